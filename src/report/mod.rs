//! Findings, turned into the terminal summary, CSV, JSON, JUnit and HTML.
//!
//! A [`Describer`] makes a record of a call and its findings, and a [`Renderer`] makes bytes of a
//! record. Saved JSON joins at the second step. Nothing here runs a rule or opens an output.

mod changes;
mod conclusion;
pub mod csv;
mod csv_rows;
mod describe;
mod describe_stream;
mod device;
mod diff;
pub mod html;
mod json;
mod json_writer;
pub mod junit;
pub mod limits;
mod moment;
pub mod record;
mod render;
mod snippet;
mod special_bytes;
mod statement;
pub mod summary;
mod tally;
mod terminal;
pub mod test_record;
pub mod text;
mod unchecked;

pub use describe::{Describer, Needs};
pub use device::{Device, DeviceName};
pub use diff::{Comparison, RunOutcomes};
pub use json::{Saved, SavedRecords};
pub use render::{Backlog, Chunk, Format, Formats, InputTotals, Renderer};
pub use tally::{Tally, WIRE_SEMANTICS};

/// What the user asks of a run's reports, beside their formats.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The semantics that must be proven.
    pub required: Vec<String>,
    /// The device under test. Without one, the results of every device set the exit status.
    pub device: Option<Device>,
    /// The summary gives a paragraph to each tolerated rule.
    pub shows_tolerated: bool,
}
