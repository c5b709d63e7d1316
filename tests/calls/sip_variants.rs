//! Valid SIP that is easy to misread.

use crate::support::*;

/// An SDP as a proxy passes it on when it changes nothing that matters.
fn edited(sdp: &str) -> String {
    format!("{sdp}a=x-edited\r\n")
}

fn renamed_answer(device: Device) -> String {
    sdp(device, &LS_ANSWER.replace("mid:2", "mid:x"))
}

/// Bob's media, with no sender reports for its video.
fn with_faulty_media(call: Scenario) -> Scenario {
    call.send(bobs_audio().with_reports(), 0.0..20.0)
        .send(bobs_video(), 0.0..20.0)
}

#[test]
fn a_response_on_other_ports_stays_on_the_leg_of_its_request() {
    let invite = Sip::invite(ALICE, BOB, 1);
    let [near, far] = [invite.hop(ALICE, PROXY, 0), invite.hop(PROXY, BOB, 1)];
    let offer = sdp(ALICE, LS_OFFER);
    let call = Scenario::new()
        .sip(near.clone().sdp(&offer))
        .sip(far.clone().sdp(&offer))
        .sip(far.response(200).sdp(&renamed_answer(BOB)))
        .sip(near.response(200).sdp(&edited(&renamed_answer(BOB))));
    for moved in [BOB, PROXY, ALICE] {
        let results = call
            .clone()
            .map(|mut datagram| {
                if datagram.from == moved.port(5060) {
                    datagram.from = moved.port(52_000);
                }
                [datagram]
            })
            .check();
        results.assert_fails("mid-preserved", BOB);
        assert_eq!(results.groups.len(), 2);
    }
}

#[test]
fn a_proxy_that_answers_a_challenge_is_not_blamed_for_the_offer_that_it_passes_on() {
    let offer = sdp(ALICE, &LS_OFFER.replace("mid:2", "mid:1"));
    let near = Sip::invite(ALICE, BOB, 1).hop(ALICE, PROXY, 0);
    let far = |cseq| Sip::invite(ALICE, BOB, cseq).hop(PROXY, BOB, 1);
    let answer = sdp(BOB, "m=audio 6000 RTP/AVP 0|m=video 0 RTP/AVP 96");
    let direct = Scenario::new().sip(near.clone().sdp(&offer)).check();
    for (challenges, is_captured) in [(1, true), (2, true), (1, false), (2, false)] {
        let mut call = Scenario::new().sip(near.clone().sdp(&offer));
        for cseq in 1..=challenges {
            call = call.sip(far(cseq).sdp(&edited(&offer)));
            if is_captured {
                call = call.sip(far(cseq).response(407));
            }
            call = call.sip(far(cseq).ack());
        }
        let last = far(challenges + 1);
        let results = call
            .sip(last.clone().sdp(&edited(&offer)))
            .sip(last.response(200).sdp(&answer))
            .sip(near.response(200).sdp(&answer))
            .check();
        assert_eq!(results.status, 1);
        assert_eq!(results.failures(), direct.failures());
        let exchanges = results.calls[0]["exchanges"].as_array().unwrap();
        let outcomes: Vec<_> = exchanges.iter().map(|each| &each["outcome"]).collect();
        assert_eq!(outcomes, ["completed", "completed"]);
    }
}

#[test]
fn a_keep_alive_with_cseq_0_is_no_sign_of_lost_signalling() {
    let after_options = |cseq| {
        with_faulty_media(ls_call())
            .at(1.0)
            .sip(Sip::request(BOB, ALICE, "OPTIONS", cseq))
            .at(20.1)
            .sip(Sip::request(BOB, ALICE, "BYE", 111))
            .check()
    };
    after_options(0).assert_fails("ls-sender-reports", BOB);
    after_options(100).assert_wire("inconclusive");
}

/// A relay rings this many phones, each with an SDP of its own. The last answers wrongly.
fn ring_group(phones: usize) -> Results {
    let invite = Sip::invite(ALICE, BOB, 1);
    let offer = sdp(ALICE, LS_OFFER);
    let mut call = Scenario::new().sip(invite.hop(ALICE, PROXY, 0).sdp(&offer));
    for number in 1..=phones {
        let phone = Device {
            name: format!("phone{number}").leak(),
            ip: format!("10.0.{}.{}", number / 256, number % 256).leak(),
        };
        let fork = invite.fork(phone).hop(PROXY, phone, 1);
        call = call
            .sip(fork.clone().sdp(&format!("{offer}a=x-fork:{number}\r\n")))
            .sip(fork.response(180));
        if number == phones {
            let answer = renamed_answer(phone);
            call = call
                .sip(fork.response(200).sdp(&answer))
                .sip(fork.hop(ALICE, PROXY, 0).response(200).sdp(&answer));
        }
    }
    call.check()
}

#[test]
fn the_last_phone_of_a_large_ring_group_is_judged() {
    assert_eq!(ring_group(200).failures(), ["mid-preserved 10.0.0.200"]);
}

#[test]
fn forks_past_the_caps_are_counted() {
    let skipped = ring_group(520).totals["skipped"].to_string();
    assert!(skipped.contains("512 hops"), "{skipped}");
    assert!(skipped.contains("512 From and To tags"), "{skipped}");
}

#[test]
fn the_alternative_offer_that_was_answered_is_judged() {
    let part = |lines| {
        format!(
            "--b\r\nContent-Type: application/sdp\r\n\r\n{}",
            sdp(ALICE, lines)
        )
    };
    let body = [
        part("m=audio 5000 RTP/AVP 0"),
        part(LS_OFFER),
        "--b--".into(),
    ]
    .concat();
    let invite = Sip::invite(ALICE, BOB, 1)
        .header("Content-Type: multipart/alternative;boundary=b")
        .sdp(&body);
    let answered = |lines| {
        Scenario::new()
            .sip(invite.clone())
            .sip(invite.response(200).sdp(&sdp(BOB, lines)))
            .check()
    };
    assert_eq!(answered(LS_ANSWER).groups[0]["status"], "negotiated");
    let fallback = answered("m=audio 6000 RTP/AVP 0");
    assert_eq!((fallback.status, fallback.groups.len()), (0, 0));
}

#[test]
fn a_call_keeps_its_address_while_many_later_calls_name_it() {
    let beside_others = |count| {
        // Bob sends from ports that he did not name, so only Alice's address identifies the call.
        let audio = bobs_audio().with_reports();
        let call = ls_call().send(audio.path(BOB.port(7000), ALICE.port(5000)), 5.0..6.0);
        (0..count).fold(call, |call, number| {
            let other = Scenario::named(&format!("other-{number}"));
            call.beside(other.at(4.5).offer(LS_OFFER).refuse(486))
        })
    };
    let results = beside_others(100).check();
    assert_eq!(results.streams[0]["call_id"], "call-1");
    assert!(!results.totals["skipped"].to_string().contains("claims"));
    let skipped = beside_others(130).check().totals["skipped"].to_string();
    assert!(
        skipped.contains("128 open calls that name one address"),
        "{skipped}"
    );
}
