//! A parsed SDP: its text, and where each line and section lies in it.

use std::ops::Range;

use smallvec::SmallVec;

use super::key::Keys;
use super::{Direction, Group, Key, PayloadTypes, Placement, Section, Semantics};
use crate::base::{Host, PayloadType, SectionIndex};

/// Where the version is among the fields of an `o=` line, from 0.
const ORIGIN_VERSION_FIELD: usize = 2;

/// One SDP, parsed.
#[derive(Clone, Debug)]
pub struct Description {
    pub(super) text: String,
    pub(super) lines: Vec<Line>,
    /// The lines before the first m-line.
    pub(super) session: Block,
    pub(super) sections: Vec<SectionData>,
    pub(super) groups: Vec<Group>,
    /// The positions of the sections that have a mid, ordered by mid and then by position.
    pub(super) by_mid: SmallVec<[u16; 8]>,
    /// The positions of two sections that have the same mid.
    pub(super) duplicate_mid: Option<[u16; 2]>,
    pub(super) omission: Option<u32>,
}

/// The part that an SDP plays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Offer,
    Answer,
    /// A description that no answer follows.
    Declared,
}

impl Role {
    /// What results call an SDP in this role.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Offer => "offer",
            Self::Answer => "answer",
            Self::Declared => "description",
        }
    }
}

/// The lines of the session level, or of one section.
#[derive(Clone, Debug, Default)]
pub(super) struct Block {
    pub lines: Range<usize>,
    pub keys: Keys,
}

/// A byte range of the text.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Piece {
    pub start: u32,
    pub end: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub number: u32,
    pub kind: u8,
    pub key: Key,
    /// The payload type that an `a=rtpmap`, `a=fmtp` or `a=rtcp-fb` value begins with.
    pub payload_type: Option<PayloadType>,
    /// For `a=` and `b=`, the part before the colon.
    pub name: Piece,
    pub value: Piece,
}

#[derive(Clone, Debug)]
pub(super) struct SectionData {
    pub block: Block,
    pub media: Piece,
    pub port: u16,
    pub protocol: Piece,
    pub formats: Piece,
    pub mid: Option<Piece>,
    pub host: Option<Host>,
    pub is_rtp: bool,
    pub payload_types: PayloadTypes,
    pub direction: Direction,
    /// An index into the groups.
    pub bundle: Option<u16>,
    /// Where it was moved to, in a copy of the description.
    pub placement: Option<Box<Placement>>,
}

/// An `a=` line, or a `b=` line with its bandwidth type as the name.
#[derive(Clone, Copy, Debug)]
pub struct Attribute<'a> {
    /// Counted from 1.
    pub line: u32,
    pub name: &'a str,
    /// Trimmed; empty for a flag.
    pub value: &'a str,
}

impl Description {
    /// The text as it was sent, keys included: reports must not show it unredacted.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The first line at which a pasted text shows that something was left out, as by `...`.
    pub fn omission(&self) -> Option<u32> {
        self.omission
    }

    /// The media sections, in order.
    pub fn sections(&self) -> impl ExactSizeIterator<Item = Section<'_>> + Clone {
        self.sections
            .iter()
            .enumerate()
            .map(|(index, data)| Section {
                sdp: self,
                data,
                index: SectionIndex(index),
            })
    }

    pub fn section(&self, index: SectionIndex) -> Option<Section<'_>> {
        self.sections.get(index.0).map(|data| Section {
            sdp: self,
            data,
            index,
        })
    }

    /// The first section with this mid.
    pub fn section_by_mid(&self, mid: &str) -> Option<Section<'_>> {
        let first = self
            .by_mid
            .partition_point(|position| self.mid_at(*position) < mid);
        let position = *self
            .by_mid
            .get(first)
            .filter(|position| self.mid_at(**position) == mid)?;
        self.section(position.into())
    }

    /// Two sections that have the same mid.
    pub fn duplicate_mid(&self) -> Option<(Section<'_>, Section<'_>)> {
        let pair = self.duplicate_mid?;
        self.section(pair[0].into())
            .zip(self.section(pair[1].into()))
    }

    /// The sections that a group line of this SDP names, in tag order.
    pub fn members<'a>(&'a self, group: &'a Group) -> impl Iterator<Item = Section<'a>> + Clone {
        group
            .members
            .iter()
            .filter_map(|position| self.section((*position).into()))
    }

    /// The group lines of this semantics that have tags and are not disregarded.
    pub fn groups_of(&self, semantics: Semantics) -> impl Iterator<Item = &Group> + Clone {
        self.groups
            .iter()
            .filter(move |group| group.semantics == semantics && group.is_usable())
    }

    /// Whether there is a group line with tags.
    pub fn forms_groups(&self) -> bool {
        !self.groups.iter().all(Group::is_capability)
    }

    /// Whether each live m-line has a mid of its own, without which nothing is grouped.
    pub fn identifies_its_lines(&self) -> bool {
        self.duplicate_mid.is_none()
            && self
                .sections
                .iter()
                .all(|section| section.mid.is_some() || section.port == 0)
    }

    /// The session-level `a=group` lines, in order.
    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    /// Whether there is any `a=group` or `a=mid`.
    pub fn uses_grouping(&self) -> bool {
        !self.groups.is_empty() || self.sections.iter().any(|section| section.mid.is_some())
    }

    /// Whether its author must know of grouping. The mid of a rejected m-line does not show that,
    /// since a device may copy such a section without reading it.
    pub fn shows_grouping_support(&self) -> bool {
        let mut accepted = self.sections.iter().filter(|section| section.port != 0);
        !self.groups.is_empty() || accepted.any(|section| section.mid.is_some())
    }

    pub fn session_attributes(&self) -> impl Iterator<Item = Attribute<'_>> + Clone {
        self.lines_of(b'a', &self.session)
    }

    /// The first session-level attribute of this name.
    pub fn session_attribute(&self, name: &str) -> Option<Attribute<'_>> {
        self.named(name, &self.session).next()
    }

    /// The attributes of this name at any level.
    pub fn all_attributes<'a>(&'a self, name: &str) -> impl Iterator<Item = Attribute<'a>> {
        self.blocks().flat_map(move |block| self.named(name, block))
    }

    /// The lines with this key at any level.
    pub fn all_lines(&self, key: Key) -> impl Iterator<Item = Attribute<'_>> {
        self.blocks().flat_map(move |block| self.keyed(key, block))
    }

    /// The session-level lines with this key.
    pub fn session_lines(&self, key: Key) -> impl Iterator<Item = Attribute<'_>> + Clone {
        self.keyed(key, &self.session)
    }

    /// The session-level lines, each with its key.
    pub fn all_session_lines(&self) -> impl Iterator<Item = (Key, Attribute<'_>)> + Clone {
        self.with_keys(&self.session)
    }

    /// The number of the first line with this key that has white space where its grammar has none.
    pub fn padded_line(&self, key: Key) -> Option<u32> {
        let is_padded = |line: &&Line| {
            let before = self
                .text
                .as_bytes()
                .get((line.name.start as usize).wrapping_sub(1));
            let after = self.text.as_bytes().get(line.value.end as usize);
            let value = self.piece(line.value).as_bytes();
            before != Some(&b'=')
                || line.value.start > line.name.end + 1
                || matches!(after, Some(b' ' | b'\t'))
                || value
                    .windows(2)
                    .any(|pair| pair == b"  " || pair[0] == b'\t')
        };
        self.blocks()
            .flat_map(|block| self.raw_lines(key, block))
            .find(is_padded)
            .map(|line| line.number)
    }

    /// The session-level `b=` value of this type.
    pub fn session_bandwidth(&self, kind: &str) -> Option<u64> {
        self.bandwidth(kind, &self.session)
    }

    /// The value of the `o=` line.
    pub fn origin(&self) -> Option<&str> {
        self.origin_line().map(|line| line.value)
    }

    /// Whether the two `o=` lines differ in their versions at most; `None` if one is missing.
    pub fn has_origin_of(&self, other: &Self) -> Option<bool> {
        fn identity(origin: &str) -> impl Iterator<Item = &str> {
            let fields = origin.split_ascii_whitespace();
            let before_version = fields.clone().take(ORIGIN_VERSION_FIELD);
            before_version.chain(fields.skip(ORIGIN_VERSION_FIELD + 1))
        }
        Some(identity(self.origin()?).eq(identity(other.origin()?)))
    }

    /// The version in the `o=` line.
    pub fn origin_version(&self) -> Option<u128> {
        let mut fields = self.origin()?.split_ascii_whitespace();
        fields.nth(ORIGIN_VERSION_FIELD)?.parse().ok()
    }

    /// The `o=` line.
    pub fn origin_line(&self) -> Option<Attribute<'_>> {
        self.lines_of(b'o', &self.session).next()
    }

    #[inline]
    pub(super) fn piece(&self, piece: Piece) -> &str {
        self.text
            .get(piece.start as usize..piece.end as usize)
            .unwrap_or_default()
    }

    fn blocks(&self) -> impl Iterator<Item = &Block> {
        std::iter::once(&self.session).chain(self.sections.iter().map(|data| &data.block))
    }

    pub(super) fn mid_at(&self, position: u16) -> &str {
        self.sections[usize::from(position)]
            .mid
            .map_or("", |mid| self.piece(mid))
    }

    pub(super) fn lines_of<'a>(
        &'a self,
        kind: u8,
        block: &Block,
    ) -> impl Iterator<Item = Attribute<'a>> + Clone + use<'a> {
        self.lines[block.lines.clone()]
            .iter()
            .filter(move |line| line.kind == kind)
            .map(|line| self.view(line))
    }

    pub(super) fn with_keys<'a>(
        &'a self,
        block: &Block,
    ) -> impl Iterator<Item = (Key, Attribute<'a>)> + Clone + use<'a> {
        self.lines[block.lines.clone()]
            .iter()
            .map(|line| (line.key, self.view(line)))
    }

    #[inline]
    pub(super) fn raw_lines<'a>(
        &'a self,
        key: Key,
        block: &Block,
    ) -> impl Iterator<Item = &'a Line> + Clone + use<'a> {
        let lines = if block.keys.contains(key) {
            &self.lines[block.lines.clone()]
        } else {
            &[]
        };
        lines.iter().filter(move |line| line.key == key)
    }

    #[inline]
    pub(super) fn keyed<'a>(
        &'a self,
        key: Key,
        block: &Block,
    ) -> impl Iterator<Item = Attribute<'a>> + Clone + use<'a> {
        self.raw_lines(key, block).map(|line| self.view(line))
    }

    #[inline]
    pub(super) fn named<'a, 'n>(
        &'a self,
        name: &'n str,
        block: &Block,
    ) -> impl Iterator<Item = Attribute<'a>> + Clone + use<'a, 'n> {
        let key = Key::of(name);
        self.keyed(key, block)
            .filter(move |line| key != Key::Other || line.name.eq_ignore_ascii_case(name))
    }

    pub(super) fn bandwidth(&self, kind: &str, block: &Block) -> Option<u64> {
        self.keyed(Key::Bandwidth, block)
            .find(|line| line.name.eq_ignore_ascii_case(kind))?
            .value
            .parse()
            .ok()
    }

    #[inline]
    pub(super) fn view(&self, line: &Line) -> Attribute<'_> {
        Attribute {
            line: line.number,
            name: self.piece(line.name),
            value: self.piece(line.value),
        }
    }
}
