//! Holds the legs that have ended until their partners have, and then decides which links stand.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::time::Duration;

use slab::Slab;

use super::evidence::{EndedLeg, Evidence, Link, Membership};
use super::leg::Leg;
use crate::base::{Skipped, Text, Time};
use crate::track::calls::Calls;
use crate::track::claims::CallSlot;
use crate::track::limits::{HELD_LEGS, LEG_WAIT, LEGS};
use crate::track::{CallNumber, EndedCall};

const LONGEST_WAIT: Duration = Duration::from_secs(60 * LEG_WAIT.max as u64);
/// Two answered legs of one call are hung up within this time of each other.
const HUNG_UP_TOGETHER: Duration = Duration::from_secs(10);

/// A link as it is found. What the legs do later may still rule it out.
pub struct Proposal {
    pub evidence: Evidence,
    pub frame: u64,
    pub passes_call_on: bool,
    /// One leg's INVITE reached the device that sent the other's.
    pub are_adjacent: bool,
}

/// The conversations that have an open leg.
#[derive(Default)]
pub struct Conversations {
    open: Slab<Conversation>,
    by_due: BTreeSet<(Time, usize)>,
    /// How many legs they hold in all.
    held: usize,
    /// Legs to be judged together. The last are the next to go.
    ready: Vec<Vec<EndedLeg>>,
}

#[derive(Default)]
struct Conversation {
    /// In the order of their numbers.
    members: Vec<Member>,
    /// Each with the numbers of its upstream and its downstream leg.
    proposals: Vec<([CallNumber; 2], Proposal)>,
    held: Vec<EndedCall>,
    /// When the held legs stop waiting.
    due: Option<Time>,
}

struct Member {
    number: CallNumber,
    id: Text,
    /// `None` once it has ended.
    slot: Option<CallSlot>,
    /// When it was hung up or refused.
    over_at: Option<Time>,
    /// The time of its last packet; `Time::MAX` while it is open.
    last_seen: Time,
    /// It was answered, or is still open and so may yet be.
    was_up: bool,
    has_echo: bool,
}

impl Conversations {
    /// Puts an upstream and a downstream call into one conversation. Returns false at the cap.
    pub fn join(
        &mut self,
        pair: [CallSlot; 2],
        proposal: Proposal,
        legs: &mut [Leg],
        calls: &Calls,
        skipped: &mut Skipped,
    ) -> bool {
        let size = |key: Option<usize>| key.map_or(1, |key| self.open[key].members.len());
        let [one, other] = pair.map(|slot| legs[slot as usize].conversation);
        if (one.is_none() || one != other) && size(one) + size(other) > LEGS.max {
            skipped.over("links between legs", LEGS);
            return false;
        }
        let [key, other] = pair.map(|slot| self.of_call(slot, &mut legs[slot as usize], calls));
        if other != key {
            self.merge(key, other, legs);
        }
        let numbers = pair.map(|slot| calls[slot].number);
        let proposals = &mut self.open[key].proposals;
        match proposals.iter_mut().find(|(known, _)| *known == numbers) {
            Some((_, known)) if known.evidence.strength() < proposal.evidence.strength() => {
                let passes_call_on = known.passes_call_on && proposal.passes_call_on;
                *known = Proposal {
                    passes_call_on,
                    ..proposal
                };
            }
            Some(_) => {}
            None => proposals.push((numbers, proposal)),
        }
        true
    }

    /// The conversation of an open call, which is begun if it has none.
    fn of_call(&mut self, slot: CallSlot, leg: &mut Leg, calls: &Calls) -> usize {
        let call = &calls[slot];
        *leg.conversation.get_or_insert_with(|| {
            let member = Member {
                number: call.number,
                id: call.log.id_text(&call.id),
                slot: Some(slot),
                over_at: None,
                last_seen: Time::MAX,
                was_up: true,
                has_echo: false,
            };
            self.open.insert(Conversation {
                members: vec![member],
                ..Conversation::default()
            })
        })
    }

    fn merge(&mut self, key: usize, other: usize, legs: &mut [Leg]) {
        let due = self.open[key]
            .due
            .into_iter()
            .chain(self.open[other].due)
            .min();
        self.set_due(other, None);
        self.set_due(key, due);
        let other = self.open.remove(other);
        for slot in other.members.iter().filter_map(|member| member.slot) {
            legs[slot as usize].conversation = Some(key);
        }
        let conversation = &mut self.open[key];
        conversation.members.extend(other.members);
        conversation.members.sort_by_key(|member| member.number);
        conversation.proposals.extend(other.proposals);
        conversation.held.extend(other.held);
    }

    fn set_due(&mut self, key: usize, due: Option<Time>) {
        if let Some(earlier) = std::mem::replace(&mut self.open[key].due, due) {
            self.by_due.remove(&(earlier, key));
        }
        self.by_due.extend(due.map(|due| (due, key)));
    }

    /// Takes a leg that has ended.
    pub fn hold(&mut self, key: usize, call: EndedCall, leg: &Leg, now: Time) {
        let conversation = &mut self.open[key];
        let position = conversation.position(call.open.number);
        let member = &mut conversation.members[position];
        let last_packets = call.streams.iter().map(|stream| stream.last.time);
        member.slot = None;
        member.over_at = leg.is_over().then(|| call.open.log.last_message());
        member.last_seen = last_packets.fold(call.open.last.time, Time::max);
        member.was_up = leg.was_up;
        member.has_echo = leg.has_echo();
        conversation.held.push(call);
        self.held += 1;
        if conversation
            .members
            .iter()
            .all(|member| member.slot.is_none())
        {
            self.release(key);
            self.open.remove(key);
        } else if conversation.due.is_none() {
            self.set_due(key, Some(now + LONGEST_WAIT));
        }
    }

    /// The next legs to be judged together.
    pub fn pop_ready(&mut self, now: Time, skipped: &mut Skipped) -> Option<Vec<EndedLeg>> {
        if self.ready.is_empty()
            && let Some((due, key)) = self.by_due.first().copied()
            && (due < now || self.held > HELD_LEGS.max)
        {
            let limit = if due < now { LEG_WAIT } else { HELD_LEGS };
            for _ in &self.open[key].held {
                skipped.over("legs judged without their partners,", limit);
            }
            self.release(key);
        }
        self.ready.pop()
    }

    /// Makes the held legs of a conversation ready.
    fn release(&mut self, key: usize) {
        self.set_due(key, None);
        let conversation = &mut self.open[key];
        self.held -= conversation.held.len();
        self.ready
            .extend(conversation.take_held().into_iter().rev());
    }
}

impl Member {
    /// Whether it went on well after the other was hung up.
    fn outlasts(&self, other: &Self) -> bool {
        other
            .over_at
            .is_some_and(|end| self.last_seen > end + HUNG_UP_TOGETHER)
    }
}

impl Conversation {
    fn position(&self, number: CallNumber) -> usize {
        self.members
            .partition_point(|member| member.number < number)
    }

    /// Whether what the legs did after the link was found agrees with it.
    fn stands(&self, numbers: [CallNumber; 2], proposal: &Proposal) -> bool {
        let [upstream, downstream] = numbers.map(|number| &self.members[self.position(number)]);
        let has_better_source = || {
            let mut others = self.proposals.iter();
            others.any(|([_, leg], other)| *leg == downstream.number && other.evidence.is_firm())
        };
        match proposal.evidence {
            Evidence::Timing(..) => {
                let end_apart = upstream.outlasts(downstream) || downstream.outlasts(upstream);
                !(has_better_source() || (downstream.was_up && end_apart))
            }
            // Two calls that play one recording look as if one were relayed into the other.
            Evidence::Media(..) => {
                proposal.are_adjacent || !(upstream.has_echo || downstream.has_echo)
            }
            _ => true,
        }
    }

    /// Chooses the strongest links that make no loop. Returns each member's links, and a label
    /// that is the same for the members that those links connect.
    fn choose_links(&self) -> (Vec<Vec<Link>>, Vec<usize>) {
        let mut links = vec![Vec::new(); self.members.len()];
        let mut labels: Vec<usize> = (0..self.members.len()).collect();
        let mut standing: Vec<_> = self
            .proposals
            .iter()
            .filter(|(numbers, proposal)| self.stands(*numbers, proposal))
            .collect();
        standing.sort_by_key(|(_, proposal)| {
            let Proposal {
                evidence,
                passes_call_on,
                ..
            } = proposal;
            Reverse((evidence.is_firm(), *passes_call_on, evidence.strength()))
        });
        for (numbers, proposal) in standing {
            let [upstream, downstream] = numbers.map(|number| self.position(number));
            let (kept, replaced) = (labels[upstream], labels[downstream]);
            if kept == replaced {
                continue;
            }
            for label in labels.iter_mut().filter(|label| **label == replaced) {
                *label = kept;
            }
            links[downstream].push(Link {
                upstream: numbers[0],
                upstream_id: self.members[upstream].id.clone(),
                evidence: proposal.evidence.clone(),
                frame: proposal.frame,
                passes_call_on: proposal.passes_call_on,
            });
        }
        (links, labels)
    }

    /// Gives up the held legs, in one list for each set that the chosen links connect.
    fn take_held(&mut self) -> Vec<Vec<EndedLeg>> {
        let (links, labels) = self.choose_links();
        let first_leg = |position: usize| {
            (0..links.len())
                .find(|other| labels[*other] == labels[position] && links[*other].is_empty())
                .unwrap_or(position)
        };
        let mut held = std::mem::take(&mut self.held);
        held.sort_by_cached_key(|call| {
            let position = self.position(call.open.number);
            (first_leg(position), !links[position].is_empty(), position)
        });
        let numbers: Vec<CallNumber> = held.iter().map(|call| call.open.number).collect();
        let mut sets: Vec<Vec<EndedLeg>> = Vec::new();
        let mut previous = None;
        for call in held {
            let position = self.position(call.open.number);
            let first = first_leg(position);
            let membership = Membership {
                first_leg: (first != position).then(|| self.members[first].id.clone()),
                links: links[position].clone(),
                is_parted: self.partners(position, &links).map(|partners| {
                    !partners.is_empty()
                        && !partners.iter().any(|partner| numbers.contains(partner))
                }),
            };
            let leg = EndedLeg { call, membership };
            match sets.last_mut() {
                Some(set) if previous == Some(first) => set.push(leg),
                _ => sets.push(vec![leg]),
            }
            previous = Some(first);
        }
        sets
    }

    /// The legs that are known to have passed the call on to a member, and those that took it over.
    fn partners(&self, position: usize, links: &[Vec<Link>]) -> [Vec<CallNumber>; 2] {
        let is_known = |link: &&Link| link.passes_call_on && link.evidence.is_firm();
        let upstream_of = |position: usize| {
            links[position]
                .iter()
                .filter(is_known)
                .map(|link| link.upstream)
        };
        let own = self.members[position].number;
        let downstream =
            (0..links.len()).filter(|other| upstream_of(*other).any(|number| number == own));
        [
            upstream_of(position).collect(),
            downstream.map(|other| self.members[other].number).collect(),
        ]
    }
}
