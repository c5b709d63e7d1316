//! A finished call: its sessions, its streams, and which belongs to which. Facts, and no opinions.

mod assemble;
mod label;
mod model;
mod negotiated;
mod ties;

pub use label::StreamLabel;
pub use model::{Call, FoundBy, RtcpSender, Session, Stream, Tie, TiedTraffic};
pub use negotiated::{KnownBy, Member, Negotiated, names};
