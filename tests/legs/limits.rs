//! The caps on a conversation, and on the legs that wait for their partners.

use std::collections::BTreeMap;

use super::*;

#[test]
fn legs_past_the_cap_are_counted() {
    let results = ring_group(260, &sdp(ALICE, LS_OFFER));
    assert_eq!(results.calls.len(), 261);
    assert!(results.totals["skipped"].to_string().contains("256 legs"));
}

#[test]
fn a_leg_that_waits_too_long_is_judged_and_keeps_its_conversation() {
    let [near, mut far] = with_renamed_mid(transparent(), [true, true]);
    far.times[2] = 2000.0;
    let other = Scenario::named("other")
        .at(30.0)
        .offer(LS_OFFER)
        .refuse(486);
    let later = Scenario::named("later")
        .at(1500.0)
        .offer(LS_OFFER)
        .refuse(486);
    let results = play([near, far]).beside(other).beside(later).check();
    let conversations: BTreeMap<_, _> = results
        .calls
        .iter()
        .map(|call| (call["call_id"].as_str(), &call["conversation"]))
        .collect();
    assert_eq!(conversations[&Some("far")], "near");
    assert_eq!(results.calls[1]["call_id"], "near");
    assert!(results.totals["skipped"].to_string().contains("15 minutes"));
    assert_eq!(results.failures(), ["mid-preserved 192.0.2.20"]);
    assert!(
        results
            .assert_verdict("mid-preserved", "inconclusive", BOX)
            .contains("judged apart")
    );
}

#[test]
fn legs_that_wait_past_the_cap_are_judged_and_counted() {
    let calls = (0..2050).flat_map(|number| {
        let [mut near, mut far] = with_headers(unrelated(), ["", &format!("X-CID: near{number}")]);
        far.times[2] = 100.0;
        for leg in [&mut near, &mut far] {
            leg.id += &number.to_string();
            leg.offer = sdp(
                leg.hop[0],
                &format!("m=audio {} RTP/AVP 0", 10_000 + 2 * number),
            );
            leg.answer = sdp(
                leg.hop[1],
                &format!("m=audio {} RTP/AVP 0", 20_000 + 2 * number),
            );
        }
        [near, far]
    });
    let results = play(calls).check();
    assert_eq!(links(&results).len(), 2050);
    let reason = "legs judged without their partners, over the limit of 2048 ended legs that wait for others";
    assert_eq!(results.totals["skipped"][reason], 2);
}
