//! What every command that writes reports shares: the outputs, the waivers and the ending.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use super::args::ReportArgs;
use super::destinations::Destinations;
use super::files::{blame, read_text};
use super::progress::Progress;
use super::queue::{Queue, Turn};
use crate::report::record::{CallRecord, CaptureRecord, PassedOverRecord, StrayRecord};
use crate::report::text::notice;
use crate::report::{Draft, Ending, Formats, Needs, Reports, Waivers};

pub struct Run {
    pub progress: Progress,
    queue: Queue,
    formats: Formats,
    waivers: Option<(PathBuf, Waivers)>,
    has_trouble: AtomicBool,
}

/// Takes the records of one input.
pub struct Recorder<'a> {
    run: &'a Run,
    turn: Turn<'a>,
    draft: Draft,
}

impl Run {
    pub fn start<'p>(
        args: &ReportArgs,
        destinations: &Destinations<'_>,
        inputs: impl Iterator<Item = &'p PathBuf>,
        progress: Progress,
    ) -> Result<Self, String> {
        let read_waivers = |path: &PathBuf| {
            let waivers = Waivers::parse(&read_text(path)?).map_err(|error| blame(path, error))?;
            Ok::<_, String>((path.clone(), waivers))
        };
        let waivers = args.waivers.as_ref().map(read_waivers).transpose()?;
        let reports = Reports::new(destinations.open(inputs)?, args.require.clone());
        let formats = reports.formats();
        let queue = Queue::new(reports, progress.clone());
        Ok(Self {
            progress,
            queue,
            formats,
            waivers,
            has_trouble: AtomicBool::new(false),
        })
    }

    pub fn needs(&self) -> Needs {
        self.formats.needs()
    }

    /// Positions count from 0, and each recorder must be closed.
    pub fn recorder(&self, position: usize, announces_calls: bool) -> Recorder<'_> {
        Recorder {
            run: self,
            turn: self.queue.turn(position),
            draft: Draft::new(self.formats, announces_calls),
        }
    }

    /// Whether reading on could change nothing.
    pub fn is_settled(&self) -> bool {
        self.queue.inspect(Reports::is_settled)
    }

    /// Whether the inputs so far were all passed over.
    pub fn has_no_input(&self) -> bool {
        self.queue.inspect(Reports::has_no_input)
    }

    /// Reports a problem that lets the run go on, and makes its exit status 2.
    pub fn complain(&self, message: String) {
        self.has_trouble.store(true, Ordering::Relaxed);
        self.progress.aside(|| notice(message));
    }

    pub fn finish(self) -> Ending {
        let reports = self.queue.into_reports();
        if let Some((path, waivers)) = self.waivers.as_ref().filter(|_| !reports.is_settled()) {
            for waiver in waivers.unused() {
                notice(blame(
                    path,
                    format_args!("{waiver} is unused; it matched no result"),
                ));
            }
        }
        let ending = reports.finish();
        if self.has_trouble.into_inner() {
            Ending::Trouble
        } else {
            ending
        }
    }
}

impl Recorder<'_> {
    /// Applies the waivers to the record, and writes it.
    pub fn call(&mut self, call: &mut CallRecord) {
        if let Some((_, waivers)) = &self.run.waivers {
            waivers.apply(call);
        }
        self.draft.call(call);
        self.deliver_if_full();
    }

    pub fn stray(&mut self, stray: &StrayRecord) {
        self.draft.stray(stray);
        self.deliver_if_full();
    }

    fn deliver_if_full(&mut self) {
        if self.draft.chunk.is_full() {
            self.turn.deliver(&mut self.draft.chunk);
        }
    }

    /// Makes all that was recorded visible now. `Break` if an output no longer takes it.
    pub fn flush(&mut self) -> ControlFlow<()> {
        self.turn.flush(&mut self.draft.chunk)
    }

    pub fn close(mut self, capture: &CaptureRecord) {
        let closing = self.draft.capture(capture);
        self.turn.close(&mut self.draft.chunk, closing);
    }

    pub fn pass_over(mut self, file: &PassedOverRecord) {
        let closing = self.draft.passed_over(file);
        self.turn.close(&mut self.draft.chunk, closing);
    }
}
