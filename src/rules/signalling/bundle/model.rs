//! A BUNDLE group as one offer or answer has it.

use smallvec::SmallVec;

use crate::base::GroupIndex;
use crate::rules::signalling::context::{Before, SdpInContext};
use crate::sdp::{Attribute, Category, Description, Group, Key, Section, Semantics, changes_mid};

pub type Bundles<'a> = SmallVec<[Bundle<'a>; 1]>;

pub struct Bundle<'a> {
    pub current: &'a SdpInContext<'a>,
    pub group: &'a Group,
    /// An index into the session's groups.
    pub history: Option<GroupIndex>,
    /// The live members, in tag order.
    pub members: SmallVec<[Section<'a>; 4]>,
    pub stage: Stage,
    /// The line of the offer, if this is an answer.
    pub offered: Option<&'a Group>,
    /// The line of the last completed answer that this group continues.
    pub established: Option<&'a Group>,
}

/// Whether an earlier exchange created the group (RFC 9143 §7.2, §7.5).
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Initial,
    Subsequent,
    /// Either form is accepted.
    Unknown,
}

/// A media-level line whose multiplexing category calls for a check.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    pub section: Section<'a>,
    pub key: Key,
    pub line: Attribute<'a>,
    pub category: Category,
}

impl Item<'_> {
    /// In lower case if the name is known in any case.
    pub fn name(&self) -> &str {
        if self.key.name().is_empty() {
            self.line.name
        } else {
            self.key.name()
        }
    }
}

impl<'a> Bundle<'a> {
    pub fn offered(
        current: &'a SdpInContext<'a>,
        group: &'a Group,
        history: Option<GroupIndex>,
    ) -> Self {
        let (stage, established) = match current.before {
            Before::Nothing => (Stage::Initial, None),
            Before::Unknown => (Stage::Unknown, None),
            Before::Agreed { offer, answer } => {
                stage_after(current, group, &offer.sdp, &answer.sdp)
            }
        };
        Self {
            current,
            group,
            history,
            members: live_members(current, group),
            stage,
            offered: None,
            established,
        }
    }

    pub fn answered<'o: 'a>(
        current: &'a SdpInContext<'a>,
        group: &'a Group,
        history: Option<GroupIndex>,
        offered: &Bundle<'o>,
    ) -> Self {
        let mut members = live_members(current, group);
        members.retain(|member| current.offered(*member).is_some_and(Section::is_live));
        Self {
            current,
            group,
            history,
            members,
            stage: offered.stage,
            offered: Some(offered.group),
            established: offered.established,
        }
    }

    pub fn role(&self) -> &'static str {
        self.current.role()
    }

    pub fn is_initial_offer(&self) -> bool {
        !self.current.is_answer() && self.stage == Stage::Initial
    }

    /// An answer or a subsequent offer, in which the tagged section speaks for the group.
    pub fn has_settled_form(&self) -> bool {
        self.current.is_answer() || self.stage == Stage::Subsequent
    }

    /// The first member, or if that wrongly has no port, the first that has one. There must be a member.
    pub fn tagged(&self) -> Section<'a> {
        self.members
            .iter()
            .copied()
            .find(|member| member.port() != 0)
            .unwrap_or(self.members[0])
    }

    /// The members that are not bundle-only.
    pub fn members_with_ports(&self) -> impl Iterator<Item = Section<'a>> + Clone {
        self.members
            .iter()
            .copied()
            .filter(|member| member.port() != 0)
    }

    pub fn rtp_members(&self) -> impl Iterator<Item = Section<'a>> + Clone {
        self.members
            .iter()
            .copied()
            .filter(|member| member.is_rtp())
    }

    /// The SDP of the other party that this one has to go along with: the offer for an answer,
    /// and for a subsequent offer, what the other party last sent.
    pub fn peer_sdp(&self) -> Option<&'a Description> {
        let previous = self
            .current
            .peer_previous()
            .filter(|_| self.stage == Stage::Subsequent);
        self.current.offer.or(previous.map(|sent| &*sent.sdp))
    }

    /// An offer in the form that a subsequent one has: one address, and transport attributes only
    /// in the tagged section. As an initial offer, it was probably taken from another dialog.
    pub fn looks_subsequent(&self) -> bool {
        let tagged = self.tagged();
        let is_bare = |member: Section<'_>| {
            ![Key::RtcpMux, Key::IceUfrag, Key::Fingerprint, Key::Crypto]
                .iter()
                .any(|key| member.has(*key))
        };
        let mut others = self
            .members_with_ports()
            .filter(|member| member.index != tagged.index)
            .peekable();
        !is_bare(tagged)
            && others.peek().is_some()
            && others.all(|member| is_bare(member) && member.address() == tagged.address())
    }

    /// The lines of the members, without those that are NORMAL, unregistered, or read by payload type.
    pub fn items(&self) -> SmallVec<[Item<'a>; 8]> {
        let mut items = SmallVec::new();
        for section in self.members.iter().copied() {
            for (key, line) in section.lines_where(|key| {
                !matches!(
                    key,
                    Key::Rtpmap
                        | Key::Fmtp
                        | Key::RtcpFeedback
                        | Key::Extmap
                        | Key::Ssrc
                        | Key::Mid
                        | Key::Field
                )
            }) {
                if let Some(category) = Category::of_line(key, line.name)
                    .filter(|category| *category != Category::Normal)
                {
                    items.push(Item {
                        section,
                        key,
                        line,
                        category,
                    });
                }
            }
        }
        items
    }
}

fn live_members<'a>(current: &SdpInContext<'a>, group: &'a Group) -> SmallVec<[Section<'a>; 4]> {
    current
        .sdp
        .members(group)
        .filter(|member| member.is_live())
        .collect()
}

/// The BUNDLE line of the last completed answer that had the stream of this section.
pub fn earlier_bundle<'a>(current: &SdpInContext<'a>, section: Section<'_>) -> Option<&'a Group> {
    let before = current.agreed()?.1.sdp.section(section.index)?;
    before
        .bundle()
        .filter(|_| current.was_live(section.index) && !changes_mid(before, section))
}

fn stage_after<'a>(
    current: &SdpInContext<'a>,
    group: &'a Group,
    offer: &Description,
    answer: &Description,
) -> (Stage, Option<&'a Group>) {
    let Some(earlier) = current
        .sdp
        .members(group)
        .find_map(|member| earlier_bundle(current, member))
    else {
        // Every member is new, but an endpoint may think of the transport as the old one.
        let had_bundle = answer
            .groups()
            .iter()
            .any(|line| line.semantics == Semantics::Bundle && !line.is_capability());
        let is_beside_old = current.sdp.sections().any(|section| {
            section.bundle().is_some() && earlier_bundle(current, section).is_some()
        });
        return (
            if had_bundle && !is_beside_old {
                Stage::Unknown
            } else {
                Stage::Initial
            },
            None,
        );
    };
    let was_offered = offer
        .groups_of(Semantics::Bundle)
        .any(|line| line.positions.overlap(&earlier.positions) == earlier.positions.count());
    let is_only_heir = current
        .sdp
        .groups_of(Semantics::Bundle)
        .filter(|line| line.positions.overlap(&earlier.positions) > 0)
        .nth(1)
        .is_none();
    let was_sound =
        was_offered && earlier.is_usable() && offer.sections().len() == answer.sections().len();
    if was_sound && is_only_heir {
        (Stage::Subsequent, Some(earlier))
    } else {
        (Stage::Unknown, None)
    }
}
