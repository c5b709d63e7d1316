//! Renders the records of one input into bytes, so that inputs can be rendered side by side.

use std::io::{self, Read, Seek, Write};

use tempfile::SpooledTempFile;

use super::csv::CsvWriter;
use super::describe::Needs;
use super::device::Device;
use super::html::{HeldLegs, Matrix};
use super::record::{CallRecord, CaptureRecord, PassedOverRecord, StrayRecord};
use super::tally::Tally;
use super::test_record::UnplacedTest;
use super::{json, junit, terminal};
use crate::base::Text;

/// The size at which a chunk is handed on, and beyond which a backlog goes to disk.
const CHUNK_BYTES: usize = 64 << 10;

/// A kind of report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Terminal,
    ResultsCsv,
    GroupsCsv,
    StreamsCsv,
    TestsCsv,
    Json,
    Junit,
    Html,
}

impl Format {
    /// Every format, in the order of their numbers.
    pub const ALL: [Self; 8] = [
        Self::Terminal,
        Self::ResultsCsv,
        Self::GroupsCsv,
        Self::StreamsCsv,
        Self::TestsCsv,
        Self::Json,
        Self::Junit,
        Self::Html,
    ];
}

/// The formats that a run writes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Formats([bool; Format::ALL.len()]);

impl Formats {
    /// Whether this format is written.
    pub fn has(self, format: Format) -> bool {
        self.0[format as usize]
    }

    /// The parts of a record that these formats show.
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
        for format in chosen {
            formats.0[format as usize] = true;
        }
        formats
    }
}

/// Rendered bytes by format. Each holds whole lines.
#[derive(Debug, Default)]
pub struct Chunk([Vec<u8>; Format::ALL.len()]);

impl Chunk {
    /// The bytes of one format.
    pub fn get(&self, format: Format) -> &[u8] {
        &self.0[format as usize]
    }

    /// Whether it is large enough to hand on.
    pub fn is_full(&self) -> bool {
        self.0.iter().map(Vec::len).sum::<usize>() >= CHUNK_BYTES
    }

    /// Empties it, and keeps its memory.
    pub fn clear(&mut self) {
        for bytes in &mut self.0 {
            bytes.clear();
        }
    }
}

/// What is known of an input only when all of it has been read.
#[derive(Debug, Default)]
pub struct InputTotals {
    /// The name of the input; `None` if it was passed over.
    pub capture: Option<Text>,
    pub tally: Tally,
    pub cases: junit::CaseCounts,
    pub matrix: Matrix,
}

/// Turns the records of one input into bytes, in every format of the run.
pub struct Renderer {
    /// What has been rendered and not yet taken.
    pub chunk: Chunk,
    formats: Formats,
    csv: CsvWriter,
    /// The legs of the latest conversation, which the page shows as one call.
    held_legs: HeldLegs,
    totals: InputTotals,
    /// Whether the terminal gets a line for every call, and not only for failures.
    announces_calls: bool,
    device: Option<Device>,
}

impl Renderer {
    /// A renderer for one input. `device` is the one under test.
    pub fn new(formats: Formats, device: Option<Device>, announces_calls: bool) -> Self {
        Self {
            chunk: Chunk::default(),
            formats,
            csv: CsvWriter::default(),
            held_legs: HeldLegs::default(),
            totals: InputTotals::default(),
            announces_calls,
            device,
        }
    }

    /// An empty renderer with the same settings, for batches of this one's records.
    pub fn for_batches(&self) -> Self {
        Self::new(self.formats, self.device.clone(), self.announces_calls)
    }

    /// Begins a batch that comes after all that `earlier` has counted.
    pub fn follow(&mut self, earlier: &Self) {
        self.held_legs.follow(&earlier.held_legs);
    }

    /// Ends the next batch, and takes over its counts. Its bytes stay in its own chunk.
    pub fn count_batch(&mut self, batch: &mut Self) {
        let totals = batch.take_totals();
        self.held_legs.count_batch(&mut batch.held_legs);
        self.totals.tally.merge(totals.tally);
        self.totals.cases.merge(totals.cases);
        self.totals.matrix.merge(totals.matrix);
    }

    fn take_totals(&mut self) -> InputTotals {
        let html = &mut self.chunk.0[Format::Html as usize];
        self.held_legs.flush(&mut self.totals.matrix, html);
        std::mem::take(&mut self.totals)
    }

    /// Whether some format may show the streams, exchanges and messages of the next call.
    pub fn shows_traffic(&self, results: &CallRecord) -> bool {
        self.formats.has(Format::Json)
            || self.formats.has(Format::StreamsCsv)
            || !self.formats.has(Format::Html)
            || self.held_legs.may_draw(results)
    }

    /// Whether only the page lists passes, and it will draw few of the calls to come.
    pub fn seldom_shows_passes(&self) -> bool {
        !self.formats.has(Format::Json)
            && !self.formats.has(Format::ResultsCsv)
            && !self.formats.has(Format::StreamsCsv)
            && self.formats.has(Format::Html)
            && self.held_legs.is_crowded()
    }

    /// Renders a call, and counts it.
    pub fn call(&mut self, record: CallRecord) {
        let call = &record;
        let device = self.device.as_ref();
        self.totals.tally.add_call(call, device);
        for (format, out) in Format::ALL.into_iter().zip(&mut self.chunk.0) {
            match format {
                _ if !self.formats.has(format) => {}
                Format::Terminal if call.test.is_some() => {
                    terminal::problems(call, device, &mut self.totals.tally.tests.failures);
                }
                Format::Terminal => {
                    if self.announces_calls {
                        terminal::verdict_line(call, out);
                    }
                    terminal::problems(call, device, out);
                }
                Format::ResultsCsv => self.csv.results(call, out),
                Format::GroupsCsv => self.csv.groups(call, out),
                Format::StreamsCsv => {
                    for stream in &call.streams {
                        self.csv.stream(&call.capture, Some(call), stream, out);
                    }
                }
                Format::TestsCsv => {
                    if let Some(test) = &call.test {
                        self.csv.test(&call.capture, test, Some(call), out);
                    }
                }
                Format::Json => json::write(call, out),
                Format::Junit => junit::cases(call, device, &mut self.totals.cases, out),
                Format::Html => {}
            }
        }
        if self.formats.has(Format::Html) {
            let html = &mut self.chunk.0[Format::Html as usize];
            self.held_legs.add(record, &mut self.totals.matrix, html);
        }
    }

    /// Renders a stream that belongs to no call.
    pub fn stray(&mut self, stray: &StrayRecord) {
        if self.formats.has(Format::StreamsCsv) {
            let out = &mut self.chunk.0[Format::StreamsCsv as usize];
            self.csv.stream(&stray.capture, None, &stray.stream, out);
        }
        self.render(Format::Json, |out| json::write(stray, out));
    }

    /// Renders a test of the probe that has no call, and counts it.
    pub fn unplaced_test(&mut self, unplaced: &UnplacedTest) {
        let UnplacedTest { capture, test } = unplaced;
        self.totals.tally.tests.add(test, None);
        for (format, out) in Format::ALL.into_iter().zip(&mut self.chunk.0) {
            match format {
                _ if !self.formats.has(format) => {}
                Format::TestsCsv => self.csv.test(capture, test, None, out),
                Format::Json => json::write(unplaced, out),
                Format::Junit => junit::test_case(test, &[], &mut self.totals.cases, out),
                _ => {}
            }
        }
    }

    /// Renders the record that ends the input, and returns the input's totals.
    pub fn capture(&mut self, capture: &CaptureRecord) -> InputTotals {
        let mut totals = self.take_totals();
        totals.capture = Some(capture.capture.clone());
        totals.tally.add_capture(capture);
        self.render(Format::Json, |out| json::write(capture, out));
        self.render(Format::Junit, |out| {
            junit::read_error(capture, &mut totals.cases, out)
        });
        totals
    }

    /// Like [`Self::capture`], for a file that is not a capture.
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
    /// Stores a copy of the chunk.
    pub fn push(&mut self, chunk: &Chunk) -> io::Result<()> {
        let lengths = chunk.0.each_ref().map(|bytes| bytes.len().to_ne_bytes());
        self.spool.write_all(lengths.as_flattened())?;
        for bytes in &chunk.0 {
            self.spool.write_all(bytes)?;
        }
        self.chunks += 1;
        Ok(())
    }

    /// Gives `take` the chunks, in the order in which they were stored.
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
