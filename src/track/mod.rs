//! The engine: follows open calls, decides who owns each packet, and hands out each ended call.

mod calls;
mod claims;
mod clock;
mod declared;
mod ended;
mod engine;
mod facts;
pub mod limits;
mod link;
mod losses;
mod marked_rtp;
mod observer;
mod open_call;
mod ownership;
mod streams;
mod tracker;

pub use ended::EndedCall;
pub use engine::Engine;
pub use facts::{CallNumber, Doubt, IceCheck, WrappedPath};
pub use link::{EndedLeg, Evidence, Link, Membership};
pub use observer::{Observer, Totals};
