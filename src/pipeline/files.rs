//! Opens the files that the user names, where `-` is standard input, and words their errors.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use super::limits::TEXT_FILE_BYTES;
use crate::base::{Limit, text};
use crate::report::SavedRecords;
use crate::report::text::cause;

const SAVED_BUFFER_BYTES: usize = 64 << 10;

/// Whether the path stands for standard input.
pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A message that names the file and the cause.
pub fn with_path(path: &Path, error: impl Display) -> String {
    format!("{}: {}", path.display(), cause(&error))
}

/// The message for an output that failed.
pub fn cannot_write(path: &Path, error: &io::Error) -> String {
    format!("cannot write {}: {}", path.display(), cause(error))
}

/// Opens a file or standard input.
pub fn open(path: &Path) -> io::Result<Box<dyn Read + Send>> {
    Ok(if is_dash(path) {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path)?)
    })
}

/// Opens results that were saved as JSON Lines.
pub fn open_saved(path: &Path) -> io::Result<SavedRecords<BufReader<Box<dyn Read + Send>>>> {
    let input = BufReader::with_capacity(SAVED_BUFFER_BYTES, open(path)?);
    Ok(SavedRecords::new(input))
}

/// Reads a whole file, and refuses one that is over the limit.
pub fn read_bytes(path: &Path, limit: Limit) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    open(path)
        .and_then(|input| input.take(limit.max as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| with_path(path, error))?;
    if bytes.len() > limit.max {
        return Err(with_path(path, format_args!("over the limit of {limit}")));
    }
    Ok(bytes)
}

/// Reads a text file, in whatever encoding it was saved.
pub fn read_text(path: &Path) -> Result<String, String> {
    text::decode(&read_bytes(path, TEXT_FILE_BYTES)?).map_err(|error| with_path(path, error))
}
