//! Where decoded packets go, and where the rest is counted.

use super::bytes::Bytes;
use super::duplicates::{self, Duplicates, Transmission};
use super::{KeyLog, Packet, PacketSink, sip_text};
use crate::base::{Flow, Skipped, Stamp};

/// What every layer may use, and that lasts for the whole capture.
#[derive(Default)]
pub struct Common {
    pub skipped: Skipped,
    pub duplicates: Duplicates,
    pub keys: KeyLog,
}

/// How a payload came to be seen.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub stamp: Stamp,
    pub transmission: Transmission,
    pub reassembled: bool,
}

impl Arrival {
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

pub struct Output<'a> {
    pub sink: &'a mut dyn PacketSink,
    pub common: &'a mut Common,
}

impl Output<'_> {
    /// Delivers the bytes if they are a SIP message, and says whether they are.
    pub fn sip(&mut self, arrival: Arrival, flow: Flow, bytes: Bytes<'_>) -> bool {
        sip_text::message(bytes)
            .map(|message| self.sip_message(arrival, flow, message))
            .is_some()
    }

    pub fn sip_message(&mut self, arrival: Arrival, flow: Flow, message: Bytes<'_>) {
        if self.is_new(arrival, flow, message) {
            self.sink.sip(&arrival.packet(flow, message));
        }
    }

    #[inline]
    pub fn datagram(&mut self, arrival: Arrival, flow: Flow, bytes: Bytes<'_>) {
        self.sink.datagram(&arrival.packet(flow, bytes));
    }

    /// False, and counted, if this is a capture duplicate.
    pub fn is_new(&mut self, arrival: Arrival, flow: Flow, bytes: Bytes<'_>) -> bool {
        let Common {
            duplicates,
            skipped,
            ..
        } = self.common;
        let digest = duplicates::digest((flow, bytes.data));
        duplicates.admit(digest, arrival.transmission, arrival.stamp.time, skipped)
    }

    pub fn skip(&mut self, reason: &str) {
        self.common.skipped.count(reason);
    }
}
