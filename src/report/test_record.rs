//! What the reports show of a test of `mediaproof probe`.

use serde::{Deserialize, Serialize};

use super::record::Name;
use crate::base::Text;
use crate::rules::Verdict;

/// One test of the plan, and what came of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TestRecord {
    pub name: Name,
    pub family: Name,
    /// The semantics that it is about; empty if it is about no one semantics.
    pub semantics: Text,
    pub reference: Name,
    /// The rules that must each be decided before it can pass.
    pub provokes: Vec<Name>,
    pub outcome: TestOutcome,
    pub detail: String,
    /// The semantics of which the device accepted or offered a group in this test.
    pub supported: Vec<Text>,
    pub milliseconds: u64,
}

/// A test whose call was never placed. Any other is part of its call's record.
#[derive(Debug, Serialize, Deserialize)]
pub struct UnplacedTest {
    pub capture: Text,
    #[serde(flatten)]
    pub test: TestRecord,
}

/// What came of a test. Summaries list the outcomes from the last to the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TestOutcome {
    Pass,
    /// The device declined the group or refused the offer, as it may.
    NotSupported,
    Tolerated,
    Warn,
    /// The run ended before the test began.
    NotRun,
    /// The call went as planned, and a rule that it is about did not apply.
    NotProvoked,
    Inconclusive,
    Fail,
}

impl TestOutcome {
    /// The word that CSV and JSON use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::NotSupported => "not-supported",
            Self::Tolerated => "tolerated",
            Self::Warn => "warn",
            Self::NotRun => "not-run",
            Self::NotProvoked => "not-provoked",
            Self::Inconclusive => "inconclusive",
            Self::Fail => "fail",
        }
    }

    /// The same, for people.
    pub fn words(self) -> &'static str {
        match self {
            Self::NotSupported => "not supported",
            Self::NotRun => "not run",
            Self::NotProvoked => "not provoked",
            _ => self.name(),
        }
    }

    /// The verdict that it is coloured as; `None` if it is neither good nor bad.
    pub fn verdict(self) -> Option<Verdict> {
        match self {
            Self::Pass => Some(Verdict::Pass),
            Self::NotSupported => None,
            Self::Tolerated => Some(Verdict::Tolerated),
            Self::Warn => Some(Verdict::Warn),
            Self::NotRun | Self::NotProvoked | Self::Inconclusive => Some(Verdict::Inconclusive),
            Self::Fail => Some(Verdict::Fail),
        }
    }

    /// Whether the test leaves its question open.
    pub fn is_open(self) -> bool {
        self.verdict() == Some(Verdict::Inconclusive)
    }

    /// Whether the device did what the test asks, with no failure.
    pub fn is_met(self) -> bool {
        matches!(self, Self::Pass | Self::Tolerated | Self::Warn)
    }
}
