//! Puts headers around what the sockets sent and received, so that it reads as a capture.

use std::net::SocketAddr;

use super::network::{Event, Packet};
use crate::base::{Map, Transport};
use crate::emit::frame::{self, Tcp, Udp};

/// Makes Ethernet frames of events. Addresses, ports and payloads are real; the rest is made up.
#[derive(Default)]
pub struct FrameBuilder {
    identification: u16,
    /// The next sequence number in each direction of each TCP connection.
    sequences: Map<(SocketAddr, SocketAddr), u32>,
    connections: u32,
}

impl FrameBuilder {
    /// The frames that show an event.
    pub fn frames(&mut self, event: &Event) -> Vec<Vec<u8>> {
        let packets = match event {
            Event::Connected { client, server } => self.handshake(*client, *server),
            Event::Closed { .. } => Vec::new(),
            Event::Sent(packet) | Event::Received(packet) => Vec::from_iter(self.packet(packet)),
        };
        packets
            .iter()
            .map(|packet| frame::ethernet(packet))
            .collect()
    }

    fn packet(&mut self, packet: &Packet) -> Option<Vec<u8>> {
        if packet.transport == Transport::Tcp {
            return self.segment(packet.from, packet.to, false, &packet.bytes);
        }
        let udp = Udp {
            from: packet.from,
            to: packet.to,
            identification: self.next_identification(),
        };
        udp.packet(&packet.bytes).ok()
    }

    fn handshake(&mut self, client: SocketAddr, server: SocketAddr) -> Vec<Vec<u8>> {
        // Connections that reuse their ports are told apart by their first sequence numbers.
        self.connections += 1;
        let first = self.connections.rotate_right(8);
        self.sequences.remove(&(server, client));
        self.sequences.insert((client, server), first);
        let syn = self.segment(client, server, true, &[]);
        self.sequences.insert((server, client), first);
        let syn_ack = self.segment(server, client, true, &[]);
        let ack = self.segment(client, server, false, &[]);
        [syn, syn_ack, ack].into_iter().flatten().collect()
    }

    fn segment(
        &mut self,
        from: SocketAddr,
        to: SocketAddr,
        is_syn: bool,
        payload: &[u8],
    ) -> Option<Vec<u8>> {
        let next = self.sequences.entry((from, to)).or_default();
        let sequence = *next;
        *next = sequence.wrapping_add(payload.len() as u32 + u32::from(is_syn));
        let tcp = Tcp {
            from,
            to,
            identification: self.next_identification(),
            is_syn,
            sequence,
            acknowledgment: self.sequences.get(&(to, from)).copied(),
            options: &[],
        };
        tcp.packet(payload).ok()
    }

    /// The next IP identification, which is never zero: the engine takes that for none.
    fn next_identification(&mut self) -> u16 {
        self.identification = self.identification.checked_add(1).unwrap_or(1);
        self.identification
    }
}
