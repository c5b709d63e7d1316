//! Decides which session a 5-tuple belongs to, and which of its sides is the sender.

use smallvec::SmallVec;

use super::{FoundBy, Session, Tie};
use crate::base::{Endpoint, Flow, SessionIndex};
use crate::negotiation::{PartyName, Side, addresses_of};
use crate::sdp::Description;
use crate::track::IceCheck;

/// Every address and ufrag that each side of each session has named, at any time.
pub struct Directory<'a> {
    sessions: SmallVec<[SessionAddresses<'a>; 1]>,
    checks: &'a [IceCheck],
}

/// What the two sides of one session have named, sorted for binary search.
struct SessionAddresses<'a> {
    session: &'a Session,
    addresses: SmallVec<[(Endpoint, Side); 12]>,
    ufrags: Vec<(&'a str, Side)>,
}

impl<'a> Directory<'a> {
    pub fn new(sessions: &'a [Session], checks: &'a [IceCheck]) -> Self {
        Self {
            sessions: sessions
                .iter()
                .map(|session| SessionAddresses::new(session, !checks.is_empty()))
                .collect(),
            checks,
        }
    }

    /// The sessions with the best evidence. Forks share the offerer's address, so several may tie.
    pub fn ties(&self, flow: Flow) -> SmallVec<[Tie; 1]> {
        let tie = |(session, known): (usize, &SessionAddresses<'_>)| {
            let evidence = Side::BOTH.map(|sender| known.evidence(flow, sender, self.checks));
            if evidence == [None, None] {
                return None;
            }
            let sender = match evidence[Side::Caller].cmp(&evidence[Side::Callee]) {
                std::cmp::Ordering::Greater => Side::Caller,
                std::cmp::Ordering::Less => Side::Callee,
                std::cmp::Ordering::Equal => known.likelier_sender(flow),
            };
            Some(Tie {
                session: SessionIndex(session),
                sender,
                found_by: evidence[sender]?,
            })
        };
        let mut ties: SmallVec<[Tie; 1]> =
            self.sessions.iter().enumerate().filter_map(tie).collect();
        // A whole ICE username is as good as both addresses.
        let strength = |tie: &Tie| tie.found_by.min(FoundBy::IceUsername);
        let best = ties.iter().map(strength).max();
        ties.retain(|tie| Some(strength(tie)) == best);
        ties
    }
}

impl<'a> SessionAddresses<'a> {
    fn new(session: &'a Session, with_ufrags: bool) -> Self {
        let mut known = Self {
            session,
            addresses: SmallVec::new(),
            ufrags: Vec::new(),
        };
        let sent = session.dialog.exchanges.iter().flat_map(|exchange| {
            let halves = Side::BOTH.map(|side| Some((side, exchange.sdp_of(side)?)));
            let preview = exchange.preview.iter().map(|sent| (sent.side, &*sent.sdp));
            halves.into_iter().flatten().chain(preview)
        });
        let fragments = session
            .dialog
            .fragments
            .iter()
            .map(|(side, sdp)| (*side, &**sdp));
        let mut previous: [Option<&Description>; 2] = [None; 2];
        for (side, sdp) in sent.chain(fragments) {
            if previous[side]
                .replace(sdp)
                .is_some_and(|previous| std::ptr::eq(previous, sdp))
            {
                continue;
            }
            for section in sdp.sections() {
                known
                    .addresses
                    .extend(addresses_of(section).map(|(endpoint, _)| (endpoint, side)));
            }
            if with_ufrags {
                known.ufrags.extend(
                    sdp.all_attributes("ice-ufrag")
                        .map(|ufrag| (ufrag.value, side)),
                );
            }
        }
        known
            .addresses
            .sort_unstable_by_key(|(endpoint, side)| (endpoint.port, *side, endpoint.host));
        known.ufrags.sort_unstable();
        known
    }

    /// The addresses that a side has named with this port.
    fn with_port(&self, port: u16, side: Side) -> impl Iterator<Item = Endpoint> {
        let first = self
            .addresses
            .partition_point(|(endpoint, owner)| (endpoint.port, *owner) < (port, side));
        self.addresses[first..]
            .iter()
            .take_while(move |(endpoint, owner)| (endpoint.port, *owner) == (port, side))
            .map(|(endpoint, _)| *endpoint)
    }

    /// The best evidence that `sender` sent on this 5-tuple in this session.
    fn evidence(&self, flow: Flow, sender: Side, checks: &[IceCheck]) -> Option<FoundBy> {
        let names = |end: Endpoint, side| self.with_port(end.port, side).any(|named| named == end);
        let to = names(flow.destination, sender.other());
        let from = names(flow.source, sender);
        if to && from {
            return Some(FoundBy::BothAddresses);
        }
        let has_ufrag = |ufrag: &str, side: Side| self.ufrags.binary_search(&(ufrag, side)).is_ok();
        let matches = |(to, from): (&str, &str)| {
            u8::from(has_ufrag(to, sender.other())) + u8::from(has_ufrag(from, sender))
        };
        let ufrags = checks
            .iter()
            .filter_map(|check| check.ufrags_along(flow))
            .map(matches)
            .max()
            .unwrap_or(0);
        let is_guessed = |end: Endpoint, side: Side| {
            self.session.dialog.parties[side].name == PartyName::Address(end.host)
                && self.with_port(end.port, side).next().is_some()
        };
        if ufrags == 2 {
            Some(FoundBy::IceUsername)
        } else if to {
            Some(FoundBy::Destination)
        } else if from {
            Some(FoundBy::Source)
        } else if ufrags == 1 {
            Some(FoundBy::OneUfrag)
        } else if is_guessed(flow.destination, sender.other()) || is_guessed(flow.source, sender) {
            Some(FoundBy::Port)
        } else {
            None
        }
    }

    /// The sender when the evidence is equal, as when both sides name one multicast address.
    fn likelier_sender(&self, flow: Flow) -> Side {
        let dialog = &self.session.dialog;
        let is_at =
            |side: &Side| dialog.parties[*side].name == PartyName::Address(flow.source.host);
        let offerer = dialog
            .exchanges
            .first()
            .map_or(Side::Caller, |exchange| exchange.offerer);
        [offerer, offerer.other()]
            .into_iter()
            .find(is_at)
            .unwrap_or(offerer)
    }
}
