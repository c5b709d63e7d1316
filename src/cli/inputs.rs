//! Turns the paths on the command line into a list of inputs, in an order that never varies.

use std::borrow::Cow;
use std::fs;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use crate::base::Set;
use crate::pipeline::files::{is_dash, with_path};
use crate::pipeline::notice;

/// One thing to read, which was named or was found in a folder.
#[derive(Debug)]
pub struct Input {
    pub path: PathBuf,
    pub kind: InputKind,
}

/// What a path turned out to be.
#[derive(Debug)]
pub enum InputKind {
    /// A regular file. One that was `found` in a folder need not be a capture.
    File {
        bytes: u64,
        found: bool,
    },
    /// Standard input or a FIFO, which may still be being written.
    Pipe,
    /// A socket, device, FIFO or broken link in a folder. Opening it could block for ever.
    Special,
    Unreadable(io::Error),
}

impl Input {
    /// Its name, as the reports show it.
    pub fn name(&self) -> Cow<'_, str> {
        if is_dash(&self.path) {
            "stdin".into()
        } else {
            self.path.to_string_lossy()
        }
    }

    /// Its size; 0 if that is not known.
    pub fn bytes(&self) -> u64 {
        if let InputKind::File { bytes, .. } = self.kind {
            bytes
        } else {
            0
        }
    }

    pub fn is_pipe(&self) -> bool {
        matches!(self.kind, InputKind::Pipe)
    }

    /// Whether a search found it, and nobody named it.
    pub fn was_found(&self) -> bool {
        matches!(
            self.kind,
            InputKind::File { found: true, .. } | InputKind::Special
        )
    }
}

/// Lists the inputs, searching each folder. The `evidence` folder is left out, because an earlier
/// run put copies of the failing calls there.
pub fn gather(paths: &[PathBuf], evidence: Option<&Path>) -> Result<Vec<Input>, String> {
    match paths.iter().filter(|path| is_dash(path)).count() {
        1 if io::stdin().is_terminal() => {
            return Err(
                "standard input is a terminal; pipe a capture in, as with `dumpcap -w -`".into(),
            );
        }
        0 | 1 => {}
        _ => return Err("standard input can be read only once".into()),
    }
    let mut search = Search {
        evidence: evidence.and_then(|folder| fs::canonicalize(folder).ok()),
        ..Search::default()
    };
    for path in paths {
        match fs::metadata(path) {
            _ if is_dash(path) => search.add(path, InputKind::Pipe),
            Ok(metadata) if metadata.is_dir() => search.folder(path),
            Ok(metadata) if metadata.is_file() => {
                search.add(
                    path,
                    InputKind::File {
                        bytes: metadata.len(),
                        found: false,
                    },
                );
            }
            Ok(_) => search.add(path, InputKind::Pipe),
            Err(error) => search.add(path, InputKind::Unreadable(error)),
        }
    }
    Ok(search.inputs)
}

#[derive(Default)]
struct Search {
    inputs: Vec<Input>,
    /// The folders already searched. Links are followed, so a folder can be met again.
    folders: Set<PathBuf>,
    evidence: Option<PathBuf>,
}

impl Search {
    fn add(&mut self, path: &Path, kind: InputKind) {
        self.inputs.push(Input {
            path: path.to_owned(),
            kind,
        });
    }

    fn folder(&mut self, folder: &Path) {
        let entries = match self.unseen_entries(folder) {
            Ok(entries) => entries,
            Err(error) => return self.add(folder, InputKind::Unreadable(error)),
        };
        for path in &entries {
            match fs::metadata(path) {
                Ok(metadata) if metadata.is_dir() && self.is_evidence(path) => {
                    notice(with_path(
                        path,
                        "not searched, because it is the evidence folder",
                    ));
                }
                Ok(metadata) if metadata.is_dir() => self.folder(path),
                Ok(metadata) if metadata.is_file() => {
                    self.add(
                        path,
                        InputKind::File {
                            bytes: metadata.len(),
                            found: true,
                        },
                    );
                }
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                    self.add(path, InputKind::Unreadable(error));
                }
                _ => self.add(path, InputKind::Special),
            }
        }
    }

    fn is_evidence(&self, folder: &Path) -> bool {
        self.evidence.is_some() && fs::canonicalize(folder).ok() == self.evidence
    }

    fn unseen_entries(&mut self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        if !self.folders.insert(fs::canonicalize(folder)?) {
            return Ok(Vec::new());
        }
        let mut entries = fs::read_dir(folder)?
            .map(|entry| Ok(entry?.path()))
            .collect::<io::Result<Vec<_>>>()?;
        entries.sort_unstable();
        Ok(entries)
    }
}
