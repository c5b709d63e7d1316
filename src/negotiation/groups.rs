//! Follows each group of a dialog through its exchanges.

use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::{Dialog, Exchange, Outcome};
use crate::base::{ExchangeIndex, GroupIndex, SectionIndex, Set, Text};
use crate::sdp::{Description, Group, GroupAnswer, Pairing, Semantics};

/// How many of the newest groups a group line is compared with: as many as one SDP can hold.
const MAX_COMPARED: usize = 256;

/// One group over the life of a dialog. It stays the same group when it gains or loses members.
#[derive(Clone, Debug)]
pub struct GroupHistory {
    pub semantics: Semantics,
    /// Every mid that it was negotiated with, or if it never was, offered with.
    pub mids: SmallVec<[Text; 3]>,
    /// `Negotiated` if any exchange negotiated it.
    pub status: GroupStatus,
    /// The exchange that first negotiated it, or else the first that names it.
    pub exchange: ExchangeIndex,
    /// Each exchange that put it in force, in order.
    pub terms: SmallVec<[AcceptedGroup; 1]>,
    /// Each exchange that names it, in order.
    pub mentions: SmallVec<[Mention; 1]>,
}

/// The lines that stand for a group in one exchange, as indexes into the groups of each SDP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mention {
    pub exchange: ExchangeIndex,
    pub offered: Option<usize>,
    pub answered: Option<usize>,
}

/// A group as one answer, or one declared description, has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AcceptedGroup {
    pub exchange: ExchangeIndex,
    /// The m-line positions of the members that are live in both SDPs, in the answer's tag order.
    pub members: SmallVec<[SectionIndex; 4]>,
}

/// What became of a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupStatus {
    /// An answer put it in force.
    Negotiated,
    /// A description that needs no answer put it in force.
    Declared,
    /// The answer left it out or rejected its members, or the offer was refused for its SDP.
    Declined,
    /// It breaks the grouping framework, as with an unknown tag, and so has no effect.
    Void,
    /// No answer to it took effect.
    Unanswered,
}

impl GroupStatus {
    /// Whether the group came into force, and so binds the media.
    pub fn is_in_force(self) -> bool {
        matches!(self, Self::Negotiated | Self::Declared)
    }

    /// A group has the most telling status that any exchange gave it.
    fn precedence(self) -> u8 {
        match self {
            Self::Unanswered => 0,
            Self::Declined => 1,
            Self::Void => 2,
            Self::Declared => 3,
            Self::Negotiated => 4,
        }
    }
}

/// The groups of a dialog, in the order in which they first appear.
pub fn follow_groups(dialog: &Dialog) -> TiVec<GroupIndex, GroupHistory> {
    let mut found = Histories::default();
    for (index, exchange) in dialog.exchanges.iter_enumerated() {
        found.read(index, exchange);
    }
    for history in &mut found.list {
        history.mids = mids_of(history, dialog).unwrap_or_default();
    }
    found.list.into()
}

/// The groups found so far in a dialog.
#[derive(Default)]
struct Histories<'a> {
    list: Vec<GroupHistory>,
    /// For each history, the line that says what its members now are.
    latest: SmallVec<[&'a Group; 4]>,
}

impl<'a> Histories<'a> {
    /// Adds what one exchange says of each group.
    fn read(&mut self, index: ExchangeIndex, exchange: &'a Exchange) {
        let [offer, answer] =
            [&exchange.offer, &exchange.answer].map(|sent| sent.as_ref().map(|sent| &*sent.sdp));
        let mention = |offered, answered| Mention {
            exchange: index,
            offered,
            answered,
        };
        let without_answer = match exchange.outcome {
            Outcome::Refused(refusal) if refusal.rejects_sdp => GroupStatus::Declined,
            _ if exchange.is_declared() => GroupStatus::Declared,
            _ => GroupStatus::Unanswered,
        };
        let (Some(offer), Some(answer)) = (offer, answer) else {
            let Some(sdp) = offer.or(answer) else { return };
            for (line, group) in tagged_lines(sdp) {
                let is_void = group.unknown_tag.is_some() || !sdp.identifies_its_lines();
                let status = if is_void {
                    GroupStatus::Void
                } else {
                    without_answer
                };
                // Port 0 rejects nothing in a declared description, so every member counts.
                let accepted = (status == GroupStatus::Declared).then(|| AcceptedGroup {
                    exchange: index,
                    members: sdp.members(group).map(|member| member.index).collect(),
                });
                self.note(
                    group,
                    mention(offer.and(Some(line)), answer.and(Some(line))),
                    status,
                    accepted,
                );
            }
            return;
        };
        if !offer.forms_groups() && !answer.forms_groups() {
            return;
        }
        let pairing = Pairing::of(offer, answer);
        let note_answer = |found: &mut Self, line: usize, offered: Option<usize>| {
            let group = &answer.groups()[line];
            let is_accepted = pairing.is_sound && pairing.answers[line].is_accepted();
            let members = if is_accepted {
                live_members(offer, answer, group)
            } else {
                SmallVec::new()
            };
            let status = if !is_accepted {
                GroupStatus::Void
            } else if members.is_empty() {
                GroupStatus::Declined
            } else if exchange.outcome == Outcome::Completed {
                GroupStatus::Negotiated
            } else {
                without_answer
            };
            let accepted = (status == GroupStatus::Negotiated).then_some(AcceptedGroup {
                exchange: index,
                members,
            });
            // A group that did not come into force is known by its line in the offer.
            let known_by = match offered {
                Some(offered) if accepted.is_none() => &offer.groups()[offered],
                _ => group,
            };
            found.note(known_by, mention(offered, Some(line)), status, accepted);
        };
        for (line, group) in tagged_lines(offer) {
            let mut answers = pairing.answers_to(line).peekable();
            if answers.peek().is_none() {
                let is_void = !pairing.is_sound || group.unknown_tag.is_some();
                let status = if is_void {
                    GroupStatus::Void
                } else {
                    GroupStatus::Declined
                };
                self.note(group, mention(Some(line), None), status, None);
            }
            for answered in answers {
                note_answer(self, answered, Some(line));
            }
        }
        for (line, _) in pairing
            .answers
            .iter()
            .enumerate()
            .filter(|(_, answer)| **answer == GroupAnswer::Unoffered)
        {
            note_answer(self, line, None);
        }
    }

    /// Adds one mention to the history that the group line continues, or to a new one.
    fn note(
        &mut self,
        group: &'a Group,
        mention: Mention,
        status: GroupStatus,
        accepted: Option<AcceptedGroup>,
    ) {
        let index = self
            .continued_by(group, mention.exchange)
            .unwrap_or_else(|| {
                self.latest.push(group);
                // Most dialogs have one group, and a first push would make room for four.
                if self.list.is_empty() {
                    self.list.reserve_exact(1);
                }
                self.list.push(GroupHistory {
                    semantics: group.semantics.clone(),
                    mids: SmallVec::new(),
                    status,
                    exchange: mention.exchange,
                    terms: SmallVec::new(),
                    mentions: SmallVec::new(),
                });
                self.list.len() - 1
            });
        let history = &mut self.list[index];
        if accepted.is_some() || history.terms.is_empty() {
            self.latest[index] = group;
        }
        if accepted.is_some() && history.terms.is_empty() {
            history.exchange = mention.exchange;
        }
        if status.precedence() > history.status.precedence() {
            history.status = status;
        }
        history.terms.extend(accepted);
        history.mentions.push(mention);
    }

    /// The earlier group of the same semantics most like this line, unless another line took it.
    fn continued_by(&self, group: &Group, exchange: ExchangeIndex) -> Option<usize> {
        let candidates = self
            .list
            .iter()
            .zip(&self.latest)
            .enumerate()
            .rev()
            .take(MAX_COMPARED);
        candidates
            .filter(|(_, (history, _))| {
                history
                    .mentions
                    .last()
                    .is_some_and(|last| last.exchange != exchange)
            })
            .filter(|(_, (history, _))| history.semantics == group.semantics)
            .filter_map(|(index, (_, latest))| {
                let overlap = latest.positions.overlap(&group.positions);
                let is_related =
                    overlap > 0 || (group.members.is_empty() && latest.mids == group.mids);
                is_related.then_some((index, (overlap, latest.positions == group.positions)))
            })
            .max_by_key(|(_, likeness)| *likeness)
            .map(|(index, _)| index)
    }
}

/// The group lines that name members, with their indexes.
fn tagged_lines(sdp: &Description) -> impl Iterator<Item = (usize, &Group)> {
    sdp.groups()
        .iter()
        .enumerate()
        .filter(|(_, group)| !group.is_capability())
}

/// The members of an answered group that neither side rejected.
fn live_members(
    offer: &Description,
    answer: &Description,
    group: &Group,
) -> SmallVec<[SectionIndex; 4]> {
    // Sections with `a=bundle-only` and port 0 need a member with a port to carry them.
    if group.semantics == Semantics::Bundle
        && answer.members(group).all(|section| section.port() == 0)
    {
        return SmallVec::new();
    }
    answer
        .members(group)
        .filter(|section| {
            section.is_live()
                && offer
                    .section(section.index)
                    .is_some_and(|offered| offered.is_live())
        })
        .map(|section| section.index)
        .collect()
}

/// The mids for [`GroupHistory::mids`].
fn mids_of(history: &GroupHistory, dialog: &Dialog) -> Option<SmallVec<[Text; 3]>> {
    if history.terms.is_empty() {
        let mention = history.mentions.first()?;
        let exchange = &dialog.exchanges[mention.exchange];
        let (sent, line) = exchange
            .offer
            .as_ref()
            .zip(mention.offered)
            .or(exchange.answer.as_ref().zip(mention.answered))?;
        return Some(sent.sdp.groups()[line].mids.clone());
    }
    let mids = history.terms.iter().flat_map(|accepted| {
        let last_word = dialog.exchanges[accepted.exchange].sent().last();
        accepted
            .members
            .iter()
            .filter_map(move |position| last_word?.sdp.section(*position)?.mid())
    });
    if history.terms.len() == 1 {
        return Some(mids.map(Text::from).collect());
    }
    let mut seen = Set::default();
    Some(
        mids.filter(|mid| seen.insert(*mid))
            .map(Text::from)
            .collect(),
    )
}
