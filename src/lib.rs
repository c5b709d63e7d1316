//! Checks SDP grouping (LS, FID, BUNDLE) in network captures, in the signalling and on the wire.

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
