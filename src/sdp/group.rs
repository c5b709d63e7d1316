//! Group lines and their semantics (RFC 5888 §5).

use smallvec::SmallVec;

use super::Positions;
use crate::base::Text;

/// A session-level `a=group` line.
#[derive(Clone, Debug)]
pub struct Group {
    pub line: u32,
    pub semantics: Semantics,
    pub mids: SmallVec<[Text; 3]>,
    /// The positions of the m-lines that the tags name, in tag order, each once.
    pub members: SmallVec<[u16; 8]>,
    /// The same positions, as a set.
    pub positions: Positions,
    /// The index of the first tag that names no m-line. A receiver then disregards the whole line.
    pub unknown_tag: Option<usize>,
}

impl Group {
    /// Whether the line has no tags, and so only says that the semantics is understood.
    pub fn is_capability(&self) -> bool {
        self.mids.is_empty()
    }

    /// Whether it has tags, and each names an m-line.
    pub fn is_usable(&self) -> bool {
        !self.is_capability() && self.unknown_tag.is_none()
    }
}

/// The kind of a group: the first word of its `a=group` line.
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
    /// Reads a semantics in any case, as ABNF literals match.
    pub fn parse(name: &str) -> Self {
        use Semantics::{Anat, Bundle, Ddp, Dup, Fec, FecFr, Fid, Ls, Srf};
        [Bundle, Ls, Fid, Srf, Anat, Fec, FecFr, Ddp, Dup]
            .into_iter()
            .find(|known| known.name().eq_ignore_ascii_case(name))
            .unwrap_or_else(|| Self::Other(name.into()))
    }

    /// The registered spelling, or that of the SDP for an unknown one.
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
