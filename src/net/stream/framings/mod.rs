//! The protocols that a byte stream may carry.

mod deflate;
mod hep;
mod media;
mod rtsp;
mod sip;
mod tls;
mod websocket;

use super::framing::Recogniser;

/// Every framing. Where several would match at one offset, the first is taken.
pub const RECOGNISERS: &[Recogniser] = &[
    sip::RECOGNISER,
    rtsp::RECOGNISER,
    websocket::RECOGNISER,
    hep::RECOGNISER,
    media::TURN,
    media::RFC_4571,
    tls::RECOGNISER,
];
