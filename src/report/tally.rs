//! The counts behind the summary and the exit status. They do not grow with the number of calls.

use std::collections::{BTreeMap, BTreeSet};

use super::limits::{NAMED_FILES, REMARKS, SEMANTICS};
use super::record::{CallRecord, CaptureRecord, Name, ResultRecord, Source, Status};
use crate::base::{Skipped, Text};
use crate::rules::Verdict;

/// Where the semantics beyond the cap are counted.
const OTHER_SEMANTICS: &str = "others";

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
    pub results: Counts<Verdict>,
    pub waived_failures: u64,
    pub semantics: BTreeMap<Text, GroupCounts>,
    /// The results that are neither passes nor failures.
    pub remarks: BTreeMap<(Verdict, Name), Remark>,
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
    /// Those that passed on the wire or, in SDP texts, were negotiated with no failure.
    pub proven: u64,
}

/// The results of one rule that share a verdict other than pass or fail.
#[derive(Debug)]
pub struct Remark {
    pub count: u64,
    pub first_detail: String,
}

/// A count, and the first few of what was counted.
#[derive(Debug, Default)]
pub struct Examples {
    pub count: u64,
    pub first: Vec<String>,
}

impl Tally {
    /// Counts a call, with its results and groups.
    pub fn add_call(&mut self, call: &CallRecord) {
        add(&mut self.calls, call.verdict(), 1);
        add(&mut self.results, Verdict::Pass, call.unlisted_passes);
        for result in &call.results {
            self.add_result(result);
        }
        for group in &call.groups {
            let counts = self.group_counts(&group.semantics);
            add(&mut counts.statuses, group.status, 1);
            let is_proven = match (group.wire, call.source) {
                (Some(wire), Source::Capture) => {
                    add(&mut counts.wire, wire, 1);
                    wire == Verdict::Pass
                }
                (Some(_), Source::SdpFiles) => group.signalling != Some(Verdict::Fail),
                (None, _) => false,
            };
            counts.proven += u64::from(is_proven);
        }
    }

    fn add_result(&mut self, result: &ResultRecord) {
        add(&mut self.results, result.verdict, 1);
        match result.verdict {
            Verdict::Pass => {}
            Verdict::Fail => self.waived_failures += u64::from(result.waiver.is_some()),
            verdict => self.add_remark((verdict, result.rule.clone()), 1, &result.detail),
        }
    }

    fn add_remark(&mut self, key: (Verdict, Name), count: u64, detail: &str) {
        if let Some(remark) = self.remarks.get_mut(&key) {
            remark.count += count;
        } else if REMARKS.admits(self.remarks.len()) {
            self.remarks.insert(
                key,
                Remark {
                    count,
                    first_detail: detail.to_owned(),
                },
            );
        }
    }

    fn group_counts(&mut self, semantics: &str) -> &mut GroupCounts {
        let has_room = SEMANTICS.admits(self.semantics.len())
            || self.semantics.contains_key(semantics)
            || WIRE_SEMANTICS.contains(&semantics);
        self.semantics
            .entry(if has_room { semantics } else { OTHER_SEMANTICS }.into())
            .or_default()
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

    /// Adds the tally of the next input.
    pub fn merge(&mut self, other: Self) {
        let pairs = [
            (&mut self.captures, other.captures),
            (&mut self.sdp_sets, other.sdp_sets),
            (&mut self.packets, other.packets),
            (&mut self.sip_messages, other.sip_messages),
            (&mut self.rtp_packets, other.rtp_packets),
            (&mut self.waived_failures, other.waived_failures),
        ];
        for (total, more) in pairs {
            *total = total.saturating_add(more);
        }
        merge(&mut self.calls, other.calls);
        merge(&mut self.results, other.results);
        for (semantics, more) in other.semantics {
            let counts = self.group_counts(&semantics);
            merge(&mut counts.statuses, more.statuses);
            merge(&mut counts.wire, more.wire);
            counts.proven += more.proven;
        }
        for (key, remark) in other.remarks {
            self.add_remark(key, remark.count, &remark.first_detail);
        }
        self.skipped.merge(&other.skipped);
        self.errors.merge(other.errors);
        self.passed_over.merge(other.passed_over);
        self.judged_by.extend(other.judged_by);
    }

    /// The failures that set the exit status.
    pub fn unwaived_failures(&self) -> u64 {
        self.results.get(&Verdict::Fail).unwrap_or(&0) - self.waived_failures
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
