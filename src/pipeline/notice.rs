//! Messages to the user that are no part of a report.

use std::fmt::Display;
use std::io::{self, Write};

use crate::report::text::printable;

/// Writes one line to standard error. If that is closed, there is nobody left to tell.
pub fn notice(message: impl Display) {
    let message = message.to_string();
    let _ = writeln!(io::stderr(), "mediaproof: {}", printable(&message));
}
