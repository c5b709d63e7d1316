//! Arguments, the fan-out over files, and the exit status.

mod args;
mod check;
mod destinations;
mod generate;
mod inputs;
mod live;
mod probe;
mod saved;
mod sdp;
mod signals;
mod tee;

use std::process::ExitCode;

use clap::Parser;

use crate::pipeline::output::Output;
use crate::pipeline::{ExitStatus, notice};
use crate::rules::{find_rule, manual};
use args::{Cli, Command};

/// How a command ended, or the message that says why it could not start.
type CommandResult = Result<ExitStatus, String>;

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Check(args) => check::run(&args),
        Command::Live(args) => live::run(&args),
        Command::Probe(args) => probe::run(&args),
        Command::Sdp(args) => sdp::run(&args),
        Command::Rules { rule } => rules(rule.as_deref()),
        Command::Report(args) => saved::report(&args),
        Command::Diff { old, new } => saved::diff(&old, &new),
        Command::Generate { folder } => generate::run(&folder),
    };
    let status = outcome.unwrap_or_else(|message| {
        notice(message);
        ExitStatus::Trouble
    });
    ExitCode::from(status as u8)
}

fn rules(name: Option<&str>) -> CommandResult {
    let text = match name {
        Some(name) => manual::explain(find_rule(name)?),
        None => manual::list(),
    };
    Ok(print(text.as_bytes()))
}

/// Writes to standard output, and says whether that worked.
fn print(text: &[u8]) -> ExitStatus {
    let mut output = Output::stream("standard output", anstream::stdout());
    output.send(text);
    if output.has_failed() {
        ExitStatus::Trouble
    } else {
        ExitStatus::Clean
    }
}
