//! Where decoded packets go, and where the rest is counted.

use super::bytes::Bytes;
use super::duplicates::{self, Duplicates, Transmission};
use super::{Packet, PacketSink, WebContent, WebMessage, sip_text};
use crate::base::{Flow, Limit, Protocol, Skipped, Stamp};
use crate::crypto::KeyLog;

/// The state that all layers share for the whole capture.
#[derive(Default)]
pub struct DecoderState {
    pub skipped: Skipped,
    pub duplicates: Duplicates,
    pub keys: KeyLog,
}

/// When and how a payload reached the capture.
#[derive(Clone, Copy)]
pub struct PacketArrival {
    pub stamp: Stamp,
    pub transmission: Transmission,
    pub reassembled: bool,
}

impl PacketArrival {
    #[inline]
    fn packet(self, flow: Flow, bytes: Bytes<'_>) -> Packet<'_> {
        let Self {
            stamp, reassembled, ..
        } = self;
        Packet {
            stamp,
            flow,
            payload: bytes.data,
            wire_length: bytes.wire_length(),
            reassembled,
        }
    }
}

/// The sink and the shared state, as each layer is handed them.
pub struct DecoderOutput<'a> {
    pub sink: &'a mut dyn PacketSink,
    pub common: &'a mut DecoderState,
}

impl DecoderOutput<'_> {
    /// Delivers the bytes if they are a SIP message, and says whether they are.
    pub fn sip(&mut self, arrival: PacketArrival, flow: Flow, bytes: Bytes<'_>) -> bool {
        let Some(message) = sip_text::message(bytes) else {
            return false;
        };
        self.sip_message(arrival, flow, message);
        true
    }

    /// Delivers a SIP message, unless it is a capture duplicate.
    pub fn sip_message(&mut self, arrival: PacketArrival, flow: Flow, message: Bytes<'_>) {
        self.signalling(Protocol::Sip, arrival, flow, message);
    }

    /// Delivers a signalling message, unless it is a capture duplicate.
    pub fn signalling(
        &mut self,
        protocol: Protocol,
        arrival: PacketArrival,
        flow: Flow,
        message: Bytes<'_>,
    ) {
        if self.is_new(arrival, flow, message) {
            self.sink
                .signalling(protocol, &arrival.packet(flow, message));
        }
    }

    /// Delivers an HTTP or WebSocket message, and returns what was found in it.
    pub fn web(
        &mut self,
        message: &WebMessage<'_>,
        arrival: PacketArrival,
        flow: Flow,
        body: Bytes<'_>,
    ) -> WebContent {
        self.sink.web(message, &arrival.packet(flow, body))
    }

    /// Delivers a payload that is not signalling.
    #[inline]
    pub fn datagram(&mut self, arrival: PacketArrival, flow: Flow, bytes: Bytes<'_>) {
        self.sink.datagram(&arrival.packet(flow, bytes));
    }

    /// Whether the bytes are not a capture duplicate. A duplicate is counted.
    pub fn is_new(&mut self, arrival: PacketArrival, flow: Flow, bytes: Bytes<'_>) -> bool {
        let DecoderState {
            duplicates,
            skipped,
            ..
        } = self.common;
        let digest = duplicates::digest((flow, bytes.data));
        duplicates.admit(digest, arrival.transmission, arrival.stamp.time, skipped)
    }

    /// Counts one thing that is not analysed.
    pub fn skip(&mut self, reason: &str) {
        self.common.skipped.count(reason);
    }

    /// Counts one of `things` as left out at a cap.
    pub fn over(&mut self, things: &str, limit: Limit) {
        self.common.skipped.over(things, limit);
    }
}
