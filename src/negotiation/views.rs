//! A declared description, as each end of its session would have written it.
//!
//! One text speaks for both ends: its addresses are where the media goes, whoever wrote it. The
//! views give each end an SDP of its own, so that the media is judged as after an offer and an
//! answer.

use std::sync::Arc;

use super::Side;
use crate::base::{Endpoint, Host};
use crate::sdp::{Description, Direction, Placement, Section};

/// A copy of the description for each end, indexed by [`Side`].
pub type Views = [Arc<Description>; 2];

/// The views of a description whose m-lines say where the caller sends to.
pub fn views_of_sender(sdp: &Description) -> Views {
    Side::BOTH.map(|side| Arc::new(sdp.placed(|section| placement(section, side))))
}

fn placement(section: Section<'_>, side: Side) -> Placement {
    // Senders write `sendonly` for themselves, and `recvonly` for their audience, to mean the same.
    let direction = match (section.direction(), side) {
        (Direction::Inactive, _) => Direction::Inactive,
        (_, Side::Caller) => Direction::SendOnly,
        (_, Side::Callee) => Direction::ReceiveOnly,
    };
    let host = match side {
        Side::Caller => Host::UNSPECIFIED,
        Side::Callee => section.host().unwrap_or(Host::UNSPECIFIED),
    };
    Placement {
        rtp: Some(Endpoint::new(host, section.port())),
        rtcp: None,
        channels: None,
        direction,
    }
}
