//! The one numbering that the legs share, and how fast it advances.
//!
//! At 1.2 Gbit/s the 16-bit sequence number wraps twice a second, so one leg can be a whole wrap
//! behind the other, and an outage can last many. The RTP timestamp tells which wrap is meant.

use std::time::Duration;

use crate::base::Time;

/// How many sequence numbers there are.
pub const WRAP: i64 = 1 << u16::BITS;
/// The rates are measured over one to two times this many packets.
const MEASURED_PACKETS: i64 = WRAP / 2;

/// A packet whose position is known.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mark {
    pub position: i64,
    pub timestamp: u32,
    pub time: Time,
}

/// The ends of a numbering, and two packets between them by which its rate is measured.
#[derive(Clone, Copy, Debug)]
pub struct Numbering {
    pub first: Mark,
    older: Mark,
    newer: Mark,
    /// The packet with the highest position.
    pub head: Mark,
}

impl Numbering {
    pub fn new(first: Mark) -> Self {
        Self {
            first,
            older: first,
            newer: first,
            head: first,
        }
    }

    #[inline]
    pub fn advance(&mut self, mark: Mark) {
        if mark.position <= self.head.position {
            return;
        }
        self.head = mark;
        if mark.position - self.newer.position >= MEASURED_PACKETS {
            self.older = self.newer;
            self.newer = mark;
        }
    }

    /// About how many packets are sent in this time.
    pub fn packets_in(&self, duration: Duration) -> f64 {
        let measured = self.head.time.since(self.older.time);
        if measured.is_zero() {
            return 0.0;
        }
        self.measured_packets() * duration.div_duration_f64(measured)
    }

    /// About how far beyond the head a packet with this timestamp lies.
    pub fn distance_to(&self, timestamp: u32) -> Option<f64> {
        let measured = ticks_between(self.older.timestamp, self.head.timestamp);
        let ticks = ticks_between(self.head.timestamp, timestamp);
        (measured > 0).then(|| self.measured_packets() * f64::from(ticks) / f64::from(measured))
    }

    fn measured_packets(&self) -> f64 {
        (self.head.position - self.older.position) as f64
    }
}

/// The position with this sequence number that is nearest to `around`.
#[inline]
pub fn nearest(sequence: u16, around: i64) -> i64 {
    around + i64::from(sequence.wrapping_sub(around as u16).cast_signed())
}

/// How far the RTP clock went on, or back.
pub fn ticks_between(earlier: u32, later: u32) -> i32 {
    later.wrapping_sub(earlier).cast_signed()
}
