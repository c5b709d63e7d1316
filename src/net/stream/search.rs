//! Finds where a unit begins in a stream, and of which framing it is.
//!
//! Ports say nothing, and a capture may begin or resume in the middle of a unit. So the search
//! walks over the bytes, and at each offset asks first the framing that the stream had before, if
//! any, and then every recogniser in order. The first `Yes` ends it. Without one, the bytes from
//! the first `Maybe` on are kept, and are searched again with the next segment.
//!
//! Most connections carry nothing of interest, so each search has a budget of offsets. Once that is
//! spent, only the starts of segments are tried, except in bytes that hold `SIP/2.0`. A stream that
//! was understood before gets a new budget, enough to pass over one whole message.

use memchr::memmem;

use super::framing::{Framing, StreamContext};
use crate::net::bytes::Match;
use crate::net::limits::MESSAGE_BYTES;
use crate::net::{hep, sip_text};

/// How many offsets of an unknown stream are tried one by one. Then only the starts of segments
/// are.
const FIRST_BUDGET: usize = 2048;
/// The same for a stream whose start was captured, where little can stand before the first unit.
const BUDGET_FROM_START: usize = 32;
/// No protocol needs more bytes than this to be recognised.
const MAX_UNDECIDED_BYTES: usize = 64 << 10;

/// The framing of the unit that a search has found.
pub enum FoundFraming {
    /// The protocol that the stream spoke before.
    Same,
    Other(Box<dyn Framing>),
}

/// The state of the search in one direction of a connection.
pub struct FramingSearch {
    offsets_left: usize,
    /// Whether the bytes that were left undecided begin with a segment.
    kept_segment_start: bool,
}

impl Default for FramingSearch {
    fn default() -> Self {
        Self {
            offsets_left: FIRST_BUDGET,
            kept_segment_start: false,
        }
    }
}

impl FramingSearch {
    /// Creates the search for a stream whose first byte was captured.
    pub fn from_start() -> Self {
        Self {
            offsets_left: BUDGET_FROM_START,
            kept_segment_start: false,
        }
    }

    /// Whether the bytes that were left undecided begin with a segment.
    pub fn has_kept_segment_start(&self) -> bool {
        self.kept_segment_start
    }

    /// Begins a new search. A stream that was understood before gets a larger budget.
    pub fn restart(&mut self, was_understood: bool) {
        self.kept_segment_start = false;
        if was_understood {
            self.offsets_left = MESSAGE_BYTES.max;
        }
    }

    /// Returns the offset of a unit, or else that of the first bytes that more bytes could make
    /// one.
    pub fn run(
        &mut self,
        bytes: &[u8],
        segment_start: Option<usize>,
        previous: Option<&dyn Framing>,
        context: &StreamContext<'_, '_>,
    ) -> (usize, Option<FoundFraming>) {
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
            self.offsets_left = self.offsets_left.saturating_sub(1);
            let rest = &bytes[offset..];
            let is_start = starts_segment(offset);
            let mut outcome = previous.map_or(Match::No, |framing| framing.resumes(rest, is_start));
            if outcome == Match::Yes {
                return (offset, Some(FoundFraming::Same));
            }
            if !hep::ends_with_payload_header(&bytes[..offset]) {
                for recogniser in context.recognisers {
                    if context.is_inside_tls && !recogniser.may_be_inside_tls {
                        continue;
                    }
                    outcome = outcome.or(|| (recogniser.begins)(rest, is_start));
                    if outcome == Match::Yes {
                        return (offset, Some(FoundFraming::Other((recogniser.create)())));
                    }
                }
            }
            if outcome == Match::Maybe && rest.len() < MAX_UNDECIDED_BYTES {
                undecided.get_or_insert(offset);
            }
            let next_segment = segment_start
                .filter(|&start| start > offset)
                .unwrap_or(bytes.len());
            offset = if self.offsets_left > 0 || mentions_sip {
                offset + 1
            } else {
                next_segment
            };
        }
        self.kept_segment_start = undecided.is_some_and(starts_segment);
        (undecided.unwrap_or(bytes.len()), None)
    }
}
