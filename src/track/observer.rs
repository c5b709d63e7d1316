//! What the engine tells its user.

use std::ops::ControlFlow;

use super::ended::EndedCall;
use super::facts::CallNumber;
use super::link::EndedLeg;
use crate::base::{Protocol, Skipped};
use crate::capture::Frame;
use crate::media::RtpStream;
use crate::net::Packet;

/// Receives what the engine finds.
pub trait Observer {
    /// A call has ended. `Break` stops the reading.
    fn call(&mut self, call: EndedCall) -> ControlFlow<()>;
    /// Legs of one conversation have ended, and are to be judged together.
    fn conversation(&mut self, legs: Vec<EndedLeg>) -> ControlFlow<()>;
    /// An RTP stream that belongs to no call has ended.
    fn stray(&mut self, stream: RtpStream);
    /// Asked once. Unless it is true, `packet` is never called.
    fn wants_packets(&self) -> bool {
        false
    }
    /// A packet that belongs to a call. `frame` is `None` if no single frame stands for it,
    /// and `protocol` is `None` for media.
    fn packet(
        &mut self,
        _call: CallNumber,
        _frame: Option<&Frame<'_>>,
        _packet: &Packet<'_>,
        _protocol: Option<Protocol>,
    ) {
    }
}

/// What the engine has counted in one input.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub packets: u64,
    pub sip_messages: u64,
    pub invite_call_ids: u64,
    pub rtp_packets: u64,
    /// Packets that the capture itself lost.
    pub dropped: u64,
    pub skipped: Skipped,
}
