//! Opens the files that the command line names, where `-` is standard input.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::base::text;
use crate::report::text::cause;

const MAX_TEXT_BYTES: u64 = 16 << 20;

pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A message that names the file and the cause.
pub fn blame(path: &Path, error: impl Display) -> String {
    format!("{}: {}", path.display(), cause(&error))
}

pub fn open(path: &Path) -> io::Result<Box<dyn Read + Send>> {
    Ok(if is_dash(path) {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path)?)
    })
}

pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let length = open(path).and_then(|input| input.take(limit + 1).read_to_end(&mut bytes));
    match length.map_err(|error| blame(path, error))? as u64 {
        length if length > limit => Err(blame(
            path,
            format_args!("over the limit of {} MiB", limit >> 20),
        )),
        _ => Ok(bytes),
    }
}

/// In whatever encoding it was saved.
pub fn read_text(path: &Path) -> Result<String, String> {
    text::decode(&read_bytes(path, MAX_TEXT_BYTES)?).map_err(|error| blame(path, error))
}
