//! Points at the offending lines of SDP texts, as a compiler does.

use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use super::record::{CallRecord, Layer, ResultRecord, SdpRecord};
use super::text::{printable, put};
use crate::base::Protocol;
use crate::rules::{self, Verdict};

/// Whether a result is about an SDP file, so that its `frame` is the file's position.
pub fn is_about_file(call: &CallRecord, result: &ResultRecord) -> bool {
    call.protocol == Protocol::File && result.layer == Layer::Signalling
}

/// Writes one result, with the SDP lines that it is about.
pub fn write(call: &CallRecord, result: &ResultRecord, out: &mut Vec<u8>) {
    let (level, word) = match result.verdict {
        _ if result.waiver.is_some() => (Level::NOTE, "waived"),
        Verdict::Fail => (Level::ERROR, "fail"),
        Verdict::Warn | Verdict::Tolerated => (Level::WARNING, result.verdict.name()),
        _ => (Level::NOTE, result.verdict.name()),
    };
    let title = level
        .with_name(word)
        .primary_title(printable(&result.detail))
        .id(printable(&result.rule));
    let mut report = Group::with_title(title);

    let mut frames = Vec::new();
    for line in &result.lines {
        if !frames.contains(&line.frame) {
            frames.push(line.frame);
        }
    }
    for sdp in frames.iter().filter_map(|frame| call.sdp_in(*frame)) {
        report = report.element(snippet(sdp, result));
    }
    if frames.is_empty()
        && let Some(sdp) = call.sdp_in(result.frame)
    {
        report = report.element(Origin::path(file_name(sdp)));
    }

    report = report.element(Level::NOTE.message(printable(&result.reference)));
    if let Some(reason) = &result.waiver {
        report = report.element(Level::NOTE.with_name("waiver").message(printable(reason)));
    } else if !frames.is_empty()
        && let Some(rule) = rules::rule_named(&result.rule)
    {
        report = report.element(Level::HELP.message(rule.fix));
    }
    put!(out, "{}\n", Renderer::styled().render(&[report]));
}

fn snippet<'a>(sdp: &'a SdpRecord, result: &ResultRecord) -> Snippet<'a, Annotation<'a>> {
    let mut source = String::new();
    let mut spans: Vec<Range<usize>> = Vec::new();
    for line in sdp.sdp.lines() {
        let line = printable(line.trim());
        spans.push(source.len()..source.len() + line.len());
        source.extend([&line, "\n"]);
    }
    let own = result
        .lines
        .iter()
        .enumerate()
        .filter(|(_, line)| line.frame == sdp.frame);
    let marks = own.filter_map(|(position, line)| {
        let kind = if position == 0 {
            AnnotationKind::Primary
        } else {
            AnnotationKind::Context
        };
        Some(kind.span(spans.get((line.line as usize).checked_sub(1)?)?.clone()))
    });
    Snippet::source(source)
        .path(file_name(sdp))
        .annotations(marks)
}

fn file_name(sdp: &SdpRecord) -> std::borrow::Cow<'_, str> {
    printable(sdp.file.as_deref().unwrap_or_default())
}
