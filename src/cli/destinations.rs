//! Opens the outputs of a run, once it is sure that none would destroy an input or another output.

use std::fs::{self, File};
use std::io;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use same_file::Handle;

use super::args::ReportArgs;
use super::files::is_dash;
use crate::base::{Span, Time};
use crate::capture::{self, CaptureError, Frame, FrameSink};
use crate::report::Format;
use crate::report::output::{Output, follow_symlinks};
use crate::report::text::cause;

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

/// Opening anything else could block.
fn regular_file(path: &Path) -> Option<Handle> {
    path.is_file().then(|| Handle::from_path(path).ok())?
}

/// The outputs of a run, known not to clash with each other.
pub struct Destinations<'a> {
    args: &'a ReportArgs,
    targets: Vec<(&'static str, &'a Path, Identity)>,
}

impl<'a> Destinations<'a> {
    /// `packets` is where `--write` keeps a live capture.
    pub fn new(args: &'a ReportArgs, packets: Option<&'a Path>) -> Result<Self, String> {
        let reports = args.chosen().map(|(_, flag, path)| (flag, path.as_path()));
        let mut targets: Vec<(_, _, Identity)> = Vec::new();
        for (flag, path) in reports.chain(packets.map(|path| ("--write", path))) {
            let identity = Identity::of_output(path);
            let is_discarded = path == Path::new("/dev/null");
            if let Some((other, ..)) = targets
                .iter()
                .find(|target| target.2 == identity && !is_discarded)
            {
                return Err(format!(
                    "{other} and {flag} would both write to {}",
                    path.display()
                ));
            }
            targets.push((flag, path, identity));
        }
        Ok(Self { args, targets })
    }

    /// The flag of the output that would replace this file.
    pub fn flag_that_replaces(&self, input: &Path) -> Option<&'static str> {
        let mut files = self
            .targets
            .iter()
            .filter(|target| matches!(target.2, Identity::File(_)))
            .peekable();
        files.peek()?;
        let input = Identity::File(if is_dash(input) {
            Handle::stdin().ok()?
        } else {
            regular_file(input)?
        });
        files
            .find(|target| target.2 == input)
            .map(|target| target.0)
    }

    /// The terminal summary comes last, so that it is shown after the reports are in place.
    pub fn open<'p>(
        &self,
        inputs: impl Iterator<Item = &'p PathBuf>,
    ) -> Result<Vec<(Format, Output)>, String> {
        for input in inputs {
            self.refuse_input(input)?;
        }
        self.args
            .waivers
            .iter()
            .try_for_each(|waivers| self.refuse_input(waivers))?;
        let mut outputs = Vec::new();
        for ((format, ..), (flag, path, identity)) in self.args.chosen().zip(&self.targets) {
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
        let terminal = match self
            .targets
            .iter()
            .any(|target| target.2 == Identity::StandardOutput)
        {
            true => Output::stream("standard error", anstream::stderr()),
            false => Output::stream("standard output", anstream::stdout()),
        };
        outputs.push((Format::Terminal, terminal));
        Ok(outputs)
    }

    #[cfg(feature = "live")]
    pub fn is_standard_output(&self, path: &Path) -> bool {
        self.targets
            .iter()
            .any(|target| target.1 == path && target.2 == Identity::StandardOutput)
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

pub fn cannot_write(path: &Path, error: &io::Error) -> String {
    format!("cannot write {}: {}", path.display(), cause(error))
}

/// Reads no further than the first frame.
pub fn is_capture(path: &Path) -> bool {
    let read = File::open(path)
        .map_err(CaptureError::from)
        .and_then(|file| capture::read(file, &mut Glance));
    !read.is_err_and(|error| error.is_not_a_capture())
}

struct Glance;

impl FrameSink for Glance {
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
