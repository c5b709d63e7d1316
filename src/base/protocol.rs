//! The protocols that carry SDP.

use serde::{Deserialize, Serialize};

/// What carried the SDP of a call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    #[default]
    Sip,
    /// WHIP (RFC 9725), or WHEP, which looks the same on the wire.
    Whip,
    /// JSON in WebSocket messages or HTTP bodies.
    Json,
    Rtsp,
    Sap,
    /// Files, alone or beside a capture.
    File,
}

impl Protocol {
    /// The word that reports use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sip => "sip",
            Self::Whip => "whip",
            Self::Json => "json",
            Self::Rtsp => "rtsp",
            Self::Sap => "sap",
            Self::File => "file",
        }
    }
}
