//! A call gets the same verdicts however it was captured.

#[path = "../support/mod.rs"]
mod support;

use std::fs;

use mediaproof::emit::testing::files::{self, Order};
use mediaproof::emit::testing::packets::{self, Frame, Message};
use mediaproof::emit::testing::tls::{SUITES, Tls};
use mediaproof::emit::testing::{carriers, wrappings};
use support::{Results, check_bytes, faulty_calls, good_calls};

/// A call, and what the program makes of it in plain UDP over Ethernet.
struct Reference {
    messages: Vec<Message>,
    results: Results,
}

/// A good FID call, whose payloads are compared, and a BUNDLE call whose video is sent apart.
fn references() -> [Reference; 2] {
    let [_, good, _] = good_calls();
    let [_, _, (faulty, rule)] = faulty_calls();
    let references = [good, faulty].map(|call| {
        let message = |datagram: support::Datagram| Message {
            micros: support::capture_time(datagram.time).0 / 1000,
            from: datagram.from,
            to: datagram.to,
            payload: datagram.payload,
        };
        Reference {
            messages: call.datagrams().into_iter().map(message).collect(),
            results: call.check(),
        }
    });
    references[0].results.assert_wire("pass");
    references[1].results.assert_fails(rule, support::BOB);
    references
}

impl Reference {
    fn in_ip(&self) -> Vec<Frame> {
        packets::udp(&self.messages)
    }

    fn in_ethernet(&self) -> Vec<Frame> {
        wrappings::named("Ethernet").apply(&self.in_ip())
    }

    #[track_caller]
    fn assert_same(&self, way: &str, capture: &[u8], options: &[&str]) -> Results {
        let outcome = |results: &Results| {
            let counts = ["sip_messages", "invite_call_ids", "rtp_packets"]
                .map(|name| results.totals[name].as_u64());
            (results.verdicts(), results.status, counts)
        };
        let results = check_bytes(capture, options);
        assert_eq!(outcome(&results), outcome(&self.results), "{way}");
        results
    }
}

fn skipped(results: &Results, words: &str) -> u64 {
    let reasons = results.totals["skipped"].as_object().unwrap().iter();
    reasons
        .filter(|(reason, _)| reason.contains(words))
        .filter_map(|(_, count)| count.as_u64())
        .sum()
}

#[test]
fn verdicts_are_the_same_in_every_kind_of_file() {
    for call in references() {
        for (name, file) in files::all(&call.in_ethernet()) {
            assert_eq!(
                call.assert_same(name, &file, &[]).rows,
                call.results.rows,
                "{name}"
            );
        }
    }
}

#[test]
fn verdicts_are_the_same_on_every_link_and_in_every_tunnel() {
    for call in references() {
        for wrapping in wrappings::ALL {
            let results = call.assert_same(
                wrapping.name,
                &files::pcap(&wrapping.apply(&call.in_ip())),
                &[],
            );
            // Wireshark does not look inside every tunnel, so there a filter also names its frame.
            let mut rows = results.rows;
            for row in &mut rows {
                let frame = format!("frame.number=={} || (", row["frame"]);
                let inner = row["wireshark_filter"].strip_prefix(&frame);
                if let Some(inner) = inner.and_then(|rest| rest.strip_suffix(')')) {
                    row.insert("wireshark_filter".to_owned(), inner.to_owned());
                }
            }
            assert_eq!(rows, call.results.rows, "{}", wrapping.name);
        }
    }
}

#[test]
fn verdicts_are_the_same_over_every_transport() {
    for call in references() {
        for way in carriers::all(&call.messages) {
            let results = call.assert_same(
                &way.name,
                &files::pcapng(&way.items, Order::Little, &way.key_log),
                &[],
            );
            assert_eq!(
                skipped(&results, ""),
                skipped(&call.results, ""),
                "{}",
                way.name
            );
        }
    }
}

#[test]
fn a_call_seen_on_both_sides_of_a_tunnel_counts_once() {
    for call in references() {
        let tunnelled = wrappings::named("GTP-U").apply(&call.in_ip());
        let frames: Vec<_> = call
            .in_ethernet()
            .into_iter()
            .zip(tunnelled)
            .flat_map(<[_; 2]>::from)
            .collect();
        let results = call.assert_same("twice", &files::pcapng(&frames, Order::Little, ""), &[]);
        assert!(skipped(&results, "duplicate") >= results.totals["rtp_packets"].as_u64().unwrap());
    }
}

#[test]
fn a_call_is_joined_from_a_ring_buffer() {
    for call in references() {
        let folder = tempfile::tempdir().unwrap();
        let frames = call.in_ethernet();
        let (earlier, last) = frames.split_at(frames.len() - 100);
        for (index, part) in earlier.chunks(250).enumerate() {
            fs::write(
                folder.path().join(format!("ring{}", 99 - index)),
                files::pcap(part),
            )
            .unwrap();
        }
        call.assert_same(
            "ring buffer",
            &files::pcap(last),
            &["--join", folder.path().to_str().unwrap()],
        );
    }
}

#[test]
fn a_call_over_tls_is_read_with_a_key_log_and_not_without() {
    let tls = Tls(SUITES[3]);
    let key_log = tempfile::NamedTempFile::new().unwrap();
    fs::write(&key_log, tls.key_log()).unwrap();
    for call in references() {
        let way = carriers::all(&call.messages)
            .into_iter()
            .find(|way| way.key_log == tls.key_log())
            .unwrap();
        let capture = files::pcap(&way.items);
        call.assert_same(
            &way.name,
            &capture,
            &["--keylog", key_log.path().to_str().unwrap()],
        );

        let undecrypted = check_bytes(&capture, &[]);
        assert_eq!(
            (
                undecrypted.rows.len(),
                undecrypted.status,
                skipped(&undecrypted, "--keylog")
            ),
            (0, 0, 1)
        );
    }
}
