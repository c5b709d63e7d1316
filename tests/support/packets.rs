//! Datagrams, and the frames and files that carry them.

use std::net::{IpAddr, SocketAddr};

/// 2026-01-01, in seconds.
const EPOCH: f64 = 1_767_225_600.0;

#[derive(Clone, Debug)]
pub struct Datagram {
    /// Seconds from the start of the scenario.
    pub time: f64,
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub payload: Vec<u8>,
    pub is_sip: bool,
}

impl Datagram {
    /// As UDP in an Ethernet frame. `id` is the IPv4 identification.
    pub fn frame(&self, id: u16) -> Vec<u8> {
        let udp_length = 8 + self.payload.len() as u16;
        let header = match (self.from.ip(), self.to.ip()) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                let (length, id) = ((20 + udp_length).to_be_bytes(), id.to_be_bytes());
                [
                    &[0x08, 0x00, 0x45, 0][..],
                    &length,
                    &id,
                    &[0, 0, 64, 17, 0, 0],
                    &from.octets(),
                    &to.octets(),
                ]
                .concat()
            }
            (IpAddr::V6(from), IpAddr::V6(to)) => [
                &[0x86, 0xdd, 0x60, 0, 0, 0][..],
                &udp_length.to_be_bytes(),
                &[17, 64],
                &from.octets(),
                &to.octets(),
            ]
            .concat(),
            _ => panic!("mixed address families"),
        };
        let udp = [self.from.port(), self.to.port(), udp_length, 0]
            .map(u16::to_be_bytes)
            .concat();
        [
            &[2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1][..],
            &header,
            &udp,
            &self.payload,
        ]
        .concat()
    }
}

/// The datagrams in the order given.
pub fn pcap(datagrams: &[Datagram]) -> Vec<u8> {
    let frames = datagrams
        .iter()
        .enumerate()
        .map(|(index, datagram)| (datagram.time, datagram.frame(index as u16), usize::MAX));
    pcap_of_frames(frames)
}

/// Ethernet frames, each with its time and the snap length that cuts it.
pub fn pcap_of_frames(frames: impl IntoIterator<Item = (f64, Vec<u8>, usize)>) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 262_144, 1]
        .map(u32::to_le_bytes)
        .concat();
    for (time, frame, snap_length) in frames {
        let microseconds = (EPOCH * 1e6) as i64 + (time * 1e6).round() as i64;
        let kept = frame.len().min(snap_length);
        let header = [
            (microseconds / 1_000_000) as u32,
            (microseconds % 1_000_000) as u32,
            kept as u32,
            frame.len() as u32,
        ];
        file.extend(header.map(u32::to_le_bytes).concat());
        file.extend(&frame[..kept]);
    }
    file
}

const MAGIC_COOKIE: [u8; 4] = [0x21, 0x12, 0xa4, 0x42];

/// A STUN message of this type, with these attributes.
pub fn stun(kind: u16, attributes: &[(u16, &[u8])]) -> Vec<u8> {
    let mut body = Vec::new();
    for (attribute, value) in attributes {
        body.extend(
            [
                &attribute.to_be_bytes()[..],
                &(value.len() as u16).to_be_bytes(),
                value,
            ]
            .concat(),
        );
        body.resize(body.len().next_multiple_of(4), 0);
    }
    [
        &kind.to_be_bytes()[..],
        &(body.len() as u16).to_be_bytes(),
        &MAGIC_COOKIE,
        &[0; 12],
        &body,
    ]
    .concat()
}

/// The value of an XOR-…-ADDRESS attribute, for IPv4.
pub fn xor_address(address: SocketAddr) -> Vec<u8> {
    let IpAddr::V4(host) = address.ip() else {
        panic!("IPv4 only")
    };
    let host = u32::from(host) ^ u32::from_be_bytes(MAGIC_COOKIE);
    [
        &[0, 1][..],
        &(address.port() ^ 0x2112).to_be_bytes(),
        &host.to_be_bytes(),
    ]
    .concat()
}
