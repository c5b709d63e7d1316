//! Places test calls to a device, and has the engine and the rules judge what it did.
//!
//! ```text
//! plan --> Agent <--> Driver <--> Network (sockets, or a simulated device)
//!                       |
//!                     frames --> Engine --> rules --> outcome --> reports
//! ```
//!
//! The plan is data. The [`Agent`] runs a `TestCall` for each test, which has an `Author` for its
//! SDP, a `Dialog` for its SIP, a `Sender` for its media and a `Listener` to time its steps. None
//! of them does I/O or gives a verdict.

mod acceptance;
mod agent;
mod author;
mod driver;
mod ending;
mod formats;
mod frames;
mod ice;
pub mod limits;
mod listener;
mod network;
mod outcome;
pub mod plan;
mod random;
mod responsiveness;
mod routes;
#[cfg(feature = "test-support")]
pub mod scripted;
mod sender;
mod sip;
mod sockets;
mod test_call;
#[cfg(test)]
mod tests;

pub use agent::Agent;
pub use driver::Driver;
pub use outcome::report;
pub use random::Seed;
pub use routes::is_unicast;
pub use sip::{Account, Settings, Uri};
pub use sockets::{Sockets, address_towards};

use crate::negotiation::Side;
use crate::rules::Policy;

/// The policy of a run: only the called side is judged, and since the probe owns every address
/// that it offers, what does not arrive was not sent.
pub fn policy(standard: Policy) -> Policy {
    Policy {
        under_test: Some(Side::Callee),
        all_paths: true,
        ..standard
    }
}
