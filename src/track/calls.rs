//! The table of open calls: found by Call-ID, by what they have claimed, and by when they are due.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::ops::{Index, IndexMut};

use hashbrown::HashTable;
use slab::Slab;

use super::claims::{CallSlot, Claim, Claims};
use super::facts::{CallNumber, Doubt};
use super::limits::ENDED_IDS;
use super::open_call::OpenCall;
use crate::base::{Host, Set, Skipped, Stamp, Time};
use crate::sdp::Description;
use crate::signalling::{Phase, SignallingLog};

/// The bit of a remembered Call-ID hash that says whether the call had a setup request. Hash tables
/// use the lowest and the highest bits, so taking one from the middle costs them nothing.
const HAD_SETUP_REQUEST: u64 = 1 << 40;

/// What is remembered of a call that ended lately.
pub struct RecentCall {
    pub had_setup_request: bool,
}

/// The open calls.
#[derive(Default)]
pub struct Calls {
    open: Slab<Box<OpenCall>>,
    /// Whether each slot's call is over. Every claimant is asked, so this is kept compact.
    is_over: Vec<bool>,
    by_id: HashTable<(u64, CallSlot)>,
    by_due: BTreeSet<(Time, CallNumber, CallSlot)>,
    pub claims: Claims,
    /// The Call-IDs that ended lately, and those before them.
    ended: [Set<u64>; 2],
    hasher: foldhash::quality::RandomState,
    opened: u64,
    /// Whether calls that use no grouping are judged too.
    pub are_all_judged: bool,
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

    /// How many calls there have been.
    pub fn opened(&self) -> u64 {
        self.opened
    }

    /// The hash by which a Call-ID is found and remembered.
    pub fn hash_id(&self, id: &[u8]) -> u64 {
        self.hasher.hash_one(id) & !HAD_SETUP_REQUEST
    }

    pub fn find(&self, id: &[u8], hash: u64) -> Option<CallSlot> {
        self.by_id
            .find(hash, |(known, slot)| {
                *known == hash && *self[*slot].id == *id
            })
            .map(|(_, slot)| *slot)
    }

    /// The call with this Call-ID hash, if one ended lately.
    pub fn ended_lately(&self, hash: u64) -> Option<RecentCall> {
        [true, false]
            .into_iter()
            .find(|had_setup_request| {
                self.ended
                    .iter()
                    .any(|ids| ids.contains(&remembered(hash, *had_setup_request)))
            })
            .map(|had_setup_request| RecentCall { had_setup_request })
    }

    /// Adds a call. `origin` sent its first message.
    pub fn open(
        &mut self,
        id: &[u8],
        hash: u64,
        stamp: Stamp,
        origin: Host,
        log: SignallingLog,
    ) -> CallSlot {
        self.opened += 1;
        let slot = self.open.insert(Box::new(OpenCall::new(
            CallNumber(self.opened),
            id,
            hash,
            stamp,
            origin,
            log,
        ))) as CallSlot;
        self[slot].is_judged = self.are_all_judged;
        self.is_over
            .resize(self.is_over.len().max(slot as usize + 1), false);
        self.is_over[slot as usize] = false;
        self.by_id
            .insert_unique(hash, (hash, slot), |(hash, _)| *hash);
        slot
    }

    /// Removes a call and its claims, and remembers its Call-ID.
    pub fn close(&mut self, slot: CallSlot) -> Box<OpenCall> {
        let call = self.open.remove(slot as usize);
        if let Ok(entry) = self
            .by_id
            .find_entry(call.id_hash, |(_, known)| *known == slot)
        {
            entry.remove();
        }
        self.by_due.remove(&(call.due, call.number, slot));
        for claim in &call.claims {
            self.claims.remove(*claim, slot);
        }
        if !ENDED_IDS.admits(self.ended[0].len()) {
            self.ended.swap(0, 1);
            self.ended[0].clear();
        }
        self.ended[0].insert(remembered(call.id_hash, call.has_setup_request));
        call
    }

    /// Sets when to look again at whether the call has ended.
    pub fn set_due(&mut self, slot: CallSlot, due: Time) {
        let call = &mut self.open[slot as usize];
        self.by_due.remove(&(call.due, call.number, slot));
        call.due = due;
        self.by_due.insert((due, call.number, slot));
    }

    /// The call that is due first, and when.
    pub fn next_due(&self) -> Option<(Time, CallSlot)> {
        self.by_due.first().map(|(due, _, slot)| (*due, *slot))
    }

    /// Every open call, in the order in which they began.
    pub fn slots(&self) -> Vec<CallSlot> {
        let mut slots: Vec<CallSlot> = self.by_id.iter().map(|(_, slot)| *slot).collect();
        slots.sort_unstable_by_key(|slot| self[*slot].number);
        slots
    }

    pub fn claim(&mut self, slot: CallSlot, claim: Claim, skipped: &mut Skipped) {
        self.open[slot as usize].claim(claim, slot, &mut self.claims, skipped);
    }

    /// Lets the call claim what an SDP from `sender` names.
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

    /// Notes whether the call is over after its latest message, and returns that.
    pub fn follow_phase(&mut self, slot: CallSlot) -> bool {
        self.is_over[slot as usize] = self[slot].log.phase() == Phase::Over;
        self.is_over(slot)
    }

    /// Marks the media of these calls as possibly misleading.
    pub fn cast_doubt(&mut self, slots: &[CallSlot], doubt: Doubt) {
        for slot in slots {
            self[*slot].doubt = Some(doubt);
        }
    }
}

fn remembered(id_hash: u64, had_setup_request: bool) -> u64 {
    if had_setup_request {
        id_hash | HAD_SETUP_REQUEST
    } else {
        id_hash
    }
}
