//! IP, UDP and TCP.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};

pub const RAW_IP: u16 = 101;
const SYN: u8 = 0x02;
const ACK: u8 = 0x10;
/// Close to the end of the number space, so that every connection wraps.
const FIRST_SEQUENCE: u32 = u32::MAX - 300;

/// A datagram, or one write to a connection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub micros: u64,
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub payload: Vec<u8>,
}

impl Message {
    pub fn is_sip(&self) -> bool {
        self.payload.first().is_some_and(u8::is_ascii_uppercase)
    }

    pub fn with(&self, payload: impl Into<Vec<u8>>) -> Self {
        Self {
            payload: payload.into(),
            ..*self
        }
    }

    pub fn reply(&self, payload: impl Into<Vec<u8>>) -> Self {
        Self {
            from: self.to,
            to: self.from,
            ..self.with(payload)
        }
    }

    /// In an IP packet.
    pub fn frame(&self, protocol: u8, id: usize, segment: &[u8]) -> Frame {
        let data = ip(self.from.ip(), self.to.ip(), protocol, id as u16, segment);
        Frame {
            micros: self.micros,
            link: RAW_IP,
            data,
            missing: 0,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub micros: u64,
    pub link: u16,
    pub data: Vec<u8>,
    /// Cut off by a snap length.
    pub missing: usize,
}

pub fn be16(number: usize) -> [u8; 2] {
    u16::try_from(number).unwrap().to_be_bytes()
}

pub fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

/// Checksums are left at zero, as offloading leaves them wrong.
pub fn ip(from: IpAddr, to: IpAddr, protocol: u8, id: u16, payload: &[u8]) -> Vec<u8> {
    let start = if from.is_ipv4() {
        [
            &[0x45, 0][..],
            &be16(20 + payload.len()),
            &id.to_be_bytes(),
            &[0, 0, 64, protocol, 0, 0],
        ]
        .concat()
    } else {
        [&[0x60, 0, 0, 0][..], &be16(payload.len()), &[protocol, 64]].concat()
    };
    [&start, &octets(from), &octets(to), payload].concat()
}

pub fn ports(from: u16, to: u16) -> Vec<u8> {
    [from.to_be_bytes(), to.to_be_bytes()].concat()
}

pub fn udp_segment(from: u16, to: u16, payload: &[u8]) -> Vec<u8> {
    [
        &ports(from, to)[..],
        &be16(8 + payload.len()),
        &[0, 0],
        payload,
    ]
    .concat()
}

pub fn udp(messages: &[Message]) -> Vec<Frame> {
    let segment =
        |message: &Message| udp_segment(message.from.port(), message.to.port(), &message.payload);
    messages
        .iter()
        .zip(1..)
        .map(|(message, id)| message.frame(17, id, &segment(message)))
        .collect()
}

/// Splits an IP packet into fragments of `size` bytes, a multiple of eight.
pub fn fragments(frame: &Frame, id: u32, size: usize) -> Vec<Frame> {
    let is_v4 = frame.data[0] >> 4 == 4;
    let (header, payload) = frame.data.split_at(if is_v4 { 20 } else { 40 });
    let fragment = |(index, piece): (usize, &[u8])| {
        let (offset, mut header) = (index * size, header.to_vec());
        let more = usize::from(offset + piece.len() < payload.len());
        if is_v4 {
            let fields = [
                be16(20 + piece.len()),
                be16(id as usize),
                be16(more << 13 | (offset / 8)),
            ];
            header[2..8].copy_from_slice(fields.as_flattened());
        } else {
            header[4..6].copy_from_slice(&be16(8 + piece.len()));
            let protocol = std::mem::replace(&mut header[6], 44);
            header.extend([&[protocol, 0][..], &be16(offset | more), &id.to_be_bytes()].concat());
        }
        Frame {
            data: [&header, piece].concat(),
            ..*frame
        }
    };
    payload.chunks(size).enumerate().map(fragment).collect()
}

/// Cuts each write into segments of the sizes given, in turn.
pub fn segmented(writes: &[Message], sizes: &[usize]) -> Vec<Message> {
    let mut sizes = sizes.iter().cycle();
    let mut segments = Vec::new();
    for write in writes {
        let mut rest = &write.payload[..];
        while !rest.is_empty() {
            let (segment, after) = rest.split_at(rest.len().min(*sizes.next().unwrap()));
            segments.push(write.with(segment));
            rest = after;
        }
    }
    segments
}

/// One segment for each write. Without the handshake, the capture begins in mid-connection.
pub fn tcp(writes: &[Message], has_handshake: bool) -> Vec<Frame> {
    let mut next: HashMap<(SocketAddr, SocketAddr), u32> = HashMap::new();
    let mut frames = Vec::new();
    let mut send = |write: &Message, flags: u8, sequence: u32, acknowledged: u32| {
        let numbers = [sequence, acknowledged].map(u32::to_be_bytes);
        let rest = [0x60, flags, 0xff, 0xff, 0, 0, 0, 0, 1, 1, 1, 1];
        let ports = ports(write.from.port(), write.to.port());
        frames.push(write.frame(
            6,
            frames.len(),
            &[&ports, numbers.as_flattened(), &rest, &write.payload].concat(),
        ));
    };
    for write in writes {
        if has_handshake && !next.contains_key(&(write.from, write.to)) {
            send(&write.with([]), SYN, FIRST_SEQUENCE - 1, 0);
            send(
                &write.reply([]),
                SYN | ACK,
                FIRST_SEQUENCE - 1,
                FIRST_SEQUENCE,
            );
        }
        let acknowledged = *next.entry((write.to, write.from)).or_insert(FIRST_SEQUENCE);
        let sequence = next.entry((write.from, write.to)).or_insert(FIRST_SEQUENCE);
        send(write, ACK, *sequence, acknowledged);
        *sequence = sequence.wrapping_add(write.payload.len() as u32);
    }
    frames
}
