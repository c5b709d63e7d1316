//! LS: the RTP timestamp of each sender report belongs to its stream's clock.

use super::reports::SENDER_REPORTS;
use super::{MemberSources, first_steady, median, why_unread};
use crate::media::{ReportTiming, report_timings, seconds_between};
use crate::rules::text::lazy;
use crate::rules::wire::WIRE;
use crate::rules::wire::filter::Filter;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::rtcp::sources::Source;
use crate::rules::wire::words::{Line, List};
use crate::rules::{Check, Rule, Verdict};

pub static REPORT_TIMESTAMP: Rule = Rule {
    name: "ls-report-timestamp",
    reference: "RFC 3550 §6.4.1",
    summary: "The RTP timestamp of a sender report belongs to its stream's clock",
    requirement: "An SR says what the stream's clock read when it was sent, and so dates each packet. \
                  The offset is that date less the time at which the packet was captured, and the \
                  result gives its median for each member. A timestamp that stands still while the \
                  packets' advance fails, as does one with another base (an offset beyond 30 s) or \
                  another clock rate. It warns if SRs steadily date packets more than 250 ms after \
                  they were sent, or more than 10 s before, or if the mapping jumps about. A member \
                  that is only sent later than its date, as by a slow encoder, passes, and so do \
                  rare outliers.",
    smallest_fault: "Three reports in a row or a quarter of all. Two in a row do for another base, \
                     and dates under 300 ms late need six. A clock rate that is 2% off, once it has \
                     drifted by a second. Jumps of 150 ms between most of eight reports.",
    example: "The video SRs carry the time since the stream started, without the random offset of \
              its packets.",
    fix: "Compute the SR's timestamp from the latest packet's, plus the time since it was sampled.",
    checks: &[Check::With(&SENDER_REPORTS)],
    warning_marks_group: true,
    ..WIRE
};

/// Offsets and jumps are in seconds. Real phones date their video up to 190 ms after it was sent.
const LATEST_DATE: f64 = 0.25;
const EARLIEST_DATE: f64 = -10.0;
const OTHER_BASE: f64 = 30.0;
const JUMP: f64 = 0.15;
/// The mapping jumps about if it does so in this many of so many intervals.
const JUMPS_IN_WINDOW: [(usize, usize); 2] = [(7, 8), (10, 16)];
const LEAST_JUMPS: usize = 3;
const JUMPING_SHARE: f64 = 0.45;
const RATE_TOLERANCE: f64 = 0.02;
const LEAST_DRIFT: f64 = 1.0;

#[derive(Clone, Copy)]
enum Fault {
    Frozen,
    /// With the rate at which the SRs' timestamps advance.
    OtherRate(f64),
    OtherBase,
    DatedLate,
    DatedEarly,
    Jumping,
}

impl Fault {
    fn verdict(self) -> Verdict {
        match self {
            Self::Frozen | Self::OtherRate(_) | Self::OtherBase => Verdict::Fail,
            Self::DatedLate | Self::DatedEarly | Self::Jumping => Verdict::Warn,
        }
    }
}

/// What changed from one SR to the next.
struct Step {
    to: ReportTiming,
    seconds: f64,
    /// How far the SRs' timestamp advanced, in seconds of the stream's nominal clock.
    advance: f64,
    offset_change: f64,
    have_packets_advanced: bool,
    has_one_rate: bool,
}

impl Step {
    fn new(from: &ReportTiming, to: &ReportTiming) -> Self {
        let ticks = to
            .info
            .timestamp
            .wrapping_sub(from.info.timestamp)
            .cast_signed();
        Self {
            to: *to,
            seconds: seconds_between(from.stamp.time, to.stamp.time),
            advance: f64::from(ticks) / f64::from(to.clock_rate),
            offset_change: to.offset - from.offset,
            have_packets_advanced: to.packet_timestamp != from.packet_timestamp,
            has_one_rate: to.clock_rate == from.clock_rate,
        }
    }

    fn is_frozen(&self) -> bool {
        self.advance == 0.0 && self.have_packets_advanced && self.seconds > LATEST_DATE
    }

    /// The SRs' clock rate as a share of the nominal one.
    fn pace(&self) -> f64 {
        self.advance / self.seconds
    }

    /// Both are asked, because a stream's own timestamps may jump, and an encoder's delay may vary.
    fn is_jump(&self) -> bool {
        self.has_one_rate
            && self.offset_change.abs() > JUMP
            && (self.advance - self.seconds).abs() > JUMP
    }
}

pub fn check<'a>(out: &mut Recorder<'a, '_>, members: &[MemberSources<'_, 'a>]) {
    let sources = members.iter().copied().flatten();
    let reporting = sources.filter(|source| !source.reports.is_empty());
    let measured: Vec<_> = reporting.map(|source| (source, measure(source))).collect();
    let Some((first, _)) = measured.first() else {
        return;
    };
    let mut is_sound = true;
    for (source, timings) in &measured {
        if let Some((fault, first)) = decide(timings) {
            describe(out, source, timings, fault, first);
            is_sound = false;
        }
    }
    if !is_sound {
        return;
    }
    let party = first.subject.party();
    let offsets = measured.iter().filter_map(|(source, timings)| {
        let offset = 1000.0 * median(timings.iter().map(|timing| timing.offset))?;
        Some(lazy(move |f| {
            write!(
                f,
                "{:+} ms for {}",
                offset.round() + 0.0,
                Line(source.media.line)
            )
        }))
    });
    if offsets.clone().next().is_some() {
        out.at(&REPORT_TIMESTAMP, first.subject).pass(format_args!(
            "The sender reports of {party} date its packets, from when they were sent, at {}.",
            List(offsets)
        ));
    } else {
        let why = why_unread(out.session_media.call, members);
        out.at(&REPORT_TIMESTAMP, first.subject)
            .inconclusive(format_args!(
                "The RTP timestamps in the sender reports of {party} cannot be checked: {why}."
            ));
    }
}

fn measure(source: &Source<'_>) -> Vec<ReportTiming> {
    let mut timings = Vec::new();
    for (period, media) in &source.appearances {
        let from = source
            .reports
            .partition_point(|report| report.stamp.time < period.span.start);
        let until = source
            .reports
            .partition_point(|report| report.stamp.time <= period.span.end);
        let reports = source.reports.get(from..until).unwrap_or_default();
        let codec = |number| media.line?.codec(number);
        timings.extend(report_timings(media.slices(), reports, codec));
    }
    timings.sort_by_key(|timing| (timing.stamp.time, timing.stamp.frame));
    timings.dedup_by_key(|timing| timing.stamp);
    timings
}

/// The fault of one source, and the first report that shows it.
fn decide(timings: &[ReportTiming]) -> Option<(Fault, ReportTiming)> {
    let steps: Vec<Step> = timings
        .windows(2)
        .map(|pair| Step::new(&pair[0], &pair[1]))
        .collect();
    let is_other_base = |timing: &ReportTiming| timing.offset.abs() > OTHER_BASE;
    let in_a_row = timings
        .windows(2)
        .find(|pair| pair.iter().all(is_other_base));
    let other_base = in_a_row
        .map(|pair| &pair[0])
        .or_else(|| first_steady(timings, is_other_base));
    let frozen = steps
        .windows(2)
        .find(|pair| pair.iter().all(Step::is_frozen));
    let dated = |fault, is_so: fn(f64) -> bool| {
        let first = match timings {
            [only] if is_other_base(only) && is_so(only.offset) => Some(only),
            _ => first_steady(timings, |timing| is_so(timing.offset)),
        };
        Some((fault, *first?))
    };
    let other_base = other_base.map(|first| (Fault::OtherBase, *first));
    let failure = frozen
        .map(|pair| (Fault::Frozen, pair[0].to))
        .or_else(|| other_rate(&steps));
    // A timestamp that is frozen from the start is also far from the packets' at the first report.
    let first_wrong = |first: ReportTiming| match other_base {
        Some((_, earlier)) if earlier.stamp < first.stamp => earlier,
        _ => first,
    };
    failure
        .map(|(fault, first)| (fault, first_wrong(first)))
        .or(other_base)
        .or_else(|| {
            dated(Fault::DatedLate, |offset| offset > LATEST_DATE)
                .filter(|_| !is_late_by_jitter(timings))
        })
        .or_else(|| dated(Fault::DatedEarly, |offset| offset < EARLIEST_DATE))
        .or_else(|| Some((Fault::Jumping, first_of_many_jumps(&steps)?.to)))
}

/// Whether the late dates are so few and so slight that the network may have delayed those SRs.
fn is_late_by_jitter(timings: &[ReportTiming]) -> bool {
    const SLIGHTLY_LATE: f64 = 0.3;
    const IN_A_ROW: usize = 6;
    let late_runs = timings.split(|timing| timing.offset <= LATEST_DATE);
    let lengths = late_runs.map(<[_]>::len);
    first_steady(timings, |timing| timing.offset >= SLIGHTLY_LATE).is_none()
        && lengths.clone().all(|length| length < IN_A_ROW)
        && 4 * lengths.sum::<usize>() < timings.len()
}

/// Finds steps in a row that keep one wrong pace, and over which the offset drifts accordingly.
fn other_rate(steps: &[Step]) -> Option<(Fault, ReportTiming)> {
    /// The steps of one wrong clock differ in their error by less than this share of it.
    const STEADY: f64 = 0.3;
    /// Over more seconds, as across a hold, one outlier looks like a slightly wrong pace.
    const LONGEST_STEP: f64 = 40.0;
    let error = |step: &Step| step.pace() - 1.0;
    let is_alike = |a: &Step, b: &Step| {
        a.seconds.max(b.seconds) <= LONGEST_STEP
            && a.has_one_rate
            && b.has_one_rate
            && (error(a) - error(b)).abs() <= STEADY * error(a).abs()
    };
    steps
        .chunk_by(is_alike)
        .filter(|run| run.len() >= 2)
        .find_map(|run| {
            let sum = |of: fn(&Step) -> f64| run.iter().map(of).sum::<f64>();
            let pace = sum(|step| step.advance) / sum(|step| step.seconds);
            let behind = sum(|step| step.seconds - step.advance);
            let drift = sum(|step| step.offset_change);
            let is_wrong = (pace - 1.0).abs() >= RATE_TOLERANCE
                && drift.abs() >= LEAST_DRIFT
                && (drift - behind).abs() <= STEADY * behind.abs();
            is_wrong.then(|| {
                (
                    Fault::OtherRate(pace * f64::from(run[0].to.clock_rate)),
                    run[0].to,
                )
            })
        })
}

fn first_of_many_jumps(steps: &[Step]) -> Option<&Step> {
    let jumps = |steps: &[Step]| steps.iter().filter(|step| step.is_jump()).count();
    let is_common =
        jumps(steps) >= LEAST_JUMPS && jumps(steps) as f64 >= JUMPING_SHARE * steps.len() as f64;
    let window = JUMPS_IN_WINDOW.iter().find_map(|(least, length)| {
        steps
            .windows(*length)
            .find(|window| window[0].is_jump() && jumps(window) >= *least)
    });
    let among = window.or(is_common.then_some(steps))?;
    among.iter().find(|step| step.is_jump())
}

fn describe<'a>(
    out: &mut Recorder<'a, '_>,
    source: &Source<'a>,
    timings: &[ReportTiming],
    fault: Fault,
    first: ReportTiming,
) {
    let subject = source
        .subject
        .at(first.stamp)
        .shown_by(Filter::Frame(first.stamp.frame));
    let offsets = || timings.iter().map(|timing| 1000.0 * timing.offset);
    let usual = move |is_so: fn(f64) -> bool| {
        median(offsets().filter(|own| is_so(own / 1000.0))).unwrap_or(0.0)
    };
    let timestamp = first.info.timestamp;
    let what = lazy(|f| match fault {
        Fault::Frozen => write!(
            f,
            "keep the RTP timestamp {timestamp} while that of the packets advances"
        ),
        Fault::OtherRate(rate) => {
            write!(
                f,
                "advance their RTP timestamp at {rate:.0} Hz, and the packets at {} Hz",
                first.clock_rate
            )
        }
        Fault::OtherBase => write!(
            f,
            "have the RTP timestamp {timestamp} where the packets have {}, an offset of {:+.0} ms",
            first.packet_timestamp,
            1000.0 * first.offset
        ),
        Fault::DatedLate => {
            write!(
                f,
                "date its packets {:.0} ms after they were sent",
                usual(|own| own > LATEST_DATE)
            )
        }
        Fault::DatedEarly => {
            write!(
                f,
                "date its packets {:.0} ms before they were sent",
                -usual(|own| own < EARLIEST_DATE)
            )
        }
        Fault::Jumping => write!(
            f,
            "date its packets by offsets that jump about between {:+.0} ms and {:+.0} ms",
            offsets().fold(f64::MAX, f64::min),
            offsets().fold(f64::MIN, f64::max)
        ),
    });
    out.at(&REPORT_TIMESTAMP, subject).record(
        fault.verdict(),
        format_args!(
            "The sender reports of {} for {} {what}. A receiver that follows them plays the members \
             out of step.",
            subject.party(),
            Line(source.media.line)
        ),
    );
}
