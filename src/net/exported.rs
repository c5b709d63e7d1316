//! Wireshark's "Exported PDU" frames: a message with its addresses and the name of its dissector.

use std::net::IpAddr;

use super::bytes::Bytes;
use super::wrapping::NextLayer;
use super::{Packet, first_bytes};
use crate::base::{Endpoint, Flow, Host, Protocol, Transport};

// The codes of the tags before the payload.
const END: u16 = 0;
const DISSECTOR: u16 = 12;
const IPV4_SOURCE: u16 = 20;
const IPV4_DESTINATION: u16 = 21;
const IPV6_SOURCE: u16 = 22;
const IPV6_DESTINATION: u16 = 23;
const PORT_TYPE: u16 = 24;
const SOURCE_PORT: u16 = 25;
const DESTINATION_PORT: u16 = 26;
const PORT_TYPES: [(u32, Transport); 3] = [
    (1, Transport::Sctp),
    (2, Transport::Tcp),
    (3, Transport::Udp),
];

/// Encodes a packet as a frame of
/// [`LinkType::EXPORTED_PDU`](crate::capture::LinkType::EXPORTED_PDU).
///
/// `protocol` is `None` for media.
/// The frame's wire length is its own length plus what the packet lacks of its wire length.
pub fn exported_pdu(packet: &Packet<'_>, protocol: Option<Protocol>) -> Vec<u8> {
    let mut frame = Vec::with_capacity(packet.payload.len() + 96);
    let mut tag = |code: u16, value: &[u8]| {
        let padded = value.len().next_multiple_of(4);
        frame.extend([code, padded as u16].map(u16::to_be_bytes).as_flattened());
        frame.extend(value);
        frame.resize(frame.len() + padded - value.len(), 0);
    };
    let dissector = protocol.map_or_else(|| media_dissector(packet), signalling_dissector);
    tag(DISSECTOR, dissector.as_bytes());
    let Flow {
        source,
        destination,
        transport,
    } = packet.flow;
    for (host, v4, v6) in [
        (source.host, IPV4_SOURCE, IPV6_SOURCE),
        (destination.host, IPV4_DESTINATION, IPV6_DESTINATION),
    ] {
        match host.ip() {
            IpAddr::V4(ip) => tag(v4, &ip.octets()),
            IpAddr::V6(ip) => tag(v6, &ip.octets()),
        }
    }
    let port_type = PORT_TYPES
        .iter()
        .find(|&&(_, known)| known.name() == transport.name())
        .map_or(0, |&(code, _)| code);
    tag(PORT_TYPE, &port_type.to_be_bytes());
    tag(SOURCE_PORT, &u32::from(source.port).to_be_bytes());
    tag(DESTINATION_PORT, &u32::from(destination.port).to_be_bytes());
    tag(END, &[]);
    if let Transport::Interleaved(channel) = transport {
        frame.extend([b'$', channel]);
        frame.extend((packet.wire_length as u16).to_be_bytes());
    }
    frame.extend(packet.payload);
    frame
}

/// Wireshark's dissector for a signalling message.
fn signalling_dissector(protocol: Protocol) -> &'static str {
    match protocol {
        Protocol::Sip => "sip",
        Protocol::Whip => "http",
        Protocol::Json => "json",
        Protocol::Rtsp => "rtsp",
        Protocol::Sap => "sap",
        Protocol::File => "sdp",
    }
}

/// Chooses Wireshark's dissector for a datagram by its first bytes, as in RFC 7983.
fn media_dissector(packet: &Packet<'_>) -> &'static str {
    match *packet.payload {
        _ if matches!(packet.flow.transport, Transport::Interleaved(_)) => "rtsp",
        [first, ..] if first_bytes::is_stun(first) || first_bytes::is_channel_data(first) => {
            "stun-udp"
        }
        [20..=63, ..] => "dtls",
        [first, second, ..] if first_bytes::is_rtp(first) && first_bytes::is_rtcp_type(second) => {
            "rtcp"
        }
        [first, ..] if first_bytes::is_rtp(first) => "rtp",
        _ => "data",
    }
}

/// What the payload of an exported PDU is.
pub enum PduContent {
    Packet(NextLayer),
    Message,
    /// The text of a WebSocket message or an HTTP body.
    Json,
    /// What Wireshark decrypted from one TLS record, for example.
    PartOfStream,
}

impl PduContent {
    fn of(dissector: &[u8], transport: Transport) -> Self {
        match dissector {
            b"ip" | b"ipv6" => Self::Packet(NextLayer::Ip),
            b"eth" | b"eth_withoutfcs" | b"eth_maybefcs" => Self::Packet(NextLayer::Ethernet),
            b"sip" | b"stun-udp" | b"dtls" | b"rtcp" | b"rtp" | b"data" => Self::Message,
            b"json" => Self::Json,
            _ if transport == Transport::Tcp => Self::PartOfStream,
            _ => Self::Message,
        }
    }
}

/// A parsed exported PDU.
pub struct Exported<'a> {
    pub content: PduContent,
    pub flow: Flow,
    pub payload: Bytes<'a>,
}

/// Reads the tags of an exported PDU. Returns `None` if they are cut off or malformed.
pub fn parse(mut bytes: Bytes<'_>) -> Option<Exported<'_>> {
    let unknown = Endpoint::new(Host::v4([0; 4]), 0);
    let mut flow = Flow {
        source: unknown,
        destination: unknown,
        transport: Transport::Udp,
    };
    let mut dissector: &[u8] = &[];
    loop {
        let (code, length) = (bytes.u16(0)?, bytes.length(2)?);
        let value = bytes.after(4)?.first(length);
        bytes = bytes.after(4 + length)?;
        match code {
            END => {
                return Some(Exported {
                    content: PduContent::of(dissector, flow.transport),
                    flow,
                    payload: bytes,
                });
            }
            DISSECTOR => dissector = value.data.split(|&byte| byte == 0).next()?,
            IPV4_SOURCE => flow.source.host = Host::v4(value.array(0)?),
            IPV4_DESTINATION => flow.destination.host = Host::v4(value.array(0)?),
            IPV6_SOURCE => flow.source.host = Host::v6(value.array(0)?),
            IPV6_DESTINATION => flow.destination.host = Host::v6(value.array(0)?),
            SOURCE_PORT => flow.source.port = value.u16(2)?,
            DESTINATION_PORT => flow.destination.port = value.u16(2)?,
            PORT_TYPE => {
                let known = PORT_TYPES
                    .iter()
                    .find(|&&(code, _)| Some(code) == value.u32(0));
                flow.transport = known.map_or(Transport::Udp, |&(_, transport)| transport);
            }
            _ => {}
        }
    }
}
