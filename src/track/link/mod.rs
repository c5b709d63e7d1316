//! Joins the legs of a call that changes its Call-ID at a B2BUA.
//!
//! Each open call publishes marks: values that another leg may share. A call that shows a mark of
//! exactly one other conversation is linked to it. `headers`, `setup` and `media` each find one
//! kind of link, and `conversation` holds the legs that have ended until the others have too.
//!
//! A wrong link is worse than none, and test tools repeat everything but the Call-ID. So no mark
//! is trusted to be unique: wherever two conversations fit, neither is linked.

mod conversation;
mod evidence;
mod headers;
mod leg;
mod marks;
mod media;
mod setup;

pub use evidence::{EndedLeg, Evidence, Link, Membership};

use std::time::Duration;

use super::calls::Calls;
use super::claims::CallSlot;
use super::ended::EndedCall;
use super::limits::{MARK_HOLDERS, MARKS};
use crate::base::{Flow, Skipped, Stamp, Text, Time};
use crate::sdp::Description;
use crate::signalling::{LinkClues, Message, Phase};
use conversation::{Conversations, Proposal};
use headers::IdLengths;
use leg::Leg;
use marks::{Kind, Mark, Marks};

/// The longest that a B2BUA is expected to take to begin the next leg.
const NEXT_LEG_WITHIN: Duration = Duration::from_secs(8);
/// The longest that a box is expected to take to pass a response or a packet on, including the
/// difference between the clocks of two capture points.
const TRANSIT_TIME: Duration = Duration::from_secs(1);

/// The links between open calls, and the ended legs that wait for others.
#[derive(Default)]
pub struct Links {
    /// Indexed by the call's slot.
    legs: Vec<Leg>,
    marks: Marks,
    id_lengths: IdLengths,
    conversations: Conversations,
}

/// The search for links that one packet of one call sets off.
pub struct Search<'a> {
    links: &'a mut Links,
    calls: &'a Calls,
    skipped: &'a mut Skipped,
    slot: CallSlot,
    stamp: Stamp,
}

impl Links {
    /// Begins a search for the call in `slot`, at the packet with this stamp.
    #[inline]
    pub fn search<'a>(
        &'a mut self,
        calls: &'a Calls,
        skipped: &'a mut Skipped,
        slot: CallSlot,
        stamp: Stamp,
    ) -> Search<'a> {
        if self.legs.len() <= slot as usize {
            self.legs.resize_with(slot as usize + 1, Leg::default);
        }
        Search {
            links: self,
            calls,
            skipped,
            slot,
            stamp,
        }
    }

    /// Forgets the marks of the call that has ended in `slot`. Returns the call if it has no link,
    /// and otherwise holds it for [`Self::pop_ready`].
    #[inline]
    pub fn end(&mut self, slot: CallSlot, call: EndedCall, now: Time) -> Option<EndedCall> {
        let Some(leg) = self.legs.get_mut(slot as usize).map(std::mem::take) else {
            return Some(call);
        };
        for mark in &leg.marks {
            self.marks.remove(*mark, slot);
        }
        let Some(conversation) = leg.conversation else {
            return Some(call);
        };
        self.conversations.hold(conversation, call, &leg, now);
        None
    }

    /// The legs of a conversation that is over, or that can wait no longer for its end.
    pub fn pop_ready(&mut self, now: Time, skipped: &mut Skipped) -> Option<Vec<EndedLeg>> {
        self.conversations.pop_ready(now, skipped)
    }
}

impl Search<'_> {
    /// Looks for links in a message that has been logged. `sdp` is its body, if that is new, and
    /// `link_headers` are those that the user named.
    #[inline]
    pub fn message(
        &mut self,
        message: &Message<'_>,
        sdp: Option<&Description>,
        flow: Flow,
        link_headers: &[Text],
    ) {
        let phase = self.calls[self.slot].log.phase();
        let own = self.own_mut();
        own.phase = Some(phase);
        own.was_up |= phase == Phase::Up;
        if let Some(clues) = message.link_clues(link_headers) {
            self.by_clues(&clues, sdp, flow);
        }
        if let Some(sdp) = sdp
            && self.own().described.is_none()
        {
            self.by_late_offer(sdp);
        }
    }

    fn by_clues(&mut self, clues: &LinkClues<'_>, sdp: Option<&Description>, flow: Flow) {
        let is_first_invite = clues.users.is_some() && self.own().origin.is_none();
        self.own_mut().is_recording |= clues.is_recording;
        if clues.users.is_some() {
            self.note_invite(flow);
        }
        for identifier in &clues.identifiers {
            self.by_identifier(identifier);
        }
        if is_first_invite {
            self.by_call_id();
        }
        if let Some(users) = clues.users {
            self.by_invite(users, sdp, is_first_invite);
        }
        if let Some(user) = clues.referred_to {
            self.note_referral(user, flow);
        }
    }

    fn leg(&self, slot: CallSlot) -> &Leg {
        &self.links.legs[slot as usize]
    }

    fn own(&self) -> &Leg {
        self.leg(self.slot)
    }

    fn own_mut(&mut self) -> &mut Leg {
        &mut self.links.legs[self.slot as usize]
    }

    /// Whether the two calls are legs of one conversation.
    fn are_linked(&self, one: CallSlot, other: CallSlot) -> bool {
        let conversation = self.leg(one).conversation;
        conversation.is_some() && conversation == self.leg(other).conversation
    }

    /// The other calls that hold a mark; `None` if there are too many to list.
    fn holders(&self, mark: Mark) -> Option<impl Iterator<Item = CallSlot> + Clone> {
        let slots = self.links.marks.holders(mark, self.stamp.time)?;
        Some(slots.iter().copied().filter(|slot| *slot != self.slot))
    }

    /// The last of the calls, if they are all legs of one conversation.
    fn sole(&self, mut slots: impl Iterator<Item = CallSlot>) -> Option<CallSlot> {
        let first = slots.next()?;
        slots.try_fold(first, |_, slot| {
            self.are_linked(first, slot).then_some(slot)
        })
    }

    /// Adds this call to the holders of a mark.
    fn publish(&mut self, mark: Mark) {
        let (slot, now) = (self.slot, self.stamp.time);
        let is_new = !self.own().marks.contains(&mark);
        if is_new {
            if !MARKS.admits(self.own().marks.len()) {
                return self.skipped.over("identifiers", MARKS);
            }
            self.own_mut().marks.push(mark);
        }
        let holders = self.links.marks.entry(mark);
        holders.count += u32::from(is_new);
        if holders.slots.contains(&slot) {
            return;
        }
        if MARK_HOLDERS.admits(holders.slots.len()) {
            return holders.slots.push(slot);
        }
        let mut slots = std::mem::take(&mut holders.slots);
        slots.retain(|other| self.still_matters(*other, mark.kind));
        let is_represented = slots.iter().any(|other| self.are_linked(*other, slot));
        let holders = self.links.marks.entry(mark);
        if MARK_HOLDERS.admits(slots.len()) {
            slots.push(slot);
        } else if !is_represented {
            holders.crowded_until = match mark.kind {
                Kind::Identifier(_) => Time::MAX,
                _ => now + NEXT_LEG_WITHIN,
            };
        }
        holders.slots = slots;
    }

    /// Whether a holder of this kind of mark could still be linked by it.
    fn still_matters(&self, slot: CallSlot, kind: Kind) -> bool {
        let (leg, now) = (self.leg(slot), self.stamp.time);
        match kind {
            Kind::Identifier(_) => true,
            Kind::Arrival => now.is_within(TRANSIT_TIME, leg.last_arrival),
            Kind::Referral => leg
                .referral
                .is_some_and(|(_, time)| now.is_within(NEXT_LEG_WITHIN, time)),
            _ => self.may_begin_leg(slot) && !self.is_served(slot),
        }
    }

    /// Links this call to another. A leg that records or replaces one does not pass its call on.
    fn link(&mut self, other: CallSlot, evidence: Evidence, may_pass_call_on: bool) {
        let mut pair = [other, self.slot];
        pair.sort_by_key(|slot| self.calls[*slot].number);
        // The clocks of two capture points may put the legs in the wrong order.
        let [earlier, later] = pair.map(|slot| self.leg(slot));
        if may_pass_call_on && later.leads_to(earlier) && !earlier.leads_to(later) {
            pair.reverse();
        }
        let [upstream, downstream] = pair.map(|slot| self.leg(slot));
        let proposal = Proposal {
            evidence,
            frame: self.stamp.frame,
            passes_call_on: may_pass_call_on
                && !downstream.is_recording
                && !downstream.has_origin_of(upstream),
            are_adjacent: upstream.adjoins(downstream),
        };
        let passes_call_on = proposal.passes_call_on;
        let Links {
            legs,
            conversations,
            ..
        } = self.links;
        if conversations.join(pair, proposal, legs, self.calls, self.skipped) {
            let [upstream, downstream] = pair;
            legs[downstream as usize].has_upstream = true;
            if passes_call_on {
                legs[upstream as usize].downstream = Some(downstream);
            }
        }
    }
}
