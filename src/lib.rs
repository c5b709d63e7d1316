//! Checks SDP grouping (LS, FID, BUNDLE) in network captures, in the signalling and on the wire.

mod api;
mod base;
mod call;
mod capture;
#[doc(hidden)]
pub mod cli;
mod media;
mod net;
mod report;
mod rules;
mod sdp;
mod sip;

#[cfg(fuzzing)]
pub mod fuzzing;

pub use api::{Call, Checker, Error, Finding, Group, Totals};
pub use rules::Verdict;
