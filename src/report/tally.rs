//! The counts behind the summary and the exit status. They do not grow with the number of calls.

use std::collections::{BTreeMap, BTreeSet};

use super::device::Device;
use super::limits::{NAMED_FILES, REMARKS, SEMANTICS};
use super::record::{CallRecord, CaptureRecord, GroupRecord, Name, ResultRecord, Status};
use super::statement::TestTally;
use super::terminal::place;
use super::text;
use crate::base::{Skipped, Text};
use crate::rules::Verdict;

/// Where the semantics beyond the cap are counted.
const OTHER_SEMANTICS: &str = "others";

/// How many other devices are named when the device under test has no result.
const NAMED_PEERS: usize = 4;

/// A count per kind, which lists only the kinds that occurred.
pub type Counts<K> = BTreeMap<K, u64>;

/// The counts of one input or, once merged, of a run.
#[derive(Debug, Default)]
pub struct Tally {
    pub captures: u64,
    pub sdp_sets: u64,
    pub packets: u64,
    pub sip_messages: u64,
    pub rtp_packets: u64,
    /// By the verdict of the call; `None` counts those to which no rule applied.
    pub calls: Counts<Option<Verdict>>,
    /// The calls that go on with the conversation of another.
    pub later_legs: u64,
    /// The calls to which no rule applied, in inputs that were judged without `--all-calls`.
    pub ungrouped_calls: u64,
    pub results: Counts<Verdict>,
    /// The results of the device under test; without one, all of them.
    pub own_results: u64,
    /// The failures among those that a waiver accepts.
    pub waived_failures: u64,
    /// The failures of other devices than the one under test.
    pub peer_failures: u64,
    /// Some of those devices. They are gathered only while the one under test has no result.
    pub peers: BTreeSet<String>,
    pub semantics: BTreeMap<Text, GroupCounts>,
    /// The results that are neither passes nor failures.
    pub remarks: BTreeMap<(Verdict, Name), Remark>,
    pub tests: TestTally,
    pub skipped: Skipped,
    pub errors: Examples,
    pub passed_over: Examples,
    /// The versions of mediaproof that judged the inputs, each with its flags.
    pub judged_by: BTreeSet<String>,
}

/// The groups of one semantics.
#[derive(Debug, Default)]
pub struct GroupCounts {
    pub statuses: Counts<Status>,
    pub wire: Counts<Verdict>,
    /// Those that passed on the wire or, in SDP texts, were negotiated with no failure. Here and
    /// below, only the part of the device under test counts, if there is one.
    pub proven: u64,
    /// The first that passed on the wire.
    pub first_pass: Option<Quote>,
    /// Those that the capture could not decide on the wire.
    pub undecided: u64,
}

/// The results of one rule that share a verdict other than pass or fail.
#[derive(Debug)]
pub struct Remark {
    pub count: u64,
    pub first: Quote,
}

/// One result that the summary shows for many.
#[derive(Debug)]
pub struct Quote {
    /// Its capture, call and group.
    pub place: String,
    pub detail: String,
}

/// A count, and the first few of what was counted.
#[derive(Debug, Default)]
pub struct Examples {
    pub count: u64,
    pub first: Vec<String>,
}

impl Tally {
    /// Counts a call, with its results and groups. `device` is the one under test.
    pub fn add_call(&mut self, call: &CallRecord, device: Option<&Device>) {
        add(&mut self.calls, call.verdict(), 1);
        self.later_legs += u64::from(call.is_later_leg());
        add(&mut self.results, Verdict::Pass, call.unlisted_passes);
        self.own_results += call.unlisted_passes;
        if let Some(test) = &call.test {
            self.tests.add(test, Some(call));
        }
        for result in &call.results {
            self.add_result(call, result, device);
        }
        for (index, group) in call.groups.iter().enumerate() {
            let counts = self.semantics.entry(group.semantics.clone()).or_default();
            add(&mut counts.statuses, group.status, 1);
            match group.wire {
                Some(wire) if call.shows_wire() => {
                    add(&mut counts.wire, wire, 1);
                    if let Some((verdict, detail)) = own_wire(call, index, device) {
                        counts.add_own_wire(call, group, verdict, detail);
                    }
                }
                Some(_) => counts.proven += u64::from(is_signalled_well(call, index, device)),
                None => {}
            }
        }
        self.keep_semantics_within_cap();
    }

    fn add_result(&mut self, call: &CallRecord, result: &ResultRecord, device: Option<&Device>) {
        add(&mut self.results, result.verdict, 1);
        let is_own = device.is_none_or(|device| device.owns(result));
        self.own_results += u64::from(is_own);
        if self.own_results == 0 && !result.party.is_empty() {
            self.add_peer(text::device(&result.party, &result.party_agent));
        }
        match result.verdict {
            Verdict::Pass => {}
            Verdict::Fail if !is_own => self.peer_failures += 1,
            Verdict::Fail => self.waived_failures += u64::from(result.waiver.is_some()),
            verdict => self.add_remark((verdict, result.rule.clone()), 1, || Quote {
                place: place(call, call.group_of(result)),
                detail: result.detail.clone(),
            }),
        }
    }

    fn add_peer(&mut self, peer: String) {
        self.peers.insert(peer);
        if self.peers.len() > NAMED_PEERS {
            self.peers.pop_last();
        }
    }

    fn add_remark(&mut self, key: (Verdict, Name), count: u64, quote: impl FnOnce() -> Quote) {
        if let Some(remark) = self.remarks.get_mut(&key) {
            remark.count += count;
        } else if REMARKS.admits(self.remarks.len()) {
            let first = quote();
            self.remarks.insert(key, Remark { count, first });
        }
    }

    /// Counts the semantics that sort last as others, so the result does not depend on how calls
    /// were batched.
    fn keep_semantics_within_cap(&mut self) {
        let is_capped =
            |name: &&Text| *name != OTHER_SEMANTICS && !WIRE_SEMANTICS.contains(&name.as_str());
        let beyond = self.semantics.keys().filter(is_capped).skip(SEMANTICS.max);
        for name in beyond.cloned().collect::<Vec<_>>() {
            let counts = self.semantics.remove(&name).unwrap_or_default();
            let others = self.semantics.entry(OTHER_SEMANTICS.into()).or_default();
            others.merge(counts);
        }
    }

    /// Completes the tally of one input with its closing record.
    pub fn add_capture(&mut self, capture: &CaptureRecord) {
        match &capture.error {
            Some(_) if capture.packets == 0 && self.calls.is_empty() => {}
            _ if capture.sdp_only => self.sdp_sets += 1,
            _ => self.captures += 1,
        }
        if let Some(error) = &capture.error {
            self.errors.add(format!("{}: {error}", capture.capture));
        }
        if !capture.options.iter().any(|flag| flag == "--all-calls") {
            self.ungrouped_calls = self.unjudged_calls();
        }
        self.packets = capture.packets;
        self.sip_messages = capture.sip_messages;
        self.rtp_packets = capture.rtp_packets;
        for (reason, count) in &capture.skipped {
            self.skipped.add(reason, *count);
        }
        let judge = format!(
            "mediaproof {} {}",
            capture.version,
            capture.options.join(" ")
        );
        self.judged_by.insert(judge.trim_end().to_owned());
    }

    /// Adds the tally of the next input, or of the next batch of calls.
    pub fn merge(&mut self, other: Self) {
        let pairs = [
            (&mut self.captures, other.captures),
            (&mut self.sdp_sets, other.sdp_sets),
            (&mut self.packets, other.packets),
            (&mut self.sip_messages, other.sip_messages),
            (&mut self.rtp_packets, other.rtp_packets),
            (&mut self.waived_failures, other.waived_failures),
            (&mut self.peer_failures, other.peer_failures),
            (&mut self.own_results, other.own_results),
            (&mut self.later_legs, other.later_legs),
            (&mut self.ungrouped_calls, other.ungrouped_calls),
        ];
        for (total, more) in pairs {
            *total = total.saturating_add(more);
        }
        merge(&mut self.calls, other.calls);
        merge(&mut self.results, other.results);
        for (semantics, more) in other.semantics {
            self.semantics.entry(semantics).or_default().merge(more);
        }
        self.keep_semantics_within_cap();
        for peer in other.peers {
            self.add_peer(peer);
        }
        for (key, remark) in other.remarks {
            self.add_remark(key, remark.count, || remark.first);
        }
        self.tests.merge(other.tests);
        self.skipped.merge(&other.skipped);
        self.errors.merge(other.errors);
        self.passed_over.merge(other.passed_over);
        self.judged_by.extend(other.judged_by);
    }

    /// The failures that set the exit status.
    pub fn unwaived_failures(&self) -> u64 {
        self.results.get(&Verdict::Fail).unwrap_or(&0) - self.waived_failures - self.peer_failures
    }

    /// The calls to which no rule applied.
    pub fn unjudged_calls(&self) -> u64 {
        self.calls.get(&None).copied().unwrap_or(0)
    }

    /// Whether no input gave anything to judge.
    pub fn has_read_nothing(&self) -> bool {
        self.captures + self.sdp_sets == 0
    }

    /// The required semantics of which no group was proven.
    pub fn unmet<'a>(&self, required: &'a [String]) -> Vec<&'a str> {
        let is_unmet = |name: &&str| {
            self.semantics
                .get(*name)
                .is_none_or(|counts| counts.proven == 0)
        };
        required
            .iter()
            .map(String::as_str)
            .filter(is_unmet)
            .collect()
    }
}

impl GroupCounts {
    fn merge(&mut self, more: Self) {
        merge(&mut self.statuses, more.statuses);
        merge(&mut self.wire, more.wire);
        self.proven += more.proven;
        self.undecided += more.undecided;
        self.first_pass = self.first_pass.take().or(more.first_pass);
    }

    fn add_own_wire(
        &mut self,
        call: &CallRecord,
        group: &GroupRecord,
        wire: Verdict,
        detail: &str,
    ) {
        self.undecided += u64::from(wire == Verdict::Inconclusive);
        if wire == Verdict::Pass {
            self.proven += 1;
            self.first_pass.get_or_insert_with(|| Quote {
                place: place(call, Some(group)),
                detail: detail.to_owned(),
            });
        }
    }
}

/// The `wire` verdict of a group with its reason or, given a device, that of the device's part.
///
/// It is `None` if the group never came into force, or the device had no part in it.
pub fn own_wire<'a>(
    call: &'a CallRecord,
    index: usize,
    device: Option<&Device>,
) -> Option<(Verdict, &'a str)> {
    let group = call.groups.get(index)?;
    let wire = group.wire?;
    let Some(device) = device else {
        return Some((wire, &group.detail));
    };
    if !device.takes_part(call, index) {
        return None;
    }
    Some(match device.deciding_result(call, index) {
        Some(result) => (result.verdict, &result.detail),
        None if wire == Verdict::Inconclusive => (wire, &group.detail),
        None => (
            Verdict::Inconclusive,
            "No media of the device under test was judged in this group.",
        ),
    })
}

/// Whether the offers and answers of a group have no failure or, given a device, none of its own.
fn is_signalled_well(call: &CallRecord, index: usize, device: Option<&Device>) -> bool {
    let mut failures = call
        .results_of(index)
        .filter(|result| result.verdict == Verdict::Fail);
    match device {
        Some(device) => {
            device.takes_part(call, index) && !failures.any(|failure| device.owns(failure))
        }
        None => failures.next().is_none(),
    }
}

/// The semantics that have a headline rule, and so can pass on the wire.
pub const WIRE_SEMANTICS: [&str; 4] = ["LS", "FID", "BUNDLE", "DUP"];

impl Examples {
    pub fn add(&mut self, example: String) {
        self.merge(Self {
            count: 1,
            first: vec![example],
        });
    }

    fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.first.extend(
            other
                .first
                .into_iter()
                .take(NAMED_FILES.max - self.first.len()),
        );
    }
}

/// Adds to the count of a kind.
pub fn add<K: Ord>(counts: &mut Counts<K>, kind: K, count: u64) {
    if count > 0 {
        *counts.entry(kind).or_default() += count;
    }
}

/// Adds one set of counts to another.
pub fn merge<K: Ord>(counts: &mut Counts<K>, more: Counts<K>) {
    for (kind, count) in more {
        add(counts, kind, count);
    }
}
