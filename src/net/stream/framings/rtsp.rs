//! RTSP on a byte stream: messages with a Content-Length, and between them media behind a `$`.

use memchr::{memchr, memchr_iter};

use crate::base::{Flow, Protocol, Transport};
use crate::net::bytes::{Bytes, Match};
use crate::net::first_bytes::is_rtp;
use crate::net::sip_text;
use crate::net::stream::framing::{Framing, Measure, Recogniser, StreamContext};

/// Recognises an RTSP message, or interleaved media.
pub const RECOGNISER: Recogniser = Recogniser::new(
    |bytes, _| start_line(bytes).or(|| two_packets(bytes)),
    || Box::<RtspFraming>::default(),
);

/// What stands before interleaved data: this mark, the channel, and two bytes of length.
const INTERLEAVED_MARK: u8 = b'$';
const INTERLEAVED_HEADER_BYTES: usize = 4;
/// The lengths that make a packet believable where the stream's place is not known.
const USUAL_LENGTHS: std::ops::RangeInclusive<usize> = 8..=16_384;
const VERSION: &[u8] = b"RTSP/";
const LONGEST_REQUEST_LINE: usize = 8192;
const METHODS: [&[u8]; 12] = [
    b"OPTIONS ",
    b"DESCRIBE ",
    b"ANNOUNCE ",
    b"SETUP ",
    b"PLAY ",
    b"RECORD ",
    b"PAUSE ",
    b"TEARDOWN ",
    b"GET_PARAMETER ",
    b"SET_PARAMETER ",
    b"REDIRECT ",
    b"PLAY_NOTIFY ",
];

/// Whether an RTSP request line or status line begins here.
fn start_line(bytes: &[u8]) -> Match {
    if !bytes.first().is_some_and(u8::is_ascii_uppercase) {
        return Match::No;
    }
    let status = Match::prefix(bytes, b"RTSP/1.0 ").or(|| Match::prefix(bytes, b"RTSP/2.0 "));
    let methods = METHODS.iter();
    let method = methods.fold(Match::No, |found, name| {
        found.or(|| Match::prefix(bytes, name))
    });
    status.or(|| method.and(|| ends_in_version(bytes)))
}

/// SIP and HTTP have OPTIONS too, so the end of the line decides.
fn ends_in_version(bytes: &[u8]) -> Match {
    let start = &bytes[..bytes.len().min(LONGEST_REQUEST_LINE)];
    let Some(end) = memchr(b'\n', start) else {
        let may_go_on = start.len() < LONGEST_REQUEST_LINE;
        return if may_go_on { Match::Maybe } else { Match::No };
    };
    let last_word = start[..end]
        .trim_ascii_end()
        .rsplit(|byte| *byte == b' ')
        .next();
    Match::when(last_word.is_some_and(|word| word.starts_with(VERSION)))
}

/// Whether interleaved RTP or RTCP begins here.
fn one_packet(data: &[u8]) -> Match {
    match *data {
        [INTERLEAVED_MARK, _, high, low, first, ..] => {
            let length = usize::from(u16::from_be_bytes([high, low]));
            Match::when(is_rtp(first) && USUAL_LENGTHS.contains(&length))
        }
        [] | [INTERLEAVED_MARK, ..] => Match::Maybe,
        _ => Match::No,
    }
}

/// Whether an interleaved packet begins here, and another unit follows it.
fn two_packets(data: &[u8]) -> Match {
    /// Channels are numbered from 0, two for each m-line.
    const USUAL_CHANNELS: u8 = 32;
    let bytes = Bytes::whole(data);
    let is_usual = |bytes: Bytes<'_>| {
        let channel = bytes.u8(1).unwrap_or(0);
        Match::when(channel < USUAL_CHANNELS).and(|| one_packet(bytes.data))
    };
    is_usual(bytes).and(|| {
        let next = bytes.skip(INTERLEAVED_HEADER_BYTES + bytes.length(2).unwrap_or(0));
        is_usual(next).or(|| start_line(next.data))
    })
}

/// What is known of the unfinished message, so that no byte is looked at twice.
#[derive(Default)]
struct RtspFraming {
    scanned: usize,
    total: Option<usize>,
}

impl Framing for RtspFraming {
    fn measure(&mut self, bytes: &[u8]) -> Measure {
        match bytes.first() {
            Some(&INTERLEAVED_MARK) => {
                let length = Bytes::whole(bytes).length(2);
                return length.map_or(Measure::Unknown, |length| {
                    Measure::Length(INTERLEAVED_HEADER_BYTES + length)
                });
            }
            // Some servers end a body with more than Content-Length counts.
            Some(b'\r' | b'\n' | 0) => return Measure::Length(1),
            _ => {}
        }
        if self.scanned == 0 {
            match start_line(bytes) {
                Match::Yes => {}
                Match::Maybe => return Measure::Unknown,
                Match::No => return Measure::Invalid,
            }
        }
        if self.total.is_none() {
            let head = head_length(bytes, self.scanned);
            self.total = head.map(|head| head.saturating_add(content_length(&bytes[..head])));
            self.scanned = bytes.len();
        }
        self.total.map_or(Measure::Unknown, Measure::Length)
    }

    fn deliver(&mut self, unit: Bytes<'_>, context: &mut StreamContext<'_, '_>) {
        *self = Self::default();
        let arrival = context.arrival();
        match *unit.data {
            [INTERLEAVED_MARK, channel, _, _, _, ..] => {
                let flow = Flow {
                    transport: Transport::Interleaved(channel),
                    ..context.flow
                };
                let packet = unit.skip(INTERLEAVED_HEADER_BYTES);
                context.output.datagram(arrival, flow, packet);
            }
            [b'A'..=b'Z', ..] => {
                context.shared.carries_signalling = true;
                context
                    .output
                    .signalling(Protocol::Rtsp, arrival, context.flow, unit);
            }
            _ => {}
        }
    }

    fn resumes(&self, bytes: &[u8], starts_segment: bool) -> Match {
        Match::when(starts_segment).and(|| one_packet(bytes))
    }

    fn interrupt(&mut self, _context: &mut StreamContext<'_, '_>) {
        *self = Self::default();
    }
}

/// The length up to the end of the first empty line, which does not end before `scanned`.
fn head_length(bytes: &[u8], scanned: usize) -> Option<usize> {
    let from = scanned.saturating_sub(b"\n\r".len());
    memchr_iter(b'\n', &bytes[from..]).find_map(|at| match bytes[from + at + 1..] {
        [b'\n', ..] => Some(from + at + 2),
        [b'\r', b'\n', ..] => Some(from + at + 3),
        _ => None,
    })
}

fn content_length(head: &[u8]) -> usize {
    let mut lines = head.split(|byte| *byte == b'\n');
    let value = lines.find_map(|line| sip_text::header_value(line, b"content-length", b'l'));
    let number = value.and_then(|value| str::from_utf8(value).ok()?.trim().parse().ok());
    number.unwrap_or(0)
}
