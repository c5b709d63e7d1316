//! Link headers, and the tags and labels between them and IP.

use etherparse::EtherType;

use super::ether_types::{
    self, BACKBONE_BRIDGING, BRIDGED_ETHERNET, CISCO_METADATA, MPLS, MPLS_MULTICAST,
    PORT_EXTENSION, PPPOE_SESSION, VN_TAG,
};
use super::{NextLayer, Skip, Unwrapped, inside, need};
use crate::capture::LinkType;
use crate::net::bytes::Bytes;

const ETHERNET_BYTES: usize = 14;
/// The offset of the type in an Ethernet header.
pub const ETHER_TYPE_AT: usize = 12;
/// The padding, frame check sequence and tap trailers that may follow an IP packet in a frame.
pub const MAX_TRAILER_BYTES: usize = 64;

/// Takes the link header off a frame.
#[inline]
pub fn frame(link: LinkType, bytes: Bytes<'_>) -> Unwrapped<'_> {
    match link {
        LinkType::ETHERNET => ethernet(bytes),
        LinkType::LINUX_COOKED => cooked(bytes, &COOKED_V1),
        LinkType::LINUX_COOKED_V2 => cooked(bytes, &COOKED_V2),
        LinkType::IPV4 | LinkType::IPV6 => Ok((NextLayer::Ip, bytes)),
        _ if link.is_raw_ip() => Ok((NextLayer::Ip, bytes)),
        // The address family differs between systems, and the IP version says the same.
        LinkType::BSD_LOOPBACK | LinkType::OPENBSD_LOOPBACK => inside(bytes, 4, NextLayer::Ip),
        LinkType::PPP | LinkType::PPP_HDLC => Ok((NextLayer::Ppp, bytes)),
        LinkType::PPPOE => Ok((NextLayer::EtherType(PPPOE_SESSION), bytes)),
        LinkType::CISCO_HDLC => inside(
            bytes,
            4,
            NextLayer::EtherType(EtherType(need(bytes.u16(2))?)),
        ),
        LinkType::NFLOG => nflog(bytes),
        LinkType::EXPORTED_PDU => Ok((NextLayer::ExportedPdu, bytes)),
        LinkType(other) => Err(unknown_link(other)),
    }
}

/// Takes off an Ethernet header.
#[inline]
pub fn ethernet(bytes: Bytes<'_>) -> Unwrapped<'_> {
    inside(
        bytes,
        ETHERNET_BYTES,
        typed(need(bytes.u16(ETHER_TYPE_AT))?),
    )
}

#[inline]
fn typed(field: u16) -> NextLayer {
    let ether_type = EtherType(field);
    if matches!(ether_type, EtherType::IPV4 | EtherType::IPV6) {
        NextLayer::Ip
    } else {
        NextLayer::EtherType(ether_type)
    }
}

/// Whether the type field of a usual Ethernet frame stands at `at`: IP, or a VLAN tag.
pub fn has_usual_type(bytes: Bytes<'_>, at: usize) -> bool {
    matches!(
        bytes.u16(at).map(EtherType),
        Some(EtherType::IPV4 | EtherType::IPV6 | EtherType::VLAN_TAGGED_FRAME)
    )
}

/// The layout of one version of the Linux cooked header.
struct CookedLayout {
    device_at: usize,
    protocol_at: usize,
    length: usize,
}

const COOKED_V1: CookedLayout = CookedLayout {
    device_at: 2,
    protocol_at: 14,
    length: 16,
};
const COOKED_V2: CookedLayout = CookedLayout {
    device_at: 8,
    protocol_at: 0,
    length: 20,
};

fn cooked<'a>(bytes: Bytes<'a>, layout: &CookedLayout) -> Unwrapped<'a> {
    const NETLINK_DEVICE: u16 = 824;
    if bytes.u16(layout.device_at) == Some(NETLINK_DEVICE) {
        return Err(Skip::because("Netlink messages"));
    }
    inside(
        bytes,
        layout.length,
        typed(need(bytes.u16(layout.protocol_at))?),
    )
}

/// Unwraps the payload of an EtherType: a tag, a label or a header of its own.
pub fn ether_type(ether_type: EtherType, bytes: Bytes<'_>) -> Unwrapped<'_> {
    const SNAP: [u8; 6] = [0xaa, 0xaa, 0x03, 0, 0, 0];
    let tag = |length: usize| inside(bytes, length, typed(need(bytes.u16(length - 2))?));
    match ether_type {
        EtherType::IPV4 | EtherType::IPV6 => Ok((NextLayer::Ip, bytes)),
        _ if ether_types::is_vlan(ether_type) => tag(4),
        VN_TAG => tag(6),
        CISCO_METADATA | PORT_EXTENSION => tag(8),
        BACKBONE_BRIDGING => inside(bytes, 4, NextLayer::Ethernet),
        MPLS | MPLS_MULTICAST => mpls(bytes),
        PPPOE_SESSION => inside(bytes, 6, NextLayer::Ppp),
        BRIDGED_ETHERNET => Ok((NextLayer::Ethernet, bytes)),
        _ if ether_types::is_length(ether_type) && bytes.array(0) == Some(SNAP) => tag(8),
        _ if ether_types::is_link_control(ether_type) => Err(Skip::because(
            "link control frames (ARP, STP, LLDP and the like)",
        )),
        EtherType::MACSEC => Err(Skip::because("MACsec frames")),
        EtherType(other) => Err(Skip::because(format!("frames of EtherType {other:#06x}"))),
    }
}

/// Takes off one MPLS label. MPLS does not say what it carries, so this goes by the first four
/// bits, as routers do.
fn mpls(bytes: Bytes<'_>) -> Unwrapped<'_> {
    let is_last_label = need(bytes.u8(2))? & 1 == 1;
    let payload = need(bytes.after(4))?;
    if !is_last_label {
        return Ok((NextLayer::EtherType(MPLS), payload));
    }
    let may_be_ethernet = has_usual_type(payload, ETHER_TYPE_AT);
    match need(payload.u8(0))? >> 4 {
        4 | 6 if super::is_ip(payload, MAX_TRAILER_BYTES) || !may_be_ethernet => {
            Ok((NextLayer::Ip, payload))
        }
        // A pseudowire, with or without its control word.
        0 if has_usual_type(payload, 4 + ETHER_TYPE_AT) || !may_be_ethernet => {
            inside(payload, 4, NextLayer::Ethernet)
        }
        _ => Ok((NextLayer::Ethernet, payload)),
    }
}

/// Takes off a PPP header. Its address and control bytes may be left out, and its protocol number
/// cut to one byte.
pub fn ppp(bytes: Bytes<'_>) -> Unwrapped<'_> {
    const ADDRESS_AND_CONTROL: u16 = 0xff03;
    const IPV4: u16 = 0x21;
    const IPV6: u16 = 0x57;
    const COMPRESSED: u16 = 0xfd;
    const MPLS_UNICAST: u16 = 0x281;
    const FIRST_CONTROL_PROTOCOL: u16 = 0x8000;

    let bytes = if bytes.u16(0) == Some(ADDRESS_AND_CONTROL) {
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
        IPV4 | IPV6 => inside(bytes, length, NextLayer::Ip),
        MPLS_UNICAST => inside(bytes, length, NextLayer::EtherType(MPLS)),
        COMPRESSED => Err(Skip::because("compressed or encrypted PPP packets")),
        FIRST_CONTROL_PROTOCOL.. => Err(Skip::because("PPP control packets")),
        _ => Err(Skip::because(format!(
            "packets of PPP protocol {protocol:#06x}"
        ))),
    }
}

/// Finds the packet among NFLOG attributes. They are in the byte order of the machine that
/// captured, which their small type numbers show.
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
        let length = usize::from(native(need(rest.u16(0))?));
        let kind = native(need(rest.u16(2))?);
        if kind == PAYLOAD {
            return inside(rest.first(length), 4, NextLayer::Ip);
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
