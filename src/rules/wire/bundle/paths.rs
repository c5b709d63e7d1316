//! BUNDLE: the reverse direction and the RTCP use the 5-tuple of the media.

use crate::base::SectionIndex;
use crate::negotiation::Side;
use crate::rules::text::Count;
use crate::rules::wire::SUSTAINED;
use crate::rules::wire::WIRE;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::session_media::Period;
use crate::rules::wire::words::{Filter, Line};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::Semantics;

pub static SYMMETRIC: Rule = Rule {
    name: "bundle-symmetric",
    reference: "RFC 9143 §9.1",
    summary: "Bundled RTP is sent from the port on which it is received",
    requirement: "The two directions of a BUNDLE transport must be each other's reverse. It fails when two hosts \
        exchange media for 3 s and one of them sends from another port than the one that it receives on. With ICE, each \
        side may use another valid pair for a time, so that only warns. Directions that run between different hosts, \
        as across a NAT or a relay, are inconclusive.",
    example: "A device receives the group on port 5000 and sends it from port 41000.",
    fix: "Use one socket to send and to receive.",
    checks: &[Check::GroupMedia(Semantics::Bundle, check)],
    hidden_by: &[&super::transport::ONE_TRANSPORT],
    ..WIRE
};

pub static RTCP_MUXED: Rule = Rule {
    name: "bundle-rtcp-muxed",
    reference: "RFC 9143 §9.3",
    summary: "The RTCP of a BUNDLE group shares the 5-tuple of its RTP",
    requirement: "Once the answer has bundled the members, their RTCP must go where their RTP goes. Repeated RTCP of a \
        member's SSRC to another port of the same host fails. RTCP from before the answer, of a line that was moved \
        out, or on a 5-tuple that the media used at another time is let through.",
    example: "RTP goes to port 5000, and its sender reports to port 5001.",
    fix: "Multiplex RTCP with RTP for every bundled member.",
    checks: &[Check::With(&SYMMETRIC)],
    ..WIRE
};

fn check(out: &mut Recorder<'_, '_>) {
    for (period, members) in out.periods() {
        check_symmetry(out, period, members);
        Side::BOTH
            .into_iter()
            .for_each(|sender| check_rtcp(out, period, members, sender));
    }
}

fn check_symmetry<'a>(
    out: &mut Recorder<'a, '_>,
    period: &'a Period<'a>,
    members: &'a [SectionIndex],
) {
    let from = |sender| period.sent_on(sender, members);
    let mut pairs =
        from(Side::Caller).flat_map(|there| from(Side::Callee).map(move |back| (there, back)));
    if let Some((there, back)) = pairs.find(|(there, back)| there.flow() == back.flow().reversed())
    {
        for media in [there, back] {
            let subject = out.subject(period, media);
            out.at(&SYMMETRIC, subject).pass(format_args!(
                "{} sent and received the group at {}.",
                subject.party(),
                media.flow().source
            ));
        }
        return;
    }
    let busiest = |sender| from(sender).max_by_key(|media| media.activity().total());
    let Some((there, back)) = busiest(Side::Caller).zip(busiest(Side::Callee)) else {
        return;
    };
    if period.lasting(&there.activity().during(&back.activity())) < SUSTAINED {
        return;
    }
    for (own, peer) in [(there, back), (back, there)] {
        let (sends_from, receives_at) = (own.flow().source, peer.flow().destination);
        let is_same_path = sends_from.host == receives_at.host
            && own.flow().destination.host == peer.flow().source.host;
        let is_named = period.terms.sdp[own.sender]
            .sections()
            .any(|line| crate::call::names(line, receives_at));
        let (verdict, meaning) = match is_same_path
            && is_named
            && own.stream.rtp.tunnel.or(peer.stream.rtp.tunnel).is_none()
        {
            _ if sends_from == receives_at => continue,
            false => (
                Verdict::Inconclusive,
                "A NAT or a relay may lie between. Capture at the device.",
            ),
            true if period.uses_ice() => (
                Verdict::Warn,
                "With ICE, both sides should settle on one candidate pair.",
            ),
            true => (
                Verdict::Fail,
                "Bundled media must be sent from the port on which it is received.",
            ),
        };
        let subject = out
            .subject(period, own)
            .shown_by(Filter::Streams(&own.stream.rtp, &peer.stream.rtp));
        out.at(&SYMMETRIC, subject).record(
            verdict,
            format_args!(
                "{} sent the group from {sends_from} and received it at {receives_at}. {meaning}",
                subject.party()
            ),
        );
    }
}

fn check_rtcp<'a>(
    out: &mut Recorder<'a, '_>,
    period: &'a Period<'a>,
    members: &'a [SectionIndex],
    sender: Side,
) {
    // Where the SDP lacks a=rtcp-mux, that is the fault, and a signalling rule reports it.
    for media in period
        .sent_on(sender, members)
        .filter(|media| !media.stream.rtcp.is_empty() && period.is_muxed(members[0]))
    {
        let (subject, rtp) = (out.subject(period, media), media.flow());
        let party = subject.party();
        for rtcp in out
            .session_media
            .call
            .rtcp_of(media.stream)
            .filter(|rtcp| rtcp.span().overlap(period.span).is_some())
        {
            let is_same_hosts = (rtcp.flow.source.host, rtcp.flow.destination.host)
                == (rtp.source.host, rtp.destination.host);
            if out.session_media.carries_rtp(rtcp.flow) {
                out.at(&RTCP_MUXED, subject.at(rtcp.first))
                    .pass(format_args!(
                        "{party} sent its RTCP on the 5-tuple of its RTP."
                    ));
            } else if is_same_hosts
                && rtcp.datagrams() >= 2
                && period.settled.within(rtcp.span()).total() >= SUSTAINED
            {
                let verdict = if rtcp.flow.destination == rtp.destination {
                    Verdict::Warn
                } else {
                    Verdict::Fail
                };
                let count = Count(rtcp.datagrams(), "RTCP packet");
                let detail = format_args!(
                    "{party} sent {count} for {} on {}, while the group's RTP used {rtp}.",
                    Line(media.line),
                    rtcp.flow
                );
                out.at(
                    &RTCP_MUXED,
                    subject.at(rtcp.first).shown_by(Filter::Flow(rtcp.flow)),
                )
                .record(verdict, detail);
            }
        }
    }
}
