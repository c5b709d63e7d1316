//! Who is in a BUNDLE group, which member is tagged, and their addresses.

use super::dialog::{
    ANSWER, OFFER, REOFFER, TestDialog, after_gap, bob_offers_last, refused, strict,
};
use crate::negotiation::Carrier;

const TWO_PORTS: &str = "group:BUNDLE a v | audio a 5000 | rtcp-mux | video v 5002";
const BUNDLE_ONLY: &str = "group:BUNDLE a v | audio a 5000 | rtcp-mux | video v 0 | bundle-only";
const AUDIO_ALONE: &str = "group:BUNDLE a | audio a 6000 | rtcp-mux";
const DECLINED: &str = "audio a 6000 | rtcp-mux | video v 6002 | rtcp-mux";
const SAME_PORT: &str = "group:BUNDLE a v | audio a 5000 | rtcp-mux | video v 5000 | rtcp-mux";
const TWO_GROUPS: &str = "group:BUNDLE a v | group:BUNDLE b w | audio a 5000 | rtcp-mux | video \
                          v 5002 | rtcp-mux | audio b 5004 | rtcp-mux | video w 5006 | rtcp-mux";
const TWO_ANSWERED: &str = "group:BUNDLE b w | group:BUNDLE a v | audio a 6000 | rtcp-mux | \
                            video v 6000 | audio b 6004 | rtcp-mux | video w 6004";

fn ice(text: &str) -> String {
    format!("ice-ufrag:abcd | {text}")
}

cases! {
    the_form_of_rfc_9143_is_clean_even_if_strict: [
        OFFER, ANSWER, REOFFER, ANSWER
    ] with strict => [
        "pass bundle-one-group",
        "pass bundle-tagged-section",
        "pass bundle-offer-address",
        "pass bundle-answer-address",
        "pass bundle-address-type",
        "pass bundle-member-kept",
        "pass bundle-member-moved",
        "pass bundle-tag-length",
    ];
    the_form_of_rfc_8843_is_clean_even_if_strict: [OFFER, BUNDLE_ONLY, BUNDLE_ONLY, BUNDLE_ONLY]
        with strict => ["pass bundle-answer-address", "pass bundle-only-usage"];
    either_party_may_offer_next: [OFFER, ANSWER, ANSWER, REOFFER]
        with bob_offers_last => ["pass bundle-offer-address bob"];
    two_groups_have_a_transport_each: [TWO_GROUPS, TWO_ANSWERED, TWO_ANSWERED]
        => ["pass bundle-group-address", "pass bundle-member-moved"];

    a_section_in_two_groups_is_one_failure: [&format!("group:BUNDLE v | {OFFER}"), ANSWER]
        => ["fail bundle-one-group alice"];
    two_groups_on_one_address_fail: [TWO_GROUPS, &TWO_ANSWERED.replace("6004", "6000")]
        => ["fail bundle-group-address bob"];
    an_answer_cannot_merge_groups: [
        TWO_GROUPS,
        "group:BUNDLE a v b w | audio a 6000 | rtcp-mux | video v 6000 | audio b 6000 | video w \
         6000",
    ] => ["fail group-answer-subset bob"];
    an_answer_cannot_split_a_bundle: [
        OFFER, &format!("group:BUNDLE a | group:BUNDLE v | {DECLINED}"),
    ] => ["fail group-answer-subset bob"];

    the_first_tag_need_not_be_the_first_line: [
        &OFFER.replace("a v", "v a"), "group:BUNDLE v a | audio a 6000 | video v 6000 | rtcp-mux"
    ] => ["pass bundle-tagged-section bob"];
    a_bundle_only_section_is_not_tagged_and_the_answer_may_mirror_that: [
        &BUNDLE_ONLY.replace("a v", "v a"),
        "group:BUNDLE v a | audio a 6000 | video v 6000 | rtcp-mux",
    ] => ["fail bundle-tagged-section alice"];
    an_answer_tags_the_first_offered_section: [
        OFFER, "group:BUNDLE v a | audio a 6000 | video v 6000 | rtcp-mux"
    ] => ["fail bundle-tagged-section bob"];
    an_answer_that_rejects_the_first_section_tags_the_next: [
        OFFER, "group:BUNDLE v | audio a 0 | video v 6000 | rtcp-mux",
    ] => ["pass bundle-tagged-section bob"];
    an_answer_never_tags_a_bundle_only_section: [
        BUNDLE_ONLY, "group:BUNDLE v | audio a 0 | video v 6000 | rtcp-mux",
    ] => ["fail bundle-tagged-section bob"];
    an_answer_gives_its_tagged_section_a_port: [
        OFFER, "group:BUNDLE a v | audio a 0 | bundle-only | video v 6000 | rtcp-mux",
    ] => ["fail bundle-tagged-section bob"];
    a_subsequent_answer_keeps_the_tag: [
        OFFER, ANSWER, REOFFER, "group:BUNDLE v a | audio a 6000 | video v 6000 | rtcp-mux"
    ] => ["fail bundle-tagged-section bob"];
    a_subsequent_answer_does_not_reject_the_tagged_section_alone: [
        OFFER, ANSWER, REOFFER, "group:BUNDLE v | audio a 0 | video v 6000 | rtcp-mux"
    ] => ["fail bundle-tagged-section bob"];
    a_subsequent_answer_may_reject_every_member: [OFFER, ANSWER, REOFFER, "audio a 0 | video v 0"]
        => ["pass bundle-member-kept"];
    the_offerer_may_change_the_tag: [
        OFFER,
        ANSWER,
        "group:BUNDLE v | audio a 0 | video v 5000 | rtcp-mux",
        "group:BUNDLE v | audio a 0 | video v 6000 | rtcp-mux",
    ] => ["pass bundle-tagged-section"];
    an_offer_cannot_tag_a_disabled_section: [
        OFFER, ANSWER, "group:BUNDLE a v | audio a 0 | video v 5000 | rtcp-mux",
    ] => ["fail bundle-tagged-section alice"];

    a_rejected_section_leaves_the_group: [
        OFFER, "group:BUNDLE a v | audio a 6000 | rtcp-mux | video v 0",
    ] => ["fail group-port-zero bob"];
    a_rejected_section_loses_its_bundle_only: [
        BUNDLE_ONLY, &format!("{AUDIO_ALONE} | video v 0 | bundle-only"),
    ] => ["fail group-port-zero bob"];
    bundle_only_echoed_by_a_peer_without_bundle_warns: [
        BUNDLE_ONLY, "audio a 6000 | video v 0 | bundle-only",
    ] => ["warn group-port-zero bob"];
    a_disabled_section_leaves_an_established_group: [
        OFFER, ANSWER, "group:BUNDLE a v | audio a 5000 | rtcp-mux | video v 0"
    ] => ["fail group-port-zero alice"];
    a_disabled_member_of_an_initial_offer_only_warns: [
        "group:BUNDLE a v | audio a 5000 | rtcp-mux | video v 0",
    ] => ["warn group-port-zero alice"];
    bundle_only_with_a_port_warns: ["group:BUNDLE a | audio a 5000 | rtcp-mux | bundle-only"]
        => ["warn bundle-only-usage alice"];
    bundle_only_outside_a_group_warns: ["audio a 5000 | video v 0 | bundle-only"]
        => ["warn bundle-only-usage alice"];
    a_long_mid_warns_its_author: [
        "group:BUNDLE voice | audio voice 5000 | rtcp-mux",
        "group:BUNDLE voice | audio voice 6000 | rtcp-mux",
    ] => ["warn bundle-tag-length alice"];

    an_initial_answer_may_decline_the_bundle: [OFFER, DECLINED] => ["pass mid-preserved"];
    an_initial_answer_may_move_a_section_out: [
        OFFER, &format!("{AUDIO_ALONE} | video v 6002"),
    ] => ["pass bundle-moved-out bob"];
    a_moved_out_section_cannot_keep_the_group_address: [
        OFFER, &format!("{AUDIO_ALONE} | video v 6000"),
    ] => ["fail bundle-moved-out bob"];
    a_moved_out_section_needs_its_own_keys: [
        OFFER,
        &format!("{AUDIO_ALONE} | fingerprint:sha-256 0A | m=video 6002 UDP/TLS/RTP/SAVPF 96 | \
                  mid:v"),
    ] => ["fail bundle-moved-out bob"];
    a_bundle_only_section_is_accepted_with_the_group_port: [BUNDLE_ONLY, ANSWER]
        => ["pass answer-port-zero", "pass bundle-member-kept"];
    a_bundle_only_section_may_be_rejected: [
        BUNDLE_ONLY, &format!("{AUDIO_ALONE} | video v 0"),
    ] => ["pass bundle-member-kept"];
    an_answer_cannot_move_a_bundle_only_section_out: [
        BUNDLE_ONLY, &format!("{AUDIO_ALONE} | video v 6002"),
    ] => ["fail bundle-member-kept bob"];
    a_peer_without_bundle_cannot_open_a_bundle_only_section: [
        BUNDLE_ONLY, DECLINED,
    ] => ["fail answer-port-zero bob"];
    an_established_group_is_not_dropped_by_an_answer: [OFFER, ANSWER, REOFFER, DECLINED]
        => ["fail bundle-member-kept bob"];
    an_answer_cannot_move_an_established_tagged_section_out: [
        OFFER, ANSWER, REOFFER, "group:BUNDLE v | audio a 6002 | video v 6000 | rtcp-mux"
    ] => ["fail bundle-member-kept bob"];
    an_answer_cannot_move_a_new_member_out_of_an_established_group: [
        AUDIO_ALONE, AUDIO_ALONE, REOFFER, &format!("{AUDIO_ALONE} | video v 6002"),
    ] => ["fail bundle-member-kept bob"];
    a_group_dropped_by_another_device_only_warns: [
        OFFER, ANSWER, REOFFER, &format!("o=pbx 1 1 IN IP4 b | {DECLINED}"),
    ] => ["warn bundle-member-kept bob", "warn origin-version bob"];
    an_answer_may_drop_a_group_after_a_gap: [OFFER, ANSWER, OFFER, DECLINED]
        with after_gap => ["pass mid-preserved"];
    an_offer_may_move_a_section_out: [
        OFFER,
        ANSWER,
        &format!("{AUDIO_ALONE} | video v 5002"),
        &format!("{AUDIO_ALONE} | video v 6002"),
    ] => ["pass bundle-moved-out alice"];
    a_section_that_an_offer_moves_out_needs_another_address: [
        OFFER, ANSWER, &format!("{AUDIO_ALONE} | video v 6000"),
    ] => ["fail bundle-moved-out alice"];
    an_offer_may_move_every_section_out: [
        OFFER, ANSWER, DECLINED, DECLINED,
    ] => ["pass reoffer-media-kept"];
    a_section_does_not_jump_between_groups: [
        TWO_GROUPS,
        TWO_ANSWERED,
        "group:BUNDLE a v w | group:BUNDLE b | audio a 5000 | rtcp-mux | video v 5000 | audio b \
         5004 | rtcp-mux | video w 5000",
    ] => ["fail bundle-member-moved alice"];
    splitting_a_group_only_warns: [
        OFFER, ANSWER, &format!("group:BUNDLE a | group:BUNDLE v | {DECLINED}"),
    ] => ["warn bundle-member-moved alice"];

    an_initial_offer_has_an_address_for_each_member: [
        SAME_PORT,
    ] => ["fail bundle-offer-address alice"];
    placeholders_are_not_addresses: [&SAME_PORT.replace("5000", "9 | c=IN IP4 0.0.0.0")]
        => ["pass bundle-offer-address"];
    the_same_port_on_another_host_is_another_address: [
        &format!("{SAME_PORT} | c=IN IP4 192.0.2.11"),
    ] => ["pass bundle-offer-address"];
    a_first_offer_in_subsequent_form_may_come_from_a_controller: [REOFFER, ANSWER]
        => ["warn bundle-offer-address alice"];
    a_first_offer_in_a_response_may_come_from_a_controller: [
        SAME_PORT
    ] with |dialog: &mut TestDialog| dialog.offer(0).carrier = Carrier::Response => [
        "warn bundle-offer-address alice",
    ];
    after_a_gap_the_subsequent_form_is_accepted: [
        REOFFER,
    ] with after_gap => ["pass bundle-offer-address"];
    after_a_gap_the_initial_form_is_accepted: [
        OFFER,
    ] with after_gap => ["pass bundle-offer-address"];
    a_group_that_was_declined_is_offered_as_initial: [OFFER, DECLINED, OFFER, ANSWER]
        with strict => ["pass bundle-offer-address"];
    a_group_that_was_refused_is_offered_as_initial: [OFFER, ANSWER, OFFER, DECLINED]
        with refused(0) => ["pass bundle-offer-address"];
    a_second_group_in_a_later_offer_is_initial: [
        OFFER, ANSWER, &TWO_GROUPS.replace("5002 | rtcp-mux", "5000"), TWO_ANSWERED
    ] with strict => ["pass bundle-group-address"];
    separate_ports_in_a_subsequent_offer_are_tolerated: [
        OFFER, ANSWER, &REOFFER.replace("v 5000", "v 5002"),
    ] => ["tolerated bundle-offer-address alice"];
    separate_ports_in_a_subsequent_offer_fail_if_strict: [
        OFFER, ANSWER, &REOFFER.replace("v 5000", "v 5002"),
    ] with strict => ["fail bundle-offer-address alice"];
    an_answer_with_two_addresses_fails: [OFFER, &ANSWER.replace("v 6000", "v 6002")]
        => ["fail bundle-answer-address bob"];
    a_browser_still_shows_its_offered_ports_when_it_answers: [
        &ice(OFFER), ANSWER, ANSWER, &ice(TWO_PORTS),
    ] with bob_offers_last => ["tolerated bundle-answer-address alice"];
    a_browser_still_shows_its_trickled_ports_when_it_answers: [
        &ice(&OFFER.replace("5000", "9 | c=IN IP4 0.0.0.0").replace("5002", "9 | c=IN IP4 0.0.0.0")),
        ANSWER,
        ANSWER,
        &ice(TWO_PORTS),
    ] with bob_offers_last => ["tolerated bundle-answer-address alice"];
    a_browser_may_answer_with_ports_offered_before_the_capture: [REOFFER, &ice(TWO_PORTS)]
        with after_gap => ["tolerated bundle-answer-address bob"];
    leftover_ports_in_an_answer_fail_without_ice: [OFFER, ANSWER, ANSWER, TWO_PORTS]
        with bob_offers_last => ["fail bundle-answer-address alice"];
    a_first_answer_with_two_addresses_fails_even_with_ice: [
        OFFER, &ice(TWO_PORTS),
    ] => ["fail bundle-answer-address bob"];
    a_later_answer_that_leaves_the_group_address_fails_even_with_ice: [
        OFFER, &ice(ANSWER), REOFFER, &ice(TWO_PORTS),
    ] => ["fail bundle-answer-address bob"];
    a_placeholder_beside_the_address_is_tolerated: [
        OFFER, &ANSWER.replace("v 6000", "v 9 | c=IN IP4 0.0.0.0")
    ] => ["tolerated bundle-answer-address bob"];
    an_answer_may_be_all_placeholders: [OFFER, &ANSWER.replace("6000", "9 | c=IN IP6 ::")]
        => ["pass bundle-answer-address"];

    members_have_one_address_type: [&format!("{OFFER} | c=IN IP6 2001:db8::10")]
        => ["fail bundle-address-type alice"];
    mixed_address_types_only_warn_with_ice: [
        &format!("ice-ufrag:abcd | {OFFER} | c=IN IP6 2001:db8::10"),
    ] => ["warn bundle-address-type alice"];
    a_placeholder_may_be_of_the_other_type: [&OFFER.replace("5002", "9 | c=IN IP6 ::")]
        => ["pass bundle-address-type"];
    only_the_internet_can_be_bundled: [&format!("{OFFER} | c=ATM NSAP 47.0091")]
        => ["fail bundle-address-type alice"];
}
