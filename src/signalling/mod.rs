//! The carriers of SDP. Each turns its messages into dialogs and their exchanges.

pub mod files;
pub mod limits;
mod log;
mod phase;
mod sip;

pub use log::{FinishedLog, Message, SignallingLog};
pub use phase::Phase;
