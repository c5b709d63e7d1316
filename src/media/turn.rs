//! Unwraps TURN (RFC 8656). A relayed packet gets the addresses that it has on the far side of
//! the relay, so that both legs are one path.

use std::time::Duration;

use smallvec::SmallVec;

use super::{Stun, limits, u16_at};
use crate::base::{Endpoint, Flow, Map, Skipped, Time, Transport};
use crate::net::Packet;

/// Longer than a client may wait between refreshes.
const IDLE_LIMIT: Duration = Duration::from_secs(3700);

const ALLOCATE_SUCCESS: u16 = 0x0103;
const CHANNEL_BIND_REQUEST: u16 = 0x0009;
const SEND_INDICATION: u16 = 0x0016;
const DATA_INDICATION: u16 = 0x0017;
const CHANNEL_NUMBER: u16 = 0x000c;
const XOR_PEER_ADDRESS: u16 = 0x0012;
const DATA: u16 = 0x0013;
const XOR_RELAYED_ADDRESS: u16 = 0x0016;

/// Allocations, by the 5-tuple from client to server.
#[derive(Default)]
pub struct Relays(Map<Flow, Allocation>);

#[derive(Default)]
struct Allocation {
    relayed: Option<Endpoint>,
    channels: SmallVec<[(u16, Endpoint); 2]>,
    last_used: Time,
}

impl Relays {
    /// Learns from a TURN message, and returns the packet inside it if it has one.
    pub fn unwrap_message<'a>(
        &mut self,
        stun: Stun<'a>,
        packet: &Packet<'a>,
        skipped: &mut Skipped,
    ) -> Option<Packet<'a>> {
        let to_server = match stun.kind {
            CHANNEL_BIND_REQUEST | SEND_INDICATION => packet.flow,
            ALLOCATE_SUCCESS | DATA_INDICATION => packet.flow.reversed(),
            _ => return None,
        };
        if !limits::TURN_ALLOCATIONS.admits(self.0.len()) && !self.0.contains_key(&to_server) {
            skipped.over("TURN messages", limits::TURN_ALLOCATIONS);
            return None;
        }
        let allocation = self.0.entry(to_server).or_default();
        allocation.last_used = packet.stamp.time;
        if stun.kind == ALLOCATE_SUCCESS {
            allocation.relayed = stun.address(XOR_RELAYED_ADDRESS);
            return None;
        }
        let peer = stun.address(XOR_PEER_ADDRESS)?;
        if stun.kind == CHANNEL_BIND_REQUEST {
            let channel = u16_at(stun.attribute(CHANNEL_NUMBER)?.0, 0)?;
            allocation.channels.retain(|(known, _)| *known != channel);
            allocation.channels.truncate(limits::TURN_CHANNELS.max - 1);
            allocation.channels.insert(0, (channel, peer));
            return None;
        }
        let (payload, wire_length) = stun.attribute(DATA)?;
        Some(Packet {
            flow: allocation.path(to_server, peer, packet.flow),
            payload,
            wire_length,
            ..*packet
        })
    }

    /// If the channel was bound before the capture began, the packet keeps its outer addresses.
    pub fn unwrap_channel<'a>(&mut self, packet: &Packet<'a>) -> Option<Packet<'a>> {
        let (channel, wire_length) = (
            u16_at(packet.payload, 0)?,
            usize::from(u16_at(packet.payload, 2)?),
        );
        if !(4..8).contains(&packet.wire_length.checked_sub(wire_length)?) {
            return None;
        }
        let payload = &packet.payload[4..packet.payload.len().min(4 + wire_length)];
        let path = [packet.flow, packet.flow.reversed()]
            .into_iter()
            .find_map(|to_server| {
                let allocation = self.0.get_mut(&to_server)?;
                allocation.last_used = packet.stamp.time;
                let (_, peer) = allocation
                    .channels
                    .iter()
                    .find(|(known, _)| *known == channel)?;
                Some(allocation.path(to_server, *peer, packet.flow))
            });
        Some(Packet {
            flow: path.unwrap_or(packet.flow),
            payload,
            wire_length,
            ..*packet
        })
    }

    pub fn expire(&mut self, now: Time) {
        self.0
            .retain(|_, allocation| now.is_within(IDLE_LIMIT, allocation.last_used));
    }
}

impl Allocation {
    fn path(&self, to_server: Flow, peer: Endpoint, seen: Flow) -> Flow {
        let outbound = Flow {
            source: self.relayed.unwrap_or(to_server.source),
            destination: peer,
            transport: Transport::Udp,
        };
        if seen == to_server {
            outbound
        } else {
            outbound.reversed()
        }
    }
}
