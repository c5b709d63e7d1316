//! Decides whether RTCP on a 5-tuple reaches a stream's receiver in the stream's RTP session.

use std::time::Duration;

use crate::base::{Endpoint, Flow, Stamp};
use crate::media::RtcpSource;
use crate::negotiation::Side;
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::session_media::SessionMedia;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    Right,
    /// It goes to the ports of another m-line.
    OtherSession,
    /// It goes to an address that the receiver neither named nor used.
    Nowhere,
}

pub fn place(
    session: &SessionMedia<'_>,
    period: &Period<'_>,
    media: &StreamInPeriod<'_>,
    rtcp: Flow,
) -> Placement {
    let Some(section) = media.section() else {
        return Placement::Right;
    };
    let receiver = media.sender.other();
    let own = [section];
    let members = period.terms.bundle_of(section).unwrap_or(&own);
    let rtp = media.flow().destination;
    let named = period.address_of(receiver, section);
    // With a NAT or ICE, the SDP does not say where the media goes.
    let is_as_named = named == Some(rtp) && !period.uses_ice() && media.stream.rtp.tunnel.is_none();
    let is_right = if period.is_muxed(section) {
        let mut streams = period.sent_on(media.sender, members);
        named == Some(rtcp.destination)
            || streams.any(|own| own.flow().destination == rtcp.destination)
    } else {
        let mut lines = period.lines(receiver, members);
        lines.any(|line| line.rtcp_endpoint() == Some(rtcp.destination))
    };
    if is_right || (!is_as_named && is_paired(rtp, rtcp.destination)) {
        return Placement::Right;
    }

    // Around an exchange, RTCP may already follow the next one, or still the last.
    let is_of_line = |side: Side, address: Endpoint, is_own: bool| {
        let mut lines = session
            .periods
            .iter()
            .flat_map(|any| any.terms.sdp[side].sections());
        lines.any(|line| {
            members.contains(&line.index) == is_own
                && [line.endpoint(), line.rtcp_endpoint()].contains(&Some(address))
        })
    };
    let others = period.streams.iter().filter(|other| {
        other.sender == media.sender && other.member.is_some() && !other.is_in(members)
    });
    if is_of_line(receiver, rtcp.destination, false)
        || others
            .clone()
            .any(|other| is_paired(other.flow().destination, rtcp.destination))
    {
        return Placement::OtherSession;
    }
    let mut from_receiver = session.rtcp_from(receiver);
    let is_latched = from_receiver.any(|back| back.flow.source == rtcp.destination)
        || (rtcp.destination != rtp
            && session.was_heard_from(rtcp.destination, period.exchange().start.time));
    if is_as_named && !is_latched && !session.session.dialog.is_behind_nat[receiver] {
        return Placement::Nowhere;
    }
    let is_from_other = !is_paired(media.flow().source, rtcp.source)
        && others
            .clone()
            .any(|other| is_paired(other.flow().source, rtcp.source));
    let is_named_for_other = is_of_line(media.sender, rtcp.source, false)
        && !is_of_line(media.sender, rtcp.source, true);
    if is_from_other || (is_named_for_other && !is_paired(media.flow().source, rtcp.source)) {
        Placement::OtherSession
    } else {
        Placement::Right
    }
}

/// Whether an address is that of the RTP, or the next port up.
fn is_paired(rtp: Endpoint, address: Endpoint) -> bool {
    rtp.host == address.host && matches!(address.port.wrapping_sub(rtp.port), 0 | 1)
}

/// RTCP that is known to have been sent in the settled part of a period.
#[derive(Clone, Copy)]
pub struct RtcpInPeriod {
    pub first: Stamp,
    /// From the first such datagram to the last.
    pub time: Duration,
}

impl RtcpInPeriod {
    /// The times that are kept of a source are those of its SRs, and of its first and last datagram.
    pub fn of(period: &Period<'_>, rtcp: &RtcpSource) -> Option<Self> {
        let reports = rtcp.sender_reports.kept().iter().map(|report| report.stamp);
        let mut stamps = [rtcp.first]
            .into_iter()
            .chain(reports)
            .filter(|stamp| period.settled.contains(stamp.time));
        let first = stamps.next()?;
        let last = if period.settled.contains(rtcp.last) {
            rtcp.last
        } else {
            stamps.next_back().unwrap_or(first).time
        };
        Some(Self {
            first,
            time: last.since(first.time),
        })
    }
}
