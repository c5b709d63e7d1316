//! IPv4 and IPv6 headers.

use etherparse::{IpNumber, Ipv4HeaderSlice, Ipv6HeaderSlice};

use super::bytes::Bytes;
use crate::base::{Endpoint, Flow, Host, Transport};

/// The two addresses of an IP header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hosts {
    pub source: Host,
    pub destination: Host,
}

impl Hosts {
    /// The hosts of a packet in the other direction.
    pub fn reversed(self) -> Self {
        Self {
            source: self.destination,
            destination: self.source,
        }
    }

    /// Adds the two ports, with which UDP, TCP and SCTP headers all begin.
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

/// The fields of an IPv4 or IPv6 packet that decoding needs.
pub struct IpPacket<'a> {
    pub hosts: Hosts,
    pub protocol: IpNumber,
    /// The identification. IPv6 has one only in fragments.
    pub id: Option<u32>,
    pub fragment: Option<Fragment>,
    pub payload: Bytes<'a>,
}

/// Where a fragment belongs in its packet.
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

/// Reads an IP header of either version. Returns `None` if it is cut off or malformed.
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
        protocol: header.protocol(),
        id: Some(header.identification().into()),
        fragment: Fragment::new(
            header.fragments_offset().value() * 8,
            header.more_fragments(),
        ),
        payload: packet.after(header.slice().len())?,
    })
}

fn v6(bytes: Bytes<'_>) -> Option<IpPacket<'_>> {
    const FRAGMENT_HEADER_BYTES: usize = 8;
    const OFFSET_BITS: u16 = 0xfff8;
    const MORE_FRAGMENTS: u16 = 1;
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
    let (protocol, payload) = after_extensions(header.next_header(), rest)?;
    if protocol != IpNumber::IPV6_FRAGMENTATION_HEADER {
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
        protocol: IpNumber(payload.u8(0)?),
        id: payload.u32(4),
        fragment: Fragment::new(position & OFFSET_BITS, position & MORE_FRAGMENTS != 0),
        payload: payload.after(FRAGMENT_HEADER_BYTES)?,
    })
}

/// Passes over the IPv6 headers for hop-by-hop options, routing and destination options.
#[inline]
pub fn after_extensions(
    mut protocol: IpNumber,
    mut bytes: Bytes<'_>,
) -> Option<(IpNumber, Bytes<'_>)> {
    while matches!(
        protocol,
        IpNumber::IPV6_HEADER_HOP_BY_HOP
            | IpNumber::IPV6_ROUTE_HEADER
            | IpNumber::IPV6_DESTINATION_OPTIONS
    ) {
        let [next, length] = bytes.array(0)?;
        protocol = IpNumber(next);
        bytes = bytes.after(8 + 8 * usize::from(length))?;
    }
    Some((protocol, bytes))
}
