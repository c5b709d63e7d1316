//! The table of RTP streams in progress, whether or not a call owns them.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::ops::{Index, IndexMut};
use std::time::Duration;

use hashbrown::HashTable;
use slab::Slab;

use super::claims::Owners;
use crate::base::{Flow, Ssrc, Time};
use crate::media::RtpStream;

/// A stream with no call ends after one to two of these in silence.
const STRAY_PERIOD: Duration = Duration::from_secs(10);

/// The place of a stream in its table.
pub type StreamSlot = u32;

/// An RTP stream in progress, and the calls that own it.
pub struct LiveStream {
    pub rtp: RtpStream,
    /// Empty for a stray, which is a stream that no call owns.
    pub owners: Owners,
    /// Its owner is a call in progress, so a packet that continues it needs no look at the claims.
    pub is_settled: bool,
    /// The generation of the claims at which it was last found to have no call.
    pub unclaimed_at: u64,
}

/// The streams in progress, found by 5-tuple and SSRC.
#[derive(Default)]
pub struct Streams {
    live: Slab<LiveStream>,
    by_key: HashTable<StreamSlot>,
    hasher: foldhash::fast::RandomState,
    /// When each stray was last looked at. Its first frame tells it from a later user of the slot.
    strays: VecDeque<(Time, StreamSlot, u64)>,
}

impl Index<StreamSlot> for Streams {
    type Output = LiveStream;

    #[inline]
    fn index(&self, slot: StreamSlot) -> &LiveStream {
        &self.live[slot as usize]
    }
}

impl IndexMut<StreamSlot> for Streams {
    #[inline]
    fn index_mut(&mut self, slot: StreamSlot) -> &mut LiveStream {
        &mut self.live[slot as usize]
    }
}

#[inline(always)]
fn hash(hasher: &impl BuildHasher, flow: &Flow, ssrc: Ssrc) -> u64 {
    let ports = u64::from(flow.source.port) << 48 | u64::from(flow.destination.port) << 32;
    hasher.hash_one((
        flow.source.host,
        flow.destination.host,
        ports | u64::from(ssrc.0),
    ))
}

impl Streams {
    pub fn len(&self) -> usize {
        self.live.len()
    }

    pub fn stray_count(&self) -> usize {
        self.strays.len()
    }

    /// The slot that most likely holds a stream. The stream itself is not read.
    #[inline(always)]
    pub fn guess(&self, flow: &Flow, ssrc: Ssrc) -> Option<StreamSlot> {
        let hash = hash(&self.hasher, flow, ssrc);
        self.by_key.find(hash, |_| true).copied()
    }

    /// Whether the slot holds this stream.
    #[inline(always)]
    pub fn holds(&self, slot: StreamSlot, flow: &Flow, ssrc: Ssrc) -> bool {
        let stream = self.live.get(slot as usize);
        stream.is_some_and(|stream| stream.rtp.ssrc == ssrc && stream.rtp.flow == *flow)
    }

    #[inline(always)]
    pub fn find(&self, flow: &Flow, ssrc: Ssrc) -> Option<StreamSlot> {
        let is_it = |slot: &StreamSlot| self.holds(*slot, flow, ssrc);
        self.by_key
            .find(hash(&self.hasher, flow, ssrc), is_it)
            .copied()
    }

    pub fn insert(&mut self, stream: LiveStream) -> StreamSlot {
        let Self {
            live,
            by_key,
            hasher,
            strays,
        } = self;
        let slot = live.vacant_key() as StreamSlot;
        if stream.owners.is_empty() {
            strays.push_back((stream.rtp.first.time, slot, stream.rtp.first.frame));
        }
        live.insert(stream);
        let hash_of = |slot: &StreamSlot| {
            hash(
                hasher,
                &live[*slot as usize].rtp.flow,
                live[*slot as usize].rtp.ssrc,
            )
        };
        by_key.insert_unique(hash_of(&slot), slot, hash_of);
        slot
    }

    pub fn remove(&mut self, slot: StreamSlot) -> LiveStream {
        let stream = self.live.remove(slot as usize);
        if let Ok(entry) = self.by_key.find_entry(
            hash(&self.hasher, &stream.rtp.flow, stream.rtp.ssrc),
            |known| *known == slot,
        ) {
            entry.remove();
        }
        stream
    }

    /// The next stray that has fallen silent; with no `now`, any stray.
    pub fn pop_stray(&mut self, now: Option<Time>) -> Option<RtpStream> {
        let is_recent = |time: Time| now.is_some_and(|now| now.is_within(STRAY_PERIOD, time));
        while let Some(&(looked_at, slot, first_frame)) = self.strays.front()
            && !is_recent(looked_at)
        {
            self.strays.pop_front();
            match self
                .live
                .get(slot as usize)
                .filter(|stream| stream.owners.is_empty() && stream.rtp.first.frame == first_frame)
            {
                Some(stream) if is_recent(stream.rtp.last.time) => {
                    self.strays
                        .push_back((now.unwrap_or_default(), slot, first_frame))
                }
                Some(_) => return Some(self.remove(slot).rtp),
                None => {}
            }
        }
        None
    }
}
