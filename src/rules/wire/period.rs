//! The time for which one exchange was in force, and what each stream carried in it.

use std::time::Duration;

use crate::base::{Endpoint, Flow, PayloadType, SectionIndex, Span, Spans, Time};
use crate::call::{FoundBy, Member, Negotiated, Stream, Tie};
use crate::media::Slice;
use crate::negotiation::{Exchange, Side};
use crate::sdp::{CodecKind, Key, PayloadTypes, Section, Semantics};

/// A stream is sending for as long as its packets are at most this far apart. That takes in slides
/// and video at a frame every two seconds.
pub const SENDING_GAP: Duration = Duration::from_millis(2500);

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
    /// The streams that carried more than keep-alives.
    pub streams: Vec<StreamInPeriod<'a>>,
    /// Streams between unnamed ports that only a MID ties to the call, so they may be another's.
    pub possible_streams: Vec<StreamInPeriod<'a>>,
}

/// A stream during one period.
pub struct StreamInPeriod<'a> {
    pub stream: &'a Stream,
    pub sender: Side,
    pub found_by: FoundBy,
    pub member: Option<Member>,
    /// Its m-line in the receiver's SDP, which gives its payload types their meaning.
    pub line: Option<Section<'a>>,
    /// When it was sending. Only captured packets count.
    pub sending: Spans,
    slices: &'a [Slice],
    keep_alives: KeepAliveTest,
    payload_types: PayloadTypes,
}

/// Tells the keep-alives of RFC 6263 from media.
#[derive(Clone, Copy)]
struct KeepAliveTest {
    /// The payload types that either SDP lists.
    listed: PayloadTypes,
    /// The size of a packet with no payload.
    empty_size: u32,
}

impl KeepAliveTest {
    fn new(terms: Negotiated<'_>, line: Option<Section<'_>>) -> Self {
        const RTP_HEADER_BYTES: u32 = 12;
        const SRTP_TAG_BYTES: u32 = 10;
        let lines = terms.sdp.iter().flat_map(|sdp| sdp.sections());
        let listed = lines.map(Section::payload_type_set);
        let is_srtp = line.is_some_and(Section::is_srtp);
        Self {
            listed: listed.fold(PayloadTypes::default(), PayloadTypes::or),
            empty_size: RTP_HEADER_BYTES + if is_srtp { SRTP_TAG_BYTES } else { 0 },
        }
    }

    /// Keep-alives come singly, and are empty or have a payload type that nobody uses.
    fn matches(self, slice: &Slice) -> bool {
        const MOST_IN_A_SLICE: u32 = 2;
        slice.packets <= MOST_IN_A_SLICE
            && (slice.bytes <= slice.packets * self.empty_size
                || !self.listed.contains(slice.payload_type))
    }
}

impl<'a> Period<'a> {
    pub fn exchange(&self) -> &'a Exchange {
        &self.terms.session.dialog.exchanges[self.terms.exchange]
    }

    /// When the terms came into force for a side. An answer binds its receiver once it has arrived.
    pub fn binds_from(&self, side: Side) -> Time {
        let exchange = self.exchange();
        let arrived = exchange.answer_arrived.filter(|_| side == exchange.offerer);
        arrived.unwrap_or_default().max(self.span.start)
    }

    /// The streams that a side sent on these m-lines.
    pub fn sent_on(
        &self,
        sender: Side,
        members: &[SectionIndex],
    ) -> impl Iterator<Item = &StreamInPeriod<'a>> + Clone {
        let streams = self.streams.iter();
        streams.filter(move |media| media.sender == sender && media.is_in(members))
    }

    /// These m-lines as one side wrote them.
    pub fn lines(
        &self,
        side: Side,
        members: &[SectionIndex],
    ) -> impl Iterator<Item = Section<'a>> + Clone {
        let sdp = self.terms.sdp[side];
        members.iter().filter_map(move |index| sdp.section(*index))
    }

    /// Whether the directions of both SDPs let this side send on the m-line.
    pub fn may_send(&self, sender: Side, section: SectionIndex) -> bool {
        let direction = |side| self.terms.section(side, section).map(Section::direction);
        direction(sender).is_some_and(|own| own.sends())
            && direction(sender.other()).is_some_and(|peer| peer.receives())
    }

    /// Where a side receives an m-line: for a member of a bundle, at the tagged section's address.
    pub fn address_of(&self, receiver: Side, section: SectionIndex) -> Option<Endpoint> {
        let tagged = self.terms.bundle_of(section).and_then(<[_]>::first);
        self.terms
            .section(receiver, *tagged.unwrap_or(&section))?
            .endpoint()
    }

    /// Whether both sides' SDP has a line with this key.
    pub fn both_have(&self, key: Key) -> bool {
        let has_it =
            |sdp: &&crate::sdp::Description| sdp.sections().any(|line| line.has_effective(key));
        self.terms.sdp.iter().all(has_it)
    }

    pub fn uses_ice(&self) -> bool {
        self.both_have(Key::IceUfrag)
    }

    /// Whether both sides agreed to `a=rtcp-mux` for the m-line, or for any line bundled with it.
    pub fn is_muxed(&self, section: SectionIndex) -> bool {
        let own = [section];
        let members = self.terms.bundle_of(section).unwrap_or(&own);
        Side::BOTH.iter().all(|side| {
            self.lines(*side, members)
                .any(|line| line.has_effective(Key::RtcpMux))
        })
    }

    /// Whether the m-line is in a group of this semantics.
    pub fn is_grouped(&self, semantics: &Semantics, section: SectionIndex) -> bool {
        let groups = &self.terms.session.groups;
        self.terms
            .groups_of(section)
            .any(|group| groups[group].semantics == *semantics)
    }

    /// How much of these times lies in the settled part.
    pub fn lasting(&self, times: &Spans) -> Duration {
        times.during(&self.settled).total()
    }
}

impl<'a> StreamInPeriod<'a> {
    /// `None` if the stream carried no media within `span`.
    pub fn new(stream: &'a Stream, tie: &Tie, terms: Negotiated<'a>, span: Span) -> Option<Self> {
        let all = stream.rtp.slices();
        let from = all.partition_point(|slice| slice.first.time + Slice::RESOLUTION <= span.start);
        let until = all.partition_point(|slice| slice.first.time <= span.end);
        let slices = all.get(from..until).filter(|slices| !slices.is_empty())?;
        let member = terms.member_of(&stream.rtp, tie.sender, span);
        let line = member.and_then(|member| terms.section(tie.sender.other(), member.section));
        let keep_alives = KeepAliveTest::new(terms, line);
        let media = slices.iter().filter(|slice| !keep_alives.matches(slice));
        let sending = sending_times(media.clone());
        if sending.is_empty() {
            return None;
        }
        Some(Self {
            stream,
            sender: tie.sender,
            found_by: tie.found_by,
            member,
            line,
            sending,
            slices,
            keep_alives,
            payload_types: media.map(|slice| slice.payload_type).collect(),
        })
    }

    pub fn flow(&self) -> Flow {
        self.stream.rtp.flow
    }

    pub fn section(&self) -> Option<SectionIndex> {
        self.member.map(|member| member.section)
    }

    /// Whether it belongs to one of these m-lines.
    pub fn is_in(&self, members: &[SectionIndex]) -> bool {
        self.section().is_some_and(|own| members.contains(&own))
    }

    /// Its slices in the period, without keep-alives.
    pub fn slices(&self) -> impl DoubleEndedIterator<Item = &'a Slice> + Clone + use<'a> {
        let keep_alives = self.keep_alives;
        self.slices
            .iter()
            .filter(move |slice| !keep_alives.matches(slice))
    }

    /// Its slices of one payload type.
    pub fn slices_of(
        &self,
        payload_type: PayloadType,
    ) -> impl DoubleEndedIterator<Item = &'a Slice> + Clone + use<'a> {
        self.slices()
            .filter(move |slice| slice.payload_type == payload_type)
    }

    /// The payload types of its slices, in ascending order.
    pub fn payload_types(&self) -> impl Iterator<Item = PayloadType> + Clone + use<> {
        self.payload_types.iter()
    }

    pub fn packets(&self) -> u64 {
        packets_in(self.slices())
    }

    pub fn kind_of(&self, payload_type: PayloadType) -> Option<CodecKind> {
        Some(self.line?.codec(payload_type)?.kind())
    }

    /// Whether it carries sound or pictures, and not only retransmissions, repair or events.
    pub fn is_primary(&self) -> bool {
        self.payload_types().any(|number| {
            let kind = self.kind_of(number);
            matches!(kind, None | Some(CodecKind::Media | CodecKind::Redundant))
        })
    }
}

/// The times in which these slices, which are in order, show a stream to be sending.
pub fn sending_times<'s>(slices: impl Iterator<Item = &'s Slice>) -> Spans {
    Spans::bridging(slices.map(Slice::span), SENDING_GAP)
}

pub fn packets_in<'s>(slices: impl Iterator<Item = &'s Slice>) -> u64 {
    slices.map(|slice| u64::from(slice.packets)).sum()
}
