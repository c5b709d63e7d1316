//! Which open calls have named an address, an ICE ufrag or a source.

use std::hash::{BuildHasher, Hash};

use smallvec::SmallVec;

use super::limits::CLAIMANTS;
use crate::base::{Endpoint, Flow, Host, Map, Skipped, Ssrc};

/// The place of an open call in its table.
pub type CallSlot = u32;

/// One call, or the two legs of a B2BUA that left the media addresses alone.
pub type Owners = SmallVec<[CallSlot; 2]>;

/// What is claimed. It is hashed with the subject, so that the kinds never match each other.
enum Kind {
    Address,
    Guess,
    Ufrag,
    Path,
    Source,
    Hosts,
    Destination,
    Session,
}

/// Something by which a call's media can be recognised.
///
/// A 64-bit hash under a secret seed stands for it, so that every kind is one small key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Claim(u64);

/// The calls that hold each claim.
#[derive(Default)]
pub struct Claims {
    hasher: foldhash::quality::RandomState,
    /// The latest claimant comes last.
    claimants: Map<Claim, SmallVec<[CallSlot; 4]>>,
    /// Changes with every new claim, so that a stream with no call knows when to look again.
    pub generation: u64,
    /// How many claims gave way to later ones at the cap.
    displaced: u64,
}

impl Claims {
    fn claim(&self, kind: Kind, subject: impl Hash) -> Claim {
        Claim(self.hasher.hash_one((kind as u8, subject)))
    }

    /// An address that SDP names.
    pub fn address(&self, endpoint: Endpoint) -> Claim {
        self.claim(Kind::Address, endpoint)
    }

    /// A guess at a NAT's other side: the host that sent an SDP, with a port that it names.
    pub fn guess(&self, endpoint: Endpoint) -> Claim {
        self.claim(Kind::Guess, endpoint)
    }

    /// An ICE ufrag that SDP names.
    pub fn ufrag(&self, ufrag: &str) -> Claim {
        self.claim(Kind::Ufrag, ufrag)
    }

    /// A 5-tuple, in either direction, on which an ICE check was seen.
    pub fn path(&self, flow: Flow) -> Claim {
        self.claim(Kind::Path, flow.min(flow.reversed()))
    }

    /// An SSRC that a host sends, so that its RTCP is found on any port.
    pub fn source(&self, host: Host, ssrc: Ssrc) -> Claim {
        self.claim(Kind::Source, (host, ssrc))
    }

    /// Two hosts that exchange the media of a BUNDLE group, in either direction.
    pub fn hosts(&self, flow: Flow) -> Claim {
        let [source, destination] = [flow.source.host, flow.destination.host];
        self.claim(
            Kind::Hosts,
            (source.min(destination), source.max(destination)),
        )
    }

    /// An address to which a declared description says that media goes.
    pub fn destination(&self, endpoint: Endpoint) -> Claim {
        self.claim(Kind::Destination, endpoint)
    }

    /// What the messages of a session have in common, in a protocol with no Call-ID.
    pub fn session(&self, key: impl Hash) -> Claim {
        self.claim(Kind::Session, key)
    }

    /// The calls that hold a claim, the latest last.
    pub fn claimants(&self, claim: Claim) -> &[CallSlot] {
        self.claimants.get(&claim).map_or(&[], |slots| slots)
    }

    /// Makes the call the latest claimant.
    pub fn add(&mut self, claim: Claim, slot: CallSlot) {
        let slots = self.claimants.entry(claim).or_default();
        withdraw(slots, slot);
        if !CLAIMANTS.admits(slots.len()) {
            slots.remove(0);
            self.displaced += 1;
        }
        slots.push(slot);
        self.generation += 1;
    }

    /// Counts the claims that gave way. On a server with one port, every call may cause some.
    pub fn count_displaced(&self, skipped: &mut Skipped) {
        let reason = format!("claims on an address over the limit of {CLAIMANTS}");
        skipped.add(&reason, self.displaced);
    }

    pub fn remove(&mut self, claim: Claim, slot: CallSlot) {
        if let hashbrown::hash_map::Entry::Occupied(mut entry) = self.claimants.entry(claim) {
            withdraw(entry.get_mut(), slot);
            if entry.get().is_empty() {
                entry.remove();
            }
        }
    }
}

fn withdraw(slots: &mut SmallVec<[CallSlot; 4]>, slot: CallSlot) {
    // `contains` tests many slots at once, and on a crowded address it mostly finds none.
    if slots.contains(&slot) {
        slots.retain(|other| *other != slot);
    }
}
