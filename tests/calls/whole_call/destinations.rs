//! RTP goes where the exchange in force puts it.

use super::ls::{audio, video};
use super::*;

const DESTINATION: &str = "rtp-destination";

/// Alice moves her video to port 5102 after 10 s, and Bob follows at this time.
fn video_moves(follows_at: f64, video: Stream) -> Scenario {
    let moved = video.clone().path(BOB.port(6002), ALICE.port(5102));
    ls_call()
        .at(10.0)
        .offer(&LS_OFFER.replace("5002", "5102"))
        .answer(LS_ANSWER)
        .send(audio(), 0.0..40.0)
        .send(video, 0.0..follows_at)
        .send(moved, follows_at..40.0)
}

#[test]
fn media_for_the_old_address_fails_from_the_exchange_on() {
    judge(video_moves(10.6, video())).assert_only(DESTINATION, "pass", BOB);
    for follows_at in [15.0, 40.0] {
        let judged = judge(video_moves(follows_at, video()));
        assert_says(
            judged.assert_verdict(DESTINATION, "fail", BOB),
            "192.0.2.10:5102",
        );
        judged.assert_begins(DESTINATION, 10.0..12.0);
    }
}

#[test]
fn slides_for_the_old_address_fail_too() {
    let slides = video().packet_milliseconds(5000);
    judge(video_moves(40.0, slides)).assert_verdict(DESTINATION, "fail", BOB);
}

#[test]
fn media_for_the_sessions_host_fails_where_the_line_has_its_own() {
    let offer = LS_OFFER.replace("|a=mid:2", "|c=IN IP4 192.0.2.30|a=mid:2");
    let call = Scenario::new()
        .offer(&offer)
        .answer(LS_ANSWER)
        .send(audio(), 0.0..12.0);
    let to_own_host = video().path(BOB.port(6002), RECORDER.port(5002));
    judge(call.clone().send(to_own_host, 0.0..12.0)).assert_only(DESTINATION, "pass", BOB);
    let judged = judge(call.send(video(), 0.0..12.0));
    assert_says(judged.assert_fails(DESTINATION, BOB), "c= line of its own");
}

#[test]
fn media_that_stays_bundled_after_the_answer_declined_fails() {
    let answer = bundle_sdp(6000, 6002, "").replace("a=group:BUNDLE a v|", "");
    let call = Scenario::new()
        .offer(&bundle_sdp(5000, 5002, ""))
        .answer(&answer)
        .send(bundled_audio(), 0.0..12.0);
    let on_own_ports = bundled_video().path(BOB.port(6002), ALICE.port(5002));
    judge(call.clone().send(on_own_ports, 0.0..12.0)).assert_only(DESTINATION, "pass", BOB);
    let judged = judge(call.send(bundled_video(), 0.0..12.0));
    assert_says(judged.assert_fails(DESTINATION, BOB), "did not bundle");
}

#[test]
fn latching_to_the_receivers_source_is_no_fault() {
    for host in [ALICE, PROXY] {
        let mapped = host.port(41_000);
        let call = ls_call()
            .send(
                rtp(mapped, BOB.port(6000)).packet_milliseconds(100),
                0.0..12.0,
            )
            .send(audio().path(BOB.port(6000), mapped), 0.2..12.0)
            .send(video(), 0.0..12.0);
        judge(call).assert_only(DESTINATION, "pass", BOB);
    }
}

#[test]
fn a_pair_that_ice_found_is_no_fault() {
    let with_ice = |sdp: &str, ufrag| format!("a=ice-ufrag:{ufrag}|a=ice-pwd:p|{sdp}");
    let call = Scenario::new()
        .offer(&with_ice(LS_OFFER, "alic"))
        .answer(&with_ice(LS_ANSWER, "bobb"));
    let call = check_from_bob(call, 0.001, [6002, 41_000], "alic:bobb", true)
        .send(audio(), 0.0..12.0)
        .send(video().path(BOB.port(6002), ALICE.port(41_000)), 0.1..12.0);
    judge(call).assert_wire("pass").assert_no_row(DESTINATION);
}

#[test]
fn an_answer_is_in_force_only_once_it_has_arrived() {
    let with_resendings = |delays: &[f64], follows_at: f64| {
        let arrival = 10.0 + delays[delays.len() - 1];
        let moved = video().path(BOB.port(6002), ALICE.port(5102));
        let call = ls_call()
            .at(10.0)
            .offer_from(BOB, LS_ANSWER)
            .answer(&LS_OFFER.replace("5002", "5102"))
            .map(|datagram| {
                let at = |time| Datagram {
                    time,
                    ..datagram.clone()
                };
                if datagram.time > 10.0 && datagram.payload.starts_with(b"SIP/2.0 200") {
                    delays
                        .iter()
                        .map(|delay| at(datagram.time + delay))
                        .collect()
                } else if datagram.time > 10.0 {
                    vec![at(arrival + 0.01)]
                } else {
                    vec![datagram]
                }
            });
        let call = call.send(audio(), 0.0..30.0).send(video(), 0.0..follows_at);
        judge(call.send(moved, follows_at..30.0))
    };
    let resent = [0.0, 0.5, 1.5, 3.5, 7.5];
    with_resendings(&resent, 17.6).assert_only(DESTINATION, "pass", BOB);
    with_resendings(&resent, 29.0).assert_begins(DESTINATION, 16.4..18.6);
    with_resendings(&[0.0], 17.6).assert_fails(DESTINATION, BOB);
}
