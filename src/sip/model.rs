//! What the signalling of a finished call amounts to: dialogs, and their offer/answer exchanges.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use crate::base::{Flow, Host, Stamp, Text, Time};
use crate::sdp::Description;

/// Which end of a dialog. Either may make an offer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Side {
    Caller,
    Callee,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Caller, Self::Callee];

    pub fn other(self) -> Self {
        match self {
            Self::Caller => Self::Callee,
            Self::Callee => Self::Caller,
        }
    }
}

impl<T> Index<Side> for [T; 2] {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

impl<T> IndexMut<Side> for [T; 2] {
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self[side as usize]
    }
}

/// A device that can be judged.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Party {
    pub name: PartyName,
    /// Its User-Agent or Server header; empty if it sent none.
    pub agent: Text,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PartyName {
    Address(Host),
    /// `offerer` or `answerer`, for SDP texts that come with no capture.
    Role(&'static str),
}

impl std::fmt::Display for PartyName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Address(host) => host.fmt(f),
            Self::Role(role) => f.write_str(role),
        }
    }
}

/// One rung of a call's ladder: a SIP message on one hop, without its retransmissions.
#[derive(Clone, Debug)]
pub struct Rung {
    pub stamp: Stamp,
    pub flow: Flow,
    /// The method of the CSeq header.
    pub method: Text,
    /// `None` for a request.
    pub status: Option<u16>,
    pub cseq: u32,
    pub has_sdp: bool,
}

/// An offer or an answer, as one device sent it.
#[derive(Clone, Debug)]
pub struct Sent {
    pub sdp: Arc<Description>,
    /// Its first appearance. For SDP texts, `frame` is the position of the file, from 1.
    pub stamp: Stamp,
    pub side: Side,
    /// The first device seen sending this text, and so not a proxy that passed it on.
    pub party: Party,
    /// The same on every hop and fork that carried the SIP message, whether or not it was rewritten.
    pub message: MessageId,
    /// What `party` received in that message, if it rewrote the SDP.
    pub rewritten_from: Option<Arc<Description>>,
    /// How many rewrites the message had been through when it was sent with this text.
    pub rewrites: u8,
    /// `party` is a proxy, and the hop on which it got the message was not captured.
    pub hides_author: bool,
    pub carrier: Carrier,
    /// The option tags of the Require header, separated by commas.
    pub require: Text,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MessageId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier {
    Request,
    Response,
    /// An SDP text with no SIP around it.
    File,
}

/// One offer and what became of it.
#[derive(Clone, Debug)]
pub struct Exchange {
    pub offerer: Side,
    /// `None` if it was not captured or could not be read.
    pub offer: Option<Sent>,
    pub answer: Option<Sent>,
    /// Another text of the answer that media may follow: that of an unreliable 1xx, or of a 2xx
    /// that does not repeat a reliable one.
    pub preview: Option<Sent>,
    pub outcome: Outcome,
    /// An exchange before this one may be missing: the dialog began before the capture, or
    /// there is a hole in the CSeq numbers or in the byte stream. The exchange before it in
    /// the list is then no evidence of the state that this one changed.
    pub follows_gap: bool,
    pub start: Stamp,
    /// When the answer or the refusal came.
    pub end: Option<Stamp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Both halves were read, and the exchange took effect.
    Completed,
    /// The request ended with this status, so the state before it holds again. There can be an
    /// answer all the same, if a reliable 1xx carried it.
    Refused(u16),
    /// The offer was read, and no answer was seen.
    Unanswered,
    /// A half is missing, truncated or unreadable, so what is in force afterwards is unknown.
    Incomplete,
}

impl Exchange {
    /// The offer and the answer, if both were read.
    pub fn pair(&self) -> Option<(&Sent, &Sent)> {
        self.offer.as_ref().zip(self.answer.as_ref())
    }

    pub fn sent(&self) -> impl Iterator<Item = &Sent> {
        self.offer.iter().chain(&self.answer)
    }

    pub fn sent_by(&self, side: Side) -> Option<&Sent> {
        if side == self.offerer {
            self.offer.as_ref()
        } else {
            self.answer.as_ref()
        }
    }
}

/// One dialog, on one leg. Hops on which the SDP is the same form one leg.
#[derive(Clone, Debug)]
pub struct Dialog {
    /// `caller tag;callee tag`, followed by the leg if a relay rewrote the SDP.
    pub label: String,
    /// Indexed by [`Side`].
    pub parties: [Party; 2],
    /// In the order of their offers.
    pub exchanges: Vec<Exchange>,
    /// When a BYE or a final failure ended it.
    pub ended: Option<Time>,
    /// The last sign of life of its call, media included.
    pub last_seen: Time,
    /// SDP that is no whole offer or answer, and who sent it: trickled ICE candidates, the start
    /// of a truncated body, or a body whose role the capture does not show.
    pub fragments: Vec<(Side, Arc<Description>)>,
    /// Signalling may be missing from this time on, after the last exchange in the list.
    pub gap_from: Option<Time>,
}

impl Dialog {
    /// Rules apply only to such dialogs.
    pub fn uses_grouping(&self) -> bool {
        let sent = self
            .exchanges
            .iter()
            .flat_map(Exchange::sent)
            .map(|sent| &sent.sdp);
        sent.chain(self.fragments.iter().map(|(_, sdp)| sdp))
            .any(|sdp| sdp.uses_grouping())
    }
}
