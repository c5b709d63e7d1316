//! The messages of a call, as a ladder diagram shows them.

use crate::base::{Flow, Stamp, Text};

/// One step of a call's ladder: a message on one hop, without its retransmissions.
#[derive(Clone, Debug)]
pub struct LadderStep {
    pub stamp: Stamp,
    pub flow: Flow,
    /// The method of the CSeq header.
    pub method: Text,
    /// `None` for a request.
    pub status: Option<u16>,
    pub cseq: u32,
    pub has_sdp: bool,
}
