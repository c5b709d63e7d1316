//! Writes wire results: names the party, and holds back a failure that the capture cannot carry.

use std::fmt::Display;
use std::time::Duration;

use super::session_media::{Period, SessionMedia, StreamInPeriod};
use super::words::{Filter, Seconds};
use crate::base::{GroupIndex, Host, SectionIndex, Spans, Stamp};
use crate::negotiation::{Party, PartyName, Side};
use crate::rules::findings::{Findings, Subject};
use crate::rules::{Finding, Rule, Verdict};

pub struct Judge<'a, 'f> {
    pub scene: &'a SessionMedia<'a>,
    pub all_paths: bool,
    findings: &'f mut Findings,
    group: Option<GroupIndex>,
}

/// Who a result is about, and what shows it.
#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub sender: Side,
    /// The host that the media came from. A side that sent none goes by its signalling address.
    pub host: Option<Host>,
    pub stamp: Stamp,
    pub filter: Filter<'a>,
    pub doubt: Option<&'static str>,
}

impl<'a> Case<'a> {
    pub fn at(self, stamp: Stamp) -> Self {
        Self { stamp, ..self }
    }

    pub fn shown_by(self, filter: Filter<'a>) -> Self {
        Self { filter, ..self }
    }
}

impl<'a, 'f> Judge<'a, 'f> {
    pub fn new(
        scene: &'a SessionMedia<'a>,
        findings: &'f mut Findings,
        group: Option<GroupIndex>,
    ) -> Self {
        Self {
            scene,
            all_paths: findings.policy.all_paths,
            findings,
            group,
        }
    }

    /// The periods in which the group was in force, with its members.
    pub fn periods(
        &self,
    ) -> impl Iterator<Item = (&'a Period<'a>, &'a [SectionIndex])> + Clone + use<'a> {
        let group = self.group;
        self.scene
            .periods
            .iter()
            .filter_map(move |period| Some((period, &period.terms.accepted(group?)?.members[..])))
    }

    /// A stream that is seen at several points, or on several paths, is charged to where it was first seen.
    pub fn case(&self, period: &Period<'a>, media: &StreamInPeriod<'a>) -> Case<'a> {
        let own = &media.stream.rtp;
        let is_same_source = |other: &&crate::call::Stream| {
            other.rtp.ssrc == own.ssrc
                && self
                    .scene
                    .tie(&other.ties)
                    .is_some_and(|tie| tie.sender == media.sender)
        };
        let first = self
            .scene
            .call
            .streams
            .iter()
            .find(is_same_source)
            .map_or(own, |stream| &stream.rtp);
        Case {
            sender: media.sender,
            host: Some(first.origin()),
            stamp: media.runs().next().map_or(own.first, |run| run.first()),
            filter: Filter::Stream(own),
            doubt: period.doubt,
        }
    }

    /// For what a side did outside any one stream.
    pub fn case_of_side(&self, period: &Period<'a>, sender: Side, stamp: Stamp) -> Case<'a> {
        let media = period.media.iter().find(|media| media.sender == sender);
        let host = media.and_then(|media| self.case(period, media).host);
        Case {
            sender,
            host,
            stamp,
            filter: Filter::Frame(stamp.frame),
            doubt: period.doubt,
        }
    }

    pub fn party(&self, case: Case<'_>) -> PartyName {
        case.host.map_or(
            self.scene.session.dialog.parties[case.sender].name,
            PartyName::Address,
        )
    }

    pub fn report(
        &mut self,
        rule: &'static Rule,
        verdict: Verdict,
        case: Case<'_>,
        detail: impl Display,
    ) -> Option<&mut Finding> {
        let party = Party {
            name: self.party(case),
            agent: self.scene.session.dialog.parties[case.sender].agent.clone(),
        };
        let subject = Subject {
            group: self.group,
            party: Some(&party),
            stamp: case.stamp,
        };
        let row = match case.doubt.filter(|_| verdict == Verdict::Fail) {
            Some(doubt) => self.findings.add(
                rule,
                Verdict::Inconclusive,
                subject,
                format_args!("{detail} That is no proof, because {doubt}."),
            ),
            None => self.findings.add(rule, verdict, subject, detail),
        }?;
        if verdict != Verdict::Pass {
            row.filter = case.filter.to_string();
        }
        Some(row)
    }

    pub fn pass(&mut self, rule: &'static Rule, case: Case<'_>, detail: impl Display) {
        self.report(rule, Verdict::Pass, case, detail);
    }

    /// Reports under a narrower citation than the rule's.
    pub fn cite(
        &mut self,
        rule: &'static Rule,
        reference: &'static str,
        verdict: Verdict,
        case: Case<'_>,
        detail: impl Display,
    ) {
        if let Some(row) = self.report(rule, verdict, case, detail) {
            row.reference = reference;
        }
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
            .and_then(|group| self.scene.session.groups.get(group))
        else {
            return;
        };
        let exchange = &self.scene.session.dialog.exchanges[group.exchange];
        let subject = Subject {
            group: self.group,
            party: None,
            stamp: exchange.end.unwrap_or(exchange.start),
        };
        let streams = self
            .scene
            .call
            .streams
            .iter()
            .filter(|stream| self.scene.tie(&stream.ties).is_some());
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
        if self.scene.is_cut_short {
            let detail = "The dialog is over the limit of 8192 streams times exchanges, so its later media was not judged.";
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

pub const NO_MEDIA: &str = "No RTP of the group's members was captured while the group was in force. \
                            Capture on the media path, with no filter on ports.";
