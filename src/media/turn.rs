//! Unwraps TURN (RFC 8656). A relayed packet gets the addresses that it has on the far side of
//! the relay, so that both legs are one path.
//!
//! ```text
//! client ====== outer ====== server | relayed address ------ inner ------ peer
//! ```

use std::time::Duration;

use smallvec::SmallVec;

use super::held_packet::HeldPacket;
use super::{Stun, limits, u16_at};
use crate::base::{Endpoint, Flow, Map, Skipped, Time, Transport};
use crate::net::Packet;

/// Longer than a client may wait between refreshes.
const IDLE_LIMIT: Duration = Duration::from_secs(3700);

// Message types.
const ALLOCATE_SUCCESS: u16 = 0x0103;
const CHANNEL_BIND_REQUEST: u16 = 0x0009;
const SEND_INDICATION: u16 = 0x0016;
const DATA_INDICATION: u16 = 0x0017;
// Attribute types.
const CHANNEL_NUMBER: u16 = 0x000c;
const XOR_PEER_ADDRESS: u16 = 0x0012;
const DATA: u16 = 0x0013;
const XOR_RELAYED_ADDRESS: u16 = 0x0016;

/// The channel number and the length.
const CHANNEL_HEADER_BYTES: usize = 4;
/// ChannelData may be padded to a whole word.
const MAX_PADDING_BYTES: usize = 3;

/// The allocations in use.
#[derive(Default)]
pub struct Relays {
    /// By the 5-tuple from client to server.
    allocations: Map<Flow, Allocation>,
    /// Whether the messages that set up an allocation are kept, for evidence files.
    keeps_setup: bool,
    setup_messages: u64,
}

#[derive(Default)]
struct Allocation {
    relayed: Option<Endpoint>,
    setup: Option<Box<SetupMessage>>,
    channels: SmallVec<[Channel; 2]>,
    last_used: Time,
}

struct Channel {
    number: u16,
    peer: Endpoint,
    setup: Option<Box<SetupMessage>>,
}

/// The response that granted an allocation, or the request that bound a channel.
pub struct SetupMessage {
    /// Tells it from all others of the capture.
    pub number: u64,
    held: HeldPacket,
}

impl SetupMessage {
    pub fn packet(&self) -> Packet<'_> {
        self.held.packet()
    }
}

/// A packet that TURN carried.
pub struct Relayed<'a> {
    pub inner: Packet<'a>,
    /// The message between the client and the server.
    pub outer: Packet<'a>,
    /// The client sent it. It is false where the capture does not show which end is the client.
    pub is_from_client: bool,
}

impl Relays {
    pub fn new(keeps_setup: bool) -> Self {
        Self {
            keeps_setup,
            ..Self::default()
        }
    }

    /// Learns from a TURN message, and returns the packet inside it if it has one.
    pub fn unwrap_message<'a>(
        &mut self,
        stun: Stun<'a>,
        packet: &Packet<'a>,
        skipped: &mut Skipped,
    ) -> Option<Relayed<'a>> {
        let to_server = match stun.kind {
            CHANNEL_BIND_REQUEST | SEND_INDICATION => packet.flow,
            ALLOCATE_SUCCESS | DATA_INDICATION => packet.flow.reversed(),
            _ => return None,
        };
        if !limits::TURN_ALLOCATIONS.admits(self.allocations.len())
            && !self.allocations.contains_key(&to_server)
        {
            skipped.over("TURN messages", limits::TURN_ALLOCATIONS);
            return None;
        }
        let is_setup = matches!(stun.kind, ALLOCATE_SUCCESS | CHANNEL_BIND_REQUEST);
        let setup = if is_setup { self.keep(packet) } else { None };
        let allocation = self.allocations.entry(to_server).or_default();
        allocation.last_used = packet.stamp.time;
        if stun.kind == ALLOCATE_SUCCESS {
            allocation.relayed = stun.address(XOR_RELAYED_ADDRESS);
            allocation.setup = setup;
            return None;
        }
        let peer = stun.address(XOR_PEER_ADDRESS)?;
        if stun.kind == CHANNEL_BIND_REQUEST {
            let number = u16_at(stun.attribute(CHANNEL_NUMBER)?.0, 0)?;
            allocation.bind(Channel {
                number,
                peer,
                setup,
            });
            return None;
        }
        let (payload, wire_length) = stun.attribute(DATA)?;
        let inner = Packet {
            flow: allocation.path(to_server, peer, packet.flow),
            payload,
            wire_length,
            ..*packet
        };
        Some(Relayed {
            inner,
            outer: *packet,
            is_from_client: packet.flow == to_server,
        })
    }

    /// Unwraps ChannelData. If the channel was bound before the capture began, the packet keeps
    /// its outer addresses.
    pub fn unwrap_channel<'a>(&mut self, packet: &Packet<'a>) -> Option<Relayed<'a>> {
        let number = u16_at(packet.payload, 0)?;
        let wire_length = usize::from(u16_at(packet.payload, 2)?);
        let end = CHANNEL_HEADER_BYTES + wire_length;
        if packet.wire_length.checked_sub(end)? > MAX_PADDING_BYTES {
            return None;
        }
        let mut relayed = Relayed {
            inner: Packet {
                payload: &packet.payload[CHANNEL_HEADER_BYTES..packet.payload.len().min(end)],
                wire_length,
                ..*packet
            },
            outer: *packet,
            is_from_client: false,
        };
        for to_server in [packet.flow, packet.flow.reversed()] {
            let Some(allocation) = self.allocations.get_mut(&to_server) else {
                continue;
            };
            allocation.last_used = packet.stamp.time;
            if let Some(channel) = allocation.channels.iter().find(|own| own.number == number) {
                relayed.inner.flow = allocation.path(to_server, channel.peer, packet.flow);
                relayed.is_from_client = packet.flow == to_server;
                break;
            }
        }
        Some(relayed)
    }

    /// The kept messages that gave a relayed packet its inner addresses.
    pub fn setup_of(&self, relayed: &Relayed<'_>) -> impl Iterator<Item = &SetupMessage> {
        let (to_server, peer) = if relayed.is_from_client {
            (relayed.outer.flow, relayed.inner.flow.destination)
        } else {
            (relayed.outer.flow.reversed(), relayed.inner.flow.source)
        };
        let allocation = self.allocations.get(&to_server);
        allocation.into_iter().flat_map(move |allocation| {
            let channels = allocation
                .channels
                .iter()
                .filter(move |own| own.peer == peer);
            let bindings = channels.filter_map(|channel| channel.setup.as_deref());
            allocation.setup.as_deref().into_iter().chain(bindings)
        })
    }

    /// Forgets the allocations that have long been idle.
    pub fn expire(&mut self, now: Time) {
        self.allocations
            .retain(|_, allocation| now.is_within(IDLE_LIMIT, allocation.last_used));
    }

    fn keep(&mut self, packet: &Packet<'_>) -> Option<Box<SetupMessage>> {
        if !self.keeps_setup || packet.payload.len() > limits::TURN_SETUP_BYTES.max {
            return None;
        }
        self.setup_messages += 1;
        Some(Box::new(SetupMessage {
            number: self.setup_messages,
            held: HeldPacket::new(packet),
        }))
    }
}

impl Allocation {
    /// Binds a channel. A refresh keeps the request that first bound it.
    fn bind(&mut self, channel: Channel) {
        let known = self
            .channels
            .iter()
            .position(|own| own.number == channel.number);
        let earlier = known.map(|position| self.channels.remove(position));
        let refreshed = earlier.filter(|earlier| earlier.peer == channel.peer);
        self.channels.truncate(limits::TURN_CHANNELS.max - 1);
        self.channels.insert(0, refreshed.unwrap_or(channel));
    }

    /// The inner 5-tuple of a packet for or from `peer` that was `seen` between client and server.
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
