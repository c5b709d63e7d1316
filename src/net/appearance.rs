//! How the addresses of a packet appear to Wireshark, which decides what a display filter can name.

use etherparse::IpNumber;

use super::bytes::Bytes;
use super::exported::{self, PduContent};
use super::ip;
use super::limits::NESTED_HEADERS;
use super::wrapping::{NextLayer, link};
use crate::base::{Flow, Transport};
use crate::capture::Frame;

/// Where a frame has the addresses of the packet in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Appearance {
    /// In its outermost IP and transport headers.
    Plain,
    /// In the tags of an exported PDU.
    Exported,
    /// Inside a tunnel or a HEP packet. Wireshark may need a setting or a plug-in to look there.
    Tunnelled,
}

impl Appearance {
    /// How `flow` appears in the frame that completed one of its packets.
    pub fn of(flow: Flow, frame: &Frame<'_>) -> Self {
        untunnelled(flow, frame).unwrap_or(Self::Tunnelled)
    }
}

fn untunnelled(flow: Flow, frame: &Frame<'_>) -> Option<Appearance> {
    let bytes = Bytes {
        data: frame.data,
        missing: (frame.wire_length as usize).saturating_sub(frame.data.len()),
    };
    let is_same = |seen: Flow| seen.source == flow.source && seen.destination == flow.destination;
    let mut inner = link::frame(frame.link, bytes).ok()?;
    for _ in 0..NESTED_HEADERS.max {
        inner = match inner {
            (NextLayer::Ethernet, bytes) => link::ethernet(bytes).ok()?,
            (NextLayer::EtherType(ether_type), bytes) => {
                link::ether_type(ether_type, bytes).ok()?
            }
            (NextLayer::Ppp, bytes) => link::ppp(bytes).ok()?,
            (NextLayer::Ip, bytes) => {
                return is_same(outermost_flow(bytes)?).then_some(Appearance::Plain);
            }
            (NextLayer::ExportedPdu, bytes) => {
                let pdu = exported::parse(bytes)?;
                let PduContent::Packet(layer) = pdu.content else {
                    return is_same(pdu.flow).then_some(Appearance::Exported);
                };
                (layer, pdu.payload)
            }
            (NextLayer::Protocol(_), _) => return None,
        };
    }
    None
}

/// The 5-tuple of an IP packet that is not a fragment.
fn outermost_flow(bytes: Bytes<'_>) -> Option<Flow> {
    let packet = ip::parse(bytes)?;
    if packet.fragment.is_some() {
        return None;
    }
    let (protocol, bytes) = ip::after_extensions(packet.protocol, packet.payload)?;
    let transport = match protocol {
        IpNumber::UDP => Transport::Udp,
        IpNumber::TCP => Transport::Tcp,
        _ => return None,
    };
    packet.hosts.flow(transport, bytes)
}
