//! The end of the terminal summary: totals, what was skipped, and the conclusion.

use super::Options;
use super::conclusion::{Conclusion, conclude};
use super::statement::{TestTally, outcome_counts};
use super::tally::{Counts, GroupCounts, Quote, Tally};
use super::terminal::{BOLD, DIM, paragraph, style};
use super::test_record::TestOutcome;
use super::text::{counted, printable, put, with_commas};
use crate::rules::Verdict;

/// How many passed-over files their `Skipped` line names.
const FILES_ON_A_LINE: usize = 3;
/// The column at which the text of a labelled line begins.
const LABEL_WIDTH: usize = 9;

/// Writes the summary of a run for the terminal.
pub fn write(tally: &Tally, options: &Options, out: &mut Vec<u8>) {
    let Conclusion {
        verdict,
        word,
        reason,
    } = conclude(tally, options);
    if tally.tests.is_empty() {
        inputs_and_groups(tally, options, verdict, out);
    } else {
        statements(&tally.tests, out);
        out.extend_from_slice(&tally.tests.failures);
        remarks(tally, options.shows_tolerated, out);
        plan(&tally.tests, out);
    }
    if !tally.results.is_empty() {
        put!(out, "{BOLD}Results{BOLD:#}  {}", verdicts(&tally.results));
    }
    if tally.captures > 0 && tally.tests.is_empty() && tally.unjudged_calls() > 0 {
        put!(out, "{BOLD}Unjudged{BOLD:#} {}", unjudged(tally));
    }
    for (index, line) in skipped(tally).iter().enumerate() {
        put!(
            out,
            "{BOLD}{:8}{BOLD:#} {}",
            if index == 0 { "Skipped" } else { "" },
            printable(line)
        );
    }
    let style = style(verdict);
    put!(out, "{style}{word}{style:#}: {}", printable(&reason));
}

/// Writes what was read, and what became of its groups. `verdict` is that of the run.
fn inputs_and_groups(tally: &Tally, options: &Options, verdict: Verdict, out: &mut Vec<u8>) {
    if tally.captures > 0 {
        if verdict != Verdict::Fail {
            passes(tally, out);
        }
        remarks(tally, options.shows_tolerated, out);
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
}

/// Writes the statements with which the summary of a probe run opens.
fn statements(tests: &TestTally, out: &mut Vec<u8>) {
    for statement in tests.statements() {
        let style = statement.support.verdict().map_or(DIM, style);
        let support = statement.support.words();
        put!(
            out,
            "{BOLD}{:8}{BOLD:#} {style}{support}{style:#}",
            statement.semantics
        );
        paragraph(&statement.grounds, LABEL_WIDTH, out);
    }
    out.push(b'\n');
}

/// Writes the counts of the tests of a probe run, and why any was left open.
fn plan(tests: &TestTally, out: &mut Vec<u8>) {
    put!(
        out,
        "{BOLD}Plan{BOLD:#}     {}",
        outcome_counts(&tests.outcomes)
    );
    let open = tests.listed.iter().filter(|test| {
        matches!(
            test.outcome,
            TestOutcome::Inconclusive | TestOutcome::NotProvoked
        )
    });
    for test in open {
        let line = format!("{} is {}. {}", test.name, test.outcome.words(), test.detail);
        paragraph(&line, LABEL_WIDTH, out);
    }
}

/// Writes a paragraph for each semantics that passed on the wire.
fn passes(tally: &Tally, out: &mut Vec<u8>) {
    for (semantics, counts) in &tally.semantics {
        if let Some(first) = &counts.first_pass {
            quote(Verdict::Pass, semantics, counts.proven, first, out);
        }
    }
}

/// Writes a paragraph for each rule with results that are neither passes nor failures.
fn remarks(tally: &Tally, shows_tolerated: bool, out: &mut Vec<u8>) {
    let mut folded_rules = 0;
    let mut folded_results = 0;
    for ((verdict, rule), remark) in tally.remarks.iter().rev() {
        if *verdict == Verdict::Tolerated && !shows_tolerated {
            folded_rules += 1;
            folded_results += remark.count;
        } else {
            quote(*verdict, rule, remark.count, &remark.first, out);
        }
    }
    if folded_rules > 0 {
        let style = style(Verdict::Tolerated);
        put!(
            out,
            "{style}TOLERATED{style:#} {} of {} that browsers break too; --show-tolerated shows \
             them\n",
            counted(folded_results, "result"),
            counted(folded_rules, "rule")
        );
    }
}

/// Writes the first of `count` results that have one verdict and one subject.
fn quote(verdict: Verdict, subject: &str, count: u64, first: &Quote, out: &mut Vec<u8>) {
    let style = style(verdict);
    let word = verdict.name().to_uppercase();
    let times = match count {
        1 => String::new(),
        _ => format!("{} times; the first: ", with_commas(count)),
    };
    put!(
        out,
        "{style}{word}{style:#} {BOLD}{}{BOLD:#}  {times}{}",
        printable(subject),
        printable(&first.place)
    );
    paragraph(&first.detail, 2, out);
    out.push(b'\n');
}

/// The calls to which no rule applied, and why.
fn unjudged(tally: &Tally) -> String {
    let mut parts = Vec::new();
    if tally.ungrouped_calls > 0 {
        let calls = counted(tally.ungrouped_calls, "call");
        parts.push(format!(
            "{calls} with no a=group or a=mid seen; --all-calls judges such calls"
        ));
    }
    let others = tally.unjudged_calls() - tally.ungrouped_calls;
    if others > 0 {
        parts.push(format!(
            "{} with no SDP that a rule applies to",
            counted(others, "call")
        ));
    }
    parts.join("; ")
}

/// What was read, in one line.
pub fn inputs(tally: &Tally) -> String {
    format!(
        "{}, {}: {}, {}, {}",
        counted(tally.captures, "capture"),
        counted(tally.packets, "packet"),
        calls(tally),
        counted(tally.sip_messages, "SIP message"),
        counted(tally.rtp_packets, "RTP packet"),
    )
}

/// The number of calls and, if some were joined, that of their conversations.
fn calls(tally: &Tally) -> String {
    let calls: u64 = tally.calls.values().sum();
    if tally.later_legs == 0 {
        return counted(calls, "call");
    }
    // Saved results may hold a later leg without its first.
    let conversations = (calls - tally.later_legs).max(1);
    format!(
        "{} in {}",
        counted(calls, "call"),
        counted(conversations, "conversation")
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
        let [singular, plural] = if tally.sdp_sets > 0 {
            ["holds no SDP", "hold no SDP"]
        } else {
            ["is not a capture", "are not captures"]
        };
        let kind = if files.count == 1 { singular } else { plural };
        lines.push(format!(
            "{} that {kind}: {names}{more}",
            counted(files.count, "file")
        ));
    }
    lines
}
