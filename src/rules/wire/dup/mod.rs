//! DUP: both legs carry the same packets, throughout the call.

mod describe;
mod leg;
mod likeness;

use std::fmt::Display;
use std::time::Duration;

use super::filter::Filter;
use super::period::Period;
use super::recorder::{NO_MEDIA, Recorder};
use super::words::{Line, NamedSsrc, Seconds};
use super::{SUSTAINED, WIRE};
use crate::base::{SectionIndex, Ssrc};
use crate::negotiation::Side;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Section, Semantics};
use leg::{Leg, packets, sending};
use likeness::{Counts, Likeness, Pair};

pub static COPY_DELIVERED: Rule = Rule {
    name: "dup-copy-delivered",
    worst: Verdict::Warn,
    headline: Some(&Semantics::Dup),
    reference: "RFC 7198 §4.1, §5.1",
    summary: "The legs of a DUP group carry the same packets",
    requirement: "Duplicates have the same sequence numbers, timestamps, payload and CNAME, and \
                  RTCP of their own. Every packet is compared with its duplicate, and the result \
                  gives the counts and the delay between the legs. A packet that differs or is \
                  lost on every leg warns, as does a leg that stops, thins out, misses a new SSRC \
                  or, on the same path, ignores a=duplication-delay. It applies to a=group:DUP and \
                  to a=ssrc-group:DUP. A device may signal DUP without following RFC 7198, so a \
                  difference never fails. A leg whose path the capture may not see is \
                  inconclusive.",
    smallest_fault: "One packet that differs or is lost on every leg. On one leg, a gap of 4 s and 12 \
                     packets, or 20 s in which it lacks a tenth and 50 packets more. In a shorter \
                     capture, a tenth and at least 100 packets.",
    example: "Each leg is made by an encoder of its own, whose sequence numbers start at random.",
    fix: "Duplicate the finished RTP packets, and change only the SSRC or the destination.",
    checks: &[
        Check::GroupMedia(Semantics::Dup, check_group),
        Check::SessionMedia(check_sources),
    ],
    ..WIRE
};

fn check_group(out: &mut Recorder<'_, '_>) {
    let mut was_judged = false;
    for (period, members) in out.periods() {
        for sender in Side::BOTH {
            let leg = |index| -> Leg<'_> {
                let streams = period.sent_on(sender, members);
                streams
                    .filter(|_| !is_paused(period, sender, index))
                    .filter(|media| media.section() == Some(index) && media.is_primary())
                    .collect()
            };
            let Some(first) = members
                .iter()
                .map(|index| leg(*index))
                .find(|leg| !leg.is_empty())
            else {
                continue;
            };
            for line in period
                .lines(sender.other(), members)
                .filter(|line| Some(line.index) != first[0].section())
            {
                let second = leg(line.index);
                if !second.is_empty() {
                    let place = |index| members.iter().position(|member| Some(*member) == index);
                    let places = [place(first[0].section()), place(Some(line.index))];
                    let delays = period.terms.sdp[sender].duplication_delays();
                    was_judged |= compare(out, period, [&first, &second], between(&delays, places));
                } else if is_multicast(line) || period.may_send(sender, line.index) {
                    let shares_host = first[0].line.is_some_and(|own| own.host() == line.host());
                    let is_captured =
                        (shares_host && !is_multicast(line)) || is_path_captured(out, sender, line);
                    describe_missing(out, period, &first, Line(Some(line)), is_captured);
                    was_judged = true;
                }
            }
        }
    }
    out.close_headline(&COPY_DELIVERED, was_judged, NO_MEDIA);
}

fn is_multicast(line: Section<'_>) -> bool {
    line.host().is_some_and(|host| host.ip().is_multicast())
}

/// Whether an exchange has turned the leg off, so that its packets are those still in flight.
fn is_paused(period: &Period<'_>, sender: Side, index: SectionIndex) -> bool {
    let line = period.terms.section(sender.other(), index);
    period.terms.exchange.0 > 0
        && !period.exchange().is_declared()
        && !line.is_some_and(is_multicast)
        && !period.may_send(sender, index)
}

/// Whether the sender's RTP or RTCP was ever seen on its way to the host of this leg.
fn is_path_captured(out: &Recorder<'_, '_>, sender: Side, line: Section<'_>) -> bool {
    let session = out.session_media;
    let rtp = session.streams_from(sender).map(|stream| stream.rtp.flow);
    let mut flows = rtp.chain(session.rtcp_from(sender).map(|rtcp| rtcp.flow));
    flows.any(|flow| Some(flow.destination.host) == line.host())
}

/// Judges `a=ssrc-group:DUP`, whose legs share an m-line.
fn check_sources(out: &mut Recorder<'_, '_>) {
    if out.session_media.call.duplicates.is_empty() {
        return;
    }
    for period in &out.session_media.periods {
        for sender in Side::BOTH {
            for line in period.terms.sdp[sender].sections() {
                for ssrcs in line.duplicated_sources() {
                    check_ssrc_group(out, period, sender, line, &ssrcs);
                }
            }
        }
    }
}

fn check_ssrc_group<'a>(
    out: &mut Recorder<'a, '_>,
    period: &'a Period<'a>,
    sender: Side,
    line: Section<'_>,
    ssrcs: &[Ssrc],
) {
    let leg = |ssrc: Ssrc| -> Leg<'a> {
        let streams = period.streams.iter();
        streams
            .filter(|media| media.sender == sender && media.stream.rtp.ssrc == ssrc)
            .collect()
    };
    let Some(first_place) = ssrcs.iter().position(|ssrc| !leg(*ssrc).is_empty()) else {
        return;
    };
    let first = leg(ssrcs[first_place]);
    for (place, ssrc) in ssrcs.iter().copied().enumerate() {
        let second = leg(ssrc);
        if second.is_empty() {
            describe_missing(out, period, &first, NamedSsrc(ssrc), true);
        } else if ssrc != ssrcs[first_place] {
            let delay = between(&line.duplication_delays(), [Some(first_place), Some(place)]);
            compare(out, period, [&first, &second], delay);
        }
    }
}

/// The declared delay between the legs at two places. Each delay counts from the leg before.
fn between(delays: &[Duration], [first, second]: [Option<usize>; 2]) -> Option<Duration> {
    Some(delays.get(first?..second?)?.iter().sum())
}

/// Returns false if it gave no verdict, because the period is only a transition.
fn compare<'a>(
    out: &mut Recorder<'a, '_>,
    period: &'a Period<'a>,
    legs: [&Leg<'a>; 2],
    declared_delay: Option<Duration>,
) -> bool {
    let pair = Pair {
        period,
        legs,
        counts: Counts::of(period, legs),
        declared_delay,
    };
    let likeness = pair.decide();
    if matches!(likeness, Likeness::TooFewPackets) && out.periods().nth(1).is_some() {
        return false;
    }
    let [first, second] = legs.map(|leg| leg[0]);
    let subject = out.subject(period, first);
    let subject = subject
        .at(likeness.stamp().unwrap_or(subject.stamp))
        .shown_by(Filter::Streams(&first.stream.rtp, &second.stream.rtp));
    let detail = describe::detail(subject.party(), &pair, likeness);
    out.at(&COPY_DELIVERED, subject)
        .record(likeness.verdict(), detail);
    true
}

fn describe_missing<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    first: &Leg<'a>,
    leg: impl Display,
    is_captured: bool,
) {
    let seen = sending(first).without(&out.session_media.call.capture_drops);
    let (verdict, meaning) = if period.lasting(&seen) < SUSTAINED {
        if out.periods().nth(1).is_some() {
            return;
        }
        (
            Verdict::Inconclusive,
            "That is too short to tell. Capture at least 5 s of media.",
        )
    } else if is_captured || out.policy.all_paths {
        (Verdict::Warn, "The stream is not protected.")
    } else {
        (
            Verdict::Inconclusive,
            "Nothing shows that the capture sees that path. Capture at the sender, and pass \
             --all-paths.",
        )
    };
    let subject = out.subject(period, first[0]);
    out.at(&COPY_DELIVERED, subject).record(
        verdict,
        format_args!(
            "{} sent {} of {} for {}, and no duplicate as {leg}. {meaning}",
            subject.party(),
            packets(first),
            Line(first[0].line),
            Seconds(sending(first).total())
        ),
    );
}
