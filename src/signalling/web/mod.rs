//! Signalling on the web: WHIP and WHEP, and JSON in WebSocket messages or HTTP bodies.
//!
//! Unlike SIP, these have no identifier that every message of a session repeats. So each message is
//! first read into signals, which say what it means and what might tie it to a session. The index
//! then finds the sessions that share anything with a signal, and the closest takes it.
//!
//! ```text
//! message -> whip, json -> Signal -> WebIndex -> Session -> Dialog
//!                                    (affinity)  (history)
//! ```

mod affinity;
mod evidence;
mod history;
mod hops;
mod index;
mod json;
mod session;
mod signal;
mod whip;

pub use index::WebIndex;
pub use session::{SILENT_WITH_MEDIA, Session};
pub use signal::Signal;

use crate::base::Skipped;
use crate::net::{Packet, WebMessage, mentions_sdp};

/// The signals of a message. Returns `None` if it has signalling that was counted as unreadable.
pub fn read(
    message: &WebMessage<'_>,
    packet: &Packet<'_>,
    skipped: &mut Skipped,
) -> Option<Vec<Signal>> {
    if packet.payload.is_empty() {
        return Some(whip::without_body(message, packet).into_iter().collect());
    }
    let mut signals = Vec::new();
    if packet.is_truncated() && mentions_sdp(packet.payload) {
        skipped.count("HTTP and WebSocket messages cut short, so that their SDP is unknown");
        return None;
    }
    if !packet.is_truncated() {
        whip::read(message, packet, &mut signals, skipped);
    }
    if signals.is_empty() {
        json::read(message, packet, &mut signals, skipped);
    }
    if signals.is_empty() && mentions_sdp_line(packet.payload) {
        skipped.count("HTTP and WebSocket messages with SDP that is no readable offer or answer");
        return None;
    }
    if signals.is_empty() {
        signals.extend(whip::without_body(message, packet));
    }
    Some(signals)
}

/// Whether `v=0` is followed by a line end, as it is not in a URL, say.
fn mentions_sdp_line(bytes: &[u8]) -> bool {
    memchr::memmem::find_iter(bytes, b"v=0").any(|at| {
        matches!(
            bytes[at + 3..],
            [b'\r' | b'\n', ..] | [b'\\', b'r' | b'n' | b'\\', ..]
        )
    })
}
