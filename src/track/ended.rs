//! What the engine hands out when a call has ended.

use super::open_call::OpenCall;
use crate::base::{Span, Spans};
use crate::media::RtpStream;

/// A call as the engine hands it out. Making sense of it is left to the receiver, which may be
/// on another thread than the one that reads.
pub struct EndedCall {
    pub open: Box<OpenCall>,
    pub streams: Vec<RtpStream>,
    /// When its connections lost bytes.
    pub lost_signalling: Vec<Span>,
    /// When the capture dropped packets during the call.
    pub capture_drops: Spans,
}
