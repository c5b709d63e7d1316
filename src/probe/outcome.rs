//! Has the rules judge each test's call, and says what that means for the test.

use std::time::Duration;

use super::agent::{Halt, TestRun};
use super::driver::Log;
use super::ending::Ending;
use super::plan::{Test, all_tests};
use crate::call::{Call, Session};
use crate::capture::FrameSink;
use crate::negotiation::{Dialog, Party};
use crate::pipeline::{JobEngine, ReadOutcome};
use crate::report::record::{CallRecord, ResultRecord};
use crate::report::test_record::{TestOutcome, TestRecord};
use crate::rules::Verdict;

/// Longer than the engine waits for more of any call.
const LONG_SILENCE: Duration = Duration::from_secs(24 * 3600);
const BUSY_CALLS: &str = "calls that found the device busy, and were placed again";

/// Writes the tests of a finished run to the reports, in the order of the plan.
pub fn report(mut log: Log, target: &str, engine: &mut JobEngine) -> ReadOutcome {
    let _ = engine.idle(log.end + LONG_SILENCE);
    let Some(held) = engine.observer().held() else {
        return ReadOutcome::Failed("internal error: the calls were not held".to_owned());
    };
    let mut calls = std::mem::take(&mut held.calls);
    log.runs
        .sort_by_key(|run| all_tests().position(|test| test == run.test));
    let first_session = calls.iter().find_map(|call| call.sessions.first());
    let parties = first_session.map(|session| session.dialog.parties.clone());
    for run in log.runs {
        let Some(position) = calls.iter().position(|call| call.call_id == run.call_id) else {
            let detail = run.ending.sentence();
            held.report_unplaced_test(target, record(run.test, TestOutcome::NotRun, detail));
            continue;
        };
        let mut call = calls.remove(position);
        if let Some(parties) = &parties {
            ensure_session(&mut call, parties);
        }
        call.capture_drops
            .add(&log.stalls.iter().copied().collect());
        held.report_test(&call, run.follow_up.as_ref(), |judged| {
            conclude(&run, judged)
        });
    }
    let reason = match &log.halt {
        Some(Halt::DeviceLost(test)) => format!("The device stopped answering after {test}."),
        Some(Halt::Interrupted) => "The run was interrupted.".to_owned(),
        Some(Halt::Error(_)) | None => "An error ended the run.".to_owned(),
    };
    for test in log.not_run {
        held.report_unplaced_test(target, record(test, TestOutcome::NotRun, reason.clone()));
    }
    if !calls.is_empty() {
        engine.skipped(BUSY_CALLS, calls.len() as u64);
    }
    match log.halt {
        Some(Halt::Error(message)) => ReadOutcome::Failed(message),
        Some(Halt::Interrupted) => ReadOutcome::Failed("interrupted".to_owned()),
        Some(Halt::DeviceLost(_)) | None => ReadOutcome::Complete,
    }
}

/// Gives a call that had no SDP an empty session, since the result of its follow-up needs one.
fn ensure_session(call: &mut Call, parties: &[Party; 2]) {
    if call.sessions.is_empty() {
        call.sessions.push(Session {
            dialog: Dialog::new(parties.clone(), Vec::new(), call.last.time),
            groups: Default::default(),
        });
    }
}

fn record(test: &Test, outcome: TestOutcome, detail: String) -> TestRecord {
    TestRecord {
        name: test.name.into(),
        family: test.family.name().into(),
        semantics: test.family.semantics().unwrap_or_default().into(),
        reference: test.reference.into(),
        provokes: test.provokes.iter().map(|rule| (*rule).into()).collect(),
        outcome,
        detail,
        supported: Vec::new(),
        milliseconds: 0,
    }
}

fn conclude(run: &TestRun, call: &CallRecord) -> TestRecord {
    let (outcome, detail) = decide(run, &call.results);
    TestRecord {
        supported: run.supported.iter().map(Into::into).collect(),
        milliseconds: run.duration.as_millis() as u64,
        ..record(run.test, outcome, detail)
    }
}

/// The outcome of a test, and the sentences that explain it. Any failure fails it. It passes only
/// if its call took every step, and every rule that it is meant to provoke was decided.
fn decide(run: &TestRun, results: &[ResultRecord]) -> (TestOutcome, String) {
    let with_verdict = |verdict| {
        results
            .iter()
            .filter(move |result| result.verdict == verdict)
    };
    if let Some(detail) = details(with_verdict(Verdict::Fail)) {
        return (TestOutcome::Fail, detail);
    }
    match run.ending {
        Ending::Completed => {}
        Ending::Declined(_) => return (TestOutcome::NotSupported, run.ending.sentence()),
        _ => return (TestOutcome::Inconclusive, run.ending.sentence()),
    }
    let provokes = run.test.provokes;
    let undecided =
        with_verdict(Verdict::Inconclusive).filter(|result| provokes.contains(&&*result.rule));
    if let Some(detail) = details(undecided) {
        return (TestOutcome::Inconclusive, detail);
    }
    let is_silent = |rule: &&str| results.iter().all(|result| result.rule != *rule);
    let silent: Vec<_> = provokes.iter().copied().filter(is_silent).collect();
    if !silent.is_empty() {
        let rules = silent.join(" or ");
        let detail = format!("The device did nothing that {rules} applies to.");
        return (TestOutcome::NotProvoked, detail);
    }
    if let Some(detail) = details(with_verdict(Verdict::Warn)) {
        return (TestOutcome::Warn, detail);
    }
    if let Some(detail) = details(with_verdict(Verdict::Tolerated)) {
        return (TestOutcome::Tolerated, detail);
    }
    (
        TestOutcome::Pass,
        format!("The device passed {}.", provokes.join(", ")),
    )
}

/// Each result's rule and text; `None` if there is no result.
fn details<'a>(results: impl Iterator<Item = &'a ResultRecord>) -> Option<String> {
    let details: Vec<_> = results
        .map(|result| format!("{}: {}", result.rule, result.detail))
        .collect();
    (!details.is_empty()).then(|| details.join(" "))
}
