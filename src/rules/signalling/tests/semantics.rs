//! FID, with the example situations of RFC 3388, and the rarer semantics.

use super::dialog::TestDialog;
use super::framework::declared;
use crate::base::Time;

const RTX: &str = "m=video 5004 RTP/AVPF 97 | mid:r | rtpmap:97 rtx/90000 | fmtp:97 apt=96";
const ANAT: &str = "group:ANAT 1 2 | pcmu 1 5000 | c=IN IP6 2001:db8::10 | pcmu 2 5002";
const DUP: &str = "group:DUP p s | video p 5000 | video s 5002";
const DUP_IGNORED: &str = "video p 6000 | video s 6002";
const REPAIR: &str =
    "m=application 5008 RTP/AVP 100 | mid:r | rtpmap:100 1d-interleaved-parityfec/90000";
const LAYERS: &str =
    "group:DDP 1 2 3 | video 1 5000 | video 2 5002 | depend:96 lay 1:96 | video 3 5004";

fn requires_anat(dialog: &mut TestDialog) {
    dialog.offer(0).require = "100rel, sdp-anat".into();
}

fn lasting(seconds: u64) -> impl FnOnce(&mut TestDialog) {
    move |dialog| dialog.dialog.ended = Some(Time(seconds * 1_000_000_000))
}

cases! {
    ls_members_with_two_cnames_warn: [
        "group:LS 1 2 | pcmu 1 5000 | ssrc:11 cname:a | video 2 5002 | ssrc:12 cname:b",
        "group:LS 1 2 | pcmu 1 6000 | ssrc:21 cname:c | video 2 6002 | ssrc:22 cname:c",
    ] => ["warn ls-same-cname alice"];
    ls_members_of_a_mixer_need_one_cname_in_common: [
        "group:LS 1 2 | pcmu 1 5000 | ssrc:11 cname:a | ssrc:13 cname:b | video 2 5002 \
         | ssrc:12 cname:b",
    ] => ["pass ssrc-cname"];
    the_cname_of_an_ls_member_that_does_not_send_is_not_compared: [
        "group:LS 1 2 | pcmu 1 5000 | ssrc:11 cname:a | video 2 5002 | recvonly | ssrc:1 cname:b",
    ] => ["pass ssrc-cname"];
    fid_with_a_port_for_each_codec: [
        "group:FID 1 2 | m=audio 5000 RTP/AVP 3 | mid:1 | m=audio 5002 RTP/AVP 97 | mid:2 \
         | rtpmap:97 AMR/8000",
    ] => ["pass fid-distinct-address", "pass fid-same-information"];
    fid_with_a_transcoder_on_another_host: [
        "group:FID 1 2 | pcmu 1 5000 | c=IN IP4 192.0.2.77 | recvonly | m=audio 5000 RTP/AVP 97 \
         | mid:2 | rtpmap:97 AMR/8000",
        "group:FID 1 2 | pcmu 1 6000 | sendonly | m=audio 6002 RTP/AVP 97 | mid:2 | rtpmap:97 \
         AMR/8000",
    ] => ["pass fid-distinct-address", "pass answer-direction"];
    fid_with_a_codec_that_is_only_received: [
        "group:FID 1 2 | pcmu 1 5000 | m=audio 5002 RTP/AVP 8 | mid:2 | recvonly"
    ] => ["pass fid-same-information"];
    fid_with_a_recorder: [
        "group:FID 1 2 3 | pcmu 1 5000 | m=audio 5002 RTP/AVP 8 | mid:2 | m=audio 5000 RTP/AVP 0 8 \
         | c=IN IP4 192.0.2.30 | recvonly | mid:3",
    ] => ["pass fid-distinct-address"];
    fid_with_dtmf_to_another_host: [
        "group:FID 1 2 | pcmu 1 5000 | m=audio 5000 RTP/AVP 97 | c=IN IP4 192.0.2.30 \
         | rtpmap:97 telephone-events | mid:2",
    ] => ["pass fid-same-information"];
    fid_on_one_address_fails_once: [
        "group:FID 1 2 | pcmu 1 5000 | pcmu 2 5000", "group:FID 1 2 | pcmu 1 6000 | pcmu 2 6000"
    ] => ["fail fid-distinct-address alice"];
    an_answer_that_puts_fid_members_on_one_address_fails: [
        "group:FID 1 2 | pcmu 1 5000 | pcmu 2 5002", "group:FID 1 2 | pcmu 1 6000 | pcmu 2 6000"
    ] => ["fail fid-distinct-address bob"];
    fid_host_names_are_compared: [
        "group:FID 1 2 | pcmu 1 5000 | c=IN IP4 a.example | pcmu 2 5000 | c=IN IP4 a.example"
    ] => ["fail fid-distinct-address alice"];
    held_members_are_not_compared: [
        "group:FID 1 2 | pcmu 1 5000 | c=IN IP4 0.0.0.0 | pcmu 2 5000 | c=IN IP4 0.0.0.0"
    ] => ["pass fid-same-information"];
    bundled_fid_members_only_warn: [
        "group:BUNDLE 1 2 | group:FID 1 2 | audio 1 5000 | rtcp-mux | audio 2 5002 | rtcp-mux",
        "group:BUNDLE 1 2 | group:FID 1 2 | audio 1 6000 | rtcp-mux | audio 2 6000"
    ] => ["warn fid-distinct-address bob"];
    fid_is_not_for_different_media: ["group:FID 1 2 | pcmu 1 5000 | video 2 5002"]
        => ["warn fid-same-information alice"];
    fid_is_not_for_layers: ["group:FID 1 2 | video 1 5000 | video 2 5002 | depend:96 lay 1:96"]
        => ["warn fid-same-information alice"];

    a_retransmission_line_is_grouped_with_its_original: [
        &format!("group:FID v r | pcmu a 5000 | video v 5002 | {RTX}")
    ] => ["pass rtx-grouped"];
    a_retransmission_line_among_several_needs_a_group: [
        &format!("pcmu a 5000 | video v 5002 | {RTX}"),
    ] => ["fail rtx-grouped alice"];
    a_retransmission_line_beside_one_original_needs_no_group: [
        &format!("video v 5002 | {RTX}"),
    ] => ["pass rtx-grouped"];
    a_retransmission_line_repairs_one_original: [
        &format!("group:FID v w r | video v 5000 | video w 5002 | {RTX}"),
    ] => ["fail rtx-grouped alice"];
    an_answerer_without_fid_is_not_asked_for_the_group: [
        &format!("group:FID v r | pcmu a 5000 | video v 5002 | {RTX}"),
        &format!("pcmu a 6000 | video v 6002 | {RTX}"),
    ] => ["pass rtx-grouped alice"];

    anat_keeps_one_of_two_families: [
        ANAT, "group:ANAT 2 | pcmu 1 0 | pcmu 2 6000"
    ] with requires_anat => [
        "pass anat-address-types",
        "pass anat-negotiation alice",
        "pass anat-negotiation bob",
    ];
    anat_with_one_family_fails: ["group:ANAT 1 2 | pcmu 1 5000 | pcmu 2 5002"]
        with requires_anat => ["fail anat-address-types alice"];
    anat_should_be_required: [ANAT] => ["warn anat-negotiation alice"];
    an_anat_answer_should_keep_one_member: [
        ANAT, ANAT,
    ] with requires_anat => ["warn anat-negotiation bob"];
    an_anat_answer_that_lists_the_zeroed_member_only_warns: [
        ANAT, "group:ANAT 1 2 | pcmu 1 0 | pcmu 2 6000",
    ] with requires_anat => ["warn group-port-zero bob"];

    layers_may_depend_on_several_and_be_dropped: [
        &format!("{LAYERS} | depend:96 lay 1:96 2:96"),
        "group:DDP 1 2 | video 1 6000 | video 2 6002 | depend:96 lay 1:96 | video 3 0",
    ] => ["pass ddp-dependencies alice", "pass ddp-dependencies bob"];
    a_ddp_group_has_one_kind_of_dependency: [&format!("{LAYERS} | depend:96 mdc 1:96")]
        => ["fail ddp-dependencies alice"];
    a_ddp_member_has_one_entry_for_a_format: [
        &format!("{LAYERS} | depend:96 lay 1:96; 96 lay 2:96"),
    ] => ["fail ddp-dependencies alice"];
    a_ddp_group_has_one_media_type: [
        "group:DDP 1 2 | video 1 5000 | pcmu 2 5002",
    ] => ["fail ddp-dependencies alice"];
    ddp_groups_share_no_member: [
        &format!("group:DDP 1 | {LAYERS}"),
    ] => ["fail ddp-dependencies alice"];
    a_dependency_outside_the_group_warns: [&format!("{LAYERS} | depend:96 lay 9:96")]
        => ["warn ddp-dependencies alice"];

    a_flow_may_be_in_many_fec_fr_groups: [
        &format!("group:FEC-FR v r | group:FEC-FR w r | video v 5000 | video w 5002 | {REPAIR}")
    ] => ["pass fec-group"];
    a_flow_should_be_in_only_one_fec_group: [
        &format!("group:FEC v r | group:FEC w r | video v 5000 | video w 5002 | {REPAIR}"),
    ] => ["warn fec-group alice"];
    declared_flows_with_port_zero_are_in_use: [
        &format!("group:FEC v r | video v 0 | {}", REPAIR.replace("5008", "0")),
    ] with declared => ["pass fec-group"];
    declared_layers_with_port_zero_are_judged: ["group:DDP 1 2 | video 1 0 | pcmu 2 0"]
        with declared => ["fail ddp-dependencies alice"];
    an_fec_group_needs_a_repair_flow: ["group:FEC-FR v w | video v 5000 | video w 5002"]
        => ["warn fec-group alice"];

    an_ignored_dup_group_is_withdrawn: [DUP, DUP_IGNORED, "video p 5000 | video s 0"]
        with lasting(60) => ["pass group-fallback"];
    an_ignored_dup_group_that_stays_warns_in_a_long_call: [
        DUP, DUP_IGNORED,
    ] with lasting(60) => ["warn group-fallback alice"];
    an_ignored_dup_group_needs_no_new_offer_in_a_short_call: [
        DUP, DUP_IGNORED,
    ] with lasting(5) => ["pass mid-preserved"];
    an_srf_group_may_have_one_member: ["group:SRF 1 | pcmu 1 5000", "group:SRF 1 | pcmu 1 6000"]
        => ["pass group-answer-subset"];
}
