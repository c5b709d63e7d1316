//! Compares two runs by device and rule. Call-IDs differ in every run, so they play no part.

use std::collections::BTreeMap;

use super::record::{CallRecord, Name};
use super::terminal::{BOLD, paragraph, style};
use super::text::{counted, device, printable, put, with_commas};
use crate::base::Text;
use crate::rules::Verdict;

/// What each device did under each rule in one run.
#[derive(Debug, Default)]
pub struct RunOutcomes {
    /// By User-Agent, and then by address.
    devices: BTreeMap<Text, BTreeMap<Text, Rules>>,
    /// The User-Agents seen at each address.
    agents: BTreeMap<Text, Vec<Text>>,
}

type Rules = BTreeMap<Name, RuleOutcome>;

/// What one device did under one rule.
#[derive(Debug, Default)]
struct RuleOutcome {
    /// Results that were decided, and were not failures.
    upheld: u64,
    failures: u64,
    waived: u64,
    example: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    New,
    Fixed,
    StillFails,
    NotRetested,
}

/// The changes, by kind, rule and device.
pub struct Comparison<'a>(BTreeMap<(Change, &'a str, &'a str, &'a str), &'a RuleOutcome>);

impl RunOutcomes {
    /// Counts the results of a call.
    pub fn add_call(&mut self, call: &CallRecord) {
        for result in &call.results {
            let addresses = self.devices.entry(result.party_agent.clone()).or_default();
            let rules = addresses.entry(result.party.clone()).or_insert_with(|| {
                self.agents
                    .entry(result.party.clone())
                    .or_default()
                    .push(result.party_agent.clone());
                Rules::new()
            });
            let outcome = rules.entry(result.rule.clone()).or_default();
            match result.verdict {
                Verdict::Inconclusive => {}
                Verdict::Fail if result.waiver.is_some() => outcome.waived += 1,
                Verdict::Fail => outcome.failures += 1,
                _ => outcome.upheld += 1,
            }
            if result.verdict == Verdict::Fail && outcome.example.is_empty() {
                outcome.example =
                    format!("{}, call {}: {}", call.capture, call.call_id, result.detail);
            }
        }
    }

    /// What this run knows of a device of the other run: the same device, or else the same product
    /// at its address (new firmware), or else the same User-Agent at any address (a new lease).
    fn counterparts(&self, agent: &str, address: &str) -> Vec<&Rules> {
        let at_address = |agent: &str| self.devices.get(agent)?.get(address);
        if let Some(same) = at_address(agent) {
            return vec![same];
        }
        let neighbours = self.agents.get(address).into_iter().flatten();
        let upgraded: Vec<_> = neighbours
            .filter(|other| product(other) == product(agent))
            .filter_map(|other| at_address(other))
            .collect();
        if !upgraded.is_empty() || agent.is_empty() {
            return upgraded;
        }
        self.devices
            .get(agent)
            .into_iter()
            .flat_map(BTreeMap::values)
            .collect()
    }

    fn any_outcome(
        &self,
        (rule, agent, address): (&str, &str, &str),
        test: fn(&RuleOutcome) -> bool,
    ) -> bool {
        self.counterparts(agent, address)
            .iter()
            .filter_map(|rules| rules.get(rule))
            .any(test)
    }

    fn failures(&self) -> impl Iterator<Item = ((&str, &str, &str), &RuleOutcome)> {
        let devices = self.devices.iter().flat_map(|(agent, addresses)| {
            addresses
                .iter()
                .map(move |(address, rules)| (agent.as_str(), address.as_str(), rules))
        });
        let outcomes = devices.flat_map(|(agent, address, rules)| {
            rules
                .iter()
                .map(move |(rule, outcome)| ((&**rule, agent, address), outcome))
        });
        outcomes.filter(|(_, outcome)| outcome.has_failed())
    }
}

impl RuleOutcome {
    fn has_failed(&self) -> bool {
        self.failures + self.waived > 0
    }
}

/// A User-Agent up to its version number.
fn product(agent: &str) -> &str {
    let mut starts = agent.match_indices([' ', '/', '-', '_']).map(|(at, _)| at);
    let is_version = |at: &usize| {
        agent[at + 1..]
            .trim_start_matches(['v', 'V'])
            .starts_with(char::is_numeric)
    };
    &agent[..starts.find(is_version).unwrap_or(agent.len())]
}

impl<'a> Comparison<'a> {
    /// Compares the failures of each run with what the other knows of the same device.
    pub fn new(old: &'a RunOutcomes, new: &'a RunOutcomes) -> Self {
        let mut changes = BTreeMap::new();
        for (key @ (rule, agent, address), outcome) in new.failures() {
            if old.any_outcome(key, RuleOutcome::has_failed) {
                changes.insert((Change::StillFails, rule, agent, address), outcome);
            } else if outcome.failures > 0 {
                changes.insert((Change::New, rule, agent, address), outcome);
            }
        }
        for (key @ (rule, agent, address), outcome) in old.failures() {
            if !new.any_outcome(key, RuleOutcome::has_failed) {
                let is_fixed = new.any_outcome(key, |outcome| outcome.upheld > 0);
                let change = if is_fixed {
                    Change::Fixed
                } else {
                    Change::NotRetested
                };
                changes.insert((change, rule, agent, address), outcome);
            }
        }
        Self(changes)
    }

    /// Whether a device now has an unwaived failure of a rule that it did not fail before.
    pub fn has_new_failure(&self) -> bool {
        self.count(Change::New) > 0
    }

    fn count(&self, change: Change) -> u64 {
        self.0.keys().filter(|key| key.0 == change).count() as u64
    }

    /// Writes a line for each change, and the totals.
    pub fn write(&self, out: &mut Vec<u8>) {
        for ((change, rule, agent, address), outcome) in &self.0 {
            let (word, verdict, tense) = match change {
                Change::New => ("NEW FAILURE", Verdict::Fail, "now"),
                Change::Fixed => ("FIXED", Verdict::Pass, "before"),
                Change::StillFails => ("STILL FAILS", Verdict::Warn, "now"),
                Change::NotRetested => ("NOT RETESTED", Verdict::Inconclusive, "before"),
            };
            let style = style(verdict);
            let failures = counted(outcome.failures + outcome.waived, "failure");
            let rule = printable(rule);
            let device = device(address, agent);
            put!(
                out,
                "{style}{word:12}{style:#} {BOLD}{rule}{BOLD:#}  {}: {failures} {tense}",
                printable(&device)
            );
            if *change == Change::New {
                paragraph(&outcome.example, 2, out);
            }
        }
        let [fixed, still, untested] = [Change::Fixed, Change::StillFails, Change::NotRetested]
            .map(|change| with_commas(self.count(change)));
        let new = counted(self.count(Change::New), "new failure");
        put!(
            out,
            "{new}, {fixed} fixed, {still} still failing, {untested} not retested"
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_is_its_agent_without_the_version() {
        let agents = [
            "Acme T46 4.2.1",
            "Acme T48/v5",
            "baresip v3.1 (x86)",
            "Plain",
            "é-1",
        ];
        assert_eq!(
            agents.map(product),
            ["Acme T46", "Acme T48", "baresip", "Plain", "é"]
        );
    }
}
