//! Follows RTP sequence numbers across wrap, to count loss and to spot a packet seen twice.

/// A larger step is a restart of the numbering, and not loss (RFC 3550 appendix A.1).
const MAX_DROPOUT: u16 = 3000;
const WINDOW: u16 = u128::BITS as u16;

#[derive(Clone, Debug)]
pub struct Sequence {
    /// Bit n is set if the packet n before the highest has been seen.
    seen: u128,
    pub expected: u64,
    timestamp: u32,
    first: u16,
    highest: u16,
    /// The number that would confirm that the sender restarted from a lower one.
    restart_at: Option<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    /// The highest or the lowest so far, with how many numbers it passed over.
    New {
        skipped: u16,
    },
    /// One of those that had been passed over.
    Late,
    Duplicate,
}

impl Arrival {
    pub const IN_TURN: Self = Self::New { skipped: 0 };
}

impl Sequence {
    pub fn new(number: u16, timestamp: u32) -> Self {
        Self {
            seen: 1,
            expected: 1,
            timestamp,
            first: number,
            highest: number,
            restart_at: None,
        }
    }

    /// The RTP timestamp of the packet with the highest number.
    #[inline]
    pub fn timestamp(&self) -> u32 {
        self.timestamp
    }

    /// The numbers between its last packet and the first of a later stream, if that counts on from it.
    pub fn skipped_until(&self, later: &Self) -> Option<u16> {
        let ahead = later.first.wrapping_sub(self.highest);
        (1..MAX_DROPOUT).contains(&ahead).then(|| ahead - 1)
    }

    /// `follows_pause`: too long has passed for this to be a second sighting of a packet.
    #[inline]
    pub fn arrive(&mut self, number: u16, timestamp: u32, follows_pause: bool) -> Arrival {
        let ahead = number.wrapping_sub(self.highest);
        if ahead == 1 {
            self.advance(number, timestamp, 1);
            return Arrival::IN_TURN;
        }
        self.arrive_out_of_turn(number, timestamp, follows_pause)
    }

    #[inline]
    fn advance(&mut self, number: u16, timestamp: u32, ahead: u16) {
        self.seen = self.seen.checked_shl(ahead.into()).unwrap_or(0) | 1;
        self.expected += u64::from(ahead);
        self.highest = number;
        self.timestamp = timestamp;
    }

    fn arrive_out_of_turn(&mut self, number: u16, timestamp: u32, follows_pause: bool) -> Arrival {
        let ahead = number.wrapping_sub(self.highest);
        let behind = self.highest.wrapping_sub(number);
        if (1..MAX_DROPOUT).contains(&ahead) {
            self.advance(number, timestamp, ahead);
            return Arrival::New { skipped: ahead - 1 };
        }
        let is_stuck = behind == 0 && timestamp != self.timestamp;
        if follows_pause || is_stuck || (behind >= WINDOW && self.restart_at == Some(number)) {
            *self = Self {
                expected: self.expected + 1,
                first: self.first,
                ..Self::new(number, timestamp)
            };
            // A long outage looks like a restart. The rules hold the count against the time.
            if follows_pause && ahead.cast_signed() > 0 {
                return Arrival::New { skipped: ahead - 1 };
            }
        } else if behind >= WINDOW {
            self.restart_at = Some(number.wrapping_add(1));
        } else if self.seen >> behind & 1 == 1 {
            return Arrival::Duplicate;
        } else {
            self.seen |= 1 << behind;
            let Some(skipped) = u64::from(behind).checked_sub(self.expected) else {
                return Arrival::Late;
            };
            // The stream's first packet had overtaken this one.
            self.expected += skipped + 1;
            self.first = number;
            return Arrival::New {
                skipped: skipped as u16,
            };
        }
        Arrival::IN_TURN
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many were new, and how many were expected.
    fn counts(numbers: &[u16]) -> (usize, u64) {
        let mut sequence = Sequence::new(numbers[0], numbers[0].into());
        let new = numbers[1..].iter().filter(|number| {
            sequence.arrive(**number, (**number).into(), false) != Arrival::Duplicate
        });
        (1 + new.count(), sequence.expected)
    }

    #[test]
    fn counts_loss_and_duplicates_across_the_wrap() {
        assert_eq!(counts(&[65534, 65535, 65535, 1, 0, 0, 1, 4]), (5, 7));
    }

    #[test]
    fn a_stream_begins_with_its_lowest_number() {
        assert_eq!(counts(&[13, 10, 11, 14]), (4, 5));
        let mut later = Sequence::new(13, 0);
        later.arrive(10, 0, false);
        assert_eq!(Sequence::new(9, 0).skipped_until(&later), Some(0));
    }

    #[test]
    fn a_restart_is_no_loss() {
        assert_eq!(counts(&[10, 11, 40000, 40001, 40002]), (5, 4));
    }
}
