//! Offers, answers, and the exchanges that pair them.

use std::sync::Arc;

use super::{Party, Side, Views};
use crate::base::{Stamp, Text, Time};
use crate::sdp::Description;

/// An offer or an answer, as one device sent it.
#[derive(Clone, Debug)]
pub struct Sent {
    pub sdp: Arc<Description>,
    /// Its first appearance. For SDP texts, `frame` is the position of the file, from 1.
    pub stamp: Stamp,
    pub side: Side,
    /// The first device seen sending this text, and so not a proxy that passed it on.
    pub party: Party,
    /// The message that carried it, which is the same on every hop and fork, rewritten or not.
    pub message: MessageId,
    /// What `party` had received, if it rewrote the SDP of that message or is a B2BUA that passed
    /// the SDP on from another leg.
    pub rewritten_from: Option<Arc<Description>>,
    /// How many rewrites the message had been through when it was sent with this text.
    pub rewrites: u8,
    /// `party` is a proxy, and the hop on which it got the message was not captured.
    pub hides_author: bool,
    pub carrier: Carrier,
    /// The option tags of the Require header, separated by commas.
    pub require: Text,
}

/// Tells the messages of one call apart. All copies of a message have the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MessageId(pub u32);

/// The kind of message that carried an SDP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier {
    Request,
    Response,
    /// An SDP text with no signalling around it.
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
    /// The latest time at which the answer may first have reached the offerer: that of its last
    /// retransmission, but no later than its acknowledgement. `None` if it was sent once.
    pub answer_arrived: Option<Time>,
    /// For a declared description whose media may be in the capture, what it means to each side.
    pub views: Option<Views>,
}

/// How an exchange ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// All its halves were read, and the exchange took effect.
    Completed,
    /// The offer was turned down, so the state before it holds again. There can be an answer all
    /// the same, if an early response carried it.
    Refused(Refusal),
    /// The offer was read, and no answer was seen.
    Unanswered,
    /// A half is missing, truncated or unreadable, so what is in force afterwards is unknown.
    Incomplete,
}

/// How an offer was turned down, as its carrier states it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refusal {
    /// The carrier's status code. Reports show it, and it decides nothing.
    pub code: u16,
    /// The SDP was the reason, and not a busy line or a missing password, say.
    pub rejects_sdp: bool,
}

impl Exchange {
    /// The exchange that consists of one declared description.
    pub fn declared(description: Sent) -> Self {
        Self {
            answer_arrived: None,
            views: None,
            offerer: description.side,
            start: description.stamp,
            end: Some(description.stamp),
            offer: Some(description),
            answer: None,
            preview: None,
            outcome: Outcome::Completed,
            follows_gap: false,
        }
    }

    /// Whether it took effect, so that the media that follows is judged by it.
    pub fn is_in_force(&self) -> bool {
        self.outcome == Outcome::Completed
    }

    /// Whether it is a description that no answer follows, such as a sender's SDP file.
    pub fn is_declared(&self) -> bool {
        self.is_in_force() && self.answer.is_none()
    }

    /// The offer and the answer, if both were read.
    pub fn pair(&self) -> Option<(&Sent, &Sent)> {
        self.offer.as_ref().zip(self.answer.as_ref())
    }

    /// Whichever of the offer and the answer were read.
    pub fn sent(&self) -> impl Iterator<Item = &Sent> {
        self.offer.iter().chain(&self.answer)
    }

    /// The SDP that says where a side receives and what it may send, if that is known.
    pub fn sdp_of(&self, side: Side) -> Option<&Description> {
        match &self.views {
            Some(views) => Some(&views[side]),
            None => self.sent_by(side).map(|sent| &*sent.sdp),
        }
    }

    /// The half that this side sent, if it was read.
    pub fn sent_by(&self, side: Side) -> Option<&Sent> {
        if side == self.offerer {
            self.offer.as_ref()
        } else {
            self.answer.as_ref()
        }
    }
}
