//! Collects results, so that one that repeats is one row.

use std::fmt::{self, Write};
use std::hash::BuildHasher;

use hashbrown::HashTable;

use super::{Finding, Policy, Rule, Verdict};
use crate::base::{ExchangeIndex, GroupIndex, SessionIndex, Stamp};
use crate::negotiation::{Party, Side};

/// The rows of one call, as the rules add them.
pub struct Findings {
    pub policy: Policy,
    session: SessionIndex,
    rows: Vec<Finding>,
    /// For each row, the offer or answer that it judges.
    origins: Vec<Option<Origin>>,
    /// Where in `rows` the results of this session are.
    index: HashTable<usize>,
}

/// An offer or answer within a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    pub exchange: ExchangeIndex,
    pub side: Side,
}

/// The rows to make room for, which is enough for a call with one BUNDLE group.
const USUAL_ROWS: usize = 56;

/// Who and what a result is about.
#[derive(Clone, Copy)]
pub struct Attribution<'a> {
    pub group: Option<GroupIndex>,
    pub party: Option<&'a Party>,
    pub stamp: Stamp,
}

/// Hashes the key of a row. The party is left out, because a session has only a few.
fn hash(rule: &Rule, group: Option<GroupIndex>) -> u64 {
    foldhash::fast::FixedState::default().hash_one((std::ptr::from_ref(rule), group))
}

impl Findings {
    pub fn new(policy: Policy) -> Self {
        Self {
            policy,
            session: SessionIndex(0),
            rows: Vec::new(),
            origins: Vec::new(),
            index: HashTable::new(),
        }
    }

    /// Starts the rows of another session.
    pub fn enter(&mut self, session: SessionIndex) {
        self.session = session;
        self.index.clear();
    }

    /// Keeps one row per rule, session, group and party: the first with the worst verdict.
    /// Returns the row if it is the one kept and has text, so that evidence can be added to it.
    pub fn add(
        &mut self,
        rule: &'static Rule,
        verdict: Verdict,
        attribution: Attribution<'_>,
        detail: impl fmt::Display,
    ) -> Option<&mut Finding> {
        self.add_from(None, rule, verdict, attribution, &detail)
    }

    /// As [`Self::add`], for a result about an offer or answer that other sessions may have seen
    /// too.
    pub fn add_from(
        &mut self,
        origin: Option<Origin>,
        rule: &'static Rule,
        verdict: Verdict,
        attribution: Attribution<'_>,
        detail: &dyn fmt::Display,
    ) -> Option<&mut Finding> {
        if origin.is_some_and(|origin| !self.policy.reports_on(origin.side)) {
            return None;
        }
        debug_assert!(
            verdict <= rule.worst || verdict == Verdict::Inconclusive,
            "{} is worse than the `worst` of {}",
            verdict.name(),
            rule.name
        );
        let verdict = if self.policy.strict && verdict == Verdict::Tolerated {
            Verdict::Fail
        } else {
            verdict
        };
        if self.rows.is_empty() {
            self.rows.reserve(USUAL_ROWS);
            self.origins.reserve(USUAL_ROWS);
            self.index = HashTable::with_capacity(USUAL_ROWS);
        }
        let rows = &self.rows;
        let is_same = |index: &usize| {
            let row = &rows[*index];
            row.rule == rule
                && row.group == attribution.group
                && row.party.as_ref().map(|party| &party.name)
                    == attribution.party.map(|party| &party.name)
        };
        let rehash = |index: &usize| hash(rows[*index].rule, rows[*index].group);
        let index = *self
            .index
            .entry(hash(rule, attribution.group), is_same, rehash)
            .or_insert(rows.len())
            .get();
        if self
            .rows
            .get(index)
            .is_some_and(|earlier| earlier.verdict >= verdict)
        {
            return None;
        }
        let has_text =
            verdict != Verdict::Pass || rule.headline.is_some() || !self.policy.terse_passes;
        let row = Finding {
            rule,
            verdict,
            session: self.session,
            group: attribution.group,
            stamp: attribution.stamp,
            party: attribution.party.cloned(),
            reference: rule.reference,
            detail: if has_text {
                written_out(detail)
            } else {
                String::new()
            },
            other_groups: Vec::new(),
            filter: String::new(),
            highlights: Default::default(),
        };
        if index == self.rows.len() {
            self.rows.push(row);
            self.origins.push(origin);
        } else {
            self.rows[index] = row;
            self.origins[index] = origin;
        }
        has_text.then(|| &mut self.rows[index])
    }

    /// The rows, and for each the offer or answer that it judges.
    pub fn into_rows(self) -> (Vec<Finding>, Vec<Option<Origin>>) {
        (self.rows, self.origins)
    }

    /// The rows, in the order in which each first appeared.
    pub fn finish(self) -> Vec<Finding> {
        self.rows
    }
}

/// The text of a result. `to_string` would start with no room, and grow several times.
fn written_out(detail: &dyn fmt::Display) -> String {
    const USUAL_BYTES: usize = 240;
    let mut text = String::with_capacity(USUAL_BYTES);
    let _ = write!(text, "{detail}");
    text
}
