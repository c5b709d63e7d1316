//! Calls seen on both sides of a proxy, a relay or a B2BUA.

use crate::support::*;

/// The offer as Alice and as the proxy send it, then the answer as Bob and as the proxy send it.
fn through_proxy(texts: [String; 4]) -> Scenario {
    let invite = Sip::invite(ALICE, BOB, 1);
    let near = invite.hop(ALICE, PROXY, 0);
    let far = invite.hop(PROXY, BOB, 1);
    let offers = Scenario::new()
        .sip(near.clone().sdp(&texts[0]))
        .sip(far.clone().sdp(&texts[1]));
    offers
        .sip(far.response(200).sdp(&texts[2]))
        .sip(near.response(200).sdp(&texts[3]))
        .sip(near.ack())
        .sip(far.ack())
}

/// A relay puts its own address in, with ports 2000 higher.
fn relayed(lines: &str) -> String {
    sdp(PROXY, &lines.replace(" 50", " 70").replace(" 60", " 80"))
}

fn swapped_answer() -> String {
    LS_ANSWER
        .replace("mid:1", "mid:x")
        .replace("mid:2", "mid:1")
        .replace("mid:x", "mid:2")
}

#[test]
fn a_call_that_a_proxy_leaves_alone_is_one_dialog_and_blames_the_author() {
    let offer = sdp(ALICE, LS_OFFER);
    let answer = sdp(BOB, &swapped_answer());
    let results = through_proxy([offer.clone(), offer, answer.clone(), answer])
        .hang_up()
        .check();
    results.assert_fails("mid-preserved", BOB);
    assert_eq!(results.groups.len(), 1);
}

#[test]
fn a_relay_is_blamed_only_for_what_it_introduces() {
    let relay = |bobs: &str, passed_on: &str| {
        through_proxy([
            sdp(ALICE, LS_OFFER),
            relayed(LS_OFFER),
            sdp(BOB, bobs),
            relayed(passed_on),
        ])
        .hang_up()
        .check()
    };
    relay(&swapped_answer(), &swapped_answer()).assert_fails("mid-preserved", BOB);
    relay(LS_ANSWER, &swapped_answer()).assert_fails("mid-preserved", PROXY);
}

#[test]
fn each_leg_of_a_relay_is_judged_with_its_own_media() {
    let mut call = through_proxy([
        sdp(ALICE, LS_OFFER),
        relayed(LS_OFFER),
        sdp(BOB, LS_ANSWER),
        relayed(LS_ANSWER),
    ]);
    for (stream, offset) in [
        (bobs_audio().with_reports(), 0),
        (bobs_video().with_reports(), 2),
    ] {
        call = call.send(
            stream
                .clone()
                .path(BOB.port(6000 + offset), PROXY.port(7000 + offset)),
            0.0..20.0,
        );
        let passed_on = if offset == 0 {
            stream
        } else {
            stream.without_reports()
        };
        call = call.send(
            passed_on.path(PROXY.port(8000 + offset), ALICE.port(5000 + offset)),
            0.0..20.0,
        );
    }
    let results = call.hang_up().check();
    results.assert_fails("ls-sender-reports", PROXY);
    results.assert_verdict("ls-sender-reports", "pass", BOB);
}

#[test]
fn a_relay_that_passes_a_wire_fault_on_is_not_blamed() {
    let mut call = through_proxy([
        sdp(ALICE, LS_OFFER),
        relayed(LS_OFFER),
        sdp(BOB, LS_ANSWER),
        relayed(LS_ANSWER),
    ]);
    for (stream, offset) in [(bobs_audio().with_reports(), 0), (bobs_video(), 2)] {
        call = call.send(
            stream
                .clone()
                .path(BOB.port(6000 + offset), PROXY.port(7000 + offset)),
            0.0..20.0,
        );
        call = call.send(
            stream.path(PROXY.port(8000 + offset), ALICE.port(5000 + offset)),
            0.0..20.0,
        );
    }
    call.hang_up()
        .check()
        .assert_fails("ls-sender-reports", BOB);
}

#[test]
fn the_warning_of_a_relay_names_the_source_that_it_passes_on() {
    let mut call = through_proxy([
        sdp(ALICE, LS_OFFER),
        relayed(LS_OFFER),
        sdp(BOB, LS_ANSWER),
        relayed(LS_ANSWER),
    ]);
    let audio = bobs_audio().with_reports().cname(Some(""));
    for (from, to) in [
        (BOB.port(6000), PROXY.port(7000)),
        (PROXY.port(8000), ALICE.port(5000)),
    ] {
        call = call.send(audio.clone().path(from, to), 0.0..10.0);
    }
    let results = call.hang_up().check();
    let excuse = "It relays the media of 192.0.2.20, which has the same fault.";
    let [relays, own] =
        [PROXY, BOB].map(|party| results.assert_verdict("rtcp-compound", "warn", party));
    assert_eq!(relays.matches(excuse).count(), 1, "{relays}");
    assert!(!own.contains("relays"), "{own}");
}

#[test]
fn both_legs_of_a_b2bua_see_media_that_bypasses_it() {
    let leg = |id: &str, from: Device, to: Device, start: f64| {
        let invite = Sip::invite(ALICE, BOB, 1).hop(from, to, 0);
        Scenario::named(id)
            .at(start)
            .sip(invite.clone().sdp(&sdp(ALICE, LS_OFFER)))
            .at(0.005 - start)
            .sip(invite.response(200).sdp(&sdp(BOB, LS_ANSWER)))
    };
    let call = leg("near", ALICE, PROXY, 0.0).beside(leg("far", PROXY, BOB, 0.001));
    let results = call
        .send(bobs_audio().with_reports(), 0.0..10.0)
        .send(bobs_video().with_reports(), 0.0..10.0)
        .check();
    assert_eq!(
        results
            .groups
            .iter()
            .map(|group| &*group["wire"])
            .collect::<Vec<_>>(),
        ["pass", "pass"]
    );
    assert_eq!(results.totals["rtp_packets"], 750);
}

#[test]
fn a_result_says_so_when_only_the_proxy_is_seen() {
    let detail = |route: &str| {
        let invite = Sip::invite(ALICE, BOB, 1).hop(ALICE, PROXY, 0);
        let answer = invite
            .response(200)
            .header(route)
            .sdp(&sdp(BOB, &swapped_answer()));
        Scenario::new()
            .sip(invite.sdp(&sdp(ALICE, LS_OFFER)))
            .sip(answer)
            .check()
            .assert_fails("mid-preserved", PROXY)
            .to_owned()
    };
    assert!(detail("Record-Route: <sip:192.0.2.1:5060;lr>").contains("192.0.2.1 is a proxy"));
    assert!(!detail("Record-Route: <sip:192.0.2.11;lr>").contains("proxy"));
}
