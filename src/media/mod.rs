//! Views of RTP, RTCP, STUN and TURN packets, and bounded summaries of what each source sent.

use crate::base::{Flow, Span, Stamp, Time};

/// What one SSRC sent on one 5-tuple.
#[derive(Debug)]
pub struct RtpStream {
    pub flow: Flow,
    pub ssrc: u32,
    pub first: Stamp,
    pub last: Stamp,
    /// Without duplicates.
    pub packets: u64,
    runs: Vec<Run>,
}

/// Packets of one payload type with no long pause between them.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub payload_type: u8,
    pub span: Span,
    pub packets: u64,
}

impl RtpStream {
    pub fn lost(&self) -> u64 {
        0
    }

    /// In order of their start. Runs of different payload types may overlap.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }
}

/// The RTCP that one SSRC sent on one 5-tuple.
#[derive(Debug)]
pub struct RtcpSource {
    pub flow: Flow,
    pub ssrc: u32,
    pub sender_reports: u64,
}

impl RtcpSource {
    /// When it sent SRs; thinned out in a long call.
    pub fn report_times(&self) -> impl Iterator<Item = Time> {
        std::iter::empty()
    }
}
