//! The nine categories, with the example situations of RFC 8859 §4 and §14.

use super::dialog::{ANSWER, OFFER, TestDialog};

const KEY: &str = "crypto:1 AES_CM_128_HMAC_SHA1_80 inline:c2VjcmV0";

/// An initial offer of two video sections that share payload type 96, with more lines in each.
fn videos(first: &str, second: &str) -> String {
    format!(
        "group:BUNDLE v w | video v 5000 | rtcp-mux | {first} | video w 5002 | rtcp-mux | {second}"
    )
}

fn offer_with(audio: &str, video: &str) -> String {
    OFFER.replace(" | video", &format!(" | {audio} | video")) + " | " + video
}

fn answer_with(audio: &str, video: &str) -> String {
    ANSWER.replace(" | video", &format!(" | {audio} | video")) + " | " + video
}

const REPEATED: &str = "tolerated bundle-attribute-placement bob";

cases! {
    normal_and_unregistered_attributes_are_free: [
        &offer_with("sendonly | label:1 | x-house:1 | FEC:0", "recvonly | label:2 | x-house:2")
    ] => ["pass mux-caution", "pass mux-tbd"];

    caution_attributes_warn: [
        &videos("dccp-service-code:SC=x52545056", "dccp-service-code:SC=x5254504f"),
    ] => ["warn mux-caution alice"];
    the_case_of_a_name_counts: [&offer_with("fec:1", "sendrecv")] => ["warn mux-caution alice"];
    a_key_line_at_session_level_warns: [
        &format!("k=clear:c2VjcmV0 | {OFFER}"),
    ] => ["warn mux-caution alice"];
    a_bundled_anat_group_warns: [&format!("group:ANAT a | {OFFER}")] => ["warn mux-caution alice"];
    a_mirrored_item_warns_once: [
        &offer_with("curr:qos e2e none", "sendrecv"), &answer_with("curr:qos e2e none", "sendrecv")
    ] => ["warn mux-caution alice"];
    an_unbundled_section_may_have_anything: [
        &format!("{OFFER} | m=image 5004 udptl t38 | mid:f | T38FaxVersion:0 | des:qos none e2e \
                  sendrecv"),
    ] => ["pass mux-tbd"];
    tbd_attributes_warn: [&offer_with("floorctrl:c-only", "sendrecv")] => ["warn mux-tbd alice"];
    tbd_feedback_warns: [&videos("rtcp-fb:96 ccm pause", "sendrecv")] => ["warn mux-tbd alice"];
    special_items_name_their_text: [&offer_with("b=TIAS:64000", "maxprate:50")]
        => ["inconclusive mux-special alice"];

    identical_flags_agree: [OFFER, &answer_with("sendrecv", "rtcp-mux | rtcp-rsize")]
        => ["pass mux-identical", REPEATED];
    identical_values_must_agree: [
        OFFER, &answer_with("multicast-rtcp:42000", "multicast-rtcp:42002"),
    ] => ["warn mux-identical bob", REPEATED];
    identical_values_must_agree_with_the_session_level: [
        OFFER, &format!("rtcp-unicast:rsi | {ANSWER} | rtcp-unicast:reflection"),
    ] => ["warn mux-identical bob", REPEATED];
    an_initial_offer_may_differ: [&offer_with("tls-id:one", "tls-id:two")] => ["pass mux-caution"];
    identical_values_are_compared_by_meaning: [
        OFFER,
        &answer_with(
            "source-filter: incl IN IP6 * 2001:db8::1 2001:db8::2 | key-mgmt:mikey AAAA \
             | ccap:1 IN IP4 192.0.2.1",
            "source-filter:incl in ip6 * 2001:DB8:0::2 2001:db8::1 | key-mgmt:mikey BBBB \
             | ccap:2 IN IP4 192.0.2.2",
        ),
    ] => ["pass mux-identical", REPEATED];

    transport_values_may_differ: [
        &offer_with(KEY, &format!("{KEY}x")), &answer_with(KEY, &format!("{KEY}y")),
    ] => ["pass mux-transport", REPEATED];
    keys_outside_the_tagged_section_are_not_used: [OFFER, &answer_with("sendrecv", KEY)]
        => ["warn mux-transport bob", REPEATED];

    bandwidths_may_differ: [&offer_with("b=AS:48", "b=AS:300")] => ["pass mux-sum"];
    bandwidths_should_fit_the_session: [
        &format!("b=AS:300 | {}", offer_with("b=AS:48", "b=AS:300")),
    ] => ["warn mux-sum alice"];
    a_member_without_a_bandwidth_leaves_no_total: [
        &format!("b=AS:30 | b=CT:10 | {}", offer_with("b=AS:48", "b=CT:300"))
    ] => ["pass mux-caution"];

    equal_descriptions_of_a_shared_type_pass: [
        &videos(
            "fmtp:96 max-fs=240; max-fr=30 | framerate:30",
            "fmtp:96 max-fr=30;max-fs=240 | framerate:30.0",
        ),
    ] => ["pass mux-identical-per-pt", "pass bundle-payload-type"];
    a_shared_type_has_one_frame_rate: [&videos("framerate:30", "framerate:15")]
        => ["fail mux-identical-per-pt alice"];
    frame_rates_are_compared_when_the_first_member_states_none: [
        &format!("{} | video x 5004 | rtcp-mux \
         | maxptime:40", videos("sendrecv", "maxptime:20").replace("v w", "v w x")),
    ] => ["fail mux-identical-per-pt alice"];
    a_value_on_one_side_only_warns: [
        &videos("sendrecv", "ptime:20"),
    ] => ["warn mux-identical-per-pt alice"];
    members_with_no_type_in_common_are_free: [&offer_with("ptime:20 | rtcp-fb:* nack", "ptime:40")]
        => ["pass bundle-payload-type"];
    feedback_is_a_set_with_wildcards: [
        &videos(
            "rtcp-fb:* nack | rtcp-fb:96 ccm fir | rtcp-fb:* trr-int 0",
            "rtcp-fb:96 CCM  fir | rtcp-fb:96 nack",
        ),
    ] => ["pass mux-identical-per-pt"];
    registered_feedback_must_agree: [
        &videos("rtcp-fb:96 nack | rtcp-fb:96 nack pli", "rtcp-fb:* nack"),
    ] => ["fail mux-identical-per-pt alice"];
    unregistered_feedback_only_warns: [&videos("rtcp-fb:96 transport-cc", "sendrecv")]
        => ["warn mux-identical-per-pt alice"];
    application_feedback_is_special: [&videos("rtcp-fb:96 app x", "sendrecv")]
        => ["inconclusive mux-special alice"];
    image_sizes_should_agree: [
        &videos("imageattr:96 send [x=640,y=480]", "imageattr:* send [x=320,y=240]"),
    ] => ["warn mux-identical-per-pt alice"];
    image_sizes_may_differ_in_spelling_or_across_directions: [
        &videos(
            "imageattr:96 send [x=640,y=480] [x=320,y=240] recv *",
            "imageattr:* recv [x=176,y=144] send [y=240,x=320] [x=640,y=480]",
        ),
    ] => ["pass mux-identical-per-pt"];
    layers_differ_in_their_dependencies: [
        &format!("group:DDP v w | {}", videos("depend:96 mdc w:96", "depend:96 mdc v:96"))
    ] => ["pass mux-identical-per-pt"];
    a_capability_number_is_one_format: [&videos("rmcap:1 VP8/90000", "rmcap:1 VP9/90000")]
        => ["warn mux-identical-per-pt alice"];

    declared_parameters_inherit_identical: [
        &offer_with(
            "sqn: 0 | cdsc: 1 audio RTP/AVPF 111 | cpar: a=rtcp-rsize",
            "cdsc: 2 video RTP/AVPF 96 | cpar: a=rtcp-rsize",
        ),
    ] => ["pass mux-inherit"];
    declared_values_should_agree: [
        &offer_with("cpar: a=multicast-rtcp:42000", "cpar: a=multicast-rtcp:42002")
    ] => ["warn mux-inherit alice"];
    declared_bandwidths_may_differ: [
        &offer_with("cpar: b=AS:48", "cpar: b=AS:300"),
    ] => ["pass mux-inherit"];
    configurations_share_a_number: [
        &format!(
            "tcap:1 RTP/SAVPF RTP/SAVP | {}",
            offer_with("pcfg:1 t=1 | pcfg:2 t=2", "pcfg:1 t=1 | pcfg:3 t=2"),
        ),
    ] => ["pass mux-potential-configuration", "pass mux-inherit"];
    configurations_with_no_shared_number_fail: [
        &format!("tcap:1 RTP/SAVPF | {}", offer_with("pcfg:1 t=1", "pcfg:2 t=1")),
    ] => ["fail mux-potential-configuration alice"];
    a_member_need_not_have_configurations: [&offer_with("acap:1 ptime:40 | pcfg:7 a=1", "sendrecv")]
        => ["pass mux-inherit"];
    a_shared_number_should_pick_one_protocol: [
        &format!(
            "tcap:1 RTP/SAVPF | tcap:2 RTP/SAVP | {}",
            offer_with("pcfg:1 t=1 | pcfg:2", "pcfg:1 t=1 | pcfg:2 t=2"),
        ),
    ] => ["warn mux-inherit alice"];
    a_configuration_may_add_a_key_to_one_member: [
        &format!(
            "acap:1 a=rtcp-rsize | acap:2 a={KEY} | {}",
            offer_with("pcfg:1 a=1 | pcfg:2", "pcfg:1 a=1 | pcfg:2 a=2"),
        ),
    ] => ["pass mux-inherit"];
    a_configuration_should_not_add_an_identical_attribute_to_one_member: [
        &format!("acap:1 rtcp-rsize | {}", offer_with("pcfg:1 a=1", "pcfg:1 a=[1]"))
    ] => ["warn mux-inherit alice"];
    a_configuration_should_not_add_a_tbd_attribute: [
        &format!("acap:1 floorctrl:c-s | {}", offer_with("pcfg:1 a=1", "pcfg:1")),
    ] => ["warn mux-inherit alice"];
    media_capabilities_may_share_a_payload_type: [
        &videos(
            "rmcap:1,3 video H264/90000 | mfcap:1-2 packetization-mode=1 | pcfg:1 m=1 pt=1:100 \
             | pcfg:3 m=3 pt=3:101",
            "rmcap:4 H264/90000 | mfcap:4 packetization-mode=1 | bcap:1 AS:300 | pcfg:1 m=4 b=1 \
             pt=4:100",
        ),
    ] => ["pass mux-inherit"];
    capabilities_that_share_a_payload_type_should_agree_in_format: [
        &videos(
            "rmcap:1 H264/90000 | mfcap:1 packetization-mode=1 | pcfg:1 m=1 pt=1:100",
            "rmcap:2 H264/90000 | pcfg:1 m=2 pt=2:100",
        ),
    ] => ["warn mux-inherit alice"];
    capabilities_that_share_a_payload_type_should_agree_in_feedback: [
        &videos(
            "rmcap:1 VP9/90000 | mscap:1 rtcp-fb nack | pcfg:1 m=1 pt=1:100",
            "rmcap:2 VP9/90000 | pcfg:1 m=2 pt=2:100",
        ),
    ] => ["warn mux-inherit alice"];
    an_undefined_capability_warns: [
        &offer_with("pcfg:1 t=5", "pcfg:1 t=5"),
    ] => ["warn mux-inherit alice"];
}

#[test]
fn passing_rows_give_the_totals_the_governing_section_and_customary_items() {
    let offer = "group:BUNDLE v a d | audio a 5000 | rtcp-mux | b=AS:48 | b=RS:800 | video v \
                 5002 | rtcp-mux | b=AS:300 | b=RS:1200 | data d 5004 | b=AS:30 | sctp-port:5000";
    let answer =
        format!("group:BUNDLE v a | audio a 6000 | video v 6000 | rtcp-mux | {KEY} | data d 0");
    let dialog = TestDialog::of(&[offer, &answer]);
    assert_eq!(
        dialog.finding("mux-sum").detail,
        "In the offer, the members add up to b=AS 378 kbit/s, b=RS 2000 bit/s."
    );
    assert_eq!(
        dialog.finding("mux-transport").detail,
        "The values in mid v of the answer and of its offer govern the whole group: crypto."
    );
    assert!(
        TestDialog::of(&[offer])
            .finding("mux-caution")
            .detail
            .ends_with("by custom: sctp-port.")
    );
}

#[test]
fn a_special_item_is_named_with_its_text() {
    let detail = TestDialog::of(&[&offer_with("b=TIAS:64000", "repair-window:200ms")])
        .finding("mux-special")
        .detail;
    assert!(
        detail.ends_with("Consult RFC 3890 for b=TIAS, RFC 6364 for a=repair-window."),
        "{detail}"
    );
}
