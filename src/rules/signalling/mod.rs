//! Rules that read only offers and answers.

mod anat;
mod answer;
mod answer_groups;
mod bundle;
mod context;
mod coverage;
mod dependency;
mod dup;
mod extmap;
mod fid;
mod formats;
mod group_lines;
mod hops;
mod lip_sync;
mod mids;
mod mux;
mod order;
mod probed;
mod recorder;
mod reoffer;
mod rtcp_mux;
mod simulcast;
mod sources;
#[cfg(test)]
mod tests;
mod walk;
mod words;

pub use bundle::Bundle;
pub use context::{OfferAndAnswer, SdpInContext};
pub use hops::REWRITTEN;
pub use order::rules;
pub use recorder::Recorder;
pub use walk::check;

use super::{Layer, Rule};

/// The defaults of a signalling rule.
const SIGNALLING: Rule = Rule::blank(Layer::Signalling);
