//! The rules for any media of a call that uses mids.

use mediaproof::emit::{Ssrc, rtcp};

use crate::support::*;

/// The LS call without its group, with more lines in each video section.
pub fn ungrouped(alices: &str, bobs: &str) -> Scenario {
    let lines = |sdp: &str, more: &str| format!("{}|{more}", sdp.replace("a=group:LS 1 2|", ""));
    Scenario::new()
        .offer(&lines(LS_OFFER, alices))
        .answer(&lines(LS_ANSWER, bobs))
}

pub fn plain() -> Scenario {
    ungrouped("a=sendrecv", "a=sendrecv")
}

#[test]
fn a_call_with_no_mids_is_listed_and_not_judged() {
    let call = Scenario::new()
        .offer("m=audio 5000 RTP/AVP 0")
        .answer("m=audio 6000 RTP/AVP 0");
    let results = call
        .send(bobs_audio().payload_type(8), 0.0..10.0)
        .hang_up()
        .check();
    assert_eq!(
        (results.rows.len(), results.streams.len(), results.status),
        (0, 1, 0)
    );
    assert_eq!(results.streams[0]["packets"], "500");
}

#[test]
fn a_payload_type_that_nothing_names_is_one_word_in_the_list_of_codecs() {
    let call = plain()
        .send(bobs_audio(), 0.0..1.0)
        .send(bobs_audio().payload_type(102), 1.0..2.0);
    assert_eq!(call.hang_up().check().streams[0]["codecs"], "PCMU PT102");
}

#[test]
fn an_unlisted_payload_type_fails_once_it_lasts() {
    let sent = |stream: Stream, seconds| plain().send(stream, 0.0..seconds).hang_up().check();
    sent(bobs_video(), 10.0).assert_only("rtp-payload-type", "pass", BOB);
    sent(bobs_video().payload_type(102), 10.0).assert_fails("rtp-payload-type", BOB);
    sent(bobs_video().payload_type(102), 3.0).assert_only("rtp-payload-type", "warn", BOB);
    sent(
        bobs_video().payload_type(20).packet_milliseconds(1000),
        60.0,
    )
    .assert_no_failure();
}

#[test]
fn media_for_a_removed_line_fails() {
    let removed = |video_until| {
        let [offer, answer] = [(LS_OFFER, "5002"), (LS_ANSWER, "6002")]
            .map(|(sdp, port)| sdp.replace("a=group:LS 1 2|", "").replace(port, "0"));
        plain()
            .at(5.0)
            .offer(&offer)
            .answer(&answer)
            .send(bobs_audio(), 0.0..12.0)
            .send(bobs_video(), 0.0..video_until)
            .hang_up()
            .check()
    };
    removed(5.5).assert_only("rejected-line-silent", "pass", BOB);
    removed(12.0).assert_fails("rejected-line-silent", BOB);
}

#[test]
fn retransmissions_on_the_originals_line_need_their_own_ssrc() {
    let [offer, answer] = [LS_OFFER, LS_ANSWER]
        .map(|sdp| sdp.replace("AVP 96", "AVP 96 97") + "|a=rtpmap:97 rtx/90000|a=fmtp:97 apt=96");
    let call = Scenario::new()
        .offer(&offer)
        .answer(&answer)
        .send(bobs_video(), 0.0..3.0);
    let repaired = |ssrc| {
        call.clone()
            .send(bobs_video().payload_type(97).ssrc(ssrc), 3.0..3.2)
            .hang_up()
            .check()
    };
    repaired(5).assert_only("rtx-ssrc", "pass", BOB);
    repaired(bobs_video().ssrc).assert_only("rtx-ssrc", "warn", BOB);
}

#[test]
fn a_sender_or_a_receiver_with_no_rtcp_warns() {
    let call = plain().send(bobs_audio().with_reports(), 0.0..20.0);
    let results = call.clone().hang_up().check();
    results.assert_verdict("rtcp-sent", "pass", BOB);
    results.assert_only("rtcp-sent", "warn", ALICE);
    let report = [receiver_report(1, 9), source_description(1, "alice", None)].concat();
    let results = call
        .send(bobs_video(), 0.0..20.0)
        .datagram(2.0, ALICE.port(5001), BOB.port(6001), report)
        .hang_up()
        .check();
    results.assert_only("rtcp-sent", "warn", BOB);
    results.assert_verdict("rtcp-sent", "pass", ALICE);
}

#[test]
fn rtcp_that_is_never_compound_fails_and_a_lone_packet_warns() {
    plain()
        .send(bobs_audio().with_reports(), 0.0..20.0)
        .hang_up()
        .check()
        .apart_from("rtcp-sent", "warn", ALICE)
        .assert_only("rtcp-compound", "pass", BOB);
    plain()
        .send(bobs_audio().with_reports().cname(None), 0.0..20.0)
        .hang_up()
        .check()
        .assert_fails("rtcp-compound", BOB);
    let with_feedback = |call: Scenario| {
        let picture_loss = rtcp::picture_loss(Ssrc(1), Ssrc(2)).unwrap();
        call.send(bobs_video().with_reports(), 0.0..10.0)
            .datagram(3.0, BOB.port(6003), ALICE.port(5003), picture_loss)
            .hang_up()
            .check()
    };
    with_feedback(plain()).assert_only("rtcp-compound", "warn", BOB);
    with_feedback(ungrouped("a=rtcp-rsize", "a=rtcp-rsize")).assert_only(
        "rtcp-compound",
        "pass",
        BOB,
    );
}

#[test]
fn receiver_reports_with_no_cname_are_tolerated_only_under_dtls_srtp() {
    const DTLS: &str = "a=fingerprint:sha-256 AA";
    let received = |lines: &str| {
        let mut call = ungrouped(lines, lines).send(bobs_video().with_reports(), 0.0..20.0);
        for second in 1..20 {
            let bare_report = vec![0x80, 201, 0, 1, 0, 0, 0, 1];
            call = call.datagram(second.into(), ALICE.port(5003), BOB.port(6003), bare_report);
        }
        call.hang_up().check()
    };
    received("a=sendrecv").assert_fails("rtcp-compound", ALICE);
    received(DTLS).assert_only("rtcp-compound", "tolerated", ALICE);
    ungrouped(DTLS, DTLS)
        .send(bobs_video().with_reports().cname(None), 0.0..20.0)
        .hang_up()
        .check()
        .assert_fails("rtcp-compound", BOB);
}

#[test]
fn an_empty_cname_is_no_missing_one_and_only_warns() {
    let audio = bobs_audio().with_reports().cname(Some(""));
    let alone = plain().send(audio.clone(), 0.0..20.0).hang_up().check();
    let alone = alone.apart_from("rtcp-sent", "warn", ALICE);
    let detail = alone.assert_only("rtcp-compound", "warn", BOB);
    assert!(detail.contains("CNAME is empty"), "{detail}");

    let grouped = ls_call()
        .send(audio, 0.0..20.0)
        .send(bobs_video().with_reports(), 0.0..20.0)
        .hang_up()
        .check();
    let detail = grouped.assert_verdict("ls-same-cname", "warn", BOB);
    assert!(detail.contains("an empty CNAME"), "{detail}");
}

#[test]
fn rtcp_is_muxed_exactly_when_that_was_agreed() {
    let sent = |call: Scenario, offset| {
        call.send(bobs_video().with_reports().rtcp_offset(offset), 0.0..12.0)
            .hang_up()
            .check()
    };
    sent(ungrouped("a=rtcp-mux", "a=rtcp-mux"), 0).assert_only("rtcp-destination", "pass", BOB);
    sent(ungrouped("a=rtcp-mux", "a=rtcp-mux"), 1).assert_fails("rtcp-destination", BOB);
    sent(ungrouped("a=rtcp-mux", "a=sendrecv"), 0).assert_fails("rtcp-destination", BOB);
    sent(ungrouped("a=rtcp:5102", "a=sendrecv"), 1).assert_only("rtcp-destination", "warn", BOB);
}

#[test]
fn a_cname_other_than_the_signalled_one_warns() {
    let signalled = |cname: &str| {
        let call = ungrouped("a=sendrecv", &format!("a=ssrc:7 cname:{cname}"));
        call.send(bobs_video().ssrc(7).with_reports(), 0.0..3.0)
            .hang_up()
            .check()
    };
    signalled("device@example.com").assert_only("ssrc-cname-sent", "pass", BOB);
    signalled("other").assert_only("ssrc-cname-sent", "warn", BOB);
}
