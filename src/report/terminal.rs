//! What the terminal shows of each call as it ends.

use anstyle::{AnsiColor, Style};

use super::device::Device;
use super::record::{CallRecord, GroupRecord, ResultRecord, Source};
use super::snippet;
use super::text::{counted, device, printable, put};
use crate::rules::Verdict;

const WIDTH: usize = 100;
pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();

/// The colour of a verdict.
pub fn style(verdict: Verdict) -> Style {
    let colour = match verdict {
        Verdict::Pass => AnsiColor::Green,
        Verdict::Tolerated | Verdict::Warn => AnsiColor::Yellow,
        Verdict::Inconclusive => AnsiColor::Cyan,
        Verdict::Fail => AnsiColor::Red,
    };
    colour.on_default().bold()
}

/// The failures of a call; for SDP texts, all that is not a pass, in the manner of a compiler.
pub fn problems(call: &CallRecord, device: Option<&Device>, out: &mut Vec<u8>) {
    for result in &call.results {
        match (result.verdict, call.source) {
            (Verdict::Pass, _) => {}
            (_, Source::SdpFiles) => snippet::write(call, result, out),
            (Verdict::Fail, _) => {
                let is_own = device.is_none_or(|device| device.owns(result));
                if is_own && snippet::is_about_file(call, result) {
                    snippet::write(call, result, out);
                } else {
                    failure(call, result, is_own, out);
                }
            }
            _ => {}
        }
    }
}

/// Where a result is to be found: its capture, its call and its group.
pub fn place(call: &CallRecord, group: Option<&GroupRecord>) -> String {
    let group = group.map(|group| format!("  {group}")).unwrap_or_default();
    format!("{}  call {}{group}", call.capture, call.call_id)
}

fn failure(call: &CallRecord, result: &ResultRecord, is_own: bool, out: &mut Vec<u8>) {
    let (word, style) = match result.waiver {
        _ if !is_own => ("PEER FAIL", style(Verdict::Warn)),
        Some(_) => ("WAIVED", style(Verdict::Warn)),
        None => ("FAIL", style(Verdict::Fail)),
    };
    let place = place(call, call.group_of(result));
    put!(
        out,
        "{style}{word}{style:#} {BOLD}{}{BOLD:#}  {}",
        printable(&result.rule),
        printable(&place)
    );
    paragraph(&result.detail, 2, out);
    let culprit = device(&result.party, &result.party_agent);
    let source = format!("{}; frame {}; {culprit}", result.reference, result.frame);
    put!(out, "  {DIM}{}{DIM:#}", printable(&source));
    if !result.wireshark_filter.is_empty() {
        put!(
            out,
            "  Wireshark filter: {}",
            printable(&result.wireshark_filter)
        );
    }
    if let Some(reason) = &result.waiver {
        put!(out, "  Waiver: {}", printable(reason));
    }
    out.push(b'\n');
}

/// One line for a call that has just ended on a pipe or an interface.
pub fn verdict_line(call: &CallRecord, out: &mut Vec<u8>) {
    let verdict = call.verdict();
    let (word, style) = verdict.map_or(("no grouping", DIM), |verdict| {
        (verdict.name(), style(verdict))
    });
    let mut line = format!("call {}", call.call_id);
    if call.is_later_leg() {
        line += &format!(" (a leg of {})", call.conversation);
    }
    for group in &call.groups {
        line += &format!(
            "  {group}: {}",
            group.wire.map_or(group.status.name(), Verdict::name)
        );
    }
    let waived = call
        .results
        .iter()
        .filter(|result| result.waiver.is_some())
        .count();
    if waived > 0 {
        line += &format!("  ({} waived)", counted(waived as u64, "result"));
    }
    let end = call.end.map(|end| end.to_string()).unwrap_or_default();
    let clock = end.get(11..19).unwrap_or_default();
    put!(
        out,
        "{DIM}{clock}Z{DIM:#} {style}{word:12}{style:#} {}",
        printable(&line)
    );
}

/// Writes indented text, wrapped at a fixed width so that the bytes do not depend on the terminal.
/// Runs of spaces become one and every character counts as a column, which `textwrap` does not do.
pub fn paragraph(text: &str, indent: usize, out: &mut Vec<u8>) {
    let mut column = 0;
    for word in printable(text).split(' ').filter(|word| !word.is_empty()) {
        let length = word.chars().count();
        if column > 0 && column + 1 + length > WIDTH {
            out.push(b'\n');
            column = 0;
        }
        let spaces = if column == 0 { indent } else { 1 };
        out.resize(out.len() + spaces, b' ');
        out.extend_from_slice(word.as_bytes());
        column += spaces + length;
    }
    out.push(b'\n');
}
