//! Links, tunnels, fragments, TCP, TLS, HTTP and WebSocket, turned into signalling and datagrams.

mod appearance;
mod bytes;
mod decoder;
mod duplicates;
mod exported;
mod first_bytes;
mod fragments;
mod hep;
mod ip;
pub mod limits;
mod output;
mod plain;
mod sctp;
mod sip_text;
mod stream;
mod tcp;
#[cfg(test)]
mod tests;
mod timeouts;
mod web;
mod wrapping;

use crate::base::{Flow, Protocol, Span, Stamp};

pub use appearance::Appearance;
pub use decoder::Decoder;
pub use exported::exported_pdu;
pub use plain::MediaHeaders;
pub use web::{
    HttpMessage, HttpMethod, WebContent, WebMessage, may_be_json, may_be_sdp, mentions_sdp,
};

/// One signalling message or one datagram, with all wrappings removed.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    /// The frame that completed it.
    pub stamp: Stamp,
    /// The innermost addresses.
    pub flow: Flow,
    /// The captured bytes.
    pub payload: &'a [u8],
    /// The length on the wire; more than `payload` holds when part of it was not captured.
    pub wire_length: usize,
    /// Put together from fragments or a byte stream, so no single frame stands for it.
    pub reassembled: bool,
}

impl Packet<'_> {
    /// Whether part of the payload was not captured.
    pub fn is_truncated(&self) -> bool {
        self.payload.len() < self.wire_length
    }
}

/// The receiver of the packets that the [`Decoder`] finds.
pub trait PacketSink {
    /// One message of a protocol that carries SDP. Capture duplicates are already removed.
    fn signalling(&mut self, protocol: Protocol, packet: &Packet<'_>);
    /// An HTTP message, or a WebSocket message that is not SIP. The packet holds its decoded body,
    /// or nothing if that was passed over.
    fn web(&mut self, message: &WebMessage<'_>, packet: &Packet<'_>) -> WebContent;
    /// Any other UDP payload, or one STUN, ChannelData or RFC 4571 frame of a byte stream.
    /// Capture duplicates are not removed: RTP finds its own more cheaply.
    fn datagram(&mut self, packet: &Packet<'_>);
    /// Bytes of a connection that carries signalling were lost during `span`.
    fn signalling_gap(&mut self, flow: Flow, span: Span);
}
