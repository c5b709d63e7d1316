//! What the probe makes of devices that conform, decline or have a fault.

use std::time::Duration;

use super::Setup;
use super::behaviour::{Behaviour, Habit};
use super::device::AGENT;
use super::faults::Fault;
use crate::pipeline::ExitStatus;
use crate::probe::formats::{DTMF, PCMA, PCMU};
use crate::probe::plan;
use crate::report::Format;
use crate::report::test_record::TestOutcome;
use crate::rules::{Policy, Verdict};

const SEMANTICS: [&str; 3] = ["LS", "FID", "BUNDLE"];

#[test]
fn a_conforming_device_passes_the_whole_plan() {
    let outcome = Setup::default().run();

    outcome.assert_all_pass();
    assert_eq!(outcome.tests.len(), plan::all_tests().count() - 1);
    for headline in [
        "ls-sender-reports",
        "fid-copy-delivered",
        "bundle-one-transport",
    ] {
        assert!(outcome.rules_with(Verdict::Pass).contains(headline));
    }
    for semantics in SEMANTICS {
        assert_eq!(outcome.statement(semantics), "supported and conforming");
    }
    // The two ends share an address here, and still no row is about the probe.
    assert!(
        outcome
            .results()
            .all(|row| row.party.is_empty() || row.party_agent == AGENT)
    );
}

#[test]
fn the_probe_itself_breaks_no_rule_but_in_the_offers_that_are_odd_on_purpose() {
    let both_sides = Policy {
        strict: true,
        all_paths: true,
        ..Policy::default()
    };
    let outcome = Setup {
        policy: both_sides,
        ..Setup::default()
    }
    .run();

    let faults: Vec<_> = outcome
        .calls
        .iter()
        .flat_map(|call| call.results.iter().map(move |result| (call, result)))
        .filter(|(_, result)| result.is_fault())
        .map(|(call, result)| format!("{} {}", call.test.as_ref().unwrap().name, result.rule))
        .collect();
    assert_eq!(
        faults,
        ["unknown-tag group-tag-known", "missing-mid mid-required"]
    );
}

#[test]
fn a_fault_counts_against_its_own_semantics_in_every_report() {
    let tests = &["fid-copy", "bundle-audio-video", "bundle-with-ls"];
    let mut device = Behaviour::faulty(Fault::SecondHasNoRtcp);
    device.habits.push(Habit::Refuses("a=group:FID", 488));
    let outcome = Setup::of(device, tests).run();

    assert_eq!(outcome.statement("LS"), "supported with faults");
    assert_eq!(outcome.statement("FID"), "not supported");
    assert_eq!(outcome.statement("BUNDLE"), "supported and conforming");
    let rows = outcome.report(Format::TestsCsv);
    assert_eq!(rows.lines().count(), 1 + 5);
    assert!(
        rows.contains("dut,fid-copy,fid,FID,not-supported,The device refused the call with 488")
    );
    assert!(rows.contains("dut,bundle-with-ls,bundle,BUNDLE,fail,"));
    assert!(
        outcome
            .report(Format::ResultsCsv)
            .contains("dut,bundle-with-ls-")
    );
    let junit = outcome.report(Format::Junit);
    assert!(
        junit.contains("tests=\"5\" failures=\"1\" errors=\"0\" skipped=\"1\""),
        "{junit}"
    );
    let html = outcome.report(Format::Html);
    assert!(html.find("supported with faults").unwrap() < html.find("<h2>Failures").unwrap());
}

#[test]
fn a_device_that_knows_no_grouping_supports_nothing_fails_nothing_and_is_soon_done() {
    let outcome = Setup::of(Behaviour::with(&[Habit::KnowsNoGrouping]), &[]).run();

    assert_eq!((outcome.status, outcome.open_calls), (ExitStatus::Clean, 0));
    let others = outcome.other_than(TestOutcome::NotSupported);
    assert!(
        others.iter().all(|test| test.starts_with("plain-")),
        "{others:#?}"
    );
    for semantics in SEMANTICS {
        assert_eq!(outcome.statement(semantics), "not supported");
    }
    assert!(
        outcome.duration < Duration::from_secs(15),
        "{:?}",
        outcome.duration
    );
}

#[test]
fn later_offers_use_the_codecs_that_the_device_has() {
    let device = Behaviour {
        formats: vec![&PCMA, &DTMF],
        ..Behaviour::default()
    };
    let outcome = Setup::of(device, &["fid-copy", "fid-codecs-apart"]).run();
    assert_eq!(outcome.test("fid-copy").outcome, TestOutcome::Pass);
    let apart = outcome.test("fid-codecs-apart");
    assert_eq!(apart.outcome, TestOutcome::NotSupported);
    assert_eq!(apart.detail, "Of FID 1 2, the answer kept only 1.");

    let audio_only = Behaviour {
        formats: vec![&PCMU, &PCMA],
        ..Behaviour::default()
    };
    let outcome = Setup::of(audio_only, &["ls-audio-video", "bundle-audio-video"]).run();
    let others = outcome.other_than(TestOutcome::Pass);
    assert!(
        matches!(&others[..], [only] if only.starts_with("plain-video NotSup")),
        "{others:#?}"
    );
}

#[test]
fn a_test_that_shows_nothing_is_never_a_pass() {
    for (habit, test, words) in [
        (Habit::SendsNoMedia, &["fid-copy"], "media did not arrive"),
        (
            Habit::FallsSilentAfterReinvite,
            &["bundle-move-ports"],
            "stopped after the re-INVITE",
        ),
        (Habit::Sends("BYE"), &["ls-audio-video"], "hung up"),
        (
            Habit::RefusesReinvites(481),
            &["fid-move-ports"],
            "re-INVITE got 481",
        ),
    ] {
        let outcome = Setup::of(Behaviour::with(&[habit]), test).run();
        let test = outcome.test(test[0]);
        assert_eq!(
            test.outcome,
            TestOutcome::Inconclusive,
            "{habit:?}: {}",
            test.detail
        );
        assert!(test.detail.contains(words), "{}", test.detail);
        assert_eq!(outcome.statement(&test.semantics), "not decided");
        assert_eq!((outcome.status, outcome.open_calls), (ExitStatus::Clean, 0));
    }
    for test in [&["ls-audio-video"], &["bundle-audio-video"]] {
        let outcome = Setup::of(Behaviour::faulty(Fault::SecondGetsNoMedia), test).run();
        let test = outcome.test(test[0]);
        assert!(test.outcome.is_open(), "{test:?}");
    }
}

#[test]
fn a_refused_reinvite_is_not_supported_and_no_failure() {
    let outcome = Setup::of(Behaviour::with(&[Habit::RefusesReinvites(488)]), &["fid"]).run();
    assert_eq!(
        outcome.test("fid-hold-resume").outcome,
        TestOutcome::NotSupported
    );
    assert_eq!((outcome.status, outcome.open_calls), (ExitStatus::Clean, 0));
}

#[test]
fn a_device_that_has_crashed_fails_once_and_the_rest_is_not_run() {
    let outcome = Setup::of(
        Behaviour::faulty(Fault::CrashesOnUnknownTag),
        &["framework", "fid-copy"],
    )
    .run();

    assert_eq!(outcome.status, ExitStatus::Failed);
    assert_eq!(
        outcome
            .results()
            .filter(|row| row.verdict == Verdict::Fail)
            .count(),
        1
    );
    let skipped = outcome.test("fid-copy");
    assert_eq!(skipped.outcome, TestOutcome::NotRun);
    assert_eq!(
        skipped.detail,
        "The device stopped answering after unknown-tag."
    );
    assert_eq!(outcome.statement("FID"), "not decided");
}

#[test]
fn a_device_that_never_answers_options_is_not_failed_for_it() {
    let outcome = Setup::of(Behaviour::with(&[Habit::IgnoresOptions]), &["fid-copy"]).run();
    assert_eq!(outcome.status, ExitStatus::Clean);
    assert_eq!(
        outcome.rules_with(Verdict::Inconclusive),
        ["device-responsive"].into()
    );
    assert_eq!(outcome.test("fid-copy").outcome, TestOutcome::Pass);
}

#[test]
fn a_probe_that_was_held_up_does_not_blame_the_device_for_what_it_missed() {
    let outcome = Setup {
        stall: Some(Duration::from_secs(2)),
        ..Setup::of(Behaviour::faulty(Fault::SecondGetsNoMedia), &["fid-copy"])
    }
    .run();
    assert_eq!(outcome.test("fid-copy").outcome, TestOutcome::Inconclusive);
    assert!(
        outcome
            .report(Format::Terminal)
            .contains("1 × times that the probe was held up")
    );
}

#[test]
fn the_summary_opens_with_the_statements_and_a_void_group_is_support_with_a_fault() {
    let device = Behaviour::faulty(Fault::ListsRejectedMemberWithoutMid);
    let outcome = Setup::of(device, &["bundle-rejected-member"]).run();

    assert_eq!(outcome.statement("BUNDLE"), "supported with faults");
    let summary = outcome.summary();
    assert!(summary.starts_with("LS       not decided\n"), "{summary}");
    assert!(summary.contains("\nFAIL group-port-zero  dut  call bundle-rejected-member-"));
}

#[test]
fn a_refusal_of_one_offer_does_not_end_the_run() {
    for (status, expected) in [
        (403, TestOutcome::NotSupported),
        (415, TestOutcome::NotSupported),
        (500, TestOutcome::NotSupported),
        (603, TestOutcome::NotSupported),
        (480, TestOutcome::Inconclusive),
        (486, TestOutcome::Inconclusive),
    ] {
        let device = Behaviour::with(&[Habit::Challenges(407), Habit::Refuses("FID", status)]);
        let outcome = Setup {
            password: Some("secret"),
            ..Setup::of(device, &["fid-copy", "bundle-only"])
        }
        .run();
        assert_eq!(outcome.test("fid-copy").outcome, expected, "{status}");
        assert_eq!(outcome.test("bundle-only").outcome, TestOutcome::Pass);
        assert_eq!((outcome.status, outcome.open_calls), (ExitStatus::Clean, 0));
    }
}

#[test]
fn a_test_lasts_only_until_it_is_decided() {
    let seconds = |device, test| Setup::of(device, &[test]).run().test(test).milliseconds / 1000;
    assert_eq!(seconds(Behaviour::default(), "fid-copy"), 7);
    assert_eq!(seconds(Behaviour::default(), "ls-audio-video"), 10);
    let without_reports = Behaviour::faulty(Fault::SecondHasNoRtcp);
    assert_eq!(seconds(without_reports, "ls-audio-video"), 20);
}
