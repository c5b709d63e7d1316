//! What a call's media paths carried beside RTP and RTCP: data channels, and packets that open a NAT.

use super::timeline::Timeline;
use super::{Slice, limits};
use crate::base::{Flow, PayloadType, Skipped};
use crate::net::Packet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TrafficKind {
    /// DTLS application data, which is what a data channel shows.
    Data,
    /// STUN outside ICE, or a few bytes of anything. A peer may latch to its source.
    KeepAlive,
}

/// The packets of one kind on one 5-tuple.
#[derive(Debug)]
pub struct Traffic {
    pub flow: Flow,
    pub kind: TrafficKind,
    timeline: Timeline,
}

impl Traffic {
    pub fn finish(&mut self) {
        self.timeline.finish();
    }

    /// When it was sent. The slices have no payload type or timestamps.
    pub fn slices(&self) -> &[Slice] {
        self.timeline.slices()
    }
}

/// The other traffic of one call.
#[derive(Debug, Default)]
pub struct OtherTraffic(pub Vec<Traffic>);

impl OtherTraffic {
    pub fn add(&mut self, kind: TrafficKind, packet: &Packet<'_>, skipped: &mut Skipped) {
        let is_it = |known: &Traffic| known.flow == packet.flow && known.kind == kind;
        let position = self.0.iter().position(is_it).unwrap_or(self.0.len());
        if !limits::OTHER_PATHS.admits(position) {
            return skipped.over("data and keep-alive packets", limits::OTHER_PATHS);
        }
        if position == self.0.len() {
            self.0.push(Traffic {
                flow: packet.flow,
                kind,
                timeline: Timeline::default(),
            });
        }
        let timeline = &mut self.0[position].timeline;
        let slice = timeline.slice_for(PayloadType::default(), packet.stamp, 0, true);
        slice.add(packet.stamp.time, packet.wire_length as u32, 0);
    }
}
