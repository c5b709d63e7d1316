use crate::support::*;

const REPORTS: &str = "ls-sender-reports";

/// Bob's audio has reports, and his video is as given.
pub fn with_video(call: Scenario, video: Stream, seconds: f64) -> Scenario {
    call.send(bobs_audio().with_reports(), 0.0..seconds)
        .send(video, 0.0..seconds)
}

fn with_lines(session: &str, video: &str) -> Scenario {
    let [offer, answer] = [LS_OFFER, LS_ANSWER].map(|lines| format!("{session}|{lines}|{video}"));
    Scenario::new().offer(&offer).answer(&answer)
}

/// What SRTCP leaves of a report: the first header, and a trailer.
fn encrypted(mut datagram: Datagram) -> [Datagram; 1] {
    if !datagram.is_sip && (200..=201).contains(&datagram.payload[1]) {
        datagram.payload[8..].fill(0x5a);
        datagram.payload.extend([0x80; 14]);
    }
    [datagram]
}

#[test]
fn reports_on_every_member_pass() {
    let results = with_video(ls_call(), bobs_video().with_reports(), 20.0)
        .hang_up()
        .check();
    let detail = results
        .assert_wire("pass")
        .assert_verdict(REPORTS, "pass", BOB);
    assert!(
        detail.contains("4 for audio (mid 1) and 4 for video (mid 2)"),
        "{detail}"
    );
    results.assert_verdict("ls-same-cname", "pass", BOB);
    assert!(
        results
            .assert_verdict("ls-common-clock", "pass", BOB)
            .contains("by 0.0 ms")
    );
}

#[test]
fn a_member_with_no_reports_fails() {
    let results = with_video(ls_call(), bobs_video(), 20.0).hang_up().check();
    let detail = results.assert_fails(REPORTS, BOB);
    assert!(
        detail.contains("500 packets of video (mid 2)")
            && detail.contains("its audio (mid 1) sent 4"),
        "{detail}"
    );
}

#[test]
fn receiver_reports_are_no_substitute() {
    let video = bobs_video();
    let report = [
        receiver_report(video.ssrc, 0),
        source_description(video.ssrc, "device@example.com", None),
    ]
    .concat();
    let call = [2.0, 7.0, 12.0].iter().fold(ls_call(), |call, time| {
        call.datagram(*time, BOB.port(6003), ALICE.port(5003), report.clone())
    });
    with_video(call, video, 20.0)
        .hang_up()
        .check()
        .assert_fails(REPORTS, BOB);
}

#[test]
fn a_short_stream_with_no_reports_is_inconclusive() {
    with_video(ls_call(), bobs_video(), 14.0)
        .hang_up()
        .check()
        .assert_wire("inconclusive");
}

#[test]
fn a_call_with_no_media_is_inconclusive() {
    ls_call()
        .at(20.0)
        .hang_up()
        .check()
        .assert_wire("inconclusive");
}

#[test]
fn reports_that_stop_warn_and_then_fail() {
    let stopping = |seconds| {
        let call = ls_call()
            .send(bobs_audio().with_reports(), 0.0..seconds)
            .send(bobs_video().with_reports(), 0.0..2.0);
        call.send(bobs_video(), 2.0..seconds).hang_up().check()
    };
    stopping(14.0).assert_wire("pass");
    stopping(20.0)
        .apart_from("rtcp-sent", "warn", ALICE)
        .assert_only(REPORTS, "warn", BOB);
    stopping(30.0).assert_fails(REPORTS, BOB);
}

#[test]
fn a_muted_member_owes_no_reports() {
    let call = ls_call().send(bobs_audio().with_reports(), 0.0..60.0);
    call.send(bobs_video().with_reports(), 0.0..5.0)
        .send(bobs_video().with_reports(), 55.0..60.0)
        .hang_up()
        .check()
        .assert_wire("pass");
}

#[test]
fn both_zero_bandwidths_turn_reports_off_and_one_does_not() {
    let results = with_video(
        with_lines("a=sendrecv", "b=RS:0|b=RR:0"),
        bobs_video(),
        20.0,
    )
    .hang_up()
    .check();
    assert!(
        results
            .assert_only(REPORTS, "inconclusive", BOB)
            .contains("turn RTCP off")
    );
    with_video(
        with_lines("b=RS:0|b=RR:0", "a=sendrecv"),
        bobs_video(),
        20.0,
    )
    .hang_up()
    .check()
    .assert_wire("inconclusive");
    with_video(
        with_lines("a=sendrecv", "b=RS:0|b=RR:2000"),
        bobs_video(),
        20.0,
    )
    .hang_up()
    .check()
    .assert_fails(REPORTS, BOB);
    with_video(
        with_lines("b=RS:0|b=RR:0", "b=RS:800|b=RR:2000"),
        bobs_video(),
        20.0,
    )
    .hang_up()
    .check()
    .assert_fails(REPORTS, BOB);
}

#[test]
fn low_rtcp_bandwidth_and_trr_int_stretch_the_interval() {
    for lines in ["b=RS:100|b=RR:100", "a=rtcp-fb:* trr-int 5000"] {
        with_video(with_lines("a=sendrecv", lines), bobs_video(), 20.0)
            .hang_up()
            .check()
            .assert_wire("inconclusive");
        with_video(with_lines("a=sendrecv", lines), bobs_video(), 45.0)
            .hang_up()
            .check()
            .assert_fails(REPORTS, BOB);
    }
}

#[test]
fn reports_are_found_on_the_port_of_a_rtcp_and_on_a_muxed_one() {
    let moved = Scenario::new()
        .offer(&format!("{LS_OFFER}|a=rtcp:5102"))
        .answer(&format!("{LS_ANSWER}|a=rtcp:6102"));
    let results = with_video(moved, bobs_video().with_reports().rtcp_offset(100), 20.0)
        .hang_up()
        .check();
    results
        .assert_wire("pass")
        .assert_verdict("rtcp-destination", "pass", BOB);
    with_video(
        with_lines("a=sendrecv", "a=rtcp-mux"),
        bobs_video().with_reports().rtcp_offset(0),
        20.0,
    )
    .hang_up()
    .check()
    .assert_wire("pass");
}

#[test]
fn reports_to_a_port_that_no_sdp_names_do_not_count() {
    let video = bobs_video().with_reports().rtcp_offset(777);
    let results = with_video(ls_call(), video, 20.0).hang_up().check();
    let detail = results.assert_verdict("ls-sender-reports", "fail", BOB);
    assert!(detail.contains("went to 192.0.2.10:5779"), "{detail}");
}

#[test]
fn a_capture_with_no_rtcp_at_all_needs_all_paths() {
    let call = ls_call()
        .send(bobs_audio(), 0.0..20.0)
        .send(bobs_video(), 0.0..20.0)
        .hang_up();
    assert!(
        call.check()
            .assert_only(REPORTS, "inconclusive", BOB)
            .contains("--all-paths")
    );
    call.check_with(&["--all-paths"]).assert_fails(REPORTS, BOB);
}

#[test]
fn heavy_loss_makes_missing_reports_inconclusive() {
    let mut count = 0;
    let call = with_video(ls_call(), bobs_video(), 20.0).without(|datagram| {
        count += usize::from(datagram.to.port() == 5002);
        datagram.to.port() == 5002 && count % 5 == 0
    });
    call.hang_up().check().assert_wire("inconclusive");
}

#[test]
fn retransmission_streams_owe_no_reports() {
    let [offer, answer] = [LS_OFFER, LS_ANSWER].map(|lines| {
        lines.replace("AVP 96", "AVP 96 97") + "|a=rtpmap:97 rtx/90000|a=fmtp:97 apt=96"
    });
    let call = with_video(
        Scenario::new().offer(&offer).answer(&answer),
        bobs_video().with_reports(),
        20.0,
    );
    call.send(bobs_video().payload_type(97).ssrc(5), 0.0..20.0)
        .hang_up()
        .check()
        .assert_wire("pass");
}

#[test]
fn a_leading_report_is_visible_in_srtcp_and_its_cname_is_not() {
    let results = with_video(
        with_lines("a=fingerprint:sha-256 AB", "a=sendrecv"),
        bobs_video().with_reports(),
        20.0,
    )
    .map(encrypted)
    .hang_up()
    .check();
    assert!(
        results
            .assert_wire("pass")
            .assert_verdict("ls-same-cname", "inconclusive", BOB)
            .contains("DTLS-SRTP")
    );
    results.assert_verdict("ls-common-clock", "inconclusive", BOB);
}

#[test]
fn srtcp_hides_a_report_only_in_its_own_session() {
    with_video(ls_call(), bobs_video(), 20.0)
        .map(encrypted)
        .hang_up()
        .check()
        .assert_fails(REPORTS, BOB);
    let aggregate = [
        receiver_report(9, 0),
        sender_report(bobs_video().ssrc, 3.0, 1),
    ]
    .concat();
    let call = with_video(ls_call(), bobs_video(), 20.0).datagram(
        3.0,
        BOB.port(6003),
        ALICE.port(5003),
        aggregate,
    );
    call.map(encrypted)
        .hang_up()
        .check()
        .assert_wire("inconclusive");
}

#[test]
fn multicast_is_charged_to_its_sender() {
    let group = Device {
        name: "group",
        ip: "233.252.0.7",
    };
    let lines = LS_OFFER.replace("|a=mid", "|c=IN IP4 233.252.0.7/127|a=mid");
    let call = Scenario::new().offer(&lines).answer(&lines);
    let call = call.send(
        bobs_audio()
            .path(BOB.port(7000), group.port(5000))
            .with_reports(),
        0.0..20.0,
    );
    call.send(
        bobs_video().path(BOB.port(7002), group.port(5002)),
        0.0..20.0,
    )
    .hang_up()
    .check()
    .assert_fails(REPORTS, BOB);
}

#[test]
fn session_refreshes_do_not_restart_the_wait() {
    let call = (1..5).fold(ls_call(), |call, round| {
        call.at(f64::from(round) * 4.0)
            .offer(&format!("{LS_OFFER}|a=x-round:{round}"))
            .answer(LS_ANSWER)
    });
    with_video(call, bobs_video(), 20.0)
        .hang_up()
        .check()
        .assert_fails(REPORTS, BOB);
}

#[test]
fn a_declined_group_owes_nothing() {
    let call = Scenario::new()
        .offer(LS_OFFER)
        .answer(&LS_ANSWER.replace("a=group:LS 1 2|", ""));
    let results = with_video(call, bobs_video(), 20.0).hang_up().check();
    results.assert_wire("").assert_no_row(REPORTS);
}

#[test]
fn different_cnames_fail_unless_a_mixer_or_another_host_sends_them() {
    let video = bobs_video().with_reports().cname(Some("other@example.com"));
    with_video(ls_call(), video.clone(), 10.0)
        .hang_up()
        .check()
        .assert_fails("ls-same-cname", BOB);
    with_video(ls_call(), video.clone().mixed(), 10.0)
        .hang_up()
        .check()
        .assert_only("ls-same-cname", "warn", BOB);
    with_video(
        ls_call(),
        video.path(RECORDER.port(6002), ALICE.port(5002)),
        10.0,
    )
    .hang_up()
    .check()
    .assert_wire("pass");
}

#[test]
fn reports_that_never_have_a_cname_fail_once() {
    let results = with_video(ls_call(), bobs_video().with_reports().cname(None), 20.0)
        .hang_up()
        .check();
    assert!(
        results
            .assert_fails("ls-same-cname", BOB)
            .contains("never a CNAME")
    );
}

#[test]
fn cnames_that_differ_only_in_the_sdp_warn() {
    let audio = bobs_audio().ssrc;
    let video = bobs_video().ssrc;
    let answer = LS_ANSWER.replace("a=mid:1", &format!("a=mid:1|a=ssrc:{audio} cname:x"))
        + &format!("|a=ssrc:{video} cname:y");
    let call = with_video(
        Scenario::new().offer(LS_OFFER).answer(&answer),
        bobs_video().with_reports(),
        10.0,
    );
    call.map(encrypted)
        .hang_up()
        .check()
        .assert_only("ls-same-cname", "warn", BOB);
}

#[test]
fn clocks_that_disagree_warn_with_the_milliseconds() {
    let results = with_video(
        ls_call(),
        bobs_video().with_reports().clock_error(-0.75),
        20.0,
    )
    .hang_up()
    .check();
    assert!(
        results
            .apart_from("rtcp-sent", "warn", ALICE)
            .assert_only("ls-common-clock", "warn", BOB)
            .contains("by 750.0 ms")
    );
}
