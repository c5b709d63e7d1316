//! SIP messages, turned into dialogs and their offer/answer exchanges.
//!
//! While a call is open, `message` reads each message, `log` keeps it and `state` follows the
//! call's phase. When it has ended, `retries` and `alternatives` settle which message is which,
//! `legs` merges the copies from each hop, `dialogs` sorts them by their tags, `exchanges` pairs
//! offers with answers and `gaps` marks what may be missing.

mod address;
mod alternatives;
mod body;
mod dialogs;
mod exchanges;
mod gaps;
mod header;
mod ids;
mod key;
mod legs;
mod log;
mod message;
mod nat;
mod retries;
mod state;
mod status;

pub use header::{Headers, leading_number, short_text};
pub use log::MessageLog;
pub use message::Message;
