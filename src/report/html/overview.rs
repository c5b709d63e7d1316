//! The page around the calls: the conclusion, the matrix, the failures, and what was skipped.

use std::collections::BTreeMap;

use askama::Template;

use super::matrix::{Matrix, OTHER_SEMANTICS, Row};
use super::{Badge, MAX_LISTED_CALLS, Prose, VERDICT_ORDER};
use crate::base::{Set, Text};
use crate::report::conclusion::{Conclusion, conclude};
use crate::report::limits::{DEVICE_ROWS, FAILURE_KINDS};
use crate::report::record::{CallRecord, Name};
use crate::report::statement::Statement;
use crate::report::tally::Tally;
use crate::report::test_record::TestRecord;
use crate::report::text::{counted, with_commas};
use crate::report::{Options, summary};
use crate::rules::{self, Rule, Verdict};

/// How many calls, and how many addresses, illustrate a kind of failure.
const EXAMPLES: usize = 3;

/// The failures, gathered by rule and device.
#[derive(Default)]
pub struct Failures {
    /// By waiver, rule and User-Agent, or address where there is none. The unwaived come first.
    kinds: BTreeMap<(Option<String>, Name, Text), FailureKind>,
    first_calls: Set<u64>,
    /// Failures of further kinds.
    overflow: u64,
}

/// The failures of one rule by one kind of device.
struct FailureKind {
    rule: Option<&'static Rule>,
    reference: Name,
    agent: Text,
    addresses: Vec<Text>,
    first_detail: String,
    calls: u64,
    last_call: u64,
    /// The position of each call on the page, and its name.
    examples: Vec<(u64, String)>,
}

impl FailureKind {
    fn requirement(&self) -> Prose {
        Prose(self.rule.map_or("", |rule| rule.summary))
    }

    fn fix(&self) -> Option<Prose> {
        self.rule.map(|rule| Prose(rule.fix))
    }
}

impl Failures {
    /// Counts the failures of the call at `position` on the page.
    pub fn add(&mut self, position: u64, call: &CallRecord) {
        for result in call
            .results
            .iter()
            .filter(|result| result.verdict == Verdict::Fail)
        {
            let device = if result.party_agent.is_empty() {
                &result.party
            } else {
                &result.party_agent
            };
            let key = (result.waiver.clone(), result.rule.clone(), device.clone());
            if !FAILURE_KINDS.admits(self.kinds.len()) && !self.kinds.contains_key(&key) {
                self.overflow += 1;
                continue;
            }
            let kind = self.kinds.entry(key).or_insert_with(|| {
                self.first_calls.insert(position);
                FailureKind {
                    rule: rules::rule_named(&result.rule),
                    reference: result.reference.clone(),
                    agent: result.party_agent.clone(),
                    addresses: Vec::new(),
                    first_detail: result.detail.clone(),
                    calls: 0,
                    last_call: 0,
                    examples: Vec::new(),
                }
            });
            if kind.addresses.len() <= EXAMPLES && !kind.addresses.contains(&result.party) {
                kind.addresses.push(result.party.clone());
            }
            if std::mem::replace(&mut kind.last_call, position) != position {
                kind.calls += 1;
                if kind.examples.len() < EXAMPLES && position <= MAX_LISTED_CALLS {
                    kind.examples
                        .push((position, super::call::name(call).to_owned()));
                }
            }
        }
    }

    /// Whether this call is the first to show some kind of failure.
    pub fn is_first_of_its_kind(&self, position: u64) -> bool {
        self.first_calls.contains(&position)
    }
}

/// The top of the page, down to the first call.
#[derive(Template)]
#[template(path = "overview.html", config = "src/report/html/askama.toml")]
pub struct Overview<'a> {
    conclusion: Conclusion,
    inputs: String,
    /// These two are empty unless the run is the probe's.
    statements: Vec<Statement>,
    tests: &'a [TestRecord],
    columns: Vec<&'static str>,
    rows: Vec<Row>,
    unlisted_rows: u64,
    failures: &'a Failures,
    /// Each verdict that some call has, and how many have it.
    filters: Vec<(Badge, String)>,
    calls: u64,
}

impl<'a> Overview<'a> {
    /// `counts` has the number of calls on the page for each verdict.
    pub fn new(
        tally: &'a Tally,
        options: &Options,
        matrix: Matrix,
        failures: &'a Failures,
        counts: [u64; VERDICT_ORDER.len()],
    ) -> Self {
        let mut rows = matrix.into_rows();
        let is_used = |column: &&str| rows.iter().any(|row| row.cells.contains_key(column));
        let columns = ["LS", "FID", "BUNDLE"]
            .into_iter()
            .chain(["DUP", OTHER_SEMANTICS].into_iter().filter(is_used));
        let filter =
            |(verdict, count)| (count > 0).then(|| (Badge::of_call(verdict), with_commas(count)));
        Self {
            conclusion: conclude(tally, options),
            inputs: if tally.captures > 0 {
                summary::inputs(tally)
            } else {
                String::new()
            },
            statements: tally.tests.statements(),
            tests: &tally.tests.listed,
            columns: columns.collect(),
            unlisted_rows: rows.drain(rows.len().min(DEVICE_ROWS.max)..).count() as u64,
            rows,
            failures,
            calls: counts.iter().sum(),
            filters: VERDICT_ORDER
                .into_iter()
                .zip(counts)
                .filter_map(filter)
                .collect(),
        }
    }
}

/// A badge in the colour of a verdict, with words of its own.
fn worded_badge(verdict: Option<Verdict>, word: &'static str) -> Badge {
    Badge {
        word,
        ..Badge::or_neutral(verdict, word)
    }
}

impl Statement {
    fn badge(&self) -> Badge {
        worded_badge(self.support.verdict(), self.support.words())
    }
}

impl TestRecord {
    fn badge(&self) -> Badge {
        worded_badge(self.outcome.verdict(), self.outcome.words())
    }
}

/// The worst first, each with its number of groups.
fn cell(row: &Row, column: &str) -> Vec<(Badge, String)> {
    let counts = row.cells.get(column).into_iter().flatten().rev();
    counts
        .map(|(verdict, count)| {
            (
                Badge::or_neutral(*verdict, "not negotiated"),
                with_commas(*count),
            )
        })
        .collect()
}

fn meaning(column: &str) -> &'static str {
    match column {
        "LS" => "lip synchronisation",
        "FID" => "one flow, several destinations",
        "BUNDLE" => "all media on one transport",
        "DUP" => "duplicated streams",
        _ => "signalling only",
    }
}

fn some_of(addresses: &[Text]) -> String {
    let named: Vec<_> = addresses
        .iter()
        .filter(|address| !address.is_empty())
        .take(EXAMPLES)
        .cloned()
        .collect();
    let has_more = named.len() < addresses.len() && !named.is_empty();
    named.join(", ") + if has_more { " and others" } else { "" }
}

/// The page after the last call.
#[derive(Template)]
#[template(path = "footer.html", config = "src/report/html/askama.toml")]
pub struct Footer<'a> {
    tally: &'a Tally,
    skipped: Vec<String>,
    brief_calls: u64,
}

impl<'a> Footer<'a> {
    pub fn new(tally: &'a Tally, brief_calls: u64) -> Self {
        Self {
            tally,
            skipped: summary::skipped(tally),
            brief_calls,
        }
    }
}
