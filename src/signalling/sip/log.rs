//! What is kept of a call's SIP messages until the call ends.
//!
//! Offers are paired with answers only then, because messages cross, are lost, and reach a
//! capture out of order.

use std::hash::BuildHasher;
use std::sync::Arc;

use smallvec::SmallVec;

use super::address::{last_value, until};
use super::alternatives::Fallback;
use super::body::{Found, find_sdp};
use super::header::{parameter, short_text};
use super::key::{Key, Tag};
use super::message::{Message, Method};
use super::nat::NatSigns;
use super::state::CallState;
use super::status;
use crate::base::{Flow, Limit, Skipped, Stamp, Text, Time, text};
use crate::negotiation::LadderStep;
use crate::sdp::Description;
use crate::signalling::limits;

/// How far back a retransmission, or the same SDP on another hop, is looked for.
const LOOK_BACK: usize = 64;

/// Room for the messages of a plain call: INVITE, 100, 180, 200, ACK, BYE and 200.
const USUAL_MESSAGES: usize = 7;

/// What a message's body holds.
#[derive(Clone, Debug)]
pub(super) enum Body {
    None,
    /// A whole offer or answer.
    Sdp(Arc<Description>),
    /// Trickled ICE candidates.
    Fragment(Arc<Description>),
    /// There is or may be SDP, of which at most the start could be read.
    Unreadable(Option<Arc<Description>>),
}

impl Body {
    /// The SDP, if it is a whole offer or answer.
    pub fn sdp(&self) -> Option<&Arc<Description>> {
        match self {
            Self::Sdp(sdp) => Some(sdp),
            _ => None,
        }
    }

    /// Whatever could be read, whole or not.
    pub fn description(&self) -> Option<&Arc<Description>> {
        match self {
            Self::Sdp(sdp) | Self::Fragment(sdp) | Self::Unreadable(Some(sdp)) => Some(sdp),
            Self::None | Self::Unreadable(None) => None,
        }
    }

    /// Whether it holds an offer or an answer, readable or not.
    pub fn negotiates(&self) -> bool {
        matches!(self, Self::Sdp(_) | Self::Unreadable(_))
    }
}

/// One message on one hop.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub key: Key,
    pub stamp: Stamp,
    /// The time of its last retransmission.
    pub repeated: Option<Time>,
    pub flow: Flow,
    /// `flow`, except that a response is taken to retrace the path of its request. It may in fact
    /// go to the port in Via, or come from any port (RFC 3261 §18.2.2).
    pub hop: Flow,
    pub via_count: u8,
    /// A hash of this hop's Via branch, which a response shares with its request.
    top_branch: u32,
    /// A hash of the first sender's Via branch. Copies share it unless a hop hid the Vias.
    pub branch: u32,
    /// The headers show that the sender is a proxy.
    pub is_forwarded: bool,
    /// Read only from messages with SDP.
    pub nat: NatSigns,
    pub body: Body,
    pub agent: Text,
    pub require: Text,
}

/// The SIP messages of one call, in the order of capture and without retransmissions.
#[derive(Debug, Default)]
pub struct MessageLog {
    pub(super) entries: Vec<Entry>,
    tags: SmallVec<[Text; 2]>,
    tag_pairs: SmallVec<[[Tag; 2]; 4]>,
    /// How many hops have carried SDP.
    hop_count: usize,
    pub(super) fallbacks: Vec<Fallback>,
    sdp_bytes: usize,
    /// When a limit was reached, and messages began to be left out.
    pub(super) full_since: Option<Time>,
    pub(super) state: CallState,
}

impl MessageLog {
    /// Records a message. Returns its SDP, unless it is a retransmission.
    pub fn add(
        &mut self,
        message: &Message<'_>,
        stamp: Stamp,
        flow: Flow,
        skipped: &mut Skipped,
    ) -> Option<Arc<Description>> {
        let [from, to] = message.tags();
        let (Some(from), Some(to)) = (self.tag(from), self.tag(to)) else {
            self.leave_out(limits::TAGS, stamp, skipped);
            return None;
        };
        let key = Key {
            from,
            cseq: message.cseq,
            method: message.method.clone(),
            to,
            status: message.status,
            rseq: message.rseq,
        };
        if !self.tag_pairs.contains(&key.tag_pair()) {
            if !limits::DIALOGS.admits(self.tag_pairs.len()) {
                self.leave_out(limits::DIALOGS, stamp, skipped);
                return None;
            }
            self.tag_pairs.push(key.tag_pair());
        }
        self.state.follow(&key, flow, stamp.time, skipped);
        if let Some(limit) = self.limit_reached() {
            self.leave_out(limit, stamp, skipped);
            return None;
        }
        // Responses to INFO, OPTIONS and the like serve only the ladder, so they give way first.
        let is_minor = matches!(key.method, Method::Other(_)) && !key.is_request();
        if is_minor && !limits::MESSAGES_WITH_MINOR_RESPONSES.admits(self.entries.len()) {
            return None;
        }
        let body = self.read_body(message, &key, skipped);
        let address = |body: &Body| body.description().map(Arc::as_ptr);
        let mut recent = self.entries.iter_mut().rev().take(LOOK_BACK);
        if let Some(original) = recent
            .find(|old| old.key == key && old.flow == flow && address(&old.body) == address(&body))
        {
            original.repeated = original.repeated.max(Some(stamp.time));
            return None;
        }
        let sdp = body.description().cloned();
        let mut branch = 0;
        let mut top_branch = 0;
        if sdp.is_some() || message.is_invite() {
            branch = hash_of_branch(last_value(message.last_via));
            top_branch = match message.via_count {
                1 => branch,
                _ => hash_of_branch(until(message.first_via, b",")),
            };
        }
        let hop = if sdp.is_some() && !key.is_request() {
            self.hop_of_response(&key, flow, top_branch)
        } else {
            flow
        };
        if sdp.is_some() && !self.has_carried_sdp(hop) {
            if !limits::HOPS.admits(self.hop_count) {
                self.leave_out(limits::HOPS, stamp, skipped);
                return None;
            }
            self.hop_count += 1;
        }
        if message.has_surplus {
            skipped.count("runs of bytes after the Content-Length of a SIP message");
        }
        let kept = |header| {
            if body.negotiates() {
                short_text(header)
            } else {
                Text::default()
            }
        };
        if self.entries.is_empty() {
            self.entries.reserve_exact(USUAL_MESSAGES);
        }
        self.entries.push(Entry {
            key,
            stamp,
            repeated: None,
            flow,
            hop,
            via_count: message.via_count,
            top_branch,
            branch,
            is_forwarded: sdp.is_some() && message.is_forwarded_by(flow.source.host),
            nat: if sdp.is_some() {
                NatSigns::of(message, flow.source.host)
            } else {
                NatSigns::default()
            },
            // A proxy names itself only in the responses that it makes.
            agent: if message.status == Some(status::TRYING) {
                short_text(message.agent)
            } else {
                kept(message.agent)
            },
            require: kept(message.require),
            body,
        });
        sdp
    }

    pub fn state(&self) -> &CallState {
        &self.state
    }

    /// One step for each message on each hop.
    pub fn ladder(&self) -> Vec<LadderStep> {
        let step = |entry: &Entry| LadderStep {
            stamp: entry.stamp,
            flow: entry.flow,
            method: entry.key.method.name().into(),
            status: entry.key.status,
            cseq: entry.key.cseq,
            has_sdp: entry.body.negotiates(),
        };
        self.entries.iter().map(step).collect()
    }

    /// The 5-tuple of each message.
    pub fn flows(&self) -> impl Iterator<Item = Flow> {
        self.entries.iter().map(|entry| entry.flow)
    }

    pub(super) fn tag_text(&self, tag: Tag) -> &str {
        usize::from(tag.0)
            .checked_sub(1)
            .and_then(|index| self.tags.get(index))
            .map_or("", Text::as_str)
    }

    /// The path of a response's request, reversed; `flow` if the request was not captured.
    fn hop_of_response(&self, key: &Key, flow: Flow, top_branch: u32) -> Flow {
        let is_request = |entry: &&Entry| {
            entry.key.is_request()
                && (entry.key.from, entry.key.cseq) == (key.from, key.cseq)
                && entry.key.method == key.method
        };
        let paths = self
            .entries
            .iter()
            .filter(is_request)
            .filter_map(|request| {
                let back = request.flow.reversed();
                let is_answered = back == flow
                    || (request.top_branch == top_branch
                        && back.destination.host == flow.destination.host);
                is_answered.then_some(back)
            });
        paths
            .max_by_key(|back| (*back == flow, back.source.host == flow.source.host))
            .unwrap_or(flow)
    }

    fn has_carried_sdp(&self, hop: Flow) -> bool {
        self.entries.iter().any(|entry| {
            entry.body.description().is_some() && (entry.hop == hop || entry.hop == hop.reversed())
        })
    }

    fn limit_reached(&self) -> Option<Limit> {
        if !limits::MESSAGES.admits(self.entries.len()) {
            Some(limits::MESSAGES)
        } else if !limits::SDP_BYTES.admits(self.sdp_bytes) {
            Some(limits::SDP_BYTES)
        } else {
            None
        }
    }

    fn leave_out(&mut self, limit: Limit, stamp: Stamp, skipped: &mut Skipped) {
        self.full_since.get_or_insert(stamp.time);
        skipped.over("SIP messages", limit);
    }

    fn recent(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().rev().take(LOOK_BACK)
    }

    /// Numbers a tag, ignoring its case. Returns `None` if the call has too many.
    fn tag(&mut self, bytes: &[u8]) -> Option<Tag> {
        if bytes.is_empty() {
            return Some(Tag::NONE);
        }
        let position = |text: &[u8]| {
            self.tags
                .iter()
                .position(|known| known.as_bytes().eq_ignore_ascii_case(text))
        };
        let index = match self.tags.iter().position(|known| known.as_bytes() == bytes) {
            Some(index) => index,
            None => {
                let text = short_text(bytes);
                let index = position(text.as_bytes()).unwrap_or(self.tags.len());
                if !limits::TAGS.admits(index) {
                    return None;
                }
                if index == self.tags.len() {
                    self.tags.push(text);
                }
                index
            }
        };
        Some(Tag(index as u16 + 1))
    }

    fn read_body(&mut self, message: &Message<'_>, key: &Key, skipped: &mut Skipped) -> Body {
        // SDP in OPTIONS or in a refusal states capabilities, and negotiates nothing.
        let negotiates = message.method.negotiates() && key.is_request_or_progress();
        if !negotiates && (message.method.name() != "INFO" || message.is_cut) {
            return Body::None;
        }
        match find_sdp(message.content) {
            found if message.is_cut => {
                skipped.count("SIP messages cut short, so that their SDP is unknown");
                let Found::Sdp(head) = found else {
                    return Body::Unreadable(None);
                };
                let whole_lines = memchr::memrchr(b'\n', &head).unwrap_or(0);
                Body::Unreadable(self.parse(&head[..whole_lines], skipped))
            }
            Found::Sdp(text) if negotiates => self
                .parse(&text, skipped)
                .map_or(Body::Unreadable(None), Body::Sdp),
            Found::Choice(texts) if negotiates => self.read_choice(&texts, skipped),
            Found::Fragment(text) => self
                .parse(&text, skipped)
                .map_or(Body::None, Body::Fragment),
            Found::Hidden(reason) if negotiates => {
                skipped.count(reason);
                Body::Unreadable(None)
            }
            Found::TooDeep if negotiates => {
                skipped.over("SIP bodies", limits::MULTIPART_DEPTH);
                Body::Unreadable(None)
            }
            _ => Body::None,
        }
    }

    /// The last of several alternative descriptions. The others are kept as its fallbacks.
    fn read_choice(&mut self, texts: &[Vec<u8>], skipped: &mut Skipped) -> Body {
        let mut texts = texts.iter().rev();
        let Some(preferred) = texts.next().and_then(|text| self.parse(text, skipped)) else {
            return Body::Unreadable(None);
        };
        let is_known = |known: &Fallback| Arc::ptr_eq(&known.preferred, &preferred);
        if !self.fallbacks.iter().any(is_known) {
            for text in texts {
                if !limits::FALLBACKS.admits(self.fallbacks.len()) {
                    skipped.over("SDP bodies", limits::FALLBACKS);
                } else if let Some(sdp) = self.parse(text, skipped) {
                    let preferred = Arc::clone(&preferred);
                    self.fallbacks.push(Fallback { preferred, sdp });
                }
            }
        }
        Body::Sdp(preferred)
    }

    /// Parses SDP. Equal texts share one description, so that later code can compare pointers.
    fn parse(&mut self, bytes: &[u8], skipped: &mut Skipped) -> Option<Arc<Description>> {
        let text = text::from_wire(bytes);
        let is_same =
            |sdp: &&Arc<Description>| sdp.text().trim_ascii_end() == text.trim_ascii_end();
        if let Some(known) = self
            .recent()
            .filter_map(|entry| entry.body.description())
            .find(is_same)
        {
            return Some(Arc::clone(known));
        }
        self.sdp_bytes += text.len();
        Description::parse(text.into_owned())
            .map(Arc::new)
            .inspect_err(|cause| skipped.count(&format!("SDP bodies {cause}")))
            .ok()
    }
}

fn hash_of_branch(via: &[u8]) -> u32 {
    foldhash::fast::FixedState::default().hash_one(parameter(via, "branch")) as u32
}
