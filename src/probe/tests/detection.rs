//! Each fault of the simulated device is found by the test that is meant to find it, and alone.

use std::collections::BTreeSet;

use super::Setup;
use super::behaviour::Behaviour;
use super::faults::Fault::{self, *};
use crate::pipeline::ExitStatus;
use crate::report::test_record::TestOutcome;
use crate::rules::Verdict;

/// Asserts that `rule`, and no other, gives `verdict` in each test of a device with that fault.
#[track_caller]
fn assert_found(verdict: Verdict, rule: &str, cases: &[(Fault, &str)]) {
    let mut wrong = Vec::new();
    for (fault, test) in cases {
        let outcome = Setup::of(Behaviour::faulty(*fault), &[test]).run();
        let is_alone = outcome.rules_with(verdict) == BTreeSet::from([rule]);
        let has_failed = outcome.status == ExitStatus::Failed;
        let is_found = outcome.test(test).outcome.verdict() == Some(verdict);
        if !is_alone || !is_found || has_failed != (verdict == Verdict::Fail) {
            wrong.push((fault, test, outcome.other_than(TestOutcome::Pass)));
        }
    }
    assert!(wrong.is_empty(), "{rule}: {wrong:#?}");
}

#[track_caller]
fn assert_fails(rule: &str, cases: &[(Fault, &str)]) {
    assert_found(Verdict::Fail, rule, cases);
}

#[test]
fn an_echo_of_the_invented_semantics() {
    let cases = [(EchoesEveryGroup, "invented-semantics")];
    assert_fails("group-unknown-ignored", &cases);
}

#[test]
fn an_echo_of_a_group_with_an_unknown_tag() {
    let cases = [(EchoesEveryGroup, "unknown-tag")];
    assert_found(Verdict::Warn, "group-tag-known", &cases);
}

#[test]
fn an_echo_of_a_group_beside_a_missing_mid() {
    let cases = [(EchoesEveryGroup, "missing-mid")];
    assert_found(Verdict::Warn, "mid-required", &cases);
}

#[test]
fn renamed_mids() {
    assert_fails("mid-preserved", &[(RenamesMids, "invented-semantics")]);
}

#[test]
fn a_member_that_was_not_offered() {
    let cases = [(GroupsEveryLine, "ls-third-stream")];
    assert_fails("group-answer-subset", &cases);
}

#[test]
fn a_rejected_member_that_stays_in_its_group() {
    let cases = [
        (KeepsRejectedMember, "ls-refused-member"),
        (KeepsRejectedMember, "fid-refused-member"),
        (KeepsRejectedMember, "bundle-rejected-member"),
        (KeepsRejectedMember, "bundle-rejected-tagged"),
    ];
    assert_fails("group-port-zero", &cases);
}

#[test]
fn the_wrong_tagged_section() {
    let cases = [(TagsFirstLine, "bundle-video-tagged")];
    assert_fails("bundle-tagged-section", &cases);
}

#[test]
fn a_port_for_a_disabled_line() {
    let cases = [
        (RevivesDisabledLine, "ls-disable-member"),
        (RevivesDisabledLine, "bundle-disable-member"),
    ];
    assert_fails("answer-port-zero", &cases);
}

#[test]
fn the_wrong_direction_on_hold() {
    let cases = [
        (AnswersHoldWithSendReceive, "ls-hold-resume"),
        (AnswersHoldWithSendReceive, "fid-hold-resume"),
        (AnswersHoldWithSendReceive, "bundle-hold-resume"),
    ];
    assert_fails("answer-direction", &cases);
}

#[test]
fn media_that_stays_on_its_old_ports() {
    let cases = [
        (IgnoresReinvites, "bundle-move-ports"),
        (IgnoresReinvites, "bundle-move-out"),
        (IgnoresReinvites, "fid-move-ports"),
        (IgnoresReinvites, "ls-move-ports"),
    ];
    assert_fails("rtp-destination", &cases);
}

#[test]
fn media_for_a_disabled_member() {
    let cases = [
        (IgnoresReinvites, "ls-disable-member"),
        (IgnoresReinvites, "fid-disable-member"),
        (IgnoresReinvites, "bundle-disable-member"),
    ];
    assert_fails("rejected-line-silent", &cases);
}

#[test]
fn a_crash() {
    let cases = [
        (CrashesOnUnknownTag, "unknown-tag"),
        (CrashesAtOnceOn("FID 1 9"), "unknown-tag"),
        (CrashesAtOnceOn("Call-ID: no-offer"), "no-offer"),
        (CrashesAtOnceOn("a=sendonly"), "fid-hold-resume"),
    ];
    assert_fails("device-responsive", &cases);
}

#[test]
fn a_member_with_no_sender_reports() {
    let cases = [
        (SecondHasNoRtcp, "ls-audio-video"),
        (SecondHasNoRtcp, "ls-hold-resume"),
        (SecondHasNoRtcp, "bundle-with-ls"),
        (SecondHasNoRtcp, "no-offer"),
    ];
    assert_fails("ls-sender-reports", &cases);
}

#[test]
fn sender_reports_that_cannot_be_matched() {
    let test = "ls-audio-video";
    assert_fails("ls-same-cname", &[(SecondHasOtherCname, test)]);
    let timestamps = [(SecondHasWrongReportTimestamps, test)];
    assert_fails("ls-report-timestamp", &timestamps);
    let clock = [(SecondHasOtherClock, test)];
    assert_found(Verdict::Warn, "ls-common-clock", &clock);
}

#[test]
fn a_missing_copy() {
    let cases = [
        (SecondGetsNoMedia, "fid-copy"),
        (SecondGetsNoMedia, "fid-refused-member"),
        (SecondGetsNoMedia, "fid-move-ports"),
        (ThirdGetsNoMedia, "fid-recorder"),
    ];
    assert_fails("fid-copy-delivered", &cases);
}

#[test]
fn a_copy_that_is_not_owed() {
    let cases = [
        (SecondGetsFirstCodec, "fid-codecs-apart"),
        (SecondGetsFirstCodec, "fid-dtmf"),
        (SecondGetsFirstCodec, "fid-directions"),
        (SecondGetsFirstCodec, "fid-send-only-member"),
        (IgnoresReinvites, "fid-hold-resume"),
    ];
    assert_fails("fid-right-destination", &cases);
}

#[test]
fn two_codecs_at_once() {
    let cases = [(SecondGetsItsOwnCodec, "fid-codecs-apart")];
    assert_fails("fid-one-codec", &cases);
}

#[test]
fn a_bundle_on_two_transports() {
    let cases = [(SecondKeepsItsOwnPort, "bundle-audio-video")];
    assert_fails("bundle-one-transport", &cases);
}

#[test]
fn the_transport_attributes_of_an_untagged_section() {
    let rtcp = [(RtcpIsNotMultiplexed, "bundle-rtcp-ports")];
    assert_fails("bundle-rtcp-muxed", &rtcp);
    let ice = [(UsesUntaggedIceUsername, "bundle-ice")];
    assert_found(Verdict::Warn, "mux-transport-used", &ice);
}
