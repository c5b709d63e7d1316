//! SIP messages, turned into dialogs and their offer/answer exchanges.

mod body;
mod dialogs;
mod exchanges;
mod gaps;
mod header;
mod legs;
mod log;
mod message;
mod state;

pub use header::short_text;
pub use log::MessageLog;
pub use message::{Message, Method};
pub use state::{CallState, Phase};
