//! Payload types whose packets, with the marker bit set, begin as RTCP does (RFC 5761 §4).
//!
//! They are legal where RTCP has a port of its own, so only the SDP tells the two apart.

use super::limits::RTCP_LIKE_TYPES;
use crate::base::{Flow, PayloadType};
use crate::sdp::{Description, Key};

/// Such a payload type, as one m-line lists it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct RtcpLikeType {
    pub payload_type: PayloadType,
    /// The port of the m-line; `None` if RTCP may share it.
    rtp_port: Option<u16>,
}

impl RtcpLikeType {
    /// Whether this is such a type. 72 to 76 are left out, since RFC 3551 §6 keeps them from RTP.
    pub fn includes(payload_type: PayloadType) -> bool {
        matches!(payload_type.0, 64..=71 | 77..=85)
    }

    /// Adds those that an SDP lists.
    pub fn gather(sdp: &Description, known: &mut Vec<Self>) {
        for section in sdp.sections() {
            for payload_type in section.payload_types().filter(|own| Self::includes(*own)) {
                let new = Self {
                    payload_type,
                    rtp_port: (!section.has(Key::RtcpMux)).then(|| section.port()),
                };
                if RTCP_LIKE_TYPES.admits(known.len()) && !known.contains(&new) {
                    known.push(new);
                }
            }
        }
    }

    /// Whether an end of the 5-tuple is the m-line's port, and RTCP has another.
    pub fn has_only_rtp_on(self, flow: Flow) -> bool {
        self.rtp_port
            .is_some_and(|port| port == flow.destination.port || port == flow.source.port)
    }
}
