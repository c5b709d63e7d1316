//! Rules that compare the media with what was negotiated.

use super::Rule;
use super::findings::Findings;
use crate::call::Call;

pub static RULES: &[&Rule] = &[];

pub fn check(_call: &Call, _session: usize, _findings: &mut Findings) {}
