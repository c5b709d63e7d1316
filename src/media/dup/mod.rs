//! Compares the legs of DUP groups packet for packet, as they arrive.
//!
//! `legs` reads from the SDP which streams belong together, `comparison` sorts their packets into
//! series with one numbering each, `window` holds a digest of each packet until its duplicates have
//! come, and `tally` counts.

mod comparison;
mod legs;
mod numbering;
mod series;
mod tally;
#[cfg(test)]
mod tests;
mod window;

use std::hash::BuildHasher;
use std::time::Duration;

use super::Rtp;
use super::limits::DUP_GROUPS;
use crate::base::{Flow, Skipped, Ssrc, Time};
use crate::net::Packet;
use crate::sdp::Description;
use comparison::{Comparison, LegStream};
use legs::{Clue, Legs};
use series::Arrival;
use window::Digest;

pub use comparison::Compared;
pub use tally::{Delay, Sighting, Tally};

/// How much later than `a=duplication-delay` says a duplicate may come, and still be compared.
const LONGEST_PATH_DELAY: Duration = Duration::from_secs(10);

/// The DUP groups of one call.
#[derive(Default)]
pub struct Duplicates {
    /// That of the latest SDP comes last.
    groups: Vec<Group>,
    /// The streams that have had a packet since the latest SDP.
    streams: Vec<KnownStream>,
}

struct Group {
    legs: Legs,
    /// Of what the SDP's author sends, and of what it receives.
    comparisons: [Option<Comparison>; 2],
}

struct KnownStream {
    flow: Flow,
    ssrc: Ssrc,
    /// `None` if it carries no leg.
    route: Option<Route>,
}

/// Where the packets of a stream go.
#[derive(Clone, Copy)]
struct Route {
    group: usize,
    direction: usize,
    stream: usize,
}

impl Duplicates {
    /// Whether any SDP of the call had a DUP group.
    pub fn has_groups(&self) -> bool {
        !self.groups.is_empty()
    }

    /// Takes the groups of an SDP that was sent at this time.
    pub fn read_sdp(&mut self, sdp: &Description, time: Time, skipped: &mut Skipped) {
        self.streams.clear();
        let known = self.groups.iter_mut();
        for comparison in known.flat_map(|group| group.comparisons.iter_mut().flatten()) {
            comparison.begin_tally(time);
        }
        for legs in Legs::of(sdp) {
            if let Some(index) = self.groups.iter().position(|known| known.legs == legs) {
                self.groups[index..].rotate_left(1);
            } else if DUP_GROUPS.admits(self.groups.len()) {
                self.groups.push(Group {
                    legs,
                    comparisons: [None, None],
                });
            } else {
                skipped.over("DUP groups", DUP_GROUPS);
            }
        }
    }

    /// Takes a packet of any stream of the call.
    pub fn add(&mut self, rtp: Rtp<'_>, packet: &Packet<'_>) {
        let ssrc = rtp.ssrc();
        let is_it = |known: &&KnownStream| known.ssrc == ssrc && known.flow == packet.flow;
        let route = match self.streams.iter().find(is_it) {
            Some(known) => known.route,
            None => self.learn(rtp, packet.flow),
        };
        let Some(route) = route else { return };
        let Group { legs, comparisons } = &mut self.groups[route.group];
        if let Some(comparison) = &mut comparisons[route.direction] {
            let arrival = Arrival {
                sequence: rtp.sequence(),
                digest: digest(rtp, packet, legs.is_encrypted),
                stamp: packet.stamp,
            };
            comparison.add(route.stream, arrival);
        }
    }

    #[cold]
    fn learn(&mut self, rtp: Rtp<'_>, flow: Flow) -> Option<Route> {
        let ssrc = rtp.ssrc();
        let route = self.route(rtp, flow);
        self.streams.push(KnownStream { flow, ssrc, route });
        route
    }

    fn route(&mut self, rtp: Rtp<'_>, flow: Flow) -> Option<Route> {
        let ssrc = rtp.ssrc();
        let (clue, group, leg) = Clue::BEST_FIRST.into_iter().find_map(|clue| {
            let mut newest_first = self.groups.iter().enumerate().rev();
            newest_first
                .find_map(|(index, group)| Some((clue, index, group.legs.find(clue, flow, ssrc)?)))
        })?;
        let Group { legs, comparisons } = &mut self.groups[group];
        if legs.foreign_types.contains(rtp.payload_type()) {
            return None;
        }
        let direction = usize::from(clue.finds_inbound());
        let comparison = comparisons[direction].get_or_insert_with(|| {
            Comparison::new(legs.count(), legs.declared_delay + LONGEST_PATH_DELAY)
        });
        Some(Route {
            group,
            direction,
            stream: comparison.join(LegStream { flow, ssrc, leg }),
        })
    }

    pub fn finish(self) -> Vec<Compared> {
        let comparisons = self.groups.into_iter().flat_map(|group| group.comparisons);
        comparisons.flatten().map(Comparison::finish).collect()
    }
}

/// SRTP encrypts each leg under its own SSRC or key, which leaves the length to be compared.
#[inline]
fn digest(rtp: Rtp<'_>, packet: &Packet<'_>, is_encrypted: bool) -> Digest {
    let payload = rtp.payload();
    let cut_off = packet.wire_length.saturating_sub(packet.payload.len());
    let hashed = if is_encrypted { &[] } else { payload };
    Digest {
        timestamp: rtp.timestamp(),
        length: (payload.len() + cut_off) as u16,
        hashed: hashed.len() as u16,
        hash: foldhash::quality::FixedState::default().hash_one(hashed) as u32,
    }
}
