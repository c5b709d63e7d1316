//! What the members of a BUNDLE group share: the transport, and one RTP session.

use super::dialog::{ANSWER, OFFER, REOFFER, after_gap, bob_offers_last, strict};

const NO_MUX: &str = "group:BUNDLE a v | audio a 5000 | video v 5002";
const DATA_FIRST: &str = "group:BUNDLE d a | data d 5000 | audio a 5002 | rtcp-mux";
const LEVEL: &str = "urn:ietf:params:rtp-hdrext:ssrc-audio-level";

/// The initial offer, with a line more in each section.
fn offer_with(audio: &str, video: &str) -> String {
    format!(
        "group:BUNDLE a v | audio a 5000 | rtcp-mux | {audio} | video v 5002 | rtcp-mux | {video}"
    )
}

/// An initial offer of two video sections that both list payload type 96.
fn two_uses(first: &str, second: &str) -> String {
    let section = |mid, port, format| {
        format!(
            "m=video {port} RTP/AVPF 96 | mid:{mid} | mid-extension | rtcp-mux | rtpmap:96 {format}"
        )
    };
    format!(
        "group:BUNDLE v w | {} | {}",
        section("v", 5000, first),
        section("w", 5002, second)
    )
}

fn h264(first: &str, second: &str) -> String {
    two_uses(
        &format!("H264/90000 | fmtp:96 {first}"),
        &format!("H264/90000 | fmtp:96 {second}"),
    )
}

fn one_number(text: &str) -> String {
    text.replace(
        "audio a 5000",
        "m=audio 5000 RTP/AVPF 96 | mid:a | rtpmap:96 opus/48000/2 | mid-extension",
    )
}

fn without_mid_extension(text: &str) -> String {
    text.replace(
        "video v 5002",
        "m=video 5002 RTP/AVPF 96 | mid:v | rtpmap:96 VP8/90000",
    )
    .replace(
        "video v 5000",
        "m=video 5000 RTP/AVPF 96 | mid:v | rtpmap:96 VP8/90000",
    )
}

cases! {
    a_plain_bundle_passes: [
        OFFER, ANSWER, REOFFER, ANSWER
    ] with strict => [
        "pass bundle-attribute-placement",
        "pass bundle-own-attributes",
        "pass bundle-protocol",
        "pass bundle-payload-type",
        "pass bundle-mid-extension",
        "pass bundle-extmap",
        "pass bundle-rtcp-mux",
        "pass bundle-rtcp-attribute",
    ];

    transport_attributes_repeated_in_an_answer_are_tolerated: [
        OFFER, &format!("{ANSWER} | rtcp-mux"),
    ] => ["tolerated bundle-attribute-placement bob"];
    transport_attributes_of_a_bundle_only_section_are_tolerated: [
        &OFFER.replace("5002", "0 | bundle-only"),
    ] => ["tolerated bundle-attribute-placement alice"];
    repeated_ice_attributes_of_any_category_are_tolerated: [
        OFFER, ANSWER, &format!("{REOFFER} | ice-pacing:50"),
    ] => ["tolerated bundle-attribute-placement alice"];
    session_level_and_disputed_attributes_are_in_place: [
        OFFER,
        &format!(
            "setup:active | {ANSWER} | ike-setup:active | psk-fingerprint:SHA-1 0A \
             | loopback:rtp-pkt-loopback",
        ),
    ] with strict => ["pass bundle-attribute-placement", "pass bundle-dtls-role"];
    after_a_gap_an_offer_may_repeat_transport_attributes: [
        OFFER,
    ] with after_gap => ["pass bundle-rtcp-mux"];
    a_member_maps_its_own_payload_types: [&two_uses("VP8/90000", "x").replace(" | rtpmap:96 x", "")]
        => ["warn bundle-own-attributes alice"];
    a_member_of_an_initial_offer_has_its_own_credentials: [
        &offer_with("ice-ufrag:abcd", "sendrecv"),
    ] => ["warn bundle-own-attributes alice"];
    a_member_needs_no_credentials_that_do_not_apply_to_it: [
        &format!("{DATA_FIRST} | crypto:1 AES_CM_128_HMAC_SHA1_80 inline:x"),
    ] => ["pass bundle-own-attributes"];
    members_have_their_own_ice_credentials: [&offer_with("ice-ufrag:abcd", "ice-ufrag:efgh")]
        => ["pass bundle-ice-credentials"];
    shared_ice_credentials_are_tolerated: [&offer_with("ice-ufrag:abcd", "ice-ufrag:abcd")]
        => ["tolerated bundle-ice-credentials alice"];
    an_answer_has_one_dtls_role: [OFFER, &format!("setup:active | {ANSWER} | setup:passive")]
        => ["warn bundle-dtls-role bob", "tolerated bundle-attribute-placement bob"];

    rtp_members_have_one_profile: [
        &two_uses("VP8/90000", "VP8/90000").replace("5002 RTP/AVPF", "5002 RTP/AVP")
    ] => ["fail bundle-protocol alice"];
    all_members_have_one_transport: [
        "group:BUNDLE a d | audio a 5000 | rtcp-mux | m=application 5002 TCP/DTLS/SCTP x | mid:d"
    ] => ["fail bundle-protocol alice"];
    mixed_transports_only_warn_with_ice: [
        "ice-ufrag:abcd | group:BUNDLE a d | audio a 5000 | rtcp-mux | m=application 5002 \
         TCP/DTLS/SCTP x | mid:d",
    ] => ["warn bundle-protocol alice"];
    a_legacy_data_channel_runs_over_udp: [
        "group:BUNDLE a d | audio a 5000 | rtcp-mux | m=application 5002 DTLS/SCTP 5000 | mid:d"
    ] => ["pass bundle-protocol"];

    a_payload_type_means_one_codec: [&two_uses("VP8/90000", "H264/90000")]
        => ["fail bundle-payload-type alice"];
    a_clash_is_blamed_on_the_first_to_send_it: [
        &one_number(OFFER), &one_number(REOFFER), &one_number(REOFFER), &one_number(REOFFER)
    ] with bob_offers_last => ["fail bundle-payload-type alice"];
    an_answer_can_make_a_clash_of_its_own: [
        OFFER, &one_number(REOFFER),
    ] => ["fail bundle-payload-type bob"];
    a_clash_is_not_reported_again_for_its_attributes: [
        &two_uses("VP8/90000 | rtcp-fb:96 nack | framerate:30", "VP9/90000 | framerate:15")
    ] => ["fail bundle-payload-type alice"];
    case_order_and_defaults_do_not_count: [
        &two_uses(
            "H264/90000 | fmtp:96 profile-level-id=42E01F; max-fs=3600",
            "h264/90000 | fmtp:96 max-fs=3600;packetization-mode=0;profile-level-id=42e01f",
        ),
    ] => ["pass bundle-payload-type"];
    a_static_type_needs_no_rtpmap: [
        "group:BUNDLE 1 2 | pcmu 1 5000 | mid-extension | rtcp-mux | pcmu 2 5002 | mid-extension \
         | rtcp-mux | rtpmap:0 PCMU/8000/1",
    ] => ["pass bundle-payload-type"];
    another_packetisation_is_another_codec: [&h264("packetization-mode=1", "max-fs=3600")]
        => ["fail bundle-payload-type alice"];
    another_profile_is_another_codec: [&h264("profile-level-id=42001f", "profile-level-id=42e01f")]
        => ["fail bundle-payload-type alice"];
    another_level_only_warns: [&h264("profile-level-id=42e01f", "profile-level-id=4d8028")]
        => ["warn bundle-payload-type alice"];
    a_parameter_of_unknown_effect_only_warns: [
        &two_uses("VP8/90000 | fmtp:96 x-mode=1", "VP8/90000"),
    ] => ["warn bundle-payload-type alice"];
    other_groups_may_reuse_a_payload_type: [
        &two_uses("VP8/90000", "H264/90000").replace("BUNDLE v w", "BUNDLE v | group:BUNDLE w")
    ] => ["pass bundle-group-address"];

    a_missing_mid_extension_is_the_offerers_fault_alone: [
        &without_mid_extension(OFFER), &without_mid_extension(REOFFER)
    ] => ["fail bundle-mid-extension alice"];
    an_answer_must_keep_the_mid_extension: [
        OFFER, &without_mid_extension(REOFFER), &without_mid_extension(REOFFER),
    ] => ["fail bundle-mid-extension bob"];
    the_mid_extension_may_be_at_session_level: [
        &format!("mid-extension | {}", without_mid_extension(OFFER)),
    ] => ["pass bundle-mid-extension"];
    the_mid_extension_may_have_a_direction_and_be_encrypted: [
        "group:BUNDLE 1 | pcmu 1 5000 | rtcp-mux | extmap:3/sendrecv \
         urn:ietf:params:rtp-hdrext:encrypt urn:ietf:params:rtp-hdrext:sdes:mid",
    ] => ["pass bundle-mid-extension"];

    an_id_means_one_extension: [&offer_with(&format!("extmap:2 {LEVEL}"), "extmap:2 urn:x:spin")]
        => ["fail bundle-extmap alice"];
    an_extension_has_one_id: [&offer_with("extmap:2 urn:x:time", "extmap:3 urn:x:time")]
        => ["fail bundle-extmap alice"];
    an_extension_may_have_an_id_for_each_configuration: [
        &offer_with("extmap:2 urn:x:time short", "extmap:3 urn:x:time long"),
    ] => ["pass bundle-extmap"];
    an_extension_may_have_a_second_id_when_encrypted: [
        &offer_with("extmap:2 urn:x:time", "extmap:3 urn:ietf:params:rtp-hdrext:encrypt urn:x:time")
    ] => ["pass bundle-extmap"];
    an_extension_may_have_an_id_for_each_direction: [
        &offer_with(
            "extmap:2/sendonly urn:x:time | extmap:3/recvonly urn:x:time",
            "extmap:3 urn:x:time",
        ),
    ] => ["pass bundle-extmap"];
    ids_for_negotiation_may_repeat: [
        &offer_with("extmap:4096 urn:x:time", "extmap:4096 urn:x:spin"),
    ] => ["pass bundle-extmap"];
    one_id_with_two_configurations_warns: [
        &offer_with("extmap:2 urn:x:time short", "extmap:2 urn:x:time long")
    ] => ["warn bundle-extmap alice"];

    missing_mux_is_the_offerers_fault_alone: [NO_MUX, &ANSWER.replace(" | rtcp-mux", "")]
        => ["fail bundle-rtcp-mux alice"];
    missing_mux_is_the_offerers_fault_even_if_the_answer_adds_it: [
        NO_MUX, ANSWER,
    ] => ["fail bundle-rtcp-mux alice"];
    each_rtp_member_of_an_initial_offer_has_mux: [
        "group:BUNDLE a v | audio a 5000 | rtcp-mux | video v 5002",
    ] => ["fail bundle-rtcp-mux alice"];
    an_answer_has_mux_in_the_tagged_section: [OFFER, &ANSWER.replace(" | rtcp-mux", "")]
        => ["fail bundle-rtcp-mux bob"];
    a_subsequent_offer_has_mux_in_the_tagged_section: [
        OFFER, ANSWER, &REOFFER.replace(" | rtcp-mux", ""),
    ] => ["fail bundle-rtcp-mux alice"];
    a_tagged_data_section_may_carry_mux: [
        DATA_FIRST, "group:BUNDLE d a | data d 6000 | rtcp-mux | audio a 6000"
    ] with strict => ["pass bundle-rtcp-mux bob"];
    mux_on_the_rtp_member_but_not_the_tagged_data_section_warns: [
        DATA_FIRST, "group:BUNDLE d a | data d 6000 | audio a 6000 | rtcp-mux"
    ] => ["warn bundle-rtcp-mux bob", "tolerated bundle-attribute-placement bob"];
    data_alone_needs_neither_mux_nor_the_extension: [
        "group:BUNDLE d | data d 5000", "group:BUNDLE d | data d 6000"
    ] => ["pass bundle-tagged-section"];

    fallback_ports_differ: [
        &offer_with("rtcp:5001", "rtcp:5001"),
    ] => ["fail bundle-rtcp-attribute alice"];
    placeholder_fallback_ports_may_be_equal: [
        &offer_with("rtcp:9 IN IP4 0.0.0.0", "rtcp:9 IN IP4 0.0.0.0"),
    ] => ["pass bundle-rtcp-attribute"];
    a_fallback_port_in_an_answer_is_tolerated: [OFFER, &format!("{ANSWER} | rtcp:9 IN IP4 0.0.0.0")]
        => ["tolerated bundle-rtcp-attribute bob"];
}
