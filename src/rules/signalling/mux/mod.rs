//! The multiplexing categories of RFC 8859, for sections that are bundled together.

pub mod advice;
pub mod configurations;
mod meaning;
pub mod per_payload_type;
pub mod shared;

use super::bundle::{Bundle, Item};
use super::recorder::Recorder;

/// The rules that are about the SDP as it was sent, and not about its potential configurations.
pub fn check(bundle: &Bundle<'_>, items: &[Item<'_>], out: &mut Recorder<'_>) {
    shared::check_transport(bundle, items, out);
    shared::check_sums(bundle, items, out);
    advice::check_special(bundle, items, out);
    configurations::check(bundle, items, out);
}
