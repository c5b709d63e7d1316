//! How strongly a signal belongs to a session.

use super::history::Half;
use super::hops::Closeness;
use super::session::Session;
use super::signal::{Content, Role, Sdp, Signal, ufrags};
use crate::base::{Flow, Protocol};
use crate::negotiation::Side;
use crate::net::HttpMethod;
use crate::sdp::Description;

/// What ties a signal to a session, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Bond {
    /// Its author is an end of the session, though nothing else suggests it.
    Author,
    /// It comes the way on which the session expects it.
    Path,
    /// Both of those.
    AuthorAndPath,
    /// It is sent to the session's URL, or is the response to one of its requests.
    Http,
}

/// The strength of a session's claim to a signal. The first field weighs most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Affinity {
    bond: Bond,
    is_in_progress: bool,
    shared_labels: usize,
    closeness: Closeness,
    /// An answer fits the open offer, or a new offer finds the session established.
    is_fitting: bool,
}

impl Session {
    /// The session's claim to a signal; `None` if the signal cannot be a part of it.
    pub(super) fn affinity(&self, signal: &Signal) -> Option<Affinity> {
        let side = self.sender_of(signal);
        let closeness = self.closeness(signal.flow);
        let is_response = signal.status().is_some();
        let is_own_http = if is_response {
            // The response to a long poll may bring the signals of several sessions.
            let is_reply = signal.protocol == Protocol::Whip || signal.is_answer();
            is_reply
                && signal
                    .transaction()
                    .is_some_and(|id| self.requests.contains(&id))
        } else {
            signal.resource().is_some_and(|url| self.knows(url)) && self.has_client(signal.flow)
        };
        let bond = match &signal.content {
            _ if is_own_http => Bond::Http,
            Content::Sdp(Role::Offer, sdp) => self.bond_of_offer(signal, sdp, closeness)?,
            Content::Sdp(_, sdp) => self.bond_of_answer(signal, sdp, side, closeness)?,
            _ if closeness == Closeness::Apart => return None,
            Content::Candidates(fragment) => self.bond_of_candidates(signal, fragment, side)?,
            Content::Rollback => self.history.open_offers(side).next().map(|_| Bond::Path)?,
            Content::Goodbye if self.is_named_by(signal) => Bond::Path,
            Content::Goodbye | Content::Status => return None,
        };
        let is_fitting = match &signal.content {
            Content::Sdp(Role::Answer | Role::ProvisionalAnswer, sdp) => self
                .history
                .open_offers(side.other())
                .any(|round| round.is_fitted_by(&sdp.description)),
            Content::Sdp(Role::Offer, _) => self.history.is_established(),
            _ => false,
        };
        Some(Affinity {
            bond,
            is_in_progress: self.ended.is_none(),
            shared_labels: signal
                .labels
                .all()
                .filter(|label| self.knows(*label))
                .count(),
            closeness,
            is_fitting,
        })
    }

    fn bond_of_offer(&self, signal: &Signal, offer: &Sdp, closeness: Closeness) -> Option<Bond> {
        if self.ended.is_some() {
            return None;
        }
        let is_established = self.history.is_established();
        let is_passed_on = |half: &Half| {
            let has_received = |hop: &Flow| hop.destination.host == signal.flow.source.host;
            !half.has_taken(signal.flow) && half.hops.iter().any(has_received)
        };
        let copied = self.history.same_text(Role::Offer, offer);
        if signal.protocol == Protocol::Whip && signal.method() == Some(HttpMethod::Post) {
            // Each POST makes a session, unless a proxy passes it on or the client tries again.
            let is_retry = self.last_refusal().is_some() && self.has_client(signal.flow);
            let is_forwarded = is_passed_on(copied?) && !is_established;
            return (is_retry || is_forwarded).then_some(Bond::AuthorAndPath);
        }
        let is_renegotiated = |half: &&Half| {
            let has_origin = half.sdp.origin == offer.origin;
            let has_credentials = half.sdp.credentials == offer.credentials;
            has_origin && half.sdp.version != offer.version
                || is_established && has_credentials && half.sdp.has_author_of(offer)
        };
        let earlier = copied.or_else(|| self.history.halves().find(is_renegotiated))?;
        if closeness > Closeness::Apart {
            return Some(Bond::AuthorAndPath);
        }
        // An offer that a relay has changed begins a leg of its own, since the answer is to that.
        let has_moved = earlier.sdp.origin == offer.origin && !is_passed_on(earlier);
        (copied.is_some() || has_moved).then_some(Bond::Author)
    }

    fn bond_of_answer(
        &self,
        signal: &Signal,
        answer: &Sdp,
        side: Side,
        closeness: Closeness,
    ) -> Option<Bond> {
        let is_on_path = closeness > Closeness::Apart;
        // The answer to a POST is in its response, and that was not the response to this session's.
        if signal.protocol == Protocol::Whip && signal.method() == Some(HttpMethod::Post) {
            return None;
        }
        let is_awaited = is_on_path
            && self.ended.is_none()
            && self.history.open_offers(side.other()).next().is_some();
        let earlier = self.history.same_text(Role::Answer, answer).or_else(|| {
            let mut halves = self.history.halves();
            halves.find(|half| half.sent.side == side && half.sdp.has_author_of(answer))
        });
        match earlier {
            Some(half) if is_awaited || is_on_path && !half.has_taken(signal.flow) => {
                Some(Bond::AuthorAndPath)
            }
            Some(half) if is_on_path || half.sdp.text == answer.text => Some(Bond::Author),
            _ => is_awaited.then_some(Bond::Path),
        }
    }

    fn bond_of_candidates(
        &self,
        signal: &Signal,
        fragment: &Description,
        side: Side,
    ) -> Option<Bond> {
        let halves = || self.history.halves();
        let has_spoken = halves().any(|half| half.sent.side == side);
        let Some(ufrag) = ufrags(fragment).next() else {
            return (signal.protocol == Protocol::Json).then_some(Bond::Path);
        };
        if halves().any(|half| ufrags(&half.sdp.description).any(|own| own == ufrag)) {
            return Some(Bond::AuthorAndPath);
        }
        // Candidates may overtake the answer that they belong to.
        let is_early = !has_spoken || self.history.open_offers(side.other()).next().is_some();
        (is_early && signal.protocol == Protocol::Json).then_some(Bond::Path)
    }

    /// Whether a goodbye in JSON names nothing that is foreign to the session.
    fn is_named_by(&self, goodbye: &Signal) -> bool {
        let mut labels = goodbye.labels.lasting.iter();
        goodbye.protocol == Protocol::Json && labels.all(|label| self.knows(*label))
    }
}
