//! One offer or answer, with what the rules need to know about its surroundings.

use std::cell::OnceCell;

use crate::base::{GroupIndex, SectionIndex, Set};
use crate::negotiation::{Dialog, Exchange, Sent, Side};
use crate::sdp::{Description, Group, Pairing, Role, Section, Semantics};

/// An offer or answer, and its place in its dialog.
#[derive(Clone, Copy)]
pub struct SdpInContext<'a> {
    pub sdp: &'a Description,
    pub sent: &'a Sent,
    /// The offer, if this is its answer. An answer in a file may come without one.
    pub offer: Option<&'a Description>,
    /// To a declared description, only the rules for every SDP apply.
    pub role: Role,
    pub before: Before<'a>,
    /// For each group line of the SDP, an index into the session's groups.
    pub group_indexes: &'a [Option<GroupIndex>],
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
        self.role == Role::Answer
    }

    pub fn is_offer(&self) -> bool {
        self.role == Role::Offer
    }

    pub fn is_declared(&self) -> bool {
        self.role == Role::Declared
    }

    /// Whether the m-line is in use. Port 0 rejects nothing in a declared description.
    pub fn uses(&self, section: Section<'_>) -> bool {
        section.is_live() || self.is_declared()
    }

    /// The word `offer`, `answer` or `description`.
    pub fn role(&self) -> &'static str {
        self.role.noun()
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
        let lines = self
            .sdp
            .groups()
            .iter()
            .zip(self.group_indexes.iter().copied());
        lines.filter(|(group, _)| !group.is_capability())
    }
}

/// An answer, and what it is judged against.
#[derive(Clone, Copy)]
pub struct OfferAndAnswer<'a> {
    pub offer: &'a SdpInContext<'a>,
    pub answer: &'a SdpInContext<'a>,
    pub pairing: &'a Pairing,
    pub understood: &'a Understood<'a>,
}

/// The semantics that each side uses anywhere in a dialog. Most dialogs never need them collected.
pub struct Understood<'a> {
    dialog: &'a Dialog,
    used: OnceCell<Set<(Side, Semantics)>>,
}

impl<'a> Understood<'a> {
    pub fn of(dialog: &'a Dialog) -> Self {
        Self {
            dialog,
            used: OnceCell::new(),
        }
    }

    /// Whether some SDP of this side has a group line of this semantics.
    pub fn by(&self, side: Side, semantics: &Semantics) -> bool {
        let used = self.used.get_or_init(|| {
            let mut used = Set::default();
            for sent in self.dialog.exchanges.iter().flat_map(Exchange::sent) {
                for group in sent.sdp.groups() {
                    used.insert((sent.side, group.semantics.clone()));
                }
            }
            used
        });
        used.contains(&(side, semantics.clone()))
    }
}
