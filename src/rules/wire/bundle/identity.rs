//! BUNDLE: a receiver can tell which member each stream belongs to.

use std::time::Duration;

use smallvec::SmallVec;

use crate::base::{PayloadType, SectionIndex, Spans, Ssrc};
use crate::negotiation::Side;
use crate::rules::text::Count;
use crate::rules::wire::WIRE;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::session_media::{Period, StreamInPeriod};
use crate::rules::wire::words::{Filter, Line, NamedSsrc};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{MID_EXTENSION, Section, Semantics};

pub static STREAM_IDENTIFIED: Rule = Rule {
    name: "bundle-stream-identified",
    reference: "RFC 9143 §9.2",
    summary: "Each bundled RTP stream can be tied to one member",
    requirement: "A receiver finds a stream's member by its MID, its signalled SSRC, or a payload type that only one \
        member lists, and discards a stream that has none of them. Such a stream warns. It is inconclusive if its \
        header extensions are encrypted or cut off, or the capture began after the call.",
    example: "Two video members list the same payload type, and the sender gives neither a MID nor a=ssrc lines.",
    fix: "Send the MID header extension.",
    checks: &[Check::GroupMedia(Semantics::Bundle, check)],
    ..WIRE
};

pub static WIRE_MID: Rule = Rule {
    name: "bundle-wire-mid",
    reference: "RFC 9143 §15",
    summary: "The MID in RTP and RTCP is the mid of a member",
    requirement: "The MID header extension and the MID item of RTCP hold the member's mid, with no terminating zero. Any \
        other value warns. StreamInPeriod that runs ahead of a new answer is let through.",
    example: "The SDP has a=mid:video, and the packets carry the MID \"1\".",
    fix: "Copy the value of a=mid into the packets.",
    checks: &[Check::With(&STREAM_IDENTIFIED)],
    ..WIRE
};

pub static MID_SENT: Rule = Rule {
    name: "bundle-mid-sent",
    reference: "RFC 9143 §15",
    summary: "A bundled stream carries its MID when it starts, in RTP and in RTCP",
    requirement: "A sender should put the MID extension in some of the first packets of each SSRC, and the MID item in \
        its RTCP. It may stop sending the extension later. A stream with no MID in any packet warns, as does readable \
        RTCP that never has the item. Nothing is judged if the extension was not negotiated or cannot be read.",
    example: "The SDP maps the MID extension, and no packet of the audio stream has it.",
    fix: "Send the MID extension until the receiver reports on the stream, and add the MID item to RTCP.",
    checks: &[Check::With(&STREAM_IDENTIFIED)],
    ..WIRE
};

pub static SSRC_ONE_MEMBER: Rule = Rule {
    name: "bundle-ssrc-one-member",
    reference: "RFC 9143 §9.1",
    summary: "One SSRC does not carry the payload types of different members",
    requirement: "Under one exchange, some one member must list all the payload types that an SSRC sends. Changes of \
        codec, DTMF and comfort noise within a member are let through, and so is an SSRC that is used again after 25 s \
        of silence, when an RTCP BYE may have freed it.",
    example: "Audio with payload type 111 and video with payload type 96 are both sent as SSRC 1.",
    fix: "Give each member SSRCs of its own.",
    checks: &[Check::With(&STREAM_IDENTIFIED)],
    ..WIRE
};

/// Fewer are a probe or a keep-alive.
const LEAST_PACKETS: u64 = 10;
/// Five RTCP intervals.
const REUSE_DELAY: Duration = Duration::from_secs(25);

fn check(out: &mut Recorder<'_, '_>) {
    for (period, members) in out.periods() {
        let is_on_transport = |media: &StreamInPeriod<'_>| {
            let mut known = Side::BOTH
                .into_iter()
                .flat_map(|sender| period.sent_on(sender, members));
            let is_everything = || {
                period.terms.sdp[0]
                    .sections()
                    .all(|line| members.contains(&line.index) || !period.terms.is_live(line.index))
            };
            known.any(|known| {
                known.flow() == media.flow() || known.flow() == media.flow().reversed()
            }) || is_everything()
        };
        for media in period.media.iter().filter(|media| {
            media.section().map_or_else(
                || is_on_transport(media),
                |section| members.contains(&section),
            )
        }) {
            check_identified(out, period, media);
            check_mid(out, period, members, media);
            check_payload_types(out, period, members, media);
        }
    }
}

/// Whether the capture holds the stream's first packets, with their extensions readable.
fn is_seen_from_start(out: &Recorder<'_, '_>, media: &StreamInPeriod<'_>) -> bool {
    let stream = &media.stream.rtp;
    let began_in_capture = out
        .session_media
        .session
        .dialog
        .exchanges
        .first()
        .is_some_and(|first| !first.follows_gap);
    let start = crate::base::Span::new(
        stream.first.time - Duration::from_secs(1),
        stream.first.time,
    );
    began_in_capture
        && !stream.hides_extension
        && out
            .session_media
            .call
            .capture_drops
            .within(start)
            .is_empty()
}

fn check_identified<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    media: &StreamInPeriod<'a>,
) {
    let (subject, stream) = (out.subject(period, media), &media.stream.rtp);
    let party = subject.party();
    if media.member.is_some() {
        return out.at(&STREAM_IDENTIFIED, subject).pass(format_args!(
            "Each stream of {party} could be tied to one member."
        ));
    }
    let packets: u64 = media
        .payload_types()
        .map(|number| media.packets_in(number, &period.settled))
        .sum();
    if packets >= LEAST_PACKETS && stream.ssrc != Ssrc(0) {
        let (verdict, meaning) = match is_seen_from_start(out, media) {
            true => (Verdict::Warn, "A receiver discards it."),
            false => (
                Verdict::Inconclusive,
                "Its MID may be encrypted, or lie outside the capture.",
            ),
        };
        let (packets, ssrc) = (Count(stream.packets, "packet"), NamedSsrc(stream.ssrc));
        let detail = format_args!(
            "{party} sent {packets} as {ssrc}, which no MID, a=ssrc line or payload type ties to one member. {meaning}"
        );
        out.at(&STREAM_IDENTIFIED, subject).record(verdict, detail);
    }
}

fn check_mid<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    members: &[SectionIndex],
    media: &StreamInPeriod<'a>,
) {
    let (subject, stream) = (out.subject(period, media), &media.stream.rtp);
    let (party, ssrc) = (subject.party(), NamedSsrc(stream.ssrc));
    let is_tag = |value: &str| {
        period.terms.sdp[media.sender]
            .section_by_mid(value)
            .is_some_and(|line| members.contains(&line.index))
    };
    let in_rtp = period.terms.mid_of(stream, media.sender, period.span);
    let rtcp = || out.session_media.call.rtcp_of(media.stream);
    let in_rtcp = rtcp().find_map(|rtcp| Some((rtcp.mid.as_ref()?, rtcp.first)));
    let readable_reports = rtcp()
        .filter(|rtcp| rtcp.opaque.count == 0 && !rtcp.cnames.is_empty())
        .map(|rtcp| rtcp.sender_reports)
        .max();
    let current = in_rtp
        .filter(|mid| mid.last >= period.span.start)
        .map(|mid| (&mid.value, mid.first));
    for (value, stamp) in current.into_iter().chain(in_rtcp) {
        let subject = subject.at(stamp).shown_by(Filter::Frame(stamp.frame));
        if is_tag(value) {
            out.at(&WIRE_MID, subject).pass(format_args!(
                "The MIDs that {party} sent are mids of the group."
            ));
        } else if !media.activity().during(&period.settled).is_empty() {
            out.at(&WIRE_MID, subject).warn(format_args!(
                "{party} sent the MID {value:?} for {ssrc}, which is not a mid of the group."
            ));
        }
    }

    let maps_mid = |line: Section<'_>| {
        line.extmaps()
            .any(|mapping| mapping.uri == MID_EXTENSION && !mapping.is_encrypted)
    };
    let is_negotiated = || {
        Side::BOTH.iter().all(|side| {
            media
                .section()
                .and_then(|index| period.terms.section(*side, index))
                .is_some_and(maps_mid)
        })
    };
    // The SSRC may have started on another path, or before the line was bundled.
    let has_ever_had_mid = || {
        out.session_media
            .call
            .streams
            .iter()
            .any(|other| other.rtp.ssrc == stream.ssrc && !other.rtp.mids.is_empty())
    };
    if in_rtp.is_some() || has_ever_had_mid() {
        if in_rtcp.is_none() && readable_reports >= Some(2) && media.is_primary() {
            let detail = format_args!(
                "{party} sent the MID of {} in RTP, and never in RTCP.",
                Line(media.line)
            );
            out.at(&MID_SENT, subject).warn(detail);
        } else {
            out.at(&MID_SENT, subject)
                .pass(format_args!("{party} sent the MID of each stream."));
        }
    } else if stream.packets >= LEAST_PACKETS
        && is_negotiated()
        && media.is_primary()
        && is_seen_from_start(out, media)
    {
        let detail = format_args!(
            "{party} sent {} of {}, {ssrc}, and none with the MID extension.",
            Count(stream.packets, "packet"),
            Line(media.line)
        );
        out.at(&MID_SENT, subject).warn(detail);
    }
}

fn check_payload_types<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    members: &[SectionIndex],
    media: &StreamInPeriod<'a>,
) {
    let subject = out.subject(period, media);
    let party = subject.party();
    let lines = || {
        members
            .iter()
            .filter_map(|index| period.terms.section(media.sender.other(), *index))
    };
    let is_steady = |number: &PayloadType| {
        media.packets_in(*number, &period.settled) >= LEAST_PACKETS
            && lines().any(|line| line.lists(*number))
    };
    let used: SmallVec<[PayloadType; 4]> = media.payload_types().filter(is_steady).collect();
    let is_apart =
        |a: PayloadType, b: PayloadType| !lines().any(|line| line.lists(a) && line.lists(b));
    let times =
        |number: PayloadType| -> Spans { media.activity_of(number).during(&period.settled) };
    let mut pairs = used
        .iter()
        .enumerate()
        .take(8)
        .flat_map(|(position, a)| used[position + 1..].iter().map(move |b| (*a, *b)));
    match pairs.find(|(a, b)| {
        is_apart(*a, *b) && !times(*a).widened(REUSE_DELAY).during(&times(*b)).is_empty()
    }) {
        Some((a, b)) => {
            let [first, second] =
                [a, b].map(|number| Line(lines().find(|line| line.lists(number))));
            let detail = format_args!(
                "{party} sent payload type {a} of {first} and payload type {b} of {second} as one {}.",
                NamedSsrc(media.stream.rtp.ssrc)
            );
            out.at(&SSRC_ONE_MEMBER, subject).fail(detail);
        }
        None if media.member.is_some() => out.at(&SSRC_ONE_MEMBER, subject).pass(format_args!(
            "Each SSRC of {party} kept to the payload types of one member."
        )),
        None => {}
    }
}
