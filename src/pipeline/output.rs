//! Where a report goes. A file is staged beside its target, so that a failed run destroys nothing.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::limits::SYMLINKS;
use super::notice::notice;
use crate::report::text::cause;

/// The destination of one report. It does not buffer, and reports its own first error.
pub struct Output {
    name: String,
    /// `None` once it has failed, or its reader has left.
    writer: Option<Box<dyn Write + Send>>,
    staged: Option<Staged>,
    has_failed: bool,
}

/// A hidden file that is removed unless it is published under the name of its target.
pub struct Staged {
    temporary: TempPath,
    target: PathBuf,
}

impl Staged {
    /// Opens a hidden file beside `path`, with the permissions of the file that it will replace.
    pub fn create(path: &Path) -> io::Result<(File, Self)> {
        let target = follow_symlinks(path)?;
        let earlier = match File::options().write(true).open(&target) {
            Ok(file) => Some(file.metadata()?.permissions()),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let folder = target.parent().unwrap_or(Path::new(""));
        let builder = tempfile::Builder::new()
            .prefix(".mediaproof-")
            .make_in(folder, |path| File::create_new(path));
        let (file, temporary) = builder?.into_parts();
        if let Some(permissions) = earlier {
            file.set_permissions(permissions)?;
        }
        Ok((file, Self { temporary, target }))
    }

    /// Renames the file to its target. The file may still be open, and be written to afterwards.
    pub fn publish(self) -> io::Result<()> {
        self.temporary
            .persist(&self.target)
            .map_err(|failure| failure.error)
    }

    /// Whether the target exists already.
    pub fn would_replace(&self) -> bool {
        self.target.exists()
    }
}

/// The path at the end of a chain of symbolic links. Unlike `fs::canonicalize`, also follows a link
/// whose target does not exist yet.
pub fn follow_symlinks(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..SYMLINKS.max {
        match fs::read_link(&path) {
            Ok(target) => path = path.parent().unwrap_or(Path::new("")).join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

/// Opens a path for writing. Devices, FIFOs and inherited descriptors cannot be staged.
pub fn create(path: &Path) -> io::Result<(File, Option<Staged>)> {
    let is_descriptor = ["/dev/fd", "/dev/stderr", "/proc"]
        .iter()
        .any(|prefix| path.starts_with(prefix));
    if is_descriptor || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return Ok((File::options().append(true).open(path)?, None));
    }
    Staged::create(path).map(|(file, staged)| (file, Some(staged)))
}

impl Output {
    /// An output that is written in place. `name` is for its error message.
    pub fn stream(name: &str, writer: impl Write + Send + 'static) -> Self {
        Self {
            name: name.to_owned(),
            writer: Some(Box::new(writer)),
            staged: None,
            has_failed: false,
        }
    }

    /// An output to a path, which is staged if it can be.
    pub fn file(path: &Path) -> io::Result<Self> {
        let (file, staged) = create(path)?;
        Ok(Self {
            staged,
            ..Self::stream(&path.to_string_lossy(), file)
        })
    }

    /// Whether it still takes bytes.
    pub fn is_open(&self) -> bool {
        self.writer.is_some()
    }

    /// Writes and flushes the bytes.
    pub fn send(&mut self, bytes: &[u8]) {
        self.send_with(|writer| writer.write_all(bytes));
    }

    /// Lets `write` write, unless the output is closed, and then flushes.
    pub fn send_with(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        let Some(writer) = &mut self.writer else {
            return;
        };
        if let Err(error) = write(writer).and_then(|()| writer.flush()) {
            self.fail(&error);
        }
    }

    /// Closes the output and discards its staged file. A reader that has left is no failure.
    pub fn fail(&mut self, error: &io::Error) {
        self.staged = None;
        if self.writer.take().is_some() && error.kind() != ErrorKind::BrokenPipe {
            self.has_failed = true;
            notice(format_args!("cannot write {}: {}", self.name, cause(error)));
        }
    }

    /// Puts the file under its real name. What is sent later goes straight into it.
    pub fn publish(&mut self) {
        if let Some(Err(error)) = self.staged.take().map(Staged::publish) {
            self.fail(&error);
        }
    }

    /// Gives up this report if there is an earlier one under its name.
    pub fn yield_to_earlier(&mut self) {
        if self
            .staged
            .take_if(|staged| staged.would_replace())
            .is_some()
        {
            self.writer = None;
            notice(format_args!(
                "{} is left as it was, because nothing could be read",
                self.name
            ));
        }
    }

    /// Whether a write failed.
    pub fn has_failed(&self) -> bool {
        self.has_failed
    }
}
