//! HEP version 3, in which proxies and agents send copies of their traffic to a collector.

use std::io::Read;

use flate2::read::{GzDecoder, ZlibDecoder};

use super::bytes::Bytes;
use super::duplicates::Transmission;
use super::limits::MAX_MESSAGE_BYTES;
use super::output::{Arrival, Output};
use super::sip_text;
use crate::base::{Endpoint, Flow, Host, Transport};

pub const MAGIC: &[u8] = b"HEP3";
pub const HEADER_BYTES: usize = 6;
/// The type of the chunk that holds the copy.
pub const PAYLOAD: u8 = 15;

struct Copy<'a> {
    flow: Flow,
    is_media: bool,
    is_compressed: bool,
    payload: Bytes<'a>,
}

/// Delivers what the packet holds under its original addresses, and says whether that was SIP.
pub fn deliver(arrival: Arrival, packet: Bytes<'_>, output: &mut Output<'_>) -> bool {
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
    let arrival = Arrival {
        transmission: Transmission::Reported,
        ..arrival
    };
    if output.sip(arrival, copy.flow, payload) {
        return true;
    }
    if copy.is_media && payload.u8(0).is_some_and(|first| first >> 6 == 2) {
        output.datagram(arrival, copy.flow, payload);
    } else if !sip_text::is_keep_alive(payload) {
        output.skip("HEP packets that carry neither SIP nor media");
    }
    false
}

fn parse(packet: Bytes<'_>) -> Option<Copy<'_>> {
    let unknown = Endpoint::new(Host::v4([0; 4]), 0);
    let mut flow = Flow {
        source: unknown,
        destination: unknown,
        transport: Transport::Udp,
    };
    let (mut is_media, mut payload) = (false, None);
    let mut rest = packet.after(HEADER_BYTES)?;
    while let (Some(vendor), Some(kind), Some(length)) = (rest.u16(0), rest.u16(2), rest.length(4))
    {
        let value = rest.first(length).after(6)?;
        match kind {
            _ if vendor != 0 => {}
            2 if value.u8(0) == Some(6) => flow.transport = Transport::Tcp,
            2 if value.u8(0) == Some(132) => flow.transport = Transport::Sctp,
            3 => flow.source.host = Host::v4(value.array(0)?),
            4 => flow.destination.host = Host::v4(value.array(0)?),
            5 => flow.source.host = Host::v6(value.array(0)?),
            6 => flow.destination.host = Host::v6(value.array(0)?),
            7 => flow.source.port = value.u16(0)?,
            8 => flow.destination.port = value.u16(0)?,
            11 => is_media = matches!(value.u8(0)?, 4 | 5),
            _ if kind == u16::from(PAYLOAD) => payload = Some((value, false)),
            16 => payload = Some((value, true)),
            _ => {}
        }
        rest = rest.skip(length);
    }
    payload.map(|(payload, is_compressed)| Copy {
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
        .take(MAX_MESSAGE_BYTES as u64 + 1)
        .read_to_end(&mut inflated)
        .ok()?;
    (length <= MAX_MESSAGE_BYTES).then_some(inflated)
}
