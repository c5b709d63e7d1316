//! Follows each group of a dialog through its exchanges.

use smallvec::SmallVec;

use crate::base::Text;
use crate::sdp::Semantics;
use crate::sip::Dialog;

/// One group over the life of a dialog. It stays the same group when it gains or loses members.
#[derive(Clone, Debug)]
pub struct GroupHistory {
    pub semantics: Semantics,
    /// Every mid that it was negotiated with, or if it never was, offered with.
    pub mids: SmallVec<[Text; 3]>,
    /// `Negotiated` if any exchange negotiated it.
    pub status: GroupStatus,
    /// The exchange that first negotiated it, or else the first that names it.
    pub exchange: usize,
    /// Each exchange whose answer put it in force, in order.
    pub terms: SmallVec<[Term; 1]>,
}

/// A group as one answer has it.
#[derive(Clone, Debug)]
pub struct Term {
    /// An index into [`Dialog::exchanges`].
    pub exchange: usize,
    /// The m-line positions of the members that are live in both SDPs, in the answer's tag order.
    pub members: SmallVec<[usize; 4]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupStatus {
    Negotiated,
    Declined,
    Void,
    Unanswered,
}

pub fn follow(_dialog: &Dialog) -> Vec<GroupHistory> {
    Vec::new()
}
