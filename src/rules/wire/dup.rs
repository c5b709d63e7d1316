//! DUP: both legs carry the same packets.

use std::time::Duration;

use super::SUSTAINED;
use super::WIRE;
use super::recorder::{NO_MEDIA, Recorder};
use super::session_media::{Period, StreamInPeriod};
use super::words::{Filter, Line, NamedSsrc, Seconds};
use crate::base::{SectionIndex, Ssrc};
use crate::media::{RtpStream, Sample};
use crate::negotiation::Side;
use crate::rules::text::lazy;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::Semantics;

pub static COPY_DELIVERED: Rule = Rule {
    name: "dup-copy-delivered",
    reference: "RFC 7198 §4.1, §5.1",
    summary: "The legs of a DUP group carry the same packets",
    requirement: "Duplicates have the same sequence numbers, timestamps, payload and CNAME, and RTCP of their own. A \
        sample of packets is paired by sequence number, and the result gives the loss of each leg and the delay between \
        them. It applies to a=group:DUP and to a=ssrc-group:DUP. A device may signal DUP without following RFC 7198, so \
        a difference warns and never fails. A leg whose path the capture may not see is inconclusive.",
    example: "Each leg is made by an encoder of its own, with sequence numbers that start at random.",
    fix: "Duplicate the finished RTP packets, and change only the SSRC or the destination.",
    checks: &[
        Check::GroupMedia(Semantics::Dup, check_group),
        Check::SessionMedia(check_sources),
    ],
    is_headline: true,
    headline: Some(&Semantics::Dup),
    ..WIRE
};

/// Samples further apart with one sequence number are from different wraps of it.
const LONGEST_DELAY: Duration = Duration::from_secs(10);

fn check_group(out: &mut Recorder<'_, '_>) {
    let mut was_judged = false;
    for ((period, members), sender) in out
        .periods()
        .flat_map(|period| Side::BOTH.map(|sender| (period, sender)))
    {
        let find = |index: &SectionIndex| {
            let legs = period
                .sent_on(sender, members)
                .filter(|media| media.section() == Some(*index) && media.is_primary());
            legs.max_by_key(|media| media.stream.rtp.packets)
        };
        let Some(first) = members.iter().find_map(find) else {
            continue;
        };
        for index in members
            .iter()
            .filter(|index| Some(**index) != first.section())
        {
            let line = period.terms.section(sender.other(), *index);
            let is_multicast = line
                .and_then(|line| line.host())
                .is_some_and(|host| host.ip().is_multicast());
            match find(index) {
                Some(second) => compare(out, period, first, second),
                None if is_multicast || period.may_send(sender, *index) => {
                    let is_captured =
                        line.and_then(|line| line.host()) == Some(first.flow().destination.host);
                    report_missing(out, period, first, Line(line), is_captured);
                }
                None => continue,
            }
            was_judged = true;
        }
    }
    out.close_headline(&COPY_DELIVERED, was_judged, NO_MEDIA);
}

/// For `a=ssrc-group:DUP`, whose legs share an m-line.
fn check_sources(out: &mut Recorder<'_, '_>) {
    for period in &out.session_media.periods {
        for first in period
            .media
            .iter()
            .filter(|media| media.stream.rtp.inspect.samples)
        {
            let Some(own) = first
                .section()
                .and_then(|index| period.terms.section(first.sender, index))
            else {
                continue;
            };
            for mut words in own
                .attributes_named("ssrc-group")
                .map(|group| group.value.split_ascii_whitespace())
            {
                let is_dup = words
                    .next()
                    .is_some_and(|semantics| semantics.eq_ignore_ascii_case("DUP"));
                let ssrcs = words.filter_map(|word| word.parse::<Ssrc>().ok());
                let leg = |ssrc: Ssrc| {
                    period
                        .media
                        .iter()
                        .find(|media| media.sender == first.sender && media.stream.rtp.ssrc == ssrc)
                };
                if !is_dup
                    || !ssrcs
                        .clone()
                        .find_map(leg)
                        .is_some_and(|leader| std::ptr::eq(leader, first))
                {
                    continue;
                }
                for ssrc in ssrcs.filter(|ssrc| *ssrc != first.stream.rtp.ssrc) {
                    match leg(ssrc) {
                        Some(second) => compare(out, period, first, second),
                        None => report_missing(out, period, first, NamedSsrc(ssrc), true),
                    }
                }
            }
        }
    }
}

fn report_missing<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    first: &StreamInPeriod<'a>,
    leg: impl std::fmt::Display,
    is_captured: bool,
) {
    let subject = out.subject(period, first);
    let (verdict, meaning) = match period.lasting(
        &first
            .activity()
            .without(&out.session_media.call.capture_drops),
    ) >= SUSTAINED
    {
        true if is_captured || out.all_paths => (Verdict::Warn, "The stream is not protected."),
        true => (
            Verdict::Inconclusive,
            "Nothing shows that the capture sees that path. Capture at the sender, and pass --all-paths.",
        ),
        false => (
            Verdict::Inconclusive,
            "That is too short to tell. Capture at least 5 s of media.",
        ),
    };
    let detail = format_args!(
        "{} sent {} for {}, and no duplicate as {leg}. {meaning}",
        subject.party(),
        Line(first.line),
        Seconds(first.activity().total())
    );
    out.at(&COPY_DELIVERED, subject).record(verdict, detail);
}

fn compare<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    first: &StreamInPeriod<'a>,
    second: &StreamInPeriod<'a>,
) {
    let (a, b) = (&first.stream.rtp, &second.stream.rtp);
    let twin = |sample: &'a Sample| {
        let is_twin = |other: &&Sample| {
            other.sequence == sample.sequence && other.time.is_within(LONGEST_DELAY, sample.time)
        };
        b.samples()
            .iter()
            .find(is_twin)
            .map(|other| (sample, other))
    };
    let pairs: Vec<(&Sample, &Sample)> = a.samples().iter().filter_map(twin).collect();
    let is_encrypted = first
        .line
        .is_some_and(|line| line.protocol().contains("SAVP"));
    let equal = pairs
        .iter()
        .filter(|(a, b)| {
            a.timestamp == b.timestamp && (is_encrypted || a.payload_hash == b.payload_hash)
        })
        .count();
    let mut delays: Vec<i64> = pairs
        .iter()
        .map(|(a, b)| b.time.0.wrapping_sub(a.time.0).cast_signed())
        .collect();
    delays.sort_unstable();
    let alone = |one: &StreamInPeriod<'_>, other: &StreamInPeriod<'_>| {
        let lag = Duration::from_nanos(
            delays
                .get(delays.len() / 2)
                .map_or(0, |delay| delay.unsigned_abs()),
        ) + Duration::from_secs(1);
        period
            .lasting(
                &one.activity()
                    .without(&other.activity().widened(lag))
                    .without(&out.session_media.call.capture_drops),
            )
            .saturating_sub(one.uncertainty())
    };
    let reports = |media: &StreamInPeriod<'_>| {
        out.session_media
            .call
            .rtcp_of(media.stream)
            .map(|rtcp| rtcp.sender_reports)
            .max()
            .unwrap_or(0)
    };
    let (verdict, finding) = match (&first.stream.cname, &second.stream.cname) {
        _ if pairs.is_empty()
            && first.activity().during(&second.activity()).total() < SUSTAINED =>
        {
            (
                Verdict::Inconclusive,
                "too few packets side by side to compare",
            )
        }
        _ if pairs.is_empty() => (Verdict::Warn, "different sequence numbers"),
        _ if equal * 10 < pairs.len() * 9 => (
            Verdict::Warn,
            "different timestamps or payloads under the same sequence numbers",
        ),
        _ if alone(first, second).max(alone(second, first)) >= SUSTAINED => (
            Verdict::Warn,
            "the same packets, but one leg pauses or stops",
        ),
        (Some(ours), Some(theirs)) if ours != theirs => {
            (Verdict::Warn, "the same packets, but different CNAMEs")
        }
        _ if reports(first).min(reports(second)) == 0
            && reports(first).max(reports(second)) > 3
            && !is_encrypted =>
        {
            (
                Verdict::Warn,
                "the same packets, but sender reports for one leg only",
            )
        }
        _ => (Verdict::Pass, "the same packets"),
    };
    let subject = out.subject(period, first).shown_by(Filter::Streams(a, b));
    let party = subject.party();
    let loss = |leg: &RtpStream| 100.0 * leg.lost() as f64 / (leg.lost() + leg.packets) as f64;
    let detail = lazy(|f| {
        write!(
            f,
            "{party} sent {}, {}, and {}, {}, with {finding}. ",
            Line(first.line),
            NamedSsrc(a.ssrc),
            Line(second.line),
            NamedSsrc(b.ssrc)
        )?;
        write!(f, "They lost {:.1}% and {:.1}%", loss(a), loss(b))?;
        match delays.get(delays.len() / 2) {
            Some(delay) => write!(
                f,
                ", and the second is {:.1} ms {}.",
                delay.unsigned_abs() as f64 / 1e6,
                if *delay < 0 { "ahead" } else { "behind" }
            ),
            None => f.write_str("."),
        }
    });
    out.at(&COPY_DELIVERED, subject).record(verdict, detail);
}
