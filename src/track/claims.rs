//! Which open calls have named an address, an ICE ufrag or a source.

use std::hash::{BuildHasher, Hash};

use smallvec::SmallVec;

use crate::base::{Endpoint, Flow, Host, Map, Ssrc};

/// A server may use one port for every call. Those past this number are found by their other end.
const MAX_CLAIMANTS: usize = 8;

/// The place of an open call in its table.
pub type CallSlot = u32;

/// A 64-bit hash under a secret seed stands for the thing claimed, so that every kind is one small key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Claim(u64);

#[derive(Default)]
pub struct Claims {
    hasher: foldhash::quality::RandomState,
    /// The latest claimant comes last.
    claimants: Map<Claim, SmallVec<[CallSlot; 4]>>,
    /// Changes with every new claim, so that a stream with no call knows when to look again.
    pub generation: u64,
}

impl Claims {
    fn claim(&self, kind: u8, subject: impl Hash) -> Claim {
        Claim(self.hasher.hash_one((kind, subject)))
    }

    /// An address that SDP names.
    pub fn address(&self, endpoint: Endpoint) -> Claim {
        self.claim(0, endpoint)
    }

    /// The address that SIP came from, with a port that its SDP names: a guess at a NAT's other side.
    pub fn guess(&self, endpoint: Endpoint) -> Claim {
        self.claim(1, endpoint)
    }

    pub fn ufrag(&self, ufrag: &str) -> Claim {
        self.claim(2, ufrag)
    }

    /// A 5-tuple, in either direction, on which an ICE check was seen.
    pub fn path(&self, flow: Flow) -> Claim {
        self.claim(3, flow.min(flow.reversed()))
    }

    /// An SSRC that a host sends, so that its RTCP is found on any port.
    pub fn source(&self, host: Host, ssrc: Ssrc) -> Claim {
        self.claim(4, (host, ssrc))
    }

    pub fn claimants(&self, claim: Claim) -> &[CallSlot] {
        self.claimants.get(&claim).map_or(&[], |slots| slots)
    }

    pub fn add(&mut self, claim: Claim, slot: CallSlot) {
        let slots = self.claimants.entry(claim).or_default();
        slots.retain(|other| *other != slot);
        if slots.len() == MAX_CLAIMANTS {
            slots.remove(0);
        }
        slots.push(slot);
        self.generation += 1;
    }

    pub fn remove(&mut self, claim: Claim, slot: CallSlot) {
        if let hashbrown::hash_map::Entry::Occupied(mut entry) = self.claimants.entry(claim) {
            entry.get_mut().retain(|other| *other != slot);
            if entry.get().is_empty() {
                entry.remove();
            }
        }
    }
}
