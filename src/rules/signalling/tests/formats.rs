//! Formats, header extensions, simulcast, and the legs of a DUP group.

use super::dialog::{ANSWER, OFFER, REOFFER, after_gap, bob_offers_last, refused};
use super::framework::declared;

/// One audio line with these formats. Each is a static number, or `NUMBER=ENCODING`.
fn audio(port: u16, formats: &str) -> String {
    let numbers = formats
        .split(' ')
        .map(|format| format.split('=').next().unwrap());
    let numbers: Vec<_> = numbers.collect();
    let mut text = format!("m=audio {port} RTP/AVP {} | mid:1", numbers.join(" "));
    for (number, encoding) in formats
        .split(' ')
        .filter_map(|format| format.split_once('='))
    {
        text += &format!(" | rtpmap:{number} {encoding}");
    }
    text
}

/// One audio line with these extensions, each as `ID=NAME`.
fn extensions(port: u16, mappings: &str) -> String {
    let lines = mappings
        .split(' ')
        .map(|mapping| mapping.replace('=', " urn:x:"));
    lines.fold(format!("pcmu 1 {port}"), |text, line| {
        format!("{text} | extmap:{line}")
    })
}

fn video(lines: &str) -> String {
    format!("video v 5000 | {lines}")
}

const SENDS: &str = "rid:hi send | rid:lo send | simulcast:send hi;~lo";
const LEG: &str = "m=video 5004 RTP/AVP 96 | rtpmap:96 raw/90000 | fmtp:96 width=1920";

/// A DUP group of [`LEG`] and a second leg.
fn dup(second: &str) -> String {
    format!("group:DUP p s | {LEG} | mid:p | {second} | mid:s")
}

cases! {
    a_codec_may_be_answered_under_another_number_and_spelling: [
        &audio(5000, "0 111=opus/48000/2"), &audio(6000, "8 96=OPUS/48000"),
    ] => ["pass answer-common-format bob"];
    a_static_type_may_be_misspelt: [&audio(5000, "18 9"), &audio(6000, "18=G729a/8000")]
        => ["pass answer-common-format bob"];
    a_static_codec_may_have_a_dynamic_number: [&audio(5000, "0"), &audio(6000, "97=PCMU/8000")]
        => ["pass answer-common-format bob"];
    an_answer_may_lean_on_the_offered_rtpmap: [&audio(5000, "97=AMR/8000"), &audio(6000, "97")]
        => ["pass answer-common-format bob"];
    no_common_format_fails: [&audio(5000, "0"), &audio(6000, "8")]
        => ["fail answer-common-format bob"];
    the_same_number_is_not_the_same_codec: [
        &audio(5000, "97=speex/8000"), &audio(6000, "97=speex/16000"),
    ] => ["fail answer-common-format bob"];
    a_rejected_line_may_list_anything: [&audio(5000, "0"), &audio(0, "8")] => [];
    sharing_only_dtmf_warns: [
        &audio(5000, "0 101=telephone-event/8000"), &audio(6000, "101=telephone-event/8000 8"),
    ] => ["warn answer-common-format bob"];
    a_line_for_dtmf_alone_shares_it: [
        &audio(5000, "101=telephone-event/8000"), &audio(6000, "101=telephone-event/8000"),
    ] => ["pass answer-common-format bob"];
    an_unmapped_type_may_be_the_common_one: [&audio(5000, "97"), &audio(6000, "98=AMR/8000")]
        => ["warn answer-common-format bob"];
    a_potential_configuration_brings_its_own_formats: [
        &audio(5000, "0"), &format!("{} | acfg:1 m=1", audio(6000, "8")),
    ] => [];

    two_meanings_in_one_bundled_section_fail: [&format!("{OFFER} | rtpmap:96 rtx/90000"), ANSWER]
        => ["fail bundle-payload-type alice"];
    two_meanings_outside_a_bundle_warn: [
        &audio(5000, "97=AMR/8000 97=iLBC/8000"), &audio(6000, "97=iLBC/8000"),
    ] => ["warn bundle-payload-type alice", "warn answer-common-format bob"];
    a_repeated_rtpmap_is_harmless: [&format!("{OFFER} | rtpmap:96 vp8/90000"), ANSWER]
        => ["pass bundle-payload-type alice"];

    an_answer_may_drop_add_and_choose_extensions: [
        &extensions(5000, "1=a 2=b 4096=c 4096=d"), &extensions(6000, "1/recvonly=a 3=c 4=e"),
    ] => ["pass extmap-stable bob"];
    an_answer_must_not_move_an_extension: [&extensions(5000, "1=a"), &extensions(6000, "2=a")]
        => ["fail extmap-stable bob"];
    an_answer_must_not_reuse_an_id: [&extensions(5000, "1=a"), &extensions(6000, "1=b")]
        => ["fail extmap-stable bob"];
    an_answer_may_move_mappings_down_from_the_session_level: [
        "extmap:1 urn:x:a | pcmu 1 5000", &extensions(6000, "1=a"),
    ] => ["pass extmap-stable bob"];
    a_later_offer_must_not_swap_ids: [
        &extensions(5000, "1=a 2=b"), &extensions(6000, "1=a 2=b"),
        &extensions(5000, "2=a 1=b"), &extensions(6000, "1=a 2=b"),
    ] => ["fail extmap-stable alice"];
    the_answerer_is_bound_too: [
        &extensions(5000, "1=a"), &extensions(6000, "1=a"), &extensions(6000, "2=a"),
    ] with bob_offers_last => ["fail extmap-stable bob"];
    an_id_that_was_never_accepted_is_free: [
        &extensions(5000, "1=a 2=b"), &extensions(6000, "1=a"), &extensions(5000, "1=a 2=c 3=b"),
    ] => ["pass extmap-stable alice"];
    a_refused_offer_binds_no_id: [
        &extensions(5000, "1=a"), &extensions(6000, "1=a"), &extensions(5000, "2=a"),
    ] with refused(0) => [];
    ids_are_not_compared_across_a_gap: [
        &extensions(5000, "1=a"), &extensions(6000, "1=a"), &extensions(5000, "2=a"),
    ] with after_gap => [];
    a_recycled_line_starts_afresh: [
        &extensions(5000, "1=a"), &extensions(0, "1=a"), &extensions(5000, "2=a"),
    ] => [];
    another_device_with_other_ids_only_warns: [
        &extensions(5000, "1=a"), &extensions(6000, "1=a"),
        &format!("o=other 1 1 IN IP4 192.0.2.99 | {}", extensions(5000, "2=a")),
    ] => ["warn extmap-stable alice", "warn origin-version alice"];
    a_clash_in_a_bundle_is_one_failure: [
        &format!("{OFFER} | extmap:2 urn:x:a"), &format!("{ANSWER} | extmap:2 urn:x:a"),
        &format!("{REOFFER} | extmap:1 urn:x:a"),
    ] => ["fail bundle-extmap alice"];
    too_many_extensions_are_not_compared: [&extensions(5000, &["1=a"; 65].join(" "))]
        => ["inconclusive extmap-stable alice"];

    an_answer_may_keep_some_simulcast_streams: [
        &video(SENDS), &video("rid:hi recv | simulcast:recv hi"),
    ] => ["pass simulcast-syntax alice", "pass simulcast-syntax bob"];
    bundled_sections_may_share_rids: [
        &format!(
            "group:BUNDLE v w | {} | rtcp-mux | video w 5002 | rtcp-mux | {SENDS}",
            video(SENDS)
        ),
    ] => ["pass simulcast-syntax alice"];
    both_directions_and_alternatives_are_legal: [
        &video("rid:1 send pt=96;max-fps=30 | rid:2 send | rid:3 recv | simulcast:recv 3 send 1,2"),
    ] => ["pass simulcast-syntax alice"];
    a_direction_comes_once: [&video("rid:a send | rid:b send | simulcast:send a send b")]
        => ["fail simulcast-syntax alice"];
    a_rid_is_listed_once: [&video("rid:a send | simulcast:send a;a")]
        => ["fail simulcast-syntax alice"];
    a_listed_rid_is_defined: [&video("rid:a send | simulcast:send a;b")]
        => ["fail simulcast-syntax alice"];
    a_listed_rid_has_its_own_direction: [&video("rid:a recv | simulcast:send a")]
        => ["fail simulcast-syntax alice"];
    a_section_has_one_simulcast_line: [&video(&format!("{SENDS} | simulcast:send hi"))]
        => ["fail simulcast-syntax alice"];
    simulcast_belongs_in_a_section: ["simulcast:send a | video v 5000"]
        => ["fail simulcast-syntax alice"];
    a_list_has_no_empty_entry: [&video("rid:a send | simulcast:send a;")]
        => ["fail simulcast-syntax alice"];
    a_rid_is_defined_once: [&video("rid:a send | rid:a recv")] => ["fail simulcast-syntax alice"];
    a_rid_has_a_direction: [&video("rid:a sendonly")] => ["fail simulcast-syntax alice"];
    a_rid_names_listed_types: [&video("rid:a send pt=96,97")] => ["fail simulcast-syntax alice"];
    the_syntax_of_the_drafts_warns: [
        &video("rid:a send | simulcast: send rid=a"), &video("rid:a recv | simulcast: recv rid=a"),
    ] => ["warn simulcast-syntax alice"];
    an_answer_reverses_each_rid: [&video(SENDS), &video(SENDS)] => ["fail simulcast-syntax bob"];
    an_answer_adds_no_rid: [&video(SENDS), &video("rid:mid recv | simulcast:recv mid")]
        => ["fail simulcast-syntax bob"];
    an_answer_is_not_blamed_for_the_offered_fault: [
        &video("rid:a send | simulcast:send a;b"), &video("rid:a recv | simulcast:recv a;b"),
    ] => ["fail simulcast-syntax alice"];

    legs_may_differ_in_payload_type_number: [
        &dup("m=video 5006 RTP/AVP 97 | rtpmap:97 raw/90000 | fmtp:97 width=1920"),
    ] with declared => ["pass dup-members alice"];
    a_source_filter_tells_legs_apart: [
        &dup(&format!("{LEG} | source-filter: incl IN IP4 * 192.0.2.11")),
    ] with declared => ["pass dup-members alice"];
    declared_legs_may_have_port_zero: [&dup(LEG).replace("5004", "0")] with declared
        => ["pass dup-members alice"];
    legs_that_are_the_same_warn: [&dup(LEG)] with declared => ["warn dup-members alice"];
    legs_of_two_media_types_warn: [&dup("m=audio 5006 RTP/AVP 0")] => ["warn dup-members alice"];
    legs_with_other_parameters_warn: [&dup(&LEG.replace("5004", "5006").replace("1920", "1280"))]
        => ["warn dup-members alice"];
    one_leg_warns: [&format!("group:DUP p | {LEG} | mid:p")] => ["warn dup-members alice"];
}
