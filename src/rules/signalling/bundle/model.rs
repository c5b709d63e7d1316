//! A BUNDLE group as one offer or answer has it.

use smallvec::SmallVec;

use crate::base::GroupIndex;
use crate::rules::signalling::context::{Before, OfferAndAnswer, SdpInContext};
use crate::rules::signalling::group_lines::earlier_group_with_member;
use crate::rules::signalling::recorder::Recorder;
use crate::rules::{Check, Rule};
use crate::sdp::{Attribute, Category, Description, Group, Key, Section, Semantics, changes_mid};

type Bundles<'a> = SmallVec<[Bundle<'a>; 1]>;
type Members<'a> = SmallVec<[Section<'a>; 4]>;
type Items<'a> = SmallVec<[Item<'a>; 8]>;

/// One BUNDLE line of an offer or answer, with its members and its past.
pub struct Bundle<'a> {
    pub current: &'a SdpInContext<'a>,
    pub group: &'a Group,
    /// An index into the session's groups.
    pub index: Option<GroupIndex>,
    /// The live members, in tag order.
    pub members: Members<'a>,
    /// The members' lines that need a check of their category. A lone member has none.
    pub items: Items<'a>,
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
    /// A group that belongs to no session and continues no earlier line.
    pub fn new(
        current: &'a SdpInContext<'a>,
        group: &'a Group,
        members: Members<'a>,
        stage: Stage,
    ) -> Self {
        let items = if members.len() > 1 {
            items_of(&members)
        } else {
            Items::new()
        };
        Self {
            current,
            group,
            index: None,
            members,
            items,
            stage,
            offered: None,
            established: None,
        }
    }

    /// The BUNDLE groups of an offer, or of an SDP that is judged alone. There are none if its
    /// mids are void or two groups overlap.
    pub fn all_offered(offer: &'a SdpInContext<'a>) -> Bundles<'a> {
        let mut bundles = Bundles::new();
        if !offer.sdp.identifies_its_lines() {
            return bundles;
        }
        for (group, index) in offer.group_lines() {
            if group.semantics != Semantics::Bundle || !group.is_usable() {
                continue;
            }
            if earlier_group_with_member(offer.sdp, group).is_some() {
                return Bundles::new();
            }
            let (stage, established) = match offer.before {
                Before::Nothing => (Stage::Initial, None),
                Before::Unknown => (Stage::Unknown, None),
                Before::Agreed {
                    offer: earlier,
                    answer,
                } => stage_after(offer, group, &earlier.sdp, &answer.sdp),
            };
            let mut bundle = Self::new(offer, group, live_members(offer, group), stage);
            bundle.index = index;
            bundle.established = established;
            bundles.push(bundle);
        }
        bundles
    }

    /// The offered BUNDLE groups that an answer accepts, as the answer has them.
    pub fn all_accepted<'o: 'a>(
        pair: &OfferAndAnswer<'a>,
        offered_bundles: &[Bundle<'o>],
    ) -> Bundles<'a> {
        let answer = pair.answer;
        let mut bundles = Bundles::new();
        for (position, relation) in pair.pairing.answers.iter().enumerate() {
            if relation.is_accepted()
                && let Some(line) = relation
                    .offered()
                    .map(|line| pair.offer.sdp.groups()[line].line)
                && let Some(offered) = offered_bundles
                    .iter()
                    .find(|bundle| bundle.group.line == line)
            {
                let group = &answer.sdp.groups()[position];
                let mut members = live_members(answer, group);
                members.retain(|member| answer.offered(*member).is_some_and(Section::is_live));
                let mut bundle = Self::new(answer, group, members, offered.stage);
                bundle.index = answer.group_indexes[position];
                bundle.offered = Some(offered.group);
                bundle.established = offered.established;
                bundles.push(bundle);
            }
        }
        bundles
    }

    /// Runs those checks of the rules that apply to this group.
    pub fn check(&self, rules: &[&Rule], out: &mut Recorder<'_>) {
        for rule in rules {
            for check in rule.checks {
                match check {
                    _ if out.hides(rule) => {}
                    Check::OfferedBundle(check) if self.current.is_offer() => check(self, out),
                    Check::AnsweredBundle(check) if self.current.is_answer() => check(self, out),
                    Check::Bundle(check) if !self.members.is_empty() => check(self, out),
                    Check::BundleOfSeveral(check) if self.members.len() > 1 => check(self, out),
                    _ => {}
                }
            }
        }
    }

    /// The word `offer`, `answer` or `description`.
    pub fn role(&self) -> &'static str {
        self.current.role()
    }

    /// Whether this is an offer of a group that does not exist yet.
    pub fn is_initial_offer(&self) -> bool {
        !self.current.is_answer() && self.stage == Stage::Initial
    }

    /// An answer or a subsequent offer, in which the tagged section speaks for the group.
    pub fn has_settled_form(&self) -> bool {
        self.current.is_answer() || self.stage == Stage::Subsequent
    }

    /// The first member, or if that wrongly has no port, the first that has one. There must be a
    /// member.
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
        if self.current.is_answer() || self.stage != Stage::Subsequent {
            return self.current.offer;
        }
        self.current.peer_previous().map(|sent| &*sent.sdp)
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
}

/// The lines of the members, without those that are NORMAL, unregistered, or read by payload type.
fn items_of<'a>(members: &[Section<'a>]) -> Items<'a> {
    let is_read_elsewhere = |key| {
        matches!(
            key,
            Key::Rtpmap
                | Key::Fmtp
                | Key::RtcpFeedback
                | Key::Extmap
                | Key::Ssrc
                | Key::Mid
                | Key::Rid
                | Key::Field
        )
    };
    let mut items = Items::new();
    for section in members.iter().copied() {
        for (key, line) in section.lines_where(|key| !is_read_elsewhere(key)) {
            if let Some(category) = Category::of_line(key, line.name)
                && category != Category::Normal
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

fn live_members<'a>(current: &SdpInContext<'a>, group: &'a Group) -> Members<'a> {
    current
        .sdp
        .members(group)
        .filter(|member| member.is_live())
        .collect()
}

/// The BUNDLE line of the last completed answer that had the stream of this section.
pub fn earlier_bundle<'a>(current: &SdpInContext<'a>, section: Section<'_>) -> Option<&'a Group> {
    let before = current.agreed()?.1.sdp.section(section.index)?;
    if !current.was_live(section.index) || changes_mid(before, section) {
        return None;
    }
    before.bundle()
}

/// The stage of an offered group after a completed exchange, and the line that it continues.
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
