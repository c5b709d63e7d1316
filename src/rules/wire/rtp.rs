//! What any RTP of a grouped call must keep to: its payload types, its m-line, its bandwidth.

use std::time::Duration;

use super::SUSTAINED;
use super::WIRE;
use super::recorder::Recorder;
use super::session_media::{Period, StreamInPeriod, share};
use super::words::{Line, List, NamedSsrc, Seconds};
use crate::base::{PayloadType, SectionIndex, Spans};
use crate::call::{FoundBy, KnownBy, names};
use crate::negotiation::Side;
use crate::rules::text::Count;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{CodecKind, Section, Semantics, bundle_bandwidth};

pub static PAYLOAD_TYPE_LISTED: Rule = Rule {
    name: "rtp-payload-type",
    reference: "RFC 3264 §5.1, §6.1",
    summary: "RTP carries only payload types that the receiver listed",
    requirement: "A sender must use the formats of the receiver's m-line, under the receiver's numbers. An unlisted \
        payload type that is sent for 3 s fails; comfort noise and DTMF warn. Keep-alives and packets in flight after an \
        exchange are let through. FID members are judged by fid-right-destination.",
    example: "The offer has H264 as 96 and the answer as 102, and the answerer sends 102.",
    fix: "Look each codec's number up in the peer's SDP.",
    checks: &[Check::SessionMedia(check)],
    ..WIRE
};

pub static REJECTED_SILENT: Rule = Rule {
    name: "rejected-line-silent",
    reference: "RFC 3264 §6, §8.2",
    summary: "No RTP is sent for an m-line that was rejected or removed",
    requirement: "A line with port 0 carries nothing. RTP that still goes to its former address, or under its MID, for 3 s \
        fails. Packets in flight, another fork's media, and an address that a live line shares are let through.",
    example: "A re-INVITE sets the video port to 0, and video keeps going to the old port.",
    fix: "Stop the stream when the exchange completes.",
    checks: &[Check::With(&PAYLOAD_TYPE_LISTED)],
    ..WIRE
};

pub static RTX_SSRC: Rule = Rule {
    name: "rtx-ssrc",
    reference: "RFC 4588 §4, §5.2",
    summary: "Retransmissions use the right SSRC and the original's CNAME",
    requirement: "On an m-line of their own, retransmissions have the SSRC of the original stream. On the original's \
        m-line they have another. Either way the CNAME is the original's. A collision or a relay can explain a \
        difference, so it warns.",
    example: "The rtx payload type and the video that it repairs are sent as one SSRC on one m-line.",
    fix: "Choose the SSRC by the kind of multiplexing that the SDP describes.",
    checks: &[Check::With(&PAYLOAD_TYPE_LISTED)],
    ..WIRE
};

pub static SUM_RATE: Rule = Rule {
    name: "mux-sum-rate",
    reference: "RFC 8859 §4.4, §6.1",
    summary: "A BUNDLE group stays within the sum of its members' b=AS values",
    requirement: "The receiver's b=AS values add up to the bandwidth of the group. It warns if the mean rate over at \
        least 5 s, with IP and UDP headers, is more than half again as high. A group in which some RTP member has no \
        b=AS has no total, unless the session has one.",
    example: "The members have b=AS:64 and b=AS:256, and the sender averages 900 kbit/s.",
    fix: "Limit the encoders to the sum, or signal the bandwidth that they need.",
    checks: &[Check::GroupMedia(Semantics::Bundle, check_rate)],
    ..WIRE
};

/// Keep-alives come singly, and seconds apart.
const LEAST_PACKETS: u64 = 20;

fn check(out: &mut Recorder<'_, '_>) {
    for (position, period) in out.session_media.periods.iter().enumerate() {
        let is_rejected = check_rejected(out, position);
        for media in period
            .media
            .iter()
            .filter(|media| !is_rejected.contains(&media.stream.rtp.first.frame))
        {
            check_payload_types(out, period, media);
            check_retransmissions(out, period, media);
        }
    }
}

fn check_payload_types<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    media: &StreamInPeriod<'a>,
) {
    let (Some(member), Some(line)) = (media.member, media.line) else {
        return;
    };
    let bundle = period.terms.bundle_of(member.section);
    let is_certain = bundle.is_some()
        || matches!(
            member.known_by,
            KnownBy::Destination | KnownBy::MidExtension | KnownBy::Ssrc
        );
    if !is_certain
        || (bundle.is_none()
            && out
                .session_media
                .is_grouped(period, &Semantics::Fid, member.section))
    {
        return;
    }
    let subject = out.subject(period, media);
    let party = subject.party();
    for number in media.payload_types() {
        if line.lists(number) {
            out.at(&PAYLOAD_TYPE_LISTED, subject).pass(format_args!(
                "{party} sent only payload types that the receiver listed."
            ));
            continue;
        }
        // Another member's payload type beside the stream's own is bundle-ssrc-one-member's to report.
        let is_of_sibling = bundle
            .into_iter()
            .flatten()
            .filter_map(|index| line.sdp.section(*index))
            .any(|sibling| sibling.lists(number));
        let (packets, lasting) = (
            media.packets_in(number, &period.settled),
            period.lasting(&media.activity_of(number)),
        );
        if packets < LEAST_PACKETS
            || packets <= 2 * lasting.as_secs()
            || (is_of_sibling && media.payload_types().any(|own| line.lists(own)))
        {
            continue;
        }
        let own = period
            .terms
            .section(media.sender, member.section)
            .and_then(|own| own.codec(number));
        let is_incidental = own
            .is_some_and(|codec| matches!(codec.kind(), CodecKind::ComfortNoise | CodecKind::Dtmf));
        let is_sustained = lasting.saturating_sub(media.uncertainty()) >= SUSTAINED
            && !is_incidental
            && media.found_by >= FoundBy::Destination;
        let detail = format_args!(
            "{party} sent {} of payload type {number} as {}, for which the receiver lists only {}.",
            Count(media.packets_in(number, &media.activity()), "packet"),
            Line(media.line),
            List(line.payload_types())
        );
        let first = media
            .runs()
            .find(|run| run.payload_type == number)
            .map_or(subject.stamp, |run| run.first());
        out.at(&PAYLOAD_TYPE_LISTED, subject.at(first)).record(
            if is_sustained {
                Verdict::Fail
            } else {
                Verdict::Warn
            },
            detail,
        );
    }
}

/// Returns the first frames of the streams that belong to dead m-lines.
fn check_rejected(out: &mut Recorder<'_, '_>, position: usize) -> Vec<u64> {
    let periods = &out.session_media.periods;
    let (period, mut rejected) = (&periods[position], Vec::new());
    let terms = period.terms;
    let is_dead = |index: SectionIndex| {
        !terms.is_live(index) && terms.sdp.iter().all(|sdp| index.0 < sdp.sections().len())
    };
    if terms.sdp[0].sections().len() != terms.sdp[1].sections().len()
        || !terms.sdp[0]
            .sections()
            .any(|line| line.is_rtp() && is_dead(line.index))
    {
        return rejected;
    }
    for media in &period.media {
        let (receiver, destination) = (media.sender.other(), media.flow().destination);
        let is_shared = terms.sdp[receiver]
            .sections()
            .any(|line| terms.is_live(line.index) && names(line, destination));
        let recent = periods[..=position]
            .iter()
            .rev()
            .take(4)
            .flat_map(|earlier| earlier.terms.sdp[receiver].sections());
        let by_address = || {
            recent
                .filter(|_| !is_shared && !period.uses_ice())
                .find(|line| is_dead(line.index) && line.endpoint() == Some(destination))
        };
        let by_mid = media
            .member
            .filter(|member| member.known_by == KnownBy::MidExtension && is_dead(member.section))
            .and(media.line);
        let (subject, lasting) = (
            out.subject(period, media),
            period.lasting(&media.activity()),
        );
        let party = subject.party();
        let is_live_media = |line: &Section<'_>| {
            media.line.is_some_and(|live| {
                live.index != line.index
                    && live.media() == line.media()
                    && media.payload_types().all(|number| live.lists(number))
                    && terms.bundle_of(live.index).is_some()
            })
        };
        let Some(line) = by_mid
            .or_else(by_address)
            .filter(|line| !is_live_media(line))
        else {
            if !period.settled.is_empty() {
                out.at(&REJECTED_SILENT, subject)
                    .pass(format_args!("{party} sent RTP for live m-lines only."));
            }
            continue;
        };
        rejected.push(media.stream.rtp.first.frame);
        if lasting >= SUSTAINED && media.stream.rtp.packets >= LEAST_PACKETS {
            let verdict = if media.found_by >= FoundBy::IceUsername && media.is_primary() {
                Verdict::Fail
            } else {
                Verdict::Warn
            };
            let detail = format_args!(
                "{party} sent {} to {destination} for {} after the m-line was given port 0.",
                Line(Some(line)),
                Seconds(media.activity().total())
            );
            out.at(&REJECTED_SILENT, subject).record(verdict, detail);
        }
    }
    rejected
}

fn check_retransmissions<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    media: &StreamInPeriod<'a>,
) {
    let is_rtx = |number: PayloadType| media.kind_of(number) == Some(CodecKind::Retransmission);
    let Some(line) = media.line.filter(|_| {
        media
            .payload_types()
            .any(|number| number.0 >= 35 && is_rtx(number))
    }) else {
        return;
    };
    let (subject, ssrc) = (out.subject(period, media), media.stream.rtp.ssrc);
    let party = subject.party();
    let has_own_line = line.payload_types().all(is_rtx);
    let is_original = |other: &&StreamInPeriod<'_>| {
        let is_there = if has_own_line {
            other.line.is_some_and(|own| own.media() == line.media())
        } else {
            other.section() == media.section()
        };
        other.sender == media.sender && is_there && other.is_primary()
    };
    let originals = || period.media.iter().filter(is_original);
    if originals().next().is_none()
        || (has_own_line && period.terms.bundle_of(line.index).is_some())
    {
        return;
    }
    let names_differ = media.stream.cname.is_some()
        && originals().all(|original| {
            original.stream.cname.is_some() && original.stream.cname != media.stream.cname
        });
    let (verdict, finding) = match (
        has_own_line,
        originals().any(|original| original.stream.rtp.ssrc == ssrc),
    ) {
        (true, false) => (
            Verdict::Warn,
            "On an m-line of their own, they must have the SSRC of the original.",
        ),
        (false, true) => (
            Verdict::Warn,
            "On the original's m-line, they must have an SSRC of their own.",
        ),
        _ if names_differ => (Verdict::Warn, "Their CNAME is not that of the original."),
        (true, true) => (Verdict::Pass, "That is the SSRC of the original."),
        (false, false) => (Verdict::Pass, "That is an SSRC of their own."),
    };
    out.at(&RTX_SSRC, subject).record(
        verdict,
        format_args!(
            "{party} sent retransmissions on {} as {}. {finding}",
            Line(media.line),
            NamedSsrc(ssrc)
        ),
    );
}

/// For a BUNDLE group.
fn check_rate(out: &mut Recorder<'_, '_>) {
    const LEAST_TIME: Duration = Duration::from_secs(5);
    const UDP_AND_IPV4_BYTES: u64 = 28;
    const MARGIN: f64 = 1.5;
    for ((period, members), sender) in out
        .periods()
        .flat_map(|period| Side::BOTH.map(|sender| (period, sender)))
    {
        let Some(first) = period
            .sent_on(sender, members)
            .next()
            .filter(|_| period.settled.total() >= LEAST_TIME)
        else {
            continue;
        };
        let receiver = period.terms.sdp[sender.other()];
        let lines = members
            .iter()
            .filter_map(|index| receiver.section(*index))
            .filter(|line| line.is_rtp());
        let Some(limit) = bundle_bandwidth(lines, "AS")
            .or_else(|| receiver.session_bandwidth("AS"))
            .filter(|limit| *limit > 0)
        else {
            continue;
        };
        // One 5-tuple only, so that media seen at two points counts once.
        let streams = period
            .sent_on(sender, members)
            .filter(|media| media.flow() == first.flow());
        let runs = streams.flat_map(StreamInPeriod::runs);
        let time = period.lasting(&runs.clone().map(|run| run.span).collect::<Spans>());
        if time < LEAST_TIME {
            continue;
        }
        let bytes: f64 = runs
            .map(|run| {
                (run.bytes + run.packets * UDP_AND_IPV4_BYTES) as f64 * share(run, &period.settled)
            })
            .sum();
        let rate = bytes * 8.0 / 1000.0 / time.as_secs_f64();
        let (subject, verdict) = (
            out.subject(period, first),
            if rate > limit as f64 * MARGIN {
                Verdict::Warn
            } else {
                Verdict::Pass
            },
        );
        let detail = format_args!(
            "{} sent {rate:.0} kbit/s over {}. The receiver's b=AS total for the group is {limit} kbit/s.",
            subject.party(),
            Seconds(time)
        );
        out.at(&SUM_RATE, subject).record(verdict, detail);
    }
}
