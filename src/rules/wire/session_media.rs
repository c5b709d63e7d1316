//! One session's media, sorted by the exchange in force and by m-line.
//!
//! A period runs from an answer to the next offer. Its settled part, in which a departure from the
//! terms is a fault, begins a second after the answer has arrived:
//!
//! ```text
//! offer  answer  (resent)                   offer  answer
//!   |------|--------|----+--------------------|------|----+------------
//!          |<-------------- period ---------->|      |<--- period -----
//!                        |<---- settled ----->|           |<- settled -
//! ```
//!
//! A refresh with the same SDP, or an offer that is refused, does not end a period. The time for
//! which a refused offer was pending is cut out of the settled part.

use std::cell::OnceCell;
use std::time::Duration;

use super::period::{Period, StreamInPeriod};
use crate::base::{Endpoint, ExchangeIndex, Flow, SessionIndex, Span, Spans, Time};
use crate::call::{Call, FoundBy, Negotiated, Session, Stream, Tie, names};
use crate::media::{RtcpSource, Slice, Traffic, TrafficKind};
use crate::negotiation::{Exchange, Outcome, Side};
use crate::rules::limits::STREAM_APPEARANCES;
use crate::sdp::Description;
use crate::track::Doubt;

/// After an answer, packets under the old terms are still in flight.
pub const SETTLING: Duration = Duration::from_secs(1);

/// A stream with a packet a second shows an outage by losing this many in a row.
const SLOW_BURST: u32 = 2;

pub struct SessionMedia<'a> {
    pub call: &'a Call,
    pub session: &'a Session,
    index: SessionIndex,
    pub periods: Vec<Period<'a>>,
    /// Later periods were left out, at the limit.
    pub is_cut_short: bool,
    /// What each side sent, and its outages. Rules ask for them once for each stream, and with many
    /// forks each stream has many ties to search.
    streams: [Vec<&'a Stream>; 2],
    outages: [OnceCell<Spans>; 2],
}

impl<'a> SessionMedia<'a> {
    pub fn new(call: &'a Call, index: SessionIndex) -> Self {
        let session = &call.sessions[index];
        let mut media = Self {
            call,
            session,
            index,
            periods: Vec::new(),
            is_cut_short: false,
            streams: Default::default(),
            outages: Default::default(),
        };
        media.streams = Side::BOTH.map(|side| {
            let streams = call.streams.iter();
            streams
                .filter(|stream| media.is_from(&stream.ties, side))
                .collect()
        });
        let exchanges = &session.dialog.exchanges.raw;
        let mut first = 0;
        let mut appearances = 0;
        while let Some(exchange) = exchanges.get(first) {
            if appearances > STREAM_APPEARANCES.max {
                media.is_cut_short = true;
                break;
            }
            let later = exchanges[first + 1..].iter();
            let next = first
                + 1
                + later
                    .take_while(|later| changes_nothing(exchange, later))
                    .count();
            if exchange.is_in_force()
                && let Some(period) = media.period(first, next)
            {
                appearances += period.streams.len();
                media.periods.push(period);
            }
            first = next;
        }
        media
    }

    /// The period from the exchange at `first` until the exchange at `next`.
    fn period(&self, first: usize, next: usize) -> Option<Period<'a>> {
        let dialog = &self.session.dialog;
        let exchanges = &dialog.exchanges.raw;
        let terms = Negotiated::of(self.call, self.session, ExchangeIndex(first))?;
        let following = exchanges.get(next);
        let end = following.map_or(self.end(), |next| next.start.time.min(self.end()));
        let span = Span::new(exchanges[first].end?.time, end);
        let in_period =
            |stream: &'a Stream| StreamInPeriod::new(stream, self.tie(&stream.ties)?, terms, span);
        let mut streams: Vec<_> = self.call.streams.iter().filter_map(in_period).collect();
        let possible_streams = streams
            .extract_if(.., |media| self.is_tied_by_mid_alone(media, terms))
            .collect();
        let settled = self.settled(&exchanges[first..next], span, &streams);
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
            Some(Doubt::WrongAnswer) => {
                Some("the answer names no session, and ICE shows that it was another session's")
            }
            Some(Doubt::OverLimit) => {
                Some("the call reached a limit, so some of its media was not followed")
            }
            None if has_gap => {
                Some("signalling is missing from the capture, so the terms may have changed")
            }
            None if follows_other_answer(&exchanges[first], &streams, &settled) => {
                Some("the answer came in two versions, and media follows the other one")
            }
            None => None,
        };
        Some(Period {
            terms,
            span,
            settled,
            unknown_after: self.unknown_from(&exchanges[next..]),
            doubt,
            streams,
            possible_streams,
        })
    }

    /// Whether the stream runs between unnamed ports, and has no SSRC that is known to be the call's.
    fn is_tied_by_mid_alone(&self, media: &StreamInPeriod<'a>, terms: Negotiated<'a>) -> bool {
        let ssrc = media.stream.rtp.ssrc;
        let mut described = terms.sdp[media.sender]
            .sections()
            .flat_map(|line| line.sources());
        let mut seen = self
            .streams_from(media.sender)
            .filter(|other| other.rtp.ssrc == ssrc);
        media.found_by == FoundBy::Hosts
            && described.all(|(other, _)| other != ssrc)
            && seen.all(|other| other.ties.iter().all(|tie| tie.found_by == FoundBy::Hosts))
    }

    /// When the dialog ended, or else was last seen.
    fn end(&self) -> Time {
        let dialog = &self.session.dialog;
        dialog.ended.unwrap_or(dialog.last_seen)
    }

    /// The settled part of a period that spans these exchanges.
    fn settled(&self, exchanges: &[Exchange], span: Span, streams: &[StreamInPeriod<'a>]) -> Spans {
        let arrived = exchanges[0].answer_arrived.unwrap_or(span.start);
        // Media may follow an offer until it is refused, and a rival fork's until that ends.
        let refused = exchanges.iter().filter(|other| !other.is_in_force());
        let pending = refused.map(|other| {
            let refusal = other.end.unwrap_or(other.start);
            Span::new(other.start.time, refusal.time + SETTLING)
        });
        let rivals = streams.iter().flat_map(|media| self.rivals(media.stream));
        let contested = rivals.chain([arrived.max(span.start)]);
        let unsettled = contested.map(|until| Span::new(span.start, until + SETTLING));
        Spans::of(span).without(&unsettled.chain(pending).collect())
    }

    /// The time for which the terms are unknown, if the first of these exchanges did not complete.
    fn unknown_from(&self, exchanges: &[Exchange]) -> Option<Span> {
        let is_completed = |exchange: &&Exchange| exchange.is_in_force();
        let incomplete = exchanges.first().filter(|first| !is_completed(first))?;
        let known_again = exchanges.iter().find(is_completed);
        let end = known_again.map_or(self.end(), |known| known.start.time);
        Some(Span::new(incomplete.start.time, end))
    }

    /// Of these ties, the one to this session.
    pub fn tie<'t>(&self, ties: &'t [Tie]) -> Option<&'t Tie> {
        ties.iter().find(|tie| tie.session == self.index)
    }

    fn is_from(&self, ties: &[Tie], sender: Side) -> bool {
        self.tie(ties).is_some_and(|tie| tie.sender == sender)
    }

    /// When each other fork ended that has as good a claim to the stream.
    fn rivals(&self, stream: &'a Stream) -> impl Iterator<Item = Time> {
        let reply = |session: &Session| {
            let first = session.dialog.exchanges.first()?;
            Some(first.sent_by(Side::Callee)?.message)
        };
        let others = stream.ties.iter().filter(|tie| tie.session != self.index);
        others
            .map(|tie| &self.call.sessions[tie.session])
            .filter(move |other| reply(other) != reply(self.session))
            .map(|other| other.dialog.ended.unwrap_or(other.dialog.last_seen))
    }

    /// The RTP that a side sent in this session, at any time.
    pub fn streams_from(&self, sender: Side) -> impl Iterator<Item = &'a Stream> + Clone {
        self.streams[sender].iter().copied()
    }

    /// The RTCP that a side sent in this session.
    pub fn rtcp_from(&self, sender: Side) -> impl Iterator<Item = &'a RtcpSource> + Clone {
        let all = self.call.rtcp.iter();
        all.filter(move |rtcp| self.is_from(&rtcp.ties, sender))
            .map(|rtcp| &rtcp.source)
    }

    /// The data channel traffic that a side sent in this session.
    pub fn data_from(&self, sender: Side) -> impl Iterator<Item = &'a Traffic> + Clone {
        let all = self.call.other_traffic.iter();
        all.filter(move |own| {
            own.traffic.kind == TrafficKind::Data && self.is_from(&own.ties, sender)
        })
        .map(|own| &own.traffic)
    }

    /// Whether the call had RTP on this 5-tuple, in either direction.
    pub fn carries_rtp(&self, flow: Flow) -> bool {
        let mut flows = self.call.streams.iter().map(|stream| stream.rtp.flow);
        flows.any(|used| used == flow || used == flow.reversed())
    }

    /// Whether anything came from this address at or after a time, so that a peer may latch to it.
    pub fn was_heard_from(&self, address: Endpoint, since: Time) -> bool {
        let call = self.call;
        let rtp = call
            .streams
            .iter()
            .map(|stream| (stream.rtp.flow, stream.rtp.last.time));
        let rtcp = call
            .rtcp
            .iter()
            .map(|rtcp| (rtcp.source.flow, rtcp.source.last));
        let checks = call
            .ice_checks
            .iter()
            .map(|check| (check.flow, check.stamp.time));
        let other = call
            .other_traffic
            .iter()
            .filter_map(|own| Some((own.traffic.flow, own.traffic.slices().last()?.last)));
        let mut all = rtp.chain(rtcp).chain(checks).chain(other);
        all.any(|(flow, last)| flow.source == address && last >= since)
    }

    /// When the capture lacks what a side sent: it dropped packets, or sequence numbers show an outage.
    pub fn outages_of(&self, sender: Side) -> &Spans {
        self.outages[sender].get_or_init(|| {
            let gaps = outages_in(self.streams_from(sender)).map(|outage| outage.span);
            gaps.chain(self.call.capture_drops.iter()).collect()
        })
    }
}

/// A time in which a stream's sequence numbers show a burst of packets to be lost.
pub struct Outage {
    pub span: Span,
    pub packets: u32,
}

/// The outages of these streams, also those in which one moved to another 5-tuple.
pub fn outages_in<'s>(
    streams: impl Iterator<Item = &'s Stream> + Clone,
) -> impl Iterator<Item = Outage> {
    /// A shorter gap is ordinary loss.
    const SHORTEST: Duration = Duration::from_secs(1);
    let within = streams.clone().flat_map(|stream| {
        let pairs = stream.rtp.slices().windows(2);
        pairs.filter_map(|pair| loss_between(&pair[0], &pair[1]))
    });
    let in_moves = streams.clone().filter_map(move |later| {
        let lost_since =
            |own: &Stream| Some((own.rtp.lost_in_move_to(&later.rtp)?, own.rtp.last.time));
        let (lost, since) = streams.clone().filter_map(lost_since).min()?;
        (u32::from(lost) >= SLOW_BURST).then(|| Outage {
            span: Span::new(since, later.rtp.first.time),
            packets: lost.into(),
        })
    });
    within
        .chain(in_moves)
        .filter(|outage| outage.span.length() >= SHORTEST)
}

/// The gap between two slices of a stream, if a burst of packets was lost in it.
fn loss_between(earlier: &Slice, later: &Slice) -> Option<Outage> {
    /// Fewer may be chance, at the edge of a pause.
    const BURST: u32 = 5;
    let is_burst = later.lost >= earlier.packets.max(later.packets).clamp(SLOW_BURST, BURST);
    is_burst.then(|| Outage {
        span: Span::new(earlier.last, later.first.time),
        packets: later.lost,
    })
}

/// Whether the later exchange is a plain refusal, or a refresh with the same SDP.
fn changes_nothing(exchange: &Exchange, later: &Exchange) -> bool {
    let text = |exchange: &Exchange, side| exchange.sdp_of(side).map(std::ptr::from_ref);
    match later.outcome {
        Outcome::Refused(_) => later.answer.is_none(),
        _ if later.is_in_force() => {
            let is_same = |side: &Side| text(exchange, *side) == text(later, *side);
            exchange.is_in_force() && Side::BOTH.iter().all(is_same)
        }
        _ => false,
    }
}

/// Whether some stream fits the preview of the answer, and not the answer.
fn follows_other_answer(
    exchange: &Exchange,
    streams: &[StreamInPeriod<'_>],
    settled: &Spans,
) -> bool {
    let (Some(other), Some(answer)) = (&exchange.preview, &exchange.answer) else {
        return false;
    };
    streams.iter().any(|media| {
        let fits = |sdp: &Description| {
            let mut lines = sdp
                .sections()
                .filter(|line| names(*line, media.flow().destination));
            lines.any(|line| media.payload_types().all(|number| line.lists(number)))
        };
        media.sender != answer.side
            && !media.sending.during(settled).is_empty()
            && fits(&other.sdp)
            && !fits(&answer.sdp)
    })
}
