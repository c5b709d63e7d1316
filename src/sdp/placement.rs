//! A copy of a description whose m-lines are moved to where the media really goes.
//!
//! RTSP gives its ports in SETUP, and a declared description speaks for both ends. The text and its
//! line numbers stay as they are.

use super::{Description, Direction, Section};
use crate::base::Endpoint;

/// Where one end has an m-line, and which ways its media flows there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Placement {
    /// Its host is unspecified if it is unknown. `None` if the m-line is not in use.
    pub rtp: Option<Endpoint>,
    /// `None` leaves it to the m-line: `a=rtcp`, or the next port.
    pub rtcp: Option<Endpoint>,
    /// The RTSP channels of RTP and of RTCP, if they are interleaved on a connection.
    pub channels: Option<[u8; 2]>,
    pub direction: Direction,
}

impl Description {
    /// A copy in which each m-line has the address and the direction that `place` gives it.
    pub fn placed(&self, place: impl Fn(Section<'_>) -> Placement) -> Self {
        let mut copy = self.clone();
        for (section, data) in self.sections().zip(&mut copy.sections) {
            let placement = place(section);
            data.host = placement.rtp.map(|rtp| rtp.host);
            data.port = placement.rtp.map_or(0, |rtp| rtp.port);
            data.direction = placement.direction;
            data.placement = Some(Box::new(placement));
        }
        copy
    }
}

impl Section<'_> {
    /// The RTSP channels of its RTP and of its RTCP, if they are interleaved on a connection.
    pub fn channels(self) -> Option<[u8; 2]> {
        self.data.placement.as_ref()?.channels
    }
}
