//! `mediaproof sdp`: SDP texts alone, made into a dialog and put through the same rules.

use std::path::Path;

use super::CommandResult;
use super::args::SdpArgs;
use super::destinations::Destinations;
use crate::call::Call;
use crate::pipeline::files::{read_text, with_path};
use crate::pipeline::{ExitStatus, Judge, Progress, notice};
use crate::sdp::{Description, read_saved};
use crate::signalling::files::{dialog, stamp};
use crate::track::{CallNumber, Totals};

pub fn run(args: &SdpArgs) -> CommandResult {
    let texts: Vec<_> = args
        .files
        .iter()
        .filter_map(|path| read(path).map_err(notice).ok())
        .collect();
    // The position of a text gives it its meaning, so the others cannot be judged without it.
    if texts.len() < args.files.len() {
        return Ok(ExitStatus::Trouble);
    }
    let destinations = Destinations::new(&args.reports, None)?;
    let run = destinations.start_run(args.files.iter(), Progress::default())?;
    let names = args
        .files
        .iter()
        .map(|path| path.display().to_string())
        .collect();
    let judge = Judge::of_sdp_files(names, args.standard.policy(), run.needs());
    let call = Call {
        number: CallNumber(1),
        first: stamp(1),
        last: stamp(texts.len() as u32),
        ..Call::of_dialog(dialog(texts))
    };

    let mut recorder = run.recorder(0, false);
    recorder.write_call(judge.call(&call));
    recorder.close(&judge.capture(&Totals::default(), None));
    Ok(run.finish())
}

fn read(path: &Path) -> Result<Description, String> {
    read_saved(&read_text(path)?).map_err(|error| with_path(path, error))
}
