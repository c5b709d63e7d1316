//! Link headers, and the tags and labels between them and IP.

use super::{Layer, Skip, Unwrapped, inside, need};
use crate::capture::LinkType;
use crate::net::bytes::Bytes;

pub const IPV4: u16 = 0x0800;
pub const IPV6: u16 = 0x86dd;
pub const MPLS: u16 = 0x8847;
pub const BRIDGED_ETHERNET: u16 = 0x6558;

#[inline]
pub fn frame(link: LinkType, bytes: Bytes<'_>) -> Unwrapped<'_> {
    match link.0 {
        1 => ethernet(bytes),
        // Linux cooked, versions 1 and 2.
        113 => cooked(bytes, 2, 14, 16),
        276 => cooked(bytes, 8, 0, 20),
        12 | 14 | 101 | 228 | 229 => Ok((Layer::Ip, bytes)),
        // BSD loopback. Its address family differs between systems; the IP version says the same.
        0 | 108 => inside(bytes, 4, Layer::Ip),
        9 | 50 => Ok((Layer::Ppp, bytes)),
        51 => Ok((Layer::EtherType(0x8864), bytes)),
        // Cisco HDLC.
        104 => inside(bytes, 4, Layer::EtherType(need(bytes.u16(2))?)),
        239 => nflog(bytes),
        252 => Ok((Layer::ExportedPdu, bytes)),
        other => Err(unknown_link(other)),
    }
}

#[inline]
pub fn ethernet(bytes: Bytes<'_>) -> Unwrapped<'_> {
    inside(bytes, 14, typed(need(bytes.u16(12))?))
}

#[inline]
fn typed(ether_type: u16) -> Layer {
    if matches!(ether_type, IPV4 | IPV6) {
        Layer::Ip
    } else {
        Layer::EtherType(ether_type)
    }
}

fn cooked(bytes: Bytes<'_>, device_at: usize, protocol_at: usize, length: usize) -> Unwrapped<'_> {
    const NETLINK_DEVICE: u16 = 824;
    if bytes.u16(device_at) == Some(NETLINK_DEVICE) {
        return Err(Skip::because("Netlink messages"));
    }
    inside(bytes, length, typed(need(bytes.u16(protocol_at))?))
}

pub fn ether_type(ether_type: u16, bytes: Bytes<'_>) -> Unwrapped<'_> {
    const SNAP: [u8; 6] = [0xaa, 0xaa, 0x03, 0, 0, 0];
    let tag = |length: usize| inside(bytes, length, typed(need(bytes.u16(length - 2))?));
    match ether_type {
        IPV4 | IPV6 => Ok((Layer::Ip, bytes)),
        // VLAN, and the numbers in use for its outer tag.
        0x8100 | 0x88a8 | 0x9100 | 0x9200 | 0x9300 => tag(4),
        // The port tags of mirrored traffic: Cisco's VN-Tag and metadata, and 802.1BR.
        0x8926 => tag(6),
        0x8909 | 0x893f => tag(8),
        // Provider backbone bridging.
        0x88e7 => inside(bytes, 4, Layer::Ethernet),
        MPLS | 0x8848 => mpls(bytes),
        // A PPPoE session.
        0x8864 => inside(bytes, 6, Layer::Ppp),
        BRIDGED_ETHERNET => Ok((Layer::Ethernet, bytes)),
        0..=1500 if bytes.array(0) == Some(SNAP) => tag(8),
        0..=1500 | 0x0806 | 0x8035 | 0x8809 | 0x8863 | 0x888e | 0x88cc | 0x88f7 | 0x9000 => Err(
            Skip::because("link control frames (ARP, STP, LLDP and the like)"),
        ),
        0x88e5 => Err(Skip::because("MACsec frames")),
        _ => Err(Skip::because(format!(
            "frames of EtherType {ether_type:#06x}"
        ))),
    }
}

/// MPLS does not say what it carries, so this goes by the first four bits, as routers do.
fn mpls(bytes: Bytes<'_>) -> Unwrapped<'_> {
    let is_last_label = need(bytes.u8(2))? & 1 == 1;
    let payload = need(bytes.after(4))?;
    if !is_last_label {
        return Ok((Layer::EtherType(MPLS), payload));
    }
    let has_ip_type = |at| matches!(payload.u16(at), Some(IPV4 | IPV6 | 0x8100));
    match need(payload.u8(0))? >> 4 {
        4 | 6 if super::is_ip(payload, 64) || !has_ip_type(12) => Ok((Layer::Ip, payload)),
        // A pseudowire, with or without its control word.
        0 if has_ip_type(16) || !has_ip_type(12) => inside(payload, 4, Layer::Ethernet),
        _ => Ok((Layer::Ethernet, payload)),
    }
}

/// The address and control bytes may be left out, and the protocol number cut to one byte.
pub fn ppp(bytes: Bytes<'_>) -> Unwrapped<'_> {
    let bytes = if bytes.u16(0) == Some(0xff03) {
        bytes.skip(2)
    } else {
        bytes
    };
    let first = need(bytes.u8(0))?;
    let (protocol, length) = if first & 1 == 1 {
        (first.into(), 1)
    } else {
        (need(bytes.u16(0))?, 2)
    };
    match protocol {
        0x21 | 0x57 => inside(bytes, length, Layer::Ip),
        0x281 => inside(bytes, length, Layer::EtherType(MPLS)),
        0xfd => Err(Skip::because("compressed or encrypted PPP packets")),
        0x8000.. => Err(Skip::because("PPP control packets")),
        _ => Err(Skip::because(format!(
            "packets of PPP protocol {protocol:#06x}"
        ))),
    }
}

/// Attributes in the byte order of the machine that captured. Their types are small, which shows it.
fn nflog(bytes: Bytes<'_>) -> Unwrapped<'_> {
    const PAYLOAD: u16 = 9;
    let mut rest = need(bytes.after(4))?;
    let is_little_endian = need(rest.u8(2))? != 0;
    let native = |field: u16| {
        if is_little_endian {
            field.swap_bytes()
        } else {
            field
        }
    };
    loop {
        let (length, kind) = (
            usize::from(native(need(rest.u16(0))?)),
            native(need(rest.u16(2))?),
        );
        if kind == PAYLOAD {
            return inside(rest.first(length), 4, Layer::Ip);
        }
        rest = need(rest.after(length.max(4).next_multiple_of(4)))?;
    }
}

#[cold]
fn unknown_link(number: u16) -> Skip {
    let name = match number {
        6 => "Token Ring",
        8 => "SLIP",
        10 => "FDDI",
        105 => "IEEE 802.11",
        107 => "Frame Relay",
        117 => "pflog",
        119 => "802.11 with Prism header",
        123 => "SunATM",
        127 => "802.11 with radiotap header",
        139..=142 => "SS7",
        147..=162 => "private use",
        163 => "802.11 with AVS header",
        178 => "Juniper Ethernet",
        187 | 201 | 251 | 254 => "Bluetooth",
        189 | 220 | 249 => "USB",
        192 => "PPI",
        197 => "ERF",
        203 => "LAPD",
        227 => "SocketCAN",
        253 => "Netlink",
        258 => "Apple PKTAP",
        _ => return Skip::because(format!("packets of unsupported link type {number}")),
    };
    Skip::because(format!(
        "packets of unsupported link type {number} ({name})"
    ))
}
