//! Writes wire results: names the party, and holds back a failure that the capture cannot carry.

use std::fmt::Display;

use smallvec::SmallVec;

use super::SUSTAINED;
use super::filter::Filter;
use super::period::{Period, StreamInPeriod, sending_times};
use super::session_media::SessionMedia;
use super::words::Seconds;
use crate::base::{GroupIndex, Host, SectionIndex, Spans, Stamp};
use crate::call::Negotiated;
use crate::media::RtpStream;
use crate::negotiation::{Party, PartyName, Side};
use crate::rules::entry::{Entry, Pending, Record};
use crate::rules::findings::{Attribution, Findings};
use crate::rules::limits::STREAM_APPEARANCES;
use crate::rules::{Policy, Rule, Verdict};

pub const NO_MEDIA: &str = "No RTP of the group's members was captured while the group was in \
                            force. Capture on the media path, with no filter on ports.";

/// The media that a wire check reads, and the place where it writes its results.
pub struct Recorder<'a, 'f> {
    pub session_media: &'a SessionMedia<'a>,
    pub policy: Policy,
    /// No group asks for what is being checked, so a result only passes or warns.
    pub is_implied: bool,
    findings: &'f mut Findings,
    group: Option<GroupIndex>,
    /// The failures and warnings so far, before any doubt held a failure back.
    breaches: Vec<Breach>,
}

struct Breach {
    rule: &'static Rule,
    group: Option<GroupIndex>,
    sender: Side,
    is_proven: bool,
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
    /// The m-line whose groups a result of the session counts for.
    member: Option<(Negotiated<'a>, SectionIndex)>,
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

    /// Adds a reason, if there is one, why a failure would be no proof.
    pub fn doubted(self, doubt: Option<&'static str>) -> Self {
        let doubt = doubt.or(self.doubt);
        Self { doubt, ..self }
    }

    /// Makes a result of the session count for the groups of this m-line.
    pub fn about(self, period: &Period<'a>, section: SectionIndex) -> Self {
        let member = Some((period.terms, section));
        Self { member, ..self }
    }
}

impl<'a, 'f> Recorder<'a, 'f> {
    pub fn new(session_media: &'a SessionMedia<'a>, findings: &'f mut Findings) -> Self {
        Self {
            session_media,
            policy: findings.policy,
            is_implied: false,
            findings,
            group: None,
            breaches: Vec::new(),
        }
    }

    /// The following results are about this group, or about the whole session.
    pub fn enter(&mut self, group: Option<GroupIndex>) {
        self.group = group;
    }

    /// The periods in which the group was in force, with its members.
    pub fn periods(
        &self,
    ) -> impl Iterator<Item = (&'a Period<'a>, &'a [SectionIndex])> + Clone + use<'a> {
        let group = self.group;
        let periods = self.session_media.periods.iter();
        periods
            .filter_map(move |period| Some((period, &period.terms.accepted(group?)?.members[..])))
    }

    /// The sender of a stream. One that is seen at several points is charged to where it was first seen.
    pub fn subject(&self, period: &Period<'a>, media: &StreamInPeriod<'a>) -> Subject<'a> {
        let own = &media.stream.rtp;
        let mut sightings = self.session_media.streams_from(media.sender);
        // Two hosts of one side may each send the SSRC in an RTP session of its own.
        let is_other_session = |other: &RtpStream| {
            let mut others = period
                .streams
                .iter()
                .filter(|other| other.section() != media.section());
            others.any(|known| std::ptr::eq(&known.stream.rtp, other) && known.member.is_some())
        };
        let first =
            sightings.find(|other| other.rtp.ssrc == own.ssrc && !is_other_session(&other.rtp));
        Subject {
            sender: media.sender,
            host: Some(first.map_or(own, |first| &first.rtp).origin()),
            stamp: media.slices().next().map_or(own.first, |slice| slice.first),
            filter: Filter::Stream(own),
            doubt: period.doubt,
            member: None,
            signalled: self.parties()[media.sender].name,
        }
    }

    /// A side, for what it did outside any one stream.
    pub fn subject_of_side(&self, period: &Period<'a>, sender: Side, stamp: Stamp) -> Subject<'a> {
        let media = period.streams.iter().find(|media| media.sender == sender);
        Subject {
            sender,
            host: media.and_then(|media| self.subject(period, media).host),
            stamp,
            filter: Filter::Frame(stamp.frame),
            doubt: period.doubt,
            member: None,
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
        let mut breaches = self.breaches.iter();
        breaches.any(|breach| breach.group == self.group && rule.hidden_by.contains(&breach.rule))
    }

    /// Whether this side has failed the rule, in any group.
    pub fn has_failed(&self, rule: &Rule, sender: Side) -> bool {
        let mut breaches = self.breaches.iter();
        breaches.any(|breach| breach.is_proven && breach.rule == rule && breach.sender == sender)
    }

    /// Gives a headline rule the verdict that it always has. `was_judged` says whether a sender got one.
    pub fn close_headline(
        &mut self,
        rule: &'static Rule,
        was_judged: bool,
        nothing_seen: impl Display,
    ) {
        let media = self.session_media;
        let Some(group) = self.group else { return };
        let exchange = &media.session.dialog.exchanges[media.session.groups[group].exchange];
        let nobody = Attribution {
            group: self.group,
            party: None,
            stamp: exchange.end.unwrap_or(exchange.start),
        };
        let unjudged = self.sent_under_unknown_terms().total();
        let mut inconclusive = |detail: &dyn Display| {
            self.findings
                .add(rule, Verdict::Inconclusive, nobody, detail);
        };
        if media.is_cut_short {
            inconclusive(&format_args!(
                "The dialog is over the limit of {STREAM_APPEARANCES}, so its later media was \
                 not judged."
            ));
        } else if unjudged >= SUSTAINED {
            inconclusive(&format_args!(
                "{} of media followed an offer whose outcome the capture does not show, and was \
                 not judged. Capture all of the signalling, with no snap length.",
                Seconds(unjudged)
            ));
        } else if !was_judged {
            inconclusive(&nothing_seen);
        }
    }

    fn sent_under_unknown_terms(&self) -> Spans {
        let periods = self.periods();
        let unknown: Spans = periods
            .filter_map(|(period, _)| period.unknown_after)
            .collect();
        let mut sent = Spans::default();
        if !unknown.is_empty() {
            for stream in Side::BOTH
                .iter()
                .flat_map(|side| self.session_media.streams_from(*side))
            {
                sent.add(&sending_times(stream.rtp.slices().iter()).during(&unknown));
            }
        }
        sent
    }
}

impl Record<Subject<'_>> for Recorder<'_, '_> {
    fn record(&mut self, pending: Pending<Subject<'_>>, verdict: Verdict, detail: &dyn Display) {
        let subject = pending.evidence;
        if !self.findings.policy.reports_on(subject.sender) {
            return;
        }
        if matches!(verdict, Verdict::Fail | Verdict::Warn) {
            self.breaches.push(Breach {
                rule: pending.rule,
                group: self.group,
                sender: subject.sender,
                is_proven: verdict == Verdict::Fail && subject.doubt.is_none(),
            });
        }
        let doubt = if verdict == Verdict::Fail {
            subject.doubt
        } else {
            None
        };
        let verdict = match verdict {
            _ if self.is_implied && (doubt.is_some() || verdict == Verdict::Inconclusive) => return,
            Verdict::Fail if self.is_implied => Verdict::Warn,
            Verdict::Fail if doubt.is_some() => Verdict::Inconclusive,
            verdict => verdict,
        };
        let party = Party {
            name: subject.party(),
            agent: self.parties()[subject.sender].agent.clone(),
        };
        let groups = subject.member.iter();
        let groups: SmallVec<[GroupIndex; 2]> = groups
            .flat_map(|(terms, section)| terms.groups_of(*section))
            .collect();
        let attribution = Attribution {
            group: self.group.or(groups.first().copied()),
            party: Some(&party),
            stamp: subject.stamp,
        };
        let detail = crate::rules::text::lazy(|f| match doubt {
            Some(doubt) => write!(f, "{detail} That is no proof, because {doubt}."),
            None => detail.fmt(f),
        });
        if let Some(row) = self
            .findings
            .add(pending.rule, verdict, attribution, detail)
        {
            row.reference = pending.reference;
            if verdict != Verdict::Pass {
                row.filter = subject
                    .filter
                    .text(self.session_media.call, subject.stamp.frame);
                row.other_groups = groups.iter().skip(1).copied().collect();
            }
        }
    }
}
