//! Turns what was gathered for a call into a finished [`Call`].

use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::ties::Directory;
use super::{Call, RtcpSender, Session, Stream, Tie};
use crate::base::SessionIndex;
use crate::media::{RtcpSource, RtpStream};
use crate::signalling::FinishedLog;
use crate::track::{Doubt, EndedCall};

impl Call {
    /// Pairs the signalling of an ended call, and ties its media to its sessions.
    pub fn assemble(ended: EndedCall) -> Self {
        let EndedCall {
            open,
            mut streams,
            lost_signalling,
            capture_drops,
        } = ended;
        let last = streams
            .iter()
            .map(|stream| stream.last)
            .fold(open.last, Ord::max);
        let last_seen = streams
            .iter()
            .map(|stream| stream.last.time)
            .fold(open.last.time, Ord::max);
        let FinishedLog { dialogs, ladder } = open.log.finish(&lost_signalling, last_seen);
        let sessions: TiVec<SessionIndex, Session> =
            dialogs.into_iter().map(Session::new).collect();
        let directory = Directory::new(&sessions.raw, &open.ice_checks);
        let rtcp_sender = |source: RtcpSource| RtcpSender {
            ties: directory.ties(source.flow),
            source,
        };
        let rtcp: Vec<RtcpSender> = open.rtcp.sources.into_iter().map(rtcp_sender).collect();
        streams.sort_by_key(|stream| stream.first.frame);
        let streams = streams
            .into_iter()
            .map(|rtp| stream(rtp, &directory, &rtcp))
            .collect();
        drop(directory);
        Self {
            number: open.number,
            protocol: open.log.protocol(),
            call_id: open.log.id_text(&open.id).into(),
            conversation: None,
            first: open.first,
            last,
            ladder,
            sessions,
            streams,
            rtcp,
            ice_checks: open.ice_checks,
            handshakes: open.handshakes.0,
            capture_drops,
            doubt: open
                .doubt
                .or(open.rtcp.overflowed.then_some(Doubt::OverLimit)),
        }
    }
}

/// Ties a stream to its sessions and to its RTCP.
fn stream(mut rtp: RtpStream, directory: &Directory<'_>, rtcp_senders: &[RtcpSender]) -> Stream {
    rtp.finish();
    let ties = directory.ties(rtp.flow);
    let rtcp: SmallVec<[usize; 1]> = (0..rtcp_senders.len())
        .filter(|index| reports_for(&rtcp_senders[*index], &rtp, &ties))
        .collect();
    let cname = rtcp
        .iter()
        .find_map(|index| rtcp_senders[*index].source.cnames.first())
        .map(|(cname, _)| cname.clone());
    Stream {
        rtp,
        ties,
        cname,
        rtcp,
    }
}

/// Whether the RTCP comes from the sender of the stream, which has these ties.
///
/// A relay passes an SSRC on, so the SSRC alone does not say whose RTCP it is.
fn reports_for(rtcp: &RtcpSender, rtp: &RtpStream, ties: &[Tie]) -> bool {
    if rtcp.source.ssrc != rtp.ssrc {
        return false;
    }
    let flow = rtcp.source.flow;
    let has_same_source = flow.source.host == rtp.flow.source.host;
    if rtcp.ties.is_empty() {
        return has_same_source;
    }
    let is_same_party = |theirs: &Tie| {
        ties.iter()
            .any(|ours| ours.session == theirs.session && ours.sender == theirs.sender)
    };
    // Two parties on one host cannot be told apart by their hosts.
    let has_same_hosts = has_same_source
        && flow.destination.host == rtp.flow.destination.host
        && flow.source.host != flow.destination.host;
    has_same_hosts || rtcp.ties.iter().any(is_same_party)
}
