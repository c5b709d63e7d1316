//! The one way in which a check writes a result: `out.at(&RULE, place).citing(..).fail(..)`.

use std::fmt::Display;

use super::{Rule, Verdict};

/// A result that is being described. One of the verdict methods records it.
#[must_use]
pub struct Entry<'r, R, E> {
    pub(super) recorder: &'r mut R,
    pub(super) pending: Pending<E>,
}

/// All of a result but its verdict and its text. Each layer has its own kind of evidence.
pub struct Pending<E> {
    pub rule: &'static Rule,
    pub reference: &'static str,
    pub evidence: E,
}

/// Turns results with evidence of the kind `E` into rows.
pub trait Record<E> {
    fn record(&mut self, pending: Pending<E>, verdict: Verdict, detail: &dyn Display);
}

impl<'r, R: Record<E>, E> Entry<'r, R, E> {
    pub(super) fn new(recorder: &'r mut R, rule: &'static Rule, evidence: E) -> Self {
        let pending = Pending {
            rule,
            reference: rule.reference,
            evidence,
        };
        Self { recorder, pending }
    }

    /// Gives a narrower citation than the rule's own.
    pub fn citing(mut self, reference: &'static str) -> Self {
        self.pending.reference = reference;
        self
    }

    pub fn pass(self, detail: impl Display) {
        self.record(Verdict::Pass, detail);
    }

    pub fn tolerate(self, detail: impl Display) {
        self.record(Verdict::Tolerated, detail);
    }

    pub fn warn(self, detail: impl Display) {
        self.record(Verdict::Warn, detail);
    }

    pub fn inconclusive(self, detail: impl Display) {
        self.record(Verdict::Inconclusive, detail);
    }

    pub fn fail(self, detail: impl Display) {
        self.record(Verdict::Fail, detail);
    }

    /// Records a verdict that the check has computed.
    pub fn record(self, verdict: Verdict, detail: impl Display) {
        self.recorder.record(self.pending, verdict, &detail);
    }
}
