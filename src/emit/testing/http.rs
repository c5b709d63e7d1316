//! HTTP messages, in either version.

use std::collections::HashMap;

use super::files::gzip;
use super::packets::Message;

const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
// The types of HTTP/2 frames.
const DATA: u8 = 0;
const HEADERS: u8 = 1;
const SETTINGS: u8 = 4;
const CONTINUATION: u8 = 9;
// Their flags.
const END_STREAM: u8 = 0x01;
const END_HEADERS: u8 = 0x04;
const PADDED: u8 = 0x08;
/// Small, so that every head takes a CONTINUATION and every SDP several frames.
const HEAD_FRAME_BYTES: usize = 20;
const DATA_FRAME_BYTES: usize = 200;

/// A request or a response. Its first line is kept as the pseudo-headers of HTTP/2.
#[derive(Clone, Debug, Default)]
pub struct Http {
    headers: Vec<(String, String)>,
    body: Vec<u8>,
}

impl Http {
    pub fn request(method: &str, target: &str) -> Self {
        Self::default()
            .header(":method", method)
            .header(":path", target)
    }

    pub fn response(status: u16) -> Self {
        Self::default().header(":status", &status.to_string())
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    pub fn body(mut self, media_type: &str, body: impl Into<Vec<u8>>) -> Self {
        self.body = body.into();
        self.header("Content-Type", media_type)
    }

    pub fn gzipped(mut self) -> Self {
        self.body = gzip(&self.body);
        self.header("Content-Encoding", "gzip")
    }

    pub fn is_request(&self) -> bool {
        self.headers[0].0 == ":method"
    }

    /// In HTTP/1.1, with a Content-Length.
    pub fn to_bytes(&self) -> Vec<u8> {
        let length = format!("Content-Length: {}\r\n", self.body.len());
        [self.head(&length), self.body.clone()].concat()
    }

    /// In HTTP/1.1, in chunks of this size and with a trailer.
    pub fn to_chunks(&self, size: usize) -> Vec<u8> {
        if self.body.is_empty() {
            return self.to_bytes();
        }
        let mut bytes = self.head("Transfer-Encoding: chunked\r\n");
        for chunk in self.body.chunks(size) {
            bytes.extend(
                [
                    format!("{:x};x=y\r\n", chunk.len()).as_bytes(),
                    chunk,
                    b"\r\n",
                ]
                .concat(),
            );
        }
        bytes.extend(b"0\r\nExpires: 0\r\n\r\n");
        bytes
    }

    /// In HTTP/1.1, with a body that ends when the connection does.
    pub fn to_unframed(&self) -> Vec<u8> {
        [self.head(""), self.body.clone()].concat()
    }

    fn head(&self, framing: &str) -> Vec<u8> {
        let mut head = if self.is_request() {
            format!("{} {} HTTP/1.1\r\n", self.headers[0].1, self.headers[1].1)
        } else {
            format!("HTTP/1.1 {} Reason\r\n", self.headers[0].1)
        };
        for (name, value) in self
            .headers
            .iter()
            .filter(|(name, _)| !name.starts_with(':'))
        {
            head += &format!("{name}: {value}\r\n");
        }
        format!("{head}{framing}\r\n").into_bytes()
    }
}

/// Writes the two directions of one HTTP/2 connection.
#[derive(Default)]
pub struct Http2 {
    /// By whether the sender is the client.
    encoders: HashMap<bool, loona_hpack::Encoder<'static>>,
}

impl Http2 {
    /// The frames of a whole message. A side's first message has its preface before it.
    pub fn message(&mut self, stream: u32, message: &Http) -> Vec<u8> {
        let mut bytes = self.head(stream, message, message.body.is_empty());
        if !message.body.is_empty() {
            bytes.extend(Self::data(stream, &message.body));
            bytes.extend(frame(DATA, END_STREAM, stream, &[]));
        }
        bytes
    }

    /// Opens a WebSocket on stream 1, and puts each write of its frames into DATA frames.
    pub fn websocket(&mut self, frames: &[Message]) -> Vec<Message> {
        let connect = Http::request("CONNECT", "/").header(":protocol", "websocket");
        let mut writes = vec![
            frames[0].with(self.head(1, &connect, false)),
            frames[0].reply(self.head(1, &Http::response(200), false)),
        ];
        writes.extend(
            frames
                .iter()
                .map(|write| write.with(Self::data(1, &write.payload))),
        );
        writes
    }

    fn head(&mut self, stream: u32, message: &Http, is_all: bool) -> Vec<u8> {
        let mut bytes = Vec::new();
        let encoder = self
            .encoders
            .entry(message.is_request())
            .or_insert_with(|| {
                if message.is_request() {
                    bytes.extend(PREFACE);
                }
                bytes.extend(frame(SETTINGS, 0, 0, &[0, 3, 0, 0, 0, 100]));
                loona_hpack::Encoder::new()
            });
        let fields = message.headers.iter();
        let fields: Vec<_> = fields
            .map(|(name, value)| (name.to_lowercase(), value))
            .collect();
        let block = encoder.encode(
            fields
                .iter()
                .map(|(name, value)| (name.as_bytes(), value.as_bytes())),
        );
        let last = (block.len() - 1) / HEAD_FRAME_BYTES;
        for (index, part) in block.chunks(HEAD_FRAME_BYTES).enumerate() {
            let end = if index == last { END_HEADERS } else { 0 };
            bytes.extend(match index {
                0 if is_all => frame(HEADERS, end | END_STREAM, stream, part),
                0 => frame(HEADERS, end, stream, part),
                _ => frame(CONTINUATION, end, stream, part),
            });
        }
        bytes
    }

    fn data(stream: u32, data: &[u8]) -> Vec<u8> {
        let padded = |part: &[u8]| frame(DATA, PADDED, stream, &[&[2][..], part, &[0, 0]].concat());
        data.chunks(DATA_FRAME_BYTES).flat_map(padded).collect()
    }
}

fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    let length = u32::try_from(payload.len()).unwrap().to_be_bytes();
    [&length[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()
}
