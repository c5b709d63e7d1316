//! Decides which session a 5-tuple belongs to, and which of its sides is the sender.

use smallvec::SmallVec;

use super::{FoundBy, Session, Tie};
use crate::base::{Endpoint, Flow, SessionIndex};
use crate::negotiation::{PartyName, Side};
use crate::sdp::Description;
use crate::track::IceCheck;

/// Every address and ufrag that each side of each session has named, at any time.
pub struct Directory<'a> {
    pages: SmallVec<[Page<'a>; 1]>,
    checks: &'a [IceCheck],
}

struct Page<'a> {
    session: &'a Session,
    addresses: SmallVec<[(Endpoint, Side); 12]>,
    ufrags: Vec<(&'a str, Side)>,
}

impl<'a> Directory<'a> {
    pub fn new(sessions: &'a [Session], checks: &'a [IceCheck]) -> Self {
        Self {
            pages: sessions
                .iter()
                .map(|session| Page::new(session, !checks.is_empty()))
                .collect(),
            checks,
        }
    }

    /// The sessions with the best evidence. Forks share the offerer's address, so there may be several.
    pub fn ties(&self, flow: Flow) -> SmallVec<[Tie; 1]> {
        let tie = |(session, page): (usize, &Page<'_>)| {
            let evidence = Side::BOTH.map(|sender| page.evidence(flow, sender, self.checks));
            let sender = match evidence[Side::Caller].cmp(&evidence[Side::Callee]) {
                std::cmp::Ordering::Greater => Side::Caller,
                std::cmp::Ordering::Less => Side::Callee,
                std::cmp::Ordering::Equal => evidence[0].map(|_| page.likelier_sender(flow))?,
            };
            Some(Tie {
                session: SessionIndex(session),
                sender,
                found_by: evidence[sender]?,
            })
        };
        let mut ties: SmallVec<[Tie; 1]> = self.pages.iter().enumerate().filter_map(tie).collect();
        let strength = |tie: &Tie| tie.found_by.min(FoundBy::IceUsername);
        let best = ties.iter().map(strength).max();
        ties.retain(|tie| Some(strength(tie)) == best);
        ties
    }
}

impl<'a> Page<'a> {
    fn new(session: &'a Session, with_ufrags: bool) -> Self {
        let mut page = Self {
            session,
            addresses: SmallVec::new(),
            ufrags: Vec::new(),
        };
        let sent = session
            .dialog
            .exchanges
            .iter()
            .flat_map(|exchange| exchange.sent().chain(&exchange.preview));
        let fragments = session
            .dialog
            .fragments
            .iter()
            .map(|(side, sdp)| (*side, &**sdp));
        let mut previous: [Option<&Description>; 2] = [None; 2];
        for (side, sdp) in sent.map(|sent| (sent.side, &*sent.sdp)).chain(fragments) {
            if previous[side]
                .replace(sdp)
                .is_some_and(|previous| std::ptr::eq(previous, sdp))
            {
                continue;
            }
            for section in sdp.sections() {
                let candidates = section
                    .candidates()
                    .filter_map(|candidate| candidate.endpoint);
                let named = section
                    .endpoint()
                    .into_iter()
                    .chain(section.rtcp_endpoint())
                    .chain(candidates);
                page.addresses
                    .extend(named.map(|endpoint| (endpoint, side)));
            }
            if with_ufrags {
                page.ufrags.extend(
                    sdp.all_attributes("ice-ufrag")
                        .map(|ufrag| (ufrag.value, side)),
                );
            }
        }
        page.addresses
            .sort_unstable_by_key(|(endpoint, side)| (endpoint.port, *side, endpoint.host));
        page.ufrags.sort_unstable();
        page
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

    fn evidence(&self, flow: Flow, sender: Side, checks: &[IceCheck]) -> Option<FoundBy> {
        let names = |end: Endpoint, side| self.with_port(end.port, side).any(|named| named == end);
        let (to, from) = (
            names(flow.destination, sender.other()),
            names(flow.source, sender),
        );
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
        match ufrags {
            2 => Some(FoundBy::IceUsername),
            _ if to => Some(FoundBy::Destination),
            _ if from => Some(FoundBy::Source),
            1 => Some(FoundBy::OneUfrag),
            _ => (is_guessed(flow.destination, sender.other()) || is_guessed(flow.source, sender))
                .then_some(FoundBy::Port),
        }
    }

    /// Both sides name the destination, as they do for multicast.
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
