//! Tells a packet that was captured twice from one that was sent twice.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::FixedState;

use super::limits::{DUPLICATE_WINDOW, MAX_REMEMBERED_PACKETS};
use crate::base::{Map, Skipped, Time};

pub const DUPLICATE: &str = "duplicate packets";

/// What tells apart two transmissions of the same bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Transmission {
    /// An IP identification, or an SCTP sequence number.
    Numbered(u32),
    /// Part of a byte stream, which has no duplicates of its own.
    Streamed,
    Unknown,
}

impl Transmission {
    fn may_equal(self, other: Self) -> bool {
        match (self, other) {
            (Self::Unknown, _) | (_, Self::Unknown) => true,
            (Self::Numbered(one), Self::Numbered(other)) => one == other,
            _ => false,
        }
    }
}

pub fn digest(content: impl Hash) -> u64 {
    FixedState::default().hash_one(content)
}

/// When some content was last sent, and its last two transmissions.
type Sighting = (Time, [Transmission; 2]);

/// Remembers digests for one window and forgets them a window later, all at once.
#[derive(Default)]
pub struct Duplicates {
    current: Map<u64, Sighting>,
    previous: Map<u64, Sighting>,
    current_since: Time,
}

impl Duplicates {
    /// Counts the packet as skipped if it is a duplicate.
    pub fn admit(
        &mut self,
        digest: u64,
        transmission: Transmission,
        now: Time,
        skipped: &mut Skipped,
    ) -> bool {
        let earlier = self.current.get(&digest).or_else(|| self.previous.get(&digest));
        let earlier =
            earlier.filter(|(time, _)| time.is_within(DUPLICATE_WINDOW, now)).map(|&(_, seen)| seen);
        if earlier.iter().flatten().any(|seen| seen.may_equal(transmission)) {
            skipped.count(DUPLICATE);
            return false;
        }
        let is_full = self.current.len() >= MAX_REMEMBERED_PACKETS;
        if is_full || !self.current_since.is_within(DUPLICATE_WINDOW, now) {
            if is_full {
                skipped.count("bursts of SIP over the limit of the duplicate check");
            }
            std::mem::swap(&mut self.current, &mut self.previous);
            // Clearing costs as much as the table is large, so it must not stay large after a burst.
            self.current.shrink_to(self.previous.len());
            self.current.clear();
            self.current_since = now;
        }
        self.current.insert(digest, (now, [transmission, earlier.map_or(transmission, |seen| seen[0])]));
        true
    }
}
