//! What the engine sees of signalling, whichever protocol carries it.
//!
//! A protocol is one variant of [`SignallingLog`]. If each of its messages names its call, it is
//! one of [`Message`] too.
//! Messages on the web name no call, so [`web`] finds their sessions and adds them there.

use std::sync::Arc;
use std::time::Duration;

use smallvec::SmallVec;

use super::clues::LinkClues;
use super::phase::Phase;
use super::supplied::{self, Supplied};
use super::web;
use super::{rtsp, sap, sip};
use crate::base::{Flow, Protocol, Skipped, Span, Stamp, Text, Time};
use crate::negotiation::{Dialog, LadderStep};
use crate::net::Packet;
use crate::sdp::Description;

/// One signalling message, borrowed from its packet.
pub enum Message<'a> {
    Sip(sip::Message<'a>),
}

impl<'a> Message<'a> {
    /// Reads a message. The error is the reason under which it is counted as skipped.
    #[inline]
    pub fn read(protocol: Protocol, packet: &Packet<'a>) -> Result<Self, &'static str> {
        match protocol {
            Protocol::Sip => sip::Message::parse(packet.payload, packet.is_truncated())
                .map(Self::Sip)
                .ok_or("SIP messages with no readable Call-ID, CSeq or tags"),
            _ => Err("messages of a signalling protocol that is not read"),
        }
    }

    /// The identifier that all messages of its call share.
    pub fn call_id(&self) -> &[u8] {
        match self {
            Self::Sip(message) => message.call_id,
        }
    }

    /// Whether it answers another message.
    pub fn is_response(&self) -> bool {
        match self {
            Self::Sip(message) => !message.is_request(),
        }
    }

    /// Whether it is a SIP INVITE, by which `invite_call_ids` counts calls.
    pub fn is_setup_request(&self) -> bool {
        match self {
            Self::Sip(message) => message.is_invite(),
        }
    }

    /// What may tie its call to other legs. `link_headers` names more headers to read.
    #[inline]
    pub fn link_clues<'m>(&'m self, link_headers: &'m [Text]) -> Option<LinkClues<'m>> {
        match self {
            Self::Sip(message) => message.link_clues(link_headers),
        }
    }

    /// Whether it is worth opening a call for. A call may have begun before the capture did, so
    /// any message that may hold an offer or an answer is.
    pub fn opens_call(&self) -> bool {
        match self {
            Self::Sip(message) => message.is_invite() || message.may_hold_sdp(),
        }
    }
}

/// The signalling of one call in progress.
#[expect(
    clippy::large_enum_variant,
    reason = "most calls are SIP, and a box would cost each an allocation"
)]
pub enum SignallingLog {
    Sip(sip::MessageLog),
    Web(Box<web::Session>),
    Rtsp(Box<rtsp::Log>),
    Sap(Box<sap::Log>),
    /// SDP from files. No message adds to it.
    Supplied(Arc<Supplied>),
}

/// The signalling of a call that has ended.
pub struct FinishedLog {
    pub dialogs: SmallVec<[Dialog; 1]>,
    pub ladder: Vec<LadderStep>,
}

impl SignallingLog {
    /// An empty log for the protocol of `first`, which is still to be added.
    pub fn for_message(first: &Message<'_>) -> Self {
        match first {
            Message::Sip(_) => Self::Sip(sip::MessageLog::default()),
        }
    }

    /// The protocol of its messages.
    pub fn protocol(&self) -> Protocol {
        match self {
            Self::Sip(_) => Protocol::Sip,
            Self::Web(session) => session.protocol(),
            Self::Rtsp(_) => Protocol::Rtsp,
            Self::Sap(_) => Protocol::Sap,
            Self::Supplied(_) => Protocol::File,
        }
    }

    /// The session, if it is signalled by WHIP or JSON.
    pub fn as_web(&self) -> Option<&web::Session> {
        match self {
            Self::Web(session) => Some(session),
            _ => None,
        }
    }

    /// Records a message. Returns its SDP, whose addresses the call should claim, unless the
    /// message is a retransmission.
    pub fn add(
        &mut self,
        message: &Message<'_>,
        stamp: Stamp,
        flow: Flow,
        skipped: &mut Skipped,
    ) -> Option<Arc<Description>> {
        match (self, message) {
            (Self::Sip(log), Message::Sip(message)) => log.add(message, stamp, flow, skipped),
            _ => None,
        }
    }

    /// Its SDP, if that came from files.
    pub fn supplied(&self) -> Option<&Arc<Supplied>> {
        match self {
            Self::Supplied(session) => Some(session),
            _ => None,
        }
    }

    /// How far the call has got.
    pub fn phase(&self) -> Phase {
        match self {
            Self::Sip(log) => log.state().phase(),
            Self::Web(session) => session.phase(),
            Self::Rtsp(log) => log.phase(),
            Self::Sap(log) => log.phase(),
            Self::Supplied(_) => Phase::Up,
        }
    }

    /// The time of the latest message.
    pub fn last_message(&self) -> Time {
        match self {
            Self::Sip(log) => log.state().last_message,
            Self::Web(session) => session.last_message(),
            Self::Rtsp(log) => log.declarations.last_message,
            Self::Sap(log) => log.declarations.last_message,
            Self::Supplied(_) => Time::default(),
        }
    }

    /// How long a silence ends the call in its present phase.
    pub fn timeout(&self, has_media: bool) -> Duration {
        match self {
            Self::Sip(log) => log.state().timeout(has_media),
            Self::Web(session) => session.timeout(has_media),
            Self::Rtsp(log) => log.timeout(),
            Self::Sap(log) => log.timeout(),
            Self::Supplied(_) => supplied::SILENCE,
        }
    }

    /// Whether a message of the call travelled on this connection, in either direction.
    pub fn uses(&self, connection: Flow) -> bool {
        let is_on_it = |flow: Flow| flow == connection || flow == connection.reversed();
        match self {
            Self::Sip(log) => log.flows().any(is_on_it),
            Self::Web(session) => session.flows().any(is_on_it),
            Self::Rtsp(log) => log.uses(connection),
            Self::Sap(_) | Self::Supplied(_) => false,
        }
    }

    /// A call's identifier as reports show it.
    pub fn id_text(&self, id: &[u8]) -> Text {
        match self {
            Self::Sip(_) => sip::short_text(id),
            Self::Web(session) => session.call_id(),
            Self::Rtsp(log) => log.call_id(),
            Self::Sap(log) => log.call_id(),
            Self::Supplied(session) => session.call_id(),
        }
    }

    /// Pairs offers with answers. `lost` lists the times in which the call's connections lost
    /// bytes, and `last_seen` is the time of its last packet of any kind.
    pub fn finish(&self, lost: &[Span], last_seen: Time) -> FinishedLog {
        match self {
            Self::Web(session) => session.finish(lost, last_seen),
            Self::Sip(log) => FinishedLog {
                dialogs: log.dialogs(lost, last_seen),
                ladder: log.ladder(),
            },
            Self::Rtsp(log) => log.finish(last_seen),
            Self::Sap(log) => log.finish(last_seen),
            Self::Supplied(session) => FinishedLog {
                dialogs: [session.dialog()].into(),
                ladder: Vec::new(),
            },
        }
    }
}
