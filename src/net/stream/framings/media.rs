//! Media on a byte stream: STUN and ChannelData to a TURN server, and the length prefix of RFC
//! 4571.

use smallvec::SmallVec;

use crate::net::bytes::{Bytes, Match};
use crate::net::first_bytes::{
    STUN_COOKIE, STUN_COOKIE_AT, is_channel_data, is_dtls, is_rtcp_type, is_rtp, is_stun,
};
use crate::net::stream::framing::{Framing, Measure, Recogniser, StreamContext};

/// Recognises STUN and ChannelData.
pub const TURN: Recogniser = Recogniser {
    fills_cut_segment: |segment| is_one_rtp_packet(segment, TurnFraming, CHANNEL_HEADER_BYTES),
    ..Recogniser::new(begins_turn, || Box::new(TurnFraming))
};
/// Recognises packets behind a length prefix.
pub const RFC_4571: Recogniser = Recogniser {
    fills_cut_segment: |segment| is_one_rtp_packet(segment, Rfc4571Framing, PREFIX_BYTES),
    ..Recogniser::new(
        |bytes, _| begins_prefixed(bytes),
        || Box::new(Rfc4571Framing),
    )
};

const RTP_SSRC_AT: usize = 8;
const RTCP_SSRC_AT: usize = 4;
const STUN_HEADER_BYTES: usize = 20;
const CHANNEL_HEADER_BYTES: usize = 4;
const PREFIX_BYTES: usize = 2;
/// The lengths that make a packet believable while the stream is not yet known to carry media.
const USUAL_LENGTHS: std::ops::RangeInclusive<usize> = 8..=4096;
/// Among this many packets in a row, two have the same source.
const MAX_SAMPLED_PACKETS: usize = 8;

/// Whether the segment, as it was on the wire, is exactly one unit that holds RTP.
fn is_one_rtp_packet(segment: Bytes<'_>, mut framing: impl Framing, header_bytes: usize) -> bool {
    let Measure::Length(length) = framing.measure(segment.data) else {
        return false;
    };
    length == segment.wire_length() && segment.u8(header_bytes).is_some_and(is_rtp)
}

fn begins_stun(bytes: Bytes<'_>) -> Match {
    match (bytes.u8(0), bytes.u32(STUN_COOKIE_AT)) {
        (Some(first), _) if !is_stun(first) => Match::No,
        (_, Some(cookie)) => Match::when(cookie == STUN_COOKIE),
        (_, None) => Match::Maybe,
    }
}

/// Whether a header, which ends with the length, is followed by RTP, RTCP or DTLS.
fn carries_media(bytes: Bytes<'_>, header_bytes: usize) -> Match {
    match (bytes.length(header_bytes - 2), bytes.array(header_bytes)) {
        (Some(length), _) if !USUAL_LENGTHS.contains(&length) => Match::No,
        (_, Some([first, second])) => Match::when(is_rtp(first) || is_dtls(first, second)),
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
    if !bytes.u8(0).is_some_and(is_channel_data) {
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
        if bytes.u8(0).is_some_and(is_channel_data) {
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

    fn deliver(&mut self, unit: Bytes<'_>, context: &mut StreamContext<'_, '_>) {
        if unit.u8(0).is_some_and(is_channel_data)
            && let Some(length) = unit.length(2)
        {
            // This leaves out the padding.
            deliver(unit.first(CHANNEL_HEADER_BYTES + length), context);
        } else {
            deliver(unit, context);
        }
    }

    fn resumes(&self, data: &[u8], starts_segment: bool) -> Match {
        let bytes = Bytes::whole(data);
        Match::when(starts_segment && bytes.u8(0).is_some_and(|first| first >> 4 == 4))
            .and(|| carries_media(bytes, CHANNEL_HEADER_BYTES))
    }
}

struct Rfc4571Framing;

/// Whether prefixed packets begin here. Two bytes of length prove little, so it takes a STUN
/// message, or two packets of the same source.
fn begins_prefixed(data: &[u8]) -> Match {
    let mut rest = Bytes::whole(data);
    let mut sources = SmallVec::<[u32; MAX_SAMPLED_PACKETS]>::new();
    for _ in 0..MAX_SAMPLED_PACKETS {
        let stun = carries_stun(rest, PREFIX_BYTES);
        let media = carries_media(rest, PREFIX_BYTES);
        if stun == Match::Yes || media != Match::Yes {
            return stun.or(|| media);
        }
        let is_rtcp = rest.u8(PREFIX_BYTES + 1).is_some_and(is_rtcp_type);
        let source_at = if is_rtcp { RTCP_SSRC_AT } else { RTP_SSRC_AT };
        let Some(source) = rest.u32(PREFIX_BYTES + source_at) else {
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

impl Framing for Rfc4571Framing {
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

    fn deliver(&mut self, unit: Bytes<'_>, context: &mut StreamContext<'_, '_>) {
        deliver(unit.skip(PREFIX_BYTES), context);
    }

    fn resumes(&self, data: &[u8], starts_segment: bool) -> Match {
        Match::when(starts_segment).and(|| carries_media(Bytes::whole(data), PREFIX_BYTES))
    }
}

fn deliver(packet: Bytes<'_>, context: &mut StreamContext<'_, '_>) {
    if !packet.data.is_empty() {
        context
            .output
            .datagram(context.arrival(), context.flow, packet);
    }
}
