//! One session's media, sorted by the exchange in force and by m-line.

use std::time::Duration;

use crate::base::{
    ExchangeIndex, Flow, PayloadType, SectionIndex, SessionIndex, Span, Spans, Time,
};
use crate::call::{Call, FoundBy, Member, Negotiated, Session, Stream, Tie};
use crate::media::{RtcpSource, Run};
use crate::negotiation::{Exchange, Outcome, Side};
use crate::rules::limits::STREAM_APPEARANCES;
use crate::sdp::{CodecKind, Section, Semantics};
use crate::track::Doubt;

/// After an answer, packets under the old terms are still in flight.
const SETTLING: Duration = Duration::from_secs(1);

pub struct SessionMedia<'a> {
    pub call: &'a Call,
    pub session: &'a Session,
    index: SessionIndex,
    pub periods: Vec<Period<'a>>,
    /// Later periods were left out, at the limit.
    pub is_cut_short: bool,
}

/// The time for which one exchange was in force.
pub struct Period<'a> {
    pub terms: Negotiated<'a>,
    pub span: Span,
    /// The part of `span` in which a departure from the terms is a fault.
    pub settled: Spans,
    /// What follows it, if the terms that held then are unknown.
    pub unknown_after: Option<Span>,
    /// Why nothing in it can be called a failure.
    pub doubt: Option<&'static str>,
    pub media: Vec<StreamInPeriod<'a>>,
}

/// A stream during one period.
pub struct StreamInPeriod<'a> {
    pub stream: &'a Stream,
    pub sender: Side,
    pub found_by: FoundBy,
    pub member: Option<Member>,
    /// Its m-line in the receiver's SDP, which gives its payload types their meaning.
    pub line: Option<Section<'a>>,
    span: Span,
}

impl<'a> SessionMedia<'a> {
    pub fn new(call: &'a Call, index: SessionIndex) -> Self {
        let session = &call.sessions[index];
        let mut session_media = Self {
            call,
            session,
            index,
            periods: Vec::new(),
            is_cut_short: false,
        };
        let exchanges = &session.dialog.exchanges.raw;
        let (mut next, mut appearances) = (0, 0);
        while let Some(exchange) = exchanges.get(next) {
            if appearances > STREAM_APPEARANCES.max {
                session_media.is_cut_short = true;
                break;
            }
            let first = next;
            next += 1 + exchanges[next + 1..]
                .iter()
                .take_while(|later| changes_nothing(exchange, later))
                .count();
            if exchange.outcome == Outcome::Completed {
                let period = session_media.period(first, next);
                appearances += period.as_ref().map_or(0, |period| period.media.len());
                session_media.periods.extend(period);
            }
        }
        session_media
    }

    /// From the exchange `first` until the exchange `next`.
    fn period(&self, first: usize, next: usize) -> Option<Period<'a>> {
        let dialog = &self.session.dialog;
        let exchanges = &dialog.exchanges.raw;
        let terms = Negotiated::of(self.call, self.session, ExchangeIndex(first))?;
        let (exchange, following) = (&exchanges[first], exchanges.get(next));
        let last = dialog.ended.unwrap_or(dialog.last_seen);
        let span = Span::new(
            exchange.end?.time,
            following.map_or(last, |following| following.start.time.min(last)),
        );
        let media: Vec<StreamInPeriod<'a>> = self
            .call
            .streams
            .iter()
            .filter_map(|stream| self.media(stream, terms, span))
            .collect();

        // Media may follow an offer until it is refused, and a rival fork's until that ends.
        let refused = exchanges[first + 1..next]
            .iter()
            .filter(|other| other.outcome != Outcome::Completed);
        let pending = refused.map(|other| {
            Span::new(
                other.start.time,
                other.end.map_or(other.start.time, |end| end.time) + SETTLING,
            )
        });
        let contested = media
            .iter()
            .flat_map(|media| self.rivals(media.stream))
            .map(|until| Span::new(span.start, until + SETTLING));
        let unsettled: Spans = pending
            .chain(contested)
            .chain([Span::new(span.start, span.start + SETTLING)])
            .collect();
        let settled = span
            .overlap(span)
            .into_iter()
            .collect::<Spans>()
            .without(&unsettled);

        let unknown_after = following
            .filter(|following| following.outcome != Outcome::Completed)
            .map(|following| {
                let known_again = exchanges[next..]
                    .iter()
                    .find(|later| later.outcome == Outcome::Completed);
                Span::new(
                    following.start.time,
                    known_again.map_or(last, |known| known.start.time),
                )
            });
        let has_gap = exchanges[first + 1..]
            .iter()
            .take(next - first)
            .any(|later| later.follows_gap)
            || (following.is_none() && dialog.gap_from.is_some());
        let doubt = match self.call.doubt {
            Some(Doubt::ClockRanBackwards) => {
                Some("the capture's timestamps run backwards during the call")
            }
            Some(Doubt::SharedAddress) => {
                Some("another call names the same media address at the same time")
            }
            Some(Doubt::OverLimit) => {
                Some("the call reached a limit, so some of its media was not followed")
            }
            None if has_gap => {
                Some("signalling is missing from the capture, so the terms may have changed")
            }
            None if follows_other_answer(exchange, &media, &settled) => {
                Some("the answer came in two versions, and media follows the other one")
            }
            None => None,
        };
        Some(Period {
            terms,
            span,
            settled,
            unknown_after,
            doubt,
            media,
        })
    }

    fn media(
        &self,
        stream: &'a Stream,
        terms: Negotiated<'a>,
        span: Span,
    ) -> Option<StreamInPeriod<'a>> {
        let tie = self.tie(&stream.ties).filter(|_| {
            stream
                .rtp
                .runs()
                .iter()
                .any(|run| run.span.overlap(span).is_some())
        })?;
        let member = terms.member_of(&stream.rtp, tie.sender, span);
        let line = member.and_then(|member| terms.section(tie.sender.other(), member.section));
        Some(StreamInPeriod {
            stream,
            sender: tie.sender,
            found_by: tie.found_by,
            member,
            line,
            span,
        })
    }

    pub fn tie<'t>(&self, ties: &'t [Tie]) -> Option<&'t Tie> {
        ties.iter().find(|tie| tie.session == self.index)
    }

    /// When each other fork ended that has as good a claim to the stream.
    fn rivals(&self, stream: &'a Stream) -> impl Iterator<Item = Time> {
        let reply = |session: &Session| {
            session
                .dialog
                .exchanges
                .first()
                .and_then(|first| first.sent_by(Side::Callee))
                .map(|sent| sent.message)
        };
        let others = stream
            .ties
            .iter()
            .filter(|tie| tie.session != self.index)
            .map(|tie| &self.call.sessions[tie.session]);
        others
            .filter(move |other| reply(other) != reply(self.session))
            .map(|other| other.dialog.ended.unwrap_or(other.dialog.last_seen))
    }

    /// The RTCP that a side sent in this session.
    pub fn rtcp_from(&self, sender: Side) -> impl Iterator<Item = &'a RtcpSource> + Clone {
        let is_from = move |ties: &[Tie]| self.tie(ties).is_some_and(|tie| tie.sender == sender);
        self.call
            .rtcp
            .iter()
            .filter(move |reporter| is_from(&reporter.ties))
            .map(|reporter| &reporter.source)
    }

    /// Whether the call had RTP on this 5-tuple, in either direction.
    pub fn carries_rtp(&self, flow: Flow) -> bool {
        self.call
            .streams
            .iter()
            .any(|stream| stream.rtp.flow == flow || stream.rtp.flow == flow.reversed())
    }

    /// Whether the m-line is in a group of this semantics during the period.
    pub fn is_grouped(
        &self,
        period: &Period<'_>,
        semantics: &Semantics,
        section: SectionIndex,
    ) -> bool {
        let groups = self
            .session
            .groups
            .iter_enumerated()
            .filter(|(_, group)| group.semantics == *semantics);
        groups
            .filter_map(|(group, _)| period.terms.accepted(group))
            .any(|accepted| accepted.members.contains(&section))
    }
}

/// A plain refusal, or a refresh with the same SDP.
fn changes_nothing(exchange: &Exchange, later: &Exchange) -> bool {
    let text = |exchange: &'_ Exchange, side| {
        exchange
            .sent_by(side)
            .map(|sent| std::sync::Arc::as_ptr(&sent.sdp))
    };
    match later.outcome {
        Outcome::Refused(_) => later.answer.is_none(),
        Outcome::Completed => {
            exchange.outcome == Outcome::Completed
                && Side::BOTH
                    .iter()
                    .all(|side| text(exchange, *side) == text(later, *side))
        }
        Outcome::Unanswered | Outcome::Incomplete => false,
    }
}

fn follows_other_answer(
    exchange: &Exchange,
    media: &[StreamInPeriod<'_>],
    settled: &Spans,
) -> bool {
    let (Some(other), Some(answer)) = (&exchange.preview, &exchange.answer) else {
        return false;
    };
    media
        .iter()
        .filter(|media| media.sender != answer.side && !media.activity().during(settled).is_empty())
        .any(|media| {
            let fits = |sdp: &crate::sdp::Description| {
                let mut lines = sdp
                    .sections()
                    .filter(|line| crate::call::names(*line, media.flow().destination));
                lines.any(|line| media.runs().all(|run| line.lists(run.payload_type)))
            };
            fits(&other.sdp) && !fits(&answer.sdp)
        })
}

impl<'a> Period<'a> {
    /// The streams that a side sent on these m-lines.
    pub fn sent_on(
        &self,
        sender: Side,
        members: &[SectionIndex],
    ) -> impl Iterator<Item = &StreamInPeriod<'a>> + Clone {
        self.media.iter().filter(move |media| {
            media.sender == sender
                && media
                    .section()
                    .is_some_and(|section| members.contains(&section))
        })
    }

    /// Whether the directions of both SDPs let this side send on the m-line.
    pub fn may_send(&self, sender: Side, section: SectionIndex) -> bool {
        let direction = |side| self.terms.section(side, section).map(Section::direction);
        direction(sender).is_some_and(|own| own.sends())
            && direction(sender.other()).is_some_and(|peer| peer.receives())
    }

    pub fn uses_ice(&self) -> bool {
        self.terms
            .sdp
            .iter()
            .all(|sdp| sdp.all_attributes("ice-ufrag").next().is_some())
    }

    /// Whether both sides agreed to `a=rtcp-mux` for the m-line, or for any line bundled with it.
    pub fn is_muxed(&self, section: SectionIndex) -> bool {
        let own = [section];
        let lines = self.terms.bundle_of(section).unwrap_or(&own);
        Side::BOTH.iter().all(|side| {
            lines
                .iter()
                .filter_map(|index| self.terms.section(*side, *index))
                .any(|line| line.effective("rtcp-mux").is_some())
        })
    }

    /// How much of these times lies in the settled part.
    pub fn lasting(&self, times: &Spans) -> Duration {
        times.during(&self.settled).total()
    }
}

impl<'a> StreamInPeriod<'a> {
    pub fn flow(&self) -> Flow {
        self.stream.rtp.flow
    }

    pub fn section(&self) -> Option<SectionIndex> {
        self.member.map(|member| member.section)
    }

    /// The runs that reach into the period.
    pub fn runs(&self) -> impl Iterator<Item = &'a Run> + Clone + use<'a> {
        let span = self.span;
        self.stream
            .rtp
            .runs()
            .iter()
            .filter(move |run| run.span.overlap(span).is_some())
    }

    /// The payload types of those runs, each once.
    pub fn payload_types(&self) -> impl Iterator<Item = PayloadType> + Clone + use<'a> {
        let runs = self.runs();
        self.stream
            .rtp
            .payload_types()
            .filter(move |number| runs.clone().any(|run| run.payload_type == *number))
    }

    pub fn activity(&self) -> Spans {
        self.runs()
            .filter_map(|run| run.span.overlap(self.span))
            .collect()
    }

    pub fn activity_of(&self, payload_type: PayloadType) -> Spans {
        self.runs()
            .filter(|run| run.payload_type == payload_type)
            .filter_map(|run| run.span.overlap(self.span))
            .collect()
    }

    /// How much of the activity may in fact be silence that a long call's summary has lost track of.
    pub fn uncertainty(&self) -> Duration {
        self.runs()
            .filter(|run| run.is_coarse)
            .fold(Duration::ZERO, |sum, run| sum.saturating_add(run.idle))
    }

    /// About how many packets of this type fell in these times.
    pub fn packets_in(&self, payload_type: PayloadType, times: &Spans) -> u64 {
        let runs = self.runs().filter(|run| run.payload_type == payload_type);
        runs.map(|run| (run.packets as f64 * share(run, times)).round() as u64)
            .sum()
    }

    pub fn kind_of(&self, payload_type: PayloadType) -> Option<CodecKind> {
        Some(self.line?.codec(payload_type)?.kind())
    }

    /// It carries sound or pictures, and not only retransmissions, repair or events.
    pub fn is_primary(&self) -> bool {
        self.payload_types().any(|number| {
            matches!(
                self.kind_of(number),
                None | Some(CodecKind::Media | CodecKind::Redundant)
            )
        })
    }
}

/// The part of a run that lies in these times, from 0 to 1.
pub fn share(run: &Run, times: &Spans) -> f64 {
    match times.within(run.span) {
        inside if inside.is_empty() => 0.0,
        _ if run.span.length().is_zero() => 1.0,
        inside => inside.total().div_duration_f64(run.span.length()),
    }
}
