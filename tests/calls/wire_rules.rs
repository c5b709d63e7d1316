//! For every wire rule, a call in which it holds and a call in which Bob breaks it.
//!
//! A new wire rule needs an entry here. Its finer points are tested in the file of its family.

use crate::bundle::{alices_audio, both, split_video, two_videos, unmarked_video};
use crate::dup::{dup_call, duplicate};
use crate::fid::{pcma, two_lines, with_copy};
use crate::ls::with_video;
use crate::rtp_and_rtcp::{plain, ungrouped};
use crate::security::{SUPPORTED_GROUPS, USE_SRTP, dtls_call, handshake};
use crate::support::*;

/// Each entry is `rule_name { pass: call, fail: call }`, or has `warn` in place of `fail`. It
/// becomes the tests `rule_name::holds` and `rule_name::is_broken`, which hang up and check.
macro_rules! cases {
    ($($rule:ident { pass: $holds:expr, $verdict:ident: $is_broken:expr $(,)? })*) => {
        const RULES_WITH_CASES: &[&str] = &[$(stringify!($rule)),*];

        $(mod $rule {
            use super::*;

            #[test]
            fn holds() {
                assert_holds(stringify!($rule), $holds);
            }

            #[test]
            fn is_broken() {
                assert_broken(stringify!($rule), stringify!($verdict), $is_broken);
            }
        })*
    };
}

fn rule_name(identifier: &str) -> String {
    identifier.replace('_', "-")
}

#[track_caller]
fn assert_holds(identifier: &str, call: Scenario) {
    let results = call.hang_up().check();
    results.assert_only(&rule_name(identifier), "pass", BOB);
}

#[track_caller]
fn assert_broken(identifier: &str, verdict: &str, call: Scenario) {
    let results = call.hang_up().check();
    match verdict {
        "fail" => results.assert_fails(&rule_name(identifier), BOB),
        "warn" => results.assert_only(&rule_name(identifier), verdict, BOB),
        _ => panic!("{verdict} does not show that a rule is broken"),
    };
}

#[test]
fn every_wire_rule_has_a_case_that_holds_and_one_that_does_not() {
    let covered: Vec<_> = RULES_WITH_CASES.iter().copied().map(rule_name).collect();
    for rule in rules_of_layer("Wire") {
        assert!(
            covered.contains(&rule.to_owned()),
            "add {rule} to {}",
            file!()
        );
    }
}

cases! {
    fid_copy_delivered {
        pass: with_copy(recorders_copy()),
        fail: fid_call().send(bobs_audio(), 0.0..20.0).send(recorders_copy(), 0.0..8.0),
    }
    fid_right_destination {
        pass: two_lines("0", "8").send(pcma(), 0.0..10.0),
        fail: two_lines("0", "8").send(bobs_audio().payload_type(8), 0.0..10.0),
    }
    fid_one_codec {
        pass: two_lines("0", "8").send(bobs_audio(), 0.0..5.0).send(pcma(), 5.0..10.0),
        fail: two_lines("0", "8").send(bobs_audio(), 0.0..20.0).send(pcma(), 0.0..20.0),
    }
    ls_sender_reports {
        pass: lip_sync(bobs_video()),
        fail: with_video(ls_call(), bobs_video(), 20.0),
    }
    ls_same_cname {
        pass: lip_sync(bobs_video()),
        fail: lip_sync(bobs_video().cname(Some("other@example.com"))),
    }
    ls_common_clock {
        pass: lip_sync(bobs_video()),
        warn: lip_sync(bobs_video().clock_error(0.75)),
    }
    ls_report_timestamp {
        pass: lip_sync(bobs_video()),
        fail: with_video(ls_call(), video_with_frozen_reports(), 20.0),
    }
    bundle_one_transport {
        pass: bundle(bundled_video()),
        fail: bundle(split_video()),
    }
    bundle_symmetric {
        pass: bundle_sent_from(6000),
        fail: bundle_sent_from(41000),
    }
    bundle_rtcp_muxed {
        pass: bundle(bundled_video()),
        fail: bundle(bundled_video().rtcp_offset(1)),
    }
    bundle_stream_identified {
        pass: bundle(bundled_video()),
        warn: two_videos("a=x").send(unmarked_video(), 0.0..5.0),
    }
    bundle_wire_mid {
        pass: bundle(bundled_video()),
        warn: bundle(bundled_video().mid("1")),
    }
    bundle_mid_sent {
        pass: bundle(bundled_video()),
        warn: bundle(unmarked_video()),
    }
    bundle_ssrc_one_member {
        pass: bundle(bundled_video()),
        fail: bundle(bundled_video().ssrc(bundled_audio().ssrc)),
    }
    bundle_dtls_association {
        pass: secured_bundle(),
        warn: handshake(secured_bundle(), 5002, 2, USE_SRTP),
    }
    bundle_dtls_srtp {
        pass: secured_bundle(),
        fail: handshake(dtls_call(), 5000, 1, SUPPORTED_GROUPS),
    }
    mux_transport_used {
        pass: ice_checked_as("alic:bob1"),
        warn: ice_checked_as("alic:bob2"),
    }
    mux_sum_rate {
        pass: bundle_limited_to(80),
        warn: bundle_limited_to(40),
    }
    dup_copy_delivered {
        pass: dup_call().send(duplicate(), 0.0..20.0),
        warn: dup_call().send(duplicate(), 0.0..10.0),
    }
    rtp_destination {
        pass: audio_moved_after_5_seconds(5100),
        fail: audio_moved_after_5_seconds(5000),
    }
    ssrc_signalled_sent {
        pass: signalled_as_7_and_sent_as(7),
        warn: signalled_as_7_and_sent_as(9),
    }
    rtp_payload_type {
        pass: plain().send(bobs_video(), 0.0..10.0),
        fail: plain().send(bobs_video().payload_type(102), 0.0..10.0),
    }
    rejected_line_silent {
        pass: video_removed_after_5_seconds().send(bobs_video(), 0.0..5.0),
        fail: video_removed_after_5_seconds().send(bobs_video(), 0.0..12.0),
    }
    rtx_ssrc {
        pass: retransmitted_as(5),
        warn: retransmitted_as(bobs_video().ssrc),
    }
    rtcp_sent {
        pass: audio_both_ways(bobs_audio().with_reports()),
        warn: audio_both_ways(bobs_audio()),
    }
    rtcp_compound {
        pass: audio_both_ways(bobs_audio().with_reports()),
        fail: audio_both_ways(bobs_audio().with_reports().cname(None)),
    }
    rtcp_destination {
        pass: muxed().send(bobs_video().with_reports().rtcp_offset(0), 0.0..12.0),
        fail: muxed().send(bobs_video().with_reports().rtcp_offset(1), 0.0..12.0),
    }
    ssrc_cname_sent {
        pass: cname_signalled_as("device@example.com"),
        warn: cname_signalled_as("other@example.com"),
    }
}

fn lip_sync(video: Stream) -> Scenario {
    with_video(ls_call(), video.with_reports(), 10.0)
}

fn bundle(video: Stream) -> Scenario {
    both(bundle_call(), video, 10.0)
}

fn bundle_sent_from(port: u16) -> Scenario {
    let moved = |stream: Stream| stream.path(BOB.port(port), ALICE.port(5000));
    bundle_call()
        .send(moved(bundled_audio()), 0.0..10.0)
        .send(moved(bundled_video()), 0.0..10.0)
        .send(alices_audio(), 0.0..10.0)
}

fn secured_bundle() -> Scenario {
    handshake(dtls_call(), 5000, 1, USE_SRTP)
}

/// Bob offers the ufrag `bob1` in his tagged section, and `bob2` in the other.
fn ice_checked_as(username: &str) -> Scenario {
    let offer = bundle_sdp(6000, 6002, "a=ice-ufrag:bob2|a=ice-pwd:p2");
    let offer = offer.replacen("bob2|a=ice-pwd:p2", "bob1|a=ice-pwd:p1", 1);
    let call = Scenario::new().offer_from(BOB, &offer).answer(&bundle_sdp(
        5000,
        5000,
        "a=ice-ufrag:alic|a=ice-pwd:q",
    ));
    both(call, bundled_video(), 5.0).ice_check(0.5, BOB.port(6000), ALICE.port(5000), username)
}

/// Alice accepts this many kbit/s for each member, and Bob sends 152 in all.
fn bundle_limited_to(kilobits: u32) -> Scenario {
    let call = Scenario::new()
        .offer(&bundle_sdp(5000, 5002, &format!("b=AS:{kilobits}")))
        .answer(&bundle_sdp(6000, 6000, ""));
    both(call, bundled_video(), 10.0)
}

fn video_removed_after_5_seconds() -> Scenario {
    let removed = |sdp: &str, port| sdp.replace("a=group:LS 1 2|", "").replace(port, "0");
    plain()
        .at(5.0)
        .offer(&removed(LS_OFFER, "5002"))
        .answer(&removed(LS_ANSWER, "6002"))
        .send(bobs_audio(), 0.0..12.0)
}

fn retransmitted_as(ssrc: u32) -> Scenario {
    let [offer, answer] = [LS_OFFER, LS_ANSWER]
        .map(|sdp| sdp.replace("AVP 96", "AVP 96 97") + "|a=rtpmap:97 rtx/90000|a=fmtp:97 apt=96");
    Scenario::new()
        .offer(&offer)
        .answer(&answer)
        .send(bobs_video(), 0.0..3.0)
        .send(bobs_video().payload_type(97).ssrc(ssrc), 3.0..3.2)
}

fn audio_both_ways(bobs: Stream) -> Scenario {
    let alices = rtp(bobs.to, bobs.from).with_reports();
    plain().send(alices, 0.0..20.0).send(bobs, 0.0..20.0)
}

fn muxed() -> Scenario {
    ungrouped("a=rtcp-mux", "a=rtcp-mux")
}

fn cname_signalled_as(cname: &str) -> Scenario {
    ungrouped("a=sendrecv", &format!("a=ssrc:7 cname:{cname}"))
        .send(bobs_video().ssrc(7).with_reports(), 0.0..3.0)
}

fn video_with_frozen_reports() -> Stream {
    let video = bobs_video().with_reports();
    video.edit_reports(|_, report| report.rtp_timestamp = 1000)
}

/// Alice moves her audio to port 5100, and Bob then sends it to this one.
fn audio_moved_after_5_seconds(port: u16) -> Scenario {
    let ungrouped = |sdp: &str| sdp.replace("a=group:LS 1 2|", "");
    let later = bobs_audio().path(BOB.port(6000), ALICE.port(port));
    plain()
        .at(5.0)
        .offer(&ungrouped(LS_OFFER).replace("5000", "5100"))
        .answer(&ungrouped(LS_ANSWER))
        .send(bobs_audio(), 0.0..5.0)
        .send(later, 5.0..12.0)
}

fn signalled_as_7_and_sent_as(ssrc: u32) -> Scenario {
    ungrouped("a=sendrecv", "a=ssrc:7 cname:device@example.com")
        .send(bobs_video().ssrc(ssrc).with_reports(), 0.0..5.0)
}
