//! Media on a byte stream: STUN and ChannelData to a TURN server, and the length prefix of RFC 4571.

use smallvec::SmallVec;

use super::search::Protocol;
use super::{Context, Framing, Measure};
use crate::net::bytes::{Bytes, Match};

pub const TURN: Protocol = Protocol {
    begins: begins_turn,
    framing: || Box::new(TurnFraming),
};
pub const RFC_4571: Protocol = Protocol {
    begins: |bytes, _| begins_prefixed(bytes),
    framing: || Box::new(Prefixed),
};

pub const STUN_COOKIE: u32 = 0x2112_a442;
const STUN_HEADER_BYTES: usize = 20;
const CHANNEL_HEADER_BYTES: usize = 4;
const PREFIX_BYTES: usize = 2;
/// The lengths that make a packet believable while the stream is not yet known to carry media.
const USUAL_LENGTHS: std::ops::RangeInclusive<usize> = 8..=4096;
/// Among this many packets in a row, two have the same source.
const MAX_WITNESSES: usize = 8;

/// Knows a segment that a snap length has cut by this: one RTP packet would fill it.
pub fn recognise_cut_segment(segment: Bytes<'_>) -> Option<Box<dyn Framing>> {
    let fills =
        |measure| matches!(measure, Measure::Length(length) if length == segment.wire_length());
    let has_rtp_at = |at| segment.u8(at).is_some_and(is_rtp);
    if has_rtp_at(CHANNEL_HEADER_BYTES) && fills(TurnFraming.measure(segment.data)) {
        return Some(Box::new(TurnFraming));
    }
    (has_rtp_at(PREFIX_BYTES) && fills(Prefixed.measure(segment.data)))
        .then(|| Box::new(Prefixed) as _)
}

fn is_rtp(first: u8) -> bool {
    first >> 6 == 2
}

/// RFC 5766 allowed twice the channel numbers that RFC 8656 does.
fn is_channel(first: u8) -> bool {
    first >> 6 == 1
}

fn begins_stun(bytes: Bytes<'_>) -> Match {
    match (bytes.u8(0), bytes.u32(4)) {
        (Some(4..), _) => Match::No,
        (_, Some(cookie)) => Match::when(cookie == STUN_COOKIE),
        (_, None) => Match::Maybe,
    }
}

/// Whether a header, which ends with the length, is followed by RTP, RTCP or DTLS.
fn carries_media(bytes: Bytes<'_>, header_bytes: usize) -> Match {
    match (bytes.length(header_bytes - 2), bytes.array(header_bytes)) {
        (Some(length), _) if !USUAL_LENGTHS.contains(&length) => Match::No,
        (_, Some([first, second])) => {
            Match::when(is_rtp(first) || matches!((first, second), (20..=25, 0xfe)))
        }
        (_, None) => Match::Maybe,
    }
}

/// Whether a header, which ends with the length, is followed by a STUN message of that length.
fn carries_stun(bytes: Bytes<'_>, header_bytes: usize) -> Match {
    let message = bytes.skip(header_bytes);
    let lengths_agree =
        || bytes.length(header_bytes - 2) == message.length(2).map(|body| body + STUN_HEADER_BYTES);
    begins_stun(message).and(|| Match::when(lengths_agree()))
}

struct TurnFraming;

fn begins_turn(data: &[u8], starts_segment: bool) -> Match {
    let bytes = Bytes::whole(data);
    if !bytes.u8(0).is_some_and(is_channel) {
        return begins_stun(bytes);
    }
    let is_confirmed = || {
        let next = bytes.skip(channel_frame_length(bytes.length(2).unwrap_or(0)));
        if starts_segment && channel_frame_length(bytes.length(2).unwrap_or(0)) == data.len() {
            return Match::Yes;
        }
        let same_channel =
            Match::prefix(next.data, &data[..2]).and(|| carries_media(next, CHANNEL_HEADER_BYTES));
        same_channel.or(|| begins_stun(next))
    };
    carries_stun(bytes, CHANNEL_HEADER_BYTES)
        .or(|| carries_media(bytes, CHANNEL_HEADER_BYTES).and(is_confirmed))
}

/// On a stream, ChannelData is padded to four bytes.
fn channel_frame_length(data_length: usize) -> usize {
    CHANNEL_HEADER_BYTES + data_length.next_multiple_of(4)
}

impl Framing for TurnFraming {
    fn measure(&mut self, data: &[u8]) -> Measure {
        let bytes = Bytes::whole(data);
        if bytes.u8(0).is_some_and(is_channel) {
            return bytes.length(2).map_or(Measure::Unknown, |length| {
                Measure::Length(channel_frame_length(length))
            });
        }
        match (begins_stun(bytes), bytes.length(2)) {
            (Match::No, _) => Measure::Invalid,
            (Match::Yes, Some(length)) => Measure::Length(STUN_HEADER_BYTES + length),
            _ => Measure::Unknown,
        }
    }

    fn deliver(&mut self, unit: Bytes<'_>, context: &mut Context<'_, '_>) {
        let data_length = unit
            .length(2)
            .filter(|_| unit.u8(0).is_some_and(is_channel));
        deliver(
            data_length.map_or(unit, |length| unit.first(CHANNEL_HEADER_BYTES + length)),
            context,
        );
    }

    fn resumes(&self, data: &[u8], starts_segment: bool) -> Match {
        let bytes = Bytes::whole(data);
        Match::when(starts_segment && bytes.u8(0).is_some_and(|first| first >> 4 == 4))
            .and(|| carries_media(bytes, CHANNEL_HEADER_BYTES))
    }
}

struct Prefixed;

fn begins_prefixed(data: &[u8]) -> Match {
    let mut rest = Bytes::whole(data);
    let mut sources = SmallVec::<[u32; MAX_WITNESSES]>::new();
    for _ in 0..MAX_WITNESSES {
        let (stun, media) = (
            carries_stun(rest, PREFIX_BYTES),
            carries_media(rest, PREFIX_BYTES),
        );
        if stun == Match::Yes || media != Match::Yes {
            return stun.or(|| media);
        }
        let is_rtcp = matches!(rest.u8(PREFIX_BYTES + 1), Some(192..=223));
        let Some(source) = rest.u32(PREFIX_BYTES + if is_rtcp { 4 } else { 8 }) else {
            return Match::Maybe;
        };
        if sources.contains(&source) {
            return Match::Yes;
        }
        sources.push(source);
        rest = rest.skip(PREFIX_BYTES + rest.length(0).unwrap_or(0));
    }
    Match::No
}

impl Framing for Prefixed {
    fn measure(&mut self, data: &[u8]) -> Measure {
        let bytes = Bytes::whole(data);
        match (bytes.length(0), bytes.u8(PREFIX_BYTES)) {
            (Some(0), _) => Measure::Length(PREFIX_BYTES),
            // The first bytes of STUN, ZRTP, DTLS, ChannelData and RTP, as RFC 7983 has them.
            (Some(length), Some(0..=3 | 16..=79 | 128..=191)) => {
                Measure::Length(PREFIX_BYTES + length)
            }
            (_, Some(_)) => Measure::Invalid,
            (_, None) => Measure::Unknown,
        }
    }

    fn deliver(&mut self, unit: Bytes<'_>, context: &mut Context<'_, '_>) {
        deliver(unit.skip(PREFIX_BYTES), context);
    }

    fn resumes(&self, data: &[u8], starts_segment: bool) -> Match {
        Match::when(starts_segment).and(|| carries_media(Bytes::whole(data), PREFIX_BYTES))
    }
}

fn deliver(packet: Bytes<'_>, context: &mut Context<'_, '_>) {
    if !packet.data.is_empty() {
        context
            .output
            .datagram(context.arrival(), context.flow, packet);
    }
}
