//! `mediaproof report` and `mediaproof diff`, which read results saved as JSON Lines.

use std::path::Path;

use super::args::SavedArgs;
use super::destinations::Destinations;
use super::{CommandResult, print};
use crate::pipeline::files::{open_saved, with_path};
use crate::pipeline::{ExitStatus, Merger, Progress, UNFINISHED, notice};
use crate::report::{Comparison, RunOutcomes, Saved};

/// Merges saved results, and writes any report from them.
pub fn report(args: &SavedArgs) -> CommandResult {
    let destinations = Destinations::new(&args.reports, None)?;
    let run = destinations.start_run(args.files.iter(), Progress::default())?;
    let mut merger = Merger::new(&run);
    for path in &args.files {
        merger.add_file(path);
    }
    if run.has_no_input() {
        run.complain("the saved results hold no capture".into());
    }
    Ok(run.finish())
}

/// Compares two saved runs, and fails on a new failure.
pub fn diff(old: &Path, new: &Path) -> CommandResult {
    let (old, old_status) = outcomes(old)?;
    let (new, new_status) = outcomes(new)?;
    let comparison = Comparison::new(&old, &new);
    let mut text = Vec::new();
    comparison.write(&mut text);
    let status = if comparison.has_new_failure() {
        ExitStatus::Failed
    } else {
        ExitStatus::Clean
    };
    Ok(status.max(print(&text)).max(old_status).max(new_status))
}

/// Reads one saved run. An incomplete one is still compared, but it could hide a failure, so its
/// status is trouble.
fn outcomes(path: &Path) -> Result<(RunOutcomes, ExitStatus), String> {
    let mut outcomes = RunOutcomes::default();
    let mut status = ExitStatus::Clean;
    let mut unfinished = None;
    let mut complain = |capture: &str, error: &str| {
        notice(with_path(path, format_args!("{capture}: {error}")));
        status = ExitStatus::Trouble;
    };
    for record in open_saved(path).map_err(|error| with_path(path, error))? {
        match record.map_err(|error| with_path(path, error))? {
            Saved::Call(call) => {
                outcomes.add_call(&call);
                unfinished = Some(call.capture);
            }
            Saved::Capture(capture) => {
                unfinished = None;
                if let Some(error) = &capture.error {
                    complain(&capture.capture, error);
                }
            }
            Saved::Stray(_) | Saved::UnplacedTest(_) | Saved::PassedOver(_) | Saved::Unknown => {}
        }
    }
    if let Some(capture) = &unfinished {
        complain(capture, UNFINISHED);
    }
    Ok((outcomes, status))
}
