//! The list of all rules. The `rules` command and `docs/rules.md` are made from it.

use super::{Check, Verdict, signalling, wire};
use crate::sdp::Semantics;

/// What a rule reads: only offers and answers, or the media too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layer {
    Signalling,
    Wire,
}

/// One requirement: its entry in the manual, and the checks that judge it.
#[derive(Debug)]
pub struct Rule {
    pub name: &'static str,
    pub layer: Layer,
    /// The worst that it says of a device, without `--strict`. Any rule may be `inconclusive`.
    pub worst: Verdict,
    /// The semantics whose groups take their `wire` column from this rule.
    pub headline: Option<&'static Semantics>,
    /// A warning of it counts for the `wire` column of its group, as a failure of any wire rule does.
    pub warning_marks_group: bool,
    /// The citation, unless a result gives a narrower one.
    pub reference: &'static str,
    /// One line, for the list of rules.
    pub summary: &'static str,
    /// The requirement in plain words, with the legitimate cases that it lets through.
    pub requirement: &'static str,
    /// For a wire rule, the least that it takes to break it.
    pub smallest_fault: &'static str,
    /// A case that breaks it.
    pub example: &'static str,
    pub fix: &'static str,
    /// When the rule applies, and the function that judges it then.
    pub checks: &'static [Check],
    /// Rules that name the cause. If one fails or warns for a group, this one is not run for it.
    pub hidden_by: &'static [&'static Rule],
}

impl Rule {
    /// Whether this verdict of the rule counts for the `wire` verdict of the group that it is about.
    pub fn decides_wire(&self, verdict: Verdict) -> bool {
        let is_marking = verdict == Verdict::Warn && self.warning_marks_group;
        self.layer == Layer::Wire
            && (self.headline.is_some() || verdict == Verdict::Fail || is_marking)
    }

    /// The defaults that the rules of a layer fill in.
    pub(super) const fn blank(layer: Layer) -> Self {
        Self {
            name: "",
            layer,
            worst: Verdict::Fail,
            headline: None,
            warning_marks_group: false,
            smallest_fault: "",
            reference: "",
            summary: "",
            requirement: "",
            example: "",
            fix: "",
            checks: &[],
            hidden_by: &[],
        }
    }
}

/// Each rule is one `static`, so its address identifies it.
impl PartialEq for Rule {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

/// Every rule, signalling before wire.
pub fn all_rules() -> impl Iterator<Item = &'static Rule> {
    signalling::rules().iter().chain(wire::RULES).copied()
}

/// The rule with exactly this name.
pub fn rule_named(name: &str) -> Option<&'static Rule> {
    all_rules().find(|rule| rule.name == name)
}
