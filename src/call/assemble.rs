//! Turns what was gathered for a call into a finished [`Call`].

use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::ties::Directory;
use super::{Call, FoundBy, RtcpSender, Session, Stream, Tie, TiedTraffic};
use crate::base::{Flow, SessionIndex, Span, Transport};
use crate::media::{RtcpSource, RtpStream, Traffic};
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
        let rtcp_sender = |mut source: RtcpSource| {
            source.sender_reports.finish();
            RtcpSender {
                ties: directory.ties(source.flow),
                source,
            }
        };
        let tied_traffic = |mut traffic: Traffic| {
            traffic.finish();
            TiedTraffic {
                ties: directory.ties(traffic.flow),
                traffic,
            }
        };
        let other_traffic = open.other_traffic.0.into_iter().map(tied_traffic).collect();
        let rtcp: Vec<RtcpSender> = open.rtcp.sources.into_iter().map(rtcp_sender).collect();
        streams.sort_by_key(|stream| stream.first.frame);
        let mut streams: Vec<Stream> = streams
            .into_iter()
            .map(|rtp| stream(rtp, &directory))
            .collect();
        tie_by_hosts(&mut streams);
        attach_rtcp(&mut streams, &rtcp);
        let is_over_limit = open.rtcp.overflowed
            || rtcp
                .iter()
                .any(|own| own.source.sender_reports.is_over_limit)
            || streams.iter().any(|own| own.rtp.is_over_limit());
        drop(directory);
        let mut call = Self {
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
            wrapped_paths: open.wrapped_paths,
            other_traffic,
            duplicates: open.duplicates.finish(),
            sdp_files: Vec::new(),
            capture_drops,
            doubt: open.doubt.or(is_over_limit.then_some(Doubt::OverLimit)),
        };
        if let Some(declared) = &open.declared {
            call.settle_declared(declared.is_interleaved(), &lost_signalling);
        }
        if let Some(supplied) = open.log.supplied() {
            call.anchor(supplied);
        }
        call
    }
}

/// Ties a stream to its sessions.
fn stream(mut rtp: RtpStream, directory: &Directory<'_>) -> Stream {
    rtp.finish();
    Stream {
        ties: directory.ties(rtp.flow),
        rtp,
        cname: None,
        rtcp: SmallVec::new(),
    }
}

/// Gives a stream between unnamed ports the sessions of another stream between the same hosts.
fn tie_by_hosts(streams: &mut [Stream]) {
    let hosts = |flow: Flow| (flow.source.host, flow.destination.host);
    for position in 0..streams.len() {
        let flow = streams[position].rtp.flow;
        // Two parties on one host cannot be told apart by their hosts.
        if !streams[position].ties.is_empty() || flow.source.host == flow.destination.host {
            continue;
        }
        let mut tied = streams.iter().filter(|other| !other.ties.is_empty());
        let Some(other) = tied
            .find(|other| [hosts(flow), hosts(flow.reversed())].contains(&hosts(other.rtp.flow)))
        else {
            continue;
        };
        let is_same_way = hosts(other.rtp.flow) == hosts(flow);
        let tie = |tie: &Tie| Tie {
            session: tie.session,
            sender: if is_same_way {
                tie.sender
            } else {
                tie.sender.other()
            },
            found_by: FoundBy::Hosts,
        };
        streams[position].ties = other.ties.iter().map(tie).collect();
    }
}

/// Gives each stream the RTCP of its SSRC, unless that goes with a second stream of the same SSRC.
fn attach_rtcp(streams: &mut [Stream], rtcp: &[RtcpSender]) {
    let span = |rtp: &RtpStream| Span::new(rtp.first.time, rtp.last.time);
    let goes_with = |rtcp: Flow, rtp: &RtpStream| {
        if let (Transport::Interleaved(own), Transport::Interleaved(media)) =
            (rtcp.transport, rtp.flow.transport)
        {
            return matches!(own.wrapping_sub(media), 0 | 1);
        }
        let to = rtp.flow.destination;
        rtcp.destination.host == to.host
            && matches!(rtcp.destination.port.wrapping_sub(to.port), 0 | 1)
    };
    for position in 0..streams.len() {
        let Stream { rtp, ties, .. } = &streams[position];
        let mut own = SmallVec::<[usize; 1]>::new();
        for (index, sender) in rtcp
            .iter()
            .enumerate()
            .filter(|(_, own)| reports_for(own, rtp, ties))
        {
            let flow = sender.source.flow;
            let is_its_own = |other: &Stream| {
                let both = span(&other.rtp).overlap(span(rtp));
                other.rtp.ssrc == rtp.ssrc
                    && goes_with(flow, &other.rtp)
                    && both.is_some_and(|both| both.length() > span(rtp).length() / 2)
            };
            if goes_with(flow, rtp) || !streams.iter().any(is_its_own) {
                own.push(index);
            }
        }
        let cname = own
            .iter()
            .find_map(|index| rtcp[*index].source.cnames.first());
        streams[position].cname = cname.map(|used| used.name.clone());
        streams[position].rtcp = own;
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
