//! Offer/answer itself, RTCP multiplexing and sources, in dialogs that use grouping.

use super::dialog::{ANSWER, OFFER, TestDialog, after_gap, refused};
use crate::base::{ExchangeIndex, Time};
use crate::negotiation::{Outcome, Side};

const TWO: &str = "pcmu 1 5000 | video 2 5002";
const BOTH: &str = "pcmu 1 6000 | video 2 6002";
const ONE: &str = "pcmu 1 5000";
const MUX_ONLY: &str = "pcmu 1 5000 | rtcp-mux | rtcp-mux-only";

fn without_offer(dialog: &mut TestDialog) {
    let exchange = &mut dialog.dialog.exchanges[ExchangeIndex(0)];
    (exchange.offer, exchange.outcome) = (None, Outcome::Incomplete);
}

fn only_a_fragment(dialog: &mut TestDialog) {
    let fragment = dialog.offer(0).sdp.clone();
    dialog.dialog.exchanges.clear();
    dialog.dialog.fragments.push((Side::Caller, fragment));
}

cases! {
    a_plain_exchange_passes: [
        TWO, BOTH
    ] => [
        "pass answer-media-count",
        "pass answer-media-type",
        "pass answer-direction",
        "pass exchange-captured",
    ];
    a_missing_line_is_one_failure: [OFFER, "group:BUNDLE v | video v 6000"]
        => ["fail answer-media-count bob"];
    an_extra_line_fails: [ONE, BOTH] => ["fail answer-media-count bob"];
    another_media_type_fails: [TWO, "pcmu 1 6000 | pcmu 2 6002"] => ["fail answer-media-type bob"];
    reordered_lines_break_both_the_types_and_the_mids: [
        OFFER, "group:BUNDLE a v | video v 6000 | audio a 6000 | rtcp-mux"
    ] => ["fail answer-media-type bob", "fail mid-preserved bob"];
    a_later_offer_may_change_the_media_type: [ONE, ONE, "video 1 5000", "video 1 6000"]
        => ["pass reoffer-media-kept"];

    sendonly_is_not_answered_with_the_default: ["pcmu 1 5000 | sendonly", ONE]
        => ["fail answer-direction bob"];
    inactive_is_not_answered_with_recvonly: ["inactive | pcmu 1 5000", "pcmu 1 6000 | recvonly"]
        => ["fail answer-direction bob"];
    a_session_level_direction_counts: ["pcmu 1 5000 | recvonly", "sendonly | pcmu 1 6000"]
        => ["pass answer-direction"];
    directions_of_rejected_multicast_and_data_lines_are_free: [
        "sendonly | pcmu 1 5000 | pcmu 2 5002 | c=IN IP4 233.252.0.7/64 | data 3 5004",
        "sendonly | pcmu 1 0 | pcmu 2 5002 | c=IN IP4 233.252.0.7/64 | data 3 6004"
    ] => ["pass answer-media-type"];

    a_disabled_line_stays_disabled: ["pcmu 1 5000 | video 2 0", "pcmu 1 6000 | video 2 0"]
        => ["pass answer-port-zero"];
    a_disabled_line_is_not_revived: [
        "pcmu 1 5000 | video 2 0", BOTH,
    ] => ["fail answer-port-zero bob"];
    a_disabled_line_is_not_revived_into_a_group: [
        "group:LS 1 | pcmu 1 5000 | video 2 0", &format!("group:LS 1 2 | {BOTH}"),
    ] => ["fail answer-port-zero bob"];

    a_later_offer_cannot_delete_a_line: [TWO, BOTH, ONE] => ["fail reoffer-media-kept alice"];
    a_later_offer_cannot_insert_a_line_before_others: [
        TWO, BOTH, "pcmu 1 5000 | data 3 5004 | video 2 5002",
    ] => ["fail reoffer-media-kept alice", "warn mid-stable alice"];
    a_later_offer_may_append_a_line: [
        ONE, ONE, TWO,
    ] => ["pass reoffer-media-kept", "pass origin-version"];
    a_refused_offer_leaves_no_line_behind: [ONE, ONE, TWO, BOTH, ONE]
        with refused(1) => ["pass reoffer-media-kept"];
    lines_are_not_counted_across_a_gap: [TWO, BOTH, ONE, ONE]
        with after_gap => ["inconclusive exchange-captured"];

    a_change_under_the_same_version_warns: [
        "o=- 7 1 IN IP4 a | pcmu 1 5000", ONE, "o=- 7 1 IN IP4 a | pcmu 1 5008"
    ] => ["warn origin-version alice"];
    a_falling_version_warns: [
        "o=- 7 5 IN IP4 a | pcmu 1 5000", ONE, "o=- 7 4 IN IP4 a | pcmu 1 5000",
    ] => ["warn origin-version alice"];
    a_refresh_keeps_its_version: [
        "o=- 7 1 IN IP4 a | pcmu 1 5000", ONE, "o=- 7 1 IN IP4 a | pcmu 1 5000",
    ] => ["pass origin-version"];
    candidates_may_come_under_the_same_version: [
        "o=- 7 1 IN IP4 a | pcmu 1 9 | ice-ufrag:abcd",
        ONE,
        "o=- 7 1 IN IP4 a | pcmu 1 5000 | ice-ufrag:abcd | candidate:1 1 udp 1 192.0.2.10 5000 \
         typ host",
    ] => ["pass origin-version"];

    an_unanswered_offer_is_inconclusive: [OFFER]
        => ["inconclusive exchange-captured", "pass bundle-rtcp-mux"];
    an_answer_without_its_offer_is_not_judged: [
        OFFER, "group:BUNDLE a v | pcmu a 6000 | video v 6002",
    ] with without_offer => ["inconclusive exchange-captured"];
    a_fragment_alone_is_inconclusive: [
        OFFER,
    ] with only_a_fragment => ["inconclusive exchange-captured"];
    a_gap_at_the_end_is_inconclusive: [
        OFFER, ANSWER,
    ] with |dialog: &mut TestDialog| dialog.dialog.gap_from = Some(Time(1)) => [
        "inconclusive exchange-captured",
    ];
    a_refusal_completes_an_exchange: [OFFER, ANSWER, OFFER, ANSWER]
        with refused(0) => ["pass exchange-captured"];

    mux_is_answered_when_offered: ["pcmu 1 5000 | rtcp-mux", "pcmu 1 6000 | rtcp-mux"]
        => ["pass rtcp-mux-offered", "pass rtcp-mux-payload-type"];
    mux_is_not_answered_unless_offered: [
        ONE, "pcmu 1 6000 | rtcp-mux",
    ] => ["fail rtcp-mux-offered bob"];
    mux_may_be_answered_if_a_configuration_offered_it: [
        "pcmu 1 5000 | acap:1 rtcp-mux | pcfg:1 a=1", "pcmu 1 6000 | rtcp-mux | acfg:1 a=1"
    ] => ["pass answer-media-type"];
    a_muxed_payload_type_must_not_look_like_rtcp: [
        "m=audio 5000 RTP/AVP 72 | mid:1 | rtcp-mux", "m=audio 6000 RTP/AVP 72 | mid:1 | rtcp-mux"
    ] => ["fail rtcp-mux-payload-type bob"];
    a_payload_type_may_look_like_rtcp_if_mux_is_declined: [
        "m=audio 5000 RTP/AVP 72 | mid:1 | rtcp-mux", "m=audio 6000 RTP/AVP 72 | mid:1"
    ] => ["pass mid-preserved"];
    low_payload_types_are_safe: [
        "m=audio 5000 RTP/AVP 63 96 | mid:1 | rtcp-mux",
        "m=audio 6000 RTP/AVP 63 96 | mid:1 | rtcp-mux",
    ] => ["pass rtcp-mux-payload-type"];

    mux_only_allows_a_placeholder_and_an_echo: [
        &format!("{MUX_ONLY} | rtcp:9 IN IP4 0.0.0.0"), MUX_ONLY,
    ] => ["pass rtcp-mux-only alice", "pass rtcp-mux-only bob"];
    mux_only_allows_the_rtp_port_and_no_echo: [
        &format!("{MUX_ONLY} | rtcp:5000"), "pcmu 1 6000 | rtcp-mux",
    ] => ["pass rtcp-mux-only bob"];
    mux_only_needs_mux: ["pcmu 1 5000 | rtcp-mux-only"] => ["fail rtcp-mux-only alice"];
    mux_only_has_no_fallback_port: [
        &format!("{MUX_ONLY} | rtcp:5001"),
    ] => ["fail rtcp-mux-only alice"];
    mux_only_has_no_rtcp_candidate: [
        &format!("{MUX_ONLY} | candidate:1 2 udp 1 192.0.2.10 5001 typ host"),
    ] => ["fail rtcp-mux-only alice"];
    ignoring_mux_only_warns: [MUX_ONLY, "pcmu 1 6000"] => ["warn rtcp-mux-only bob"];
    echoing_mux_only_on_a_rejected_line_warns: [MUX_ONLY, "pcmu 1 0 | rtcp-mux-only"]
        => ["warn rtcp-mux-only bob"];

    a_source_group_needs_no_echo_and_any_semantics_will_do: [
        "video 1 5000 | ssrc-group:FID 11 12 | ssrc-group:SIM 11 | ssrc:11 cname:a | ssrc:11 \
         msid:s t | ssrc:12 cname:a",
        "video 1 6000 | ssrc:21 cname:b",
    ] => ["pass ssrc-group-members", "pass ssrc-cname", "pass ssrc-distinct"];
    a_grouped_source_must_be_described: ["video 1 5000 | ssrc-group:FID 11 12 | ssrc:11 cname:a"]
        => ["fail ssrc-group-members alice"];
    a_source_group_is_not_empty: [
        "video 1 5000 | ssrc-group:DUP",
    ] => ["fail ssrc-group-members alice"];
    a_source_group_at_session_level_warns: ["ssrc-group:FEC-FR 11 12 | video 1 5000"]
        => ["warn ssrc-group-members alice"];
    a_source_needs_a_cname: ["video 1 5000 | ssrc:11 msid:s t"] => ["fail ssrc-cname alice"];
    a_source_has_only_one_cname: [
        "video 1 5000 | ssrc:11 cname:a | ssrc:11 cname:b",
    ] => ["fail ssrc-cname alice"];
    an_answer_should_not_copy_an_ssrc: [
        "video 1 5000 | ssrc:11 cname:a", "video 1 6000 | ssrc:11 cname:b",
    ] => ["warn ssrc-distinct bob"];
    bundled_sections_should_not_share_an_ssrc: [
        "group:BUNDLE a v | audio a 5000 | rtcp-mux | ssrc:11 cname:a | video v 5002 | rtcp-mux \
         | ssrc:11 cname:a",
    ] => ["warn ssrc-distinct alice"];
    bundled_sections_may_share_the_ssrc_of_one_source_or_a_dummy: [
        "group:BUNDLE v w a | video v 5000 | rtcp-mux | ssrc:1 cname:a | video w 5002 | rtcp-mux \
         | ssrc:1 cname:a | audio a 5004 | rtcp-mux | recvonly | ssrc:1 cname:b",
    ] => ["pass ssrc-distinct"];
}
