//! HTTP/1.0 and 1.1. A body that is no signalling is passed over by its length, and never held.

use memchr::{memchr, memchr_iter};

use super::http_message::{Head, Incoming, MediaType};
use super::websocket::WebSocketFraming;
use crate::base::Text;
use crate::net::bytes::{Bytes, Match};
use crate::net::limits::{HTTP_HEAD_BYTES, HTTP_HEADERS};
use crate::net::stream::framing::{Framing, Measure, Recogniser, StreamContext};
use crate::net::web::HttpMethod;

/// Recognises a request or a response at the start of a segment.
pub const RECOGNISER: Recogniser = Recogniser::new(
    |bytes, starts_segment| Match::when(starts_segment).and(|| start_line(bytes)),
    || Box::<Http1Framing>::default(),
);

const VERSION: &[u8] = b"HTTP/1.";
const METHODS: [&[u8]; 8] = [
    b"GET ",
    b"POST ",
    b"PUT ",
    b"PATCH ",
    b"DELETE ",
    b"HEAD ",
    b"OPTIONS ",
    b"CONNECT ",
];
const MAX_LINE_BYTES: usize = 16 << 10;
const SWITCHING_PROTOCOLS: u16 = 101;
/// The length of a body that ends with its connection.
const UNTIL_CLOSE: usize = usize::MAX;

/// Whether the bytes begin with a status line, or with the request line of a common method.
fn start_line(bytes: &[u8]) -> Match {
    let method = || {
        METHODS.iter().fold(Match::No, |found, method| {
            found.or(|| Match::prefix(bytes, method))
        })
    };
    // SIP and RTSP have an OPTIONS too, so the version decides.
    let version = || match memchr(b'\n', &bytes[..bytes.len().min(MAX_LINE_BYTES)]) {
        Some(end) => {
            let last_word = bytes[..end].rsplit(|byte| *byte == b' ').next();
            Match::when(last_word.is_some_and(|word| word.starts_with(VERSION)))
        }
        None if bytes.len() < MAX_LINE_BYTES => Match::Maybe,
        None => Match::No,
    };
    Match::prefix(bytes, VERSION).or(|| method().and(version))
}

/// What the next bytes of the stream are.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Expected {
    #[default]
    Head,
    /// This many bytes of a body.
    Body(usize),
    ChunkSize,
    /// This many bytes of a chunk.
    Chunk(usize),
    /// The line end after a chunk.
    ChunkEnd,
    Trailer,
    /// Another protocol, which the search will find.
    Tunnel,
}

#[derive(Default)]
struct Http1Framing {
    expected: Expected,
    /// How much of the unfinished head or line has been searched for its end.
    scanned: usize,
    /// `None` between messages, and while a body is passed over.
    message: Option<Box<Incoming>>,
    /// The sender's agent, if its last head was part of an upgrade to WebSocket.
    upgraded_by: Option<Text>,
}

impl Http1Framing {
    fn measure_head(&mut self, bytes: &[u8]) -> Measure {
        if matches!(bytes, [b'\r' | b'\n', ..]) {
            return Measure::PassOver(1);
        }
        if self.scanned == 0 {
            match start_line(bytes) {
                Match::Yes => {}
                Match::Maybe => return Measure::Unknown,
                Match::No => {
                    return match self.upgraded_by.take() {
                        Some(agent) => Measure::HandOver(Box::new(WebSocketFraming::new(agent))),
                        None => Measure::Invalid,
                    };
                }
            }
        }
        let mut line_ends = memchr_iter(b'\n', &bytes[self.scanned..]).map(|at| self.scanned + at);
        match line_ends.find(|&at| matches!(bytes[..at], [.., b'\n'] | [.., b'\n', b'\r'])) {
            Some(end) => Measure::Length(end + 1),
            None if bytes.len() > HTTP_HEAD_BYTES.max => Measure::Length(bytes.len()),
            None => {
                self.scanned = bytes.len();
                Measure::Unknown
            }
        }
    }

    fn measure_line(&mut self, bytes: &[u8]) -> Measure {
        match memchr(b'\n', &bytes[self.scanned..]) {
            Some(at) => Measure::Length(self.scanned + at + 1),
            None if bytes.len() > MAX_LINE_BYTES => Measure::Invalid,
            None => {
                self.scanned = bytes.len();
                Measure::Unknown
            }
        }
    }

    fn take_head(&mut self, unit: Bytes<'_>, context: &mut StreamContext<'_, '_>) {
        let Some(head) = parse_head(unit.data) else {
            if unit.data.len() > HTTP_HEAD_BYTES.max {
                context.over("HTTP messages", HTTP_HEAD_BYTES);
            } else {
                context.lose("HTTP messages whose head is cut off or malformed");
            }
            self.expected = Expected::Tunnel;
            return;
        };
        if head.is_interim() {
            return;
        }
        let is_upgrade =
            head.is_websocket && matches!(head.status, None | Some(SWITCHING_PROTOCOLS));
        self.upgraded_by = is_upgrade.then(|| head.agent.clone());
        let has_body = head.is_chunked || head.length.is_some_and(|length| length > 0);
        let message = Incoming::new(head, 0, has_body, context);
        self.expected = what_follows(&message);
        if matches!(self.expected, Expected::Head | Expected::Tunnel) {
            message.finish(true, context);
        } else {
            self.message = message.push(&[], context).map(Box::new);
        }
    }

    fn take_data(&mut self, data: &[u8], context: &mut StreamContext<'_, '_>) {
        if let Some(message) = self.message.take() {
            self.message = message.push(data, context).map(Box::new);
        }
    }

    fn finish_message(&mut self, is_whole: bool, context: &mut StreamContext<'_, '_>) {
        if let Some(message) = self.message.take() {
            message.finish(is_whole, context);
        }
    }
}

fn parse_head(bytes: &[u8]) -> Option<Head> {
    let mut head = Head::default();
    let mut room = [httparse::EMPTY_HEADER; HTTP_HEADERS.max];
    let mut parser = httparse::ParserConfig::default();
    parser
        .allow_spaces_after_header_name_in_responses(true)
        .ignore_invalid_headers_in_requests(true)
        .ignore_invalid_headers_in_responses(true);
    let (outcome, headers) = if bytes.starts_with(VERSION) {
        let mut response = httparse::Response::new(&mut room);
        let outcome = parser.parse_response(&mut response, bytes).ok()?;
        head.status = response.code;
        (outcome, response.headers)
    } else {
        let mut request = httparse::Request::new(&mut room);
        let outcome = parser.parse_request(&mut request, bytes).ok()?;
        head.add(b":method", request.method?.as_bytes());
        head.add(b":path", request.path?.as_bytes());
        (outcome, request.headers)
    };
    for header in headers {
        head.add(header.name.as_bytes(), header.value);
    }
    outcome.is_complete().then_some(head)
}

/// How the body of a message is framed (RFC 9112 §6.3).
fn what_follows(message: &Incoming) -> Expected {
    let head = message.head();
    match (message.method(), head.status) {
        (Some(HttpMethod::Connect), None | Some(200..=299)) => Expected::Tunnel,
        (Some(HttpMethod::Head), Some(_)) | (_, Some(SWITCHING_PROTOCOLS | 204 | 304)) => {
            Expected::Head
        }
        _ if head.media_type == MediaType::Tunnel => Expected::Tunnel,
        _ if head.is_chunked => Expected::ChunkSize,
        (_, status) => match (head.length, status) {
            (Some(0), _) | (None, None) => Expected::Head,
            (Some(length), _) => Expected::Body(length),
            (None, Some(_)) => Expected::Body(UNTIL_CLOSE),
        },
    }
}

impl Framing for Http1Framing {
    fn measure(&mut self, bytes: &[u8]) -> Measure {
        match self.expected {
            Expected::Head => self.measure_head(bytes),
            Expected::Body(left) | Expected::Chunk(left) if self.message.is_some() => {
                Measure::Length(left.min(bytes.len()))
            }
            Expected::Body(left) => {
                self.expected = Expected::Head;
                Measure::PassOver(left)
            }
            Expected::Chunk(left) => {
                self.expected = Expected::ChunkEnd;
                Measure::PassOver(left)
            }
            Expected::ChunkSize | Expected::ChunkEnd | Expected::Trailer => {
                self.measure_line(bytes)
            }
            Expected::Tunnel => Measure::Invalid,
        }
    }

    fn deliver(&mut self, unit: Bytes<'_>, context: &mut StreamContext<'_, '_>) {
        self.scanned = 0;
        let is_blank = || unit.missing == 0 && unit.data.trim_ascii().is_empty();
        match self.expected {
            Expected::Head => self.take_head(unit, context),
            Expected::Body(UNTIL_CLOSE) => self.take_data(unit.data, context),
            Expected::Body(left) => {
                self.take_data(unit.data, context);
                self.expected = Expected::Body(left - unit.data.len());
                if self.expected == Expected::Body(0) {
                    self.expected = Expected::Head;
                    self.finish_message(true, context);
                }
            }
            Expected::Chunk(left) => {
                self.take_data(unit.data, context);
                self.expected = match left - unit.data.len() {
                    0 => Expected::ChunkEnd,
                    left => Expected::Chunk(left),
                };
            }
            Expected::ChunkSize => {
                self.expected = match chunk_size(unit.data) {
                    Some(0) => {
                        self.finish_message(true, context);
                        Expected::Trailer
                    }
                    Some(size) => Expected::Chunk(size),
                    None => Expected::Tunnel,
                };
            }
            Expected::ChunkEnd if is_blank() => self.expected = Expected::ChunkSize,
            Expected::Trailer if is_blank() => self.expected = Expected::Head,
            Expected::Trailer => {}
            Expected::ChunkEnd | Expected::Tunnel => self.expected = Expected::Tunnel,
        }
    }

    fn resumes(&self, bytes: &[u8], starts_segment: bool) -> Match {
        if self.upgraded_by.is_none() {
            return Match::No;
        }
        WebSocketFraming::default().resumes(bytes, starts_segment)
    }

    fn is_worth_searching_for(&self) -> bool {
        false
    }

    fn close(&mut self, context: &mut StreamContext<'_, '_>) {
        if self.expected == Expected::Body(UNTIL_CLOSE) {
            self.finish_message(true, context);
        }
    }

    fn interrupt(&mut self, context: &mut StreamContext<'_, '_>) {
        self.finish_message(false, context);
        self.expected = Expected::Head;
        self.scanned = 0;
        if let Some(requests) = &mut context.shared.http {
            requests.lose_step();
        }
    }

    fn held_bytes(&self) -> usize {
        self.message
            .as_ref()
            .map_or(0, |message| message.held_bytes())
    }
}

fn chunk_size(line: &[u8]) -> Option<usize> {
    match httparse::parse_chunk_size(line) {
        Ok(httparse::Status::Complete((_, size))) => size.try_into().ok(),
        _ => None,
    }
}
