//! What HTTP/1 and HTTP/2 share: the headers that matter, and the gathering of a body.
//!
//! Most web traffic is no signalling, so a body is given up as early as can be: by its media type,
//! then by its first bytes, and then if no SDP begins in its first part.

use std::io::Read;

use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use memchr::memmem;

use crate::base::Text;
use crate::net::bytes::Bytes;
use crate::net::duplicates::digest;
use crate::net::limits::{
    BODY_BEFORE_SDP, HTTP_FIELD_BYTES, HTTP_REQUESTS, INFLATED_BYTES, MESSAGE_BYTES,
};
use crate::net::stream::framing::StreamContext;
use crate::net::web::{
    HttpMessage, HttpMethod, HttpRequest, JSON_PREFIX_BYTES, WebMessage, may_be_json, may_be_sdp,
    mentions_sdp,
};

const NO_SIGNALLING: &str = "HTTP messages that carry no signalling";

/// What a Content-Type header says about a body.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum MediaType {
    /// SDP or JSON, or a type that clients give to whatever they send.
    #[default]
    Possible,
    /// Server-sent events: a body with no end, in which each event is a message.
    EventStream,
    /// The body is another protocol's byte stream.
    Tunnel,
    Unrelated,
}

impl MediaType {
    fn parse(value: &[u8]) -> Self {
        const POSSIBLE: [&str; 5] = ["sdp", "json", "text/plain", "urlencoded", "octet-stream"];
        let value = String::from_utf8_lossy(value).to_ascii_lowercase();
        if POSSIBLE.iter().any(|part| value.contains(part)) {
            Self::Possible
        } else if value.starts_with("text/event-stream") {
            Self::EventStream
        } else if value.starts_with("application/x-rtsp-tunnelled") {
            Self::Tunnel
        } else {
            Self::Unrelated
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Encoding {
    #[default]
    Identity,
    Gzip,
    Deflate,
    Unknown,
}

impl Encoding {
    fn parse(value: &[u8]) -> Self {
        match &value.to_ascii_lowercase()[..] {
            b"" | b"identity" => Self::Identity,
            b"gzip" | b"x-gzip" => Self::Gzip,
            b"deflate" => Self::Deflate,
            _ => Self::Unknown,
        }
    }

    /// Decodes up to `limit` bytes, and says whether that was all and was valid.
    fn decode(self, body: &[u8], limit: usize) -> (Vec<u8>, bool) {
        const ZLIB_METHOD: u8 = 8;
        let has_zlib_header = body.first().is_some_and(|byte| byte & 0x0f == ZLIB_METHOD);
        let decoder: Box<dyn Read> = match self {
            Self::Identity => Box::new(body),
            Self::Gzip => Box::new(MultiGzDecoder::new(body)),
            Self::Deflate if has_zlib_header => Box::new(ZlibDecoder::new(body)),
            Self::Deflate => Box::new(DeflateDecoder::new(body)),
            Self::Unknown => return (Vec::new(), false),
        };
        let mut text = Vec::new();
        let is_valid = decoder.take(limit as u64).read_to_end(&mut text).is_ok();
        let is_all = is_valid && text.len() < limit;
        (text, is_all)
    }
}

/// The few fields of a head that are read. Cookies and credentials are never copied.
#[derive(Default)]
pub struct Head {
    pub method: Option<HttpMethod>,
    pub status: Option<u16>,
    pub length: Option<usize>,
    pub is_chunked: bool,
    pub is_websocket: bool,
    pub media_type: MediaType,
    pub agent: Text,
    target: String,
    location: String,
    encoding: Encoding,
}

impl Head {
    /// Takes a header, or a part of the first line under its name in HTTP/2.
    pub fn add(&mut self, name: &[u8], value: &[u8]) {
        let value = value[..value.len().min(HTTP_FIELD_BYTES.max)].trim_ascii();
        let text = || String::from_utf8_lossy(value);
        let is = |known: &str| name.eq_ignore_ascii_case(known.as_bytes());
        if is(":method") {
            self.method = Some(HttpMethod::parse(value));
        } else if is(":path") {
            self.target = text().into();
        } else if is(":status") {
            self.status = text().parse().ok();
        } else if is(":protocol") || is("upgrade") {
            self.is_websocket = value.eq_ignore_ascii_case(b"websocket");
        } else if is("content-length") {
            self.length = text().parse().ok();
        } else if is("transfer-encoding") {
            self.is_chunked = value.to_ascii_lowercase().ends_with(b"chunked");
        } else if is("content-type") {
            self.media_type = MediaType::parse(value);
        } else if is("content-encoding") {
            self.encoding = Encoding::parse(value);
        } else if is("location") {
            self.location = text().into();
        } else if is("user-agent") || is("server") {
            self.agent = text().into();
        }
    }

    /// Whether it is a response that another will follow.
    pub fn is_interim(&self) -> bool {
        matches!(self.status, Some(100 | 102..=199))
    }
}

/// A message whose body is arriving.
pub struct Incoming {
    head: Head,
    request: Option<HttpRequest>,
    body: Vec<u8>,
}

impl Incoming {
    /// Begins a message, and pairs a response with its request. `stream` is zero in HTTP/1.
    pub fn new(
        mut head: Head,
        stream: u32,
        has_body: bool,
        context: &mut StreamContext<'_, '_>,
    ) -> Self {
        let requests = context.shared.http.get_or_insert_default();
        let request = match head.method {
            Some(method) => {
                let request = HttpRequest {
                    transaction: digest((context.flow, context.stamp.frame, requests.count)),
                    method,
                    target: std::mem::take(&mut head.target),
                    has_body,
                };
                if !requests.add(stream, request.clone()) {
                    context.over("HTTP requests forgotten", HTTP_REQUESTS);
                }
                Some(request)
            }
            None => requests.take(stream),
        };
        Self {
            head,
            request,
            body: Vec::new(),
        }
    }

    pub fn head(&self) -> &Head {
        &self.head
    }

    /// The method of the request that it is or answers, if that was captured.
    pub fn method(&self) -> Option<HttpMethod> {
        self.request.as_ref().map(|request| request.method)
    }

    /// The memory that it holds.
    pub fn held_bytes(&self) -> usize {
        let target = self.request.as_ref().map_or(0, |own| own.target.len());
        let fields = target + self.head.location.len() + self.head.agent.len();
        size_of::<Self>() + fields + self.body.capacity()
    }

    /// Takes the next part of the body. Returns the message, unless it needs no more of it.
    pub fn push(mut self, data: &[u8], context: &mut StreamContext<'_, '_>) -> Option<Self> {
        let is_plain = self.head.encoding == Encoding::Identity;
        let is_unrelated = match self.head.media_type {
            MediaType::Possible => {
                let start = if self.body.is_empty() {
                    data
                } else {
                    &self.body
                };
                is_plain && start.len() >= JSON_PREFIX_BYTES && !may_be_signalling(start)
            }
            MediaType::EventStream => !is_plain,
            MediaType::Tunnel | MediaType::Unrelated => true,
        };
        if is_unrelated {
            self.deliver(Bytes::whole(&[]), context);
            return None;
        }
        if self.head.encoding == Encoding::Unknown {
            context
                .skip("HTTP bodies in a content encoding that is not read (gzip and deflate are)");
            self.deliver(Bytes::whole(&[]), context);
            return None;
        }
        let before = self.body.len();
        self.body.extend_from_slice(data);
        if self.head.media_type == MediaType::EventStream {
            self.deliver_events(before, context);
        } else if (before + 1..=self.body.len()).contains(&BODY_BEFORE_SDP.max) {
            let (start, _) = self.head.encoding.decode(&self.body, BODY_BEFORE_SDP.max);
            if !mentions_sdp(&start) {
                self.give_up(&start, context);
                return None;
            }
        }
        if self.body.len() > MESSAGE_BYTES.max {
            context.over("messages", MESSAGE_BYTES);
            self.finish(false, context);
            return None;
        }
        Some(self)
    }

    /// Delivers the message, with as much of its body as has come.
    pub fn finish(self, is_whole: bool, context: &mut StreamContext<'_, '_>) {
        let bytes = |data, is_whole: bool| Bytes {
            data,
            missing: usize::from(!is_whole),
        };
        if self.head.encoding == Encoding::Identity || self.body.is_empty() {
            return self.deliver(bytes(&self.body, is_whole), context);
        }
        let (mut text, mut is_all) = self.head.encoding.decode(&self.body, BODY_BEFORE_SDP.max);
        if text.len() == BODY_BEFORE_SDP.max {
            if !mentions_sdp(&text) {
                return self.give_up(&text, context);
            }
            (text, is_all) = self.head.encoding.decode(&self.body, INFLATED_BYTES.max);
        }
        if text.len() == INFLATED_BYTES.max {
            context.over("HTTP bodies", INFLATED_BYTES);
        } else if is_whole && !is_all {
            context.skip("HTTP bodies that could not be inflated");
        }
        self.deliver(bytes(&text, is_all), context);
    }

    /// Delivers the message without its body, in whose `start` there is no SDP.
    fn give_up(&self, start: &[u8], context: &mut StreamContext<'_, '_>) {
        if may_be_signalling(start) {
            context.over("HTTP bodies", BODY_BEFORE_SDP);
        }
        self.deliver(Bytes::whole(&[]), context);
    }

    /// Delivers the events that the bytes from `new_from` on have completed.
    fn deliver_events(&mut self, new_from: usize, context: &mut StreamContext<'_, '_>) {
        const BLANK_LINES: [&[u8]; 2] = [b"\n\n", b"\n\r\n"];
        let from = new_from.saturating_sub(BLANK_LINES[1].len());
        let ends = BLANK_LINES.map(|blank| memmem::rfind(&self.body[from..], blank));
        if let Some(end) = ends.into_iter().flatten().max() {
            let rest = self.body.split_off(from + end + 1);
            let events = std::mem::replace(&mut self.body, rest);
            self.deliver(Bytes::whole(&events), context);
        }
    }

    fn deliver(&self, body: Bytes<'_>, context: &mut StreamContext<'_, '_>) {
        let message = WebMessage {
            is_from_server: self.head.method.is_none(),
            agent: &self.head.agent,
            http: Some(HttpMessage {
                request: self.request.as_ref(),
                status: self.head.status,
                location: &self.head.location,
            }),
        };
        if !context.web(&message, body) && !self.head.is_websocket {
            context.skip(NO_SIGNALLING);
        }
    }
}

fn may_be_signalling(start: &[u8]) -> bool {
    may_be_sdp(start) || may_be_json(start)
}
