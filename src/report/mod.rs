//! Findings, turned into the terminal summary, CSV, JSON, JUnit and HTML.
//!
//! A [`Describer`] makes a record of a call and its findings, and a [`Renderer`] makes bytes of a
//! record. Saved JSON joins at the second step. Nothing here runs a rule or opens an output.

pub mod csv;
mod describe;
mod diff;
pub mod html;
mod json;
pub mod junit;
pub mod limits;
pub mod record;
mod render;
mod snippet;
pub mod summary;
mod tally;
mod terminal;
pub mod text;

pub use describe::{Describer, Needs};
pub use diff::{Comparison, RunOutcomes};
pub use json::{Saved, SavedRecords};
pub use render::{Backlog, Chunk, Format, Formats, InputTotals, Renderer};
pub use tally::{Tally, WIRE_SEMANTICS};
