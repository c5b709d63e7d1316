//! The engine: follows open calls, decides whose each packet is, and hands out each call as it ends.

mod calls;
mod claims;
mod clock;
mod ended;
mod engine;
pub mod limits;
mod losses;
mod open_call;
mod routing;
mod streams;
mod tracker;

pub use ended::{CallNumber, Doubt, EndedCall, IceCheck};
pub use engine::{Engine, Observer, Totals};
