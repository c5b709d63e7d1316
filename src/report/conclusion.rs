//! What a run amounts to: the last line of the summary, and the first of the HTML page.

use std::fmt;

use super::tally::Tally;
use super::text::counted;
use super::{Device, Options, unchecked};
use crate::rules::Verdict;

/// What a run amounts to, in a word and a few sentences.
pub struct Conclusion {
    pub verdict: Verdict,
    pub word: Headline,
    pub reason: String,
}

/// The word that opens the conclusion.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Headline {
    Failed,
    Incomplete,
    NothingChecked,
    NoFailure,
    /// There were failures, and every one is waived.
    Accepted,
}

impl fmt::Display for Headline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Failed => "FAILED",
            Self::Incomplete => "INCOMPLETE",
            Self::NothingChecked => "NOTHING CHECKED",
            Self::NoFailure => "NO FAILURE",
            Self::Accepted => "ACCEPTED",
        })
    }
}

/// Sums up a run.
pub fn conclude(tally: &Tally, options: &Options) -> Conclusion {
    let device = options.device.as_ref();
    let of_device = device
        .map(|device| format!(" of {device}"))
        .unwrap_or_default();
    let mut reasons = Vec::new();
    let failures = tally.unwaived_failures();
    if failures > 0 {
        reasons.push(format!("{}{of_device} failed.", counted(failures, "check")));
    }
    let proof = if tally.sdp_sets > 0 {
        "negotiated without a failure"
    } else {
        "seen to pass on the wire"
    };
    for semantics in tally.unmet(&options.required) {
        reasons.push(format!(
            "{semantics} is required{of_device}, and was never {proof}."
        ));
    }
    let has_failed = !reasons.is_empty();
    let is_probe = !tally.tests.is_empty();
    if is_probe && tally.errors.count > 0 {
        reasons.push("The run did not reach the end of its plan.".to_owned());
    } else if tally.errors.count > 0 {
        let inputs = counted(tally.errors.count, "input");
        reasons.push(format!("{inputs} could not be read to the end."));
    }
    let undecided: u64 = tally
        .semantics
        .values()
        .map(|counts| counts.undecided)
        .sum();
    let no_failure = if tally.waived_failures > 0 {
        Headline::Accepted
    } else {
        Headline::NoFailure
    };
    let is_unchecked = tally.own_results == 0 || unchecked::was_all_cut(tally);
    if is_unchecked && tally.errors.count == 0 {
        reasons.push(why_nothing_was_checked(tally, device));
    }
    let (verdict, word) = if has_failed {
        (Verdict::Fail, Headline::Failed)
    } else if tally.errors.count > 0 {
        (Verdict::Inconclusive, Headline::Incomplete)
    } else if is_unchecked {
        (Verdict::Inconclusive, Headline::NothingChecked)
    } else if tally.tests.open() > 0 {
        reasons.push(format!(
            "{} could not be decided.",
            counted(tally.tests.open(), "test")
        ));
        (Verdict::Inconclusive, no_failure)
    } else if undecided > 0 && !is_probe {
        let groups = counted(undecided, "group");
        reasons.push(format!(
            "{groups}{of_device} could not be decided on the wire."
        ));
        (Verdict::Inconclusive, no_failure)
    } else {
        let checks = counted(tally.own_results, "check");
        reasons.push(format!("{checks}{of_device} made."));
        (Verdict::Pass, no_failure)
    };
    if tally.waived_failures > 0 {
        reasons.push(format!(
            "{} waived.",
            counted(tally.waived_failures, "failure")
        ));
    }
    if tally.peer_failures > 0 {
        let failures = counted(tally.peer_failures, "failure");
        reasons.push(format!("{failures} of other devices not counted."));
    }
    Conclusion {
        verdict,
        word,
        reason: reasons.join(" "),
    }
}

fn why_nothing_was_checked(tally: &Tally, device: Option<&Device>) -> String {
    match device {
        _ if unchecked::was_all_cut(tally) => unchecked::explain(tally),
        Some(device) if !tally.peers.is_empty() => {
            let peers: Vec<_> = tally.peers.iter().map(String::as_str).collect();
            format!(
                "No result is about {device}. The devices judged include {}.",
                peers.join(", ")
            )
        }
        Some(device) if !tally.results.is_empty() => format!("No result is about {device}."),
        _ => unchecked::explain(tally),
    }
}
