//! Takes the records of one input to the reports of its run.

use std::io;
use std::ops::ControlFlow;
use std::path::Path;
use std::slice;

use super::evidence::Evidence;
use super::files::cannot_write;
use super::judge::RecordSink;
use super::queue::OutputSlot;
use super::run::Run;
use crate::call::Call;
use crate::report::Renderer;
use crate::report::record::{CallRecord, CaptureRecord, PassedOverRecord, StrayRecord};
use crate::report::test_record::UnplacedTest;

/// Waives, renders and delivers the records of one input, and writes its evidence files.
///
/// It must be closed or passed over, since later inputs wait for it.
pub struct Recorder<'a> {
    run: &'a Run,
    slot: OutputSlot<'a>,
    renderer: Renderer,
    evidence: Option<Evidence>,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(run: &'a Run, slot: OutputSlot<'a>, renderer: Renderer) -> Self {
        Self {
            run,
            slot,
            renderer,
            evidence: None,
        }
    }

    /// Asks for a capture of each failing call, in `folder`, with a name that begins with `stem`.
    pub(super) fn keep_evidence(&mut self, folder: &Path, stem: &str) {
        match Evidence::new(folder, stem) {
            Ok(evidence) => self.evidence = Some(evidence),
            Err(error) => self.run.complain(cannot_write(folder, &error)),
        }
    }

    pub(super) fn keeps_evidence(&self) -> bool {
        self.evidence.is_some()
    }

    /// Acts on the evidence, if any is kept. After an error the input gets no more evidence, and
    /// is still judged.
    pub(super) fn with_evidence(&mut self, act: impl FnOnce(&mut Evidence) -> io::Result<()>) {
        if let Some(evidence) = &mut self.evidence
            && let Err(error) = act(evidence)
        {
            self.run.complain(cannot_write(evidence.folder(), &error));
            self.evidence = None;
        }
    }

    /// Applies the waivers to the record, and writes it.
    pub fn write_call(&mut self, mut call: CallRecord) {
        self.run.apply_waivers(&mut call);
        self.renderer.call(call);
        self.deliver_if_full();
    }

    /// Writes a test of the probe that has no call.
    pub fn write_unplaced_test(&mut self, test: &UnplacedTest) {
        self.renderer.unplaced_test(test);
        self.deliver_if_full();
    }

    /// A recorder that another thread can fill, for [`Self::write_batch`].
    pub(super) fn for_batches(&self) -> BatchRecorder<'a> {
        BatchRecorder {
            run: self.run,
            renderer: self.renderer.for_batches(),
        }
    }

    /// Writes what the other has recorded, and empties it.
    pub(super) fn write_batch(&mut self, batch: &mut BatchRecorder<'_>) {
        self.renderer.count_batch(&mut batch.renderer);
        self.slot.deliver(&mut batch.renderer.chunk);
    }

    fn deliver_if_full(&mut self) {
        if self.renderer.chunk.is_full() {
            self.slot.deliver(&mut self.renderer.chunk);
        }
    }

    /// Makes all that was recorded visible now. `Break` if an output no longer takes it.
    pub fn flush(&mut self) -> ControlFlow<()> {
        self.slot.flush(&mut self.renderer.chunk)
    }

    /// Ends an input that was read, wholly or in part.
    pub fn close(mut self, capture: &CaptureRecord) {
        let totals = self.renderer.capture(capture);
        self.slot.close(&mut self.renderer.chunk, totals);
    }

    /// Ends an input that turned out not to be a capture.
    pub fn pass_over(mut self, file: &PassedOverRecord) {
        let totals = self.renderer.passed_over(file);
        self.slot.close(&mut self.renderer.chunk, totals);
    }
}

impl RecordSink for Recorder<'_> {
    fn call(&mut self, call: &Call, record: CallRecord) {
        self.with_evidence(|evidence| {
            evidence.conclude(slice::from_ref(call), slice::from_ref(&record))
        });
        self.write_call(record);
    }

    fn shows_traffic(&self, results: &CallRecord) -> bool {
        self.keeps_evidence() || self.renderer.shows_traffic(results)
    }

    fn seldom_shows_passes(&self) -> bool {
        !self.keeps_evidence() && self.renderer.seldom_shows_passes()
    }

    fn conversation(&mut self, legs: &[Call], records: Vec<CallRecord>) {
        self.with_evidence(|evidence| evidence.conclude(legs, &records));
        for record in records {
            self.write_call(record);
        }
    }

    fn stray(&mut self, stray: &StrayRecord) {
        self.renderer.stray(stray);
        self.deliver_if_full();
    }
}

/// Waives and renders a batch of the records of one input, and holds them until their turn.
pub struct BatchRecorder<'a> {
    run: &'a Run,
    renderer: Renderer,
}

impl BatchRecorder<'_> {
    /// Begins a batch that comes after all that `earlier` has written.
    pub fn follow(&mut self, earlier: &Recorder<'_>) {
        self.renderer.follow(&earlier.renderer);
    }
}

impl RecordSink for BatchRecorder<'_> {
    fn call(&mut self, _: &Call, mut record: CallRecord) {
        self.run.apply_waivers(&mut record);
        self.renderer.call(record);
    }

    fn shows_traffic(&self, results: &CallRecord) -> bool {
        self.renderer.shows_traffic(results)
    }

    fn seldom_shows_passes(&self) -> bool {
        self.renderer.seldom_shows_passes()
    }

    fn stray(&mut self, stray: &StrayRecord) {
        self.renderer.stray(stray);
    }
}
