//! The protocols that mark messages in a byte stream. Each turns messages into writes.

use std::collections::{HashMap, HashSet};

use flate2::{Compress, Compression, FlushCompress};

use super::packets::{Message, be16, octets};

#[derive(Clone, Copy)]
pub struct WebSocket {
    pub has_upgrade: bool,
    pub is_binary: bool,
    pub is_compressed: bool,
    pub frame_size: usize,
}

impl WebSocket {
    pub const PLAIN: Self = Self {
        has_upgrade: true,
        is_binary: false,
        is_compressed: false,
        frame_size: usize::MAX,
    };

    /// Whoever speaks first is the client, and masks. A ping stands between a message's frames.
    pub fn writes(self, messages: &[Message]) -> Vec<Message> {
        let mut writes = Vec::new();
        let mut clients = HashSet::new();
        let mut deflaters = HashMap::new();
        for message in messages {
            let direction = (message.from, message.to);
            let is_client = !clients.contains(&(message.to, message.from));
            if is_client && clients.insert(direction) && self.has_upgrade {
                writes.push(message.with(format!("GET / HTTP/1.1\r\n{}", self.upgrade_headers())));
                writes.push(message.reply(format!(
                    "HTTP/1.1 101 Switching Protocols\r\n{}",
                    self.upgrade_headers()
                )));
            }
            let mut payload = message.payload.clone();
            if self.is_compressed {
                let deflater = deflaters
                    .entry(direction)
                    .or_insert_with(|| Compress::new(Compression::best(), false));
                payload = Vec::with_capacity(payload.len() + 100);
                deflater
                    .compress_vec(&message.payload, &mut payload, FlushCompress::Sync)
                    .unwrap();
                payload.truncate(payload.len() - 4);
            }
            let mut first =
                1 + u8::from(self.is_binary) + if self.is_compressed { 0x40 } else { 0 };
            let mut pieces = payload.chunks(self.frame_size).peekable();
            let mut bytes = Vec::new();
            while let Some(piece) = pieces.next() {
                let is_final = pieces.peek().is_none();
                bytes.extend(frame(
                    std::mem::take(&mut first) | u8::from(is_final) << 7,
                    piece,
                    is_client,
                ));
                bytes.extend(if is_final {
                    Vec::new()
                } else {
                    frame(0x89, b"ping", is_client)
                });
            }
            writes.push(message.with(bytes));
        }
        writes
    }

    fn upgrade_headers(self) -> String {
        let extensions = if self.is_compressed {
            "Sec-WebSocket-Extensions: permessage-deflate\r\n"
        } else {
            ""
        };
        format!(
            "Connection: Upgrade\r\nUpgrade: WebSocket\r\n\
             Sec-WebSocket-Protocol: sip\r\n{extensions}\r\n"
        )
    }
}

fn frame(first: u8, payload: &[u8], is_masked: bool) -> Vec<u8> {
    let mut frame = match payload.len() {
        length @ ..126 => vec![first, length as u8],
        length @ ..65_536 => [[first, 126], be16(length)].concat(),
        length => [&[first, 127][..], &(length as u64).to_be_bytes()].concat(),
    };
    let mask = if is_masked {
        [0x37, 0xfa, 0x21, payload.len() as u8]
    } else {
        [0; 4]
    };
    if is_masked {
        frame[1] |= 0x80;
        frame.extend(mask);
    }
    frame.extend(
        payload
            .iter()
            .zip(mask.iter().cycle())
            .map(|(byte, mask)| byte ^ mask),
    );
    frame
}

/// Copies on their way to a collector.
pub fn hep(messages: &[Message], protocol: u8) -> Vec<Message> {
    let copy = |message: &Message| {
        let chunk = |kind: usize, value: &[u8]| {
            [&[0, 0][..], &be16(kind), &be16(6 + value.len()), value].concat()
        };
        let (family, first_address) = if message.from.is_ipv4() {
            (2, 3)
        } else {
            (10, 5)
        };
        let chunks = [
            chunk(1, &[family]),
            chunk(2, &[protocol]),
            chunk(first_address, &octets(message.from.ip())),
            chunk(first_address + 1, &octets(message.to.ip())),
            chunk(7, &message.from.port().to_be_bytes()),
            chunk(8, &message.to.port().to_be_bytes()),
            chunk(11, &[1]),
            chunk(15, &message.payload),
        ]
        .concat();
        let from = "198.51.100.1:40000".parse().unwrap();
        let to = "198.51.100.2:9060".parse().unwrap();
        Message {
            from,
            to,
            ..message.with([&b"HEP3"[..], &be16(6 + chunks.len()), &chunks].concat())
        }
    };
    messages.iter().map(copy).collect()
}

/// RFC 4571.
pub fn length_prefixed(messages: &[Message]) -> Vec<Message> {
    let prefixed = |message: &Message| {
        message.with([&be16(message.payload.len())[..], &message.payload].concat())
    };
    messages.iter().map(prefixed).collect()
}
