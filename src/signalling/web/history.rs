//! The offers and answers of a web session, paired as they come.
//!
//! A relay repeats each text on its next hop. The first sender is its author, and the later ones
//! are copies. A text that comes again on a hop that has carried it is a new offer or answer.

use super::hops::Closeness;
use super::signal::{Role, Sdp};
use crate::base::{Flow, Stamp, Time};
use crate::negotiation::{Exchange, Outcome, Refusal, Sent, Side};
use crate::sdp::Description;

/// How many of the latest exchanges a signal is compared with.
const LOOK_BACK: usize = 8;
/// The most hops that are remembered for one text.
const MAX_HOPS: usize = 16;

/// An offer or an answer, and the hops on which it was seen.
#[derive(Debug)]
pub struct Half {
    pub sdp: Sdp,
    pub sent: Sent,
    pub hops: Vec<Flow>,
    /// When it was last seen on a further hop.
    pub relayed: Option<Time>,
}

impl Half {
    /// Whether it has been seen going this way.
    pub fn has_taken(&self, flow: Flow) -> bool {
        let is_same_way = |hop: &Flow| Closeness::of(*hop, flow) >= Closeness::SameServer;
        self.hops.iter().any(is_same_way)
    }

    fn add_copy(&mut self, copy: &Self) {
        let flow = copy.hops[0];
        if !self.hops.contains(&flow) && self.hops.len() < MAX_HOPS {
            self.hops.push(flow);
            self.relayed = Some(copy.sent.stamp.time);
        }
    }
}

/// An exchange in progress, or done.
#[derive(Debug)]
pub struct Round {
    pub offerer: Side,
    pub offer: Option<Half>,
    pub answer: Option<Half>,
    preview: Option<Sent>,
    pub outcome: Outcome,
    /// It was rolled back, or lost to the other side's offer, and so never counted.
    is_withdrawn: bool,
    start: Stamp,
    end: Option<Stamp>,
}

impl Round {
    fn new(offerer: Side, start: Stamp) -> Self {
        Self {
            offerer,
            offer: None,
            answer: None,
            preview: None,
            outcome: Outcome::Unanswered,
            is_withdrawn: false,
            start,
            end: None,
        }
    }

    pub fn is_open(&self) -> bool {
        self.outcome == Outcome::Unanswered && !self.is_withdrawn
    }

    /// Whether the answer has the m-lines of its offer, and could be an answer to them.
    pub fn is_fitted_by(&self, answer: &Description) -> bool {
        let Some(offer) = &self.offer else {
            return false;
        };
        let offered = offer.sdp.description.sections();
        offered.len() == answer.sections().len()
            && offered.zip(answer.sections()).all(|(offered, answered)| {
                let is_wanted = !answered.direction().sends() || offered.direction().receives();
                let is_provided = !answered.direction().receives() || offered.direction().sends();
                offered.mid() == answered.mid()
                    && offered.has_media_of(answered)
                    && (!answered.is_live() || is_wanted && is_provided)
            })
    }

    fn half(&self, role: Role) -> Option<&Half> {
        match role {
            Role::Offer => self.offer.as_ref(),
            Role::Answer | Role::ProvisionalAnswer => self.answer.as_ref(),
        }
    }
}

/// The exchanges of a session, in the order of their offers.
#[derive(Debug, Default)]
pub struct History {
    rounds: Vec<Round>,
}

impl History {
    /// The latest exchanges, newest first.
    pub fn recent(&self) -> impl Iterator<Item = &Round> {
        self.rounds.iter().rev().take(LOOK_BACK)
    }

    fn recent_mut(&mut self) -> impl Iterator<Item = &mut Round> {
        self.rounds.iter_mut().rev().take(LOOK_BACK)
    }

    /// The latest offers and answers, newest first.
    pub fn halves(&self) -> impl Iterator<Item = &Half> {
        self.recent()
            .flat_map(|round| round.answer.iter().chain(&round.offer))
    }

    /// The latest offer or answer that has this role and this text.
    pub fn same_text(&self, role: Role, sdp: &Sdp) -> Option<&Half> {
        self.recent()
            .filter_map(|round| round.half(role))
            .find(|half| half.sdp.text == sdp.text)
    }

    /// The offers of this side that an answer could still follow, newest first.
    pub fn open_offers(&self, offerer: Side) -> impl Iterator<Item = &Round> {
        self.recent()
            .filter(move |round| round.offerer == offerer)
            .take_while(|round| round.answer.is_none())
            .filter(|round| round.is_open())
    }

    /// Whether any offer was accepted.
    pub fn is_established(&self) -> bool {
        let is_accepted =
            |round: &Round| matches!(round.outcome, Outcome::Completed | Outcome::Incomplete);
        self.rounds.iter().any(is_accepted)
    }

    /// Adds an offer. Returns `false` if it is a copy.
    pub fn add_offer(&mut self, offer: Half) -> bool {
        let flow = offer.hops[0];
        let earlier = self.recent_mut().find_map(|round| {
            let is_open = round.is_open();
            let is_refused = matches!(round.outcome, Outcome::Refused(_));
            let known = round.offer.as_mut()?;
            let is_copy = !is_refused && (is_open || !known.has_taken(flow));
            (known.sdp.text == offer.sdp.text).then_some((known, is_copy))
        });
        if let Some((known, true)) = earlier {
            known.add_copy(&offer);
            return false;
        }
        let round = Round::new(offer.sent.side, offer.sent.stamp);
        self.rounds.push(Round {
            offer: Some(offer),
            ..round
        });
        true
    }

    /// Adds a final answer. Returns `false` if it is a copy.
    pub fn add_answer(&mut self, answer: Half) -> bool {
        let flow = answer.hops[0];
        let side = answer.sent.side;
        let awaiting = self.awaiting(&answer);
        let known = self
            .recent_mut()
            .filter_map(|round| round.answer.as_mut())
            .find(|known| known.sdp.text == answer.sdp.text);
        if let Some(known) = known
            && (awaiting.is_none() || !known.has_taken(flow))
        {
            known.add_copy(&answer);
            return false;
        }
        let position = match awaiting {
            Some(position) => position,
            None if self.take_rewritten(&answer) => return true,
            None => {
                self.rounds
                    .push(Round::new(side.other(), answer.sent.stamp));
                self.rounds.len() - 1
            }
        };
        let round = &mut self.rounds[position];
        round.outcome = if round.offer.is_some() {
            Outcome::Completed
        } else {
            Outcome::Incomplete
        };
        round.end = Some(answer.sent.stamp);
        round.answer = Some(answer);
        // When offers cross, the side that answers has rolled its own back (RFC 9429 §4.1.10.2).
        self.withdraw(side);
        true
    }

    /// Adds a provisional answer, which media may follow until the final one comes.
    pub fn add_preview(&mut self, answer: Half) {
        if let Some(position) = self.awaiting(&answer) {
            self.rounds[position].preview.get_or_insert(answer.sent);
        }
    }

    /// Ends the latest open offer of this side without an answer.
    pub fn conclude(&mut self, offerer: Side, refusal: Option<Refusal>, stamp: Stamp) {
        let mut rounds = self.recent_mut();
        if let Some(round) = rounds.find(|round| round.offerer == offerer && round.is_open()) {
            round.outcome = refusal.map_or(Outcome::Incomplete, Outcome::Refused);
            round.end = Some(stamp);
        }
    }

    /// Takes back the open offers of this side.
    pub fn withdraw(&mut self, offerer: Side) {
        let own = self.recent_mut().filter(|round| round.offerer == offerer);
        for round in own.take_while(|round| round.answer.is_none()) {
            round.is_withdrawn |= round.is_open();
        }
    }

    /// The exchanges that count.
    pub fn exchanges(&self) -> Vec<Exchange> {
        let sent = |half: &Option<Half>| half.as_ref().map(|half| half.sent.clone());
        let is_all_withdrawn = self.rounds.iter().all(|round| round.is_withdrawn);
        let exchange = |round: &Round| Exchange {
            offerer: round.offerer,
            offer: sent(&round.offer),
            answer: sent(&round.answer),
            preview: round.preview.clone(),
            answer_arrived: round.answer.as_ref().and_then(|answer| answer.relayed),
            outcome: round.outcome,
            follows_gap: false,
            views: None,
            start: round.start,
            end: round.end,
        };
        let rounds = self.rounds.iter();
        rounds
            .filter(|round| !round.is_withdrawn || is_all_withdrawn)
            .map(exchange)
            .collect()
    }

    /// Whether the first offer that was captured shows that there was an earlier one.
    pub fn begins_late(&self) -> bool {
        let first = self.rounds.first().and_then(|round| round.offer.as_ref());
        first.is_some_and(|offer| offer.sdp.is_later_version())
    }

    /// The position of the offer that an answer is for: the newest that it fits, or the newest.
    fn awaiting(&self, answer: &Half) -> Option<usize> {
        let offerer = answer.sent.side.other();
        let round = self
            .open_offers(offerer)
            .find(|round| round.is_fitted_by(&answer.sdp.description))
            .or_else(|| self.open_offers(offerer).next())?;
        self.rounds.iter().rposition(|own| std::ptr::eq(own, round))
    }

    /// Keeps an answer that a relay changed on its way, beside the text that its author sent.
    fn take_rewritten(&mut self, answer: &Half) -> bool {
        let flow = answer.hops[0];
        let Some(round) = self.rounds.last_mut() else {
            return false;
        };
        let Some(original) = &mut round.answer else {
            return false;
        };
        if original.sent.side != answer.sent.side || original.has_taken(flow) {
            return false;
        }
        original.add_copy(answer);
        round.preview = Some(answer.sent.clone());
        true
    }
}
