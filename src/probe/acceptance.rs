//! Reads from the device's SDP whether a test can go on. The rules say whether that SDP is right.

use super::formats::accepted_formats;
use super::plan::{Family, Media, Offer, Test, TransportAttributes};
use crate::sdp::{Description, Key, Semantics};

/// How much of an offer the device took.
#[derive(Debug, PartialEq)]
pub enum Acceptance {
    Whole,
    /// It took less than the test is about, and a group whose media is still worth judging. The
    /// text says what is missing.
    Part(String),
    /// It took nothing that the test is about. The text says so.
    Nothing(String),
}

/// What an answer made of one group line of the plan.
struct AnsweredGroup {
    semantics: &'static str,
    /// The mids that a device which supports everything would keep.
    wanted: Vec<&'static str>,
    kept: Vec<&'static str>,
    /// The answer has a group line of the semantics that names a mid which it does not have.
    is_void: bool,
}

impl AnsweredGroup {
    fn of(group: &'static str, offer: &Offer, answer: &Description) -> Self {
        let mut words = group.split(' ');
        let semantics = words.next().unwrap_or_default();
        let position_of = |mid: &str| {
            offer
                .lines
                .iter()
                .position(|line| line.mid == Some(mid) && line.is_acceptable())
        };
        let wanted: Vec<_> = words.filter(|mid| position_of(mid).is_some()).collect();
        let is_kept = |mid: &&str| {
            let section = position_of(mid).and_then(|position| answer.section(position.into()));
            let mut groups = answer.groups_of(Semantics::parse(semantics));
            section.is_some_and(|section| section.is_live())
                && groups.any(|group| group.mids.iter().any(|own| own == mid))
        };
        Self {
            semantics,
            kept: wanted.iter().copied().filter(is_kept).collect(),
            wanted,
            is_void: answer
                .groups()
                .iter()
                .any(|group| group.semantics.name() == semantics && group.unknown_tag.is_some()),
        }
    }

    /// Whether enough members are left to be a group.
    fn stands(&self) -> bool {
        self.kept.len() >= self.wanted.len().min(2)
    }

    fn shortfall(&self) -> String {
        let semantics = self.semantics;
        if self.is_void {
            return format!("The answer's {semantics} group is not valid as written.");
        }
        if self.kept.is_empty() {
            return format!("The answer did not accept the {semantics} group.");
        }
        format!(
            "Of {semantics} {}, the answer kept only {}.",
            self.wanted.join(" "),
            self.kept.join(" ")
        )
    }
}

fn answered_groups(offer: &Offer, answer: &Description) -> Vec<AnsweredGroup> {
    offer
        .groups
        .iter()
        .map(|group| AnsweredGroup::of(group, offer, answer))
        .collect()
}

/// The semantics of which the answer accepts a group, even if it writes the group wrongly.
pub fn accepted_semantics(test: &Test, offer: &Offer, answer: &Description) -> Vec<String> {
    // The framework's groups are faulty on purpose, so accepting one shows no support.
    if test.family.semantics().is_none() {
        return Vec::new();
    }
    let accepted = answered_groups(offer, answer)
        .into_iter()
        .filter(|group| group.stands() || group.is_void);
    accepted.map(|group| group.semantics.to_owned()).collect()
}

/// How much of an offer of `test` the answer takes.
pub fn of_answer(test: &Test, offer: &Offer, answer: &Description, is_first: bool) -> Acceptance {
    let nothing = |reason: &str| Acceptance::Nothing(reason.to_owned());
    if !answer.sections().any(|section| section.is_live()) {
        return nothing("The answer rejected every m-line.");
    }
    match test.family {
        Family::Plain => {
            let wants_video = offer
                .lines
                .iter()
                .any(|line| line.media == Media::EveryVideo);
            if accepted_formats(answer).any(|format| format.is_video() == wants_video) {
                Acceptance::Whole
            } else if wants_video {
                nothing("The answer took no video, so later tests offer a second audio line.")
            } else {
                nothing("The answer has none of the offered codecs.")
            }
        }
        Family::Framework if answer.uses_grouping() => Acceptance::Whole,
        Family::Framework => nothing("The answer has no a=mid and no a=group."),
        Family::Ls | Family::Fid | Family::Bundle => of_groups(test, offer, answer, is_first),
    }
}

fn of_groups(test: &Test, offer: &Offer, answer: &Description, is_first: bool) -> Acceptance {
    let mut groups = answered_groups(offer, answer);
    // A group that a later offer shrinks to one member has no effect left, and may be dropped.
    groups.retain(|group| is_first || group.wanted.len() > 1);
    if let Some(declined) = groups.iter().find(|group| !group.stands()) {
        // There is media to judge under a group that stands, or that stood until now.
        if is_first && !groups.iter().any(AnsweredGroup::stands) {
            return Acceptance::Nothing(declined.shortfall());
        }
        return Acceptance::Part(declined.shortfall());
    }
    let has_ice = answer.all_lines(Key::IceUfrag).next().is_some();
    if test.transport == TransportAttributes::Ice && !has_ice {
        return Acceptance::Part("The answer does not use ICE.".to_owned());
    }
    if let Some(reduced) = groups.iter().find(|group| group.kept != group.wanted) {
        return Acceptance::Part(reduced.shortfall());
    }
    let mut lines = offer.lines.iter().zip(answer.sections());
    match lines.find(|(line, section)| line.is_acceptable() && !section.is_live()) {
        Some((_, rejected)) => Acceptance::Part(format!(
            "The answer rejected m-line {}.",
            rejected.index.ordinal()
        )),
        None => Acceptance::Whole,
    }
}
