//! Decides which open call owns a packet.
//!
//! Media carries no Call-ID, and devices reuse ports, so several calls may have claimed an end of a
//! packet's 5-tuple. Each claim that matches is a clue with a weight, and the call with the highest
//! sum wins. Among equals, a call in progress beats one that is over, then the stream's present
//! owner stays, and then the latest claim wins. A call that is over competes only for the streams
//! that it already has; it gets others only if no other call claims them.
//!
//! ```text
//! Alice              server:4000               Bob
//!   |-- call 1: 5000 --->|                      |
//!   |                    |<--- call 2: 6000 ----|    both answers name server:4000
//!   |=== RTP from 5000 =>|                      |    call 1: destination + source = 3, and wins
//!   |                    |                      |    call 2: destination = 2
//! ```

use std::time::Duration;

use smallvec::{SmallVec, smallvec};

use super::calls::Calls;
use super::claims::{CallSlot, Claim, Owners};
use super::facts::Doubt;
use super::open_call::OpenCall;
use crate::base::{Flow, Ssrc, Time};
use crate::media::Rtp;

/// A B2BUA passes a call on within this time.
const FORWARDING_TIME: Duration = Duration::from_secs(2);
/// A rival for an address casts doubt only if it had a message within this time.
const RIVAL_ACTIVITY: Duration = Duration::from_secs(2);

/// With more claimants than this on one address, it pays to look at the other end's first.
const CROWD: usize = 8;

/// The weights of clues. Each of the first three outweighs all the lighter ones together.
mod weight {
    /// An ICE check on the 5-tuple, or for RTCP, the SSRC of one of the call's streams.
    pub const SEEN_ON_THE_WIRE: u8 = 4;
    pub const DESTINATION: u8 = 2;
    /// Devices need not send from the port on which they receive.
    pub const SOURCE: u8 = 1;
    /// Either half of an ICE username.
    pub const UFRAG: u8 = 1;
}

/// A claim that a packet matches, and its weight.
type Clue = (Claim, u8);

/// Who has the best claim to a packet.
struct Ownership {
    owners: Owners,
    /// Another call in progress whose claim is as good.
    rival: Option<CallSlot>,
}

/// The strength of a call's claim to a packet. The first field weighs most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    weight: u8,
    is_in_progress: bool,
    is_incumbent: bool,
}

impl Calls {
    /// The call that an ICE check with these ufrags belongs to.
    pub fn owners_of_check(&self, receiver: &str, sender: &str) -> Owners {
        let clues = [receiver, sender].map(|ufrag| (self.claims.ufrag(ufrag), weight::UFRAG));
        self.best(&clues, &[]).owners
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
            (claims.path(flow), weight::SEEN_ON_THE_WIRE),
            (claims.address(flow.destination), weight::DESTINATION),
            (claims.address(flow.source), weight::SOURCE),
        ];
        let source = ssrc.map(|ssrc| claims.source(flow.source.host, ssrc));
        let incumbents = source.map_or(incumbent.as_slice(), |source| claims.claimants(source));
        let mut best = self.best(&named, incumbents);
        let is_declared = !claims
            .claimants(claims.destination(flow.destination))
            .is_empty();
        if is_declared && best.owners.iter().all(|owner| self.is_over(*owner)) {
            let declared = self.declared_owners(flow, now);
            if !declared.is_empty() {
                return declared;
            }
        }
        let claims = &self.claims;
        let incumbents = source.map_or(incumbent.as_slice(), |source| claims.claimants(source));
        if best.owners.is_empty() {
            let guessed = [
                (claims.guess(flow.destination), weight::DESTINATION),
                (claims.guess(flow.source), weight::SOURCE),
            ];
            let by_ssrc = source.map(|source| (source, weight::SEEN_ON_THE_WIRE));
            let clues: SmallVec<[Clue; 3]> = by_ssrc.into_iter().chain(guessed).collect();
            best = self.best(&clues, incumbents);
        }
        // Two live calls with an equal claim: neither can be sure whose media this is.
        if let Some(rival) = best.rival
            && now.is_within(RIVAL_ACTIVITY, self[rival].log.last_message())
        {
            self.cast_doubt(&best.owners, Doubt::SharedAddress);
            self.cast_doubt(&[rival], Doubt::SharedAddress);
        }
        best.owners
    }

    /// For a stream between ports that no call names: the one BUNDLE call between its hosts that
    /// knows its SSRC, or failing that, maps an extension that it carries to MID.
    pub fn owner_by_identity(&self, flow: Flow, rtp: Rtp<'_>) -> Option<CallSlot> {
        let between_hosts = self
            .claims
            .claimants(self.claims.hosts(flow))
            .iter()
            .copied();
        let in_progress = between_hosts.filter(|slot| !self.is_over(*slot));
        let knows_ssrc = |slot: &CallSlot| {
            self[*slot].signalled_ssrcs.contains(&rtp.ssrc())
                || self[*slot]
                    .claims
                    .contains(&self.claims.source(flow.source.host, rtp.ssrc()))
        };
        let maps_mid = |slot: &CallSlot| {
            let mut elements = rtp.extensions().into_iter().flatten();
            elements.any(|(id, _)| id != 0 && self[*slot].inspect.mid_ids.contains(&id))
        };
        let only = |is_it: &dyn Fn(&CallSlot) -> bool| {
            let mut candidates = in_progress.clone().filter(is_it);
            let first = candidates.next()?;
            candidates.next().is_none().then_some(first)
        };
        only(&knows_ssrc).or_else(|| only(&maps_mid))
    }

    /// Ranks the calls that hold any of the clues, as the top of this file describes.
    fn best(&self, clues: &[Clue], incumbents: &[CallSlot]) -> Ownership {
        let mut lists: SmallVec<[&[CallSlot]; 3]> = clues
            .iter()
            .map(|(claim, _)| self.claims.claimants(*claim))
            .collect();
        // A call that is in the shortest list and holds every clue outranks all that are not in it.
        if lists.iter().any(|list| list.len() > CROWD) {
            let held = || {
                clues
                    .iter()
                    .zip(&lists)
                    .filter(|(_, list)| !list.is_empty())
            };
            let holds_all = |slot: &CallSlot| {
                !self.is_over(*slot)
                    && held().all(|((claim, _), _)| self[*slot].claims.contains(claim))
            };
            if let Some(shortest) = held().map(|(_, list)| *list).min_by_key(|list| list.len())
                && shortest.iter().rev().any(holds_all)
            {
                lists = smallvec![shortest];
            }
        }
        let newest_first = || lists.iter().flat_map(|list| list.iter().rev().copied());
        let mut candidates = SmallVec::<[CallSlot; 8]>::new();
        for slot in newest_first() {
            let competes = !self.is_over(slot) || incumbents.contains(&slot);
            if competes && !candidates.contains(&slot) {
                candidates.push(slot);
            }
        }
        if candidates.len() < 2 {
            let owner = candidates
                .first()
                .copied()
                .or_else(|| newest_first().next());
            return Ownership {
                owners: owner.into_iter().collect(),
                rival: None,
            };
        }
        let rank = |slot: CallSlot| {
            let held = clues
                .iter()
                .filter(|(claim, _)| self[slot].claims.contains(claim));
            Rank {
                weight: held.map(|(_, weight)| weight).sum(),
                is_in_progress: !self.is_over(slot),
                is_incumbent: incumbents.contains(&slot),
            }
        };
        // `max_by_key` takes the last of equals, so the newest must come last.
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
        let is_other_leg = |other: &CallSlot| are_legs_of_one_call(&self[winner], &self[*other]);
        Ownership {
            owners: [winner]
                .into_iter()
                .chain(others().find(is_other_leg))
                .collect(),
            rival: others().find(|other| !is_other_leg(other) && rank(*other) == rank(winner)),
        }
    }
}

/// Whether two calls look like the two sides of a B2BUA that left the media addresses alone.
fn are_legs_of_one_call(a: &OpenCall, b: &OpenCall) -> bool {
    a.origin != b.origin
        && a.first_address == b.first_address
        && a.first.time.is_within(FORWARDING_TIME, b.first.time)
}
