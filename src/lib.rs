//! Checks SDP grouping (LS, FID, BUNDLE) in network captures, in the signalling and on the wire.
//!
//! This is the library behind the `mediaproof` command. A [`Checker`] reads a capture in one pass,
//! and hands over each [`Call`] as it ends, with a [`Finding`] for every rule that applied.
//!
//! ```
//! use mediaproof::{Checker, Verdict};
//!
//! let mut failed = Vec::new();
//! let totals = Checker::new().check_file("samples/faulty/ls-no-video-reports.pcapng", |call| {
//!     for finding in call.findings().filter(|finding| finding.verdict() == Verdict::Fail) {
//!         println!("{}: {} ({})", call.call_id(), finding.detail(), finding.reference());
//!         failed.push(finding.rule().to_owned());
//!     }
//! })?;
//!
//! println!("{} packets read", totals.packets());
//! assert_eq!(failed, ["ls-sender-reports"]);
//! # Ok::<(), mediaproof::Error>(())
//! ```

mod api;
mod base;
mod call;
mod capture;
#[doc(hidden)]
pub mod cli;
mod crypto;
#[doc(hidden)]
pub mod emit;
#[cfg(test)]
mod manual;
mod media;
mod negotiation;
mod net;
mod pipeline;
mod probe;
mod report;
mod rules;
mod sdp;
mod signalling;
mod track;

#[cfg(feature = "test-support")]
#[doc(hidden)]
pub mod fuzzing;

pub use api::{Call, Checker, Error, Finding, Group, Totals};
pub use rules::Verdict;
