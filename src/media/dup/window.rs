//! The packets that wait for their duplicates.
//!
//! ```text
//!             front                      head
//! position     17   18   19   20   21   22
//! leg 0         x    x    .    x    x    x
//! leg 1         .    x    .    x
//! ```
//!
//! A position is a sequence number that does not wrap. The front is counted and dropped as soon as
//! every leg has delivered it, or can no longer be expected to. With legs that lose nothing, the
//! window therefore holds only the delay between them.

use std::collections::VecDeque;
use std::time::Duration;

use super::tally::{Delay, Hole, PerLeg, Sighting, Tally};
use crate::base::{Span, Stamp, Time};
use crate::media::limits::DUP_WINDOW;

/// No packet is overtaken by more than this many of its own leg.
pub const MOST_REORDERED: i64 = 3000;
/// The window grows by at most this for each packet, so that a few packets whose numbers lie far
/// apart cost neither time nor memory.
const POSITIONS_PER_PACKET: usize = 64;

/// What is compared of a packet.
#[derive(Clone, Copy, Debug, Default)]
pub struct Digest {
    pub timestamp: u32,
    /// The payload's length on the wire.
    pub length: u16,
    /// How many of its bytes `hash` stands for.
    pub hashed: u16,
    pub hash: u32,
}

impl Digest {
    /// Hashes of unequal parts say nothing, as when a VLAN tag on one leg moves the snap length.
    #[inline]
    fn differs_from(self, other: Self) -> bool {
        self.timestamp != other.timestamp
            || self.length != other.length
            || (self.hashed == other.hashed && self.hash != other.hash)
    }
}

/// One position. It is 32 bytes long.
#[derive(Clone, Copy, Default)]
struct Slot {
    /// That of the first leg's packet, or else of the earliest, or else of the packet that passed
    /// over this position.
    stamp: Stamp,
    digest: Digest,
    /// A bit for each leg that has delivered it.
    legs: u8,
    /// The leg that `stamp` is from.
    timed_leg: u8,
    differs: bool,
    is_partial: bool,
}

/// The positions that are still open, and the counts of those that are not.
pub struct Window {
    slots: VecDeque<Slot>,
    /// The position of the first slot.
    front: i64,
    leg_count: usize,
    /// The highest position that each leg has delivered.
    highest: PerLeg<Option<i64>>,
    /// How long a packet waits for its duplicates.
    longest_wait: Duration,
    /// How many more empty slots the packets so far have earned.
    spare_slots: usize,
    latest_arrival: Time,
    /// When the last packet that has been counted was seen.
    latest_counted: Time,
    /// Never empty.
    tallies: Vec<Tally>,
}

impl Window {
    pub fn new(leg_count: usize, longest_wait: Duration, counted_from: Time) -> Self {
        Self {
            slots: VecDeque::new(),
            front: 0,
            leg_count,
            highest: PerLeg::default(),
            longest_wait,
            spare_slots: 0,
            latest_arrival: Time::default(),
            latest_counted: Time::default(),
            tallies: vec![Tally::beginning(counted_from)],
        }
    }

    /// The lowest position that is still open.
    pub fn front(&self) -> i64 {
        self.front
    }

    /// The RTP timestamp of the packet at a position, if one is waiting there.
    pub fn timestamp_at(&self, position: i64) -> Option<u32> {
        let slot = self
            .slots
            .get(usize::try_from(position - self.front).ok()?)?;
        (slot.legs != 0).then_some(slot.digest.timestamp)
    }

    /// How many legs have delivered anything since the numbering began.
    #[inline]
    pub fn legs_heard(&self) -> usize {
        self.highest.iter().flatten().count()
    }

    /// The tally of what was seen at this time.
    #[inline]
    pub fn tally_at(&mut self, time: Time) -> &mut Tally {
        let index = self.tallies.iter().rposition(|tally| tally.from <= time);
        &mut self.tallies[index.unwrap_or(0)]
    }

    /// Counts what is seen from this time on by itself.
    pub fn begin_tally(&mut self, from: Time) {
        self.tallies.push(Tally::beginning(from));
    }

    /// Takes one leg's packet.
    #[inline]
    pub fn put(&mut self, position: i64, leg: usize, digest: Digest, stamp: Stamp) {
        let is_highest = self.highest[leg] < Some(position);
        if is_highest {
            self.highest[leg] = Some(position);
        }
        self.latest_arrival = stamp.time;
        self.spare_slots = (self.spare_slots + POSITIONS_PER_PACKET).min(DUP_WINDOW.max);
        if position < self.front {
            self.tally_at(stamp.time).too_late[leg] += u64::from(is_highest);
            return;
        }
        if position > self.end() {
            self.pass_over(position, stamp);
        }
        if position == self.end() {
            self.push(Slot::default());
        }
        self.fill(position, leg, digest, stamp);
        while self.is_front_settled(stamp.time) {
            self.count_front();
        }
    }

    /// The position after the last slot.
    #[inline]
    fn end(&self) -> i64 {
        self.front + self.slots.len() as i64
    }

    #[inline]
    fn push(&mut self, slot: Slot) {
        if !DUP_WINDOW.admits(self.slots.len()) {
            self.count_front();
        }
        self.slots.push_back(slot);
    }

    /// Opens the positions before that of a packet which skipped them.
    #[cold]
    fn pass_over(&mut self, position: i64, stamp: Stamp) {
        let skipped = position - self.end();
        let opened = skipped.min(self.spare_slots as i64);
        if opened < skipped {
            while !self.slots.is_empty() {
                self.count_front();
            }
            self.count_hole(skipped - opened, stamp);
        }
        self.spare_slots -= opened as usize;
        for _ in 0..opened {
            self.push(Slot {
                stamp,
                ..Slot::default()
            });
        }
    }

    #[inline]
    fn fill(&mut self, position: i64, leg: usize, digest: Digest, stamp: Stamp) {
        let slot = &mut self.slots[(position - self.front) as usize];
        let earlier = *slot;
        slot.legs |= 1 << leg;
        if slot.legs == earlier.legs {
            return;
        }
        if earlier.legs == 0 || leg == 0 {
            slot.stamp = stamp;
            slot.timed_leg = leg as u8;
        }
        slot.is_partial |= digest.hashed < digest.length;
        if earlier.legs == 0 {
            slot.digest = digest;
            return;
        }
        slot.differs |= digest.differs_from(earlier.digest);
        let waited = stamp.time.0.wrapping_sub(earlier.stamp.time.0) as i64;
        let (other_leg, nanos) = match (earlier.timed_leg, leg) {
            (0, later) => (later, waited),
            (leading, 0) => (leading.into(), waited.saturating_neg()),
            _ => return,
        };
        let delay = Delay {
            least: nanos,
            greatest: nanos,
        };
        let known = &mut self.tally_at(stamp.time).delay[other_leg];
        *known = Some(Delay::widen(*known, delay));
    }

    /// Whether no more packets are to be expected for the first slot.
    #[inline]
    fn is_front_settled(&self, now: Time) -> bool {
        let Some(slot) = self.slots.front() else {
            return false;
        };
        let is_far_past = |highest: &Option<i64>| *highest > Some(self.front + MOST_REORDERED);
        slot.legs == (1 << self.leg_count) - 1
            || !now.is_within(self.longest_wait, slot.stamp.time)
            || self.highest[..self.leg_count].iter().all(is_far_past)
    }

    #[inline]
    fn count_front(&mut self) {
        let Some(slot) = self.slots.pop_front() else {
            return;
        };
        if slot.legs == 0 {
            return self.count_hole(1, slot.stamp);
        }
        let sequence = self.front as u16;
        let leg_count = self.leg_count;
        let time = slot.stamp.time;
        self.front += 1;
        self.latest_counted = time;
        let tally = self.tally_at(time);
        tally.span = Some(Span::new(tally.span.map_or(time, |span| span.start), time));
        for (leg, missing) in tally.missing[..leg_count].iter_mut().enumerate() {
            *missing += u64::from(slot.legs >> leg & 1 == 0);
        }
        if slot.differs {
            tally.different += 1;
            tally.first_different.get_or_insert(Sighting {
                sequence,
                stamp: slot.stamp,
            });
        } else if !slot.legs.is_power_of_two() {
            tally.equal += 1;
            tally.partly_compared += u64::from(slot.is_partial);
        }
    }

    /// Moves the front past positions that no leg had. The packet at `stamp` passed over them.
    #[cold]
    fn count_hole(&mut self, positions: i64, stamp: Stamp) {
        let sequence = self.front as u16;
        let hole = Hole {
            first: Sighting { sequence, stamp },
            after: self.latest_counted,
            packets: positions.unsigned_abs(),
        };
        self.front += positions;
        self.tally_at(stamp.time).add_hole(hole);
    }

    /// Counts all that is open, apart from what a slower leg has not had the time to deliver.
    fn flush(&mut self) {
        let delays = self.tallies.iter().flat_map(|tally| tally.delay).flatten();
        let lags = delays.map(|delay| {
            delay
                .least
                .unsigned_abs()
                .max(delay.greatest.unsigned_abs())
        });
        let lag = Duration::from_nanos(lags.max().unwrap_or(0));
        let slowest = self.highest.iter().flatten().min().copied();
        while let Some(slot) = self.slots.front() {
            if Some(self.front) > slowest && slot.stamp.time + lag >= self.latest_arrival {
                return self.discard();
            }
            self.count_front();
        }
    }

    /// Empties the window, whose packets lie at an edge of the capture.
    pub fn discard(&mut self) {
        let packets = self.slots.drain(..).filter(|slot| slot.legs != 0).count();
        self.tally_at(self.latest_arrival).at_edges += packets as u64;
    }

    /// Begins a new numbering in an empty window.
    pub fn restart_at(&mut self, position: i64) {
        self.front = position;
        self.highest = PerLeg::default();
    }

    pub fn into_tallies(mut self) -> Vec<Tally> {
        self.flush();
        self.tallies
    }
}
