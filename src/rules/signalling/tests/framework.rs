//! Mids and group lines, with the example situations of RFC 3388 and RFC 5888.

use super::dialog::{TestDialog, after_gap, refused, rfc3388};
use crate::base::{ExchangeIndex, GroupIndex, SessionIndex};
use crate::negotiation::Exchange;
use crate::negotiation::GroupStatus::{self, Declared, Declined, Negotiated, Unanswered, Void};
use crate::rules::Highlight;

const LS: &str = "group:LS 1 2 | pcmu 1 5000 | video 2 5002";
const LS_ANSWER: &str = "group:LS 1 2 | pcmu 1 6000 | video 2 6002";
const FID: &str = "group:FID 1 2 3 | pcmu 1 5000 | pcmu 2 5002 | pcmu 3 5004";
const FID_ANSWER: &str = "group:FID 1 2 3 | pcmu 1 6000 | pcmu 2 6002 | pcmu 3 6004";
const FID_IGNORED: &str = "pcmu 1 6000 | pcmu 2 6002 | pcmu 3 6004";
const TWO_LS: &str = "group:LS 1 2 | group:LS 1 3 | pcmu 1 5000 | video 2 5002 | video 3 5004";
const CAPABILITIES: &str = "group:LS | group:FID | m=audio 5000 RTP/AVP 0 8";
const PLAIN: &str = "m=audio 5000 RTP/AVP 0 | sendonly";
const PLAIN_SENDING: &str = "m=audio 6000 RTP/AVP 0";

cases! {
    a_plain_group_passes: [
        LS, LS_ANSWER
    ] => [
        "pass mid-unique",
        "pass mid-required",
        "pass mid-preserved",
        "pass group-syntax",
        "pass group-tag-known",
        "pass group-offered",
        "pass group-answer-subset",
        "pass group-port-zero",
        "pass group-echoed",
    ];
    a_multicast_conference_with_an_ungrouped_translation: [
        "group:LS 1 2 | pcmu 1 5000 | c=IN IP4 233.252.0.7/64 | video 2 5002 | c=IN IP4 \
         233.252.0.7/64 | pcmu 3 5004 | i=French",
    ] => ["pass mid-required"];

    a_repeated_mid_fails_once_though_the_answer_mirrors_it: [
        "group:LS 0 | pcmu 0 5000 | video 0 5002", "group:LS 0 | pcmu 0 6000 | video 0 6002"
    ] => ["fail mid-unique alice"];
    an_answer_that_repeats_one_mid_fails_once: [
        LS, "pcmu 1 6000 | video 1 6002",
    ] => ["fail mid-unique bob"];
    mids_are_opaque: ["group:LS 1 01 | pcmu 1 5000 | video 01 5002"] => ["pass mid-unique"];

    a_mid_is_one_token: ["m=audio 5000 RTP/AVP 0 | mid:main audio"] => ["fail group-syntax alice"];
    tags_are_not_separated_by_commas: ["group:LS 1,2 | pcmu 1 5000 | video 2 5002"]
        => ["fail group-syntax alice", "warn group-tag-known alice"];
    a_group_inside_a_section_fails: ["pcmu 1 5000 | group:LS 1"] => ["fail group-syntax alice"];
    a_mid_at_session_level_fails: ["mid:0 | pcmu 1 5000"] => ["fail group-syntax alice"];
    a_group_needs_a_semantics: ["group: | pcmu 1 5000"] => ["fail group-syntax alice"];
    stray_space_only_warns: [
        "group:LS  1 2 | pcmu 1 5000 | video 2 5002",
    ] => ["warn group-syntax alice"];
    space_after_a_mid_only_warns: ["group:LS 1 | m=audio 5000 RTP/AVP 0 | mid:1 "]
        => ["warn group-syntax alice"];
    a_tag_listed_twice_only_warns: ["group:LS 1 2 1 | pcmu 1 5000 | video 2 5002"]
        => ["warn group-syntax alice"];
    an_unknown_long_semantics_with_one_member_is_legal: [
        "group:X-HOUSE-STYLE 1 | pcmu 1 5000", "group:X-HOUSE-STYLE 1 | pcmu 1 6000"
    ] => ["pass group-syntax", "pass group-answer-subset"];
    known_semantics_match_in_any_case: [LS, "group:ls 1 2 | pcmu 1 6000 | video 2 6002"]
        => ["pass group-offered"];

    an_ungrouped_line_needs_a_mid_too: [&format!("{LS} | m=audio 5004 RTP/AVP 0")]
        => ["fail mid-required alice"];
    accepting_a_group_despite_a_missing_mid_warns: [
        &format!("{LS} | m=audio 5004 RTP/AVP 0"), &format!("{LS_ANSWER} | m=audio 6004 RTP/AVP 0")
    ] => ["fail mid-required alice", "warn mid-required bob"];
    an_answer_that_echoes_the_group_and_no_mid_fails_once: [
        LS, "group:LS 1 2 | m=audio 6000 RTP/AVP 0 | m=video 6002 RTP/AVPF 96"
    ] => ["fail mid-required bob"];
    a_rejected_line_may_lose_its_mid: [LS, "group:LS 1 | pcmu 1 6000 | m=video 0 RTP/AVPF 96"]
        => ["warn mid-required bob", "pass mid-preserved", "pass group-answer-subset"];

    a_tag_without_a_line_warns_and_spares_other_groups: [
        "group:LS 1 9 | group:FID 1 2 | pcmu 1 5000 | pcmu 2 5002",
        "group:FID 1 2 | pcmu 1 6000 | pcmu 2 6002",
    ] => ["warn group-tag-known alice", "pass fid-distinct-address bob"];
    accepting_a_disregarded_group_warns: ["group:LS 1 9 | pcmu 1 5000", "group:LS 1 | pcmu 1 6000"]
        => ["warn group-tag-known alice", "warn group-tag-known bob"];

    a_mid_may_be_in_two_groups: [TWO_LS] => ["pass group-tag-known"];
    a_mid_in_two_groups_fails_under_rfc_3388: [TWO_LS] with rfc3388 => ["fail mid-one-group alice"];
    rfc_3388_allows_groups_of_different_semantics: [
        "group:LS 1 2 | group:FID 1 2 | pcmu 1 5000 | pcmu 2 5002"
    ] with rfc3388 => ["pass mid-one-group"];

    swapped_mids_fail_and_suspend_the_rest: [
        FID, "group:FID 1 2 3 | pcmu 2 6000 | pcmu 1 6000 | pcmu 3 0",
    ] => ["fail mid-preserved bob"];
    an_answer_with_only_some_mids_fails: [LS, "pcmu 1 6000 | m=video 6002 RTP/AVPF 96"]
        => ["fail mid-preserved bob"];
    a_peer_without_grouping_is_not_at_fault: [
        LS, "m=audio 6000 RTP/AVP 0 | m=video 6002 RTP/AVPF 96",
    ] => ["pass answer-media-count"];
    an_answer_may_add_a_mid: [
        "pcmu 1 5000 | m=video 5002 RTP/AVPF 96", "pcmu 1 6000 | video 2 6002",
    ] => ["pass mid-preserved"];
    a_peer_may_refuse_the_offer_and_get_a_simpler_one: [
        FID, "", "m=audio 5000 RTP/AVP 0", "m=audio 6000 RTP/AVP 0"
    ] with refused(0) => ["pass answer-media-count"];

    a_renamed_stream_warns: [LS, LS_ANSWER, "group:LS 1 x | pcmu 1 5000 | video x 5002"]
        => ["warn mid-stable alice"];
    a_recycled_line_takes_a_new_mid: [
        LS, "group:LS 1 | pcmu 1 6000 | video 2 0", "group:LS 1 x | pcmu 1 5000 | video x 5002"
    ] => ["pass mid-stable"];
    mids_are_not_compared_across_a_gap: [LS, LS_ANSWER, "group:LS 1 x | pcmu 1 5000 | video x 5002"]
        with after_gap => ["pass group-syntax"];

    a_refused_member_leaves_the_group: [FID, "group:FID 1 3 | pcmu 1 6000 | pcmu 2 0 | pcmu 3 6004"]
        => ["pass group-port-zero bob", "pass group-answer-subset"];
    a_refused_member_that_stays_fails: [
        FID, "group:FID 1 2 3 | pcmu 1 6000 | pcmu 2 0 | pcmu 3 6004",
    ] => ["fail group-port-zero bob"];
    a_disabled_member_warns_in_an_offer_and_is_excused_in_its_answer: [
        "group:LS 1 2 | pcmu 1 5000 | video 2 0", "group:LS 1 2 | pcmu 1 6000 | video 2 0"
    ] => ["warn group-port-zero alice"];
    a_bundle_only_section_may_be_in_any_group: [
        "group:BUNDLE a v | group:LS a v | audio a 5000 | rtcp-mux | video v 0 | bundle-only",
        "group:BUNDLE a v | group:LS a v | audio a 6000 | rtcp-mux | video v 0 | bundle-only"
    ] => ["pass group-port-zero bob"];

    an_answer_cannot_invent_a_group: [
        "pcmu 1 5000 | video 2 5002", LS_ANSWER,
    ] => ["fail group-offered bob"];
    an_answer_cannot_invent_mids_for_a_group: [
        "m=audio 5000 RTP/AVP 0 | m=video 5002 RTP/AVPF 96", LS_ANSWER,
    ] => ["fail group-offered bob"];
    an_answer_cannot_fill_an_empty_group: ["group:LS | pcmu 1 5000 | video 2 5002", LS_ANSWER]
        => ["fail group-offered bob", "warn group-capability bob"];
    an_answer_cannot_add_a_member: [
        "group:FID 1 2 | pcmu 1 5000 | pcmu 2 5002 | pcmu 3 5004", FID_ANSWER,
    ] => ["fail group-answer-subset bob"];
    groups_and_tags_may_come_in_any_order: [
        TWO_LS, "group:LS 3 1 | group:LS 1 | pcmu 1 6000 | video 2 6002 | video 3 6004"
    ] => ["pass group-answer-subset"];
    an_empty_subset_is_a_subset: [
        LS, "group:LS | pcmu 1 6000 | video 2 6002",
    ] => ["pass group-echoed"];
    splitting_a_group_only_warns: [FID, &format!("group:FID 1 2 | group:FID 3 | {FID_IGNORED}")]
        => ["warn group-answer-subset bob"];

    leaving_out_a_group_declines_it: [FID, FID_IGNORED] => ["pass mid-preserved"];
    leaving_out_a_group_of_a_known_semantics_warns: [
        FID, FID_ANSWER, FID, FID_IGNORED,
    ] => ["warn group-echoed bob"];
    a_webrtc_endpoint_may_drop_ls: [
        LS, LS_ANSWER, LS, "fingerprint:sha-256 0A | pcmu 1 6000 | video 2 6002",
    ] => ["pass mid-preserved"];

    port_zero_is_ordinary_in_a_declared_description: [
        "group:LS 1 2 | pcmu 1 0 | video 2 0",
    ] with declared => ["pass mid-unique", "pass group-tag-known"];
    a_declared_bundle_is_no_initial_offer: [
        "group:BUNDLE a v | audio a 5000 | rtcp-mux | video v 5000 | rtcp-mux",
    ] with declared => ["pass group-tag-known"];
    a_declared_description_still_needs_unique_mids: [
        "group:LS 1 2 | pcmu 1 5000 | video 1 5002",
    ] with declared => ["fail mid-unique alice"];

    capabilities_need_no_mids_and_may_differ: [CAPABILITIES, "group:FID | m=audio 6000 RTP/AVP 0"]
        => ["pass group-capability"];
    a_device_without_grouping_owes_no_capabilities: [CAPABILITIES, "m=audio 6000 RTP/AVP 0"] => [];
    a_device_with_mids_owes_capabilities: [
        "group:LS | pcmu 1 5000", "pcmu 1 6000",
    ] => ["warn group-capability bob"];
    a_device_without_grouping_may_copy_a_rejected_line: [
        "group:FID | group:LS 1 2 | pcmu 1 5000 | video 2 5002",
        "m=audio 6000 RTP/AVP 0 | video 2 0",
    ] => [];
    a_rejected_member_must_leave_its_group_even_without_its_mid: [
        LS, "group:LS 1 2 | pcmu 1 6000 | m=video 0 RTP/AVP 0",
    ] => ["fail group-port-zero bob"];
    another_unknown_tag_beside_a_rejected_line_only_warns: [
        LS, "group:LS 1 9 | pcmu 1 6000 | m=video 0 RTP/AVP 0",
    ] => ["warn group-tag-known bob", "warn mid-required bob"];

    a_malformed_early_answer_fails_although_the_final_one_is_right: [
        LS, LS_ANSWER,
    ] with early("video 2 6002") => ["fail answer-media-count bob"];
    an_early_answer_may_differ_from_the_final_one: [
        LS, LS_ANSWER,
    ] with early("pcmu 1 7000 | sendonly | video 2 0") => [];
    an_early_answer_is_judged_if_no_final_one_follows: [
        LS,
    ] with early("group:LS 1 2 | pcmu 1 6000 | video 2 0") => ["fail group-port-zero bob"];

    a_call_without_grouping_is_not_judged: [PLAIN, PLAIN_SENDING] => [];
    all_calls_judges_it: [PLAIN, PLAIN_SENDING] with all_calls => [
        "fail answer-direction bob",
        "pass answer-common-format",
        "pass answer-media-count",
    ];
}

fn all_calls(dialog: &mut TestDialog) {
    dialog.policy.all_calls = true;
}

/// A provisional response to the first offer carries this text.
fn early(text: &str) -> impl FnOnce(&mut TestDialog) {
    move |dialog| {
        let mut early = TestDialog::of(&[LS, text]).answer(0).clone();
        early.stamp = dialog.offer(0).stamp;
        dialog.dialog.exchanges[ExchangeIndex(0)].preview = Some(early);
    }
}

/// The first text is a description that no answer follows.
pub fn declared(dialog: &mut TestDialog) {
    let description = dialog.offer(0).clone();
    dialog.dialog.exchanges[ExchangeIndex(0)] = Exchange::declared(description);
}

#[test]
fn a_declared_group_is_in_force_with_all_its_members() {
    let dialog = TestDialog::of(&["group:LS 1 2 | pcmu 1 0 | video 2 0"]).changed(declared);
    assert_eq!(
        groups(&dialog),
        [("1 2".into(), Declared, vec![vec![0, 1]])]
    );
    let void = TestDialog::of(&["group:LS 1 9 | pcmu 1 0 | video 2 0"]).changed(declared);
    assert_eq!(groups(&void), [("1 9".into(), Void, vec![])]);
}

/// The mids, the status and the members in each term, of each group.
fn groups(dialog: &TestDialog) -> Vec<(String, GroupStatus, Vec<Vec<usize>>)> {
    let call = dialog.call();
    let groups = call.sessions[SessionIndex(0)].groups.iter();
    groups
        .map(|group| {
            (
                group.mids.join(" "),
                group.status,
                group
                    .terms
                    .iter()
                    .map(|accepted| accepted.members.iter().map(|member| member.0).collect())
                    .collect(),
            )
        })
        .collect()
}

#[test]
fn each_outcome_gives_its_status() {
    let statuses = |texts: &[&str]| {
        groups(&TestDialog::of(texts))
            .into_iter()
            .map(|(_, status, terms)| (status, terms.len()))
            .collect::<Vec<_>>()
    };
    assert_eq!(statuses(&[LS, LS_ANSWER]), [(Negotiated, 1)]);
    assert_eq!(statuses(&[LS]), [(Unanswered, 0)]);
    assert_eq!(statuses(&[FID, FID_IGNORED]), [(Declined, 0)]);
    assert_eq!(
        statuses(&[LS, "group:LS | pcmu 1 6000 | video 2 6002"]),
        [(Declined, 0)]
    );
    assert_eq!(
        statuses(&[LS, "group:LS 1 2 | pcmu 2 6000 | video 1 6002"]),
        [(Void, 0)]
    );
    assert_eq!(statuses(&[LS, "group:LS 1 | pcmu 1 6000"]), [(Void, 0)]);
    assert_eq!(
        statuses(&["pcmu 1 5000 | video 2 5002", LS_ANSWER]),
        [(Void, 0)]
    );
    assert_eq!(
        statuses(&["group:LS 1 9 | pcmu 1 5000", "group:LS 1 | pcmu 1 6000"]),
        [(Void, 0)]
    );
    assert_eq!(
        statuses(&[CAPABILITIES, "group:FID | m=audio 6000 RTP/AVP 0"]),
        []
    );
}

#[test]
fn a_group_that_gains_and_loses_members_stays_one() {
    let dialog = TestDialog::of(&[
        FID,
        "group:FID 2 1 | pcmu 1 6000 | pcmu 2 6002 | pcmu 3 6004",
        FID,
        FID_ANSWER,
        FID,
        "group:FID 3 | pcmu 1 0 | pcmu 2 0 | pcmu 3 6004",
    ]);
    assert_eq!(
        groups(&dialog),
        [(
            "2 1 3".into(),
            Negotiated,
            vec![vec![1, 0], vec![0, 1, 2], vec![2]]
        )]
    );
}

#[test]
fn groups_of_one_semantics_keep_their_identity_when_their_lines_swap() {
    let swapped = "group:LS 1 3 | group:LS 1 2 | pcmu 1 6000 | video 2 6002 | video 3 6004";
    let expected = [
        ("1 2".into(), Negotiated, vec![vec![0, 1]; 2]),
        ("1 3".into(), Negotiated, vec![vec![0, 2]; 2]),
    ];
    assert_eq!(
        groups(&TestDialog::of(&[TWO_LS, swapped, swapped, TWO_LS])),
        expected
    );
}

#[test]
fn a_refused_offer_gives_no_term() {
    let dialog = TestDialog::of(&[LS, LS_ANSWER, LS, LS_ANSWER]).changed(refused(0));
    assert_eq!(
        groups(&dialog),
        [("1 2".into(), Negotiated, vec![vec![0, 1]])]
    );
    assert_eq!(
        dialog.call().sessions[SessionIndex(0)].groups[GroupIndex(0)].exchange,
        ExchangeIndex(1)
    );
}

#[test]
fn a_failure_points_at_the_lines_of_both_sides() {
    let finding =
        TestDialog::of(&[LS, "group:LS 1 2 | pcmu 1 6000 | video x 6002"]).finding("mid-preserved");
    assert_eq!(
        finding.highlights[..],
        [
            Highlight { frame: 2, line: 10 },
            Highlight { frame: 1, line: 10 }
        ]
    );
    assert_eq!(finding.filter, "frame.number==1 || frame.number==2");
    assert!(
        finding
            .detail
            .starts_with("The answer gives m-line 2 (video) the mid x, but the offer gave it 2.")
    );
}
