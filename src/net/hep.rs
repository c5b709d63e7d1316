//! HEP version 3, in which proxies and agents send copies of their traffic to a collector.

use std::io::Read;

use etherparse::IpNumber;
use flate2::read::{GzDecoder, ZlibDecoder};

use super::bytes::Bytes;
use super::duplicates::Transmission;
use super::limits::INFLATED_BYTES;
use super::output::{DecoderOutput, PacketArrival};
use super::{first_bytes, sip_text};
use crate::base::{Endpoint, Flow, Host, Transport};

/// The first bytes of every packet.
pub const MAGIC: &[u8] = b"HEP3";
/// The magic bytes and the total length.
pub const HEADER_BYTES: usize = 6;
/// A chunk begins with its vendor, its type and its length.
const CHUNK_HEADER_BYTES: usize = 6;

// The types of the standard chunks.
const IP_PROTOCOL: u16 = 2;
const IPV4_SOURCE: u16 = 3;
const IPV4_DESTINATION: u16 = 4;
const IPV6_SOURCE: u16 = 5;
const IPV6_DESTINATION: u16 = 6;
const SOURCE_PORT: u16 = 7;
const DESTINATION_PORT: u16 = 8;
const PAYLOAD_PROTOCOL: u16 = 11;
const PAYLOAD: u16 = 15;
const COMPRESSED_PAYLOAD: u16 = 16;

// The values of a `PAYLOAD_PROTOCOL` chunk that stand for media.
const RTP: u8 = 4;
const RTCP: u8 = 5;

/// The packet that a HEP packet reports.
struct HepCopy<'a> {
    flow: Flow,
    is_media: bool,
    is_compressed: bool,
    payload: Bytes<'a>,
}

/// Delivers what the packet holds under its original addresses, and says whether that was SIP.
pub fn deliver(arrival: PacketArrival, packet: Bytes<'_>, output: &mut DecoderOutput<'_>) -> bool {
    let Some(copy) = parse(packet) else {
        output.skip("HEP packets without a payload");
        return false;
    };
    let inflated = if copy.is_compressed {
        inflate(copy.payload.data)
    } else {
        None
    };
    let payload = inflated.as_deref().map_or(copy.payload, Bytes::whole);
    // The sender and the receiver of a message may both report it, and it may be on the wire too.
    let arrival = PacketArrival {
        transmission: Transmission::Reported,
        ..arrival
    };
    if output.sip(arrival, copy.flow, payload) {
        return true;
    }
    if copy.is_media && payload.u8(0).is_some_and(first_bytes::is_rtp) {
        output.datagram(arrival, copy.flow, payload);
    } else if !sip_text::is_keep_alive(payload) {
        output.skip("HEP packets that carry neither SIP nor media");
    }
    false
}

/// Whether the bytes end with the header of a payload chunk, with or without its length.
///
/// What follows is then a message between other hosts, or its length, which can pass for a
/// WebSocket header. A search for a framing must not start there.
pub fn ends_with_payload_header(bytes: &[u8]) -> bool {
    const TYPE: u8 = PAYLOAD as u8;
    matches!(bytes, [.., 0, 0, 0, TYPE] | [.., 0, 0, 0, TYPE, _, _])
}

fn parse(packet: Bytes<'_>) -> Option<HepCopy<'_>> {
    let unknown = Endpoint::new(Host::v4([0; 4]), 0);
    let mut flow = Flow {
        source: unknown,
        destination: unknown,
        transport: Transport::Udp,
    };
    let mut is_media = false;
    let mut payload = None;
    let mut rest = packet.after(HEADER_BYTES)?;
    while let (Some(vendor), Some(kind), Some(length)) = (rest.u16(0), rest.u16(2), rest.length(4))
    {
        let value = rest.first(length).after(CHUNK_HEADER_BYTES)?;
        match kind {
            _ if vendor != 0 => {}
            IP_PROTOCOL if value.u8(0) == Some(IpNumber::TCP.0) => flow.transport = Transport::Tcp,
            IP_PROTOCOL if value.u8(0) == Some(IpNumber::SCTP.0) => {
                flow.transport = Transport::Sctp
            }
            IPV4_SOURCE => flow.source.host = Host::v4(value.array(0)?),
            IPV4_DESTINATION => flow.destination.host = Host::v4(value.array(0)?),
            IPV6_SOURCE => flow.source.host = Host::v6(value.array(0)?),
            IPV6_DESTINATION => flow.destination.host = Host::v6(value.array(0)?),
            SOURCE_PORT => flow.source.port = value.u16(0)?,
            DESTINATION_PORT => flow.destination.port = value.u16(0)?,
            PAYLOAD_PROTOCOL => is_media = matches!(value.u8(0)?, RTP | RTCP),
            PAYLOAD => payload = Some((value, false)),
            COMPRESSED_PAYLOAD => payload = Some((value, true)),
            _ => {}
        }
        rest = rest.skip(length);
    }
    payload.map(|(payload, is_compressed)| HepCopy {
        flow,
        is_media,
        is_compressed,
        payload,
    })
}

fn inflate(compressed: &[u8]) -> Option<Vec<u8>> {
    let decoder: &mut dyn Read = match compressed {
        [0x1f, 0x8b, ..] => &mut GzDecoder::new(compressed),
        _ => &mut ZlibDecoder::new(compressed),
    };
    let mut inflated = Vec::new();
    let length = decoder
        .take(INFLATED_BYTES.max as u64 + 1)
        .read_to_end(&mut inflated)
        .ok()?;
    (length <= INFLATED_BYTES.max).then_some(inflated)
}
