//! Cuts one direction of a byte stream into units, and finds its place again after a gap.

use super::framing::{Framing, Measure, StreamContext};
use super::proxy_protocol;
use super::search::{FoundFraming, FramingSearch};
use crate::net::bytes::Bytes;
use crate::net::limits::MESSAGE_BYTES;

/// Cuts one direction of a connection into the units of its framing.
///
/// The default value is for a stream that was joined at an unknown place.
#[derive(Default)]
pub struct Splitter {
    /// An unfinished unit, or what may be the start of one.
    buffer: Vec<u8>,
    /// The protocol last spoken.
    framing: Option<Box<dyn Framing>>,
    /// Whether the next byte is known to begin or continue a unit of that protocol.
    is_synchronised: bool,
    search: FramingSearch,
    /// The rest of a unit that was delivered without it, or of a PROXY header.
    to_skip: usize,
    has_delivered: bool,
}

impl Splitter {
    /// Creates a splitter for a stream whose first byte was captured.
    pub fn from_start() -> Self {
        Self {
            search: FramingSearch::from_start(),
            ..Self::default()
        }
    }

    /// Creates a splitter for a stream that is known to begin with a unit of this framing.
    pub(super) fn of(framing: Box<dyn Framing>) -> Self {
        Self {
            framing: Some(framing),
            is_synchronised: true,
            ..Self::default()
        }
    }

    /// Takes the next bytes, which begin a segment, and delivers the units that they complete.
    pub fn data(&mut self, data: &[u8], context: &mut StreamContext<'_, '_>) {
        if self.framing.is_none() && self.buffer.is_empty() && self.to_skip == 0 {
            self.to_skip = proxy_protocol::header_length(data).unwrap_or(0);
        }
        let skipped = self.to_skip.min(data.len());
        self.to_skip -= skipped;
        let data = &data[skipped..];
        if self.buffer.is_empty() {
            let used = self.consume(data, 0, context);
            self.buffer = data[used..].to_vec();
            return;
        }
        let mut buffer = std::mem::take(&mut self.buffer);
        let segment_start = buffer.len();
        buffer.extend_from_slice(data);
        let used = self.consume(&buffer, segment_start, context);
        self.buffer = if used == 0 {
            buffer
        } else {
            buffer[used..].to_vec()
        };
    }

    /// Notes that bytes are missing, and how many if that is known. An unfinished unit is delivered
    /// as far as it goes.
    pub fn gap(&mut self, length: Option<usize>, context: &mut StreamContext<'_, '_>) {
        let buffer = std::mem::take(&mut self.buffer);
        let head = Bytes {
            data: &buffer,
            missing: length.unwrap_or(1),
        };
        if !self.is_synchronised && !buffer.is_empty() && self.search.has_kept_segment_start() {
            let recogniser = context
                .recognisers
                .iter()
                .find(|recogniser| length.is_some() && (recogniser.fills_cut_segment)(head));
            match recogniser {
                Some(recogniser) => {
                    self.framing = Some((recogniser.create)());
                    self.is_synchronised = true;
                }
                None => context.skip("TCP segments with too few bytes to tell what they carry"),
            }
        }
        if self.is_synchronised
            && !buffer.is_empty()
            && let Some(framing) = &mut self.framing
        {
            match framing.measure(&buffer) {
                Measure::Length(total) => {
                    self.to_skip = total.saturating_sub(buffer.len());
                    framing.deliver(head.first(total), context);
                }
                _ => framing.deliver(head, context),
            }
            self.has_delivered = true;
        }
        match length.and_then(|length| self.to_skip.checked_sub(length)) {
            Some(rest) => self.to_skip = rest,
            None => self.lose_synchronisation(context),
        }
    }

    /// Notes that the sender has closed the stream, and that no byte is missing before its end.
    pub fn close(&mut self, context: &mut StreamContext<'_, '_>) {
        if let Some(framing) = &mut self.framing {
            framing.close(context);
        }
    }

    /// Whether any unit has been delivered.
    pub fn has_delivered(&self) -> bool {
        self.has_delivered
    }

    /// The memory that the splitter and its framing hold.
    pub fn held_bytes(&self) -> usize {
        self.buffer.capacity()
            + self
                .framing
                .as_ref()
                .map_or(0, |framing| framing.held_bytes())
    }

    fn lose_synchronisation(&mut self, context: &mut StreamContext<'_, '_>) {
        self.is_synchronised = false;
        self.to_skip = 0;
        let framing = self.framing.as_ref();
        self.search
            .restart(framing.is_some_and(|framing| framing.is_worth_searching_for()));
        if let Some(framing) = &mut self.framing {
            framing.interrupt(context);
        }
    }

    /// Delivers the whole units in `bytes`, and returns how many bytes are done with.
    fn consume(
        &mut self,
        bytes: &[u8],
        segment_start: usize,
        context: &mut StreamContext<'_, '_>,
    ) -> usize {
        let mut at = 0;
        let mut found_at = None;
        while at < bytes.len() {
            if !self.is_synchronised {
                at += self.synchronise(&bytes[at..], segment_start.checked_sub(at), context);
                found_at = Some(at);
            }
            if !self.is_synchronised {
                break;
            }
            let Some(framing) = &mut self.framing else {
                break;
            };
            let rest = Bytes::whole(&bytes[at..]);
            let length = match framing.measure(rest.data) {
                Measure::Length(length)
                    if length <= rest.data.len() || length > MESSAGE_BYTES.max =>
                {
                    length
                }
                Measure::Unknown if rest.data.len() > MESSAGE_BYTES.max => rest.data.len(),
                Measure::Length(_) | Measure::Unknown => break,
                Measure::PassOver(length) => {
                    self.to_skip = length.saturating_sub(rest.data.len());
                    at += length - self.to_skip;
                    continue;
                }
                Measure::HandOver(next) => {
                    *framing = next;
                    continue;
                }
                Measure::Invalid => {
                    self.lose_synchronisation(context);
                    // The search would find the same place again.
                    if found_at == Some(at) {
                        at += 1;
                    }
                    continue;
                }
            };
            let mut unit = rest.first(length);
            at += unit.data.len();
            self.to_skip = unit.missing;
            if length > MESSAGE_BYTES.max {
                context.over("messages", MESSAGE_BYTES);
                unit = unit
                    .first(unit.data.len().min(MESSAGE_BYTES.max))
                    .first(length);
            }
            framing.deliver(unit, context);
            self.has_delivered = true;
        }
        at
    }

    /// Returns how many bytes come before the next unit, or before what may yet turn out to be one.
    fn synchronise(
        &mut self,
        bytes: &[u8],
        segment_start: Option<usize>,
        context: &mut StreamContext<'_, '_>,
    ) -> usize {
        let (offset, found) =
            self.search
                .run(bytes, segment_start, self.framing.as_deref(), context);
        self.is_synchronised = found.is_some();
        if let Some(FoundFraming::Other(framing)) = found {
            self.framing = Some(framing);
        }
        if !bytes[..offset]
            .iter()
            .all(|byte| matches!(byte, b'\r' | b'\n' | 0))
        {
            context.skip(if self.framing.is_some() {
                "TCP segments with part of a message whose start was not captured"
            } else {
                "TCP segments that carry neither SIP nor media"
            });
        }
        offset
    }
}
