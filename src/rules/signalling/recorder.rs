//! Turns what a check says about an offer or answer into rows.

use std::fmt::Display;

use smallvec::SmallVec;

use crate::base::{ExchangeIndex, GroupIndex};
use crate::negotiation::{Carrier, Sent};
use crate::rules::entry::{Entry, Pending, Record};
use crate::rules::findings::{Attribution, Findings, Origin};
use crate::rules::{Finding, Highlight, Policy, Rule, Verdict};

/// Records the results of one exchange: first those of the offer, then those of the answer.
pub struct Recorder<'a> {
    findings: &'a mut Findings,
    exchange: ExchangeIndex,
    offer: &'a Sent,
    sent: &'a Sent,
    group: Option<GroupIndex>,
    /// The rules that the SDP breaks, whether or not its author is to blame.
    broken: SmallVec<[Breach; 4]>,
    broken_by_offer: SmallVec<[Breach; 4]>,
}

struct Breach {
    rule: &'static Rule,
    group: Option<GroupIndex>,
    verdict: Verdict,
}

/// The SDP lines that show a result.
pub struct Lines {
    highlights: SmallVec<[Highlight; 2]>,
    may_be_mirrored: bool,
}

impl<'a> Recorder<'a> {
    /// Starts with the offer of an exchange.
    pub fn new(findings: &'a mut Findings, exchange: ExchangeIndex, offer: &'a Sent) -> Self {
        Self {
            findings,
            exchange,
            offer,
            sent: offer,
            group: None,
            broken: SmallVec::new(),
            broken_by_offer: SmallVec::new(),
        }
    }

    /// Goes on to the answer, and remembers what the offer broke.
    pub fn move_to_answer(&mut self, answer: &'a Sent) {
        self.broken_by_offer = std::mem::take(&mut self.broken);
        self.sent = answer;
        self.group = None;
    }

    pub fn policy(&self) -> Policy {
        self.findings.policy
    }

    /// Makes the following results about this group of the session, or about the whole SDP.
    pub fn about(&mut self, group: Option<GroupIndex>) {
        self.group = group;
    }

    /// Records that the rule holds, unless the SDP was found to break it.
    pub fn pass(&mut self, rule: &'static Rule, detail: impl Display) {
        if self.worst(&self.broken, rule).is_none() {
            self.add(rule, Verdict::Pass, &detail);
        }
    }

    /// Withholds a pass without writing a row: the SDP breaks the rule through no fault of its
    /// author, or another rule reports the cause.
    pub fn excuse(&mut self, rule: &'static Rule) {
        self.note(rule, Verdict::Pass);
    }

    /// Begins a result about a line of the SDP.
    pub fn at(&mut self, rule: &'static Rule, line: u32) -> Entry<'_, Self, Lines> {
        let frame = self.sent.stamp.frame;
        let lines = Lines {
            highlights: smallvec::smallvec![Highlight { frame, line }],
            may_be_mirrored: false,
        };
        Entry::new(self, rule, lines)
    }

    /// Whether the SDP breaks a rule in `rule.hidden_by`, for the group in hand.
    pub fn hides(&self, rule: &Rule) -> bool {
        rule.hidden_by.iter().any(|cause| self.has_broken(cause))
    }

    /// Whether the SDP was found to break the rule, for the group in hand.
    pub fn has_broken(&self, rule: &'static Rule) -> bool {
        self.worst(&self.broken, rule).is_some()
    }

    fn worst(&self, breaches: &[Breach], rule: &'static Rule) -> Option<Verdict> {
        let same = breaches
            .iter()
            .filter(|breach| breach.rule == rule && breach.group == self.group);
        same.map(|breach| breach.verdict).max()
    }

    fn note(&mut self, rule: &'static Rule, verdict: Verdict) {
        if self.worst(&self.broken, rule) < Some(verdict) {
            self.broken.push(Breach {
                rule,
                group: self.group,
                verdict,
            });
        }
    }

    fn add(
        &mut self,
        rule: &'static Rule,
        verdict: Verdict,
        detail: &dyn Display,
    ) -> Option<&mut Finding> {
        let attribution = Attribution {
            group: self.group,
            party: Some(&self.sent.party),
            stamp: self.sent.stamp,
        };
        let origin = Origin {
            exchange: self.exchange,
            side: self.sent.side,
        };
        self.findings
            .add_from(Some(origin), rule, verdict, attribution, detail)
    }
}

impl Entry<'_, Recorder<'_>, Lines> {
    /// Another line of the same SDP that is part of the evidence.
    pub fn and(self, line: u32) -> Self {
        let sent = self.recorder.sent;
        self.and_in(sent, line)
    }

    /// A line of the offer that is part of the evidence against its answer.
    pub fn and_offered(self, line: u32) -> Self {
        let offer = self.recorder.offer;
        self.and_in(offer, line)
    }

    /// A line of another SDP that is part of the evidence.
    pub fn and_in(mut self, sent: &Sent, line: u32) -> Self {
        let highlight = Highlight {
            frame: sent.stamp.frame,
            line,
        };
        let highlights = &mut self.pending.evidence.highlights;
        if !highlights.contains(&highlight) {
            highlights.push(highlight);
        }
        self
    }

    /// An answer is not blamed if its offer broke the same rule as badly.
    pub fn unless_mirrored(mut self) -> Self {
        self.pending.evidence.may_be_mirrored = true;
        self
    }
}

impl Record<Lines> for Recorder<'_> {
    fn record(&mut self, pending: Pending<Lines>, verdict: Verdict, detail: &dyn Display) {
        let Pending {
            rule,
            reference,
            evidence,
        } = pending;
        self.note(rule, verdict);
        if evidence.may_be_mirrored && self.worst(&self.broken_by_offer, rule) >= Some(verdict) {
            return;
        }
        let has_frames = self.sent.carrier != Carrier::File;
        if let Some(row) = self.add(rule, verdict, detail) {
            if has_frames {
                row.filter = frame_filter(evidence.highlights.iter().map(|line| line.frame));
            }
            row.reference = reference;
            row.highlights = evidence.highlights;
        }
    }
}

/// A Wireshark display filter for these frames.
pub fn frame_filter(frames: impl Iterator<Item = u64>) -> String {
    let mut frames: SmallVec<[u64; 4]> = frames.collect();
    frames.sort_unstable();
    frames.dedup();
    frames
        .iter()
        .map(|frame| format!("frame.number=={frame}"))
        .collect::<Vec<_>>()
        .join(" || ")
}
