//! Renders the records of one input into bytes, so that inputs can be rendered side by side.

use std::io::{self, Read, Seek, Write};

use tempfile::SpooledTempFile;

use super::describe::Needs;
use super::html::{self, Matrix};
use super::record::{CallRecord, CaptureRecord, PassedOverRecord, StrayRecord};
use super::tally::Tally;
use super::{csv, json, junit, terminal};
use crate::base::Text;

/// A draft is handed on at this size, and a backlog goes to disk beyond it.
const CHUNK_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Terminal,
    ResultsCsv,
    GroupsCsv,
    StreamsCsv,
    Json,
    Junit,
    Html,
}

impl Format {
    pub const ALL: [Self; 7] = [
        Self::Terminal,
        Self::ResultsCsv,
        Self::GroupsCsv,
        Self::StreamsCsv,
        Self::Json,
        Self::Junit,
        Self::Html,
    ];
}

/// The formats that a run writes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Formats([bool; Format::ALL.len()]);

impl Formats {
    pub fn has(self, format: Format) -> bool {
        self.0[format as usize]
    }

    pub fn needs(self) -> Needs {
        let everything = self.has(Format::Json) || self.has(Format::Html);
        Needs {
            passes: everything || self.has(Format::ResultsCsv),
            streams: everything || self.has(Format::StreamsCsv),
            signalling: everything,
        }
    }
}

impl FromIterator<Format> for Formats {
    fn from_iter<I: IntoIterator<Item = Format>>(chosen: I) -> Self {
        let mut formats = Self::default();
        chosen
            .into_iter()
            .for_each(|format| formats.0[format as usize] = true);
        formats
    }
}

/// Rendered bytes by format. Each holds whole lines.
#[derive(Debug, Default)]
pub struct Chunk([Vec<u8>; Format::ALL.len()]);

impl Chunk {
    pub fn get(&self, format: Format) -> &[u8] {
        &self.0[format as usize]
    }

    pub fn is_full(&self) -> bool {
        self.0.iter().map(Vec::len).sum::<usize>() >= CHUNK_BYTES
    }

    pub fn clear(&mut self) {
        self.0.iter_mut().for_each(Vec::clear);
    }
}

/// What is known of an input only when all of it has been read.
#[derive(Debug, Default)]
pub struct InputTotals {
    pub capture: Option<Text>,
    pub tally: Tally,
    pub cases: junit::Counts,
    pub matrix: Matrix,
}

pub struct Renderer {
    pub chunk: Chunk,
    formats: Formats,
    totals: InputTotals,
    /// Whether the terminal gets a line for every call, and not only for failures.
    announces_calls: bool,
}

impl Renderer {
    pub fn new(formats: Formats, announces_calls: bool) -> Self {
        Self {
            chunk: Chunk::default(),
            formats,
            totals: InputTotals::default(),
            announces_calls,
        }
    }

    pub fn call(&mut self, call: &CallRecord) {
        self.totals.tally.add_call(call);
        for (format, out) in Format::ALL.into_iter().zip(&mut self.chunk.0) {
            match format {
                _ if !self.formats.has(format) => {}
                Format::Terminal => {
                    if self.announces_calls {
                        terminal::verdict_line(call, out);
                    }
                    terminal::problems(call, out);
                }
                Format::ResultsCsv => csv::results(call, out),
                Format::GroupsCsv => csv::groups(call, out),
                Format::StreamsCsv => {
                    call.streams
                        .iter()
                        .for_each(|each| csv::stream(&call.capture, &call.call_id, each, out));
                }
                Format::Json => json::write(call, out),
                Format::Junit => junit::cases(call, &mut self.totals.cases, out),
                Format::Html => {
                    self.totals.matrix.add_call(call);
                    html::set_aside(call, out);
                }
            }
        }
    }

    pub fn stray(&mut self, stray: &StrayRecord) {
        self.render(Format::StreamsCsv, |out| {
            csv::stream(&stray.capture, "", &stray.stream, out)
        });
        self.render(Format::Json, |out| json::write(stray, out));
    }

    /// Ends the input. The draft is then ready for the next, once its chunk is taken.
    pub fn capture(&mut self, capture: &CaptureRecord) -> InputTotals {
        let mut totals = std::mem::take(&mut self.totals);
        totals.capture = Some(capture.capture.clone());
        totals.tally.add_capture(capture);
        self.render(Format::Json, |out| json::write(capture, out));
        self.render(Format::Junit, |out| {
            junit::read_error(capture, &mut totals.cases, out)
        });
        totals
    }

    pub fn passed_over(&mut self, file: &PassedOverRecord) -> InputTotals {
        let mut totals = InputTotals::default();
        totals.tally.passed_over.add(file.file.to_string());
        self.render(Format::Json, |out| json::write(file, out));
        totals
    }

    fn render(&mut self, format: Format, write: impl FnOnce(&mut Vec<u8>)) {
        if self.formats.has(format) {
            write(&mut self.chunk.0[format as usize]);
        }
    }
}

/// Chunks that wait for the inputs before theirs.
pub struct Backlog {
    spool: SpooledTempFile,
    chunks: u64,
}

impl Default for Backlog {
    fn default() -> Self {
        Self {
            spool: SpooledTempFile::new(CHUNK_BYTES),
            chunks: 0,
        }
    }
}

impl Backlog {
    pub fn push(&mut self, chunk: &Chunk) -> io::Result<()> {
        let lengths = chunk.0.each_ref().map(|bytes| bytes.len().to_ne_bytes());
        self.spool.write_all(lengths.as_flattened())?;
        chunk
            .0
            .iter()
            .try_for_each(|bytes| self.spool.write_all(bytes))?;
        self.chunks += 1;
        Ok(())
    }

    pub fn replay(mut self, mut take: impl FnMut(&Chunk)) -> io::Result<()> {
        self.spool.rewind()?;
        let mut chunk = Chunk::default();
        for _ in 0..self.chunks {
            let mut lengths = [0_usize.to_ne_bytes(); Format::ALL.len()];
            self.spool.read_exact(lengths.as_flattened_mut())?;
            for (bytes, length) in chunk.0.iter_mut().zip(lengths) {
                bytes.resize(usize::from_ne_bytes(length), 0);
                self.spool.read_exact(bytes)?;
            }
            take(&chunk);
        }
        Ok(())
    }
}
