//! The carriers of SDP. Each turns its messages into dialogs and their exchanges.

mod clues;
mod declared;
pub mod dump;
pub mod files;
mod gaps;
pub mod limits;
mod log;
mod phase;
pub mod rtsp;
pub mod sap;
mod sip;
mod supplied;
pub mod web;

pub use clues::{Identifier, IdentifierKind, LinkClues};
pub use log::{FinishedLog, Message, SignallingLog};
pub use phase::Phase;
pub use supplied::{Supplied, SuppliedText};
