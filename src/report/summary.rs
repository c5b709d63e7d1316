//! The end of the terminal summary: totals, what was skipped, and the conclusion.

use std::fmt;

use super::tally::{Counts, GroupCounts, Tally};
use super::terminal::{BOLD, paragraph, style};
use super::text::{counted, printable, put, with_commas};
use crate::rules::Verdict;

/// How many passed-over files their `Skipped` line names.
const FILES_ON_A_LINE: usize = 3;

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

/// Writes the summary of a run for the terminal.
pub fn write(tally: &Tally, required: &[String], out: &mut Vec<u8>) {
    if tally.captures > 0 {
        remarks(tally, out);
        put!(out, "{BOLD}Read{BOLD:#}     {}", inputs(tally));
    }
    for (semantics, counts) in &tally.semantics {
        put!(
            out,
            "{BOLD}{:8}{BOLD:#} {}",
            printable(semantics),
            groups(counts)
        );
    }
    if !tally.results.is_empty() {
        put!(out, "{BOLD}Results{BOLD:#}  {}", verdicts(&tally.results));
    }
    for (index, line) in skipped(tally).iter().enumerate() {
        put!(
            out,
            "{BOLD}{:8}{BOLD:#} {}",
            if index == 0 { "Skipped" } else { "" },
            printable(line)
        );
    }
    let Conclusion {
        verdict,
        word,
        reason,
    } = conclude(tally, required);
    let style = style(verdict);
    put!(out, "{style}{word}{style:#}: {reason}");
}

fn remarks(tally: &Tally, out: &mut Vec<u8>) {
    for ((verdict, rule), remark) in tally.remarks.iter().rev() {
        let style = style(*verdict);
        let word = verdict.name().to_uppercase();
        let times = match remark.count {
            1 => String::new(),
            count => format!("  {}; the first:", counted(count, "result")),
        };
        put!(
            out,
            "{style}{word}{style:#} {BOLD}{}{BOLD:#}{times}",
            printable(rule)
        );
        paragraph(&remark.first_detail, 2, out);
        out.push(b'\n');
    }
}

/// What was read, in one line.
pub fn inputs(tally: &Tally) -> String {
    format!(
        "{}, {}: {}, {}, {}",
        counted(tally.captures, "capture"),
        counted(tally.packets, "packet"),
        counted(tally.calls.values().sum(), "call"),
        counted(tally.sip_messages, "SIP message"),
        counted(tally.rtp_packets, "RTP packet"),
    )
}

fn groups(counts: &GroupCounts) -> String {
    let last_in_force = counts.statuses.keys().rfind(|status| status.is_in_force());
    let parts = counts.statuses.iter().map(|(status, count)| match status {
        _ if Some(status) == last_in_force && !counts.wire.is_empty() => {
            format!(
                "{} {} (on the wire: {})",
                with_commas(*count),
                status.name(),
                verdicts(&counts.wire)
            )
        }
        _ => format!("{} {}", with_commas(*count), status.name()),
    });
    parts.collect::<Vec<_>>().join(", ")
}

fn verdicts(counts: &Counts<Verdict>) -> String {
    let parts = counts
        .iter()
        .rev()
        .map(|(verdict, count)| format!("{} {}", with_commas(*count), verdict.name()));
    parts.collect::<Vec<_>>().join(", ")
}

/// All that was not analysed, a line for each reason.
pub fn skipped(tally: &Tally) -> Vec<String> {
    let mut lines: Vec<_> = tally
        .skipped
        .iter()
        .map(|(reason, count)| format!("{} × {reason}", with_commas(count)))
        .collect();
    let files = &tally.passed_over;
    if files.count > 0 {
        let names = files.first[..files.first.len().min(FILES_ON_A_LINE)].join(", ");
        let more = if files.count > FILES_ON_A_LINE as u64 {
            ", ..."
        } else {
            ""
        };
        let kind = if files.count == 1 {
            "is not a capture"
        } else {
            "are not captures"
        };
        lines.push(format!(
            "{} that {kind}: {names}{more}",
            counted(files.count, "file")
        ));
    }
    lines
}

/// Sums up a run. `required` is the semantics that had to be proven.
pub fn conclude(tally: &Tally, required: &[String]) -> Conclusion {
    let mut reasons = Vec::new();
    let failures = tally.unwaived_failures();
    if failures > 0 {
        reasons.push(format!("{} failed.", counted(failures, "check")));
    }
    let proof = if tally.sdp_sets > 0 {
        "negotiated without a failure"
    } else {
        "seen to pass on the wire"
    };
    for semantics in tally.unmet(required) {
        reasons.push(format!("{semantics} is required, and was never {proof}."));
    }
    let has_failed = !reasons.is_empty();
    if tally.errors.count > 0 {
        reasons.push(format!(
            "{} could not be read to the end.",
            counted(tally.errors.count, "input")
        ));
    }
    let undecided: u64 = tally
        .semantics
        .values()
        .filter_map(|counts| counts.wire.get(&Verdict::Inconclusive))
        .sum();
    let (verdict, word) = if has_failed {
        (Verdict::Fail, Headline::Failed)
    } else if tally.errors.count > 0 {
        (Verdict::Inconclusive, Headline::Incomplete)
    } else if tally.results.is_empty() {
        reasons.push(why_nothing_was_checked(tally).to_owned());
        (Verdict::Inconclusive, Headline::NothingChecked)
    } else if undecided > 0 {
        reasons.push(format!(
            "{} could not be decided on the wire.",
            counted(undecided, "group")
        ));
        (Verdict::Inconclusive, Headline::NoFailure)
    } else {
        reasons.push(format!(
            "{} made.",
            counted(tally.results.values().sum(), "check")
        ));
        (Verdict::Pass, Headline::NoFailure)
    };
    if tally.waived_failures > 0 {
        reasons.push(format!(
            "{} waived.",
            counted(tally.waived_failures, "failure")
        ));
    }
    let word = if word == Headline::NoFailure && tally.waived_failures > 0 {
        Headline::Accepted
    } else {
        word
    };
    Conclusion {
        verdict,
        word,
        reason: reasons.join(" "),
    }
}

fn why_nothing_was_checked(tally: &Tally) -> &'static str {
    if tally.has_read_nothing() {
        "No capture was found."
    } else if tally.sdp_sets > 0 {
        "No SDP has a=group or a=mid."
    } else if tally.packets == 0 {
        "No packet was captured."
    } else if tally.sip_messages == 0 {
        "No SIP message was found. If SIP runs over TLS, supply the keys with --keylog."
    } else if tally.calls.is_empty() {
        "There is SIP, but no call."
    } else {
        "No call has a=group or a=mid in an SDP that could be read."
    }
}
