//! A finished call: facts, and no opinions.

use smallvec::SmallVec;
use typed_index_collections::TiVec;

use crate::base::{GroupIndex, Protocol, SessionIndex, Spans, Stamp, Text};
use crate::media::{Compared, Handshake, RtcpSource, RtpStream, Traffic};
use crate::negotiation::{Dialog, GroupHistory, LadderStep, Side, follow_groups};
use crate::track::{CallNumber, Doubt, IceCheck, WrappedPath};

/// A call that has ended: its signalling, its media, and which belongs to which.
#[derive(Debug, Default)]
pub struct Call {
    pub number: CallNumber,
    pub protocol: Protocol,
    pub call_id: String,
    /// The `call_id` of the first leg; `None` if that is this call, or it has no other leg.
    pub conversation: Option<String>,
    pub first: Stamp,
    pub last: Stamp,
    pub ladder: Vec<LadderStep>,
    /// One for each dialog on each leg.
    pub sessions: TiVec<SessionIndex, Session>,
    /// In the order of their first packets.
    pub streams: Vec<Stream>,
    pub rtcp: Vec<RtcpSender>,
    pub ice_checks: Vec<IceCheck>,
    pub handshakes: Vec<Handshake>,
    pub wrapped_paths: Vec<WrappedPath>,
    pub other_traffic: Vec<TiedTraffic>,
    /// How the legs of each DUP group compare.
    pub duplicates: Vec<Compared>,
    /// What reports call each SDP text, by its position, if they came from files.
    pub sdp_files: Vec<String>,
    /// When the capture dropped packets, so that the absence of one proves nothing.
    pub capture_drops: Spans,
    /// Why its media may mislead, if there is a reason.
    pub doubt: Option<Doubt>,
}

/// The RTCP that one SSRC sent on one 5-tuple, and the sessions that it belongs to.
#[derive(Debug)]
pub struct RtcpSender {
    pub source: RtcpSource,
    pub ties: SmallVec<[Tie; 1]>,
}

/// Data or keep-alives on one 5-tuple, and the sessions that they belong to.
#[derive(Debug)]
pub struct TiedTraffic {
    pub traffic: Traffic,
    pub ties: SmallVec<[Tie; 1]>,
}

/// A dialog and what it negotiated.
#[derive(Debug)]
pub struct Session {
    pub dialog: Dialog,
    pub groups: TiVec<GroupIndex, GroupHistory>,
}

/// An RTP stream, and the sessions that it belongs to.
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
#[derive(Clone, Copy, Debug)]
pub struct Tie {
    pub session: SessionIndex,
    pub sender: Side,
    pub found_by: FoundBy,
}

/// The evidence for a tie, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FoundBy {
    /// No SDP names either port. It has the hosts of another stream, and a MID or SSRC of the call.
    Hosts,
    /// The signalling address with the SDP's port: both ends are behind NAT.
    Port,
    /// An ICE check named only one of the two sides.
    OneUfrag,
    /// The sender's SDP names the source address.
    Source,
    /// The receiver's SDP names the destination address.
    Destination,
    /// An ICE check on the path named both sides.
    IceUsername,
    /// Each side's SDP names its end of the path.
    BothAddresses,
}

impl Session {
    /// Follows the groups of the dialog.
    pub fn new(dialog: Dialog) -> Self {
        Self {
            groups: follow_groups(&dialog),
            dialog,
        }
    }
}

impl Call {
    /// A call that is only SDP files.
    pub fn of_dialog(dialog: Dialog) -> Self {
        Self {
            protocol: Protocol::File,
            sessions: vec![Session::new(dialog)].into(),
            ..Self::default()
        }
    }

    /// The RTCP that the stream's SSRC sent.
    pub fn rtcp_of<'a>(
        &'a self,
        stream: &'a Stream,
    ) -> impl Iterator<Item = &'a RtcpSource> + Clone {
        stream
            .rtcp
            .iter()
            .filter_map(|index| self.rtcp.get(*index))
            .map(|rtcp_sender| &rtcp_sender.source)
    }
}
