//! Rules that read only offers and answers.

use super::Rule;
use super::findings::Findings;
use crate::call::Session;

pub static RULES: &[&Rule] = &[];

pub fn check(_session: &Session, _findings: &mut Findings) {}
