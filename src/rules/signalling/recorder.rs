//! Turns what a check says about an offer or answer into rows.

use std::fmt::Display;

use smallvec::SmallVec;

use crate::base::{ExchangeIndex, GroupIndex};
use crate::negotiation::{Carrier, Sent};
use crate::rules::entry::{Entry, Pending, Record};
use crate::rules::findings::{Attribution, Findings, Origin};
use crate::rules::{Finding, Highlight, Policy, Rule, Verdict};

const ABRIDGED_REMARK: &str = " The text leaves lines out, and those may put this right.";
const EARLY_REMARK: &str = " This is the SDP of a provisional response, which the offerer must \
                            take as the answer (RFC 3261 §13.2.1).";

/// Records the results of one exchange: first those of the offer, then those of the answer.
pub struct Recorder<'a> {
    findings: &'a mut Findings,
    exchange: ExchangeIndex,
    offer: &'a Sent,
    sent: &'a Sent,
    /// `sent` is the text of a provisional response. Only its faults get rows.
    is_early: bool,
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
    holds_despite_omissions: bool,
}

impl<'a> Recorder<'a> {
    /// Starts with the offer of an exchange.
    pub fn new(findings: &'a mut Findings, exchange: ExchangeIndex, offer: &'a Sent) -> Self {
        Self {
            findings,
            exchange,
            offer,
            sent: offer,
            is_early: false,
            group: None,
            broken: SmallVec::new(),
            broken_by_offer: SmallVec::new(),
        }
    }

    /// Goes on to the answer, and remembers what the offer broke.
    pub fn move_to_answer(&mut self, answer: &'a Sent) {
        let broken = std::mem::take(&mut self.broken);
        if std::ptr::eq(self.sent, self.offer) {
            self.broken_by_offer = broken;
        }
        self.sent = answer;
        self.group = None;
    }

    /// Goes on to the answer of a provisional response, which comes after any final one.
    pub fn move_to_early_answer(&mut self, answer: &'a Sent) {
        self.move_to_answer(answer);
        self.is_early = true;
    }

    /// Whether someone left lines out of the SDP, or of its offer, before pasting it.
    fn is_abridged(&self) -> bool {
        self.sent
            .sdp
            .omission()
            .or(self.offer.sdp.omission())
            .is_some()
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
            holds_despite_omissions: false,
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

    /// Whether the SDP or its offer was found to fail the rule, for any group.
    pub fn exchange_has_failed(&self, rule: &'static Rule) -> bool {
        let mut breaches = self.broken.iter().chain(&self.broken_by_offer);
        breaches.any(|breach| breach.rule == rule && breach.verdict == Verdict::Fail)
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
        if verdict == Verdict::Pass && (self.is_early || self.is_abridged()) {
            return None;
        }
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

    /// The fault lies in lines that are there, so it stands even if others were left out.
    pub fn despite_omissions(mut self) -> Self {
        self.pending.evidence.holds_despite_omissions = true;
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
        let (verdict, remark) = if self.is_abridged() && !evidence.holds_despite_omissions {
            (Verdict::Inconclusive, ABRIDGED_REMARK)
        } else if self.is_early {
            (verdict, EARLY_REMARK)
        } else {
            (verdict, "")
        };
        if let Some(row) = self.add(rule, verdict, &format_args!("{detail}{remark}")) {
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
