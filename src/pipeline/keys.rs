//! TLS key logs: read at the start, and followed as they grow during a live capture.

use std::env;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;

use super::files::{read_bytes, with_path};
use super::limits::KEY_LOG_BYTES;
use super::notice::notice;
use crate::base::text;
use crate::crypto::KeyLog;

/// The TLS secrets of a run, and the files that they came from.
#[derive(Default)]
pub struct Keys {
    pub log: KeyLog,
    pub files: Vec<KeyFile>,
}

/// A key log that another program may still be adding to.
#[derive(Clone)]
pub struct KeyFile {
    pub path: PathBuf,
    /// Where the first line that has not been read whole begins.
    offset: u64,
}

impl Keys {
    /// Reads these key logs or, if there are none, the one that `SSLKEYLOGFILE` names. That is
    /// often set for other programs, so trouble with it is only a notice.
    pub fn read(paths: &[PathBuf]) -> Result<Self, String> {
        let inherited =
            env::var_os("SSLKEYLOGFILE").filter(|path| !path.is_empty() && paths.is_empty());
        let mut files = Vec::new();
        let mut secrets = String::new();
        for path in paths.iter().cloned().chain(inherited.map(PathBuf::from)) {
            let mut file = KeyFile { path, offset: 0 };
            match file.read_all() {
                Ok(text) => secrets.extend([&text, "\n"]),
                Err(message) if paths.is_empty() => {
                    notice(format_args!("SSLKEYLOGFILE: {message}"))
                }
                Err(message) => return Err(message),
            }
            files.push(file);
        }
        Ok(Self {
            log: KeyLog::parse(secrets.as_bytes()).map_err(|error| error.to_string())?,
            files,
        })
    }
}

impl KeyFile {
    /// The text of the file, known to be a key log.
    fn read_all(&mut self) -> Result<String, String> {
        let bytes = read_bytes(&self.path, KEY_LOG_BYTES)?;
        self.offset = whole_lines(&bytes) as u64;
        KeyLog::parse(&bytes).map_err(|error| with_path(&self.path, error))?;
        text::decode(&bytes).map_err(|error| with_path(&self.path, error))
    }

    /// The whole lines that were appended since the last look, if any.
    pub fn new_lines(&mut self) -> Option<Vec<u8>> {
        let length = self
            .path
            .metadata()
            .ok()
            .filter(|metadata| metadata.is_file())?
            .len();
        if length == self.offset {
            return None;
        } else if length < self.offset {
            self.offset = 0;
        }
        let mut file = File::open(&self.path).ok()?;
        let mut lines = Vec::new();
        file.seek(SeekFrom::Start(self.offset)).ok()?;
        file.take(KEY_LOG_BYTES.max as u64)
            .read_to_end(&mut lines)
            .ok()?;
        lines.truncate(whole_lines(&lines));
        self.offset += lines.len() as u64;
        // A line end in UTF-16 leaves a zero behind, which is no line.
        lines.contains(&b' ').then_some(lines)
    }
}

/// The length of the text up to its last line end.
fn whole_lines(bytes: &[u8]) -> usize {
    memchr::memrchr(b'\n', bytes).map_or(0, |end| end + 1)
}
