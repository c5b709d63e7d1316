//! The offer/answer model of RFC 3264: parties, exchanges and groups. It knows no protocol.

mod addresses;
mod dialog;
mod exchange;
mod groups;
mod ladder;
mod party;
mod views;

pub use addresses::{AddressUse, addresses_of};
pub use dialog::Dialog;
pub use exchange::{Carrier, Exchange, MessageId, Outcome, Refusal, Sent};
pub use groups::{AcceptedGroup, GroupHistory, GroupStatus, Mention, follow_groups};
pub use ladder::LadderStep;
pub use party::{Party, PartyName, Side};
pub use views::{Views, views_of_sender};
