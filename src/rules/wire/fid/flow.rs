//! What one sender delivered to each member of a FID group during one period.

use smallvec::SmallVec;

use crate::base::{PayloadType, SectionIndex, Spans};
use crate::call::{FoundBy, KnownBy};
use crate::media::{Content, Run};
use crate::negotiation::Side;
use crate::rules::wire::session_media::{Period, StreamInPeriod};
use crate::sdp::{Codec, CodecKind, Sameness, Section};

pub struct FidFlow<'a> {
    pub period: &'a Period<'a>,
    pub members: &'a [SectionIndex],
    pub sender: Side,
    pub deliveries: SmallVec<[Delivery<'a>; 3]>,
    /// Streams that go to no address that can be tied to an m-line.
    pub unmatched: SmallVec<[&'a StreamInPeriod<'a>; 1]>,
}

/// One payload type of one stream, arriving at one member.
pub struct Delivery<'a> {
    pub media: &'a StreamInPeriod<'a>,
    /// The member, in the receiver's SDP.
    pub line: Section<'a>,
    pub payload_type: PayloadType,
    /// `None` if the member does not list the payload type.
    pub codec: Option<Codec<'a>>,
    pub times: Spans,
    /// The destination is the member's own, and not inferred across a NAT.
    pub is_exact: bool,
}

impl<'a> FidFlow<'a> {
    pub fn new(period: &'a Period<'a>, members: &'a [SectionIndex], sender: Side) -> Self {
        let mut flow = Self {
            period,
            members,
            sender,
            deliveries: SmallVec::new(),
            unmatched: SmallVec::new(),
        };
        for media in period.media.iter().filter(|media| media.sender == sender) {
            let Some((line, is_exact)) = media.line.zip(placement(period, media)) else {
                flow.unmatched.push(media);
                continue;
            };
            for payload_type in media
                .payload_types()
                .filter(|_| members.contains(&line.index))
            {
                let codec = line
                    .codec(payload_type)
                    .filter(|_| line.lists(payload_type));
                flow.deliveries.push(Delivery {
                    media,
                    line,
                    payload_type,
                    codec,
                    times: media.activity_of(payload_type),
                    is_exact,
                });
            }
        }
        flow
    }

    /// The members, in the receiver's SDP.
    pub fn lines(&self) -> impl Iterator<Item = Section<'a>> + Clone {
        self.members
            .iter()
            .filter_map(|index| self.period.terms.section(self.sender.other(), *index))
    }

    /// Directions are not mirrored for multicast (RFC 3264 §6.2), so who owes what is undefined.
    pub fn is_multicast(&self) -> bool {
        self.lines()
            .any(|line| line.host().is_some_and(|host| host.ip().is_multicast()))
    }

    /// Whether the sender owes this member a copy when it uses this codec.
    pub fn is_eligible(&self, line: Section<'_>, codec: &Codec<'_>) -> bool {
        let is_events = codec.kind() == CodecKind::Dtmf;
        let is_it = |(_, listed): (PayloadType, Codec<'_>)| {
            listed.is_same_encoding(codec)
                && (is_events || listed.same_configuration(codec) == Sameness::Same)
        };
        let own = self.period.terms.section(self.sender, line.index);
        line.codecs().any(is_it)
            && own.is_some_and(|own| {
                own.codecs()
                    .any(|(_, listed)| listed.same_configuration(codec) != Sameness::Differs)
            })
            && self.period.may_send(self.sender, line.index)
            && (line.endpoint().is_some() || self.period.uses_ice())
    }

    pub fn of_codec(&self, codec: &Codec<'_>) -> impl Iterator<Item = &Delivery<'a>> + Clone {
        self.deliveries.iter().filter(move |delivery| {
            delivery
                .codec
                .is_some_and(|own| own.is_same_encoding(codec))
        })
    }

    /// What a payload type most likely means, also where the member does not list it.
    pub fn meaning(&self, delivery: &Delivery<'a>) -> Option<Codec<'a>> {
        let own = self.period.terms.section(self.sender, delivery.line.index);
        let mut lines = own
            .into_iter()
            .chain(self.lines())
            .filter(|line| line.lists(delivery.payload_type));
        delivery
            .codec
            .or_else(|| lines.find_map(|line| line.codec(delivery.payload_type)))
            .or(Codec::of_static_type(delivery.payload_type))
    }
}

/// Whether the stream reaches its m-line's exact address; `None` if nothing shows that it reaches it.
/// A sender may send every copy from one socket, so the source says little.
fn placement(period: &Period<'_>, media: &StreamInPeriod<'_>) -> Option<bool> {
    let member = media.member?;
    let is_latched = || {
        media.found_by == FoundBy::IceUsername
            || period
                .media
                .iter()
                .any(|back| back.flow() == media.flow().reversed())
    };
    match member.known_by {
        KnownBy::Destination => Some(true),
        KnownBy::DestinationPort => Some(false),
        KnownBy::Source => is_latched().then_some(false),
        _ if period.terms.bundle_of(member.section).is_some() => Some(false),
        // Members that share one address break another rule; here their payload types tell them apart.
        _ => media
            .line
            .is_some_and(|line| line.endpoint() == Some(media.flow().destination))
            .then_some(false),
    }
}

impl<'a> Delivery<'a> {
    pub fn kind(&self) -> Option<CodecKind> {
        self.codec.map(|codec| codec.kind())
    }

    pub fn runs(&self) -> impl Iterator<Item = &'a Run> + Clone {
        self.media
            .runs()
            .filter(|run| run.payload_type == self.payload_type)
    }

    pub fn total(&self, of: fn(&Run) -> std::time::Duration) -> std::time::Duration {
        self.runs().fold(std::time::Duration::ZERO, |sum, run| {
            sum.saturating_add(of(run))
        })
    }

    /// `None` for SRTP, whose payload says nothing.
    pub fn content(&self) -> Option<&'a Content> {
        self.media
            .stream
            .rtp
            .content(self.payload_type)
            .filter(|_| !self.line.protocol().contains("SAVP"))
    }
}
