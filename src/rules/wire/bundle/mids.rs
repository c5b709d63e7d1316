//! BUNDLE: the MID in RTP and RTCP is sent, and is the right one.

use super::identity::{LEAST_PACKETS, each_stream, is_seen_from_start};
use crate::base::{SectionIndex, Span, Stamp, Text};
use crate::negotiation::Side;
use crate::rules::text::Count;
use crate::rules::wire::WIRE;
use crate::rules::wire::filter::Filter;
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::{Line, NamedSsrc};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{MID_EXTENSION, Section, Semantics};

pub static WIRE_MID: Rule = Rule {
    name: "bundle-wire-mid",
    worst: Verdict::Warn,
    reference: "RFC 9143 §15",
    summary: "The MID in RTP and RTCP is the mid of the stream's member",
    requirement: "The MID header extension and the MID item of RTCP hold the member's mid, with no \
                  terminating zero. A value that is no mid of the group warns, and so does that of \
                  another member than the one whose `a=ssrc` line names the stream. Media that runs \
                  ahead of a new answer is let through.",
    smallest_fault: "One packet.",
    example: "The SDP has a=mid:video, and the packets carry the MID \"1\".",
    fix: "Copy the value of a=mid into the packets.",
    checks: &[Check::GroupMedia(Semantics::Bundle, |out| {
        each_stream(out, check_values)
    })],
    ..WIRE
};

pub static MID_SENT: Rule = Rule {
    name: "bundle-mid-sent",
    worst: Verdict::Warn,
    reference: "RFC 9143 §15",
    summary: "A bundled stream carries its MID when it starts, in RTP and in RTCP",
    requirement: "A sender should put the MID extension in some of the first packets of each SSRC, \
                  and the MID item in its RTCP. It may stop sending the extension later. A stream \
                  with no MID in any packet warns, as does readable RTCP that never has the item. \
                  Nothing is judged if the extension was not negotiated or cannot be read.",
    smallest_fault: "A stream of 10 packets, or with two sender reports.",
    example: "The SDP maps the MID extension, and no packet of the audio stream has it.",
    fix: "Send the MID extension until the receiver reports on the stream, and add the MID item to \
          RTCP.",
    checks: &[Check::GroupMedia(Semantics::Bundle, |out| {
        each_stream(out, check_sent)
    })],
    ..WIRE
};

/// The MIDs that the stream carried during the period, in RTP and then in RTCP.
fn values<'a>(
    period: &Period<'a>,
    media: &StreamInPeriod<'a>,
) -> impl Iterator<Item = (&'a Text, Stamp)> {
    let in_rtp = period.terms.mids_of(&media.stream.rtp, media.sender);
    // A MID that was last sent in flight from the exchange before belongs to that exchange.
    let settled_from = period.settled.extent().unwrap_or(period.span).start;
    let in_rtp = in_rtp.filter(move |mid| {
        let from = if mid.first.time < period.span.start {
            settled_from
        } else {
            period.span.start
        };
        Span::new(mid.first.time, mid.last)
            .overlap(Span::new(from, period.span.end))
            .is_some()
            || (period.terms.exchange.0 == 0 && mid.first.time <= period.span.end)
    });
    let rtcp = period.terms.call.rtcp_of(media.stream);
    let in_rtcp = rtcp.filter(|rtcp| period.span.contains(rtcp.last));
    let in_rtcp = in_rtcp.filter_map(|rtcp| Some((rtcp.mid.as_ref()?, rtcp.first)));
    in_rtp.map(|mid| (&mid.value, mid.first)).chain(in_rtcp)
}

fn check_values<'a>(
    out: &mut Recorder<'a, '_>,
    period: &'a Period<'a>,
    members: &[SectionIndex],
    media: &'a StreamInPeriod<'a>,
) {
    let ssrc = media.stream.rtp.ssrc;
    let own_lines = period.lines(media.sender, members);
    let describes = |line: &Section<'_>| line.sources().any(|(described, _)| described == ssrc);
    let is_lasting = period
        .settled
        .iter()
        .any(|span| media.sending.touches(span));
    for (value, stamp) in values(period, media) {
        let subject = out
            .subject(period, media)
            .at(stamp)
            .shown_by(Filter::Frame(stamp.frame));
        let party = subject.party();
        let named = own_lines.clone().find(|line| line.mid() == Some(value));
        let signalled = own_lines.clone().find(describes);
        let sent = format_args!("{party} sent the MID {value:?} for {}", NamedSsrc(ssrc));
        match named {
            Some(named) if signalled.is_none() || describes(&named) => {
                out.at(&WIRE_MID, subject).pass(format_args!(
                    "The MIDs that {party} sent are mids of the group."
                ))
            }
            Some(_) if is_lasting => out
                .at(&WIRE_MID, subject)
                .citing("RFC 9143 §15, §9.2")
                .warn(format_args!(
                    "{sent}, which its a=ssrc line puts in {}. A receiver follows the MID.",
                    Line(signalled)
                )),
            None if is_lasting => out
                .at(&WIRE_MID, subject)
                .warn(format_args!("{sent}, which is not a mid of the group.")),
            _ => {}
        }
    }
}

fn check_sent<'a>(
    out: &mut Recorder<'a, '_>,
    period: &'a Period<'a>,
    _: &[SectionIndex],
    media: &'a StreamInPeriod<'a>,
) {
    let call = out.session_media.call;
    let stream = &media.stream.rtp;
    let subject = out.subject(period, media);
    let party = subject.party();
    let line = Line(media.line);
    // The SSRC may have started on another path, or before the line was bundled.
    let is_in_rtp = call
        .streams
        .iter()
        .any(|other| other.rtp.ssrc == stream.ssrc && !other.rtp.mids.is_empty());
    let mut readable = call
        .rtcp_of(media.stream)
        .filter(|rtcp| rtcp.opaque.count == 0 && !rtcp.cnames.is_empty());
    let is_never_in_rtcp = call.rtcp_of(media.stream).all(|rtcp| rtcp.mid.is_none())
        && readable.any(|rtcp| rtcp.sender_reports.count >= 2);
    if is_in_rtp && is_never_in_rtcp && media.is_primary() {
        out.at(&MID_SENT, subject).warn(format_args!(
            "{party} sent the MID of {line} in RTP, and never in RTCP."
        ));
    } else if is_in_rtp {
        out.at(&MID_SENT, subject)
            .pass(format_args!("{party} sent the MID of each stream."));
    } else if stream.packets >= LEAST_PACKETS
        && is_negotiated(period, media)
        && media.is_primary()
        && is_seen_from_start(out, media)
        && began_bundled(period, media)
    {
        out.at(&MID_SENT, subject).warn(format_args!(
            "{party} sent {} of {line}, {}, and none with the MID extension.",
            Count(stream.packets, "packet"),
            NamedSsrc(stream.ssrc)
        ));
    }
}

/// Whether both sides map the MID extension, in the clear, for the stream's m-line.
fn is_negotiated(period: &Period<'_>, media: &StreamInPeriod<'_>) -> bool {
    let maps_mid = |line: Section<'_>| {
        line.extmaps()
            .any(|own| own.uri == MID_EXTENSION && !own.is_encrypted)
    };
    let line_of = |side: Side| period.terms.section(side, media.section()?);
    Side::BOTH
        .into_iter()
        .all(|side| line_of(side).is_some_and(maps_mid))
}

/// Whether the stream's first packets came under this exchange, so that a MID was due in them.
fn began_bundled(period: &Period<'_>, media: &StreamInPeriod<'_>) -> bool {
    media.stream.rtp.first.time >= period.exchange().start.time
}
