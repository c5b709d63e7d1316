use crate::support::*;

const COPY: &str = "fid-copy-delivered";
const DESTINATION: &str = "fid-right-destination";
const ONE_CODEC: &str = "fid-one-codec";

pub fn pcma() -> Stream {
    rtp(BOB.port(6002), ALICE.port(5002)).payload_type(8)
}

pub fn with_copy(copy: Stream) -> Scenario {
    fid_call()
        .send(bobs_audio(), 0.0..20.0)
        .send(copy, 0.0..20.0)
}

/// Two lines at Alice with these formats.
pub fn two_lines(first: &str, second: &str) -> Scenario {
    let lines = |port: u16| {
        format!(
            "a=group:FID 1 2|m=audio {port} RTP/AVP {first}|a=mid:1|\
             m=audio {} RTP/AVP {second}|a=mid:2",
            port + 2
        )
    };
    Scenario::new().offer(&lines(5000)).answer(&lines(6000))
}

fn second_line() -> Stream {
    rtp(BOB.port(6002), ALICE.port(5002))
}

const EVENTS: &str = "101|a=rtpmap:101 telephone-event/8000";

fn dial(call: Scenario, events: &Stream) -> Scenario {
    [3.0, 6.0, 9.0, 12.0].iter().fold(call, |call, start| {
        call.send(events.clone().payload_type(101), *start..start + 0.2)
    })
}

#[test]
fn equal_copies_are_confirmed_whatever_their_headers_and_packet_size() {
    for copy in [
        recorders_copy(),
        recorders_copy().packet_milliseconds(40),
        recorders_copy().ssrc(bobs_audio().ssrc),
    ] {
        let results = with_copy(copy).hang_up().check();
        assert!(
            results
                .assert_wire("pass")
                .assert_verdict(COPY, "pass", BOB)
                .contains("content confirmed")
        );
        results.assert_verdict(DESTINATION, "pass", BOB);
        results.assert_verdict(ONE_CODEC, "pass", BOB);
    }
}

#[test]
fn different_payloads_warn_for_no_longer_than_they_were_sent() {
    let results = with_copy(recorders_copy().content(2)).hang_up().check();
    let detail = results.assert_only(COPY, "warn", BOB);
    assert!(detail.contains("differ for about 20.0 s"), "{detail}");
}

#[test]
fn other_content_in_many_short_pieces_warns() {
    let call = fid_call().send(bobs_audio(), 0.0..60.0);
    let call = (0..12).fold(call, |call, piece| {
        let start = 5.0 * f64::from(piece);
        call.send(recorders_copy(), start..start + 1.8)
            .send(recorders_copy().content(2), start + 1.8..start + 5.0)
    });
    let results = call.hang_up().check();
    assert!(
        results
            .assert_only(COPY, "warn", BOB)
            .contains("payloads differ")
    );
}

#[test]
fn silent_or_encrypted_payloads_pass_unconfirmed() {
    let detail = |call: Scenario| {
        call.hang_up()
            .check()
            .assert_only(COPY, "pass", BOB)
            .to_owned()
    };
    let silent = fid_call()
        .send(bobs_audio().content(0), 0.0..5.0)
        .send(recorders_copy().content(0), 0.0..5.0);
    let detail_of_silent = detail(silent);
    assert!(
        detail_of_silent.contains("not compared"),
        "{detail_of_silent}"
    );
    let secure = Scenario::new()
        .offer(&FID_OFFER.replace("AVP", "SAVP"))
        .answer(&FID_ANSWER.replace("AVP", "SAVP"));
    assert!(
        detail(
            secure
                .send(bobs_audio(), 0.0..5.0)
                .send(recorders_copy(), 0.0..5.0)
        )
        .contains("encrypted")
    );
}

#[test]
fn a_copy_is_matched_by_codec_and_not_by_number() {
    let call = two_lines("96|a=rtpmap:96 opus/48000/2", "97|a=rtpmap:97 OPUS/48000/2")
        .send(bobs_audio().payload_type(96).clock_rate(48_000), 0.0..10.0);
    call.clone()
        .send(second_line().payload_type(97).clock_rate(48_000), 0.0..10.0)
        .hang_up()
        .check()
        .assert_wire("pass");
    call.hang_up().check().assert_fails(COPY, BOB);
}

#[test]
fn another_configuration_of_the_codec_is_owed_no_copy() {
    let call = two_lines(
        "96|a=rtpmap:96 AMR/8000|a=fmtp:96 octet-align=1",
        "96|a=rtpmap:96 AMR/8000",
    );
    call.send(bobs_audio().payload_type(96), 0.0..10.0)
        .hang_up()
        .check()
        .assert_wire("pass");
}

#[test]
fn a_missing_copy_fails_only_where_its_path_is_seen() {
    let call = fid_call().send(bobs_audio(), 0.0..20.0);
    assert!(
        call.clone()
            .hang_up()
            .check()
            .assert_only(COPY, "inconclusive", BOB)
            .contains("--all-paths")
    );
    assert!(
        call.clone()
            .hang_up()
            .check_with(&["--all-paths"])
            .assert_fails(COPY, BOB)
            .contains("192.0.2.30:5004")
    );
    call.datagram(
        3.0,
        BOB.port(6005),
        RECORDER.port(5005),
        receiver_report(1, 0),
    )
    .hang_up()
    .check()
    .assert_fails(COPY, BOB);
}

#[test]
fn a_copy_that_stops_or_starts_late_fails() {
    for seconds in [0.0..8.0, 8.0..20.0] {
        let results = fid_call()
            .send(bobs_audio(), 0.0..20.0)
            .send(recorders_copy(), seconds)
            .hang_up()
            .check();
        assert!(results.assert_fails(COPY, BOB).contains("got none for"));
    }
}

#[test]
fn a_brief_absence_is_no_failure() {
    fid_call()
        .send(bobs_audio(), 0.0..20.0)
        .send(recorders_copy(), 1.5..19.0)
        .hang_up()
        .check()
        .assert_wire("pass");
    fid_call()
        .send(bobs_audio(), 0.0..2.0)
        .hang_up()
        .check_with(&["--all-paths"])
        .assert_wire("inconclusive");
}

#[test]
fn a_hole_that_the_sequence_numbers_show_is_loss() {
    let call = with_copy(recorders_copy()).without(|datagram| {
        datagram.to == RECORDER.port(5004) && (5.0..12.0).contains(&datagram.time)
    });
    call.hang_up().check().assert_wire("pass");
}

#[test]
fn rtcp_that_tells_of_the_copy_makes_its_absence_a_capture_gap() {
    let call = fid_call().send(bobs_audio(), 0.0..20.0);
    let heard = call.clone().datagram(
        9.0,
        RECORDER.port(5005),
        BOB.port(6005),
        receiver_report(3, 450),
    );
    let sent = call.datagram(
        9.0,
        BOB.port(6005),
        RECORDER.port(5005),
        sender_report(4, 9.0, 450),
    );
    for call in [heard, sent] {
        assert!(
            call.hang_up()
                .check_with(&["--all-paths"])
                .assert_wire("inconclusive")
                .assert_verdict(COPY, "inconclusive", BOB)
                .contains("RTCP tells")
        );
    }
}

#[test]
fn a_member_may_go_quiet_only_in_silences() {
    let copied = two_lines("0", "0 13")
        .send(second_line(), 0.0..5.0)
        .send(second_line().payload_type(13), 5.0..5.02)
        .send(second_line(), 12.0..20.0);
    let loud = copied.clone().send(bobs_audio(), 0.0..20.0);
    loud.hang_up().check().assert_fails(COPY, BOB);
    copied
        .send(bobs_audio(), 0.0..5.0)
        .send(bobs_audio().content(0), 5.0..12.0)
        .send(bobs_audio(), 12.0..20.0)
        .hang_up()
        .check()
        .assert_wire("pass");
}

#[test]
fn comfort_noise_is_owed_to_nobody() {
    let call = two_lines("0 13", "0 13")
        .send(bobs_audio(), 0.0..5.0)
        .send(second_line(), 0.0..5.0);
    call.send(
        bobs_audio().payload_type(13).packet_milliseconds(200),
        5.0..15.0,
    )
    .hang_up()
    .check()
    .assert_wire("pass");
}

#[test]
fn a_codec_switch_moves_the_media() {
    let call = fid_call()
        .send(bobs_audio(), 0.0..10.2)
        .send(recorders_copy(), 0.0..10.0);
    let results = call
        .send(pcma(), 10.0..20.0)
        .send(recorders_copy().payload_type(8), 10.0..20.0)
        .hang_up()
        .check();
    results
        .assert_wire("pass")
        .assert_verdict(ONE_CODEC, "pass", BOB);
}

#[test]
fn codecs_that_take_quick_turns_are_not_parallel() {
    let turns = (0..20)
        .map(|turn| f64::from(turn)..f64::from(turn + 1))
        .zip([bobs_audio(), pcma()].into_iter().cycle());
    turns
        .fold(two_lines("0", "8"), |call, (seconds, stream)| {
            call.send(stream, seconds)
        })
        .hang_up()
        .check()
        .assert_no_failure();
}

#[test]
fn two_codecs_side_by_side_fail() {
    let parallel = |seconds| {
        two_lines("0", "8")
            .send(bobs_audio(), 0.0..20.0)
            .send(pcma(), 2.0..seconds)
            .hang_up()
            .check()
    };
    assert!(
        parallel(20.0)
            .assert_fails(ONE_CODEC, BOB)
            .contains("PCMU to audio (mid 1) and PCMA to audio (mid 2)")
    );
    parallel(6.0).assert_only(ONE_CODEC, "warn", BOB);
}

#[test]
fn a_codec_on_the_wrong_port_is_one_failure() {
    let call = fid_call()
        .send(bobs_audio().payload_type(8), 0.0..20.0)
        .send(recorders_copy().payload_type(8), 0.0..20.0);
    assert!(
        call.hang_up()
            .check()
            .assert_fails(DESTINATION, BOB)
            .contains("lists only PCMU as 0")
    );
}

#[test]
fn media_against_the_direction_fails() {
    let call = fid_call()
        .send(rtp(ALICE.port(5004), BOB.port(6004)), 0.0..10.0)
        .send(rtp(ALICE.port(5000), BOB.port(6000)), 0.0..10.0);
    assert!(
        call.hang_up()
            .check()
            .assert_fails(DESTINATION, ALICE)
            .contains("sendonly for the receiver")
    );
}

#[test]
fn keep_alives_are_not_media() {
    let call = with_copy(recorders_copy())
        .send(pcma().payload_type(20).packet_milliseconds(1000), 0.0..20.0);
    call.hang_up().check().assert_wire("pass");
}

#[test]
fn dtmf_goes_to_the_member_that_lists_it() {
    let pauses = [0.0..3.0, 3.2..6.0, 6.2..9.0, 9.2..12.0, 12.2..15.0];
    let muted = pauses
        .into_iter()
        .fold(two_lines("0", EVENTS), |call, seconds| {
            call.send(bobs_audio(), seconds)
        });
    dial(muted.clone(), &second_line())
        .hang_up()
        .check()
        .assert_wire("pass")
        .assert_verdict(ONE_CODEC, "pass", BOB);
    dial(muted, &bobs_audio())
        .hang_up()
        .check()
        .assert_fails(DESTINATION, BOB);
}

#[test]
fn dtmf_beside_the_voice_warns() {
    let call = two_lines("0", EVENTS).send(bobs_audio(), 0.0..15.0);
    dial(call, &second_line())
        .hang_up()
        .check()
        .assert_only(ONE_CODEC, "warn", BOB);
}

#[test]
fn dtmf_is_owed_to_every_member_that_lists_it() {
    let call = two_lines(&format!("0 {EVENTS}"), EVENTS).send(bobs_audio(), 0.0..2.0);
    dial(call, &bobs_audio())
        .hang_up()
        .check()
        .assert_fails(COPY, BOB);
}

#[test]
fn a_held_rejected_or_ungrouped_member_is_owed_nothing() {
    let answers = [
        FID_ANSWER.replace("a=sendonly", "a=inactive"),
        FID_ANSWER
            .replace("FID 1 2 3", "FID 1 2")
            .replace("6004", "0"),
        FID_ANSWER.replace("FID 1 2 3", "FID 1 2"),
        FID_ANSWER.replace("AVP 0 8", "AVP 8"),
    ];
    for answer in answers {
        Scenario::new()
            .offer(FID_OFFER)
            .answer(&answer)
            .send(bobs_audio(), 0.0..10.0)
            .hang_up()
            .check_with(&["--all-paths"])
            .assert_wire("pass");
    }
    let old_style_hold = Scenario::new()
        .offer(&FID_OFFER.replace("192.0.2.30", "0.0.0.0"))
        .answer(FID_ANSWER);
    old_style_hold
        .send(bobs_audio(), 0.0..10.0)
        .hang_up()
        .check_with(&["--all-paths"])
        .assert_wire("pass");
}

#[test]
fn each_moment_is_judged_by_the_exchange_in_force() {
    let [offer, answer] = [
        FID_OFFER.replace("recvonly", "inactive"),
        FID_ANSWER.replace("sendonly", "inactive"),
    ];
    let call = fid_call()
        .send(bobs_audio(), 0.0..20.0)
        .send(recorders_copy(), 0.0..10.5)
        .at(10.0)
        .offer(&offer);
    call.clone()
        .answer(&answer)
        .hang_up()
        .check()
        .assert_wire("pass");
    call.refuse(488).hang_up().check().assert_fails(COPY, BOB);
}

#[test]
fn a_retransmission_line_is_owed_no_copies() {
    let call =
        two_lines("0", "97|a=rtpmap:97 rtx/8000|a=fmtp:97 apt=0").send(bobs_audio(), 0.0..20.0);
    call.clone().hang_up().check().assert_wire("pass");
    let results = call
        .send(
            second_line().payload_type(97).ssrc(bobs_audio().ssrc),
            0.0..20.0,
        )
        .hang_up()
        .check();
    results
        .assert_wire("pass")
        .assert_verdict("rtx-ssrc", "pass", BOB);
}

#[test]
fn copies_from_one_socket_across_a_nat_do_not_fail() {
    let nat = Device {
        name: "nat",
        ip: "198.51.100.1",
    };
    let call = two_lines("0", "8").send(
        rtp(BOB.port(6000), nat.port(40002)).payload_type(8),
        0.0..20.0,
    );
    call.hang_up()
        .check_with(&["--all-paths"])
        .assert_wire("inconclusive");
}

#[test]
fn a_copy_to_the_right_port_on_the_wrong_host_is_not_delivered() {
    let call = with_copy(recorders_copy().path(BOB.port(6004), ALICE.port(5004))).hang_up();
    let results = call.check();
    results.assert_verdict(COPY, "inconclusive", BOB);
    assert!(
        results
            .assert_fails("rtp-destination", BOB)
            .contains("the session's host")
    );
    call.check_with(&["--all-paths"]).assert_fails(COPY, BOB);
}

#[test]
fn multicast_gets_no_verdict() {
    let group = Device {
        name: "group",
        ip: "233.252.0.7",
    };
    let lines = "a=group:FID 1 2|m=audio 5000 RTP/AVP 0|c=IN IP4 233.252.0.7/9|a=mid:1|\
                 m=audio 5002 RTP/AVP 0|c=IN IP4 233.252.0.7/9|a=mid:2";
    let call = Scenario::new()
        .offer(lines)
        .answer(lines)
        .send(rtp(BOB.port(7000), group.port(5000)), 0.0..10.0);
    call.hang_up().check().assert_wire("inconclusive");
}
