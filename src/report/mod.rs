//! Results, turned into the terminal summary, CSV, JSON, JUnit, HTML and evidence captures.
//!
//! A call becomes a record (`describe`), a record becomes bytes (`draft`), and the bytes of all
//! inputs are written in order (`reports`). Saved JSON joins at the second step.

mod csv;
mod describe;
mod diff;
mod draft;
mod evidence;
mod html;
mod json;
mod junit;
pub mod limits;
pub mod output;
pub mod record;
mod reports;
mod snippet;
mod summary;
mod tally;
mod terminal;
pub mod text;
mod waivers;

pub use describe::{Describer, Needs};
pub use diff::{Comparison, RunOutcomes};
pub use draft::{Backlog, Chunk, Closing, Draft, Format, Formats};
pub use evidence::{Evidence, file_stems};
pub use json::{Saved, SavedRecords};
pub use reports::{Ending, Reports};
pub use tally::WIRE_SEMANTICS;
pub use waivers::{Waivers, find_rule};
