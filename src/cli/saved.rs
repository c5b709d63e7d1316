//! `mediaproof report` and `mediaproof diff`, which read results saved as JSON Lines.

use std::io::{self, BufReader, Read};
use std::path::Path;

use super::args::SavedArgs;
use super::destinations::Destinations;
use super::files::{self, blame};
use super::progress::Progress;
use super::run::{Recorder, Run};
use super::{Outcome, print};
use crate::base::Text;
use crate::report::record::CaptureRecord;
use crate::report::text::{cause, counted, notice};
use crate::report::{Comparison, Ending, RunOutcomes, Saved, SavedRecords};

const UNFINISHED: &str =
    "its saved results have no closing record; the run that wrote them was cut short";

fn records(path: &Path) -> io::Result<SavedRecords<BufReader<Box<dyn Read + Send>>>> {
    Ok(SavedRecords::new(BufReader::with_capacity(
        64 << 10,
        files::open(path)?,
    )))
}

pub fn report(args: &SavedArgs) -> Outcome {
    let destinations = Destinations::new(&args.reports, None)?;
    let run = Run::start(
        &args.reports,
        &destinations,
        args.files.iter(),
        Progress::default(),
    )?;
    let mut merger = Merger {
        run: &run,
        position: 0,
        open: None,
    };
    args.files.iter().for_each(|path| merger.read(path));
    if run.has_no_input() {
        run.complain("the saved results hold no capture".into());
    }
    Ok(run.finish())
}

/// Feeds saved records to a run, as if their captures were being checked one after another.
struct Merger<'a> {
    run: &'a Run,
    position: usize,
    /// The capture whose closing record has not come yet.
    open: Option<(Text, Recorder<'a>)>,
}

impl<'a> Merger<'a> {
    fn read(&mut self, path: &Path) {
        let (mut errors, mut unknown) = (Vec::new(), 0);
        for record in records(path)
            .map_err(|error| errors.push(cause(&error)))
            .into_iter()
            .flatten()
        {
            match record {
                Ok(Saved::Call(mut call)) => self.recorder(&call.capture).call(&mut call),
                Ok(Saved::Stray(stray)) => self.recorder(&stray.capture).stray(&stray),
                Ok(Saved::Capture(capture)) => self.take(&capture.capture).close(&capture),
                Ok(Saved::PassedOver(file)) => self.begin().pass_over(&file),
                Ok(Saved::Unknown) => unknown += 1,
                Err(error) if errors.len() < 3 => errors.push(error.to_string()),
                Err(_) => errors[2] = "and so are more lines".into(),
            }
        }
        self.close_unfinished();
        if unknown > 0 {
            let count = counted(unknown, "record");
            notice(blame(
                path,
                format_args!("{count} of a type from a later version passed over"),
            ));
        }
        if !errors.is_empty() {
            self.begin().close(&CaptureRecord::of_error(
                path.to_string_lossy().into(),
                errors.join("; "),
            ));
        }
    }

    fn recorder(&mut self, capture: &Text) -> &mut Recorder<'a> {
        let recorder = self.take(capture);
        &mut self.open.insert((capture.clone(), recorder)).1
    }

    fn take(&mut self, capture: &Text) -> Recorder<'a> {
        match self.open.take_if(|(open, _)| open == capture) {
            Some((_, recorder)) => recorder,
            None => self.begin(),
        }
    }

    fn begin(&mut self) -> Recorder<'a> {
        self.close_unfinished();
        self.position += 1;
        self.run.recorder(self.position - 1, false)
    }

    fn close_unfinished(&mut self) {
        if let Some((capture, recorder)) = self.open.take() {
            recorder.close(&CaptureRecord::of_error(capture, UNFINISHED.into()));
        }
    }
}

pub fn diff(old: &Path, new: &Path) -> Outcome {
    let ((old, old_ending), (new, new_ending)) = (outcomes(old)?, outcomes(new)?);
    let comparison = Comparison::new(&old, &new);
    let mut text = Vec::new();
    comparison.write(&mut text);
    let ending = if comparison.has_new_failure() {
        Ending::Failed
    } else {
        Ending::Clean
    };
    Ok(ending.max(print(&text)).max(old_ending).max(new_ending))
}

/// A run that is incomplete is still compared, but could hide a failure, so it is trouble.
fn outcomes(path: &Path) -> Result<(RunOutcomes, Ending), String> {
    let (mut outcomes, mut ending, mut unfinished) = (RunOutcomes::default(), Ending::Clean, None);
    let mut complain = |capture: &str, error: &str| {
        notice(blame(path, format_args!("{capture}: {error}")));
        ending = Ending::Trouble;
    };
    for record in records(path).map_err(|error| blame(path, error))? {
        match record.map_err(|error| blame(path, error))? {
            Saved::Call(call) => {
                outcomes.add_call(&call);
                unfinished = Some(call.capture);
            }
            Saved::Capture(capture) => {
                unfinished = None;
                capture
                    .error
                    .iter()
                    .for_each(|error| complain(&capture.capture, error));
            }
            Saved::Stray(_) | Saved::PassedOver(_) | Saved::Unknown => {}
        }
    }
    unfinished
        .iter()
        .for_each(|capture| complain(capture, UNFINISHED));
    Ok((outcomes, ending))
}
