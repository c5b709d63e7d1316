//! One result of one rule.

use smallvec::SmallVec;

use super::Rule;
use crate::base::{GroupIndex, SessionIndex, Stamp};
use crate::negotiation::Party;

/// What a rule concluded, ordered from best to worst.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// The rule applied, and the capture shows that it holds.
    Pass,
    /// A MUST is broken in a way that a current browser breaks it by default.
    Tolerated,
    /// A SHOULD is broken, or the evidence is an inference.
    Warn,
    /// The capture cannot decide.
    Inconclusive,
    /// A MUST is broken, and every legitimate explanation is excluded.
    Fail,
}

impl Verdict {
    /// The word that reports use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Tolerated => "tolerated",
            Self::Warn => "warn",
            Self::Inconclusive => "inconclusive",
            Self::Fail => "fail",
        }
    }
}

/// One row of a report: what one rule concluded about one party and group.
#[derive(Clone, Debug)]
pub struct Finding {
    pub rule: &'static Rule,
    pub verdict: Verdict,
    pub session: SessionIndex,
    /// An index into the session's groups; `None` if the result is about the whole SDP.
    pub group: Option<GroupIndex>,
    /// The further groups of the m-line that a result of the session is about.
    pub other_groups: Vec<GroupIndex>,
    /// The frame that shows it.
    pub stamp: Stamp,
    /// `None` if no one device is judged, as when no media was seen at all.
    pub party: Option<Party>,
    pub reference: &'static str,
    /// Expected against seen, in whole sentences. Never holds a key or a password.
    pub detail: String,
    /// A Wireshark display filter that shows the evidence; may be empty.
    pub filter: String,
    /// The offending SDP lines, the main one first.
    pub highlights: SmallVec<[Highlight; 2]>,
}

/// A line of the offer or answer whose stamp has this frame number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Highlight {
    pub frame: u64,
    pub line: u32,
}
