//! Collects results, so that one that repeats is one row.

use std::fmt;

use super::{Finding, Policy, Rule, Verdict};
use crate::base::{Map, Stamp};
use crate::sip::{Party, PartyName, Side};

pub struct Findings {
    pub policy: Policy,
    session: usize,
    rows: Vec<Finding>,
    /// For each row, the offer or answer that it judges.
    origins: Vec<Option<Origin>>,
    /// Where in `rows` the results of this session are.
    index: Map<RowKey, usize>,
}

/// The address of the rule, the group and the party.
type RowKey = (usize, Option<usize>, Option<PartyName>);

/// An offer or answer within a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    pub exchange: usize,
    pub side: Side,
}

/// Enough for a call with one BUNDLE group.
const USUAL_ROWS: usize = 56;

/// Who and what a result is about.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub group: Option<usize>,
    pub party: Option<&'a Party>,
    pub stamp: Stamp,
}

impl Findings {
    pub fn new(policy: Policy) -> Self {
        Self { policy, session: 0, rows: Vec::new(), origins: Vec::new(), index: Map::default() }
    }

    pub fn enter(&mut self, session: usize) {
        self.session = session;
        self.index.clear();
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
        self.add_from(None, rule, verdict, subject, &detail)
    }

    /// As [`Self::add`], for a result about an offer or answer that other sessions may have seen too.
    pub fn add_from(
        &mut self,
        origin: Option<Origin>,
        rule: &'static Rule,
        verdict: Verdict,
        subject: Subject<'_>,
        detail: &dyn fmt::Display,
    ) -> Option<&mut Finding> {
        let verdict =
            if self.policy.strict && verdict == Verdict::Tolerated { Verdict::Fail } else { verdict };
        if self.rows.is_empty() {
            self.rows.reserve(USUAL_ROWS);
            self.origins.reserve(USUAL_ROWS);
            self.index.reserve(USUAL_ROWS);
        }
        let key = (std::ptr::from_ref(rule).addr(), subject.group, subject.party.map(|party| party.name));
        let index = *self.index.entry(key).or_insert(self.rows.len());
        if self.rows.get(index).is_some_and(|earlier| earlier.verdict >= verdict) {
            return None;
        }
        let has_text = verdict != Verdict::Pass || rule.is_headline || !self.policy.terse_passes;
        let row = Finding {
            rule,
            verdict,
            session: self.session,
            group: subject.group,
            stamp: subject.stamp,
            party: subject.party.map(|party| {
                if has_text { party.clone() } else { Party { name: party.name, agent: Default::default() } }
            }),
            reference: rule.reference,
            detail: if has_text { detail.to_string() } else { String::new() },
            filter: String::new(),
            highlights: Default::default(),
        };
        if index == self.rows.len() {
            self.rows.push(row);
            self.origins.push(origin);
        } else {
            (self.rows[index], self.origins[index]) = (row, origin);
        }
        has_text.then(|| &mut self.rows[index])
    }

    /// The rows, and for each the offer or answer that it judges.
    pub fn into_rows(self) -> (Vec<Finding>, Vec<Option<Origin>>) {
        (self.rows, self.origins)
    }

    pub fn finish(self) -> Vec<Finding> {
        self.rows
    }
}
