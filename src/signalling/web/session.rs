//! What is kept of a web session until it ends.

use std::sync::Arc;
use std::time::Duration;

use super::history::{Half, History};
use super::hops::Closeness;
use super::signal::{Content, Digest, Role, Sdp, Signal, ufrags};
use crate::base::{Flow, Host, Protocol, Set, Skipped, Span, Text, Time};
use crate::negotiation::{
    Carrier, Dialog, LadderStep, MessageId, Outcome, Party, PartyName, Refusal, Sent, Side,
    addresses_of,
};
use crate::net::HttpMethod;
use crate::sdp::Description;
use crate::signalling::limits::{HOPS, MESSAGES, SDP_BYTES};
use crate::signalling::{FinishedLog, Phase, gaps};

/// The wait for the response to a DELETE, or for the goodbye on the next hop.
const AFTER_END: Duration = Duration::from_secs(2);
/// The wait for a POST that follows a redirect, a challenge or a request to try later.
const AWAITING_RETRY: Duration = Duration::from_secs(30);
const SILENT_UNANSWERED: Duration = Duration::from_secs(300);
/// Four times the 30 s after which ICE gives up without consent checks (RFC 7675 §5.1).
pub const SILENT_WITH_MEDIA: Duration = Duration::from_secs(120);
/// Media may bypass the capture point, and then nothing shows that the session lives.
const SILENT_WITHOUT_MEDIA: Duration = Duration::from_secs(3900);

/// The signalling of one WHIP, WHEP or JSON session.
#[derive(Debug)]
pub struct Session {
    protocol: Protocol,
    call_id: Text,
    pub(super) history: History,
    /// Each connection in one of its directions, and the side whose signals go that way.
    pub(super) hops: Vec<(Flow, Side)>,
    keys: Set<Digest>,
    /// The HTTP transactions whose responses concern it.
    pub(super) requests: Set<Digest>,
    fragments: Vec<(Side, Arc<Description>)>,
    ladder: Vec<LadderStep>,
    /// The sides whose SDP was first seen coming from a server.
    is_behind_server: [bool; 2],
    /// An answer fitted this session and another equally well, so their order decided.
    pub is_paired_by_order: bool,
    sdp_bytes: usize,
    /// When a limit was reached, and signals began to be left out.
    full_since: Option<Time>,
    last_message: Time,
    pub(super) ended: Option<Time>,
}

impl Session {
    /// An empty session for `first`, which is still to be added.
    pub fn new(first: &Signal) -> Self {
        let (call_id, sender) = match &first.content {
            Content::Sdp(Role::Offer, sdp) => (sdp.call_id(), Side::Caller),
            Content::Sdp(_, sdp) => (sdp.call_id(), Side::Callee),
            _ => (Text::default(), Side::Caller),
        };
        Self {
            protocol: first.protocol,
            call_id,
            history: History::default(),
            hops: vec![(first.flow, sender)],
            keys: Set::default(),
            requests: Set::default(),
            fragments: Vec::new(),
            ladder: Vec::new(),
            is_behind_server: [false; 2],
            is_paired_by_order: false,
            sdp_bytes: 0,
            full_since: None,
            last_message: first.stamp.time,
            ended: None,
        }
    }

    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// The identifier that reports show.
    pub fn call_id(&self) -> Text {
        self.call_id.clone()
    }

    pub fn last_message(&self) -> Time {
        self.last_message
    }

    /// Each connection that it has used.
    pub fn flows(&self) -> impl Iterator<Item = Flow> {
        self.hops.iter().map(|(flow, _)| *flow)
    }

    /// How far the session has got.
    pub fn phase(&self) -> Phase {
        if self.ended.is_some() {
            return Phase::Over;
        }
        match self.last_refusal() {
            Some(300..=399 | 401 | 406 | 407 | 429 | 503) => Phase::AwaitingRetry,
            Some(_) => Phase::Over,
            None if self.history.is_established() => Phase::Up,
            None => Phase::Ringing,
        }
    }

    /// How long a silence ends the session in its present phase.
    pub fn timeout(&self, has_media: bool) -> Duration {
        match self.phase() {
            Phase::Ringing => SILENT_UNANSWERED,
            Phase::Up if has_media => SILENT_WITH_MEDIA,
            Phase::Up => SILENT_WITHOUT_MEDIA,
            Phase::AwaitingRetry => AWAITING_RETRY,
            Phase::Over => AFTER_END,
        }
    }

    /// Whether a signal that it takes tells it anything. In JSON, a 200 only acknowledges.
    pub fn heeds(&self, signal: &Signal) -> bool {
        let is_acknowledgement =
            matches!(signal.content, Content::Status) && matches!(signal.status(), Some(..300));
        self.protocol == Protocol::Whip || !is_acknowledgement
    }

    /// Records a signal. Returns its SDP, unless that is a copy.
    pub fn add(&mut self, signal: &Signal, skipped: &mut Skipped) -> Option<Arc<Description>> {
        self.last_message = signal.stamp.time;
        self.follow_goodbye(signal);
        for (limit, used) in [(MESSAGES, self.ladder.len()), (SDP_BYTES, self.sdp_bytes)] {
            if !limit.admits(used) {
                self.full_since.get_or_insert(signal.stamp.time);
                skipped.over("HTTP and WebSocket messages", limit);
                return None;
            }
        }
        let side = self.sender_of(signal);
        self.learn(signal, side);
        let is_new = match &signal.content {
            Content::Sdp(role, sdp) => self.add_sdp(*role, sdp, side, signal),
            Content::Candidates(fragment) => self.add_fragment(fragment, side),
            Content::Rollback => {
                self.history.withdraw(side);
                false
            }
            Content::Status => {
                self.add_status(signal, side);
                false
            }
            Content::Goodbye => false,
        };
        self.add_step(signal);
        if !is_new {
            return None;
        }
        let sdp = signal.description()?;
        self.sdp_bytes += sdp.text().len();
        Some(sdp.clone())
    }

    /// The dialog and the ladder. `lost` lists the times in which its connections lost bytes.
    pub fn finish(&self, lost: &[Span], last_seen: Time) -> FinishedLog {
        let mut exchanges = self.history.exchanges();
        // A WHIP session always begins with its POST.
        if let Some(first) = exchanges.first_mut() {
            first.follows_gap = self.protocol == Protocol::Json && self.history.begins_late();
        }
        let left_out = self.full_since.map(|since| Span::new(since, Time::MAX));
        let gap_from = gaps::mark(&mut exchanges, lost.iter().copied().chain(left_out));
        let parties = Side::BOTH.map(|side| self.party(side));
        for side in Side::BOTH.into_iter().filter(|side| self.is_relayed(*side)) {
            let halves = exchanges
                .iter_mut()
                .flat_map(|exchange| exchange.offer.iter_mut().chain(&mut exchange.answer));
            for sent in halves.filter(|sent| sent.side == side) {
                sent.hides_author = true;
            }
        }
        let refused = self.last_refusal().map(|_| self.last_message);
        let dialog = Dialog {
            ended: self.ended.or(refused),
            fragments: self.fragments.clone(),
            gap_from,
            ..Dialog::new(parties, exchanges, last_seen)
        };
        FinishedLog {
            dialogs: [dialog].into(),
            ladder: self.ladder.clone(),
        }
    }

    /// Whether it was paired by order, and none of these ICE usernames joins its two ends.
    pub fn is_paired_wrongly<'a>(&self, usernames: impl Iterator<Item = [&'a str; 2]>) -> bool {
        let is_own = |ufrag: &&str| {
            let mut halves = self.history.halves();
            halves.any(|half| ufrags(&half.sdp.description).any(|own| own == *ufrag))
        };
        let mut usernames = usernames.peekable();
        self.is_paired_by_order
            && usernames.peek().is_some()
            && !usernames.any(|username| username.iter().all(is_own))
    }

    pub(super) fn knows(&self, key: Digest) -> bool {
        self.keys.contains(&key)
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = Digest> {
        self.keys.iter().copied()
    }

    /// The frame of its latest offer.
    pub(super) fn last_offer(&self) -> Option<u64> {
        let mut offers = self
            .history
            .recent()
            .filter_map(|round| round.offer.as_ref());
        offers.next().map(|offer| offer.sent.stamp.frame)
    }

    /// The status that refused its latest offer, if none was ever accepted.
    pub(super) fn last_refusal(&self) -> Option<u16> {
        match self.history.recent().next()?.outcome {
            Outcome::Refused(refusal) if !self.history.is_established() => Some(refusal.code),
            _ => None,
        }
    }

    /// Remembers what later signals of the session may share with this one.
    fn learn(&mut self, signal: &Signal, side: Side) {
        let is_known = self.closeness(signal.flow) == Closeness::SameConnection;
        if !is_known && HOPS.admits(self.hops.len()) {
            self.hops.push((signal.flow, side));
        }
        // Candidates and goodbyes in JSON are placed on weak evidence, which must not grow.
        if signal.protocol == Protocol::Whip || signal.opens_session() {
            self.keys.extend(signal.keys());
            if signal.status().is_none() {
                self.requests.extend(signal.transaction());
            }
        }
    }

    fn follow_goodbye(&mut self, signal: &Signal) {
        const ALREADY_GONE: [u16; 2] = [404, 410];
        let is_failure = |status| status >= 300 && !ALREADY_GONE.contains(&status);
        if matches!(signal.content, Content::Goodbye) {
            self.ended.get_or_insert(signal.stamp.time);
        } else if signal.method() == Some(HttpMethod::Delete)
            && signal.status().is_some_and(is_failure)
        {
            self.ended = None;
        }
    }

    fn add_sdp(&mut self, role: Role, sdp: &Sdp, side: Side, signal: &Signal) -> bool {
        if self.history.halves().all(|half| half.sent.side != side) {
            self.is_behind_server[side] = signal.is_from_server;
        }
        let sent = Sent {
            sdp: sdp.description.clone(),
            stamp: signal.stamp,
            side,
            party: Party {
                name: PartyName::Address(signal.flow.source.host),
                agent: signal.agent.clone(),
            },
            message: MessageId(self.ladder.len() as u32),
            rewritten_from: None,
            rewrites: 0,
            hides_author: false,
            // No offer here was solicited, as one in a SIP response is.
            carrier: if role == Role::Offer {
                Carrier::Request
            } else {
                Carrier::Response
            },
            require: Text::default(),
        };
        let half = Half {
            sdp: sdp.clone(),
            sent,
            hops: vec![signal.flow],
            relayed: None,
        };
        match role {
            Role::Offer => self.history.add_offer(half),
            Role::Answer => self.history.add_answer(half),
            Role::ProvisionalAnswer => {
                self.history.add_preview(half);
                true
            }
        }
    }

    fn add_fragment(&mut self, fragment: &Arc<Description>, side: Side) -> bool {
        let mut known = self.fragments.iter();
        let is_new = known.all(|(_, known)| known.text() != fragment.text());
        if is_new {
            self.fragments.push((side, fragment.clone()));
        }
        is_new
    }

    /// Takes a response that has no answer in it. `side` sent it.
    fn add_status(&mut self, signal: &Signal, side: Side) {
        let (Some(HttpMethod::Post), Some(code)) = (signal.method(), signal.status()) else {
            return;
        };
        let refusal = (code >= 300).then_some(Refusal {
            code,
            rejects_sdp: matches!(code, 406 | 422 | 488),
        });
        self.history.conclude(side.other(), refusal, signal.stamp);
    }

    fn add_step(&mut self, signal: &Signal) {
        let is_whip = self.protocol == Protocol::Whip || matches!(signal.content, Content::Status);
        let step = LadderStep {
            stamp: signal.stamp,
            flow: signal.flow,
            method: if is_whip {
                signal.method_name()
            } else {
                signal.kind()
            }
            .into(),
            status: if is_whip { signal.status() } else { None },
            cseq: 0,
            has_sdp: signal.opens_session(),
        };
        // A refusal with a counter-offer is two signals in one message.
        self.ladder.pop_if(|last| {
            step.status.is_some()
                && last.status == step.status
                && last.stamp == step.stamp
                && step.has_sdp
        });
        self.ladder.push(step);
    }

    /// The device that wrote a side's SDP, or else the one to which the other side's was sent.
    fn party(&self, side: Side) -> Party {
        if let Some(half) = self.history.halves().find(|half| half.sent.side == side) {
            return half.sent.party.clone();
        }
        let last_hop = self
            .history
            .halves()
            .next()
            .and_then(|half| half.hops.last());
        Party {
            name: PartyName::Address(last_hop.unwrap_or(&self.hops[0].0).destination.host),
            agent: Text::default(),
        }
    }

    /// Whether a side's SDP came from a JSON server, and names only other hosts' addresses.
    fn is_relayed(&self, side: Side) -> bool {
        if self.protocol != Protocol::Json || !self.is_behind_server[side] {
            return false;
        }
        let whole = self
            .history
            .halves()
            .map(|half| (half.sent.side, &half.sent.sdp));
        let fragments = self.fragments.iter().map(|(side, sdp)| (*side, sdp));
        let hosts: Vec<Host> = whole
            .chain(fragments)
            .filter(|(own, _)| *own == side)
            .flat_map(|(_, sdp)| sdp.sections().flat_map(addresses_of))
            .map(|(endpoint, _)| endpoint.host)
            .filter(|host| !host.ip().is_unspecified())
            .collect();
        let server = self.party(side).name;
        !hosts.is_empty() && hosts.iter().all(|host| PartyName::Address(*host) != server)
    }
}
