//! A finished call: facts, and no opinions.

use smallvec::SmallVec;

use super::groups::{self, GroupHistory};
use crate::base::{Span, Stamp, Text};
use crate::media::{RtcpSource, RtpStream};
use crate::sip::{Dialog, Rung, Side};

/// Tells the calls of one capture apart. Counted from 1, in the order in which they begin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallNumber(pub u64);

#[derive(Debug, Default)]
pub struct Call {
    pub number: CallNumber,
    pub call_id: String,
    pub first: Stamp,
    pub last: Stamp,
    pub ladder: Vec<Rung>,
    pub sessions: Vec<Session>,
    pub streams: Vec<Stream>,
    pub rtcp: Vec<RtcpSource>,
    /// Times in which the absence of a packet proves nothing, and why.
    pub blind: Vec<(Span, &'static str)>,
}

/// A dialog and what it negotiated.
#[derive(Debug)]
pub struct Session {
    pub dialog: Dialog,
    pub groups: Vec<GroupHistory>,
}

#[derive(Debug)]
pub struct Stream {
    pub rtp: RtpStream,
    /// Empty if no SDP of the call accounts for it. Forks and legs may each claim one stream.
    pub ties: SmallVec<[Tie; 1]>,
    /// The first CNAME that RTCP gave for its SSRC.
    pub cname: Option<Text>,
    /// The indexes into [`Call::rtcp`] of what its SSRC sent.
    pub rtcp: SmallVec<[usize; 1]>,
}

/// How a stream belongs to a session.
#[derive(Clone, Debug)]
pub struct Tie {
    /// An index into [`Call::sessions`].
    pub session: usize,
    pub sender: Side,
    pub found_by: FoundBy,
    /// `None` if the stream cannot be tied to one m-line.
    pub member: Option<Member>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FoundBy {
    /// The signalling address with the SDP's port: both ends are behind NAT.
    Port,
    Source,
    Destination,
    IceUsername,
    BothAddresses,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member {
    /// The position of the m-line.
    pub section: usize,
    pub known_by: KnownBy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KnownBy {
    Address,
    MidExtension,
    Ssrc,
    PayloadType,
}

/// A stream in the words of its SDP, for reports.
#[derive(Debug, Default)]
pub struct StreamLabel {
    pub dialog: String,
    pub mid: Text,
    /// `audio`, `video` and so on.
    pub media: Text,
    /// The name of each payload type that the stream carried, in order of appearance.
    pub codecs: Vec<(u8, Text)>,
    /// How it was tied to the call, in words.
    pub tied_by: String,
}

impl Session {
    pub fn new(dialog: Dialog) -> Self {
        Self { groups: groups::follow(&dialog), dialog }
    }
}

impl Call {
    /// A call that is only signalling.
    pub fn of_dialog(dialog: Dialog) -> Self {
        Self { sessions: vec![Session::new(dialog)], ..Self::default() }
    }

    pub fn label(&self, _stream: &Stream) -> StreamLabel {
        StreamLabel::default()
    }

    /// The RTCP that the stream's SSRC sent.
    pub fn rtcp_of<'a>(&'a self, stream: &'a Stream) -> impl Iterator<Item = &'a RtcpSource> + Clone {
        stream.rtcp.iter().filter_map(|index| self.rtcp.get(*index))
    }
}
