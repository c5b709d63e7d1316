//! JUnit XML: a suite per capture, and a case per group or per test of the probe.

use std::io::{self, Seek, Write};

use tempfile::SpooledTempFile;

use super::device::Device;
use super::record::{CallRecord, CaptureRecord, ResultRecord, Source};
use super::tally::own_wire;
use super::test_record::TestRecord;
use super::text::{self, printable, put};
use crate::rules::Verdict;

/// The start of the document.
pub const HEADER: &str =
    "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"mediaproof\">\n";
/// The size at which the cases of a suite move to a temporary file.
const MEMORY_BYTES: usize = 1 << 20;

/// Why a case that says nothing of the device under test is skipped.
const OTHER_DEVICES: &str = "about other devices than the one under test";

/// The numbers that the opening tag of a suite states.
#[derive(Clone, Copy, Debug, Default)]
pub struct CaseCounts {
    tests: u64,
    failures: u64,
    errors: u64,
    skipped: u64,
}

impl CaseCounts {
    /// Adds the counts of further cases.
    pub fn merge(&mut self, other: Self) {
        self.tests += other.tests;
        self.failures += other.failures;
        self.errors += other.errors;
        self.skipped += other.skipped;
    }
}

enum CaseOutcome {
    Passed,
    Skipped(String),
    Failure { rule: String, message: String },
    Error(String),
}

/// Writes a case for each group of the call, and for each faulty dialog that has no group.
///
/// Given a device, only its part decides a case. The results of its peers stay in the text.
pub fn cases(
    call: &CallRecord,
    device: Option<&Device>,
    counts: &mut CaseCounts,
    out: &mut Vec<u8>,
) {
    if let Some(test) = &call.test {
        return test_case(test, &call.results, counts, out);
    }
    let mut add = |subject: &str, dialog: &str, group, results: Vec<&ResultRecord>| {
        let name = match call.source {
            Source::Capture => format!("{subject}, call {}, dialog {dialog}", call.call_id),
            Source::SdpFiles => subject.to_owned(),
        };
        let outcome = outcome(call, group, device, &results);
        case(&call.capture, &name, &outcome, &results, counts, out);
    };
    for (index, group) in call.groups.iter().enumerate() {
        add(
            &group.to_string(),
            &group.dialog,
            Some(index),
            call.results_of(index).collect(),
        );
    }
    // A dialog with mids and no group can still break a rule.
    let is_ungrouped = |result: &&ResultRecord| {
        result.verdict != Verdict::Pass
            && call
                .groups
                .iter()
                .all(|group| group.dialog != result.dialog)
    };
    let ungrouped: Vec<_> = call.results.iter().filter(is_ungrouped).collect();
    for results in ungrouped.chunk_by(|one, next| one.dialog == next.dialog) {
        add("SDP", &results[0].dialog, None, results.to_vec());
    }
}

/// Writes the case of a test of the probe, given the results of its call.
pub fn test_case(
    test: &TestRecord,
    results: &[ResultRecord],
    counts: &mut CaseCounts,
    out: &mut Vec<u8>,
) {
    let results: Vec<_> = results.iter().collect();
    let outcome = match failure_outcome(&results, None) {
        Some(outcome) => outcome,
        None if test.outcome.is_met() => CaseOutcome::Passed,
        None => CaseOutcome::Skipped(format!("{}: {}", test.outcome.words(), test.detail)),
    };
    case(&test.family, &test.name, &outcome, &results, counts, out);
}

/// How a case ends if the device has a failure among these results.
fn failure_outcome(results: &[&ResultRecord], device: Option<&Device>) -> Option<CaseOutcome> {
    let mut failures = results.iter().filter(|result| {
        result.verdict == Verdict::Fail && device.is_none_or(|device| device.owns(result))
    });
    if let Some(failure) = failures.clone().find(|result| result.is_unwaived_failure()) {
        return Some(CaseOutcome::Failure {
            rule: failure.rule.to_string(),
            message: failure.detail.clone(),
        });
    }
    let reason = failures.find_map(|failure| failure.waiver.as_ref())?;
    Some(CaseOutcome::Skipped(format!("waived: {reason}")))
}

/// How the case of a group ends, or with no group, that of a dialog.
fn outcome(
    call: &CallRecord,
    group: Option<usize>,
    device: Option<&Device>,
    results: &[&ResultRecord],
) -> CaseOutcome {
    if let Some(outcome) = failure_outcome(results, device) {
        return outcome;
    }
    let reason_to_skip = match group {
        Some(index) => why_group_is_skipped(call, index, device),
        None => why_dialog_is_skipped(results, device),
    };
    reason_to_skip.map_or(CaseOutcome::Passed, CaseOutcome::Skipped)
}

fn why_group_is_skipped(
    call: &CallRecord,
    index: usize,
    device: Option<&Device>,
) -> Option<String> {
    let group = call.groups.get(index)?;
    if device.is_some_and(|device| !device.takes_part(call, index)) {
        return Some(OTHER_DEVICES.into());
    }
    if !group.status.is_in_force() {
        return Some(format!("{}: {}", group.status.name(), group.detail));
    }
    let (wire, detail) = own_wire(call, index, device)?;
    (call.shows_wire() && wire == Verdict::Inconclusive).then(|| format!("inconclusive: {detail}"))
}

fn why_dialog_is_skipped(results: &[&ResultRecord], device: Option<&Device>) -> Option<String> {
    let mut own = results
        .iter()
        .filter(|result| device.is_none_or(|device| device.is_concerned_by(result)))
        .peekable();
    if own.peek().is_none() {
        return Some(OTHER_DEVICES.into());
    }
    own.find(|result| result.verdict == Verdict::Inconclusive)
        .map(|result| format!("inconclusive: {}", result.detail))
}

/// Writes a case for an input that could not be read to its end.
pub fn read_error(capture: &CaptureRecord, counts: &mut CaseCounts, out: &mut Vec<u8>) {
    if let Some(error) = &capture.error {
        case(
            &capture.capture,
            "read to the end",
            &CaseOutcome::Error(error.clone()),
            &[],
            counts,
            out,
        );
    }
}

/// A suite for the `--require`d semantics, and the end of the document.
pub fn footer(required: &[String], unmet: &[&str]) -> Vec<u8> {
    let mut counts = CaseCounts::default();
    let mut cases = Vec::new();
    let mut out = Vec::new();
    for semantics in required {
        let outcome = if unmet.contains(&semantics.as_str()) {
            CaseOutcome::Failure {
                rule: "require".into(),
                message: format!("{semantics} never passed"),
            }
        } else {
            CaseOutcome::Passed
        };
        case(
            "required semantics",
            semantics,
            &outcome,
            &[],
            &mut counts,
            &mut cases,
        );
    }
    if !required.is_empty() {
        put!(out, "{}", suite_tag("required semantics", counts));
        out.extend(cases);
        put!(out, "  </testsuite>");
    }
    put!(out, "</testsuites>");
    out
}

fn case(
    class: &str,
    name: &str,
    outcome: &CaseOutcome,
    results: &[&ResultRecord],
    counts: &mut CaseCounts,
    out: &mut Vec<u8>,
) {
    counts.tests += 1;
    put!(
        out,
        "    <testcase classname=\"{}\" name=\"{}\" time=\"0\">",
        escape(class),
        escape(name)
    );
    let remarks = results
        .iter()
        .filter(|result| result.verdict != Verdict::Pass);
    let text: String = remarks
        .map(|result| escape(&describe(result)) + "\n")
        .collect();
    match outcome {
        CaseOutcome::Passed => {}
        CaseOutcome::Skipped(message) => {
            counts.skipped += 1;
            put!(out, "      <skipped message=\"{}\"/>", escape(message));
        }
        CaseOutcome::Failure { rule, message } => {
            counts.failures += 1;
            let rule = escape(rule);
            let message = escape(message);
            put!(
                out,
                "      <failure type=\"{rule}\" message=\"{message}\">{text}</failure>"
            );
        }
        CaseOutcome::Error(message) => {
            counts.errors += 1;
            put!(
                out,
                "      <error type=\"unreadable\" message=\"{}\"/>",
                escape(message)
            );
        }
    }
    if !text.is_empty() && !matches!(outcome, CaseOutcome::Failure { .. }) {
        put!(out, "      <system-out>{text}</system-out>");
    }
    put!(out, "    </testcase>");
}

fn describe(result: &ResultRecord) -> String {
    let ResultRecord {
        rule,
        frame,
        detail,
        reference,
        ..
    } = result;
    let verdict = result.verdict.name();
    let party = text::device(&result.party, &result.party_agent);
    let mut text = format!("{verdict} {rule} ({reference}), {party}, frame {frame}: {detail}");
    if !result.wireshark_filter.is_empty() {
        text += &format!(" Wireshark filter: {}", result.wireshark_filter);
    }
    if let Some(reason) = &result.waiver {
        text += &format!(" Waiver: {reason}");
    }
    text
}

fn suite_tag(name: &str, counts: CaseCounts) -> String {
    let CaseCounts {
        tests,
        failures,
        errors,
        skipped,
    } = counts;
    format!(
        "  <testsuite name=\"{}\" tests=\"{tests}\" failures=\"{failures}\" errors=\"{errors}\" \
         skipped=\"{skipped}\" time=\"0\">",
        escape(name)
    )
}

fn escape(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// Holds the cases of a capture, because the tag that opens their suite states their number.
pub struct Suites(SpooledTempFile);

impl Default for Suites {
    fn default() -> Self {
        Self(SpooledTempFile::new(MEMORY_BYTES))
    }
}

impl Suites {
    /// Adds rendered cases to the current suite.
    pub fn hold(&mut self, cases: &[u8]) -> io::Result<()> {
        self.0.write_all(cases)
    }

    /// Writes the current suite, and begins the next.
    pub fn write(
        &mut self,
        capture: &str,
        counts: CaseCounts,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let mut cases = std::mem::take(self).0;
        cases.rewind()?;
        writeln!(out, "{}", suite_tag(capture, counts))?;
        io::copy(&mut cases, out)?;
        writeln!(out, "  </testsuite>")
    }
}
