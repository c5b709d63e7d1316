use crate::support::*;

const TRANSPORT: &str = "bundle-one-transport";

pub fn both(call: Scenario, video: Stream, seconds: f64) -> Scenario {
    call.send(bundled_audio(), 0.0..seconds)
        .send(video, 0.0..seconds)
}

pub fn split_video() -> Stream {
    bundled_video().path(BOB.port(6002), ALICE.port(5002))
}

pub fn alices_audio() -> Stream {
    rtp(ALICE.port(5000), BOB.port(6000)).mid("a")
}

/// Two video members with one payload type, and these lines in Bob's second.
pub fn two_videos(bobs_lines: &str) -> Scenario {
    let twin = |sdp: String| {
        sdp.replace("m=audio", "m=video")
            .replace("AVPF 0|", "AVPF 96|a=rtpmap:96 VP8/90000|")
    };
    Scenario::new()
        .offer(&twin(bundle_sdp(5000, 5002, "")))
        .answer(&format!(
            "{}|{bobs_lines}",
            twin(bundle_sdp(6000, 6000, ""))
        ))
}

pub fn unmarked_video() -> Stream {
    rtp(BOB.port(6000), ALICE.port(5000))
        .payload_type(96)
        .ssrc(77)
}

#[test]
fn a_conforming_call_passes_every_rule() {
    let call = both(bundle_call(), bundled_video(), 20.0).send(alices_audio(), 0.0..10.0);
    let results = call
        .send(alices_audio().payload_type(96).ssrc(9).mid("v"), 0.0..10.0)
        .hang_up()
        .check();
    results.assert_wire("pass");
    let rules = [
        TRANSPORT,
        "bundle-symmetric",
        "bundle-rtcp-muxed",
        "bundle-stream-identified",
        "bundle-wire-mid",
        "bundle-mid-sent",
        "bundle-ssrc-one-member",
    ];
    for rule in rules {
        results.assert_verdict(rule, "pass", BOB);
    }
}

#[test]
fn the_answer_style_of_rfc_8843_is_judged_alike() {
    let answer = bundle_sdp(6000, 6000, "").replace("video 6000", "video 0") + "|a=bundle-only";
    let call = Scenario::new()
        .offer(&bundle_sdp(5000, 5002, ""))
        .answer(&answer);
    both(call.clone(), bundled_video(), 10.0)
        .hang_up()
        .check()
        .assert_wire("pass");
    both(call, split_video(), 10.0)
        .hang_up()
        .check()
        .assert_fails(TRANSPORT, BOB);
}

#[test]
fn a_sustained_split_fails_and_a_short_one_is_inconclusive() {
    let results = both(bundle_call(), split_video(), 10.0).hang_up().check();
    assert!(
        results
            .assert_fails(TRANSPORT, BOB)
            .contains("video (mid v) on 192.0.2.20:6002 -> 192.0.2.10:5002/udp")
    );
    both(bundle_call(), split_video(), 2.0)
        .hang_up()
        .check()
        .assert_wire("inconclusive");
}

#[test]
fn a_split_by_source_port_alone_fails() {
    both(
        bundle_call(),
        bundled_video().path(BOB.port(6100), ALICE.port(5000)),
        10.0,
    )
    .hang_up()
    .check()
    .assert_fails(TRANSPORT, BOB);
}

#[test]
fn a_member_that_leaves_mid_call_fails() {
    let call = both(bundle_call(), bundled_video(), 10.0)
        .send(bundled_audio(), 10.0..20.0)
        .send(split_video(), 10.0..20.0);
    call.hang_up().check().assert_fails(TRANSPORT, BOB);
}

#[test]
fn members_that_move_together_pass() {
    let moved = |stream: Stream| stream.path(BOB.port(6000), ALICE.port(5100));
    let call = bundle_call()
        .send(bundled_audio(), 0.0..10.0)
        .send(bundled_video(), 0.0..11.0);
    let call = call
        .send(moved(bundled_audio()), 10.0..20.0)
        .send(moved(bundled_video()), 11.0..20.0);
    let unannounced = call.clone().hang_up().check();
    unannounced.assert_verdict("bundle-one-transport", "pass", BOB);
    unannounced.assert_verdict("rtp-destination", "warn", BOB);
    call.at(10.0)
        .offer(&bundle_sdp(5100, 5100, ""))
        .answer(&bundle_sdp(6000, 6000, ""))
        .hang_up()
        .check()
        .assert_wire("pass");
}

#[test]
fn media_before_the_answer_may_go_to_any_offered_address() {
    let ringing = both(
        Scenario::new().offer(&bundle_sdp(5000, 5002, "")),
        split_video(),
        8.0,
    );
    let call = ringing
        .at(8.0)
        .answer(&bundle_sdp(6000, 6000, ""))
        .send(bundled_audio(), 8.0..16.0)
        .send(bundled_video(), 8.0..16.0);
    call.hang_up().check().assert_wire("pass");
}

#[test]
fn a_declined_group_and_a_line_moved_out_have_transports_of_their_own() {
    let answered = |group: &str| {
        Scenario::new()
            .offer(&bundle_sdp(5000, 5002, ""))
            .answer(&bundle_sdp(6000, 6002, "").replace("a=group:BUNDLE a v", group))
    };
    both(answered("a=sendrecv"), split_video(), 10.0)
        .hang_up()
        .check()
        .assert_wire("");
    both(answered("a=group:BUNDLE a"), split_video(), 10.0)
        .hang_up()
        .check()
        .assert_wire("pass");
}

#[test]
fn media_seen_on_both_sides_of_a_nat_is_no_split() {
    let outside = |datagram: Datagram| {
        let translated = (!datagram.is_sip).then(|| Datagram {
            from: RECORDER.port(40000),
            ..datagram.clone()
        });
        [datagram].into_iter().chain(translated)
    };
    let results = both(bundle_call(), bundled_video(), 10.0)
        .map(outside)
        .hang_up()
        .check();
    assert_eq!(
        results
            .assert_wire("pass")
            .rows
            .iter()
            .filter(|row| row["rule"] == TRANSPORT)
            .count(),
        1
    );
}

#[test]
fn one_member_alone_proves_nothing_unless_it_is_all_that_may_be_sent() {
    bundle_call()
        .send(bundled_audio(), 0.0..10.0)
        .hang_up()
        .check()
        .assert_wire("inconclusive");
    let receiving = bundle_sdp(6000, 6000, "").replace("a=sendrecv", "a=recvonly");
    Scenario::new()
        .offer(&bundle_sdp(5000, 5002, ""))
        .answer(&receiving)
        .send(bundled_audio(), 0.0..10.0)
        .hang_up()
        .check()
        .assert_wire("pass");
}

#[test]
fn a_group_of_data_channels_does_not_ask_for_a_better_capture() {
    let sdp = |port| {
        format!("a=group:BUNDLE d|m=application {port} UDP/DTLS/SCTP webrtc-datachannel|a=mid:d")
    };
    let results = Scenario::new()
        .offer(&sdp(5000))
        .answer(&sdp(6000))
        .hang_up()
        .check();
    results.assert_wire("inconclusive");
    assert!(results.groups[0]["detail"].starts_with("No member of the group carries RTP"));
}

#[test]
fn keeping_to_an_untagged_address_fails() {
    assert!(
        bundle_call()
            .send(split_video(), 0.0..10.0)
            .hang_up()
            .check()
            .assert_fails(TRANSPORT, BOB)
            .contains("belong at 192.0.2.10:5000")
    );
}

#[test]
fn streams_are_tied_by_mid_then_ssrc_then_payload_type() {
    let tie = |call: Scenario| {
        let results = call.hang_up().check();
        let stream = &results.streams[0];
        (
            stream["mid"].clone(),
            stream
                .values()
                .find(|value| value.starts_with("both addresses"))
                .unwrap()
                .clone(),
        )
    };
    let signalled = || two_videos("a=ssrc:77 cname:x");
    assert_eq!(
        tie(signalled().send(unmarked_video().mid("a"), 0.0..2.0)),
        ("a".into(), "both addresses, MID extension".into())
    );
    assert_eq!(
        tie(signalled().send(unmarked_video(), 0.0..2.0)),
        ("v".into(), "both addresses, signalled SSRC".into())
    );
    assert_eq!(
        tie(bundle_call().send(unmarked_video(), 0.0..2.0)),
        ("v".into(), "both addresses, payload type".into())
    );
}

#[test]
fn a_stream_that_nothing_identifies_warns() {
    let results = two_videos("a=x")
        .send(unmarked_video(), 0.0..5.0)
        .hang_up()
        .check();
    results
        .assert_wire("inconclusive")
        .assert_verdict("bundle-stream-identified", "warn", BOB);
}

#[test]
fn a_wrong_or_absent_mid_warns() {
    both(bundle_call(), bundled_video().mid("1"), 5.0)
        .hang_up()
        .check()
        .assert_only("bundle-wire-mid", "warn", BOB);
    both(bundle_call(), unmarked_video(), 5.0)
        .hang_up()
        .check()
        .assert_only("bundle-mid-sent", "warn", BOB);
}

#[test]
fn one_ssrc_for_two_members_fails_unless_it_was_long_unused() {
    let video = bundled_video()
        .ssrc(bundled_audio().ssrc)
        .first_sequence(bundled_audio().ssrc as u16);
    both(bundle_call(), video.clone(), 10.0)
        .hang_up()
        .check()
        .assert_fails("bundle-ssrc-one-member", BOB);
    bundle_call()
        .send(bundled_audio(), 0.0..5.0)
        .send(video, 35.0..40.0)
        .hang_up()
        .check()
        .assert_no_failure();
}

#[test]
fn sending_from_another_port_fails_and_a_nat_does_not() {
    let from = |source| {
        let [audio, video] =
            [bundled_audio(), bundled_video()].map(|stream| stream.path(source, ALICE.port(5000)));
        bundle_call()
            .send(audio, 0.0..10.0)
            .send(video, 0.0..10.0)
            .send(alices_audio(), 0.0..10.0)
            .hang_up()
            .check()
    };
    from(BOB.port(41000)).assert_fails("bundle-symmetric", BOB);
    from(RECORDER.port(41000)).assert_only("bundle-symmetric", "inconclusive", RECORDER);
}

#[test]
fn rtcp_on_a_port_of_its_own_fails() {
    both(bundle_call(), bundled_video().rtcp_offset(1), 10.0)
        .hang_up()
        .check()
        .assert_fails("bundle-rtcp-muxed", BOB);
}

#[test]
fn a_rate_well_above_the_sum_of_as_warns() {
    let limited = |kilobits: u32| {
        let offer = bundle_sdp(5000, 5002, &format!("b=AS:{kilobits}"));
        both(
            Scenario::new()
                .offer(&offer)
                .answer(&bundle_sdp(6000, 6000, "")),
            bundled_video(),
            10.0,
        )
        .hang_up()
        .check()
    };
    assert!(
        limited(80)
            .assert_only("mux-sum-rate", "pass", BOB)
            .contains("152 kbit/s")
    );
    assert!(
        limited(40)
            .assert_only("mux-sum-rate", "warn", BOB)
            .contains("is 80 kbit/s")
    );
}
