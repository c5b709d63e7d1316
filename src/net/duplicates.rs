//! Tells a packet that was captured twice from one that was sent twice.

use std::hash::{BuildHasher, Hash};
use std::time::Duration;

use foldhash::quality::FixedState;

use super::limits::REMEMBERED_PACKETS;
use super::timeouts::{DUPLICATE_WINDOW, UNNUMBERED_DUPLICATE_WINDOW};
use crate::base::{Map, Skipped, Time};

/// The reason under which capture duplicates are counted.
pub const DUPLICATE: &str = "duplicate packets";

/// What tells apart two transmissions of the same bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Transmission {
    /// An IP identification, or an SCTP sequence number.
    Numbered(u32),
    /// IPv6 has no identification, and some IPv4 stacks leave it at zero.
    Unnumbered,
    /// Part of a byte stream, which has no duplicates of its own.
    Streamed,
    /// Reported by another program, in HEP or as an exported PDU.
    Reported,
}

impl Transmission {
    /// How far apart in time the two may be seen and still be one transmission.
    fn window(self, other: Self) -> Option<Duration> {
        match (self, other) {
            (Self::Reported, _) | (_, Self::Reported) => Some(DUPLICATE_WINDOW),
            (Self::Numbered(one), Self::Numbered(other)) if one == other => Some(DUPLICATE_WINDOW),
            (Self::Unnumbered, Self::Unnumbered) => Some(UNNUMBERED_DUPLICATE_WINDOW),
            _ => None,
        }
    }
}

/// Hashes content, with the same result in every run.
pub fn digest(content: impl Hash) -> u64 {
    FixedState::default().hash_one(content)
}

/// When some content was last sent, and its last two transmissions.
type LastSeen = (Time, [Transmission; 2]);

/// Remembers digests for one window and forgets them a window later, all at once.
#[derive(Default)]
pub struct Duplicates {
    current: Map<u64, LastSeen>,
    previous: Map<u64, LastSeen>,
    current_since: Time,
}

impl Duplicates {
    /// Remembers a packet, and returns whether it is new. A duplicate is counted as skipped.
    pub fn admit(
        &mut self,
        digest: u64,
        transmission: Transmission,
        now: Time,
        skipped: &mut Skipped,
    ) -> bool {
        let earlier = self
            .current
            .get(&digest)
            .or_else(|| self.previous.get(&digest))
            .copied();
        let is_copy = |(time, seen): LastSeen| {
            seen.iter()
                .filter_map(|seen| seen.window(transmission))
                .any(|window| time.is_within(window, now))
        };
        if earlier.is_some_and(is_copy) {
            skipped.count(DUPLICATE);
            return false;
        }
        let is_full = !REMEMBERED_PACKETS.admits(self.current.len());
        if is_full || !self.current_since.is_within(DUPLICATE_WINDOW, now) {
            if is_full {
                skipped.over("bursts", REMEMBERED_PACKETS);
            }
            std::mem::swap(&mut self.current, &mut self.previous);
            // Clearing costs as much as the table is large, so it must not stay large after a
            // burst.
            self.current.shrink_to(self.previous.len());
            self.current.clear();
            self.current_since = now;
        }
        let before = earlier
            .filter(|(time, _)| time.is_within(DUPLICATE_WINDOW, now))
            .map(|(_, seen)| seen[0]);
        self.current.insert(
            digest,
            (now, [transmission, before.unwrap_or(transmission)]),
        );
        true
    }
}
