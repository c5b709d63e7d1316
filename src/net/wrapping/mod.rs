//! Link headers and tunnels. Each is a function from its bytes to the layer inside it.

mod esp;
mod ether_types;
mod gre;
pub mod link;
pub mod udp;

use std::borrow::Cow;

use etherparse::{EtherType, IpNumber};

use super::bytes::Bytes;

/// Ethernet inside IP (RFC 8986), which `etherparse` does not name.
const ETHERNET_IN_IP: IpNumber = IpNumber(143);
const IPV6_HEADER_BYTES: usize = 40;

/// The kind of header that some bytes begin with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NextLayer {
    Ethernet,
    /// The payload of this EtherType.
    EtherType(EtherType),
    Ppp,
    /// Either version.
    Ip,
    /// The payload of this IP protocol, between the hosts of the last IP header.
    Protocol(IpNumber),
    ExportedPdu,
}

/// Why a packet is not followed further.
#[derive(Debug, PartialEq, Eq)]
pub enum Skip {
    /// A header is cut off or makes no sense.
    Unreadable,
    /// The packet has more nested headers than the limit.
    TooDeep,
    /// A [`Skipped`](crate::base::Skipped) reason.
    Because(Cow<'static, str>),
}

impl Skip {
    /// Skips a packet under a reason.
    pub fn because(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::Because(reason.into())
    }
}

/// The layer inside a header, with its bytes.
pub type Inner<'a> = (NextLayer, Bytes<'a>);
/// The result of taking off one header.
pub type Unwrapped<'a> = Result<Inner<'a>, Skip>;

/// Takes off a header of `length` bytes, after which `layer` follows.
#[inline]
fn inside(bytes: Bytes<'_>, length: usize, layer: NextLayer) -> Unwrapped<'_> {
    Ok((layer, need(bytes.after(length))?))
}

/// Requires a field. A packet without it is unreadable.
#[inline]
pub fn need<T>(field: Option<T>) -> Result<T, Skip> {
    field.ok_or(Skip::Unreadable)
}

/// Unwraps the payload of any IP protocol other than UDP, TCP and SCTP.
pub fn ip_protocol(protocol: IpNumber, bytes: Bytes<'_>) -> Unwrapped<'_> {
    let IpNumber(number) = protocol;
    let name = match protocol {
        IpNumber::IPV4 | IpNumber::IPV6 => return Ok((NextLayer::Ip, bytes)),
        IpNumber::GRE => return gre::unwrap(bytes),
        IpNumber::ENCAPSULATING_SECURITY_PAYLOAD => return esp::unwrap(bytes),
        IpNumber::AUTHENTICATION_HEADER => {
            let [next, words] = need(bytes.array(0))?;
            return inside(
                bytes,
                (usize::from(words) + 2) * 4,
                NextLayer::Protocol(IpNumber(next)),
            );
        }
        IpNumber::ETHER_IP => return inside(bytes, 2, NextLayer::Ethernet),
        IpNumber::MPLS_IN_IP => return Ok((NextLayer::EtherType(ether_types::MPLS), bytes)),
        ETHERNET_IN_IP => return Ok((NextLayer::Ethernet, bytes)),
        // An error quotes the packet that caused it, but that is no second packet.
        IpNumber::ICMP | IpNumber::IPV6_ICMP => return Err(Skip::because("ICMP packets")),
        IpNumber::IGMP => return Err(Skip::because("IGMP packets")),
        IpNumber::DCCP => "DCCP",
        IpNumber::OSPFIGP => "OSPF",
        IpNumber::PIM => "PIM",
        IpNumber::IP_COMP => "IPComp",
        IpNumber::VRRP => "VRRP",
        IpNumber::LAYER2_TUNNELING_PROTOCOL => "L2TPv3",
        IpNumber::UDP_LITE => "UDP-Lite",
        _ => return Err(Skip::because(format!("packets of IP protocol {number}"))),
    };
    Err(Skip::because(format!(
        "packets of IP protocol {number} ({name})"
    )))
}

/// Whether an IP packet begins here, with at most `slack` bytes after it.
fn is_ip(bytes: Bytes<'_>, slack: usize) -> bool {
    let length = match bytes.u8(0) {
        Some(0x45..=0x4f) => bytes.length(2),
        Some(0x60..=0x6f) => bytes.length(4).map(|payload| payload + IPV6_HEADER_BYTES),
        _ => None,
    };
    length
        .and_then(|length| bytes.wire_length().checked_sub(length))
        .is_some_and(|rest| rest <= slack)
}
