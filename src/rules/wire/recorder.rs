//! Writes wire results: names the party, and holds back a failure that the capture cannot carry.

use std::fmt::Display;
use std::time::Duration;

use super::session_media::{Period, SessionMedia, StreamInPeriod};
use super::words::{Filter, Seconds};
use crate::base::{GroupIndex, Host, SectionIndex, Spans, Stamp};
use crate::negotiation::{Party, PartyName, Side};
use crate::rules::entry::{Entry, Pending, Record};
use crate::rules::findings::{Attribution, Findings};
use crate::rules::limits::STREAM_APPEARANCES;
use crate::rules::{Rule, Verdict};

/// The media that a wire check reads, and the place where it writes its results.
pub struct Recorder<'a, 'f> {
    pub session_media: &'a SessionMedia<'a>,
    pub all_paths: bool,
    findings: &'f mut Findings,
    group: Option<GroupIndex>,
    /// The rules that failed or warned, before any doubt held a failure back.
    broken: Vec<&'static Rule>,
}

/// Who a result is about, and what shows it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub sender: Side,
    /// The host that the media came from. A side that sent none goes by its signalling address.
    pub host: Option<Host>,
    pub stamp: Stamp,
    pub filter: Filter<'a>,
    /// Why a failure would be no proof, which makes it inconclusive.
    pub doubt: Option<&'static str>,
    /// The sender's name in the signalling.
    signalled: PartyName,
}

impl<'a> Subject<'a> {
    /// The name that the result goes under.
    pub fn party(self) -> PartyName {
        self.host.map_or(self.signalled, PartyName::Address)
    }

    /// Points the result at another frame.
    pub fn at(self, stamp: Stamp) -> Self {
        Self { stamp, ..self }
    }

    pub fn shown_by(self, filter: Filter<'a>) -> Self {
        Self { filter, ..self }
    }
}

impl<'a, 'f> Recorder<'a, 'f> {
    pub fn new(
        session_media: &'a SessionMedia<'a>,
        findings: &'f mut Findings,
        group: Option<GroupIndex>,
    ) -> Self {
        Self {
            session_media,
            all_paths: findings.policy.all_paths,
            findings,
            group,
            broken: Vec::new(),
        }
    }

    /// The periods in which the group was in force, with its members.
    pub fn periods(
        &self,
    ) -> impl Iterator<Item = (&'a Period<'a>, &'a [SectionIndex])> + Clone + use<'a> {
        let group = self.group;
        self.session_media
            .periods
            .iter()
            .filter_map(move |period| Some((period, &period.terms.accepted(group?)?.members[..])))
    }

    /// A stream that is seen at several points, or on several paths, is charged to where it was first seen.
    pub fn subject(&self, period: &Period<'a>, media: &StreamInPeriod<'a>) -> Subject<'a> {
        let own = &media.stream.rtp;
        let is_same_source = |other: &&crate::call::Stream| {
            other.rtp.ssrc == own.ssrc
                && self
                    .session_media
                    .tie(&other.ties)
                    .is_some_and(|tie| tie.sender == media.sender)
        };
        let first = self
            .session_media
            .call
            .streams
            .iter()
            .find(is_same_source)
            .map_or(own, |stream| &stream.rtp);
        Subject {
            sender: media.sender,
            host: Some(first.origin()),
            stamp: media.runs().next().map_or(own.first, |run| run.first()),
            filter: Filter::Stream(own),
            doubt: period.doubt,
            signalled: self.parties()[media.sender].name,
        }
    }

    /// For what a side did outside any one stream.
    pub fn subject_of_side(&self, period: &Period<'a>, sender: Side, stamp: Stamp) -> Subject<'a> {
        let media = period.media.iter().find(|media| media.sender == sender);
        let host = media.and_then(|media| self.subject(period, media).host);
        Subject {
            sender,
            host,
            stamp,
            filter: Filter::Frame(stamp.frame),
            doubt: period.doubt,
            signalled: self.parties()[sender].name,
        }
    }

    fn parties(&self) -> &'a [Party; 2] {
        &self.session_media.session.dialog.parties
    }

    /// Begins a result about a sender.
    pub fn at<'s>(
        &mut self,
        rule: &'static Rule,
        subject: Subject<'s>,
    ) -> Entry<'_, Self, Subject<'s>> {
        Entry::new(self, rule, subject)
    }

    /// Whether a rule in `rule.hidden_by` has failed or warned for this group.
    pub fn hides(&self, rule: &Rule) -> bool {
        rule.hidden_by
            .iter()
            .any(|cause| self.broken.contains(cause))
    }

    /// A headline rule always has a verdict. `was_judged` says whether some sender got one.
    pub fn close_headline(
        &mut self,
        rule: &'static Rule,
        was_judged: bool,
        nothing_seen: impl Display,
    ) {
        let Some(group) = self
            .group
            .and_then(|group| self.session_media.session.groups.get(group))
        else {
            return;
        };
        let exchange = &self.session_media.session.dialog.exchanges[group.exchange];
        let subject = Attribution {
            group: self.group,
            party: None,
            stamp: exchange.end.unwrap_or(exchange.start),
        };
        let streams = self
            .session_media
            .call
            .streams
            .iter()
            .filter(|stream| self.session_media.tie(&stream.ties).is_some());
        let unknown: Spans = self
            .periods()
            .filter_map(|(period, _)| period.unknown_after)
            .collect();
        let unjudged = match unknown.is_empty() {
            true => Duration::ZERO,
            false => streams
                .flat_map(|stream| stream.rtp.runs())
                .map(|run| run.span)
                .collect::<Spans>()
                .during(&unknown)
                .total(),
        };
        if self.session_media.is_cut_short {
            let detail = format_args!(
                "The dialog is over the limit of {STREAM_APPEARANCES}, so its later media was \
                 not judged."
            );
            self.findings
                .add(rule, Verdict::Inconclusive, subject, detail);
        } else if unjudged >= super::SUSTAINED {
            let detail = format_args!(
                "{} of media followed an offer whose outcome the capture does not show, and was not judged. \
                 Capture all of the signalling, with no snap length.",
                Seconds(unjudged)
            );
            self.findings
                .add(rule, Verdict::Inconclusive, subject, detail);
        } else if !was_judged {
            self.findings
                .add(rule, Verdict::Inconclusive, subject, nothing_seen);
        }
    }
}

impl Record<Subject<'_>> for Recorder<'_, '_> {
    fn record(&mut self, pending: Pending<Subject<'_>>, verdict: Verdict, detail: &dyn Display) {
        let Pending {
            rule,
            reference,
            evidence: subject,
        } = pending;
        if matches!(verdict, Verdict::Fail | Verdict::Warn) && !self.broken.contains(&rule) {
            self.broken.push(rule);
        }
        let party = Party {
            name: subject.party(),
            agent: self.parties()[subject.sender].agent.clone(),
        };
        let attribution = Attribution {
            group: self.group,
            party: Some(&party),
            stamp: subject.stamp,
        };
        let row = match subject.doubt {
            Some(doubt) if verdict == Verdict::Fail => {
                let detail = format_args!("{detail} That is no proof, because {doubt}.");
                self.findings
                    .add(rule, Verdict::Inconclusive, attribution, detail)
            }
            _ => self.findings.add(rule, verdict, attribution, detail),
        };
        if let Some(row) = row {
            row.reference = reference;
            if verdict != Verdict::Pass {
                row.filter = subject.filter.to_string();
            }
        }
    }
}

pub const NO_MEDIA: &str = "No RTP of the group's members was captured while the group was in force. \
                            Capture on the media path, with no filter on ports.";
