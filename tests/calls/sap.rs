//! Sessions that SAP announces.

use std::io::Write;
use std::net::{IpAddr, SocketAddr};

use mediaproof::emit::testing::packets::octets;

use crate::supplied::{Files, GROUP, TWO_LEGS, both_legs, primary};
use crate::support::*;

const DELETION: u8 = 0x04;
const ENCRYPTED: u8 = 0x02;
const COMPRESSED: u8 = 0x01;
const AUDIO: &str = "m=audio 5004 RTP/AVP 0|c=IN IP4 233.252.0.1/32";
const WITH_VIDEO: &str = "a=group:LS 1 2|m=audio 5004 RTP/AVP 0|c=IN IP4 233.252.0.1/32|a=mid:1|\
    m=video 5006 RTP/AVP 96|c=IN IP4 233.252.0.1/32|a=mid:2|a=rtpmap:96 VP8/90000";

/// A packet with one word of authentication data.
fn packet(source: IpAddr, flags: u8, hash: u16, payload: &str) -> Vec<u8> {
    let mut payload = payload.as_bytes().to_vec();
    if flags & COMPRESSED != 0 {
        let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::best());
        encoder.write_all(&payload).unwrap();
        payload = encoder.finish().unwrap();
    }
    let first = 0x20 | u8::from(source.is_ipv6()) << 4 | flags;
    let header = [
        &[first, 1][..],
        &hash.to_be_bytes(),
        &octets(source),
        b"auth",
    ];
    [header.concat(), payload].concat()
}

fn announce(call: Scenario, time: f64, flags: u8, hash: u16, text: &str) -> Scenario {
    let payload = packet(
        BOB.port(0).ip(),
        flags,
        hash,
        &format!("application/sdp\0{text}"),
    );
    call.datagram(
        time,
        BOB.port(9875),
        "239.255.255.255:9875".parse().unwrap(),
        payload,
    )
}

fn steps(results: &Results) -> Vec<&str> {
    let messages = results.calls[0]["messages"].as_array().unwrap();
    messages
        .iter()
        .map(|step| step["method"].as_str().unwrap())
        .collect()
}

#[test]
fn repeats_are_one_session_until_its_deletion() {
    let text = sdp(BOB, TWO_LEGS);
    let mut call = both_legs();
    for (time, flags) in [(-1.0, 0), (3.0, COMPRESSED), (7.0, 0)] {
        call = announce(call, time, flags, 7, &text);
    }
    call = announce(call, 10.1, DELETION, 7, text.lines().nth(1).unwrap());
    let results = call.check();
    results.assert_wire("pass");
    assert_eq!(steps(&results), ["Announcement", "Deletion"]);
    assert_eq!(results.groups[0]["protocol"], "sap");
    assert_eq!(results.totals["sip_messages"], 0);
    assert_eq!(announce(call, 10.5, 0, 7, &text).check().calls.len(), 2);
}

#[test]
fn it_is_found_over_ipv6_on_any_port_with_no_payload_type() {
    let address = |text: &str| text.parse::<SocketAddr>().unwrap();
    let sender = address("[2001:db8::20]:5004");
    let text = sdp(BOB, "m=audio 5004 RTP/AVP 0|c=IN IP6 ff3e::8000:1");
    for flags in [0, COMPRESSED] {
        let payload = packet(sender.ip(), flags, 1, &text);
        let results = Scenario::new()
            .datagram(0.0, sender, address("[ff0e::2:7ffe]:4000"), payload)
            .send(rtp(sender, address("[ff3e::8000:1]:5004")), 0.0..2.0)
            .check();
        assert_eq!(
            results.calls[0]["exchanges"][0]["offer"]["party"],
            "2001:db8::20"
        );
        assert_eq!(results.totals["rtp_packets"], 100);
    }
}

#[test]
fn a_new_version_changes_the_terms_and_a_stale_copy_does_not_change_them_back() {
    let old = sdp(BOB, AUDIO);
    let new = old
        .replacen(" 1 1 IN", " 1 2 IN", 1)
        .replace("AVP 0", "AVP 8");
    let check = |switches_at: f64| {
        let mut call = Scenario::new()
            .send(primary().with_reports(), 0.0..switches_at)
            .send(primary().with_reports().payload_type(8), switches_at..30.0);
        for (time, hash, text) in [(0.0, 1, &old), (10.0, 2, &new), (11.0, 1, &old)] {
            call = announce(call, time, 0, hash, text);
        }
        call.check_with(&["--all-calls"])
    };
    let prompt = check(10.0);
    prompt.assert_no_failure();
    assert_eq!(steps(&prompt), ["Announcement"; 2]);
    let late = check(20.0);
    assert!(
        late.assert_only("rtp-payload-type", "warn", BOB)
            .contains("description lists only 8")
    );
}

#[test]
fn sessions_with_one_origin_line_stay_apart() {
    let texts = [sdp(BOB, AUDIO), sdp(BOB, &AUDIO.replace("0.1/", "0.2/"))];
    let mut call = both_legs();
    for time in [0.0, 5.0] {
        call = announce(announce(call, time, 0, 1, &texts[0]), time, 0, 2, &texts[1]);
    }
    let origin = texts[0].lines().nth(1).unwrap();
    let results = announce(call, 10.0, DELETION, 1, origin).check();
    assert_eq!(steps(&results), ["Announcement", "Deletion"]);
    let destinations = results
        .calls
        .iter()
        .map(|call| &call["streams"][0]["destination"]);
    assert_eq!(
        destinations.collect::<Vec<_>>(),
        ["233.252.0.1", "233.252.0.2"]
    );
}

#[test]
fn what_cannot_be_read_is_counted() {
    let text = sdp(BOB, AUDIO);
    let call = announce(Scenario::new(), 0.0, ENCRYPTED, 1, &text);
    let results = announce(call, 1.0, DELETION, 1, &text).check();
    assert!(results.calls.is_empty());
    let skipped = results.totals["skipped"].to_string();
    assert!(
        skipped.contains("are encrypted") && skipped.contains("not announced"),
        "{skipped}"
    );
}

#[test]
fn a_fault_has_its_evidence_and_its_ladder_and_a_receiver_is_not_the_sender() {
    let video = bobs_video().path(BOB.port(5006), GROUP.port(5006));
    let media = Scenario::new()
        .send(primary().with_reports(), 0.0..30.0)
        .send(video.without_reports(), 0.0..30.0);
    let report = [
        receiver_report(77, 1),
        source_description(77, "alice", None),
    ]
    .concat();
    let media = media.datagram(4.0, ALICE.port(5005), GROUP.port(5005), report);
    let files = Files::new();
    let options = [
        "--evidence",
        &files.path("evidence"),
        "--html",
        &files.path("page"),
    ];
    let text = sdp(
        BOB,
        &format!("u=https://example.com/t0ps3cret|{WITH_VIDEO}"),
    );
    let call = announce(media, 0.0, 0, 1, &text);
    assert_pipe_equals_file(&call.pcap(), &[]);
    let results = call.check_with(&options);
    let evidence = String::from_utf8_lossy(&files.evidence()).into_owned();
    assert!(!format!("{results:?}{}{evidence}", files.read("page")).contains("t0ps3cret"));
    results.assert_fails("ls-sender-reports", BOB);
    assert!(files.read("page").contains("Announcement + description 1"));
    check_bytes(&files.evidence(), &[]).assert_fails("ls-sender-reports", BOB);
}

#[test]
fn an_announcement_and_a_file_share_the_streams_that_both_describe() {
    let files = Files::new();
    let text = sdp(BOB, TWO_LEGS);
    let call = announce(both_legs(), 2.0, 0, 1, &text);
    let results = call.check_with(&["--sdp", &files.write("bob.sdp", &text)]);
    let verdicts = results
        .groups
        .iter()
        .map(|row| format!("{} {}", row["protocol"], row["wire"]));
    assert_eq!(verdicts.collect::<Vec<_>>(), ["file pass", "sap pass"]);
    assert_eq!(results.totals["rtp_packets"], 1000);
}

#[test]
fn changes_beyond_the_limit_are_counted() {
    let mut call = Scenario::new();
    for version in 1..1100 {
        let text = sdp(BOB, AUDIO).replacen(" 1 1 IN", &format!(" 1 {version} IN"), 1);
        call = announce(call, f64::from(version), 0, version, &text);
    }
    let results = call.check();
    assert_eq!(results.calls.len(), 1);
    let skipped = results.totals["skipped"].to_string();
    assert!(
        skipped.contains("changes of a description over the limit"),
        "{skipped}"
    );
}
