//! Tunnels over UDP. Labs move them to other ports, and media may use theirs, so content decides.

use super::link::{self, BRIDGED_ETHERNET, IPV4, IPV6, MPLS};
use super::{Inner, Layer, Skip, Unwrapped, esp, is_ip};
use crate::base::Flow;
use crate::net::bytes::Bytes;
use crate::net::stream::STUN_COOKIE;

const IPSEC_PORT: u16 = 4500;
/// VXLAN with a group policy begins as RTP with eight contributing sources would.
const VXLAN_WITH_POLICY: u8 = 0x88;

type Tunnel = fn(Bytes<'_>) -> Option<Inner<'_>>;

/// Each with the ports where it is believed even if it holds no IP packet.
const TUNNELS: [(Tunnel, &[u16]); 5] = [
    (gtp, &[2152]),
    (vxlan, &[4789, 4790, 8472]),
    (geneve, &[6081]),
    (tzsp, &[37008]),
    (l2tp, &[1701]),
];

/// Whether the payload begins as RTP or RTCP does and as no tunnel can.
#[inline(always)]
pub fn is_surely_media(flow: Flow, payload: &[u8]) -> bool {
    payload
        .first()
        .is_some_and(|&first| first >> 6 == 2 && first != VXLAN_WITH_POLICY)
        && !uses_port(flow, IPSEC_PORT)
}

#[inline(always)]
fn uses_port(flow: Flow, port: u16) -> bool {
    flow.source.port == port || flow.destination.port == port
}

/// None if the payload is not a tunnel.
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
        return Some(esp::unwrap(bytes)).filter(|inner| inner.is_ok() || !may_be_media);
    }
    let name = match (bytes.array(0)?, flow.destination.port) {
        _ if may_be_media => return None,
        ([4, 0, 0, 0], _) if bytes.wire_length().is_multiple_of(16) => "WireGuard",
        ([0, ..], 5247) => "CAPWAP",
        ([_, 3, ..], 1701) => "L2TPv3",
        (_, 4754) => return Some(Ok((Layer::Protocol(47), bytes))),
        (_, 6635) => return Some(Ok((Layer::EtherType(MPLS), bytes))),
        _ => return None,
    };
    Some(Err(Skip::because(format!("packets in a {name} tunnel"))))
}

/// ChannelData, RTP, DTLS or STUN.
fn may_be_media(bytes: Bytes<'_>) -> bool {
    matches!(bytes.data, [64..=191, ..] | [20..=25, 0xfe, ..]) || bytes.u32(4) == Some(STUN_COOKIE)
}

fn holds_ip(mut inner: Inner<'_>) -> bool {
    /// Padding, a frame check sequence, and the trailers of network taps.
    const SLACK: usize = 64;
    const MAX_LINK_HEADERS: usize = 8;
    for _ in 0..MAX_LINK_HEADERS {
        let next = match inner {
            (Layer::Ip, bytes) => return is_ip(bytes, SLACK),
            (Layer::Ethernet, bytes) => link::ethernet(bytes),
            (Layer::EtherType(ether_type), bytes) => link::ether_type(ether_type, bytes),
            (Layer::Ppp, bytes) => link::ppp(bytes),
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
    let [flags @ 0x30..=0x37, USER_DATA] = bytes.array(0)? else {
        return None;
    };
    let mut length = if flags & 0x07 == 0 { 8 } else { 12 };
    while flags & 0x04 != 0 && bytes.u8(length - 1)? != 0 {
        length += 4 * usize::from(bytes.u8(length).filter(|&words| words > 0)?);
    }
    Some((Layer::Ip, bytes.after(length)?))
}

fn vxlan(bytes: Bytes<'_>) -> Option<Inner<'_>> {
    let layer = match bytes.array(0)? {
        // The generic protocol extension names what follows.
        [0x0c, 0, 0, 1 | 2, _, _, _, 0] => Layer::Ip,
        [0x0c, 0, 0, 3, _, _, _, 0] | [0x08 | VXLAN_WITH_POLICY, _, _, _, _, _, _, 0] => {
            Layer::Ethernet
        }
        _ => return None,
    };
    Some((layer, bytes.after(8)?))
}

fn geneve(bytes: Bytes<'_>) -> Option<Inner<'_>> {
    let [option_words @ 0..=0x3f, 0 | 0x40 | 0x80 | 0xc0] = bytes.array(0)? else {
        return None;
    };
    let protocol = bytes
        .u16(2)
        .filter(|protocol| [BRIDGED_ETHERNET, IPV4, IPV6, MPLS].contains(protocol))?;
    Some((
        Layer::EtherType(protocol),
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
            END => return Some((Layer::Ethernet, bytes.after(at + 1)?)),
            PADDING => 1,
            _ => 2 + usize::from(bytes.u8(at + 1)?),
        };
    }
}

/// A data message of L2TP version 2.
fn l2tp(bytes: Bytes<'_>) -> Option<Inner<'_>> {
    let flags = bytes.u16(0).filter(|flags| flags & 0xb4ff == 2)?;
    let optional = |flag: u16, length: usize| if flags & flag == 0 { 0 } else { length };
    let mut length = 6 + optional(0x4000, 2) + optional(0x0800, 4);
    length += optional(0x0200, 2 + bytes.length(length)?);
    Some((Layer::Ppp, bytes.after(length)?))
}
