//! Faults and harmless habits of real devices.

use super::*;

#[test]
fn a_signalled_ssrc_that_never_sends_while_another_does_warns() {
    const SIGNALLED: &str = "ssrc-signalled-sent";
    let answer = format!(
        "{}|a=ssrc:7 cname:device@example.com",
        bundle_sdp(6000, 6000, "")
    );
    let call = Scenario::new()
        .offer(&bundle_sdp(5000, 5002, ""))
        .answer(&answer)
        .send(bundled_audio(), 0.0..12.0);
    let sent_as = |ssrc| call.clone().send(bundled_video().ssrc(ssrc), 0.0..6.0);
    assert_says(
        judge(sent_as(9)).assert_only(SIGNALLED, "warn", BOB),
        "0x00000007",
    );
    let changed = sent_as(7).send(bundled_video().ssrc(9), 6.0..12.0);
    judge(changed).assert_only(SIGNALLED, "pass", BOB);
    judge(call).assert_no_row(SIGNALLED);
}

#[test]
fn checks_that_name_the_untagged_members_ufrag_warn_with_or_without_media() {
    let offer = bundle_sdp(5000, 5002, "a=ice-ufrag:vide|a=ice-pwd:p").replacen(
        "vide|a=ice-pwd:p",
        "audi|a=ice-pwd:o",
        1,
    );
    let call = Scenario::new().offer(&offer).answer(&bundle_sdp(
        6000,
        6000,
        "a=ice-ufrag:bobb|a=ice-pwd:q",
    ));
    for (username, verdict) in [("audi:bobb", "pass"), ("vide:bobb", "warn")] {
        let checked = check_from_bob(call.clone(), 0.1, [6000, 5000], username, true);
        let with_media = checked.clone().send(bundled_audio(), 0.2..6.0);
        judge(with_media).assert_only("mux-transport-used", verdict, BOB);
        if verdict == "warn" {
            judge(checked).assert_only("mux-transport-used", verdict, BOB);
        }
    }
}

#[test]
fn a_bundle_of_data_channels_on_one_tuple_passes() {
    let data = |port| {
        format!("a=group:BUNDLE d|m=application {port} UDP/DTLS/SCTP webrtc-datachannel|a=mid:d")
    };
    let call = Scenario::new().offer(&data(5000)).answer(&data(6000));
    judge(send_data(
        call.clone(),
        BOB.port(6000),
        ALICE.port(5000),
        0..5,
    ))
    .assert_wire("pass");
    judge(call).assert_wire("inconclusive");
}

#[test]
fn video_on_its_own_port_with_its_signalled_ssrc_is_not_taken_for_audio() {
    let answer = bundle_sdp(6000, 6002, "").replace("BUNDLE a v", "BUNDLE a");
    let video = bobs_video().ssrc(7).path(BOB.port(6002), ALICE.port(5000));
    let call = Scenario::new()
        .offer(&bundle_sdp(5000, 5002, ""))
        .answer(&format!("{answer}|a=ssrc:7 cname:device@example.com"))
        .send(bundled_audio(), 0.0..8.0)
        .send(video, 0.0..8.0);
    let judged = judge(call);
    judged.assert_verdict("rtp-payload-type", "pass", BOB);
    judged.assert_verdict("bundle-one-transport", "pass", BOB);
    let stream = judged
        .streams
        .iter()
        .find(|row| row["ssrc"] == "0x00000007");
    assert_eq!(stream.unwrap()["mid"], "v");
}

#[test]
fn lone_feedback_warns_in_a_short_call_as_in_a_long_one() {
    for (audio, seconds) in [(bobs_audio(), 4.0), (bobs_audio().with_reports(), 30.0)] {
        let ssrc = mediaproof::emit::Ssrc(audio.ssrc);
        let feedback = mediaproof::emit::rtcp::picture_loss(ssrc, ssrc).unwrap();
        let call = [0.1, 2.0, 3.9].into_iter().fold(ls_call(), |call, time| {
            call.datagram(time, BOB.port(6001), ALICE.port(5001), feedback.clone())
        });
        judge(call.send(audio, 0.0..seconds)).assert_only("rtcp-compound", "warn", BOB);
    }
}

#[test]
fn lip_sync_is_implied_by_all_calls_and_only_warns() {
    let plain = |sdp: &str| {
        let lines = sdp
            .split('|')
            .filter(|line| !line.contains("a=mid") && !line.contains("a=group"));
        lines.collect::<Vec<_>>().join("|")
    };
    let with = |video: Stream, seconds| {
        let call = Scenario::new()
            .offer(&plain(LS_OFFER))
            .answer(&plain(LS_ANSWER));
        let call = call
            .send(ls::audio(), 0.0..seconds)
            .send(video, 0.0..seconds);
        call.hang_up()
    };
    let all_calls = |call: Scenario| call.check_with(&["--all-calls"]);
    let renamed = || with(ls::video().cname(Some("camera")), 20.0);
    all_calls(renamed()).assert_verdict("ls-same-cname", "warn", BOB);
    all_calls(renamed()).assert_no_failure();
    assert!(renamed().check().rows.is_empty());
    all_calls(with(ls::video(), 20.0)).assert_verdict("ls-sender-reports", "pass", BOB);
    let unreported = |seconds| all_calls(with(ls::video().without_reports(), seconds));
    unreported(20.0).assert_verdict("ls-sender-reports", "warn", BOB);
    unreported(5.0).assert_no_row("ls-sender-reports");
}

#[test]
fn lip_sync_is_implied_by_one_msid_stream_with_no_flag() {
    let in_streams = |audio: &str, video: &str| {
        let answer = bundle_sdp(6000, 6000, "")
            .replace("a=mid:a", &format!("a=mid:a|a=msid:{audio} microphone"))
            .replace("a=mid:v", &format!("a=mid:v|a=msid:{video} camera"));
        let call = Scenario::new()
            .offer(&bundle_sdp(5000, 5002, ""))
            .answer(&answer)
            .send(bundled_audio(), 0.0..12.0)
            .send(bundled_video().cname(Some("camera")), 0.0..12.0);
        judge(call)
    };
    in_streams("s", "s").assert_only("ls-same-cname", "warn", BOB);
    in_streams("s", "t").assert_no_row("ls-same-cname");
    in_streams("-", "-").assert_no_row("ls-same-cname");
}
