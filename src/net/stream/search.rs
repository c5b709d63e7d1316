//! Finds where a unit begins in a stream, and of which protocol it is.

use memchr::memmem;

use super::{Framing, hep, media, sip, tls, websocket};
use crate::net::bytes::Match;
use crate::net::limits::MAX_MESSAGE_BYTES;
use crate::net::sip_text;

/// How many offsets of an unknown stream are tried one by one. Then only the starts of segments are.
const FIRST_EFFORT: usize = 2048;
/// The same for a stream whose start was captured, where little can stand before the first unit.
const EFFORT_FROM_START: usize = 32;
/// No protocol needs more bytes than this to be recognised.
const MAX_UNDECIDED_BYTES: usize = 64 << 10;

/// A protocol that a stream may speak.
pub struct Protocol {
    /// Whether a unit begins with these bytes, given whether a segment begins there too.
    pub begins: fn(&[u8], bool) -> Match,
    pub framing: fn() -> Box<dyn Framing>,
}

/// TLS is last, so that it can be left out.
const PROTOCOLS: [Protocol; 6] = [
    sip::PROTOCOL,
    websocket::PROTOCOL,
    hep::PROTOCOL,
    media::TURN,
    media::RFC_4571,
    tls::PROTOCOL,
];

pub enum Found {
    /// The protocol that the stream spoke before.
    Same,
    Other(Box<dyn Framing>),
}

pub struct Search {
    effort_left: usize,
    /// Whether the bytes that were left undecided begin with a segment.
    kept_segment_start: bool,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            effort_left: FIRST_EFFORT,
            kept_segment_start: false,
        }
    }
}

impl Search {
    pub fn from_start() -> Self {
        Self {
            effort_left: EFFORT_FROM_START,
            kept_segment_start: false,
        }
    }

    pub fn has_kept_segment_start(&self) -> bool {
        self.kept_segment_start
    }

    /// A stream that was understood before is worth more effort.
    pub fn restart(&mut self, was_understood: bool) {
        self.kept_segment_start = false;
        if was_understood {
            self.effort_left = MAX_MESSAGE_BYTES;
        }
    }

    /// Returns the offset of a unit, or else that of the first bytes that more bytes could make one.
    pub fn run(
        &mut self,
        bytes: &[u8],
        segment_start: Option<usize>,
        previous: Option<&dyn Framing>,
        is_inside_tls: bool,
    ) -> (usize, Option<Found>) {
        let protocols = &PROTOCOLS[..PROTOCOLS.len() - usize::from(is_inside_tls)];
        let kept_segment_start = self.kept_segment_start;
        let starts_segment =
            |offset| segment_start == Some(offset) || offset == 0 && kept_segment_start;
        let new_from = segment_start
            .unwrap_or(0)
            .saturating_sub(sip_text::VERSION.len());
        let mentions_sip = memmem::find(&bytes[new_from..], sip_text::VERSION).is_some();
        let mut undecided = None;
        let mut offset = 0;
        while offset < bytes.len() {
            self.effort_left = self.effort_left.saturating_sub(1);
            let (rest, is_start) = (&bytes[offset..], starts_segment(offset));
            let mut outcome = previous.map_or(Match::No, |framing| framing.resumes(rest, is_start));
            if outcome == Match::Yes {
                return (offset, Some(Found::Same));
            }
            for protocol in protocols
                .iter()
                .filter(|_| !hep::ends_with_payload_header(&bytes[..offset]))
            {
                outcome = outcome.or(|| (protocol.begins)(rest, is_start));
                if outcome == Match::Yes {
                    return (offset, Some(Found::Other((protocol.framing)())));
                }
            }
            undecided = undecided.or(
                (outcome == Match::Maybe && rest.len() < MAX_UNDECIDED_BYTES).then_some(offset),
            );
            let next_segment = segment_start
                .filter(|&start| start > offset)
                .unwrap_or(bytes.len());
            offset = if self.effort_left > 0 || mentions_sip {
                offset + 1
            } else {
                next_segment
            };
        }
        self.kept_segment_start = undecided.is_some_and(starts_segment);
        (undecided.unwrap_or(bytes.len()), None)
    }
}
