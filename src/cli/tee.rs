//! `--write`: keeps the frames of a run in a pcapng file, on their way to the engine.

use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::path::Path;

use super::destinations::Destinations;
use crate::base::{Span, Time};
use crate::capture::{Frame, FrameSink, Writer};
use crate::pipeline::Run;
use crate::pipeline::files::cannot_write;
use crate::pipeline::output::{self, Staged};

const BUFFER_BYTES: usize = 256 << 10;

/// The pcapng file that `--write` names.
pub struct PacketFile<'a> {
    path: &'a Path,
    writer: Writer<BufWriter<Box<dyn Write>>>,
    /// An earlier file stays until this one has a frame, or the run ends.
    staged: Option<Staged>,
}

impl<'a> PacketFile<'a> {
    pub fn create(path: &'a Path, destinations: &Destinations<'_>) -> Result<Self, String> {
        let create = || {
            let (output, staged): (Box<dyn Write>, _) = if destinations.is_standard_output(path) {
                (Box::new(io::stdout()), None)
            } else {
                let (file, staged) = output::create(path)?;
                (Box::new(file), staged)
            };
            Ok(Self {
                path,
                writer: Writer::new(BufWriter::with_capacity(BUFFER_BYTES, output))?,
                staged,
            })
        };
        create().map_err(|error| cannot_write(path, &error))
    }

    fn publish(&mut self) -> io::Result<()> {
        self.staged.take().map_or(Ok(()), Staged::publish)
    }
}

/// Passes frames on to `sink`, and writes each to the file.
pub struct Tee<'a, S> {
    pub sink: &'a mut S,
    /// `None` after an error too: the calls are still judged.
    pub file: Option<PacketFile<'a>>,
    pub run: &'a Run,
}

impl<'a, S> Tee<'a, S> {
    fn with_file(&mut self, write: impl FnOnce(&mut PacketFile<'a>) -> io::Result<()>) {
        if let Some(file) = &mut self.file
            && let Err(error) = write(file)
        {
            self.run.complain(cannot_write(file.path, &error));
            self.file = None;
        }
    }

    /// Completes the file, and puts it in place.
    pub fn finish(self) {
        if let Some(PacketFile {
            path,
            writer,
            staged,
        }) = self.file
            && let Err(error) = writer
                .finish()
                .and_then(|_| staged.map_or(Ok(()), Staged::publish))
        {
            self.run.complain(cannot_write(path, &error));
        }
    }
}

impl<S: FrameSink> FrameSink for Tee<'_, S> {
    fn frame(&mut self, frame: &Frame<'_>) -> ControlFlow<()> {
        self.with_file(|file| file.writer.frame(frame, &[]).and_then(|()| file.publish()));
        self.sink.frame(frame)
    }

    fn tls_secrets(&mut self, key_log: &[u8]) {
        self.sink.tls_secrets(key_log);
    }

    fn dropped(&mut self, count: u64, span: Span) {
        if let Some(file) = &mut self.file {
            file.writer.dropped(count, span);
        }
        self.sink.dropped(count, span);
    }

    fn skipped(&mut self, reason: &str, count: u64) {
        self.sink.skipped(reason, count);
    }

    fn idle(&mut self, now: Time) -> ControlFlow<()> {
        self.with_file(|file| file.writer.flush());
        self.sink.idle(now)
    }
}
