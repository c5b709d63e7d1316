//! A parsed SDP: its text, and where each line and section lies in it.

use std::ops::Range;

use smallvec::SmallVec;

use super::Section;
use crate::base::{Host, Text};

#[derive(Debug)]
pub struct Description {
    pub(super) text: String,
    pub(super) lines: Vec<Line>,
    /// How many of `lines` come before the first m-line.
    pub(super) session_lines: usize,
    pub(super) sections: Vec<SectionData>,
    pub(super) groups: Vec<Group>,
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
    /// For `a=` and `b=`, the part before the colon.
    pub name: Piece,
    pub value: Piece,
}

#[derive(Debug)]
pub(super) struct SectionData {
    pub lines: Range<usize>,
    pub media: Piece,
    pub port: u16,
    pub protocol: Piece,
    pub formats: Piece,
    pub mid: Option<Piece>,
    pub host: Option<Host>,
    pub is_rtp: bool,
    pub is_bundle_only: bool,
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

/// A session-level `a=group` line.
#[derive(Clone, Debug)]
pub struct Group {
    pub line: u32,
    pub semantics: Semantics,
    pub mids: SmallVec<[Text; 3]>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Semantics {
    Ls,
    Fid,
    Bundle,
    Srf,
    Anat,
    Fec,
    FecFr,
    Ddp,
    Dup,
    Other(Text),
}

impl Semantics {
    /// ABNF literals match in any case.
    pub fn parse(name: &str) -> Self {
        use Semantics::{Anat, Bundle, Ddp, Dup, Fec, FecFr, Fid, Ls, Srf};
        [Bundle, Ls, Fid, Srf, Anat, Fec, FecFr, Ddp, Dup]
            .into_iter()
            .find(|known| known.name().eq_ignore_ascii_case(name))
            .unwrap_or_else(|| Self::Other(name.into()))
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Ls => "LS",
            Self::Fid => "FID",
            Self::Bundle => "BUNDLE",
            Self::Srf => "SRF",
            Self::Anat => "ANAT",
            Self::Fec => "FEC",
            Self::FecFr => "FEC-FR",
            Self::Ddp => "DDP",
            Self::Dup => "DUP",
            Self::Other(name) => name,
        }
    }
}

impl Description {
    /// As it was sent, keys included: reports must not show it unredacted.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn sections(&self) -> impl ExactSizeIterator<Item = Section<'_>> + Clone {
        self.sections.iter().enumerate().map(|(index, data)| Section { sdp: self, data, index })
    }

    pub fn section(&self, index: usize) -> Option<Section<'_>> {
        self.sections.get(index).map(|data| Section { sdp: self, data, index })
    }

    pub fn section_by_mid(&self, mid: &str) -> Option<Section<'_>> {
        self.sections().find(|section| section.mid() == Some(mid))
    }

    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    /// Whether there is any `a=group` or `a=mid`.
    pub fn uses_grouping(&self) -> bool {
        !self.groups.is_empty() || self.sections.iter().any(|section| section.mid.is_some())
    }

    pub fn session_attributes(&self) -> impl Iterator<Item = Attribute<'_>> + Clone {
        self.lines_of(b'a', 0..self.session_lines)
    }

    pub fn session_attribute(&self, name: &str) -> Option<Attribute<'_>> {
        self.named(b'a', name, 0..self.session_lines).next()
    }

    /// The attributes of this name at any level.
    pub fn all_attributes<'a>(&'a self, name: &str) -> impl Iterator<Item = Attribute<'a>> {
        self.named(b'a', name, 0..self.lines.len())
    }

    pub fn session_bandwidth(&self, kind: &str) -> Option<u64> {
        self.named(b'b', kind, 0..self.session_lines).next()?.value.parse().ok()
    }

    /// The value of the `o=` line.
    pub fn origin(&self) -> Option<&str> {
        self.lines_of(b'o', 0..self.session_lines).next().map(|line| line.value)
    }

    pub(super) fn piece(&self, piece: Piece) -> &str {
        self.text.get(piece.start as usize..piece.end as usize).unwrap_or_default()
    }

    pub(super) fn lines_of(
        &self,
        kind: u8,
        range: Range<usize>,
    ) -> impl Iterator<Item = Attribute<'_>> + Clone {
        self.lines[range].iter().filter(move |line| line.kind == kind).map(|line| self.view(line))
    }

    pub(super) fn named<'a>(
        &'a self,
        kind: u8,
        name: &str,
        range: Range<usize>,
    ) -> impl Iterator<Item = Attribute<'a>> + Clone {
        // The length rules out nearly every line without touching the text.
        let length = name.len() as u32;
        self.lines[range]
            .iter()
            .filter(move |line| line.name.end - line.name.start == length && line.kind == kind)
            .filter(move |line| self.piece(line.name).eq_ignore_ascii_case(name))
            .map(|line| self.view(line))
    }

    fn view(&self, line: &Line) -> Attribute<'_> {
        Attribute { line: line.number, name: self.piece(line.name), value: self.piece(line.value) }
    }
}
