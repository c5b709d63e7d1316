//! Arguments, the fan-out over files, and the exit status.

mod analysis;
mod args;
mod check;
mod desk;
mod destinations;
mod files;
mod generate;
mod inputs;
mod keys;
pub(crate) mod limits;
mod live;
mod progress;
mod queue;
mod run;
mod saved;
mod sdp;
mod signals;
mod watch;

use std::process::ExitCode;

use clap::Parser;

use crate::report::output::Output;
use crate::report::text::notice;
use crate::report::{Ending, find_rule};
use crate::rules::manual;
use args::{Cli, Command};

/// How a command ended, or the message that says why it could not start.
type Outcome = Result<Ending, String>;

pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Check(args) => check::run(&args),
        Command::Live(args) => live::run(&args),
        Command::Sdp(args) => sdp::run(&args),
        Command::Rules { rule } => rules(rule.as_deref()),
        Command::Report(args) => saved::report(&args),
        Command::Diff { old, new } => saved::diff(&old, &new),
        Command::Generate { folder } => generate::run(&folder),
    };
    let ending = outcome.unwrap_or_else(|message| {
        notice(message);
        Ending::Trouble
    });
    ExitCode::from(ending as u8)
}

fn rules(name: Option<&str>) -> Outcome {
    let text = match name {
        Some(name) => manual::explain(find_rule(name)?),
        None => manual::list(),
    };
    Ok(print(text.as_bytes()))
}

fn print(text: &[u8]) -> Ending {
    let mut output = Output::stream("standard output", anstream::stdout());
    output.send(text);
    if output.has_failed() {
        Ending::Trouble
    } else {
        Ending::Clean
    }
}
