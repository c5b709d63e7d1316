//! An index from the values that legs may share to the open calls that have shown them.

use std::hash::{BuildHasher, Hash};

use hashbrown::hash_map::Entry;
use smallvec::SmallVec;

use crate::base::{Map, Time};
use crate::signalling::IdentifierKind;
use crate::track::claims::CallSlot;

/// What a mark is made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Identifier(IdentifierKind),
    IceCredentials,
    Origin,
    MediaAddress,
    Fingerprint,
    Users,
    /// The user to whom a REFER points.
    Referral,
    /// The first packet of an RTP stream, and the host that it reached.
    Arrival,
}

/// A value that legs may share. A hash under a secret seed stands for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    pub kind: Kind,
    hash: u64,
}

/// The open calls that have shown one mark.
#[derive(Default)]
pub struct Holders {
    pub slots: SmallVec<[CallSlot; 2]>,
    /// All of them, whether or not they are in `slots`.
    pub count: u32,
    /// Until then, there are holders for which `slots` had no room.
    pub crowded_until: Time,
}

/// The holders of each mark.
#[derive(Default)]
pub struct Marks {
    hasher: foldhash::quality::RandomState,
    holders: Map<u64, Holders>,
}

impl Marks {
    /// The mark of this kind that stands for `subject`.
    pub fn mark(&self, kind: Kind, subject: impl Hash) -> Mark {
        let hash = self.hasher.hash_one((kind, subject));
        Mark { kind, hash }
    }

    /// The calls that hold the mark; `None` if there are too many to list.
    pub fn holders(&self, mark: Mark, now: Time) -> Option<&[CallSlot]> {
        match self.holders.get(&mark.hash) {
            Some(holders) if now < holders.crowded_until => None,
            Some(holders) => Some(&holders.slots),
            None => Some(&[]),
        }
    }

    pub fn entry(&mut self, mark: Mark) -> &mut Holders {
        self.holders.entry(mark.hash).or_default()
    }

    /// Takes a call from the holders of a mark that it has published.
    pub fn remove(&mut self, mark: Mark, slot: CallSlot) {
        if let Entry::Occupied(mut entry) = self.holders.entry(mark.hash) {
            let holders = entry.get_mut();
            holders.count -= 1;
            if holders.count == 0 {
                entry.remove();
            } else {
                holders.slots.retain(|other| *other != slot);
            }
        }
    }
}
