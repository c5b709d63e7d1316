//! A link between two legs, and the evidence for it.

use std::fmt;
use std::time::Duration;

use crate::base::{Host, Ssrc, Text};
use crate::track::{CallNumber, EndedCall};

/// A leg of a conversation, as the engine hands it out.
pub struct EndedLeg {
    pub call: EndedCall,
    pub membership: Membership,
}

/// The place of a leg in its conversation.
#[derive(Debug)]
pub struct Membership {
    /// The Call-ID of the first leg; `None` if that is this one.
    pub first_leg: Option<Text>,
    pub links: Vec<Link>,
    /// Whether the box at its calling end, and that at its called end, has its other leg among
    /// those that are judged at another time.
    pub is_parted: [bool; 2],
}

/// Ties a leg to the one that it came from.
#[derive(Clone, Debug)]
pub struct Link {
    pub upstream: CallNumber,
    pub upstream_id: Text,
    pub evidence: Evidence,
    /// The frame that showed it.
    pub frame: u64,
    /// The leg carries the other's call onward, unlike one that records or replaces it.
    pub passes_call_on: bool,
}

/// Why two legs are taken for parts of one conversation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Evidence {
    /// An INVITE left a host this long after one between the same users reached it.
    Timing(Host, Duration),
    /// An INVITE left a host this long after a REFER to the same user reached it.
    Referral(Host, Duration),
    /// A host passed on RTP of this source.
    Media(Host, Ssrc),
    /// The part of their SDP that is the same.
    Sdp(&'static str),
    /// One Call-ID contains the other.
    CallId,
    /// The header in which both have the same value.
    SameHeader(Text),
    /// The header in which one names the other's Call-ID.
    NamingHeader(Text),
}

/// The kinds of evidence, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strength {
    Timing,
    Media,
    Sdp,
    Header,
}

impl Evidence {
    /// Which kind of evidence it is.
    pub fn strength(&self) -> Strength {
        match self {
            Self::Timing(..) | Self::Referral(..) => Strength::Timing,
            Self::Media(..) => Strength::Media,
            Self::Sdp(_) => Strength::Sdp,
            Self::CallId | Self::SameHeader(_) | Self::NamingHeader(_) => Strength::Header,
        }
    }

    /// Whether it is good enough to move a failure to another device.
    pub fn is_firm(&self) -> bool {
        self.strength() > Strength::Timing
    }
}

impl Strength {
    /// The word that reports use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Timing => "timing",
            Self::Media => "media",
            Self::Sdp => "sdp",
            Self::Header => "header",
        }
    }
}

/// A whole sentence.
impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let milliseconds = |delay: &Duration| delay.as_secs_f64() * 1000.0;
        match self {
            Self::Timing(host, delay) => write!(
                f,
                "The INVITE left {host} {:.1} ms after one between the same users reached it, and \
                 no other call fits.",
                milliseconds(delay)
            ),
            Self::Referral(host, delay) => write!(
                f,
                "The INVITE left {host} {:.1} ms after a REFER to the same user reached it, and no \
                 other call fits.",
                milliseconds(delay)
            ),
            Self::Media(host, ssrc) => {
                write!(
                    f,
                    "RTP with SSRC {ssrc} reached {host} on one leg and left it on the other."
                )
            }
            Self::Sdp(part) => write!(f, "The SDP of both legs has the same {part}."),
            Self::CallId => f.write_str("One Call-ID contains the other."),
            Self::SameHeader(name) => write!(f, "The legs share an identifier in {name}."),
            Self::NamingHeader(name) => write!(f, "One leg names the other's Call-ID in {name}."),
        }
    }
}
