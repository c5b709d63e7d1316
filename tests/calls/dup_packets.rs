//! The comparison of DUP legs, packet for packet.

use std::net::SocketAddr;

use crate::supplied::{
    Files, GROUP, OTHER_GROUP, TWO_LEGS, both_legs, check_declared, primary, secondary,
};
use crate::support::*;

const DUP: &str = "dup-copy-delivered";

fn sequence(datagram: &Datagram) -> u16 {
    u16::from_be_bytes([datagram.payload[2], datagram.payload[3]])
}

fn is_to(datagram: &Datagram, group: Device) -> bool {
    datagram.to == group.port(5004)
}

/// Ten seconds whose sequence numbers wrap after 100 packets.
fn wrapping_legs() -> Scenario {
    Scenario::new()
        .send(primary().first_sequence(65_436), 0.0..10.0)
        .send(secondary().first_sequence(65_436), 0.0..10.0)
}

#[track_caller]
fn assert_says(results: &Results, verdict: &str, parts: &[&str]) {
    let detail = results.assert_wire(verdict).assert_only(DUP, verdict, BOB);
    assert!(parts.iter().all(|part| detail.contains(part)), "{detail}");
}

#[test]
fn loss_on_one_leg_at_a_time_passes_with_its_counts_and_the_delay() {
    let media = wrapping_legs().map(|mut datagram| {
        let number = sequence(&datagram);
        if is_to(&datagram, GROUP) {
            return (![65_535, 7].contains(&number)).then_some(datagram);
        }
        datagram.time += if number == 200 { -0.000_015 } else { 0.000_25 };
        (number != 0).then_some(datagram)
    });
    let counts =
        "497 equal, 0 different, 2 missing on mid p, 1 missing on mid s, 0 missing on both.";
    let delay = "mid s after mid p is -15 to 250 µs";
    assert_says(&check_declared(&media, TWO_LEGS), "pass", &[counts, delay]);
}

#[test]
fn one_flipped_bit_warns_and_names_its_packet() {
    let media = wrapping_legs().map(|mut datagram| {
        if is_to(&datagram, OTHER_GROUP) && sequence(&datagram) == 333 {
            *datagram.payload.last_mut().unwrap() ^= 1;
        }
        Some(datagram)
    });
    let results = check_declared(&media, TWO_LEGS);
    assert_says(
        &results,
        "warn",
        &[
            "499 equal, 1 different",
            "sequence number 333, in frame 867",
        ],
    );
}

#[test]
fn a_packet_lost_on_both_legs_warns_and_is_named() {
    let media = wrapping_legs().without(|datagram| [65_535, 0, 50].contains(&sequence(datagram)));
    let results = check_declared(&media, TWO_LEGS);
    assert_says(
        &results,
        "warn",
        &[
            "3 missing on both",
            "sequence number 65535, before frame 199",
        ],
    );
}

#[test]
fn a_leg_that_stops_warns_even_in_a_capture_of_a_second() {
    let fast = |stream: Stream| stream.packet_milliseconds(1);
    let media = Scenario::new()
        .send(fast(primary()), 0.0..1.0)
        .send(fast(secondary()), 0.0..0.5);
    assert_says(
        &check_declared(&media, TWO_LEGS),
        "warn",
        &["500 equal", "more than a tenth"],
    );
}

#[test]
fn a_snap_length_that_cuts_the_legs_unequally_is_no_difference() {
    let datagrams = both_legs().datagrams();
    let frames = datagrams.iter().map(|datagram| {
        let snap_length = if is_to(datagram, GROUP) { 96 } else { 92 };
        (datagram.time, datagram.frame(0), snap_length)
    });
    let files = Files::new();
    let options = ["--sdp", &files.write("bob.sdp", sdp(BOB, TWO_LEGS))];
    let results = check_bytes(&pcap_of_frames(frames), &options);
    assert_says(&results, "pass", &["The snap length cut 500 payloads"]);
}

#[test]
fn encrypted_legs_are_compared_by_their_headers() {
    let media = Scenario::new()
        .send(primary(), 0.0..10.0)
        .send(secondary().content(9), 0.0..10.0);
    let results = check_declared(&media, &TWO_LEGS.replace("RTP/AVP", "RTP/SAVP"));
    assert_says(&results, "pass", &["500 equal", "SRTP hides the payloads"]);
}

#[test]
fn sources_in_one_m_line_are_held_to_their_declared_delay() {
    let lines = "m=audio 5004 RTP/AVP 0|c=IN IP4 233.252.0.1/32|a=ssrc:1 cname:x|a=ssrc:2 cname:x|\
        a=ssrc-group:DUP 1 2|a=duplication-delay:50";
    let check = |delay: f64, from: SocketAddr| {
        let delayed = Scenario::new()
            .send(primary().ssrc(2).path(from, GROUP.port(5004)), 0.0..10.0)
            .map(|datagram| {
                Some(Datagram {
                    time: datagram.time + delay,
                    ..datagram
                })
            });
        check_declared(&delayed.send(primary().ssrc(1), 0.0..10.0), lines)
    };
    let kept = check(0.051, BOB.port(5004));
    let detail = kept.assert_only(DUP, "pass", BOB);
    assert!(
        detail.contains("51000 to 51000 µs, and a=duplication-delay says 50 ms"),
        "{detail}"
    );
    check(0.001, BOB.port(5004)).assert_only(DUP, "warn", BOB);
    // Another path has a delay of its own.
    check(0.001, RECORDER.port(5004)).assert_only(DUP, "pass", BOB);
}

#[test]
fn what_follows_the_end_of_a_group_is_not_held_against_it() {
    let ungrouped = |port: u16| {
        format!(
            "m=audio {port} RTP/AVP 0|a=mid:p|m=audio {} RTP/AVP 0|a=mid:s",
            port + 2
        )
    };
    let copy = bobs_audio().path(BOB.port(6002), ALICE.port(5002));
    let results = Scenario::new()
        .offer(&format!("a=group:DUP p s|{}", ungrouped(5000)))
        .answer(&format!("a=group:DUP p s|{}", ungrouped(6000)))
        .send(bobs_audio(), 0.0..20.0)
        .send(copy.clone(), 0.0..10.0)
        .at(10.0)
        .offer(&ungrouped(5000))
        .answer(&ungrouped(6000))
        .send(copy.content(9), 10.0..20.0)
        .hang_up()
        .check();
    assert_says(&results, "pass", &["500 equal, 0 different"]);
}

#[test]
fn a_leg_that_stops_thins_out_or_misses_a_new_ssrc_warns_with_the_packets_of_each() {
    let first = || Scenario::new().send(primary(), 0.0..20.0);
    let stops = first().send(secondary(), 0.0..10.0);
    let thins_out = first().send(secondary(), 0.0..20.0).without(|datagram| {
        is_to(datagram, OTHER_GROUP) && datagram.time > 10.0 && sequence(datagram).is_multiple_of(2)
    });
    let restarted = |leg: Stream| leg.ssrc(9).first_sequence(7).first_timestamp(1 << 30);
    let misses_ssrc = both_legs().send(restarted(primary()), 10.0..20.0);
    for (media, second) in [(stops, 500), (thins_out, 750), (misses_ssrc.clone(), 500)] {
        let second = format!("and {second} packets of audio (mid s)");
        let parts = [
            "sent 1000 packets of audio (mid p)",
            &second,
            "stops or thins out",
        ];
        assert_says(&check_declared(&media, TWO_LEGS), "warn", &parts);
    }
    let follows_ssrc = misses_ssrc.send(restarted(secondary()), 10.0..20.0);
    let counts = ["0 missing on mid p, 0 missing on mid s, 0 missing on both"];
    assert_says(&check_declared(&follows_ssrc, TWO_LEGS), "pass", &counts);
}
