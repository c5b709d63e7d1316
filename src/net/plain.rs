//! The fast path for nearly every frame: RTP or RTCP in UDP in IPv4 in Ethernet.
//!
//! It yields exactly what the general decoder does, and leaves to it whatever is in doubt.

use etherparse::{EtherType, IpNumber};

use super::Packet;
use super::wrapping::udp;
use crate::base::{Endpoint, Flow, Host, Transport};
use crate::capture::{Frame, LinkType};

const ETHERNET_BYTES: usize = 14;
const IP_BYTES: usize = 20;
const UDP_BYTES: usize = 8;
const HEADER_BYTES: usize = ETHERNET_BYTES + IP_BYTES + UDP_BYTES;
/// The fixed header of RTP.
const START_BYTES: usize = 12;

// Offsets from the start of the frame.
const ETHER_TYPE_AT: usize = 12;
const IP_AT: usize = ETHERNET_BYTES;
const IP_LENGTH_AT: usize = IP_AT + 2;
const FRAGMENT_AT: usize = IP_AT + 6;
const PROTOCOL_AT: usize = IP_AT + 9;
const SOURCE_HOST_AT: usize = IP_AT + 12;
const DESTINATION_HOST_AT: usize = IP_AT + 16;
const UDP_AT: usize = IP_AT + IP_BYTES;
const SOURCE_PORT_AT: usize = UDP_AT;
const DESTINATION_PORT_AT: usize = UDP_AT + 2;
const UDP_LENGTH_AT: usize = UDP_AT + 4;

/// The first byte of an IPv4 header of five words.
const IPV4_WITHOUT_OPTIONS: u8 = 0x45;
/// The "more fragments" flag and the fragment offset.
const FRAGMENT_BITS: u16 = 0x3fff;

/// Returns the media packet in a frame, or `None` if the frame needs the general decoder.
#[inline(always)]
pub fn media<'a>(frame: &Frame<'a>) -> Option<Packet<'a>> {
    let (headers, rest) = frame.data.split_first_chunk::<HEADER_BYTES>()?;
    let word = |at: usize| u16::from_be_bytes([headers[at], headers[at + 1]]);
    let host = |at: usize| {
        Host::v4([
            headers[at],
            headers[at + 1],
            headers[at + 2],
            headers[at + 3],
        ])
    };
    let is_plain = frame.link == LinkType::ETHERNET
        && EtherType(word(ETHER_TYPE_AT)) == EtherType::IPV4
        && headers[IP_AT] == IPV4_WITHOUT_OPTIONS
        && word(FRAGMENT_AT) & FRAGMENT_BITS == 0
        && IpNumber(headers[PROTOCOL_AT]) == IpNumber::UDP
        && usize::from(word(IP_LENGTH_AT)) == usize::from(word(UDP_LENGTH_AT)) + IP_BYTES;
    if !is_plain {
        return None;
    }
    let wire_length = usize::from(word(UDP_LENGTH_AT)).checked_sub(UDP_BYTES)?;
    let payload = &rest[..wire_length.min(rest.len())];
    let flow = Flow {
        source: Endpoint::new(host(SOURCE_HOST_AT), word(SOURCE_PORT_AT)),
        destination: Endpoint::new(host(DESTINATION_HOST_AT), word(DESTINATION_PORT_AT)),
        transport: Transport::Udp,
    };
    let packet = Packet {
        stamp: frame.stamp,
        flow,
        payload,
        wire_length,
        reassembled: false,
    };
    udp::is_surely_media(flow, payload).then_some(packet)
}

/// What the headers of such a frame say, in few enough bytes to pass to another core.
#[derive(Clone, Copy)]
pub struct MediaHeaders {
    hosts: [[u8; 4]; 2],
    ports: [u16; 2],
    wire_length: u16,
    /// The start of the payload.
    pub start: [u8; START_BYTES],
}

impl MediaHeaders {
    /// `None` if the frame needs the general decoder, or its payload is too short.
    #[inline]
    pub fn of(frame: &Frame<'_>) -> Option<Self> {
        let Packet {
            flow,
            payload,
            wire_length,
            ..
        } = media(frame)?;
        let host = |at: usize| frame.data.get(at..)?.first_chunk().copied();
        Some(Self {
            hosts: [host(SOURCE_HOST_AT)?, host(DESTINATION_HOST_AT)?],
            ports: [flow.source.port, flow.destination.port],
            wire_length: wire_length.try_into().ok()?,
            start: *payload.first_chunk()?,
        })
    }

    #[inline(always)]
    pub fn flow(&self) -> Flow {
        let end = |which: usize| Endpoint::new(Host::v4(self.hosts[which]), self.ports[which]);
        Flow {
            source: end(0),
            destination: end(1),
            transport: Transport::Udp,
        }
    }

    /// What follows [`Self::start`] in the bytes of the frame.
    #[inline(always)]
    pub fn after_start(frame: &[u8]) -> &[u8] {
        frame.get(HEADER_BYTES + START_BYTES..).unwrap_or_default()
    }

    /// The packet of the frame that these headers are from. None of its bytes is read.
    #[inline(always)]
    pub fn packet<'a>(&self, frame: &Frame<'a>) -> Packet<'a> {
        let rest = frame.data.get(HEADER_BYTES..).unwrap_or_default();
        let wire_length = usize::from(self.wire_length);
        Packet {
            stamp: frame.stamp,
            flow: self.flow(),
            payload: &rest[..wire_length.min(rest.len())],
            wire_length,
            reassembled: false,
        }
    }
}
