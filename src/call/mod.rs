//! Ties streams to exchanges over time, and hands out each call when it ends.

mod engine;
mod groups;
mod model;

pub use engine::{Engine, Observer, Totals};
pub use groups::{GroupHistory, GroupStatus, Term};
pub use model::{Call, CallNumber, FoundBy, KnownBy, Member, Session, Stream, StreamLabel, Tie};
