//! Turns what was gathered for a call into a finished [`Call`].

use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::ties::Directory;
use super::{Call, Reporter, Session, Stream};
use crate::base::SessionIndex;
use crate::media::RtpStream;
use crate::signalling::sip::short_text;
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
        let sessions: TiVec<SessionIndex, Session> = open
            .log
            .dialogs(&lost_signalling, last_seen)
            .into_iter()
            .map(Session::new)
            .collect();
        let ladder = open.log.ladder();
        let directory = Directory::new(&sessions.raw, &open.ice_checks);
        let reporter = |source: crate::media::RtcpSource| Reporter {
            ties: directory.ties(source.flow),
            source,
        };
        let rtcp: Vec<Reporter> = open.rtcp.sources.into_iter().map(reporter).collect();
        streams.sort_by_key(|stream| stream.first.frame);
        let streams = streams
            .into_iter()
            .map(|rtp| stream(rtp, &directory, &rtcp))
            .collect();
        drop(directory);
        Self {
            number: open.number,
            call_id: short_text(&open.id).into(),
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

fn stream(mut rtp: RtpStream, directory: &Directory<'_>, reporters: &[Reporter]) -> Stream {
    rtp.finish();
    let ties = directory.ties(rtp.flow);
    // A relay passes an SSRC on, so the SSRC alone does not say whose RTCP it is.
    let is_own = |reporter: &Reporter| match &reporter.ties[..] {
        _ if reporter.source.ssrc != rtp.ssrc => false,
        [] => reporter.source.flow.source.host == rtp.flow.source.host,
        theirs => {
            theirs.iter().any(|theirs| {
                ties.iter()
                    .any(|ours| (ours.session, ours.sender) == (theirs.session, theirs.sender))
            }) || (
                reporter.source.flow.source.host,
                reporter.source.flow.destination.host,
            ) == (rtp.flow.source.host, rtp.flow.destination.host)
                && rtp.flow.source.host != rtp.flow.destination.host
        }
    };
    let rtcp: SmallVec<[usize; 1]> = (0..reporters.len())
        .filter(|index| is_own(&reporters[*index]))
        .collect();
    let cname = rtcp
        .iter()
        .find_map(|index| reporters[*index].source.cnames.first())
        .map(|(cname, _)| cname.clone());
    Stream {
        rtp,
        ties,
        cname,
        rtcp,
    }
}
