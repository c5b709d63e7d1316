//! The protocols that a byte stream may carry.

mod deflate;
mod hep;
mod http1;
mod http2;
mod http_message;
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
    http1::RECOGNISER,
    http2::RECOGNISER,
    websocket::RECOGNISER,
    hep::RECOGNISER,
    media::TURN,
    media::RFC_4571,
    tls::RECOGNISER,
];
