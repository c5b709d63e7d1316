//! One offer or answer, with what the rules need to know about its surroundings.

use crate::base::{GroupIndex, SectionIndex};
use crate::negotiation::Sent;
use crate::sdp::{Description, Group, Section};

#[derive(Clone, Copy)]
pub struct SdpInContext<'a> {
    pub sdp: &'a Description,
    pub sent: &'a Sent,
    /// The offer, if this is its answer.
    pub offer: Option<&'a Description>,
    pub before: Before<'a>,
    /// For each group line of the SDP, an index into the session's groups.
    pub histories: &'a [Option<GroupIndex>],
}

/// The state that an exchange sets out to change.
#[derive(Clone, Copy)]
pub enum Before<'a> {
    /// No exchange of the dialog has completed yet.
    Nothing,
    /// The capture may lack the last exchange.
    Unknown,
    Agreed {
        offer: &'a Sent,
        answer: &'a Sent,
    },
}

impl<'a> SdpInContext<'a> {
    pub fn is_answer(&self) -> bool {
        self.offer.is_some()
    }

    pub fn role(&self) -> &'static str {
        if self.is_answer() { "answer" } else { "offer" }
    }

    /// The line of the offer that this line of the answer responds to.
    pub fn offered(&self, section: Section<'_>) -> Option<Section<'a>> {
        self.offer?.section(section.index)
    }

    /// The offer and the answer of the last completed exchange.
    pub fn agreed(&self) -> Option<(&'a Sent, &'a Sent)> {
        match self.before {
            Before::Agreed { offer, answer } => Some((offer, answer)),
            Before::Nothing | Before::Unknown => None,
        }
    }

    /// What this party sent in the last completed exchange.
    pub fn own_previous(&self) -> Option<&'a Sent> {
        self.agreed().map(|(offer, answer)| {
            if offer.side == self.sent.side {
                offer
            } else {
                answer
            }
        })
    }

    /// What the other party sent in the last completed exchange.
    pub fn peer_previous(&self) -> Option<&'a Sent> {
        self.agreed().map(|(offer, answer)| {
            if offer.side == self.sent.side {
                answer
            } else {
                offer
            }
        })
    }

    /// Whether the stream at this position was in use after the last completed exchange.
    pub fn was_live(&self, position: SectionIndex) -> bool {
        let is_live = |sent: &Sent| sent.sdp.section(position).is_some_and(Section::is_live);
        self.agreed()
            .is_some_and(|(offer, answer)| is_live(offer) && is_live(answer))
    }

    /// The group lines that have tags, each with its index into the session's groups.
    pub fn group_lines(
        &self,
    ) -> impl Iterator<Item = (&'a Group, Option<GroupIndex>)> + Clone + use<'a> {
        let lines = self.sdp.groups().iter().zip(self.histories.iter().copied());
        lines.filter(|(group, _)| !group.is_capability())
    }
}
