//! One call on both sides of a relay, and on two forks.

use std::sync::Arc;

use super::dialog::{ANSWER, OFFER, TestDialog, faults_in, party, sdp, signalling_findings};
use crate::call::Call;
use crate::negotiation::{MessageId, Sent};
use crate::rules::Policy;

const LS: &str = "group:LS 1 2 | pcmu 1 5000 | video 2 5002";
const PLAIN: &str = "m=audio 5000 RTP/AVP 0 | m=video 5002 RTP/AVPF 96";
const UNGROUPED: &str = "pcmu 1 5000 | video 2 5002";

fn rewrite(sent: &mut Sent, received: &str) {
    sent.rewritten_from = Some(Arc::new(sdp(received, "192.0.2.99", 1)));
    (sent.party, sent.rewrites) = (party("relay"), 1);
}

fn offer_was(received: &'static str) -> impl FnOnce(&mut TestDialog) {
    move |dialog| rewrite(dialog.offer(0), received)
}

cases! {
    a_relay_that_keeps_the_grouping_passes: [
        LS, LS,
    ] with offer_was(LS) => ["pass group-rewritten relay"];
    a_relay_that_strips_all_of_it_warns: [
        PLAIN, PLAIN,
    ] with offer_was(LS) => ["warn group-rewritten relay"];
}

#[test]
fn the_row_says_what_the_relay_changed() {
    let detail = |sent, received| {
        TestDialog::of(&[sent])
            .changed(offer_was(received))
            .finding("group-rewritten")
            .detail
    };
    assert_eq!(
        detail(UNGROUPED, LS),
        "In the offer that it passed on (frame 1), relay dropped a=group:LS 1 2."
    );
    assert!(detail(LS, UNGROUPED).ends_with("relay added a=group:LS 1 2."));
    assert!(
        detail("group:LS 1 x | pcmu 1 5000 | video x 5002", LS)
            .ends_with("relay changed a=group:LS 1 2 to a=group:LS 1 x, and renamed mid 2 to x.")
    );
    assert!(
        detail(UNGROUPED, "pcmu 1 5000 | m=video 5002 RTP/AVPF 96")
            .ends_with("relay added mid 2 to m-line 2 (video).")
    );
}

/// The faults of a call through a relay. `bobs` is what `bob` answers, and `relayed` what the relay
/// makes of it, if it rewrites it.
fn through_relay([alices, forwarded]: [&str; 2], bobs: &str, relayed: Option<&str>) -> Vec<String> {
    let mut near = TestDialog::of(&[alices, relayed.unwrap_or(bobs)]);
    let mut far = TestDialog::of(&[forwarded, bobs]);
    rewrite(far.offer(0), alices);
    if relayed.is_some() {
        rewrite(near.answer(0), bobs);
    }
    faults_of([near, far])
}

fn faults_of(scenes: [TestDialog; 2]) -> Vec<String> {
    let sessions = scenes
        .iter()
        .flat_map(|dialog| dialog.call().sessions)
        .collect();
    faults_in(&signalling_findings(
        &Call {
            sessions,
            ..Call::default()
        },
        Policy::default(),
    ))
}

#[test]
fn a_relay_is_not_blamed_for_a_fault_that_it_passes_on() {
    let no_mux = OFFER.replace(" | rtcp-mux", "");
    assert_eq!(
        through_relay([&no_mux, &no_mux], ANSWER, Some(ANSWER)),
        ["fail bundle-rtcp-mux alice"]
    );
    let renamed = "pcmu 1 6000 | video x 6002";
    assert_eq!(
        through_relay([LS, LS], renamed, Some(renamed)),
        ["fail mid-preserved bob"]
    );
}

#[test]
fn a_relay_is_blamed_for_a_fault_that_it_makes() {
    let two_ports = ANSWER.replace("v 6000", "v 6002");
    assert_eq!(
        through_relay([OFFER, OFFER], ANSWER, Some(&two_ports)),
        ["fail bundle-answer-address relay"]
    );
}

#[test]
fn a_relay_is_blamed_when_it_rewrites_the_offer_and_lets_the_answer_through() {
    assert_eq!(
        through_relay([UNGROUPED, LS], LS, None),
        ["fail group-offered relay", "warn group-rewritten relay"]
    );
    let renamed = "pcmu 1 6000 | video x 6002";
    assert_eq!(
        through_relay([LS, LS], renamed, None),
        ["fail mid-preserved bob"]
    );
}

#[test]
fn a_relay_is_blamed_when_it_rewrites_one_offer_and_lets_the_next_through() {
    const RENAMED: &str = "pcmu 1 5000 | video x 5002";
    let charged = |alices_first, forwarded_first| {
        let near = TestDialog::of(&[alices_first, alices_first, UNGROUPED, UNGROUPED]);
        let mut far = TestDialog::of(&[forwarded_first, forwarded_first, UNGROUPED, UNGROUPED]);
        rewrite(far.offer(0), alices_first);
        let mut faults = faults_of([far, near]);
        faults.retain(|fault| fault.contains("mid-stable"));
        faults
    };
    assert_eq!(charged(UNGROUPED, RENAMED), ["warn mid-stable relay"]);
    assert_eq!(charged(RENAMED, RENAMED), ["warn mid-stable alice"]);
}

#[test]
fn forks_share_the_row_of_their_offer_and_each_has_that_of_its_answer() {
    let fork = |name, message| {
        TestDialog::of(&["group:FID 1 2 | pcmu 1 5000 | pcmu 2 5000", "pcmu 1 6000"]).changed(
            |dialog| {
                (dialog.answer(0).party, dialog.answer(0).message) =
                    (party(name), MessageId(message));
            },
        )
    };
    let expected = [
        "fail answer-media-count bob",
        "fail answer-media-count carol",
        "fail fid-distinct-address alice",
    ];
    assert_eq!(faults_of([fork("bob", 2), fork("carol", 3)]), expected);
}
