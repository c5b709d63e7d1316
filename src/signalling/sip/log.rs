//! What is kept of a call's SIP messages until the call ends.
//!
//! Offers are paired with answers only then, because messages cross, are lost, and reach a
//! capture out of order.

use std::hash::BuildHasher;
use std::sync::Arc;

use smallvec::SmallVec;

use super::CallState;
use super::body::{Found, find_sdp};
use super::header::{parameter, short_text};
use super::message::{Message, Method};
use crate::base::{Flow, Skipped, Stamp, Text, Time, text};
use crate::negotiation::LadderStep;
use crate::sdp::Description;

const MAX_MESSAGES: usize = 4096;
const MAX_SDP_BYTES: usize = 16 << 20;
const MAX_TAGS: usize = 128;
const OVER_LIMIT: &str =
    "SIP messages over a call's limit of 4096 messages, 128 tags or 16 MiB of SDP";
/// Responses to INFO, OPTIONS and the like only adorn the ladder, so they give way first.
const MAX_MESSAGES_WITH_CHATTER: usize = 512;
/// How far back a retransmission, or the same SDP on another hop, is looked for.
const LOOK_BACK: usize = 64;

/// A From or To tag, numbered within its call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Tag(u8);

impl Tag {
    pub const NONE: Self = Self(0);
}

/// What makes two copies the same message. The order keeps a transaction together.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub from: Tag,
    pub cseq: u32,
    pub method: Method,
    pub to: Tag,
    pub status: Option<u16>,
    pub rseq: Option<u32>,
}

#[derive(Clone, Debug)]
pub(super) enum Body {
    None,
    Sdp(Arc<Description>),
    Fragment(Arc<Description>),
    /// There is or may be SDP, of which at most the start could be read.
    Unreadable(Option<Arc<Description>>),
}

impl Body {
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

    pub fn negotiates(&self) -> bool {
        matches!(self, Self::Sdp(_) | Self::Unreadable(_))
    }
}

/// One message on one hop.
#[derive(Debug)]
pub(super) struct Entry {
    pub key: Key,
    pub stamp: Stamp,
    pub flow: Flow,
    pub via_count: u8,
    /// Equal for the copies of a message whose Via headers were left in place.
    pub origin: u32,
    pub is_forwarded: bool,
    pub body: Body,
    pub agent: Text,
    pub require: Text,
}

#[derive(Debug, Default)]
pub struct MessageLog {
    pub(super) entries: Vec<Entry>,
    tags: SmallVec<[Text; 2]>,
    sdp_bytes: usize,
    /// When a limit was reached, and messages began to be left out.
    pub(super) full_since: Option<Time>,
    pub(super) state: CallState,
}

impl MessageLog {
    /// Returns the message's SDP, unless it is a retransmission.
    pub fn add(
        &mut self,
        message: &Message<'_>,
        stamp: Stamp,
        flow: Flow,
        skipped: &mut Skipped,
    ) -> Option<Arc<Description>> {
        let [from, to] = message.tags();
        let tags = self.tag(from).zip(self.tag(to));
        let key = tags.map(|(from, to)| Key {
            from,
            cseq: message.cseq,
            method: message.method.clone(),
            to,
            status: message.status,
            rseq: message.rseq,
        });
        if let Some(key) = &key {
            self.state.follow(key, flow, stamp.time);
        }
        let has_room = self.entries.len() < MAX_MESSAGES && self.sdp_bytes < MAX_SDP_BYTES;
        let Some(key) = key.filter(|_| has_room) else {
            self.full_since.get_or_insert(stamp.time);
            skipped.count(OVER_LIMIT);
            return None;
        };
        let is_chatter = matches!(key.method, Method::Other(_)) && !message.is_request();
        if is_chatter && self.entries.len() >= MAX_MESSAGES_WITH_CHATTER {
            return None;
        }
        let body = self.read_body(message, skipped);
        let address = |body: &Body| body.description().map(Arc::as_ptr);
        if self
            .recent()
            .any(|old| old.key == key && old.flow == flow && address(&old.body) == address(&body))
        {
            return None;
        }
        let sdp = body.description().cloned();
        let kept = |header| {
            if body.negotiates() {
                short_text(header)
            } else {
                Text::default()
            }
        };
        if self.entries.is_empty() {
            self.entries.reserve_exact(7);
        }
        self.entries.push(Entry {
            key,
            stamp,
            flow,
            via_count: message.via_count,
            origin: if sdp.is_some() {
                origin_of(message.last_via)
            } else {
                0
            },
            is_forwarded: sdp.is_some() && message.is_forwarded_by(flow.source.host),
            agent: kept(message.agent),
            require: kept(message.require),
            body,
        });
        sdp
    }

    pub fn state(&self) -> &CallState {
        &self.state
    }

    pub fn ladder(&self) -> Vec<LadderStep> {
        let rung = |entry: &Entry| LadderStep {
            stamp: entry.stamp,
            flow: entry.flow,
            method: entry.key.method.name().into(),
            status: entry.key.status,
            cseq: entry.key.cseq,
            has_sdp: entry.body.negotiates(),
        };
        self.entries.iter().map(rung).collect()
    }

    pub fn flows(&self) -> impl Iterator<Item = Flow> {
        self.entries.iter().map(|entry| entry.flow)
    }

    pub(super) fn tag_text(&self, tag: Tag) -> &str {
        usize::from(tag.0)
            .checked_sub(1)
            .and_then(|index| self.tags.get(index))
            .map_or("", Text::as_str)
    }

    fn recent(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().rev().take(LOOK_BACK)
    }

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
                if index == MAX_TAGS {
                    return None;
                }
                if index == self.tags.len() {
                    self.tags.push(text);
                }
                index
            }
        };
        Some(Tag(index as u8 + 1))
    }

    fn read_body(&mut self, message: &Message<'_>, skipped: &mut Skipped) -> Body {
        // SDP in OPTIONS or in a refusal states capabilities, and negotiates nothing.
        let negotiates =
            message.method.negotiates() && matches!(message.status, None | Some(101..=299));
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
            Found::Fragment(text) => self
                .parse(&text, skipped)
                .map_or(Body::None, Body::Fragment),
            Found::Hidden(reason) if negotiates => {
                skipped.count(reason);
                Body::Unreadable(None)
            }
            _ => Body::None,
        }
    }

    /// Equal texts share one description, so that later code can compare pointers.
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

fn origin_of(via: &[u8]) -> u32 {
    foldhash::fast::FixedState::default().hash_one(parameter(via, "branch")) as u32
}
