//! HTTP/2 (RFC 9113), and WebSocket inside its streams (RFC 8441).

use std::collections::BTreeMap;

use super::http_message::{Head, Incoming};
use super::websocket::{self, WebSocketFraming};
use crate::net::bytes::{Bytes, Match};
use crate::net::limits::{HPACK_TABLE_BYTES, HTTP_HEAD_BYTES, HTTP_HEADERS, HTTP_REQUESTS};
use crate::net::stream::framing::{Framing, Measure, Recogniser, StreamContext};
use crate::net::stream::splitter::Splitter;
use crate::net::web::HttpMethod;

/// Recognises the preface of a client, or the SETTINGS with which a server begins.
pub const RECOGNISER: Recogniser = Recogniser::new(
    |bytes, starts_segment| {
        Match::when(starts_segment).and(|| Match::prefix(bytes, PREFACE).or(|| settings(bytes)))
    },
    || Box::<Http2Framing>::default(),
);

const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const HEADER_BYTES: usize = 9;
const SETTING_BYTES: u8 = 6;
const PRIORITY_BYTES: usize = 5;
const PROMISED_STREAM_BYTES: usize = 4;
/// The largest frame that needs no leave from the peer.
const USUAL_FRAME_BYTES: usize = 16_384;
/// No connection lives to use a higher stream number.
const MAX_PLAUSIBLE_STREAM: u32 = 1 << 24;

// The types of frames.
const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
const PUSH_PROMISE: u8 = 5;
const CONTINUATION: u8 = 9;
// Their flags.
const END_STREAM: u8 = 0x01;
const END_HEADERS: u8 = 0x04;
const PADDED: u8 = 0x08;
const PRIORITY: u8 = 0x20;

/// An HPACK instruction that adds a field with no name and no value to the table.
const BLANK_FIELD: [u8; 3] = [0x40, 0, 0];
/// How many of those stand in for the fields that were lost. It is more than a usual table holds.
const BLANK_FIELDS: usize = 256;

/// Whether the bytes begin with a SETTINGS frame that is no acknowledgement.
fn settings(bytes: &[u8]) -> Match {
    let length = bytes.get(2).copied().unwrap_or(0);
    Match::when(length.is_multiple_of(SETTING_BYTES))
        .and(|| Match::prefix(bytes, &[0, 0, length, SETTINGS, 0, 0, 0, 0, 0]))
}

#[derive(Clone, Copy)]
struct FrameHeader {
    /// Of the whole frame.
    length: usize,
    kind: u8,
    flags: u8,
    stream: u32,
}

impl FrameHeader {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let [high, middle, low, kind, flags, stream @ ..] = *bytes.first_chunk::<HEADER_BYTES>()?;
        Some(Self {
            length: HEADER_BYTES + u32::from_be_bytes([0, high, middle, low]) as usize,
            kind,
            flags,
            stream: u32::from_be_bytes(stream),
        })
    }

    fn has(self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    /// The data or the header block of a frame, without padding and priority.
    fn content(self, frame: Bytes<'_>) -> Option<Bytes<'_>> {
        let mut rest = frame.after(HEADER_BYTES)?;
        if self.kind != CONTINUATION && self.has(PADDED) {
            let length = rest
                .wire_length()
                .checked_sub(1 + usize::from(rest.u8(0)?))?;
            rest = rest.after(1)?.first(length);
        }
        match self.kind {
            HEADERS if self.has(PRIORITY) => rest.after(PRIORITY_BYTES),
            PUSH_PROMISE => rest.after(PROMISED_STREAM_BYTES),
            _ => Some(rest),
        }
    }
}

/// A stream whose data is read.
enum Stream {
    Message(Incoming),
    WebSocket(Splitter),
}

impl Stream {
    fn held_bytes(&self) -> usize {
        match self {
            Self::Message(message) => message.held_bytes(),
            Self::WebSocket(frames) => size_of::<Self>() + frames.held_bytes(),
        }
    }

    fn end(self, is_whole: bool, context: &mut StreamContext<'_, '_>) {
        match self {
            Self::Message(message) => message.finish(is_whole, context),
            Self::WebSocket(mut frames) => in_stream(context, |context| frames.gap(None, context)),
        }
    }
}

/// Runs `read` on the data of a stream, in which only WebSocket is looked for.
fn in_stream(context: &mut StreamContext<'_, '_>, read: impl FnOnce(&mut StreamContext<'_, '_>)) {
    let outer = std::mem::replace(&mut context.recognisers, &[websocket::RECOGNISER]);
    read(context);
    context.recognisers = outer;
}

struct Http2Framing {
    hpack: loona_hpack::Decoder<'static>,
    /// An upper estimate of what the HPACK table holds.
    table_bytes: usize,
    /// The header block that awaits a CONTINUATION, and the frame that began it.
    block: Option<(FrameHeader, Vec<u8>)>,
    streams: BTreeMap<u32, Stream>,
}

impl Default for Http2Framing {
    fn default() -> Self {
        let mut hpack = loona_hpack::Decoder::new();
        hpack.set_max_allowed_table_size(HPACK_TABLE_BYTES.max);
        Self {
            hpack,
            table_bytes: 0,
            block: None,
            streams: BTreeMap::new(),
        }
    }
}

impl Http2Framing {
    /// Blanks the HPACK table after a header block was lost.
    ///
    /// Fields are numbered from the newest. So those that are added from now on are found, and a
    /// reference to an older one gives a blank, and never a wrong header.
    fn forget_fields(&mut self) {
        self.block = None;
        self.hpack.set_max_table_size(0);
        self.hpack.set_max_table_size(HPACK_TABLE_BYTES.max);
        self.table_bytes = HPACK_TABLE_BYTES.max;
        let blanks = BLANK_FIELD.repeat(BLANK_FIELDS);
        let _ = self.hpack.decode_with_cb(&blanks, |_, _| {});
    }

    fn take_data(
        &mut self,
        frame: FrameHeader,
        data: Bytes<'_>,
        context: &mut StreamContext<'_, '_>,
    ) {
        let stream = match self.streams.remove(&frame.stream) {
            Some(Stream::Message(message)) => message.push(data.data, context).map(Stream::Message),
            Some(Stream::WebSocket(mut frames)) => {
                in_stream(context, |context| {
                    frames.data(data.data, context);
                    if data.missing > 0 {
                        frames.gap(Some(data.missing), context);
                    }
                });
                Some(Stream::WebSocket(frames))
            }
            None => None,
        };
        match stream {
            Some(stream @ Stream::Message(_)) if data.missing > 0 => stream.end(false, context),
            Some(stream) if frame.has(END_STREAM) => stream.end(true, context),
            Some(stream) => _ = self.streams.insert(frame.stream, stream),
            None => {}
        }
    }

    fn take_headers(
        &mut self,
        frame: FrameHeader,
        part: &[u8],
        context: &mut StreamContext<'_, '_>,
    ) {
        let (first, mut block) = match (frame.kind, self.block.take()) {
            (CONTINUATION, Some(begun)) => begun,
            (CONTINUATION, None) => return self.forget_fields(),
            _ => (frame, Vec::new()),
        };
        block.extend_from_slice(part);
        if block.len() > HTTP_HEAD_BYTES.max {
            context.over("HTTP messages", HTTP_HEAD_BYTES);
            return self.forget_fields();
        }
        if !frame.has(END_HEADERS) {
            self.block = Some((first, block));
            return;
        }
        let mut head = Head::default();
        let mut fields = 0;
        let outcome = self.hpack.decode_with_cb(&block, |name, value| {
            fields += 1;
            if HTTP_HEADERS.admits(fields) {
                head.add(&name, &value);
            }
        });
        self.table_bytes = HPACK_TABLE_BYTES
            .max
            .min(self.table_bytes + 2 * block.len());
        if outcome.is_err() {
            context.lose("HTTP messages whose head is cut off or malformed");
            self.forget_fields();
        } else if first.kind == HEADERS && !head.is_interim() {
            self.take_head(first, head, context);
        }
    }

    fn take_head(&mut self, frame: FrameHeader, head: Head, context: &mut StreamContext<'_, '_>) {
        // A second head on a stream is its trailer.
        if let Some(stream) = self.streams.remove(&frame.stream) {
            return stream.end(true, context);
        }
        if head.method.is_none() && head.status.is_none() {
            if !frame.has(END_STREAM) {
                context.lose("HTTP/2 messages whose head builds on data that was not captured");
            }
            return;
        }
        let has_body = !frame.has(END_STREAM) && head.length != Some(0);
        let message = Incoming::new(head, frame.stream, has_body, context);
        let head = message.head();
        let is_websocket = message.method() == Some(HttpMethod::Connect)
            && (head.is_websocket || matches!(head.status, Some(200..=299)));
        let stream = if frame.has(END_STREAM) {
            return message.finish(true, context);
        } else if is_websocket {
            let framing = WebSocketFraming::new(head.agent.clone());
            Some(Stream::WebSocket(Splitter::of(Box::new(framing))))
        } else {
            message.push(&[], context).map(Stream::Message)
        };
        self.streams
            .extend(stream.map(|stream| (frame.stream, stream)));
        if self.streams.len() > HTTP_REQUESTS.max {
            self.end_oldest(context);
        }
    }

    /// Ends the oldest stream, which the peer has most likely reset. WebSockets go last.
    fn end_oldest(&mut self, context: &mut StreamContext<'_, '_>) {
        let streams = self.streams.iter();
        let oldest = streams.min_by_key(|(_, stream)| matches!(stream, Stream::WebSocket(_)));
        let number = oldest.map(|(number, _)| *number);
        if let Some(stream) = number.and_then(|number| self.streams.remove(&number)) {
            context.over("HTTP requests forgotten", HTTP_REQUESTS);
            stream.end(false, context);
        }
    }

    fn reset(&mut self, number: u32, context: &mut StreamContext<'_, '_>) {
        if let Some(requests) = &mut context.shared.http {
            requests.take(number);
        }
        if let Some(stream) = self.streams.remove(&number) {
            stream.end(false, context);
        }
    }
}

impl Framing for Http2Framing {
    fn measure(&mut self, bytes: &[u8]) -> Measure {
        match Match::prefix(bytes, PREFACE) {
            Match::Yes => return Measure::PassOver(PREFACE.len()),
            Match::Maybe => return Measure::Unknown,
            Match::No => {}
        }
        let Some(frame) = FrameHeader::parse(bytes) else {
            return Measure::Unknown;
        };
        match frame.kind {
            _ if frame.stream > MAX_PLAUSIBLE_STREAM => Measure::Invalid,
            DATA if self.streams.contains_key(&frame.stream) => Measure::Length(frame.length),
            HEADERS | RST_STREAM | PUSH_PROMISE | CONTINUATION => Measure::Length(frame.length),
            _ => Measure::PassOver(frame.length),
        }
    }

    fn deliver(&mut self, unit: Bytes<'_>, context: &mut StreamContext<'_, '_>) {
        let Some(frame) = FrameHeader::parse(unit.data) else {
            return self.interrupt(context);
        };
        match (frame.kind, frame.content(unit)) {
            (DATA, Some(data)) => self.take_data(frame, data, context),
            (DATA | RST_STREAM, _) => self.reset(frame.stream, context),
            (_, Some(part)) if part.missing == 0 => self.take_headers(frame, part.data, context),
            _ => {
                context.lose("HTTP messages whose head is cut off or malformed");
                self.forget_fields();
            }
        }
    }

    fn resumes(&self, bytes: &[u8], starts_segment: bool) -> Match {
        let is_plausible = |frame: FrameHeader| {
            frame.kind <= CONTINUATION
                && (HEADER_BYTES + 1..=HEADER_BYTES + USUAL_FRAME_BYTES).contains(&frame.length)
                && frame.flags & !(END_STREAM | END_HEADERS | PADDED | PRIORITY) == 0
                && frame.stream <= MAX_PLAUSIBLE_STREAM
        };
        Match::when(starts_segment && FrameHeader::parse(bytes).is_some_and(is_plausible))
    }

    fn is_worth_searching_for(&self) -> bool {
        false
    }

    fn interrupt(&mut self, context: &mut StreamContext<'_, '_>) {
        for (number, stream) in std::mem::take(&mut self.streams) {
            match stream {
                Stream::Message(message) => message.finish(false, context),
                Stream::WebSocket(mut frames) => {
                    in_stream(context, |context| frames.gap(None, context));
                    self.streams.insert(number, Stream::WebSocket(frames));
                }
            }
        }
        self.forget_fields();
    }

    fn held_bytes(&self) -> usize {
        let block = self.block.as_ref().map_or(0, |(_, block)| block.capacity());
        let streams: usize = self.streams.values().map(Stream::held_bytes).sum();
        self.table_bytes + block + streams
    }
}
