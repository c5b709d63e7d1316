//! A finished call: its sessions, its streams, and which belongs to which. Facts, and no opinions.

mod assemble;
mod declared;
mod join;
mod label;
mod model;
mod negotiated;
mod supplied;
mod ties;

pub use join::Conversation;
pub use label::StreamLabel;
pub use model::{Call, FoundBy, RtcpSender, Session, Stream, Tie, TiedTraffic};
pub use negotiated::{KnownBy, Member, Negotiated, names};
