//! Sums up the tests of a probe run as one statement for each semantics.

use std::collections::BTreeSet;

use super::limits::LISTED_TESTS;
use super::record::{CallRecord, Name};
use super::tally::{self, Counts};
use super::test_record::{TestOutcome, TestRecord};
use super::text::{counted, with_commas};
use crate::rules::Verdict;

/// The semantics that the probe tests.
const PROBED: [&str; 3] = ["LS", "FID", "BUNDLE"];

/// The tests of a run.
#[derive(Debug, Default)]
pub struct TestTally {
    pub outcomes: Counts<TestOutcome>,
    /// The first ones, in order.
    pub listed: Vec<TestRecord>,
    /// The terminal's text for their failures, which waits so that the statements come first.
    pub failures: Vec<u8>,
    /// In the order of [`PROBED`].
    evidence: [Evidence; PROBED.len()],
}

/// What the tests have shown of one semantics.
#[derive(Debug, Default)]
struct Evidence {
    /// The outcomes of the tests that are about it.
    outcomes: Counts<TestOutcome>,
    /// The device accepted or offered a group of it.
    is_supported: bool,
    /// In a test that was met, the media of such a group did what the group says.
    is_proven: bool,
    /// The rules that the device failed in its tests, or in its groups.
    failed_rules: BTreeSet<Name>,
}

/// Where a device stands with one semantics.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Support {
    Conforming,
    Faulty,
    NotSupported,
    NotDecided,
}

/// The statement on one semantics.
pub struct Statement {
    pub semantics: &'static str,
    pub support: Support,
    /// What it rests on, in whole sentences.
    pub grounds: String,
}

impl Support {
    pub fn words(self) -> &'static str {
        match self {
            Self::Conforming => "supported and conforming",
            Self::Faulty => "supported with faults",
            Self::NotSupported => "not supported",
            Self::NotDecided => "not decided",
        }
    }

    /// The verdict that it is coloured as; `None` if it is neither good nor bad.
    pub fn verdict(self) -> Option<Verdict> {
        match self {
            Self::Conforming => Some(Verdict::Pass),
            Self::Faulty => Some(Verdict::Fail),
            Self::NotSupported => None,
            Self::NotDecided => Some(Verdict::Inconclusive),
        }
    }
}

impl TestTally {
    /// Whether the run is no probe run.
    pub fn is_empty(&self) -> bool {
        self.outcomes.is_empty()
    }

    /// Counts a test, with its call if that was placed.
    pub fn add(&mut self, test: &TestRecord, call: Option<&CallRecord>) {
        tally::add(&mut self.outcomes, test.outcome, 1);
        if LISTED_TESTS.admits(self.listed.len()) {
            self.listed.push(test.clone());
        }
        for (semantics, evidence) in PROBED.into_iter().zip(&mut self.evidence) {
            if test.semantics == semantics {
                tally::add(&mut evidence.outcomes, test.outcome, 1);
            }
            evidence.is_supported |= test.supported.iter().any(|own| own == semantics);
            if let Some(call) = call {
                evidence.add_call(semantics, test, call);
            }
        }
    }

    /// Adds the tests of the next input.
    pub fn merge(&mut self, other: Self) {
        tally::merge(&mut self.outcomes, other.outcomes);
        self.failures.extend(other.failures);
        let room = LISTED_TESTS.max - self.listed.len();
        self.listed.extend(other.listed.into_iter().take(room));
        for (evidence, more) in self.evidence.iter_mut().zip(other.evidence) {
            tally::merge(&mut evidence.outcomes, more.outcomes);
            evidence.is_supported |= more.is_supported;
            evidence.is_proven |= more.is_proven;
            evidence.failed_rules.extend(more.failed_rules);
        }
    }

    /// How many tests leave their question open.
    pub fn open(&self) -> u64 {
        let open = self
            .outcomes
            .iter()
            .filter(|(outcome, _)| outcome.is_open());
        open.map(|(_, count)| count).sum()
    }

    /// A statement for each semantics; none if the run is no probe run.
    pub fn statements(&self) -> Vec<Statement> {
        if self.is_empty() {
            return Vec::new();
        }
        let statement = |(semantics, evidence): (&'static str, &Evidence)| Statement {
            semantics,
            support: evidence.support(),
            grounds: evidence.grounds(),
        };
        PROBED
            .into_iter()
            .zip(&self.evidence)
            .map(statement)
            .collect()
    }
}

impl Evidence {
    fn add_call(&mut self, semantics: &str, test: &TestRecord, call: &CallRecord) {
        let is_about_it = test.semantics == semantics;
        if !is_about_it && !test.supported.iter().any(|own| own == semantics) {
            return;
        }
        for result in call
            .results
            .iter()
            .filter(|result| result.verdict == Verdict::Fail)
        {
            let group = call.group_of(result);
            if group.is_none_or(|group| group.semantics == semantics) {
                self.failed_rules.insert(result.rule.clone());
            }
        }
        let mut groups = call
            .groups
            .iter()
            .filter(|group| group.semantics == semantics);
        let holds = groups.any(|group| group.wire.is_some_and(|wire| wire <= Verdict::Warn));
        self.is_proven |= is_about_it && test.outcome.is_met() && holds;
    }

    /// A device conforms only if no test of the semantics is left open.
    fn support(&self) -> Support {
        let has_open_test = self.outcomes.keys().any(|outcome| outcome.is_open());
        if self.is_supported && !self.failed_rules.is_empty() {
            Support::Faulty
        } else if has_open_test || self.outcomes.is_empty() {
            Support::NotDecided
        } else if !self.is_supported {
            Support::NotSupported
        } else if self.is_proven {
            Support::Conforming
        } else {
            Support::NotDecided
        }
    }

    fn grounds(&self) -> String {
        let mut grounds = if self.outcomes.is_empty() {
            "None of its tests was chosen.".to_owned()
        } else {
            format!("{}.", outcome_counts(&self.outcomes))
        };
        if !self.failed_rules.is_empty() {
            let rules: Vec<_> = self.failed_rules.iter().map(AsRef::as_ref).collect();
            grounds += &format!(" Fails {}.", rules.join(", "));
        }
        grounds
    }
}

/// Such as `6 tests: 1 fail, 5 pass`.
pub fn outcome_counts(outcomes: &Counts<TestOutcome>) -> String {
    let parts = outcomes.iter().rev();
    let parts: Vec<_> = parts
        .map(|(outcome, count)| format!("{} {}", with_commas(*count), outcome.words()))
        .collect();
    format!(
        "{}: {}",
        counted(outcomes.values().sum(), "test"),
        parts.join(", ")
    )
}
