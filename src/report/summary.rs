//! The end of the terminal summary: totals, what was skipped, and the conclusion.

use super::record::Status;
use super::tally::{Counts, GroupCounts, Tally};
use super::terminal::{BOLD, paragraph, style};
use super::text::{counted, with_commas, printable, put};
use crate::rules::Verdict;

const NAMED_FILES: usize = 3;

/// What a run amounts to, in a word and a few sentences.
pub struct Conclusion {
    pub verdict: Verdict,
    pub word: &'static str,
    pub reason: String,
}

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
        let (style, word) = (style(*verdict), verdict.name().to_uppercase());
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
    let parts = counts.statuses.iter().map(|(status, count)| match status {
        Status::Negotiated if !counts.wire.is_empty() => {
            format!(
                "{} negotiated (on the wire: {})",
                with_commas(*count),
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
        let names = files.first[..files.first.len().min(NAMED_FILES)].join(", ");
        let more = if files.count > NAMED_FILES as u64 {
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
        (Verdict::Fail, "FAILED")
    } else if tally.errors.count > 0 {
        (Verdict::Inconclusive, "INCOMPLETE")
    } else if tally.results.is_empty() {
        reasons.push(why_nothing_was_checked(tally).to_owned());
        (Verdict::Inconclusive, "NOTHING CHECKED")
    } else if undecided > 0 {
        reasons.push(format!(
            "{} could not be decided on the wire.",
            counted(undecided, "group")
        ));
        (Verdict::Inconclusive, "NO FAILURE")
    } else {
        reasons.push(format!(
            "{} made.",
            counted(tally.results.values().sum(), "check")
        ));
        (Verdict::Pass, "NO FAILURE")
    };
    if tally.waived_failures > 0 {
        reasons.push(format!(
            "{} waived.",
            counted(tally.waived_failures, "failure")
        ));
    }
    let word = if word == "NO FAILURE" && tally.waived_failures > 0 {
        "ACCEPTED"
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
