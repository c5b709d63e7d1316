//! What the engine hands out when a call has ended.

use super::open_call::OpenCall;
use crate::base::{Flow, Span, Spans, Stamp, Text};
use crate::media::RtpStream;

/// A call as the engine hands it out. Making sense of it is left to the receiver, which may be
/// on another thread than the one that reads.
pub struct EndedCall {
    pub open: Box<OpenCall>,
    pub streams: Vec<RtpStream>,
    /// When its connections lost bytes.
    pub lost_signalling: Vec<Span>,
    pub capture_drops: Spans,
}

/// Tells the calls of one capture apart. Counted from 1, in the order in which they begin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallNumber(pub u64);

/// Why what was recorded of a call's media may mislead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    ClockRanBackwards,
    /// Another call in progress named the same address.
    SharedAddress,
    OverLimit,
}

/// The first ICE check with this username on this 5-tuple.
#[derive(Debug)]
pub struct IceCheck {
    pub flow: Flow,
    pub stamp: Stamp,
    pub receiver: Text,
    pub sender: Text,
}

impl IceCheck {
    /// If the check used that path, the ufrags of the flow's receiver and of its sender.
    pub fn ufrags_along(&self, flow: Flow) -> Option<(&str, &str)> {
        let (along, against) = (self.flow == flow, self.flow == flow.reversed());
        along
            .then_some((&*self.receiver, &*self.sender))
            .or(against.then_some((&self.sender, &self.receiver)))
    }
}
