//! The man pages and shell completions, made from the same definitions as `--help`.

use std::path::Path;
use std::{fs, io};

use clap::CommandFactory;
use clap_complete::Shell;

use super::CommandResult;
use super::args::Cli;
use crate::pipeline::ExitStatus;
use crate::pipeline::files::cannot_write;

pub fn run(folder: &Path) -> CommandResult {
    write(folder).map_err(|error| cannot_write(folder, &error))?;
    Ok(ExitStatus::Clean)
}

fn write(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    for (shell, name) in [
        (Shell::Bash, "mediaproof.bash"),
        (Shell::Zsh, "_mediaproof"),
        (Shell::Fish, "mediaproof.fish"),
    ] {
        // The generator panics on a write error, so it is given memory to write to.
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Cli::command(), "mediaproof", &mut script);
        fs::write(folder.join(name), script)?;
    }
    clap_mangen::generate_to(Cli::command(), folder)
}
