//! SIP messages, turned into dialogs and their offer/answer exchanges.

mod body;
mod dialogs;
mod exchanges;
mod gaps;
mod header;
mod legs;
mod life;
mod log;
mod message;
mod model;

pub use header::short_text;
pub use life::{Life, Phase};
pub use log::Log;
pub use message::{Message, Method};
pub use model::{
    Carrier, Dialog, Exchange, MessageId, Outcome, Party, PartyName, Rung, Sent, Side,
};
