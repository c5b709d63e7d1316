//! The counts that come of comparing the legs of a DUP group.

use crate::base::{Span, Stamp, Time};
use crate::media::limits::{DUP_HOLES, DUP_LEGS};

/// A value for each leg, in the order of the SDP.
pub type PerLeg<T> = [T; DUP_LEGS.max];

/// What became of each sequence number between one SDP and the next.
///
/// A number counts as `equal` or `different` if two legs had it, as `missing` on each leg that
/// lacked it while another had it, and otherwise as `missing_on_all`.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// When the SDP was sent.
    pub from: Time,
    /// When the first and the last of its sequence numbers were seen.
    pub span: Option<Span>,
    pub equal: u64,
    /// Those of `equal` whose payloads the snap length cut.
    pub partly_compared: u64,
    pub different: u64,
    pub first_different: Option<Sighting>,
    pub missing: PerLeg<u64>,
    pub missing_on_all: u64,
    /// The first stretches of `missing_on_all`.
    pub holes: Vec<Hole>,
    /// Packets whose duplicates were due before the capture began, or after it ended.
    pub at_edges: u64,
    /// Packets whose sequence number and timestamp fit nothing on the other legs.
    pub unpaired: PerLeg<u64>,
    /// Packets that came after the window had moved on. They count as missing too.
    pub too_late: PerLeg<u64>,
    /// How long after the first leg each other leg came.
    pub delay: PerLeg<Option<Delay>>,
}

/// A sequence number, and the frame that shows what became of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sighting {
    pub sequence: u16,
    pub stamp: Stamp,
}

/// Consecutive sequence numbers that no leg had.
#[derive(Clone, Copy, Debug)]
pub struct Hole {
    /// The first number, and the first packet that passed over it.
    pub first: Sighting,
    /// When the packet before it was seen.
    pub after: Time,
    pub packets: u64,
}

/// The least and the greatest delay, in nanoseconds. A leg that leads has a negative one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delay {
    pub least: i64,
    pub greatest: i64,
}

impl Delay {
    /// The range that takes in both.
    #[inline]
    pub fn widen(known: Option<Self>, other: Self) -> Self {
        known.map_or(other, |known| Self {
            least: known.least.min(other.least),
            greatest: known.greatest.max(other.greatest),
        })
    }
}

impl Tally {
    /// An empty tally for what follows an SDP that was sent at this time.
    pub(super) fn beginning(from: Time) -> Self {
        Self {
            from,
            ..Self::default()
        }
    }

    /// How many sequence numbers at least two legs had.
    pub fn pairs(&self) -> u64 {
        self.equal + self.different
    }

    /// Counts numbers that no leg had.
    pub(super) fn add_hole(&mut self, hole: Hole) {
        self.missing_on_all += hole.packets;
        let has_room = DUP_HOLES.admits(self.holes.len());
        match self.holes.last_mut() {
            Some(last) if last.first.stamp == hole.first.stamp => last.packets += hole.packets,
            _ if has_room => self.holes.push(hole),
            _ => {}
        }
    }

    /// Adds the counts of another tally.
    pub fn merge(&mut self, other: &Self) {
        let spans = self.span.into_iter().chain(other.span);
        self.span = spans.reduce(|a, b| Span::new(a.start.min(b.start), a.end.max(b.end)));
        self.equal += other.equal;
        self.partly_compared += other.partly_compared;
        self.different += other.different;
        let different = self
            .first_different
            .into_iter()
            .chain(other.first_different);
        self.first_different = different.min_by_key(|first| first.stamp);
        self.missing_on_all += other.missing_on_all;
        self.holes.extend(&other.holes);
        self.at_edges += other.at_edges;
        for leg in 0..DUP_LEGS.max {
            self.missing[leg] += other.missing[leg];
            self.unpaired[leg] += other.unpaired[leg];
            self.too_late[leg] += other.too_late[leg];
            if let Some(delay) = other.delay[leg] {
                self.delay[leg] = Some(Delay::widen(self.delay[leg], delay));
            }
        }
    }
}
