//! IPv4 and IPv6 headers.

use etherparse::{Ipv4HeaderSlice, Ipv6HeaderSlice};

use super::bytes::Bytes;
use crate::base::{Endpoint, Flow, Host, Transport};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hosts {
    pub source: Host,
    pub destination: Host,
}

impl Hosts {
    pub fn reversed(self) -> Self {
        Self {
            source: self.destination,
            destination: self.source,
        }
    }

    /// UDP, TCP and SCTP all begin with the two ports.
    #[inline]
    pub fn flow(self, transport: Transport, header: Bytes<'_>) -> Option<Flow> {
        let source = Endpoint::new(self.source, header.u16(0)?);
        Some(Flow {
            source,
            destination: Endpoint::new(self.destination, header.u16(2)?),
            transport,
        })
    }
}

pub struct IpPacket<'a> {
    pub hosts: Hosts,
    pub protocol: u8,
    /// IPv6 has one only in fragments.
    pub id: Option<u32>,
    pub fragment: Option<Fragment>,
    pub payload: Bytes<'a>,
}

#[derive(Clone, Copy)]
pub struct Fragment {
    pub offset: usize,
    pub is_last: bool,
}

impl Fragment {
    /// None if it is the whole packet.
    #[inline]
    fn new(offset: u16, more: bool) -> Option<Self> {
        (more || offset > 0).then_some(Self {
            offset: offset.into(),
            is_last: !more,
        })
    }
}

#[inline]
pub fn parse(bytes: Bytes<'_>) -> Option<IpPacket<'_>> {
    if bytes.u8(0)? >> 4 == 4 {
        v4(bytes)
    } else {
        v6(bytes)
    }
}

#[inline]
fn v4(bytes: Bytes<'_>) -> Option<IpPacket<'_>> {
    let header = Ipv4HeaderSlice::from_slice(bytes.data).ok()?;
    // Segmentation offload leaves the length for the network card to fill in.
    let packet = if header.total_len() == 0 {
        bytes
    } else {
        bytes.first(header.total_len().into())
    };
    Some(IpPacket {
        hosts: Hosts {
            source: Host::v4(header.source()),
            destination: Host::v4(header.destination()),
        },
        protocol: header.protocol().0,
        id: Some(header.identification().into()),
        fragment: Fragment::new(
            header.fragments_offset().value() * 8,
            header.more_fragments(),
        ),
        payload: packet.after(header.slice().len())?,
    })
}

fn v6(bytes: Bytes<'_>) -> Option<IpPacket<'_>> {
    const FRAGMENT_HEADER: u8 = 44;
    let header = Ipv6HeaderSlice::from_slice(bytes.data).ok()?;
    let rest = bytes.after(header.slice().len())?;
    let rest = if header.payload_length() == 0 {
        rest
    } else {
        rest.first(header.payload_length().into())
    };
    let hosts = Hosts {
        source: Host::v6(header.source()),
        destination: Host::v6(header.destination()),
    };
    let (protocol, payload) = after_extensions(header.next_header().0, rest)?;
    if protocol != FRAGMENT_HEADER {
        return Some(IpPacket {
            hosts,
            protocol,
            id: None,
            fragment: None,
            payload,
        });
    }
    let position = payload.u16(2)?;
    Some(IpPacket {
        hosts,
        protocol: payload.u8(0)?,
        id: payload.u32(4),
        fragment: Fragment::new(position & !7, position & 1 == 1),
        payload: payload.after(8)?,
    })
}

/// Passes over the IPv6 headers for hop-by-hop options, routing and destination options.
#[inline]
pub fn after_extensions(mut protocol: u8, mut bytes: Bytes<'_>) -> Option<(u8, Bytes<'_>)> {
    while matches!(protocol, 0 | 43 | 60) {
        let [next, length] = bytes.array(0)?;
        (protocol, bytes) = (next, bytes.after(8 + 8 * usize::from(length))?);
    }
    Some((protocol, bytes))
}
