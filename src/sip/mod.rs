//! SIP messages, turned into dialogs and their offer/answer exchanges.

mod model;

pub use model::{Carrier, Dialog, Exchange, MessageId, Outcome, Party, PartyName, Rung, Sent, Side};
