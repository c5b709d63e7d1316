//! The short way for nearly every frame: RTP or RTCP in UDP in IPv4 in Ethernet.
//!
//! It yields exactly what the general way does, and leaves to it whatever is in doubt.

use super::Packet;
use super::wrapping::udp;
use crate::base::{Endpoint, Flow, Host, Transport};
use crate::capture::{Frame, LinkType};

const ETHERNET_BYTES: usize = 14;
const IP_BYTES: usize = 20;
const UDP_BYTES: usize = 8;
const HEADER_BYTES: usize = ETHERNET_BYTES + IP_BYTES + UDP_BYTES;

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
        && headers[12..15] == [0x08, 0x00, 0x45]
        && word(20) & 0x3fff == 0
        && headers[23] == 17
        && usize::from(word(16)) == usize::from(word(38)) + IP_BYTES;
    if !is_plain {
        return None;
    }
    let wire_length = usize::from(word(38)).checked_sub(UDP_BYTES)?;
    let payload = &rest[..wire_length.min(rest.len())];
    let flow = Flow {
        source: Endpoint::new(host(26), word(34)),
        destination: Endpoint::new(host(30), word(36)),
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
