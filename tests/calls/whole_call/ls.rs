//! Which sender reports count for an LS member, and what they must agree in.

use super::*;

const REPORTS: &str = "ls-sender-reports";
const CNAME: &str = "ls-same-cname";
const CLOCK: &str = "ls-common-clock";

pub fn audio() -> Stream {
    bobs_audio().packet_milliseconds(100).with_reports()
}

pub fn video() -> Stream {
    bobs_video().packet_milliseconds(200).with_reports()
}

pub fn call_with(audio: Stream, video: Stream, seconds: f64) -> Scenario {
    ls_call()
        .send(audio, 0.0..seconds)
        .send(video, 0.0..seconds)
}

/// Sends the RTCP of the video to another port of Alice.
fn video_reports_to(port: u16, call: Scenario) -> Scenario {
    call.map(|mut datagram| {
        if datagram.to == ALICE.port(5003) {
            datagram.to = ALICE.port(port);
        }
        [datagram]
    })
}

#[test]
fn reports_count_only_in_their_own_session_and_at_the_right_port() {
    for port in [5001, 5009] {
        let judged = judge(video_reports_to(port, call_with(audio(), video(), 30.0)));
        assert_says(
            judged.assert_fails(REPORTS, BOB),
            &format!("went to 192.0.2.10:{port}"),
        );
    }
}

#[test]
fn reports_count_at_a_port_that_the_receiver_sends_from() {
    let report = [receiver_report(9, 1), source_description(9, "alice", None)].concat();
    let call =
        call_with(audio(), video(), 30.0).datagram(0.5, ALICE.port(5009), BOB.port(6003), report);
    judge(video_reports_to(5009, call)).assert_wire("pass");
}

#[test]
fn one_ssrc_in_two_sessions_is_two_streams() {
    let with = |video: Stream| judge(call_with(audio().ssrc(7), video.ssrc(7), 30.0));
    with(video()).assert_wire("pass");
    with(video().without_reports()).assert_fails(REPORTS, BOB);
    with(video().cname(Some("camera"))).assert_fails(CNAME, BOB);
    with(video().clock_error(2.0)).assert_only(CLOCK, "warn", BOB);
}

#[test]
fn reports_under_another_ssrc_are_named() {
    let swapped = video()
        .ssrc(0x1122_3344)
        .edit_reports(|_, report| report.ssrc.0 = report.ssrc.0.swap_bytes());
    let judged = judge(call_with(audio(), swapped, 30.0));
    assert_says(judged.assert_fails(REPORTS, BOB), "0x44332211");
}

#[test]
fn reports_that_stop_late_in_a_long_call_of_talk_spurts_fail() {
    let call = ls_call().send(video().packet_milliseconds(2000), 0.0..900.0);
    let call = in_pieces(call, &audio(), 0.0..800.0, 1.2, 5.0);
    let judged = judge(in_pieces(
        call,
        &audio().without_reports(),
        800.0..900.0,
        1.2,
        5.0,
    ));
    judged.assert_fails(REPORTS, BOB);
    judged.assert_begins(REPORTS, 800.0..811.0);
}

#[test]
fn a_slow_stream_owes_reports_and_its_packets_are_counted() {
    for (milliseconds, packets) in [(2000, "30 packets"), (5000, "12 packets")] {
        let slides = video().without_reports().packet_milliseconds(milliseconds);
        assert_says(
            judge(call_with(audio(), slides, 60.0)).assert_fails(REPORTS, BOB),
            packets,
        );
    }
}

#[test]
fn a_cname_that_changes_late_on_one_member_fails() {
    for ssrc in [video().ssrc, 2] {
        let renamed = video().ssrc(ssrc).cname(Some("camera"));
        let call = ls_call()
            .send(audio(), 0.0..120.0)
            .send(video(), 0.0..108.0)
            .send(renamed, 108.0..120.0);
        let judged = judge(call);
        judged.assert_fails(CNAME, BOB);
        judged.assert_begins(CNAME, 108.0..110.0);
    }
}

#[test]
fn members_that_change_their_cname_together_pass() {
    let renamed = |stream: Stream| stream.ssrc(2).cname(Some("new"));
    let call = call_with(audio(), video(), 20.0)
        .send(renamed(audio()), 20.0..40.0)
        .send(renamed(video()), 22.0..40.0);
    judge(call).assert_only(CNAME, "pass", BOB);
}

/// The NTP times of the stream's SRs are off by what `error` gives for each time.
fn with_clock(stream: Stream, error: fn(f64) -> f64) -> Stream {
    stream
        .edit_reports(move |time, report| report.ntp_time = capture_time(time + error(time)).into())
}

#[test]
fn a_clock_that_jumps_late_or_drifts_warns() {
    let jump = |time: f64| if time > 100.0 { 0.45 } else { 0.0 };
    let drift = |time: f64| time * 0.002;
    for (error, begins) in [(jump as fn(f64) -> f64, 100.0..107.0), (drift, 45.0..60.0)] {
        for call in [
            call_with(audio(), with_clock(video(), error), 120.0),
            call_with(with_clock(audio(), error), video(), 120.0),
        ] {
            let judged = judge(call);
            judged.assert_wire("warn").assert_only(CLOCK, "warn", BOB);
            judged.assert_begins(CLOCK, begins.clone());
        }
        let both = call_with(
            with_clock(audio(), error),
            with_clock(video(), error),
            120.0,
        );
        judge(both).assert_wire("pass");
    }
}

#[test]
fn an_ntp_time_of_zero_is_no_pass() {
    let timeless = |stream: Stream| stream.edit_reports(|_, report| report.ntp_time.0 = 0);
    for audio in [audio(), timeless(audio())] {
        let judged = judge(call_with(audio, timeless(video()), 20.0));
        assert_says(
            judged.assert_wire("warn").assert_only(CLOCK, "warn", BOB),
            "zero",
        );
    }
}

#[test]
fn an_outage_of_the_path_is_no_missing_report() {
    let call = call_with(audio(), video(), 120.0);
    let is_cut = |packet: &Datagram| (40.0..80.0).contains(&packet.time);
    judge(call.clone().without(is_cut)).assert_only(REPORTS, "pass", BOB);
    let only_video = call.without(|packet| is_cut(packet) && packet.to.port() >= 5002);
    judge(only_video).assert_only(REPORTS, "pass", BOB);
}

#[test]
fn a_keep_alive_is_not_a_sender() {
    for (payload_type, payload) in [(20, &[][..]), (20, &[0; 4]), (0, &[])] {
        let mut call = call_with(audio(), video(), 60.0);
        for (from, to) in [(5000, 6000), (5002, 6002)] {
            let keep_alive = rtp(ALICE.port(from), BOB.port(to))
                .payload_type(payload_type)
                .payload(payload)
                .packet_milliseconds(5000);
            call = call.send(keep_alive, 0.0..60.0);
        }
        judge(call).assert_wire("pass");
    }
}

#[test]
fn the_interval_grows_with_the_audience() {
    let with_listeners = |listeners: u32| {
        let slow = |sdp: &str| sdp.replace("|a=mid", "|b=RS:25|b=RR:500|a=mid");
        let mut call = Scenario::new()
            .offer(&slow(LS_OFFER))
            .answer(&slow(LS_ANSWER))
            .send(audio().reports_every(34.0), 0.0..140.0)
            .send(video().reports_every(34.0), 0.0..140.0);
        for ssrc in 1..=listeners {
            for (from, to) in [(5001, 6001), (5003, 6003)] {
                let report = [
                    receiver_report(ssrc, 1),
                    source_description(ssrc, "a", None),
                ]
                .concat();
                call = call.datagram(ssrc.into(), ALICE.port(from), BOB.port(to), report);
            }
        }
        judge(call)
    };
    with_listeners(30).assert_only(REPORTS, "pass", BOB);
    with_listeners(1).assert_fails(REPORTS, BOB);
}

#[test]
fn media_on_one_member_only_is_inconclusive() {
    for audio in [audio(), audio().without_reports()] {
        judge(ls_call().send(audio, 0.0..30.0)).assert_wire("inconclusive");
    }
}

#[test]
fn a_clock_that_is_set_while_a_member_is_silent_is_one_clock() {
    // The one report that is a little late proves nothing about the step.
    let error = |time: f64| match time {
        10.0..15.0 => 0.12,
        100.0.. => 600.0,
        _ => 0.0,
    };
    let audio = with_clock(audio(), |time| if time < 100.0 { 0.0 } else { 600.0 });
    let call = ls_call()
        .send(with_clock(video(), error), 0.0..140.0)
        .send(audio.clone(), 0.0..30.0)
        .send(audio, 105.0..140.0);
    judge(call).assert_only(CLOCK, "pass", BOB);
}

#[test]
fn two_members_are_compared_while_the_first_is_silent() {
    let lines = |port: u16| {
        let video = |mid: u16| format!("m=video {} RTP/AVP 31|a=mid:{mid}", port + 2 * mid - 2);
        format!(
            "a=group:LS 1 2 3|m=audio {port} RTP/AVP 0|a=mid:1|{}|{}",
            video(2),
            video(3)
        )
    };
    let first = video().payload_type(31);
    let second = first.clone().path(BOB.port(6004), ALICE.port(5004)).ssrc(3);
    let second = with_clock(second, |time| if time < 40.0 { 0.0 } else { 4.0 });
    let call = Scenario::new()
        .offer(&lines(5000))
        .answer(&lines(6000))
        .send(audio(), 0.0..20.0)
        .send(first, 0.0..70.0)
        .send(second, 0.0..70.0);
    judge(call).assert_begins(CLOCK, 40.0..46.0);
}
