//! Cuts a byte stream into messages, whichever protocol it speaks, and finds its place again after a gap.

mod hep;
mod media;
mod search;
mod sip;
mod tls;
mod websocket;

use self::search::{Found, Search};
use super::bytes::{Bytes, Match};
use super::duplicates::Transmission;
use super::limits::MAX_MESSAGE_BYTES;
use super::output::{Arrival, Output};
use crate::base::{Flow, Stamp};

pub use media::STUN_COOKIE;

/// One protocol's way to mark its units in a stream.
trait Framing: Send {
    /// Measures the unit that `bytes` begin with. It is called again as more of them arrive.
    fn measure(&mut self, bytes: &[u8]) -> Measure;

    /// Takes one unit, of which the end may be missing.
    fn deliver(&mut self, unit: Bytes<'_>, context: &mut Context<'_, '_>);

    /// Whether a unit begins here, in a stream that spoke this protocol before it lost its place.
    fn resumes(&self, _bytes: &[u8], _starts_segment: bool) -> Match {
        Match::No
    }

    /// Units may have been lost since the last one.
    fn interrupt(&mut self, _context: &mut Context<'_, '_>) {}

    fn held_bytes(&self) -> usize {
        0
    }
}

enum Measure {
    /// Above zero, and perhaps more than has arrived.
    Length(usize),
    Unknown,
    /// No unit begins here.
    Invalid,
}

/// What the two directions of a connection have in common.
#[derive(Default)]
pub struct Shared {
    pub carries_sip: bool,
    tls: Option<Box<tls::Session>>,
}

impl Shared {
    /// Whether forgetting the connection could cost signalling.
    pub fn is_worth_keeping(&self) -> bool {
        self.carries_sip
            || self
                .tls
                .as_ref()
                .is_some_and(|session| session.is_readable())
    }

    pub fn finish(self, output: &mut Output<'_>) {
        if let Some(reason) = self.tls.and_then(|session| session.why_unread()) {
            output.skip(reason);
        }
    }
}

/// Where a stream's bytes come from and where its messages go.
pub struct Context<'a, 'b> {
    flow: Flow,
    pub stamp: Stamp,
    shared: &'a mut Shared,
    output: &'a mut Output<'b>,
    is_inside_tls: bool,
    /// Bytes were captured and still could not be read.
    pub has_lost_messages: bool,
}

impl<'a, 'b> Context<'a, 'b> {
    pub fn new(
        flow: Flow,
        stamp: Stamp,
        shared: &'a mut Shared,
        output: &'a mut Output<'b>,
    ) -> Self {
        Self {
            flow,
            stamp,
            shared,
            output,
            is_inside_tls: false,
            has_lost_messages: false,
        }
    }

    pub fn skip(&mut self, reason: &str) {
        self.output.skip(reason);
    }

    fn lose(&mut self, reason: &str) {
        self.has_lost_messages = true;
        self.skip(reason);
    }

    fn arrival(&self) -> Arrival {
        Arrival {
            stamp: self.stamp,
            transmission: Transmission::Streamed,
            reassembled: true,
        }
    }

    /// Delivers the bytes if they are a SIP message, and says whether they are.
    fn sip(&mut self, bytes: Bytes<'_>) -> bool {
        let is_sip = self.output.sip(self.arrival(), self.flow, bytes);
        self.shared.carries_sip |= is_sip;
        is_sip
    }
}

/// One direction of a connection.
#[derive(Default)]
pub struct Stream {
    /// An unfinished unit, or what may be the start of one.
    buffer: Vec<u8>,
    /// The protocol last spoken.
    framing: Option<Box<dyn Framing>>,
    /// Whether the next byte is known to begin or continue a unit of that protocol.
    is_in_step: bool,
    search: Search,
    /// The rest of a unit that was delivered without it.
    to_skip: usize,
    has_delivered: bool,
}

impl Stream {
    /// The default is for a stream that may begin anywhere.
    pub fn from_start() -> Self {
        Self {
            search: Search::from_start(),
            ..Self::default()
        }
    }

    pub fn data(&mut self, data: &[u8], context: &mut Context<'_, '_>) {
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

    /// Bytes are missing, and how many if that is known. An unfinished unit is delivered as far as it goes.
    pub fn gap(&mut self, length: Option<usize>, context: &mut Context<'_, '_>) {
        let buffer = std::mem::take(&mut self.buffer);
        let head = Bytes {
            data: &buffer,
            missing: length.unwrap_or(1),
        };
        if !self.is_in_step && !buffer.is_empty() && self.search.has_kept_segment_start() {
            match length.and_then(|_| media::recognise_cut_segment(head)) {
                Some(framing) => (self.framing, self.is_in_step) = (Some(framing), true),
                None => context.skip("TCP segments with too few bytes to tell what they carry"),
            }
        }
        if let Some(framing) = self
            .framing
            .as_mut()
            .filter(|_| self.is_in_step && !buffer.is_empty())
        {
            match framing.measure(&buffer) {
                Measure::Length(total) => {
                    self.to_skip = total.saturating_sub(buffer.len());
                    framing.deliver(head.first(total), context);
                }
                Measure::Unknown | Measure::Invalid => framing.deliver(head, context),
            }
            self.has_delivered = true;
        }
        match length.and_then(|length| self.to_skip.checked_sub(length)) {
            Some(rest) => self.to_skip = rest,
            None => self.lose_step(context),
        }
    }

    pub fn has_delivered(&self) -> bool {
        self.has_delivered
    }

    pub fn held_bytes(&self) -> usize {
        self.buffer.capacity()
            + self
                .framing
                .as_ref()
                .map_or(0, |framing| framing.held_bytes())
    }

    fn lose_step(&mut self, context: &mut Context<'_, '_>) {
        (self.is_in_step, self.to_skip) = (false, 0);
        self.search.restart(self.framing.is_some());
        if let Some(framing) = &mut self.framing {
            framing.interrupt(context);
        }
    }

    /// Returns how many of the bytes are done with.
    fn consume(
        &mut self,
        bytes: &[u8],
        segment_start: usize,
        context: &mut Context<'_, '_>,
    ) -> usize {
        let mut at = 0;
        let mut found_at = None;
        while at < bytes.len() {
            if !self.is_in_step {
                at += self.find_step(&bytes[at..], segment_start.checked_sub(at), context);
                found_at = Some(at);
            }
            let Some(framing) = self.framing.as_mut().filter(|_| self.is_in_step) else {
                break;
            };
            let rest = Bytes::whole(&bytes[at..]);
            let length = match framing.measure(rest.data) {
                Measure::Length(length)
                    if length <= rest.data.len() || length > MAX_MESSAGE_BYTES =>
                {
                    length
                }
                Measure::Unknown if rest.data.len() > MAX_MESSAGE_BYTES => rest.data.len(),
                Measure::Length(_) | Measure::Unknown => break,
                Measure::Invalid => {
                    self.lose_step(context);
                    at += usize::from(found_at == Some(at));
                    continue;
                }
            };
            let mut unit = rest.first(length);
            (at, self.to_skip) = (at + unit.data.len(), unit.missing);
            if length > MAX_MESSAGE_BYTES {
                context.skip("messages cut at the limit on message size");
                unit = unit
                    .first(unit.data.len().min(MAX_MESSAGE_BYTES))
                    .first(length);
            }
            framing.deliver(unit, context);
            self.has_delivered = true;
        }
        at
    }

    /// Returns how many bytes come before the next unit, or before what may yet turn out to be one.
    fn find_step(
        &mut self,
        bytes: &[u8],
        segment_start: Option<usize>,
        context: &mut Context<'_, '_>,
    ) -> usize {
        let (offset, found) = self.search.run(
            bytes,
            segment_start,
            self.framing.as_deref(),
            context.is_inside_tls,
        );
        self.is_in_step = found.is_some();
        if let Some(Found::Other(framing)) = found {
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
