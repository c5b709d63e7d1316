//! Links, tunnels, fragments, TCP, TLS and WebSocket, turned into SIP messages and datagrams.

mod bytes;
mod exported;
mod key_log;
mod limits;

use crate::base::{Flow, Skipped, Span, Stamp, Time};
use crate::capture::Frame;

pub use exported::exported_pdu;
pub use key_log::{KeyLog, KeyLogError};

/// One SIP message or one datagram, with all wrappings removed.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    /// The frame that completed it.
    pub stamp: Stamp,
    /// The innermost addresses.
    pub flow: Flow,
    pub payload: &'a [u8],
    /// The length on the wire; more than `payload` holds when part of it was not captured.
    pub wire_length: usize,
    /// Put together from fragments or a byte stream, so no single frame stands for it.
    pub reassembled: bool,
}

impl Packet<'_> {
    pub fn is_truncated(&self) -> bool {
        self.payload.len() < self.wire_length
    }
}

/// What the [`Decoder`] feeds.
pub trait PacketSink {
    /// One message that begins with a SIP start line. Capture duplicates are already removed.
    fn sip(&mut self, packet: &Packet<'_>);
    /// Any other UDP payload, or one STUN, ChannelData or RFC 4571 frame of a byte stream.
    /// Capture duplicates are not removed: RTP finds its own more cheaply.
    fn datagram(&mut self, packet: &Packet<'_>);
    /// Bytes of a connection that carries SIP were lost during `span`.
    fn signalling_gap(&mut self, flow: Flow, span: Span);
}

pub struct Decoder;

impl Decoder {
    pub fn new(_keys: KeyLog) -> Self {
        Self
    }

    pub fn add_tls_secrets(&mut self, _key_log: &[u8]) {}

    pub fn frame(&mut self, _frame: &Frame<'_>, _sink: &mut impl PacketSink) {}

    /// Called a few times a second of capture time: gives up on old gaps and frees old state.
    pub fn expire(&mut self, _now: Time, _sink: &mut impl PacketSink) {}

    /// Delivers what still waits behind a gap, and returns all that was skipped.
    pub fn finish(self, _sink: &mut impl PacketSink) -> Skipped {
        Skipped::default()
    }
}
