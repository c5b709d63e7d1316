//! Messages, and the IP packets, fragments and TCP segments that carry them.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};

use crate::emit::frame::{Ip, IpNumber, Tcp, Udp};

pub const RAW_IP: u16 = 101;
/// Four NOPs, so that no TCP header has the shortest length.
const TCP_OPTIONS: &[u8] = &[1; 4];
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
        self.frame_of(data)
    }

    fn frame_of(&self, data: Vec<u8>) -> Frame {
        Frame {
            micros: self.micros,
            link: RAW_IP,
            data,
            missing: 0,
        }
    }
}

/// A frame as a capture file holds it.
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

/// An IP packet with any protocol in it.
pub fn ip(from: IpAddr, to: IpAddr, protocol: u8, identification: u16, payload: &[u8]) -> Vec<u8> {
    let ip = Ip {
        from,
        to,
        identification,
    };
    ip.packet(IpNumber(protocol), payload).unwrap()
}

pub fn ports(from: u16, to: u16) -> Vec<u8> {
    [from.to_be_bytes(), to.to_be_bytes()].concat()
}

/// One datagram for each message.
pub fn udp(messages: &[Message]) -> Vec<Frame> {
    let frame = |(message, number): (&Message, usize)| {
        let udp = Udp {
            from: message.from,
            to: message.to,
            identification: number as u16,
        };
        message.frame_of(udp.packet(&message.payload).unwrap())
    };
    messages.iter().zip(1..).map(frame).collect()
}

/// Splits an IP packet into fragments of `size` bytes, a multiple of eight.
pub fn fragments(frame: &Frame, id: u32, size: usize) -> Vec<Frame> {
    let is_v4 = frame.data[0] >> 4 == 4;
    let (header, payload) = frame.data.split_at(if is_v4 { 20 } else { 40 });
    let fragment = |(index, piece): (usize, &[u8])| {
        let offset = index * size;
        let mut header = header.to_vec();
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
            let protocol = std::mem::replace(&mut header[6], IpNumber::IPV6_FRAGMENTATION_HEADER.0);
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
    let mut send = |write: &Message, is_syn: bool, sequence: u32, acknowledgment: Option<u32>| {
        let tcp = Tcp {
            from: write.from,
            to: write.to,
            identification: frames.len() as u16,
            is_syn,
            sequence,
            acknowledgment,
            options: TCP_OPTIONS,
        };
        frames.push(write.frame_of(tcp.packet(&write.payload).unwrap()));
    };
    for write in writes {
        if has_handshake && !next.contains_key(&(write.from, write.to)) {
            send(&write.with([]), true, FIRST_SEQUENCE - 1, None);
            send(
                &write.reply([]),
                true,
                FIRST_SEQUENCE - 1,
                Some(FIRST_SEQUENCE),
            );
        }
        let acknowledged = *next.entry((write.to, write.from)).or_insert(FIRST_SEQUENCE);
        let sequence = next.entry((write.from, write.to)).or_insert(FIRST_SEQUENCE);
        send(write, false, *sequence, Some(acknowledged));
        *sequence = sequence.wrapping_add(write.payload.len() as u32);
    }
    frames
}
