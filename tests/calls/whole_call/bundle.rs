//! Every way in which a part of a BUNDLE group can leave its 5-tuple.

use super::*;

const TRANSPORT: &str = "bundle-one-transport";
const SYMMETRIC: &str = "bundle-symmetric";

fn audio() -> Stream {
    bundled_audio().without_reports().packet_milliseconds(40)
}

fn video() -> Stream {
    bundled_video().without_reports().packet_milliseconds(100)
}

/// The stream, on the ports that the video had in the offer.
fn apart(stream: Stream) -> Stream {
    stream.path(BOB.port(6002), ALICE.port(5002))
}

/// The video is apart in these seconds of 40.
fn video_apart(call: Scenario, seconds: Range<f64>) -> Scenario {
    call.send(video(), 0.0..seconds.start)
        .send(apart(video()), seconds.clone())
        .send(video(), seconds.end..40.0)
}

#[track_caller]
fn assert_split(call: Scenario, begins: Range<f64>) {
    let judged = judge(call);
    judged.assert_fails(TRANSPORT, BOB);
    judged.assert_begins(TRANSPORT, begins);
}

#[test]
fn a_split_fails_wherever_it_lies_in_the_call() {
    for seconds in [0.0..6.0, 5.0..35.0, 20.0..24.0, 35.0..40.0] {
        let call = bundle_call().send(audio(), 0.0..40.0);
        assert_split(
            video_apart(call, seconds.clone()),
            seconds.start..seconds.start + 1.2,
        );
    }
}

#[test]
fn a_split_fails_beside_talk_spurts() {
    for (on, period) in [(1.2, 3.0), (0.4, 6.0)] {
        let call = in_pieces(bundle_call(), &audio(), 0.0..40.0, on, period);
        assert_split(video_apart(call, 10.0..40.0), 10.0..12.5);
    }
}

#[test]
fn talk_spurts_on_a_second_tuple_fail() {
    let call = bundle_call()
        .send(video(), 0.0..40.0)
        .send(audio(), 0.0..5.0);
    assert_split(
        in_pieces(call, &apart(audio()), 10.0..40.0, 0.8, 4.0),
        10.0..11.0,
    );
}

#[test]
fn an_intermittent_split_counts_by_its_total_time() {
    for on in [0.5, 2.0] {
        let call = bundle_call()
            .send(audio(), 0.0..40.0)
            .send(video(), 0.0..8.0);
        let call = in_pieces(call, &apart(video()), 8.0..40.0, on, 4.0);
        assert_split(
            in_pieces(call, &video(), 8.0 + on..40.0, 4.0 - on, 4.0),
            8.0..9.0,
        );
    }
}

#[test]
fn a_slow_stream_on_a_second_tuple_fails() {
    for milliseconds in [2000, 5000] {
        let slides = apart(video()).packet_milliseconds(milliseconds);
        assert_split(
            bundle_call()
                .send(audio(), 0.0..40.0)
                .send(slides, 10.0..40.0),
            10.0..11.0,
        );
    }
}

#[test]
fn one_layer_or_the_retransmissions_on_a_second_tuple_fail() {
    let with_rtx = |sdp: String| {
        sdp.replace(
            "AVPF 96",
            "AVPF 96 97|a=rtpmap:97 rtx/90000|a=fmtp:97 apt=96",
        )
    };
    let call = Scenario::new()
        .offer(&with_rtx(bundle_sdp(5000, 5002, "")))
        .answer(&with_rtx(bundle_sdp(6000, 6000, "")))
        .send(audio(), 0.0..30.0)
        .send(video(), 0.0..30.0);
    let layer = video().ssrc(2);
    let rtx = video().ssrc(3).payload_type(97).packet_milliseconds(900);
    for part in [layer, rtx] {
        judge(call.clone().send(part.clone(), 12.0..30.0)).assert_wire("pass");
        assert_split(call.clone().send(apart(part), 12.0..30.0), 12.0..13.0);
    }
}

#[test]
fn a_data_channel_on_a_second_tuple_fails() {
    let with_data = |sdp: String, port: u16| {
        let data = format!("m=application {port} UDP/DTLS/SCTP webrtc-datachannel|a=mid:d");
        format!("{}|{data}", sdp.replace("BUNDLE a v", "BUNDLE a v d"))
    };
    let call = Scenario::new()
        .offer(&with_data(bundle_sdp(5000, 5002, ""), 5004))
        .answer(&with_data(bundle_sdp(6000, 6000, ""), 6000))
        .send(audio(), 0.0..20.0)
        .send(video(), 0.0..20.0);
    let sent_to = |port| send_data(call.clone(), BOB.port(6000), ALICE.port(port), 8..20);
    judge(sent_to(5000)).assert_verdict(TRANSPORT, "pass", BOB);
    let judged = judge(sent_to(5004));
    judged.assert_verdict(TRANSPORT, "fail", BOB);
    judged.assert_begins(TRANSPORT, 8.0..9.0);
}

#[test]
fn a_member_on_both_tuples_at_once_fails() {
    let call = bundle_call()
        .send(audio(), 0.0..30.0)
        .send(video(), 0.0..30.0);
    assert_split(call.send(apart(video()), 20.0..30.0), 20.0..21.0);
}

#[test]
fn a_stream_between_unnamed_ports_is_never_skipped() {
    let unnamed = |stream: Stream| stream.path(BOB.port(7100), ALICE.port(7200));
    let call = bundle_call().send(bundled_audio(), 0.0..30.0);
    let known_ssrc = call.clone().send(video(), 0.0..10.0);
    assert_split(known_ssrc.send(unnamed(video()), 10.0..30.0), 10.0..11.0);
    judge(call.clone().send(unnamed(bundled_video()), 0.0..30.0)).assert_wire("warn");
    judge(call.send(unnamed(video()), 0.0..30.0)).assert_wire("inconclusive");
}

#[test]
fn a_group_that_moves_in_a_silence_of_its_audio_is_not_split() {
    let moved = |stream: Stream| stream.path(BOB.port(6100), ALICE.port(5000));
    let call = bundle_call()
        .send(audio(), 0.0..8.0)
        .send(video(), 0.0..12.0)
        .send(moved(video()), 12.0..30.0)
        .send(moved(audio()), 19.0..30.0);
    judge(call).assert_wire("pass");
}

/// Both sides send, and Bob from another port in these seconds of 30.
fn asymmetric(seconds: Range<f64>) -> Scenario {
    let mut call = bundle_call();
    for stream in [audio(), video()] {
        let back = stream.clone().path(ALICE.port(5000), BOB.port(6000));
        let other_port = stream.clone().path(BOB.port(6100), ALICE.port(5000));
        call = call
            .send(back.ssrc(stream.ssrc ^ 1), 0.0..30.0)
            .send(stream.clone(), 0.0..seconds.start)
            .send(other_port, seconds.clone())
            .send(stream, seconds.end..30.0);
    }
    call
}

#[test]
fn symmetry_is_judged_throughout() {
    for seconds in [0.0..30.0, 4.0..30.0, 12.0..18.0, 25.0..30.0] {
        let judged = judge(asymmetric(seconds.clone()));
        judged.assert_fails(SYMMETRIC, BOB);
        judged.assert_begins(SYMMETRIC, seconds.start..seconds.start + 2.2);
    }
}

#[test]
fn a_nat_that_via_reveals_makes_asymmetry_inconclusive() {
    let sdp = bundle_sdp(6000, 6000, "");
    let call = asymmetric(0.0..30.0)
        .at(0.001)
        .offer_from(BOB, &sdp)
        .answer(&bundle_sdp(5000, 5000, ""))
        .map(|mut datagram| {
            if datagram.is_sip && datagram.time >= 0.001 {
                let text = String::from_utf8(datagram.payload).unwrap();
                datagram.payload = text.replace("UDP example.com", "UDP 10.0.0.5").into_bytes();
            }
            [datagram]
        });
    judge(call).assert_only(SYMMETRIC, "inconclusive", BOB);
}

#[test]
fn the_mid_of_another_member_against_the_ssrc_line_warns() {
    let with_second_video = |sdp: String, port: u16| {
        let second = format!(
            "m=video {port} RTP/AVPF 96|a=mid:w|a=rtpmap:96 VP8/90000|{MID_EXTENSION}|a=rtcp-mux"
        );
        format!("{}|{second}", sdp.replace("BUNDLE a v", "BUNDLE a v w"))
    };
    let answer = with_second_video(bundle_sdp(6000, 6000, ""), 6000)
        .replace("a=mid:w", "a=mid:w|a=ssrc:13 cname:c");
    let call = Scenario::new()
        .offer(&with_second_video(bundle_sdp(5000, 5002, ""), 5004))
        .answer(&answer)
        .send(audio(), 0.0..12.0)
        .send(video(), 0.0..12.0)
        .send(video().ssrc(13).mid("w"), 0.0..6.0);
    let then = |mid| judge(call.clone().send(video().ssrc(13).mid(mid), 6.0..12.0));
    then("w").assert_verdict("bundle-wire-mid", "pass", BOB);
    let wrong = then("v");
    assert_says(
        wrong.assert_verdict("bundle-wire-mid", "warn", BOB),
        "mid w",
    );
    wrong.assert_begins("bundle-wire-mid", 6.0..6.1);
}
