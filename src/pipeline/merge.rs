//! Feeds saved results to a run, as if their captures were being checked one after another.

use std::path::Path;

use super::files::{open_saved, with_path};
use super::judge::RecordSink;
use super::limits::DAMAGED_LINES;
use super::notice::notice;
use super::recorder::Recorder;
use super::run::Run;
use crate::base::Text;
use crate::report::Saved;
use crate::report::record::CaptureRecord;
use crate::report::text::{cause, counted};

/// The error of a capture whose records stop short.
pub const UNFINISHED: &str =
    "its saved results have no closing record; the run that wrote them was cut short";

/// Gives the records of each saved capture a recorder of their own.
pub struct Merger<'a> {
    run: &'a Run,
    next_position: usize,
    /// The capture whose closing record has not come yet.
    open: Option<(Text, Recorder<'a>)>,
}

impl<'a> Merger<'a> {
    /// A merger for a run that has no other inputs.
    pub fn new(run: &'a Run) -> Self {
        Self {
            run,
            next_position: 0,
            open: None,
        }
    }

    /// Adds a file of saved results. What cannot be read becomes an error in the reports.
    pub fn add_file(&mut self, path: &Path) {
        let records = match open_saved(path) {
            Ok(records) => records,
            Err(error) => return self.add_error(path, cause(&error)),
        };
        let mut errors = Vec::new();
        let mut unknown = 0;
        for record in records {
            match record {
                Ok(Saved::Unknown) => unknown += 1,
                Ok(record) => self.add(record),
                Err(error) if DAMAGED_LINES.admits(errors.len()) => errors.push(error.to_string()),
                Err(_) => errors[DAMAGED_LINES.max - 1] = "and so are more lines".into(),
            }
        }
        self.close_unfinished();
        if unknown > 0 {
            let count = counted(unknown, "record");
            notice(with_path(
                path,
                format_args!("{count} of a type from a later version passed over"),
            ));
        }
        if !errors.is_empty() {
            self.add_error(path, errors.join("; "));
        }
    }

    /// Adds one record. The last must be followed by [`Self::close_unfinished`].
    pub fn add(&mut self, record: Saved) {
        match record {
            Saved::Call(call) => self.recorder(&call.capture).write_call(call),
            Saved::Stray(stray) => self.recorder(&stray.capture).stray(&stray),
            Saved::UnplacedTest(test) => self.recorder(&test.capture).write_unplaced_test(&test),
            Saved::Capture(capture) => self.take_recorder(&capture.capture).close(&capture),
            Saved::PassedOver(file) => self.next_recorder().pass_over(&file),
            Saved::Unknown => {}
        }
    }

    /// Ends the open capture, if there is one, with an error.
    pub fn close_unfinished(&mut self) {
        if let Some((capture, recorder)) = self.open.take() {
            recorder.close(&CaptureRecord::of_error(capture, UNFINISHED.into()));
        }
    }

    fn add_error(&mut self, path: &Path, error: String) {
        let record = CaptureRecord::of_error(path.to_string_lossy().into(), error);
        self.next_recorder().close(&record);
    }

    fn recorder(&mut self, capture: &Text) -> &mut Recorder<'a> {
        let recorder = self.take_recorder(capture);
        &mut self.open.insert((capture.clone(), recorder)).1
    }

    fn take_recorder(&mut self, capture: &Text) -> Recorder<'a> {
        match self.open.take_if(|(open, _)| open == capture) {
            Some((_, recorder)) => recorder,
            None => self.next_recorder(),
        }
    }

    fn next_recorder(&mut self) -> Recorder<'a> {
        self.close_unfinished();
        let recorder = self.run.recorder(self.next_position, false);
        self.next_position += 1;
        recorder
    }
}
