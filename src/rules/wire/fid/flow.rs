//! What one sender delivered to each member of a FID group during one period.

use smallvec::SmallVec;

use crate::base::{PayloadType, SectionIndex, Spans};
use crate::call::{FoundBy, KnownBy};
use crate::media::Slice;
use crate::negotiation::Side;
use crate::rules::wire::period::{Period, StreamInPeriod, sending_times};
use crate::sdp::{Codec, CodecKind, Section};

pub struct FidFlow<'a> {
    pub period: &'a Period<'a>,
    pub members: &'a [SectionIndex],
    pub sender: Side,
    pub deliveries: SmallVec<[Delivery<'a>; 3]>,
    /// Streams that go to no address that can be tied to an m-line.
    pub unplaced: SmallVec<[&'a StreamInPeriod<'a>; 1]>,
}

/// One payload type of one stream, arriving at one member.
pub struct Delivery<'a> {
    pub media: &'a StreamInPeriod<'a>,
    /// The member, in the receiver's SDP.
    pub line: Section<'a>,
    pub payload_type: PayloadType,
    /// For RED, the codec inside. `None` if the member does not list the payload type.
    pub codec: Option<Codec<'a>>,
    /// For RED, the payload type inside, if it could be read.
    primary: Option<PayloadType>,
    /// The destination is the member's own, and not inferred across a NAT.
    pub is_exact: bool,
}

/// How a stream is known to reach its member.
#[derive(PartialEq)]
enum Placement {
    Exact,
    Inferred,
}

impl<'a> FidFlow<'a> {
    pub fn new(period: &'a Period<'a>, members: &'a [SectionIndex], sender: Side) -> Self {
        let mut deliveries = SmallVec::new();
        let mut unplaced = SmallVec::new();
        for media in period.streams.iter().filter(|media| media.sender == sender) {
            let Some((line, placement)) = media.line.zip(placement(period, media)) else {
                unplaced.push(media);
                continue;
            };
            if members.contains(&line.index) {
                deliveries.extend(formats(media).map(|(payload_type, primary)| Delivery {
                    media,
                    line,
                    payload_type,
                    codec: carried_codec(line, payload_type, primary),
                    primary,
                    is_exact: placement == Placement::Exact,
                }));
            }
        }
        Self {
            period,
            members,
            sender,
            deliveries,
            unplaced,
        }
    }

    /// The members, in the receiver's SDP.
    pub fn lines(&self) -> impl Iterator<Item = Section<'a>> + Clone + use<'a> {
        self.period.lines(self.sender.other(), self.members)
    }

    /// Directions are not mirrored for multicast (RFC 3264 §6.2), so who owes what is undefined.
    pub fn is_multicast(&self) -> bool {
        self.lines()
            .any(|line| line.host().is_some_and(|host| host.ip().is_multicast()))
    }

    /// The deliveries of a codec to one member.
    pub fn delivered(
        &self,
        line: Section<'_>,
        codec: Codec<'a>,
    ) -> impl Iterator<Item = &Delivery<'a>> + Clone + use<'_, 'a> {
        let index = line.index;
        self.deliveries.iter().filter(move |delivery| {
            delivery.line.index == index
                && delivery
                    .codec
                    .is_some_and(|own| own.is_same_encoding(&codec))
        })
    }

    /// What a payload type most likely means, also where the member does not list it.
    pub fn meaning(&self, delivery: &Delivery<'a>) -> Option<Codec<'a>> {
        let own = self.period.terms.section(self.sender, delivery.line.index);
        let mut lines = own.into_iter().chain(self.lines());
        delivery
            .codec
            .or_else(|| {
                lines.find_map(|line| carried_codec(line, delivery.payload_type, delivery.primary))
            })
            .or(Codec::of_static_type(delivery.payload_type))
    }
}

/// The payload types of a stream, each with the one that it has inside if it is RED.
fn formats(media: &StreamInPeriod<'_>) -> impl Iterator<Item = (PayloadType, Option<PayloadType>)> {
    let mut formats = SmallVec::<[_; 4]>::new();
    for slice in media.slices() {
        let format = (slice.payload_type, slice.content.primary);
        if !formats.contains(&format) {
            formats.push(format);
        }
    }
    formats.sort_unstable();
    formats.into_iter()
}

/// The codec of a listed payload type. For RED it is the one that was seen inside, or else the one
/// that `a=fmtp` puts there, or else the first of the m-line.
fn carried_codec(
    line: Section<'_>,
    payload_type: PayloadType,
    primary: Option<PayloadType>,
) -> Option<Codec<'_>> {
    if !line.lists(payload_type) {
        return None;
    }
    let codec = line.codec(payload_type)?;
    if codec.kind() != CodecKind::Redundant {
        return Some(codec);
    }
    primary
        .and_then(|number| line.codec(number))
        .or_else(|| announced_inside(line, codec))
        .or_else(|| media_codecs(line).next())
        .or(Some(codec))
}

/// The primary codec that the `a=fmtp` of RED names.
fn announced_inside<'a>(line: Section<'a>, red: Codec<'a>) -> Option<Codec<'a>> {
    line.codec(red.parameters.split('/').next()?.trim().parse().ok()?)
}

fn media_codecs(line: Section<'_>) -> impl Iterator<Item = Codec<'_>> {
    let listed = line.codecs().map(|(_, codec)| codec);
    listed.filter(|codec| codec.kind() == CodecKind::Media)
}

/// `None` if nothing shows that the stream reaches its m-line.
///
/// A sender may send every copy from one socket, so the source says little.
fn placement(period: &Period<'_>, media: &StreamInPeriod<'_>) -> Option<Placement> {
    let member = media.member?;
    let is_inferred = match member.known_by {
        KnownBy::Destination => return Some(Placement::Exact),
        KnownBy::DestinationPort => true,
        KnownBy::Source => media.found_by == FoundBy::IceUsername || is_answered(period, media),
        _ if period.terms.bundle_of(member.section).is_some() => true,
        // Members that share one address break another rule. Their payload types tell them apart.
        _ => media.line?.endpoint() == Some(media.flow().destination),
    };
    is_inferred.then_some(Placement::Inferred)
}

/// Whether media comes back along the stream's 5-tuple, or from behind a NAT a keep-alive.
fn is_answered(period: &Period<'_>, media: &StreamInPeriod<'_>) -> bool {
    let call = period.terms.call;
    let reverse = media.flow().reversed();
    let rtp = call.streams.iter().map(|stream| stream.rtp.flow);
    let mut all = rtp.chain(call.other_traffic.iter().map(|own| own.traffic.flow));
    let is_behind_nat = period.terms.session.dialog.is_behind_nat[media.sender.other()];
    period.streams.iter().any(|back| back.flow() == reverse)
        || (is_behind_nat && all.any(|back| back == reverse))
}

impl<'a> Delivery<'a> {
    /// Whether the member lists its payload type, and for RED the one inside.
    pub fn is_listed(&self) -> bool {
        self.line.lists(self.payload_type) && self.primary.is_none_or(|own| self.line.lists(own))
    }

    pub fn kind(&self) -> Option<CodecKind> {
        self.codec.map(|codec| codec.kind())
    }

    pub fn slices(&self) -> impl DoubleEndedIterator<Item = &'a Slice> + Clone + use<'a> {
        let primary = self.primary;
        let slices = self.media.slices_of(self.payload_type);
        slices.filter(move |slice| slice.content.primary == primary)
    }

    /// Its RED format, if the blocks inside could not be read.
    pub fn unread_red(&self) -> Option<Codec<'a>> {
        let codec = self.line.codec(self.payload_type);
        codec.filter(|codec| codec.kind() == CodecKind::Redundant && self.primary.is_none())
    }

    /// Whether it is RED that could not be read, and may hold any of several codecs.
    pub fn is_codec_guessed(&self) -> bool {
        self.unread_red()
            .is_some_and(|red| announced_inside(self.line, red).is_none())
            && media_codecs(self.line).nth(1).is_some()
    }

    pub fn sending(&self) -> Spans {
        sending_times(self.slices())
    }

    /// Whether the payloads were read and are not encrypted.
    pub fn is_readable(&self) -> bool {
        self.media.stream.rtp.inspect.content && !self.line.is_srtp()
    }
}
