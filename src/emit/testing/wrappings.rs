//! Every link header and tunnel around an IP packet.

use super::packets::{Frame, RAW_IP, be16, ip};
use crate::emit::frame::{Udp, ethernet};

const TUNNEL_ENTRY: [u8; 4] = [203, 0, 113, 1];
const TUNNEL_EXIT: [u8; 4] = [203, 0, 113, 2];

/// One way to wrap an IP packet.
pub struct Wrapping {
    pub name: &'static str,
    link: u16,
    wrap: fn(&[u8]) -> Vec<u8>,
}

impl Wrapping {
    /// Takes frames of raw IP.
    pub fn apply(&self, frames: &[Frame]) -> Vec<Frame> {
        frames
            .iter()
            .map(|frame| Frame {
                link: self.link,
                data: (self.wrap)(&frame.data),
                ..*frame
            })
            .collect()
    }
}

pub fn named(name: &str) -> &'static Wrapping {
    ALL.iter().find(|wrapping| wrapping.name == name).unwrap()
}

const fn link(name: &'static str, link: u16, wrap: fn(&[u8]) -> Vec<u8>) -> Wrapping {
    Wrapping { name, link, wrap }
}

const fn tunnel(name: &'static str, wrap: fn(&[u8]) -> Vec<u8>) -> Wrapping {
    link(name, RAW_IP, wrap)
}

pub const ALL: &[Wrapping] = &[
    link("Ethernet", 1, ethernet),
    link("Ethernet with a trailer", 1, |p| {
        [ethernet(p), vec![0xab; 22]].concat()
    }),
    link("VLAN", 1, |p| after_addresses(&[0x81, 0, 0, 5], &typed(p))),
    link("QinQ", 1, |p| {
        after_addresses(&[0x88, 0xa8, 0, 9, 0x81, 0, 0, 5], &typed(p))
    }),
    link("MPLS", 1, |p| {
        after_addresses(&[0x88, 0x47, 0, 1, 0, 64, 0, 2, 1, 64], p)
    }),
    link("MPLS pseudowire", 1, |p| {
        after_addresses(&[0x88, 0x47, 0, 2, 1, 64, 0, 0, 0, 0], &ethernet(p))
    }),
    link("PPPoE", 1, |p| {
        after_addresses(
            &[0x88, 0x64, 0x11, 0, 0, 1],
            &[&be16(p.len() + 2)[..], &ppp(p)].concat(),
        )
    }),
    link("Linux cooked", 113, |p| {
        join(&[0, 4, 0, 1, 0, 6, 2, 0, 0, 0, 0, 1, 0, 0], &typed(p))
    }),
    link("Linux cooked v2", 276, |p| {
        [&typed(p)[..2], &[0, 0, 0, 0, 0, 2, 0, 1, 4, 6], &[2; 8], p].concat()
    }),
    link("BSD loopback", 0, |p| {
        join(&[by_version(p, 2, 30), 0, 0, 0], p)
    }),
    link("OpenBSD loopback", 108, |p| {
        join(&[0, 0, 0, by_version(p, 2, 24)], p)
    }),
    link("PPP", 9, |p| join(&[0xff, 3], &ppp(p))),
    link("Cisco HDLC", 104, |p| join(&[0x0f, 0], &typed(p))),
    link("NFLOG", 239, |p| nflog(p, u16::to_le_bytes)),
    link("big-endian NFLOG", 239, |p| nflog(p, u16::to_be_bytes)),
    tunnel("IP in IPv4", |p| outer(by_version(p, 4, 41), p)),
    tunnel("IP in IPv6 with options", |p| {
        outer_v6(60, &join(&[by_version(p, 4, 41), 0, 1, 4, 0, 0, 0, 0], p))
    }),
    tunnel("GRE", |p| outer(47, &join(&[0, 0], &typed(p)))),
    tunnel("GRE with every field", |p| {
        outer(47, &[&[0xb0, 0][..], &typed(p)[..2], &[0; 12], p].concat())
    }),
    tunnel("GRE bridging", |p| {
        outer(47, &join(&[0, 0, 0x65, 0x58], &ethernet(p)))
    }),
    tunnel("PPTP", |p| {
        outer(
            47,
            &[
                &[0x30, 0x81, 0x88, 0x0b][..],
                &be16(p.len() + 2),
                &[0; 10],
                &ppp(p),
            ]
            .concat(),
        )
    }),
    tunnel("ERSPAN I", |p| {
        outer(47, &join(&[0, 0, 0x88, 0xbe], &ethernet(p)))
    }),
    tunnel("ERSPAN II", |p| {
        erspan([0x88, 0xbe], &[0x10, 1, 0, 1, 0, 0, 0, 0], p)
    }),
    tunnel("ERSPAN III", |p| {
        erspan([0x22, 0xeb], &[0x20, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0], p)
    }),
    tunnel("ERSPAN III with a platform header", |p| {
        erspan(
            [0x22, 0xeb],
            &join(&[0x20, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1], &[0; 8]),
            p,
        )
    }),
    tunnel("VXLAN", |p| {
        over_udp(4789, &[0x08, 0, 0, 0, 0, 0, 9, 0], &ethernet(p))
    }),
    tunnel("VXLAN on another port", |p| {
        over_udp(30_000, &[0x08, 0, 0, 0, 0, 0, 9, 0], &ethernet(p))
    }),
    tunnel("VXLAN with a group policy", |p| {
        over_udp(4789, &[0x88, 0, 0, 7, 0, 0, 9, 0], &ethernet(p))
    }),
    tunnel("Geneve", |p| {
        over_udp(
            6081,
            &[2, 0, 0x65, 0x58, 0, 0, 9, 0, 1, 2, 3, 1, 0, 0, 0, 0],
            &ethernet(p),
        )
    }),
    tunnel("GTP-U", |p| gtp(0x30, &[], p)),
    tunnel("GTP-U with a sequence number", |p| {
        gtp(0x32, &[0, 7, 0, 0], p)
    }),
    tunnel("GTP-U with extension headers", |p| {
        gtp(0x34, &[0, 0, 0, 0x85, 1, 0, 9, 0x40, 1, 8, 0x68, 0], p)
    }),
    tunnel("TZSP", |p| {
        over_udp(37_008, &[1, 0, 0, 1, 0, 41, 2, 5, 0xdc, 1], &ethernet(p))
    }),
    tunnel("L2TP", |p| {
        over_udp(1701, &[0, 2, 0, 1, 0, 1, 0xff, 3], &ppp(p))
    }),
    tunnel("AH", |p| {
        outer(51, &[&[by_version(p, 4, 41), 4][..], &[0; 22], p].concat())
    }),
    tunnel("ESP tunnel", |p| {
        outer(50, &esp(by_version(p, 4, 41), p, 16))
    }),
    tunnel("ESP in UDP", |p| {
        over_udp(4500, &[], &esp(by_version(p, 4, 41), p, 12))
    }),
    tunnel("ESP transport", esp_transport),
    tunnel("ESP in GTP-U in VXLAN", |p| {
        over_udp(
            4789,
            &[0x08, 0, 0, 0, 0, 0, 9, 0],
            &ethernet(&gtp(0x30, &[], &esp_transport(p))),
        )
    }),
];

fn join(header: &[u8], payload: &[u8]) -> Vec<u8> {
    [header, payload].concat()
}

fn by_version<T>(packet: &[u8], v4: T, v6: T) -> T {
    if packet[0] >> 4 == 4 { v4 } else { v6 }
}

/// After its EtherType.
fn typed(packet: &[u8]) -> Vec<u8> {
    join(&by_version(packet, [0x08, 0], [0x86, 0xdd]), packet)
}

fn after_addresses(header: &[u8], payload: &[u8]) -> Vec<u8> {
    [&[2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1], header, payload].concat()
}

fn ppp(packet: &[u8]) -> Vec<u8> {
    join(&[0, by_version(packet, 0x21, 0x57)], packet)
}

fn nflog(packet: &[u8], native: fn(u16) -> [u8; 2]) -> Vec<u8> {
    let attribute = |kind: u16, value: &[u8]| {
        [
            &native(4 + value.len() as u16),
            &native(kind),
            value,
            &[0; 3][..value.len().wrapping_neg() % 4],
        ]
        .concat()
    };
    [
        vec![by_version(packet, 2, 10), 0, 0, 1],
        attribute(10, b"lab 1\0"),
        attribute(9, packet),
    ]
    .concat()
}

fn outer(protocol: u8, payload: &[u8]) -> Vec<u8> {
    ip(
        TUNNEL_ENTRY.into(),
        TUNNEL_EXIT.into(),
        protocol,
        0,
        payload,
    )
}

fn outer_v6(protocol: u8, payload: &[u8]) -> Vec<u8> {
    ip(
        "2001:db8:f::1".parse().unwrap(),
        "2001:db8:f::2".parse().unwrap(),
        protocol,
        0,
        payload,
    )
}

fn over_udp(port: u16, header: &[u8], payload: &[u8]) -> Vec<u8> {
    let udp = Udp {
        from: (TUNNEL_ENTRY, 50_123).into(),
        to: (TUNNEL_EXIT, port).into(),
        identification: 0,
    };
    udp.packet(&join(header, payload)).unwrap()
}

fn erspan(protocol: [u8; 2], header: &[u8], packet: &[u8]) -> Vec<u8> {
    outer(
        47,
        &[
            &[0x10, 0][..],
            &protocol,
            &[0, 0, 0, 1],
            header,
            &ethernet(packet),
        ]
        .concat(),
    )
}

fn gtp(flags: u8, optional: &[u8], packet: &[u8]) -> Vec<u8> {
    over_udp(
        2152,
        &[
            &[flags, 0xff][..],
            &be16(optional.len() + packet.len()),
            &[0, 0, 0, 1],
            optional,
        ]
        .concat(),
        packet,
    )
}

/// Its security parameter index begins as RTP does.
fn esp(protocol: u8, payload: &[u8], check_size: usize) -> Vec<u8> {
    let padding: Vec<u8> = (1..=((payload.len() + 2).wrapping_neg() % 4) as u8).collect();
    let trailer = [padding.len() as u8, protocol];
    [
        &[0x80, 0, 0x10, 1, 0, 0, 0, 1],
        payload,
        &padding,
        &trailer,
        &vec![0x9d; check_size],
    ]
    .concat()
}

fn esp_transport(packet: &[u8]) -> Vec<u8> {
    let (header_size, protocol_at, length_at, counted) =
        by_version(packet, (20, 9, 2, 20), (40, 6, 4, 0));
    let mut header = packet[..header_size].to_vec();
    let payload = esp(
        std::mem::replace(&mut header[protocol_at], 50),
        &packet[header_size..],
        12,
    );
    header[length_at..length_at + 2].copy_from_slice(&be16(counted + payload.len()));
    join(&header, &payload)
}
