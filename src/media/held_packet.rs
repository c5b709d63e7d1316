//! A copy of a packet that outlives its frame.

use crate::base::{Flow, Stamp};
use crate::net::Packet;

/// A packet that is needed again later.
#[derive(Debug)]
pub struct HeldPacket {
    stamp: Stamp,
    flow: Flow,
    payload: Box<[u8]>,
    wire_length: usize,
}

impl HeldPacket {
    pub fn new(packet: &Packet<'_>) -> Self {
        Self {
            stamp: packet.stamp,
            flow: packet.flow,
            payload: packet.payload.into(),
            wire_length: packet.wire_length,
        }
    }

    /// The packet, for which no frame stands any more.
    pub fn packet(&self) -> Packet<'_> {
        Packet {
            stamp: self.stamp,
            flow: self.flow,
            payload: &self.payload,
            wire_length: self.wire_length,
            reassembled: true,
        }
    }
}
