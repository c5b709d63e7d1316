//! Tunnels over UDP. Labs move them to other ports, and media may use theirs, so content decides.

use etherparse::{EtherType, IpNumber};

use super::ether_types::{BRIDGED_ETHERNET, MPLS};
use super::link;
use super::{Inner, NextLayer, Skip, Unwrapped, esp, is_ip};
use crate::base::Flow;
use crate::net::bytes::Bytes;
use crate::net::first_bytes::{self, STUN_COOKIE, STUN_COOKIE_AT};

const IPSEC_PORT: u16 = 4500;
const L2TP_PORT: u16 = 1701;
const GRE_PORT: u16 = 4754;
const CAPWAP_DATA_PORT: u16 = 5247;
const MPLS_PORT: u16 = 6635;
/// VXLAN with a group policy begins as RTP with eight contributing sources would.
const VXLAN_WITH_POLICY: u8 = 0x88;

type Tunnel = fn(Bytes<'_>) -> Option<Inner<'_>>;

/// The tunnels, each with the ports where it is believed even if it holds no IP packet.
const TUNNELS: [(Tunnel, &[u16]); 5] = [
    (gtp, &[2152]),
    (vxlan, &[4789, 4790, 8472]),
    (geneve, &[6081]),
    (tzsp, &[37008]),
    (l2tp, &[L2TP_PORT]),
];

/// Whether the payload begins as RTP or RTCP does and as no tunnel can.
#[inline(always)]
pub fn is_surely_media(flow: Flow, payload: &[u8]) -> bool {
    payload
        .first()
        .is_some_and(|&first| first_bytes::is_rtp(first) && first != VXLAN_WITH_POLICY)
        && !uses_port(flow, IPSEC_PORT)
}

#[inline(always)]
fn uses_port(flow: Flow, port: u16) -> bool {
    flow.source.port == port || flow.destination.port == port
}

/// Takes off a tunnel header. Returns `None` if the payload is not a tunnel.
pub fn unwrap(flow: Flow, bytes: Bytes<'_>) -> Option<Unwrapped<'_>> {
    let may_be_media = may_be_media(bytes);
    for (tunnel, ports) in TUNNELS {
        if let Some(inner) = tunnel(bytes)
            && (holds_ip(inner) || !may_be_media && ports.contains(&flow.destination.port))
        {
            return Some(Ok(inner));
        }
    }
    if uses_port(flow, IPSEC_PORT) {
        let inner = esp::unwrap(bytes);
        if inner.is_err() && may_be_media {
            return None;
        }
        return Some(inner);
    }
    let name = match (bytes.array(0)?, flow.destination.port) {
        _ if may_be_media => return None,
        ([4, 0, 0, 0], _) if bytes.wire_length().is_multiple_of(16) => "WireGuard",
        ([0, ..], CAPWAP_DATA_PORT) => "CAPWAP",
        ([_, 3, ..], L2TP_PORT) => "L2TPv3",
        (_, GRE_PORT) => return Some(Ok((NextLayer::Protocol(IpNumber::GRE), bytes))),
        (_, MPLS_PORT) => return Some(Ok((NextLayer::EtherType(MPLS), bytes))),
        _ => return None,
    };
    Some(Err(Skip::because(format!("packets in a {name} tunnel"))))
}

/// Whether the payload begins as ChannelData, RTP, DTLS or STUN does.
fn may_be_media(bytes: Bytes<'_>) -> bool {
    match *bytes.data {
        [first, ..] if first_bytes::is_channel_data(first) || first_bytes::is_rtp(first) => true,
        [first, second, ..] if first_bytes::is_dtls(first, second) => true,
        _ => bytes.u32(STUN_COOKIE_AT) == Some(STUN_COOKIE),
    }
}

fn holds_ip(mut inner: Inner<'_>) -> bool {
    const MAX_LINK_HEADERS: usize = 8;
    for _ in 0..MAX_LINK_HEADERS {
        let next = match inner {
            (NextLayer::Ip, bytes) => return is_ip(bytes, link::MAX_TRAILER_BYTES),
            (NextLayer::Ethernet, bytes) => link::ethernet(bytes),
            (NextLayer::EtherType(ether_type), bytes) => link::ether_type(ether_type, bytes),
            (NextLayer::Ppp, bytes) => link::ppp(bytes),
            _ => return false,
        };
        let Ok(next) = next else { return false };
        inner = next;
    }
    false
}

/// GTP-U version 1, with its chain of extension headers.
fn gtp(bytes: Bytes<'_>) -> Option<Inner<'_>> {
    const USER_DATA: u8 = 0xff;
    const OPTIONAL_FIELDS: u8 = 0x07;
    const EXTENSION: u8 = 0x04;
    let [flags @ 0x30..=0x37, USER_DATA] = bytes.array(0)? else {
        return None;
    };
    let mut length = if flags & OPTIONAL_FIELDS == 0 { 8 } else { 12 };
    while flags & EXTENSION != 0 && bytes.u8(length - 1)? != 0 {
        length += 4 * usize::from(bytes.u8(length).filter(|&words| words > 0)?);
    }
    Some((NextLayer::Ip, bytes.after(length)?))
}

fn vxlan(bytes: Bytes<'_>) -> Option<Inner<'_>> {
    let layer = match bytes.array(0)? {
        // The generic protocol extension names what follows.
        [0x0c, 0, 0, 1 | 2, _, _, _, 0] => NextLayer::Ip,
        [0x0c, 0, 0, 3, _, _, _, 0] | [0x08 | VXLAN_WITH_POLICY, _, _, _, _, _, _, 0] => {
            NextLayer::Ethernet
        }
        _ => return None,
    };
    Some((layer, bytes.after(8)?))
}

fn geneve(bytes: Bytes<'_>) -> Option<Inner<'_>> {
    let [option_words @ 0..=0x3f, 0 | 0x40 | 0x80 | 0xc0] = bytes.array(0)? else {
        return None;
    };
    let protocol = bytes.u16(2).map(EtherType).filter(|protocol| {
        [BRIDGED_ETHERNET, EtherType::IPV4, EtherType::IPV6, MPLS].contains(protocol)
    })?;
    Some((
        NextLayer::EtherType(protocol),
        bytes.after(8 + 4 * usize::from(option_words))?,
    ))
}

/// The sniffer stream of MikroTik routers.
fn tzsp(bytes: Bytes<'_>) -> Option<Inner<'_>> {
    const PADDING: u8 = 0;
    const END: u8 = 1;
    let [1, 0 | 1, 0, 1] = bytes.array(0)? else {
        return None;
    };
    let mut at = 4;
    loop {
        at += match bytes.u8(at)? {
            END => return Some((NextLayer::Ethernet, bytes.after(at + 1)?)),
            PADDING => 1,
            _ => 2 + usize::from(bytes.u8(at + 1)?),
        };
    }
}

/// A data message of L2TP version 2.
fn l2tp(bytes: Bytes<'_>) -> Option<Inner<'_>> {
    const VERSION: u16 = 2;
    /// The control bit, the reserved bits and the version.
    const FIXED_BITS: u16 = 0xb4ff;
    const HAS_LENGTH: u16 = 0x4000;
    const HAS_SEQUENCE: u16 = 0x0800;
    const HAS_OFFSET: u16 = 0x0200;

    let flags = bytes.u16(0).filter(|flags| flags & FIXED_BITS == VERSION)?;
    let optional = |flag: u16, length: usize| if flags & flag == 0 { 0 } else { length };
    let mut length = 6 + optional(HAS_LENGTH, 2) + optional(HAS_SEQUENCE, 4);
    length += optional(HAS_OFFSET, 2 + bytes.length(length)?);
    Some((NextLayer::Ppp, bytes.after(length)?))
}
