//! Where offers and answers sit in SIP. A swapped mid shows who was taken for the answerer.

use crate::support::*;

const PRESERVED: &str = "mid-preserved";

fn good(device: Device) -> String {
    sdp(device, if device == ALICE { LS_OFFER } else { LS_ANSWER })
}

fn swapped(device: Device) -> String {
    good(device)
        .replace("mid:1", "mid:x")
        .replace("mid:2", "mid:1")
        .replace("mid:x", "mid:2")
}

fn play(messages: impl IntoIterator<Item = Sip>) -> Results {
    messages
        .into_iter()
        .fold(Scenario::new(), Scenario::sip)
        .hang_up()
        .check()
}

fn invite() -> Sip {
    Sip::invite(ALICE, BOB, 1)
}

fn reliable(status: u16) -> Sip {
    invite()
        .response(status)
        .header("Require: 100rel")
        .header("RSeq: 7")
}

fn prack() -> Sip {
    Sip::request(ALICE, BOB, "PRACK", 2).header("RAck: 7 1 INVITE")
}

fn early_dialog() -> Vec<Sip> {
    vec![
        invite().sdp(&good(ALICE)),
        reliable(183).sdp(&good(BOB)),
        prack(),
        prack().response(200),
    ]
}

fn exchanges(results: &Results) -> usize {
    fn count(value: &serde_json::Value) -> usize {
        match value {
            serde_json::Value::Object(fields) => fields
                .iter()
                .map(|(name, value)| {
                    if name == "exchanges" {
                        value.as_array().unwrap().len()
                    } else {
                        count(value)
                    }
                })
                .sum(),
            serde_json::Value::Array(items) => items.iter().map(count).sum(),
            _ => 0,
        }
    }
    results.calls.iter().map(count).sum()
}

#[test]
fn an_offer_in_the_invite_is_answered_in_the_200() {
    play([
        invite().sdp(&good(ALICE)),
        invite().response(200).sdp(&swapped(BOB)),
        invite().ack(),
    ])
    .assert_fails(PRESERVED, BOB);
}

#[test]
fn an_offer_in_the_200_is_answered_in_the_ack() {
    play([
        invite(),
        invite().response(200).sdp(&good(BOB)),
        invite().ack().sdp(&swapped(ALICE)),
    ])
    .assert_fails(PRESERVED, ALICE);
}

#[test]
fn an_answer_in_a_reliable_1xx_outranks_the_200() {
    play([
        invite().sdp(&good(ALICE)),
        reliable(183).sdp(&swapped(BOB)),
        prack(),
        invite().response(200).sdp(&good(BOB)),
    ])
    .assert_fails(PRESERVED, BOB);
}

#[test]
fn an_offer_in_a_reliable_1xx_is_answered_in_the_prack() {
    let results = play([
        invite(),
        reliable(180).sdp(&good(BOB)),
        prack().sdp(&swapped(ALICE)),
        prack().response(200),
        invite().response(200),
    ]);
    results.assert_fails(PRESERVED, ALICE);
    assert_eq!(exchanges(&results), 1);
}

#[test]
fn an_offer_in_a_prack_begins_a_second_exchange() {
    let opening = early_dialog().into_iter().take(2);
    let results = play(opening.chain([
        prack().sdp(&good(ALICE)),
        prack().response(200).sdp(&swapped(BOB)),
        invite().response(200),
    ]));
    results.assert_fails(PRESERVED, BOB);
    assert_eq!(exchanges(&results), 2);
}

#[test]
fn the_callee_may_offer_in_an_update_or_a_reinvite() {
    for method in ["UPDATE", "INVITE"] {
        let request = Sip::request(BOB, ALICE, method, 1);
        let rest = [
            invite().response(200),
            invite().ack(),
            request.clone().sdp(&good(BOB)),
            request.response(200).sdp(&swapped(ALICE)),
        ];
        play(early_dialog().into_iter().chain(rest)).assert_fails(PRESERVED, ALICE);
    }
}

#[test]
fn previews_retransmissions_challenges_and_capabilities_are_no_exchanges() {
    let retry = Sip::invite(ALICE, BOB, 2);
    let options = Sip::request(ALICE, BOB, "OPTIONS", 3);
    let results = play([
        invite().sdp(&good(ALICE)),
        invite().response(407),
        invite().ack(),
        retry.clone().sdp(&good(ALICE)),
        retry.clone().sdp(&good(ALICE)),
        retry
            .response(183)
            .sdp(&format!("{}a=sendonly\r\n", good(BOB))),
        retry.response(200).sdp(&good(BOB)),
        retry.response(200).sdp(&good(BOB)),
        retry.ack().sdp(&swapped(ALICE)),
        options.clone(),
        options.response(200).sdp(&swapped(BOB)),
    ]);
    results.assert_only(PRESERVED, "pass", BOB);
    assert_eq!(
        (exchanges(&results), &results.totals["invite_call_ids"]),
        (1, &1.into())
    );
}

#[test]
fn sdp_in_a_488_is_no_answer() {
    let results = Scenario::new()
        .sip(invite().sdp(&good(ALICE)))
        .sip(invite().response(488).sdp(&swapped(BOB)))
        .sip(invite().ack())
        .check();
    results.assert_no_row(PRESERVED);
    assert_eq!(results.groups[0]["status"], "declined");
}

#[test]
fn a_retry_a_minute_after_a_challenge_is_the_same_call() {
    let challenged = Scenario::new()
        .sip(invite().sdp(&good(ALICE)))
        .sip(invite().response(401))
        .sip(invite().ack());
    let retry = Sip::invite(ALICE, BOB, 2);
    let call = challenged
        .at(61.0)
        .sip(retry.clone().sdp(&good(ALICE)))
        .sip(retry.response(200).sdp(&good(BOB)));
    let results = call
        .send(rtp(PROXY.port(1000), PROXY.port(2000)), 0.0..62.0)
        .hang_up()
        .check();
    assert_eq!(
        (results.calls.len(), &results.totals["invite_call_ids"]),
        (1, &1.into())
    );
}

#[test]
fn a_refused_offer_leaves_no_trace_in_the_next() {
    let third_line = format!("{LS_OFFER}|m=audio 5004 RTP/AVP 0|a=mid:3");
    let added = |call: Scenario| call.offer(LS_OFFER).answer(LS_ANSWER).hang_up().check();
    added(ls_call().offer(&third_line).refuse(491)).assert_no_failure();
    added(
        ls_call()
            .offer(&third_line)
            .answer(&format!("{LS_ANSWER}|m=audio 6004 RTP/AVP 0|a=mid:3")),
    )
    .assert_fails("reoffer-media-kept", ALICE);
}

#[test]
fn a_200_that_repeats_the_183_does_not_undo_an_update() {
    let update = Sip::request(ALICE, BOB, "UPDATE", 3);
    let ungrouped = |device| good(device).replace("a=group:LS 1 2\r\n", "");
    let rest = [
        update.clone().sdp(&ungrouped(ALICE)),
        update.response(200).sdp(&ungrouped(BOB)),
        invite().response(200).sdp(&good(BOB)),
        invite().ack(),
    ];
    let call = early_dialog()
        .into_iter()
        .chain(rest)
        .fold(Scenario::new(), Scenario::sip);
    call.send(bobs_audio().with_reports(), 0.0..20.0)
        .send(bobs_video(), 0.0..20.0)
        .hang_up()
        .check()
        .assert_no_failure();
}

#[test]
fn forks_are_separate_dialogs_with_their_own_media() {
    let carol = invite().fork(RECORDER);
    let early = Scenario::new().sip(invite().sdp(&good(ALICE))).sip(
        carol
            .response(183)
            .header("RSeq: 1")
            .sdp(&sdp(RECORDER, LS_ANSWER)),
    );
    let early = early.send(
        bobs_video()
            .path(RECORDER.port(6002), ALICE.port(5002))
            .ssrc(3),
        0.0..5.0,
    );
    let call = early
        .at(5.0)
        .sip(invite().response(200).sdp(&good(BOB)))
        .sip(invite().ack());
    let results = call
        .send(bobs_audio().with_reports(), 5.0..25.0)
        .send(bobs_video().with_reports(), 5.0..25.0)
        .hang_up()
        .check();
    let groups: Vec<_> = results
        .groups
        .iter()
        .map(|group| (&*group["dialog"], &*group["wire"]))
        .collect();
    assert_eq!(
        groups,
        [("alice;recorder", "inconclusive"), ("alice;bob", "pass")]
    );
}

#[test]
fn an_answer_that_is_captured_before_its_offer_is_still_paired() {
    play([
        invite().response(200).sdp(&swapped(BOB)),
        invite().sdp(&good(ALICE)),
        invite().ack(),
    ])
    .assert_fails(PRESERVED, BOB);
}

#[test]
fn sdp_is_found_in_a_multipart_body() {
    let body = format!(
        "--b\r\nContent-Type: application/isup\r\n\r\n\x01\x02\r\n\
         --b\r\nContent-Type: application/sdp\r\n\r\n{}\r\n--b--",
        swapped(BOB)
    );
    play([
        invite().sdp(&good(ALICE)),
        invite()
            .response(200)
            .header("Content-Type: multipart/mixed;boundary=b")
            .sdp(&body),
    ])
    .assert_fails(PRESERVED, BOB);
}
