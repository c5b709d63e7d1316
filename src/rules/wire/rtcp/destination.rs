//! RTCP goes to the port that the exchange in force gives it.

use super::sent::SENT;
use super::session::RtcpInPeriod;
use super::sources::Source;
use crate::base::Endpoint;
use crate::media::RtcpSource;
use crate::rules::wire::filter::Filter;
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::Line;
use crate::rules::wire::{SUSTAINED, WIRE};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::Section;

pub static DESTINATION: Rule = Rule {
    name: "rtcp-destination",
    reference: "RFC 3550 §11, RFC 3605 §2.1",
    summary: "RTCP goes to the port that the exchange gives it",
    requirement: "RTCP goes to the RTP port if both sides have a=rtcp-mux, and otherwise to the port \
                  of a=rtcp or the next one up. Multiplexing without agreement, or failing to with \
                  it, fails. Any other wrong port warns, unless the receiver sends from it. With \
                  ICE or a NAT the ports are not compared with the SDP. BUNDLE groups are judged by \
                  `bundle-rtcp-muxed`.",
    smallest_fault: "Two reports, 3 s apart.",
    example: "The answer has no a=rtcp-mux, and the offerer sends its reports to the RTP port.",
    fix: "Take the RTCP address from the peer's SDP once the exchange is complete.",
    checks: &[Check::With(&SENT)],
    ..WIRE
};

pub fn check<'a>(out: &mut Recorder<'a, '_>, source: &Source<'a>) {
    for (period, media) in source.appearances.iter().copied() {
        let rtp = media.flow().destination;
        let is_as_named = |line: &Section<'_>| {
            line.endpoint() == Some(rtp)
                && period.terms.bundle_of(line.index).is_none()
                && !period.uses_ice()
        };
        if let Some(line) = media.line.filter(is_as_named) {
            check_stream(out, period, media, line);
        }
    }
}

fn check_stream<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    media: &StreamInPeriod<'a>,
    line: Section<'a>,
) {
    let rtp = media.flow().destination;
    let is_muxed = period.is_muxed(line.index);
    let Some(expected) = (if is_muxed {
        Some(rtp)
    } else {
        line.rtcp_endpoint()
    }) else {
        return;
    };
    let all = out.session_media.call.rtcp_of(media.stream);
    let lasting = |rtcp: &'a RtcpSource| {
        Some((
            rtcp,
            RtcpInPeriod::of(period, rtcp).filter(|sent| sent.time >= SUSTAINED)?,
        ))
    };
    for (rtcp, sent) in all
        .clone()
        .filter(|rtcp| rtcp.flow.destination.host == rtp.host)
        .filter_map(lasting)
    {
        let seen = rtcp.flow.destination;
        let subject = out.subject(period, media).about(period, line.index);
        let subject = subject.at(sent.first).shown_by(Filter::Flow(rtcp.flow));
        let party = subject.party();
        // A second copy does no harm while the right port gets the reports too.
        let is_also_right = all
            .clone()
            .any(|own| own.flow.destination == expected && own.last + SUSTAINED >= rtcp.last);
        if seen == expected {
            out.at(&DESTINATION, subject).pass(format_args!(
                "{party} sent its RTCP where the exchange puts it."
            ));
        } else if !is_also_right
            && let Some((verdict, reference, why)) = decide(out, media, line, is_muxed, seen)
        {
            out.at(&DESTINATION, subject).citing(reference).record(
                verdict,
                format_args!(
                    "{party} sent the RTCP of {} to {seen}. It belongs at {expected}, because {why}.",
                    Line(media.line)
                ),
            );
        }
    }
}

/// The verdict on RTCP at the wrong port, with its citation and the reason. `None` if it is latching.
fn decide(
    out: &Recorder<'_, '_>,
    media: &StreamInPeriod<'_>,
    line: Section<'_>,
    is_muxed: bool,
    seen: Endpoint,
) -> Option<(Verdict, &'static str, &'static str)> {
    const MULTIPLEXING: &str = "RFC 5761 §5.1.1";
    let mut from_receiver = out.session_media.rtcp_from(media.sender.other());
    if is_muxed && Some(seen) == line.rtcp_endpoint() {
        Some((Verdict::Fail, MULTIPLEXING, "both sides have a=rtcp-mux"))
    } else if !is_muxed && seen == media.flow().destination {
        Some((Verdict::Fail, MULTIPLEXING, "a=rtcp-mux was not agreed"))
    } else if from_receiver.any(|back| back.flow.source == seen) {
        None
    } else {
        Some((
            Verdict::Warn,
            DESTINATION.reference,
            "the receiver's SDP says so",
        ))
    }
}
