//! Collects results, so that one that repeats is one row.

use std::fmt;

use super::{Finding, Policy, Rule, Verdict};
use crate::base::Stamp;
use crate::sip::Party;

pub struct Findings {
    pub policy: Policy,
    session: usize,
    rows: Vec<Finding>,
}

/// Who and what a result is about.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub group: Option<usize>,
    pub party: Option<&'a Party>,
    pub stamp: Stamp,
}

impl Findings {
    pub fn new(policy: Policy) -> Self {
        Self { policy, session: 0, rows: Vec::new() }
    }

    pub fn enter(&mut self, session: usize) {
        self.session = session;
    }

    /// Keeps one row per rule, session, group and party: the first with the worst verdict.
    /// Returns the row if it is the one kept and has text, so that evidence can be added to it.
    pub fn add(
        &mut self,
        rule: &'static Rule,
        verdict: Verdict,
        subject: Subject<'_>,
        detail: impl fmt::Display,
    ) -> Option<&mut Finding> {
        let verdict =
            if self.policy.strict && verdict == Verdict::Tolerated { Verdict::Fail } else { verdict };
        let earlier = self.rows.iter().position(|row| {
            std::ptr::eq(row.rule, rule)
                && (row.session, row.group) == (self.session, subject.group)
                && row.party.as_ref().map(|party| party.name) == subject.party.map(|party| party.name)
        });
        if earlier.is_some_and(|index| self.rows[index].verdict >= verdict) {
            return None;
        }
        let has_text = verdict != Verdict::Pass || rule.is_headline || !self.policy.terse_passes;
        let row = Finding {
            rule,
            verdict,
            session: self.session,
            group: subject.group,
            stamp: subject.stamp,
            party: subject.party.cloned(),
            reference: rule.reference,
            detail: if has_text { detail.to_string() } else { String::new() },
            filter: String::new(),
            highlights: Default::default(),
        };
        let index = earlier.unwrap_or(self.rows.len());
        match self.rows.get_mut(index) {
            Some(slot) => *slot = row,
            None => self.rows.push(row),
        }
        has_text.then(|| &mut self.rows[index])
    }

    pub fn finish(self) -> Vec<Finding> {
        self.rows
    }
}
