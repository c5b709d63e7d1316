//! Views of RTP, RTCP, STUN, TURN and DTLS packets, and compact records of what each source sent.

pub mod limits;
use crate::base::Ssrc;

mod content;
mod dtls;
mod dup;
mod held_packet;
mod other_traffic;
mod packed;
mod report_timing;
mod rtcp;
mod rtcp_source;
mod rtcp_sources;
mod rtp;
mod runs;
mod sender_reports;
mod sequence;
mod slice;
mod srtcp;
mod stream;
mod stun;
mod timeline;
mod turn;

pub use content::MARKS;
pub use dtls::{Handshake, Handshakes, Keying};
pub use dup::{Compared, Delay, Duplicates, Sighting, Tally};
pub use other_traffic::{OtherTraffic, Traffic, TrafficKind};
pub use report_timing::{ReportTiming, report_timings, seconds_between};
pub use rtcp_source::{CnameUse, RtcpSource};
pub use rtcp_sources::RtcpSources;
pub use rtp::Rtp;
pub use runs::Run;
pub use sender_reports::{SenderInfo, SenderReport, SenderReports};
pub use slice::{Cell, Slice};
pub use srtcp::Keys;
pub use stream::{Inspect, MidSighting, RtpStream};
pub use stun::Stun;
pub use turn::{Relayed, Relays};

/// What a datagram on a media port is, by its first bytes (RFC 7983 §7, RFC 5761 §4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Rtp,
    Rtcp,
    Stun,
    Dtls,
    TurnChannel,
    Other,
}

impl Protocol {
    #[inline]
    pub fn of(datagram: &[u8]) -> Self {
        match datagram {
            // Only the assigned RTCP types: an unmultiplexed stream may use payload types up to 95.
            [128..=191, 192..=213, ..] => Self::Rtcp,
            [128..=191, ..] => Self::Rtp,
            [0..=3, ..] => Self::Stun,
            [20..=63, ..] => Self::Dtls,
            // RFC 5766 allowed channel numbers up to 0x7fff.
            [64..=127, ..] => Self::TurnChannel,
            _ => Self::Other,
        }
    }
}

fn u16_at(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn ssrc_at(bytes: &[u8], at: usize) -> Option<Ssrc> {
    u32_at(bytes, at).map(Ssrc)
}

fn u32_at(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}
