//! What is known of an open call as a possible leg: where its INVITE went, and its marks.

use smallvec::SmallVec;

use super::marks::Mark;
use crate::base::{Flow, Host, Time};
use crate::signalling::Phase;
use crate::track::claims::CallSlot;

/// A SIP device. Its port is known only where it talks to another device on the same host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Device {
    pub host: Host,
    port: Option<u16>,
}

impl Device {
    /// The sender and the receiver of a message.
    pub fn ends_of(flow: Flow) -> [Self; 2] {
        let is_local = flow.source.host == flow.destination.host;
        [flow.source, flow.destination].map(|end| Self {
            host: end.host,
            port: is_local.then_some(end.port),
        })
    }

    /// Whether nothing tells the two apart.
    pub fn may_be(self, other: Self) -> bool {
        self.host == other.host && self.port.zip(other.port).is_none_or(|(a, b)| a == b)
    }
}

/// One open call.
#[derive(Default)]
pub struct Leg {
    /// The key of its conversation, once it has a link.
    pub conversation: Option<usize>,
    /// `None` unless it is a SIP call.
    pub phase: Option<Phase>,
    /// The first sender of its INVITE.
    pub origin: Option<Device>,
    /// The devices that its INVITE reached, in that order.
    pub reached: SmallVec<[Device; 1]>,
    /// When its INVITE last reached a device.
    pub invited: Time,
    /// The media host of its first SDP.
    pub media_host: Option<Host>,
    /// When its first SDP came.
    pub described: Option<Time>,
    /// That SDP was not in its INVITE, so it came from the called side.
    pub has_late_offer: bool,
    /// The latest REFER: whom it reached, and when.
    pub referral: Option<(Device, Time)>,
    pub marks: SmallVec<[Mark; 8]>,
    /// The marks that its streams would have made on reaching the host that they left.
    pub departures: SmallVec<[Mark; 4]>,
    /// When one of its streams last began.
    pub last_arrival: Time,
    pub is_recording: bool,
    pub has_upstream: bool,
    /// The latest leg that came from it. That call may have ended since.
    pub downstream: Option<CallSlot>,
    pub was_up: bool,
}

impl Leg {
    pub fn is_over(&self) -> bool {
        self.phase == Some(Phase::Over)
    }

    /// Whether this leg's INVITE reached the device from which the other's came.
    pub fn leads_to(&self, other: &Self) -> bool {
        other
            .origin
            .is_some_and(|origin| self.reached.iter().any(|device| device.may_be(origin)))
    }

    /// Whether one of the two leads to the other.
    pub fn adjoins(&self, other: &Self) -> bool {
        !self.has_origin_of(other) && (self.leads_to(other) || other.leads_to(self))
    }

    /// Whether one device began both.
    pub fn has_origin_of(&self, other: &Self) -> bool {
        are_same(self.origin.as_ref(), other.origin.as_ref())
    }

    /// Whether both INVITEs first went to one device, as those of two callers of one server do.
    pub fn enters_beside(&self, other: &Self) -> bool {
        are_same(self.reached.first(), other.reached.first())
    }

    /// Whether both INVITEs ended at one device.
    pub fn ends_beside(&self, other: &Self) -> bool {
        are_same(self.reached.last(), other.reached.last())
    }

    /// Whether some host both received and sent the same RTP within this call.
    pub fn has_echo(&self) -> bool {
        self.departures.iter().any(|mark| self.marks.contains(mark))
    }
}

fn are_same(one: Option<&Device>, other: Option<&Device>) -> bool {
    one.zip(other)
        .is_some_and(|(one, other)| one.may_be(*other))
}
