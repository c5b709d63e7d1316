//! Seeded properties of whole calls.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::*;

/// One exchange, and the seconds of conforming media that follow it.
#[derive(Clone, Debug)]
struct Phase {
    by_callee: bool,
    is_refused: bool,
    /// Changes what is owed: the group goes, or the recorder is put on hold.
    is_relaxed: bool,
    seconds: f64,
    is_pcma: bool,
    packet_milliseconds: u32,
}

fn phases() -> impl Strategy<Value = Vec<Phase>> {
    let phase = (
        any::<[bool; 4]>(),
        0.2..28.0,
        prop::sample::select(vec![40, 60, 120]),
    );
    let phase = phase.prop_map(
        |([by_callee, is_refused, is_relaxed, is_pcma], seconds, packet_milliseconds)| Phase {
            by_callee,
            is_refused,
            is_relaxed,
            seconds,
            is_pcma,
            packet_milliseconds,
        },
    );
    prop::collection::vec(phase, 1..5)
}

/// Alice's SDP and Bob's, and the streams that they call for.
fn terms(
    semantics: usize,
    phase: &Phase,
    is_relaxed: bool,
    is_first: bool,
) -> ([String; 2], Vec<Stream>) {
    let relax = |sdp: &str, from: &str, to: &str| {
        if is_relaxed {
            sdp.replace(from, to)
        } else {
            sdp.to_owned()
        }
    };
    match semantics {
        0 => {
            let video = if is_relaxed {
                bobs_video()
            } else {
                bobs_video().with_reports()
            };
            (
                [LS_OFFER, LS_ANSWER].map(|sdp| relax(sdp, "a=group:LS 1 2|", "")),
                vec![bobs_audio().with_reports(), video],
            )
        }
        1 => {
            let payload_type = if phase.is_pcma { 8 } else { 0 };
            let main = if phase.is_pcma {
                rtp(BOB.port(6002), ALICE.port(5002))
            } else {
                bobs_audio()
            };
            let streams = [main]
                .into_iter()
                .chain((!is_relaxed).then(recorders_copy))
                .map(|stream| stream.payload_type(payload_type));
            (
                [
                    relax(FID_OFFER, "recvonly", "inactive"),
                    relax(FID_ANSWER, "sendonly", "inactive"),
                ],
                streams.collect(),
            )
        }
        _ => {
            let port = if is_relaxed { 5100 } else { 5000 };
            let streams = [bundled_audio(), bundled_video()]
                .map(|stream| stream.path(BOB.port(6000), ALICE.port(port)));
            (
                [
                    bundle_sdp(port, if is_first { port + 2 } else { port }, ""),
                    bundle_sdp(6000, 6000, ""),
                ],
                streams.into(),
            )
        }
    }
}

fn conforming_call(semantics: usize, phases: &[Phase]) -> Scenario {
    let (mut call, mut now, mut is_relaxed) = (Scenario::new(), 0.0, false);
    for (position, phase) in phases.iter().enumerate() {
        let is_first = position == 0;
        let ([alices, bobs], _) = terms(semantics, phase, phase.is_relaxed && !is_first, is_first);
        let (offerer, offer, answer) = if phase.by_callee && !is_first {
            (BOB, bobs, alices)
        } else {
            (ALICE, alices, bobs)
        };
        call = call.at(now).offer_from(offerer, &offer);
        if phase.is_refused && !is_first {
            call = call.refuse(488);
        } else {
            (call, is_relaxed) = (call.answer(&answer), phase.is_relaxed && !is_first);
        }
        for stream in terms(semantics, phase, is_relaxed, is_first).1 {
            call = call.send(
                stream.packet_milliseconds(phase.packet_milliseconds),
                now..now + phase.seconds,
            );
        }
        now += phase.seconds;
    }
    call.hang_up()
}

proptest! {
    #![proptest_config(Config { cases: 48, max_shrink_iters: 64, failure_persistence: None, rng_seed: RngSeed::Fixed(5888), ..Config::default() })]

    #[test]
    fn a_conforming_call_never_fails(semantics in 0..3usize, phases in phases()) {
        conforming_call(semantics, &phases).check_with(&["--all-paths"]).assert_no_failure();
    }

    #[test]
    fn cutting_a_capture_short_creates_no_failure(semantics in 0..3usize, phases in phases(), kept in 0.0..1.0, from_the_end: bool) {
        let datagrams = conforming_call(semantics, &phases).datagrams();
        let (start, end) = datagrams.split_at((datagrams.len() as f64 * kept) as usize);
        check_bytes(&pcap(if from_the_end { end } else { start }), &["--all-paths"]).assert_no_failure();
    }

    #[test]
    fn losing_signalling_where_the_gap_shows_creates_no_failure(semantics in 0..3usize, phases in phases(), lost in any::<u16>()) {
        let mut position = 0;
        let call = conforming_call(semantics, &phases).without(|datagram| {
            position += usize::from(datagram.is_sip);
            let text = String::from_utf8_lossy(&datagram.payload);
            // A lost exchange shows only by a later CSeq of its client, and Bob sends no BYE.
            let must_stay = text.contains(" BYE\r\n") || text.starts_with("ACK sip:alice");
            datagram.is_sip && !must_stay && lost >> (position % 16) & 1 == 1
        });
        call.check_with(&["--all-paths"]).assert_no_failure();
    }

    #[test]
    fn packets_seen_twice_change_nothing(index in 0..6usize, doubled in any::<u64>()) {
        let call = all_calls().nth(index).unwrap();
        let frames = call.datagrams().into_iter().enumerate().flat_map(|(id, datagram)| {
            vec![(datagram.time, datagram.frame(id as u16), usize::MAX); 1 + (doubled >> (id % 64) & 1) as usize]
        });
        let (once, twice) = (call.check(), check_bytes(&pcap_of_frames(frames), &[]));
        prop_assert_eq!(details(&once), details(&twice));
        for total in ["sip_messages", "rtp_packets"] {
            prop_assert_eq!(&once.totals[total], &twice.totals[total]);
        }
    }

    #[test]
    fn unrelated_traffic_changes_nothing(index in 0..6usize, noise in prop::collection::vec((0.0..20.0, 7000..7010u16, prop::collection::vec(any::<u8>(), 0..60)), 0..200)) {
        let call = all_calls().nth(index).unwrap();
        let noisy = noise.into_iter().fold(call.clone(), |call, (time, port, payload)| call.datagram(time, BOB.port(port), ALICE.port(port + 1), payload));
        let noisy = noisy.send(rtp(BOB.port(7100), ALICE.port(7100)).with_reports(), 0.0..20.0);
        prop_assert_eq!(details(&call.check()), details(&noisy.check()));
    }
}

fn details(results: &Results) -> Vec<[String; 3]> {
    results
        .rows
        .iter()
        .map(|row| ["rule", "verdict", "detail"].map(|column| row[column].clone()))
        .collect()
}
