//! BUNDLE: the RTCP uses the 5-tuple of the media.

use super::transport::ONE_TRANSPORT;
use crate::media::RtcpSource;
use crate::rules::text::Count;
use crate::rules::wire::filter::Filter;
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::rtcp::session::RtcpInPeriod;
use crate::rules::wire::words::Line;
use crate::rules::wire::{SUSTAINED, WIRE};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::Semantics;

pub static RTCP_MUXED: Rule = Rule {
    name: "bundle-rtcp-muxed",
    reference: "RFC 9143 §9.3",
    summary: "The RTCP of a BUNDLE group shares the 5-tuple of its RTP",
    requirement: "Once the answer has bundled the members, their RTCP must go where their RTP goes. \
                  Repeated RTCP of a member's SSRC to another port of the same host fails, and from \
                  another port warns. RTCP from before the answer, of a line that was moved out, or \
                  on a 5-tuple that the media used at another time is let through.",
    smallest_fault: "Two reports, 3 s apart.",
    example: "RTP goes to port 5000, and its sender reports to port 5001.",
    fix: "Multiplex RTCP with RTP for every bundled member.",
    checks: &[Check::GroupMedia(Semantics::Bundle, check)],
    hidden_by: &[&ONE_TRANSPORT],
    ..WIRE
};

fn check(out: &mut Recorder<'_, '_>) {
    let call = out.session_media.call;
    for (period, members) in out.periods() {
        // Where the SDP lacks a=rtcp-mux, that is the fault, and a signalling rule reports it.
        if call.rtcp.is_empty() || !period.is_muxed(members[0]) {
            continue;
        }
        for media in period.streams.iter().filter(|media| media.is_in(members)) {
            let rtcp = call.rtcp_of(media.stream);
            for rtcp in rtcp.filter(|rtcp| rtcp.span().overlap(period.span).is_some()) {
                check_source(out, period, media, rtcp);
            }
        }
    }
}

fn check_source<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    media: &StreamInPeriod<'a>,
    rtcp: &RtcpSource,
) {
    let subject = out.subject(period, media);
    let party = subject.party();
    let rtp = media.flow();
    if out.session_media.carries_rtp(rtcp.flow) {
        return out
            .at(&RTCP_MUXED, subject.at(rtcp.first))
            .pass(format_args!(
                "{party} sent its RTCP on the 5-tuple of its RTP."
            ));
    }
    let has_same_hosts = rtcp.flow.source.host == rtp.source.host
        && rtcp.flow.destination.host == rtp.destination.host;
    // A stream that has paused may have moved with the others, and left only its RTCP to show it.
    let was_sending = |sent: &RtcpInPeriod| {
        media
            .sending
            .extent()
            .is_some_and(|own| own.end >= sent.first.time)
    };
    let sustained =
        RtcpInPeriod::of(period, rtcp).filter(|sent| sent.time >= SUSTAINED && was_sending(sent));
    if has_same_hosts && let Some(sent) = sustained {
        let verdict = if rtcp.flow.destination == rtp.destination {
            Verdict::Warn
        } else {
            Verdict::Fail
        };
        let subject = subject.at(sent.first).shown_by(Filter::Flow(rtcp.flow));
        out.at(&RTCP_MUXED, subject).record(
            verdict,
            format_args!(
                "{party} sent {} for {} on {}, while the group's RTP used {rtp}.",
                Count(rtcp.datagrams(), "RTCP packet"),
                Line(media.line),
                rtcp.flow
            ),
        );
    }
}
