//! DUP: both legs carry the same packets, throughout the call.

use std::fmt::Display;
use std::time::Duration;

use smallvec::SmallVec;

use super::filter::Filter;
use super::period::{Period, StreamInPeriod};
use super::recorder::{NO_MEDIA, Recorder};
use super::session_media::SETTLING;
use super::shortfall::{self, Portion};
use super::words::{Line, NamedSsrc, Seconds};
use super::{SUSTAINED, WIRE};
use crate::base::{Span, Spans, Ssrc, Stamp};
use crate::media::{Cell, Sample, seconds_between};
use crate::negotiation::Side;
use crate::rules::text::{Count, lazy};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Key, Semantics};

pub static COPY_DELIVERED: Rule = Rule {
    name: "dup-copy-delivered",
    headline: Some(&Semantics::Dup),
    reference: "RFC 7198 §4.1, §5.1",
    summary: "The legs of a DUP group carry the same packets",
    requirement: "Duplicates have the same sequence numbers, timestamps, payload and CNAME, and RTCP \
                  of their own. The legs' packets are counted second by second, so a leg that stops, \
                  thins out or misses a new SSRC shows. A sample of packets is paired by sequence \
                  number, which gives the delay between the legs. It applies to a=group:DUP and to \
                  a=ssrc-group:DUP. A device may signal DUP without following RFC 7198, so a \
                  difference warns and never fails. A leg whose path the capture may not see is \
                  inconclusive.",
    smallest_fault: "A gap of 3 s, or a leg that is thin by 15% for 20 s.",
    example: "Each leg is made by an encoder of its own, with sequence numbers that start at random.",
    fix: "Duplicate the finished RTP packets, and change only the SSRC or the destination.",
    checks: &[
        Check::GroupMedia(Semantics::Dup, check_group),
        Check::SessionMedia(check_sources),
    ],
    ..WIRE
};

/// Samples further apart with one sequence number are from different wraps of it.
const LONGEST_DELAY: Duration = Duration::from_secs(10);
/// The share of its packets that a leg may lose, since loss is what the other leg is for.
const TOLERATED_LOSS: f64 = 0.1;
/// The seconds that must be missing, beyond the cell by which a leg may be late.
const LEAST_MISSING: f64 = 1.5;
/// The share of the paired samples that must be equal.
const EQUAL_SHARE: f64 = 0.9;
/// With this many SRs on one leg, the other should have had one.
const SEVERAL_REPORTS: u64 = 4;

/// The streams of one leg during one period. An SSRC may be replaced by another.
type Leg<'a> = SmallVec<[&'a StreamInPeriod<'a>; 2]>;

/// How two legs compare.
#[derive(Clone, Copy)]
enum Likeness {
    TooFewPackets,
    OtherNumbers,
    OtherPayloads,
    /// One leg is short from this frame on, for about this long.
    Short(Stamp, Duration),
    OtherCnames,
    ReportsOnOneLeg,
    Same,
}

fn check_group(out: &mut Recorder<'_, '_>) {
    let mut was_judged = false;
    for (period, members) in out.periods() {
        for sender in Side::BOTH {
            let leg = |index| -> Leg<'_> {
                let streams = period.sent_on(sender, members);
                streams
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
                let is_multicast = line.host().is_some_and(|host| host.ip().is_multicast());
                if !second.is_empty() {
                    compare(out, period, [&first, &second]);
                } else if is_multicast || period.may_send(sender, line.index) {
                    let is_captured = line.host() == Some(first[0].flow().destination.host);
                    describe_missing(out, period, &first, Line(Some(line)), is_captured);
                } else {
                    continue;
                }
                was_judged = true;
            }
        }
    }
    out.close_headline(&COPY_DELIVERED, was_judged, NO_MEDIA);
}

/// Judges `a=ssrc-group:DUP`, whose legs share an m-line.
fn check_sources(out: &mut Recorder<'_, '_>) {
    let periods = out.session_media.periods.iter();
    for period in periods.filter(|own| {
        own.streams
            .iter()
            .any(|media| media.stream.rtp.inspect.samples)
    }) {
        for sender in Side::BOTH {
            for group in period.terms.sdp[sender].all_lines(Key::SsrcGroup) {
                let mut words = group.value.split_ascii_whitespace();
                if words
                    .next()
                    .is_some_and(|semantics| semantics.eq_ignore_ascii_case("DUP"))
                {
                    check_ssrc_group(
                        out,
                        period,
                        sender,
                        words.filter_map(|word| word.parse().ok()),
                    );
                }
            }
        }
    }
}

fn check_ssrc_group<'a>(
    out: &mut Recorder<'a, '_>,
    period: &'a Period<'a>,
    sender: Side,
    ssrcs: impl Iterator<Item = Ssrc> + Clone,
) {
    let leg = |ssrc: Ssrc| -> Leg<'a> {
        let streams = period.streams.iter();
        streams
            .filter(|media| media.sender == sender && media.stream.rtp.ssrc == ssrc)
            .collect()
    };
    let Some(first) = ssrcs.clone().map(leg).find(|leg| !leg.is_empty()) else {
        return;
    };
    for ssrc in ssrcs.filter(|ssrc| *ssrc != first[0].stream.rtp.ssrc) {
        match leg(ssrc) {
            second if second.is_empty() => {
                describe_missing(out, period, &first, NamedSsrc(ssrc), true)
            }
            second => compare(out, period, [&first, &second]),
        }
    }
}

fn sending(leg: &Leg<'_>) -> Spans {
    leg.iter().flat_map(|media| media.sending.iter()).collect()
}

fn packets(leg: &Leg<'_>) -> Count {
    Count(leg.iter().map(|media| media.packets()).sum(), "packet")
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
            "Nothing shows that the capture sees that path. Capture at the sender, and pass --all-paths.",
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

/// The sampled packets that both legs have, by their sequence numbers.
fn pair_samples<'a>([first, second]: [&Leg<'a>; 2]) -> Vec<[&'a Sample; 2]> {
    let samples = |leg: &Leg<'a>| {
        leg.clone()
            .into_iter()
            .flat_map(|media| media.stream.rtp.samples())
    };
    let pair = |sample: &'a Sample| {
        let mut others = samples(second);
        let twin = others.find(|other| {
            other.sequence == sample.sequence && other.time.is_within(LONGEST_DELAY, sample.time)
        });
        Some([sample, twin?])
    };
    samples(first).filter_map(pair).collect()
}

/// From when, and for how long, `copy` lacks packets of `original`, which it follows by `delay` seconds.
fn find_shortfall(
    period: &Period<'_>,
    [original, copy]: [&Leg<'_>; 2],
    delay: f64,
) -> Option<(Stamp, Duration)> {
    let packet_seconds =
        sending(original).total().as_secs_f64() / packets(original).0.max(1) as f64;
    let portions = |media: &&StreamInPeriod<'_>, cells_late: i64| {
        let portion = |slice: &crate::media::Slice| {
            let seconds = f64::from(slice.packets) * packet_seconds;
            let cell = Cell(slice.cell().0.saturating_add_signed(-cells_late));
            Portion {
                cell,
                first: slice.first,
                all: seconds,
                loud: seconds,
            }
        };
        media.slices().map(portion).collect()
    };
    let cells_late = (delay / Cell::LENGTH.as_secs_f64()).round() as i64;
    let owed = shortfall::of_original(original.iter().map(|media| portions(media, 0)));
    let got = shortfall::of_copy(copy.iter().map(|media| portions(media, cells_late)));
    let margin = SETTLING + Duration::from_secs_f64(delay.abs());
    let judged = period.settled.within(Span::new(
        period.span.start + margin,
        period.span.end - margin,
    ));
    let judged = judged.without(&period.terms.call.capture_drops.widened(Cell::LENGTH));
    let found = shortfall::compare(&owed, &got, &[], &judged, TOLERATED_LOSS);
    (found.missing >= LEAST_MISSING || found.is_thin).then_some((found.first?, found.times.total()))
}

fn decide(
    period: &Period<'_>,
    legs: [&Leg<'_>; 2],
    pairs: &[[&Sample; 2]],
    delay: f64,
) -> Likeness {
    let [first, second] = legs;
    let is_encrypted = first[0].line.is_some_and(|line| line.is_srtp());
    let is_equal = |[a, b]: &&[&Sample; 2]| {
        a.timestamp == b.timestamp && (is_encrypted || a.payload_hash == b.payload_hash)
    };
    let equal = pairs.iter().filter(is_equal).count();
    let short = find_shortfall(period, legs, delay)
        .or_else(|| find_shortfall(period, [second, first], -delay));
    let cnames = legs.map(|leg| leg[0].stream.cname.as_ref());
    let reports = legs.map(|leg| {
        let rtcp = leg
            .iter()
            .flat_map(|media| period.terms.call.rtcp_of(media.stream));
        rtcp.map(|rtcp| rtcp.sender_reports.count)
            .max()
            .unwrap_or(0)
    });
    if let Some((from, time)) = short {
        Likeness::Short(from, time)
    } else if pairs.is_empty() && sending(first).during(&sending(second)).total() < SUSTAINED {
        Likeness::TooFewPackets
    } else if pairs.is_empty() {
        Likeness::OtherNumbers
    } else if (equal as f64) < EQUAL_SHARE * pairs.len() as f64 {
        Likeness::OtherPayloads
    } else if cnames.iter().all(Option::is_some) && cnames[0] != cnames[1] {
        Likeness::OtherCnames
    } else if reports.contains(&0)
        && reports.iter().any(|count| *count >= SEVERAL_REPORTS)
        && !is_encrypted
    {
        Likeness::ReportsOnOneLeg
    } else {
        Likeness::Same
    }
}

fn compare<'a>(out: &mut Recorder<'a, '_>, period: &Period<'a>, legs: [&Leg<'a>; 2]) {
    let pairs = pair_samples(legs);
    let mut delays: Vec<f64> = pairs
        .iter()
        .map(|[a, b]| seconds_between(a.time, b.time))
        .collect();
    delays.sort_unstable_by(f64::total_cmp);
    let delay = delays.get(delays.len() / 2).copied();
    let likeness = decide(period, legs, &pairs, delay.unwrap_or(0.0));

    let [first, second] = legs;
    let mut subject = out
        .subject(period, first[0])
        .shown_by(Filter::Streams(&first[0].stream.rtp, &second[0].stream.rtp));
    if let Likeness::Short(from, _) = likeness {
        subject = subject.at(from);
    }
    let verdict = match likeness {
        Likeness::Same => Verdict::Pass,
        Likeness::TooFewPackets => Verdict::Inconclusive,
        _ => Verdict::Warn,
    };
    let detail = lazy(|f| {
        let [a, b] = legs.map(|leg| {
            lazy(move |f| {
                write!(
                    f,
                    "{} of {}, {}",
                    packets(leg),
                    Line(leg[0].line),
                    NamedSsrc(leg[0].stream.rtp.ssrc)
                )
            })
        });
        write!(f, "{} sent {a}, and {b}, ", subject.party())?;
        match likeness {
            Likeness::TooFewPackets => f.write_str("with too few side by side to compare."),
            Likeness::OtherNumbers => f.write_str("with different sequence numbers."),
            Likeness::OtherPayloads => f.write_str(
                "with different timestamps or payloads under the same sequence numbers.",
            ),
            Likeness::Short(from, time) => {
                write!(
                    f,
                    "but one leg stops or thins out for about {} from frame {}.",
                    Seconds(time),
                    from.frame
                )
            }
            Likeness::OtherCnames => f.write_str("with the same packets, but different CNAMEs."),
            Likeness::ReportsOnOneLeg => {
                f.write_str("with the same packets, but sender reports for one leg only.")
            }
            Likeness::Same => f.write_str("with the same packets."),
        }?;
        let Some(delay) = delay else { return Ok(()) };
        let place = if delay < 0.0 { "ahead" } else { "behind" };
        write!(f, " The second is {:.1} ms {place}.", 1000.0 * delay.abs())
    });
    out.at(&COPY_DELIVERED, subject).record(verdict, detail);
}
