//! The list of all rules. The `rules` command and `docs/rules.md` are made from it.

use super::{signalling, wire};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layer {
    Signalling,
    Wire,
}

#[derive(Debug)]
pub struct Rule {
    pub name: &'static str,
    pub layer: Layer,
    /// Its verdict is the `wire` column of its group.
    pub is_headline: bool,
    /// The citation, unless a result gives a narrower one.
    pub reference: &'static str,
    /// One line, for the list of rules.
    pub summary: &'static str,
    /// The requirement in plain words, with the legitimate cases that it lets through.
    pub requirement: &'static str,
    /// A case that breaks it.
    pub example: &'static str,
    pub fix: &'static str,
}

pub fn all_rules() -> impl Iterator<Item = &'static Rule> {
    signalling::RULES.iter().chain(wire::RULES).copied()
}

pub fn rule_named(name: &str) -> Option<&'static Rule> {
    all_rules().find(|rule| rule.name == name)
}
