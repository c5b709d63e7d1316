//! The table of open calls: found by Call-ID, by what they have claimed, and by when they are due.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::ops::{Index, IndexMut};
use std::time::Duration;

use hashbrown::HashTable;
use slab::Slab;
use smallvec::SmallVec;

use super::claims::{CallSlot, Claim, Claims};
use super::open_call::OpenCall;
use super::{CallNumber, Doubt};
use crate::base::{Flow, Host, Set, Skipped, Ssrc, Stamp, Time};
use crate::sdp::Description;
use crate::signalling::sip::Phase;

pub const MAX_OPEN_CALLS: usize = 100_000;
/// Up to twice this many ended Call-IDs are remembered, so that a late copy is not a new call.
const REMEMBERED_IDS: usize = 14_000;
/// A bit of the hash that no table looks at.
const HAD_INVITE: u64 = 1 << 40;
/// A B2BUA passes a call on within this time; a rival for an address was active within it.
const MOMENT: Duration = Duration::from_secs(2);

/// One call, or the two legs of a B2BUA that left the media addresses alone.
pub type Owners = SmallVec<[CallSlot; 2]>;

#[derive(Default)]
pub struct Calls {
    open: Slab<Box<OpenCall>>,
    /// By slot. Every claimant of an address is asked this, so it is kept where it stays in the cache.
    is_over: Vec<bool>,
    by_id: HashTable<(u64, CallSlot)>,
    by_due: BTreeSet<(Time, CallNumber, CallSlot)>,
    pub claims: Claims,
    /// The Call-IDs that ended lately, and those before them.
    ended: [Set<u64>; 2],
    hasher: foldhash::quality::RandomState,
    opened: u64,
}

impl Index<CallSlot> for Calls {
    type Output = OpenCall;

    fn index(&self, slot: CallSlot) -> &OpenCall {
        &self.open[slot as usize]
    }
}

impl IndexMut<CallSlot> for Calls {
    fn index_mut(&mut self, slot: CallSlot) -> &mut OpenCall {
        &mut self.open[slot as usize]
    }
}

impl Calls {
    pub fn len(&self) -> usize {
        self.open.len()
    }

    pub fn hash_id(&self, id: &[u8]) -> u64 {
        self.hasher.hash_one(id) & !HAD_INVITE
    }

    pub fn find(&self, id: &[u8], hash: u64) -> Option<CallSlot> {
        self.by_id
            .find(hash, |(known, slot)| {
                *known == hash && *self[*slot].id == *id
            })
            .map(|(_, slot)| *slot)
    }

    /// For a Call-ID that ended lately, whether it had an INVITE.
    pub fn ended_lately(&self, hash: u64) -> Option<bool> {
        [true, false].into_iter().find(|had_invite| {
            self.ended
                .iter()
                .any(|ids| ids.contains(&remembered(hash, *had_invite)))
        })
    }

    pub fn open(&mut self, id: &[u8], hash: u64, stamp: Stamp, origin: Host) -> CallSlot {
        self.opened += 1;
        let slot = self.open.insert(Box::new(OpenCall::new(
            CallNumber(self.opened),
            id,
            hash,
            stamp,
            origin,
        ))) as CallSlot;
        self.is_over
            .resize(self.is_over.len().max(slot as usize + 1), false);
        self.is_over[slot as usize] = false;
        self.by_id
            .insert_unique(hash, (hash, slot), |(hash, _)| *hash);
        slot
    }

    pub fn close(&mut self, slot: CallSlot) -> Box<OpenCall> {
        let call = self.open.remove(slot as usize);
        if let Ok(entry) = self
            .by_id
            .find_entry(call.id_hash, |(_, known)| *known == slot)
        {
            entry.remove();
        }
        self.by_due.remove(&(call.due, call.number, slot));
        call.claims
            .iter()
            .for_each(|claim| self.claims.remove(*claim, slot));
        if self.ended[0].len() == REMEMBERED_IDS {
            self.ended.swap(0, 1);
            self.ended[0].clear();
        }
        self.ended[0].insert(remembered(call.id_hash, call.has_invite));
        call
    }

    pub fn set_due(&mut self, slot: CallSlot, due: Time) {
        let call = &mut self.open[slot as usize];
        self.by_due.remove(&(call.due, call.number, slot));
        call.due = due;
        self.by_due.insert((due, call.number, slot));
    }

    pub fn next_due(&self) -> Option<(Time, CallSlot)> {
        self.by_due.first().map(|(due, _, slot)| (*due, *slot))
    }

    /// In the order in which the calls began.
    pub fn slots(&self) -> Vec<CallSlot> {
        let mut slots: Vec<CallSlot> = self.by_id.iter().map(|(_, slot)| *slot).collect();
        slots.sort_unstable_by_key(|slot| self[*slot].number);
        slots
    }

    pub fn claim(&mut self, slot: CallSlot, claim: Claim, skipped: &mut Skipped) {
        self.open[slot as usize].claim(claim, slot, &mut self.claims, skipped);
    }

    pub fn read_sdp(
        &mut self,
        slot: CallSlot,
        sdp: &Description,
        sender: Host,
        skipped: &mut Skipped,
    ) {
        self.open[slot as usize].read_sdp(sdp, sender, slot, &mut self.claims, skipped);
    }

    pub fn is_over(&self, slot: CallSlot) -> bool {
        self.is_over[slot as usize]
    }

    /// Returns whether the call is over, after its latest message.
    pub fn follow_phase(&mut self, slot: CallSlot) -> bool {
        self.is_over[slot as usize] = self[slot].log.state().phase() == Phase::Over;
        self.is_over(slot)
    }

    /// The call that an ICE check belongs to.
    pub fn owners_of_check(&self, receiver: &str, sender: &str) -> Owners {
        self.best(
            &[
                (self.claims.ufrag(receiver), 1),
                (self.claims.ufrag(sender), 1),
            ],
            &[],
        )
        .0
    }

    /// The call that holds a 5-tuple at this time. `ssrc` is that of RTCP, which follows its
    /// stream; `incumbent` is the owner of a stream that has not paused.
    pub fn owners(
        &mut self,
        flow: Flow,
        ssrc: Option<Ssrc>,
        incumbent: Option<CallSlot>,
        now: Time,
    ) -> Owners {
        let claims = &self.claims;
        let named = [
            (claims.path(flow), 4),
            (claims.address(flow.destination), 2),
            (claims.address(flow.source), 1),
        ];
        let source = ssrc.map(|ssrc| claims.source(flow.source.host, ssrc));
        let incumbents = source.map_or(incumbent.as_slice(), |source| claims.claimants(source));
        let (mut owners, mut rival) = self.best(&named, incumbents);
        if owners.is_empty() {
            let guessed = [
                (claims.guess(flow.destination), 2),
                (claims.guess(flow.source), 1),
            ];
            let clues: SmallVec<[_; 3]> = source
                .map(|source| (source, 4))
                .into_iter()
                .chain(guessed)
                .collect();
            (owners, rival) = self.best(&clues, incumbents);
        }
        // Two live calls with an equal claim: neither can be sure whose media this is.
        if let Some(rival) =
            rival.filter(|rival| now.is_within(MOMENT, self[*rival].log.state().last_message))
        {
            owners
                .iter()
                .chain([&rival])
                .for_each(|slot| self[*slot].doubt = Some(Doubt::SharedAddress));
        }
        owners
    }

    /// The owners, and another call in progress whose claim is as good. A call that has ended
    /// keeps only the streams that it had. Among equals an incumbent stays, or the latest claim wins.
    fn best(&self, clues: &[(Claim, u8)], incumbents: &[CallSlot]) -> (Owners, Option<CallSlot>) {
        let lists: SmallVec<[&[CallSlot]; 3]> = clues
            .iter()
            .map(|(claim, _)| self.claims.claimants(*claim))
            .collect();
        let newest_first = || lists.iter().flat_map(|list| list.iter().rev().copied());
        let mut candidates = SmallVec::<[CallSlot; 8]>::new();
        for slot in newest_first().filter(|slot| !self.is_over(*slot) || incumbents.contains(slot))
        {
            if !candidates.contains(&slot) {
                candidates.push(slot);
            }
        }
        if candidates.len() < 2 {
            return (
                candidates
                    .first()
                    .copied()
                    .or_else(|| newest_first().next())
                    .into_iter()
                    .collect(),
                None,
            );
        }
        let rank = |slot: CallSlot| {
            let held = clues
                .iter()
                .filter(|(claim, _)| self[slot].claims.contains(claim));
            (
                held.map(|(_, weight)| weight).sum::<u8>(),
                !self.is_over(slot),
                incumbents.contains(&slot),
            )
        };
        let winner = candidates
            .iter()
            .rev()
            .copied()
            .max_by_key(|slot| rank(*slot))
            .unwrap_or_default();
        let others = || {
            candidates
                .iter()
                .copied()
                .filter(|slot| *slot != winner && !self.is_over(*slot))
        };
        let is_twin = |other: &CallSlot| are_legs_of_one_call(&self[winner], &self[*other]);
        let rival = others().find(|other| !is_twin(other) && rank(*other) == rank(winner));
        (
            [winner].into_iter().chain(others().find(is_twin)).collect(),
            rival,
        )
    }
}

fn are_legs_of_one_call(a: &OpenCall, b: &OpenCall) -> bool {
    a.origin != b.origin
        && a.first_address == b.first_address
        && a.first.time.is_within(MOMENT, b.first.time)
}

fn remembered(id_hash: u64, had_invite: bool) -> u64 {
    if had_invite {
        id_hash | HAD_INVITE
    } else {
        id_hash
    }
}
