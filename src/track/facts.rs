//! Small facts that the engine records of a call, and that the finished call keeps.

use crate::base::{Flow, Stamp, Text, Time};
use crate::net::Appearance;

/// Tells the calls of one capture apart. Counted from 1, in the order in which they begin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallNumber(pub u64);

/// Why what was recorded of a call's media may mislead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    ClockRanBackwards,
    /// Another call in progress named the same address.
    SharedAddress,
    /// The call reached one of its caps, so some media was left out.
    OverLimit,
    /// Its answer was paired with its offer by their order alone, and ICE shows another pair.
    WrongAnswer,
}

/// The first ICE check with this username on this 5-tuple.
#[derive(Debug)]
pub struct IceCheck {
    pub flow: Flow,
    pub stamp: Stamp,
    pub receiver: Text,
    pub sender: Text,
    /// When a success response first came back along the path.
    pub succeeded: Option<Time>,
}

impl IceCheck {
    /// If the check used that path, the ufrags of the flow's receiver and of its sender.
    pub fn ufrags_along(&self, flow: Flow) -> Option<(&str, &str)> {
        if self.flow == flow {
            Some((&self.receiver, &self.sender))
        } else if self.flow == flow.reversed() {
            Some((&self.sender, &self.receiver))
        } else {
            None
        }
    }
}

/// A 5-tuple of a call's media that Wireshark would not find by its addresses and ports.
#[derive(Clone, Copy, Debug)]
pub struct WrappedPath {
    pub inner: Flow,
    /// The 5-tuple between a TURN client and its server, or else `inner` again.
    pub outer: Flow,
    /// Where the frames have `outer`.
    pub appearance: Appearance,
}
