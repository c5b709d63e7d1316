//! What every command that writes reports shares: the outputs, the waivers and the exit status.

use std::sync::atomic::{AtomicBool, Ordering};

use super::notice::notice;
use super::output::Output;
use super::progress::Progress;
use super::queue::Queue;
use super::recorder::Recorder;
use super::reports::Reports;
use super::waivers::WaiverFile;
use crate::report::record::CallRecord;
use crate::report::{Device, Format, Formats, Needs, Options, Renderer};

/// How a run ended, from best to worst. The number is the exit status of the command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ExitStatus {
    /// Nothing failed.
    Clean = 0,
    /// A check failed, or a required semantics was never proven.
    Failed = 1,
    /// An input could not be read, or a report could not be written.
    Trouble = 2,
}

/// One set of reports, which any number of inputs add to, from any number of threads.
pub struct Run {
    pub progress: Progress,
    queue: Queue,
    formats: Formats,
    device: Option<Device>,
    waivers: Option<WaiverFile>,
    has_trouble: AtomicBool,
}

impl Run {
    /// Begins the reports.
    pub fn new(
        outputs: Vec<(Format, Output)>,
        options: Options,
        waivers: Option<WaiverFile>,
        progress: Progress,
    ) -> Self {
        let device = options.device.clone();
        let reports = Reports::new(outputs, options);
        Self {
            formats: reports.formats(),
            queue: Queue::new(reports, progress.clone()),
            progress,
            device,
            waivers,
            has_trouble: AtomicBool::new(false),
        }
    }

    /// The parts of a record that these reports show.
    pub fn needs(&self) -> Needs {
        let mut needs = self.formats.needs();
        // The passes of the device under test have to be told from those of its peers.
        needs.passes |= self.device.is_some();
        needs
    }

    /// The recorder of the input at `position`, counted from 0. With `announces_calls` the
    /// terminal gets a line for every call.
    pub fn recorder(&self, position: usize, announces_calls: bool) -> Recorder<'_> {
        let slot = self.queue.slot(position);
        let renderer = Renderer::new(self.formats, self.device.clone(), announces_calls);
        Recorder::new(self, slot, renderer)
    }

    pub(super) fn apply_waivers(&self, call: &mut CallRecord) {
        if let Some(file) = &self.waivers {
            file.waivers.apply(call);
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
        self.progress.suspend(|| notice(message));
    }

    /// Finishes every report.
    pub fn finish(self) -> ExitStatus {
        let reports = self.queue.into_reports();
        // A run that stopped early has not shown that a waiver is unused.
        if !reports.is_settled()
            && let Some(file) = &self.waivers
        {
            file.notice_unused();
        }
        let status = reports.finish();
        if self.has_trouble.into_inner() {
            ExitStatus::Trouble
        } else {
            status
        }
    }
}
