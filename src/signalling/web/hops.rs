//! Tells from the connections of a session which of its sides a signal comes from.
//!
//! ```text
//! Alice --- Caller ---> relay --- Caller ---> Bob      the way of the first offer
//!       <-- Callee ----       <-- Callee ----
//! ```

use super::session::Session;
use super::signal::{Content, Signal};
use crate::base::Flow;
use crate::negotiation::Side;

/// How much two flows have in common, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Closeness {
    Apart,
    SameHosts,
    /// The same hosts and one same port, as on the several connections of an HTTP client.
    SameServer,
    SameConnection,
}

impl Closeness {
    /// Compares two flows, direction included.
    pub fn of(a: Flow, b: Flow) -> Self {
        if a.source.host != b.source.host || a.destination.host != b.destination.host {
            Self::Apart
        } else if a == b {
            Self::SameConnection
        } else if a.source == b.source || a.destination == b.destination {
            Self::SameServer
        } else if a.source.host == a.destination.host {
            // On one host, the addresses do not even show the direction.
            Self::Apart
        } else {
            Self::SameHosts
        }
    }
}

impl Session {
    /// How close a flow is to the nearest of its connections, in either direction.
    pub(super) fn closeness(&self, flow: Flow) -> Closeness {
        let [caller, callee] = self.closeness_by_side(flow);
        caller.max(callee)
    }

    /// Whether the sender of a request has taken part. Its server may be new, after a redirect.
    pub(super) fn has_client(&self, request: Flow) -> bool {
        self.flows()
            .any(|flow| [flow.source.host, flow.destination.host].contains(&request.source.host))
    }

    /// The side that a signal comes from.
    pub(super) fn sender_of(&self, signal: &Signal) -> Side {
        let [caller, callee] = self.closeness_by_side(signal.flow);
        let is_apart = caller.max(callee) == Closeness::Apart;
        // Two tabs of one browser have one address, and share their HTTP connections too.
        let is_own_socket =
            signal.http.is_none() && caller.max(callee) == Closeness::SameConnection;
        let is_either = caller.min(callee) > Closeness::Apart && !is_own_socket;
        if let Content::Sdp(role, sdp) = &signal.content {
            // A relay may send a text back to its own author.
            if let Some(original) = self.history.same_text(*role, sdp) {
                return original.sent.side;
            }
            let mut halves = self.history.halves();
            if (is_apart || is_either)
                && let Some(earlier) = halves.find(|half| half.sdp.has_author_of(sdp))
            {
                return earlier.sent.side;
            }
        }
        if is_either
            && signal.is_answer()
            && let Some(round) = self.history.recent().find(|round| round.is_open())
        {
            return round.offerer.other();
        }
        if is_apart {
            let mut hops = self.hops.iter();
            let same_sender = hops.find(|(hop, _)| hop.source.host == signal.flow.source.host);
            return same_sender.map_or(Side::Callee, |(_, side)| *side);
        }
        if caller > callee {
            Side::Caller
        } else {
            Side::Callee
        }
    }

    /// For each side, how close a flow is to a way that the side's signals have gone.
    fn closeness_by_side(&self, flow: Flow) -> [Closeness; 2] {
        let mut nearest = [Closeness::Apart; 2];
        for &(hop, sender) in &self.hops {
            for (way, side) in [(hop, sender), (hop.reversed(), sender.other())] {
                nearest[side] = nearest[side].max(Closeness::of(way, flow));
            }
        }
        nearest
    }
}
