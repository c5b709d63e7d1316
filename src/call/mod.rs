//! Ties streams to exchanges over time, and hands out each call when it ends.

mod assemble;
mod calls;
mod claims;
mod clock;
mod engine;
mod groups;
mod label;
mod losses;
mod model;
mod open_call;
mod routing;
mod streams;
mod terms;
mod ties;
mod tracker;

pub use assemble::EndedCall;
pub use engine::{Engine, Observer, Totals};
pub use groups::{GroupHistory, GroupStatus, Term};
pub use label::StreamLabel;
pub use model::{Call, CallNumber, Doubt, FoundBy, IceCheck, Reporter, Session, Stream, Tie};
pub use terms::{KnownBy, Member, Terms, names};
