//! How the m-lines and group lines of an answer relate to those of its offer (RFC 5888 §9).

use smallvec::SmallVec;

use super::{Description, Group, Section, Semantics};

/// How an answer's m-lines and group lines relate to those of its offer.
pub struct Pairing {
    /// The m-lines pair up and keep their mids. Otherwise every group of the exchange is void.
    pub is_sound: bool,
    /// One for each group line of the answer.
    pub answers: SmallVec<[GroupAnswer; 4]>,
}

/// What a group line of an answer is. Each number is an index into the groups of the offer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupAnswer {
    /// It has no tags.
    Capability,
    /// The offered group, or a part of it.
    Accepts(usize),
    /// A further part of an offered group that another line has already answered.
    Splits(usize),
    /// A second transport for what was offered as one BUNDLE group.
    SplitsBundle(usize),
    /// It has a member that the closest offered group lacks.
    Exceeds(usize),
    /// It, or the line that it answers, names a mid that does not exist.
    Disregarded(usize),
    /// The offer has no group of this semantics.
    Unoffered,
}

impl GroupAnswer {
    /// The offered line that this one responds to.
    pub fn offered(self) -> Option<usize> {
        match self {
            Self::Capability | Self::Unoffered => None,
            Self::Accepts(line)
            | Self::Splits(line)
            | Self::SplitsBundle(line)
            | Self::Exceeds(line)
            | Self::Disregarded(line) => Some(line),
        }
    }

    /// Whether the line puts a group in force.
    pub fn is_accepted(self) -> bool {
        matches!(self, Self::Accepts(_) | Self::Splits(_))
    }
}

impl Pairing {
    pub fn of(offer: &Description, answer: &Description) -> Self {
        let is_sound = offer.sections.len() == answer.sections.len()
            && offer.identifies_its_lines()
            && (answer.identifies_its_lines() || !answer.forms_groups())
            && paired_sections(offer, answer).all(|(offered, answered)| {
                !changes_mid(offered, answered)
                    && (offered.has_media_of(answered) || !answered.is_live())
            });
        let mut taken = SmallVec::new();
        let mut answers: SmallVec<_> = answer
            .groups
            .iter()
            .map(|_| GroupAnswer::Capability)
            .collect();
        // Large groups choose first, so that a small one does not take the only line that holds
        // them.
        let mut order: SmallVec<[usize; 4]> = (0..answers.len()).collect();
        order.sort_unstable_by_key(|line| {
            (std::cmp::Reverse(answer.groups[*line].members.len()), *line)
        });
        for line in order {
            answers[line] = classify(&answer.groups[line], offer, &mut taken);
        }
        Self { is_sound, answers }
    }

    /// The lines of the answer that respond to a group line of the offer.
    pub fn answers_to(&self, offered: usize) -> impl Iterator<Item = usize> {
        (0..self.answers.len()).filter(move |line| self.answers[*line].offered() == Some(offered))
    }
}

/// The m-lines of two SDPs, paired by position.
pub fn paired_sections<'a>(
    first: &'a Description,
    second: &'a Description,
) -> impl Iterator<Item = (Section<'a>, Section<'a>)> + Clone {
    first.sections().zip(second.sections())
}

/// Whether both sections have a mid, and not the same one.
pub fn changes_mid(before: Section<'_>, after: Section<'_>) -> bool {
    before
        .mid()
        .zip(after.mid())
        .is_some_and(|(before, after)| before != after)
}

/// Matches a group line of the answer with the closest offered line. `taken` holds the
/// offered lines that have been accepted already.
fn classify(group: &Group, offer: &Description, taken: &mut SmallVec<[usize; 4]>) -> GroupAnswer {
    if group.is_capability() {
        return GroupAnswer::Capability;
    }
    let closest = (offer.groups.iter().enumerate().rev())
        .filter(|(_, offered)| offered.semantics == group.semantics && !offered.is_capability())
        .max_by_key(|(line, offered)| {
            let is_valid = offered.unknown_tag.is_none() == group.unknown_tag.is_none();
            let overlap = offered.positions.overlap(&group.positions);
            (
                overlap,
                is_valid,
                !taken.contains(line),
                std::cmp::Reverse(offered.members.len()),
            )
        });
    let Some((line, offered)) = closest else {
        return GroupAnswer::Unoffered;
    };
    if offered.unknown_tag.is_some() || group.unknown_tag.is_some() {
        GroupAnswer::Disregarded(line)
    } else if offered.positions.overlap(&group.positions) < group.positions.count() {
        GroupAnswer::Exceeds(line)
    } else if !taken.contains(&line) {
        taken.push(line);
        GroupAnswer::Accepts(line)
    } else if group.semantics == Semantics::Bundle {
        GroupAnswer::SplitsBundle(line)
    } else {
        GroupAnswer::Splits(line)
    }
}
