//! Link headers and tunnels. Each is a function from its bytes to the layer inside it.

mod esp;
mod gre;
pub mod link;
pub mod udp;

use std::borrow::Cow;

use super::bytes::Bytes;

/// What some bytes begin with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layer {
    Ethernet,
    /// The payload of this EtherType.
    EtherType(u16),
    Ppp,
    /// Either version.
    Ip,
    /// The payload of this IP protocol, between the hosts of the last IP header.
    Protocol(u8),
    ExportedPdu,
}

/// Why a packet is not followed further.
#[derive(Debug, PartialEq, Eq)]
pub enum Skip {
    /// A header is cut off or makes no sense.
    Unreadable,
    /// A [`Skipped`](crate::base::Skipped) reason.
    Because(Cow<'static, str>),
}

impl Skip {
    pub fn because(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::Because(reason.into())
    }
}

pub type Inner<'a> = (Layer, Bytes<'a>);
pub type Unwrapped<'a> = Result<Inner<'a>, Skip>;

/// `layer`, after a header of `length` bytes.
#[inline]
fn inside(bytes: Bytes<'_>, length: usize, layer: Layer) -> Unwrapped<'_> {
    Ok((layer, need(bytes.after(length))?))
}

#[inline]
pub fn need<T>(field: Option<T>) -> Result<T, Skip> {
    field.ok_or(Skip::Unreadable)
}

/// Every IP protocol but UDP, TCP and SCTP.
pub fn ip_protocol(protocol: u8, bytes: Bytes<'_>) -> Unwrapped<'_> {
    let name = match protocol {
        4 | 41 => return Ok((Layer::Ip, bytes)),
        47 => return gre::unwrap(bytes),
        50 => return esp::unwrap(bytes),
        51 => {
            let [next, words] = need(bytes.array(0))?;
            return inside(bytes, (usize::from(words) + 2) * 4, Layer::Protocol(next));
        }
        97 => return inside(bytes, 2, Layer::Ethernet),
        137 => return Ok((Layer::EtherType(link::MPLS), bytes)),
        143 => return Ok((Layer::Ethernet, bytes)),
        // An error quotes the packet that caused it, but that is no second packet.
        1 | 58 => return Err(Skip::because("ICMP packets")),
        2 => return Err(Skip::because("IGMP packets")),
        33 => "DCCP",
        89 => "OSPF",
        103 => "PIM",
        108 => "IPComp",
        112 => "VRRP",
        115 => "L2TPv3",
        136 => "UDP-Lite",
        _ => return Err(Skip::because(format!("packets of IP protocol {protocol}"))),
    };
    Err(Skip::because(format!(
        "packets of IP protocol {protocol} ({name})"
    )))
}

/// Whether an IP packet begins here, with at most `slack` bytes after it.
fn is_ip(bytes: Bytes<'_>, slack: usize) -> bool {
    let length = match bytes.u8(0) {
        Some(0x45..=0x4f) => bytes.length(2),
        Some(0x60..=0x6f) => bytes.length(4).map(|payload| payload + 40),
        _ => None,
    };
    length
        .and_then(|length| bytes.wire_length().checked_sub(length))
        .is_some_and(|rest| rest <= slack)
}
