//! The reports of one run: takes the chunks of its inputs in order, and finishes each document.

use std::io;

use super::notice::notice;
use super::output::Output;
use super::run::ExitStatus;
use crate::report::{
    Chunk, Format, Formats, InputTotals, Options, Tally, csv, html, junit, summary,
};

/// The outputs of a run, and what their closing parts need to know of all its inputs.
pub struct Reports {
    outputs: Vec<(Format, Output)>,
    options: Options,
    tally: Tally,
    suites: junit::Suites,
    page: html::Page,
}

impl Reports {
    /// Writes the header of each report.
    pub fn new(mut outputs: Vec<(Format, Output)>, options: Options) -> Self {
        for (format, output) in &mut outputs {
            let header = match format {
                Format::ResultsCsv => csv::RESULTS_HEADER,
                Format::GroupsCsv => csv::GROUPS_HEADER,
                Format::StreamsCsv => csv::STREAMS_HEADER,
                Format::TestsCsv => csv::TESTS_HEADER,
                Format::Junit => junit::HEADER,
                Format::Terminal | Format::Json | Format::Html => continue,
            };
            output.send(header.as_bytes());
        }
        Self {
            outputs,
            options,
            tally: Tally::default(),
            suites: junit::Suites::default(),
            page: html::Page::default(),
        }
    }

    /// The formats that are being written.
    pub fn formats(&self) -> Formats {
        self.outputs.iter().map(|(format, _)| *format).collect()
    }

    /// Adds a chunk of the current input.
    pub fn write(&mut self, chunk: &Chunk) {
        for (format, output) in &mut self.outputs {
            match (*format, chunk.get(*format)) {
                (_, []) => {}
                (Format::Junit, cases) => output.send_with(|_| self.suites.hold(cases)),
                (Format::Html, calls) => output.send_with(|_| self.page.hold(calls)),
                (_, lines) => output.send(lines),
            }
        }
    }

    /// Ends the input whose chunks were written last.
    pub fn close(&mut self, totals: InputTotals) {
        for error in &totals.tally.errors.first {
            notice(error);
        }
        for (format, output) in &mut self.outputs {
            if let (Format::Junit, Some(capture)) = (format, &totals.capture) {
                output.send_with(|out| self.suites.write(capture, totals.cases, out));
            }
        }
        self.page.matrix.merge(totals.matrix);
        self.tally.merge(totals.tally);
    }

    /// Gives the line-by-line reports their real names now, for a run that is watched as it goes.
    pub fn publish_lines(&mut self) {
        for (format, output) in &mut self.outputs {
            if !matches!(format, Format::Junit | Format::Html) {
                output.publish();
            }
        }
    }

    /// Whether no input so far was read or gave an error.
    pub fn has_no_input(&self) -> bool {
        self.tally.has_read_nothing() && self.tally.errors.count == 0
    }

    /// Whether any output has failed, or lost its reader.
    pub fn has_lost_an_output(&self) -> bool {
        self.outputs.iter().any(|(_, output)| !output.is_open())
    }

    /// Whether reading on could change nothing: nobody is listening, and a failure is known.
    pub fn is_settled(&self) -> bool {
        self.outputs.iter().all(|(_, output)| !output.is_open())
            && self.tally.unwaived_failures() > 0
    }

    /// Gives up every report, because part of its text was lost.
    pub fn fail(&mut self, error: &io::Error) {
        for (_, output) in &mut self.outputs {
            output.fail(error);
        }
    }

    /// Writes the end of each report, and puts its file in place.
    pub fn finish(mut self) -> ExitStatus {
        let tally = &self.tally;
        let options = &self.options;
        let required = &options.required;
        for (format, output) in &mut self.outputs {
            if tally.has_read_nothing() {
                output.yield_to_earlier();
            }
            match format {
                Format::Terminal if tally.has_read_nothing() => {}
                Format::Terminal => {
                    let mut text = Vec::new();
                    summary::write(tally, options, &mut text);
                    output.send(&text);
                }
                Format::Junit => output.send(&junit::footer(required, &tally.unmet(required))),
                Format::Html => output
                    .send_with(|out| std::mem::take(&mut self.page).write(tally, options, out)),
                _ => {}
            }
            output.publish();
        }
        if tally.errors.count > 0 || self.outputs.iter().any(|(_, output)| output.has_failed()) {
            ExitStatus::Trouble
        } else if tally.unwaived_failures() > 0 || !tally.unmet(required).is_empty() {
            ExitStatus::Failed
        } else {
            ExitStatus::Clean
        }
    }
}
