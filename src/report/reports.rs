//! The reports of one run: takes the chunks of its inputs in order, and finishes each document.

use std::io;

use super::draft::{Chunk, Closing, Format, Formats};
use super::output::Output;
use super::tally::Tally;
use super::text::notice;
use super::{csv, html, junit, summary};

/// How a run ended, from best to worst. The number is the exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    Clean = 0,
    Failed = 1,
    Trouble = 2,
}

pub struct Reports {
    outputs: Vec<(Format, Output)>,
    required: Vec<String>,
    tally: Tally,
    suites: junit::Suites,
    page: html::Page,
}

impl Reports {
    pub fn new(mut outputs: Vec<(Format, Output)>, required: Vec<String>) -> Self {
        for (format, output) in &mut outputs {
            let header = match format {
                Format::ResultsCsv => csv::RESULTS_HEADER,
                Format::GroupsCsv => csv::GROUPS_HEADER,
                Format::StreamsCsv => csv::STREAMS_HEADER,
                Format::Junit => junit::HEADER,
                Format::Terminal | Format::Json | Format::Html => continue,
            };
            output.send(header.as_bytes());
        }
        let (tally, suites, page) = Default::default();
        Self {
            outputs,
            required,
            tally,
            suites,
            page,
        }
    }

    pub fn formats(&self) -> Formats {
        self.outputs.iter().map(|(format, _)| *format).collect()
    }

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
    pub fn close(&mut self, closing: Closing) {
        closing.tally.errors.first.iter().for_each(notice);
        for (format, output) in &mut self.outputs {
            if let (Format::Junit, Some(capture)) = (format, &closing.capture) {
                output.send_with(|out| self.suites.write(capture, closing.cases, out));
            }
        }
        self.page.matrix.merge(closing.matrix);
        self.tally.merge(closing.tally);
    }

    /// Gives the line-by-line reports their real names now, for a run that is watched as it goes.
    pub fn publish_lines(&mut self) {
        for (format, output) in &mut self.outputs {
            if !matches!(format, Format::Junit | Format::Html) {
                output.publish();
            }
        }
    }

    pub fn has_no_input(&self) -> bool {
        self.tally.has_read_nothing() && self.tally.errors.count == 0
    }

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
        self.outputs
            .iter_mut()
            .for_each(|(_, output)| output.fail(error));
    }

    pub fn finish(mut self) -> Ending {
        let (tally, required) = (&self.tally, &self.required);
        for (format, output) in &mut self.outputs {
            if tally.has_read_nothing() {
                output.yield_to_earlier();
            }
            match format {
                Format::Terminal if tally.has_read_nothing() => {}
                Format::Terminal => {
                    let mut text = Vec::new();
                    summary::write(tally, required, &mut text);
                    output.send(&text);
                }
                Format::Junit => output.send(&junit::footer(required, &tally.unmet(required))),
                Format::Html => output
                    .send_with(|out| std::mem::take(&mut self.page).write(tally, required, out)),
                _ => {}
            }
            output.publish();
        }
        if tally.errors.count > 0 || self.outputs.iter().any(|(_, output)| output.has_failed()) {
            Ending::Trouble
        } else if tally.unwaived_failures() > 0 || !tally.unmet(required).is_empty() {
            Ending::Failed
        } else {
            Ending::Clean
        }
    }
}
