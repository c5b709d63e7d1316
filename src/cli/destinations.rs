//! Opens the outputs of a run, once it is sure that none would destroy an input or each other.

use std::fs::{self, File};
use std::io;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use same_file::Handle;

use super::args::ReportArgs;
use crate::base::{Span, Time};
use crate::capture::{self, CaptureError, Frame, FrameSink};
use crate::pipeline::files::{cannot_write, is_dash};
use crate::pipeline::output::{Output, follow_symlinks};
use crate::pipeline::{Progress, Run, WaiverFile};
use crate::report::Format;

/// What a path leads to, however it is spelt.
#[derive(PartialEq)]
enum Identity {
    StandardOutput,
    File(Handle),
    /// A file that does not exist yet, a FIFO or a device.
    Place(PathBuf),
}

impl Identity {
    fn of_output(path: &Path) -> Self {
        let names = ["-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"];
        match regular_file(path) {
            _ if names.iter().any(|name| path.as_os_str() == *name) => Self::StandardOutput,
            Some(file) if Handle::stdout().is_ok_and(|stdout| stdout == file) => {
                Self::StandardOutput
            }
            Some(file) => Self::File(file),
            None => {
                let path =
                    follow_symlinks(&Path::new(".").join(path)).unwrap_or_else(|_| path.to_owned());
                let folder = path
                    .parent()
                    .and_then(|folder| fs::canonicalize(folder).ok());
                Self::Place(
                    folder
                        .zip(path.file_name())
                        .map_or(path.clone(), |(folder, name)| folder.join(name)),
                )
            }
        }
    }
}

/// The handle of a regular file. Opening anything else could block.
fn regular_file(path: &Path) -> Option<Handle> {
    path.is_file().then(|| Handle::from_path(path).ok())?
}

/// One output that a flag asks for.
struct Target<'a> {
    flag: &'static str,
    path: &'a Path,
    identity: Identity,
}

/// The outputs of a run, known not to clash with each other.
pub struct Destinations<'a> {
    args: &'a ReportArgs,
    targets: Vec<Target<'a>>,
}

impl<'a> Destinations<'a> {
    /// Fails if two outputs lead to one place. `packets` is where `--write` keeps the frames.
    pub fn new(args: &'a ReportArgs, packets: Option<&'a Path>) -> Result<Self, String> {
        let reports = args.chosen().map(|(_, flag, path)| (flag, path.as_path()));
        let mut targets: Vec<Target> = Vec::new();
        for (flag, path) in reports.chain(packets.map(|path| ("--write", path))) {
            let identity = Identity::of_output(path);
            let is_discarded = path == Path::new("/dev/null");
            if !is_discarded
                && let Some(other) = targets.iter().find(|other| other.identity == identity)
            {
                return Err(format!(
                    "{} and {flag} would both write to {}",
                    other.flag,
                    path.display()
                ));
            }
            targets.push(Target {
                flag,
                path,
                identity,
            });
        }
        Ok(Self { args, targets })
    }

    /// The flag of the output that would replace this file.
    pub fn flag_that_replaces(&self, input: &Path) -> Option<&'static str> {
        // Most runs replace no file, and then need not open every input to compare.
        let is_file = |target: &Target| matches!(target.identity, Identity::File(_));
        if !self.targets.iter().any(is_file) {
            return None;
        }
        let input = Identity::File(if is_dash(input) {
            Handle::stdin().ok()?
        } else {
            regular_file(input)?
        });
        self.targets
            .iter()
            .find(|target| target.identity == input)
            .map(|target| target.flag)
    }

    /// Reads the waivers and opens the outputs, unless one would replace any of `inputs`.
    pub fn start_run<'p>(
        &self,
        inputs: impl Iterator<Item = &'p PathBuf>,
        progress: Progress,
    ) -> Result<Run, String> {
        let waivers = self
            .args
            .waivers
            .as_deref()
            .map(WaiverFile::read)
            .transpose()?;
        let outputs = self.open(inputs)?;
        Ok(Run::new(outputs, self.args.options(), waivers, progress))
    }

    /// Opens the outputs. The terminal comes last, so that its summary follows the reports.
    fn open<'p>(
        &self,
        inputs: impl Iterator<Item = &'p PathBuf>,
    ) -> Result<Vec<(Format, Output)>, String> {
        for input in inputs {
            self.refuse_input(input)?;
        }
        if let Some(waivers) = &self.args.waivers {
            self.refuse_input(waivers)?;
        }
        let mut outputs = Vec::new();
        for (
            (format, ..),
            Target {
                flag,
                path,
                identity,
            },
        ) in self.args.chosen().zip(&self.targets)
        {
            let output = match identity {
                Identity::StandardOutput => Output::stream("standard output", io::stdout()),
                Identity::File(_) if is_capture(path) => {
                    let path = path.display();
                    return Err(format!(
                        "{flag} would overwrite the capture {path}; give the report another name"
                    ));
                }
                _ => Output::file(path).map_err(|error| cannot_write(path, &error))?,
            };
            outputs.push((format, output));
        }
        let is_stdout_taken = self
            .targets
            .iter()
            .any(|target| target.identity == Identity::StandardOutput);
        let terminal = if is_stdout_taken {
            Output::stream("standard error", anstream::stderr())
        } else {
            Output::stream("standard output", anstream::stdout())
        };
        outputs.push((Format::Terminal, terminal));
        Ok(outputs)
    }

    /// Whether this output's path leads to standard output.
    pub fn is_standard_output(&self, path: &Path) -> bool {
        self.targets
            .iter()
            .any(|target| target.path == path && target.identity == Identity::StandardOutput)
    }

    fn refuse_input(&self, input: &Path) -> Result<(), String> {
        match self.flag_that_replaces(input) {
            Some(flag) => Err(format!(
                "{flag} would overwrite the input {}",
                input.display()
            )),
            None => Ok(()),
        }
    }
}

/// Whether the file begins as a capture does. It is read no further than its first frame.
pub fn is_capture(path: &Path) -> bool {
    let read = File::open(path)
        .map_err(CaptureError::from)
        .and_then(|file| capture::read(file, &mut StopAtFirstFrame));
    !read.is_err_and(|error| error.is_not_a_capture())
}

struct StopAtFirstFrame;

impl FrameSink for StopAtFirstFrame {
    fn frame(&mut self, _: &Frame<'_>) -> ControlFlow<()> {
        ControlFlow::Break(())
    }

    fn tls_secrets(&mut self, _: &[u8]) {}

    fn dropped(&mut self, _: u64, _: Span) {}

    fn skipped(&mut self, _: &str, _: u64) {}

    fn idle(&mut self, _: Time) -> ControlFlow<()> {
        ControlFlow::Break(())
    }
}
