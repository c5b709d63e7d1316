//! LS: the sender reports of all members take their time from one clock, throughout the call.

use std::time::Duration;

use super::reports::SENDER_REPORTS;
use super::{MemberSources, first_steady, median, why_unread};
use crate::base::Stamp;
use crate::media::{SenderReport, seconds_between};
use crate::rules::wire::WIRE;
use crate::rules::wire::filter::Filter;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::Line;
use crate::rules::{Check, Rule, Verdict};

pub static COMMON_CLOCK: Rule = Rule {
    name: "ls-common-clock",
    worst: Verdict::Warn,
    reference: "RFC 6051 §2",
    summary: "The sender reports of LS members take their time from one clock",
    requirement: "The NTP times in the members' sender reports must come from one clock, which need \
                  not tell the real time and may be stepped. Each report is held against the other \
                  member's reports before and after it, less the time between their frames. Unequal \
                  network delay adds to the difference, so it warns and never fails. An NTP time of \
                  zero, which RFC 3550 allows a sender with no clock, warns too, since nothing can \
                  be synchronised by it.",
    smallest_fault: "More than 100 ms in three reports in a row, or in a quarter of all. One of them \
                     must lie between two reports of the other member.",
    example: "The audio reports carry the wall clock, and the video reports the time since the \
              encoder started.",
    fix: "Read one clock for the sender reports of all streams.",
    checks: &[Check::With(&SENDER_REPORTS)],
    warning_marks_group: true,
    ..WIRE
};

const TOLERANCE_SECONDS: f64 = 0.1;
/// A smaller difference may come from the delay of one report, so more reports are asked.
const ONE_DELAYED_REPORT: f64 = 0.2;
/// Reports further apart than this would measure the drift of the capture's clock too.
const PAIRING_WINDOW: Duration = Duration::from_secs(60);
const NTP_UNITS_PER_SECOND: f64 = (1u64 << 32) as f64;

/// An SR's frame and its NTP time.
type Reading = (Stamp, u64);

/// How far one member's clock is from the other's at one report.
struct Difference {
    stamp: Stamp,
    nearest: Stamp,
    seconds: f64,
    /// The other member reported before it and after it, so no step of one clock explains it.
    is_enclosed: bool,
}

impl Difference {
    fn is_apart(&self) -> bool {
        self.seconds > TOLERANCE_SECONDS
    }
}

pub fn check<'a>(out: &mut Recorder<'a, '_>, members: &[MemberSources<'_, 'a>]) {
    let has_reports =
        |member: &&MemberSources<'_, 'a>| member.iter().any(|own| !own.reports.is_empty());
    let reporting = members.iter().filter(has_reports);
    for member in reporting.clone() {
        let readings = readings(member);
        let is_always_zero = readings.iter().all(|(_, ntp)| *ntp == 0);
        let zero = if is_always_zero {
            readings.first()
        } else {
            first_steady(&readings, |(_, ntp)| *ntp == 0)
        };
        if let Some((stamp, _)) = zero {
            return describe_zero(out, member, *stamp);
        }
    }
    let reporting: Vec<_> = reporting.copied().collect();
    let Some((first, others)) = reporting.split_first() else {
        return;
    };
    let against_first = others.iter().map(|other| [*first, *other]);
    // The first member may be paused while the others part.
    let neighbours = others.windows(2).map(|pair| [pair[0], pair[1]]);
    let measured: Vec<_> = against_first
        .chain(neighbours)
        .map(|pair| (pair, measure(pair)))
        .collect();
    if let Some((pair, differences)) = measured.iter().find(|(_, own)| decide(own).is_some()) {
        return describe(out, *pair, differences);
    }
    for (pair, differences) in &measured[..others.len()] {
        describe(out, *pair, differences);
    }
}

/// The differences between two members' clocks, without those that a step of one clock explains.
fn measure([first, other]: [MemberSources<'_, '_>; 2]) -> Vec<Difference> {
    let mut measured = differences(first, other);
    if measured.iter().any(Difference::is_apart) {
        let reversed = differences(other, first);
        let all = measured.iter().chain(&reversed);
        let enclosed = all.filter(|own| own.is_enclosed).map(|own| own.seconds);
        let proven = enclosed.fold(0.0, f64::max);
        measured.retain(|own| !own.is_apart() || proven > TOLERANCE_SECONDS.max(own.seconds / 2.0));
    }
    measured
}

fn readings(member: MemberSources<'_, '_>) -> Vec<Reading> {
    let reports = member.iter().flat_map(|source| &source.reports);
    let read = |report: &SenderReport| Some((report.stamp, report.info?.ntp));
    let mut readings: Vec<Reading> = reports.filter_map(read).collect();
    readings.sort_by_key(|(stamp, _)| stamp.time);
    readings
}

/// For each report of `other`, the lesser of its differences from the reports of `first` around it.
///
/// Taking the lesser lets a clock be stepped between two reports.
fn differences<'a>(first: MemberSources<'_, 'a>, other: MemberSources<'_, 'a>) -> Vec<Difference> {
    let [ours, theirs] = [first, other].map(|member| {
        let mut readings = readings(member);
        readings.retain(|(_, ntp)| *ntp != 0);
        readings
    });
    let difference = |(stamp, ntp): Reading| {
        let next = ours.partition_point(|(own, _)| own.time <= stamp.time);
        let near = |each_side: usize| {
            let around =
                ours[next.saturating_sub(each_side)..ours.len().min(next + each_side)].iter();
            around.filter(|(own, _)| own.time.is_within(PAIRING_WINDOW, stamp.time))
        };
        let is_enclosed = near(1).count() == 2;
        let against = |(nearest, base): &Reading| {
            let by_ntp = ntp.wrapping_sub(*base).cast_signed() as f64 / NTP_UNITS_PER_SECOND;
            let seconds = (by_ntp - seconds_between(nearest.time, stamp.time)).abs();
            Difference {
                stamp,
                nearest: *nearest,
                seconds,
                is_enclosed,
            }
        };
        let least = |each_side| {
            near(each_side)
                .map(&against)
                .min_by(|a, b| a.seconds.total_cmp(&b.seconds))
        };
        let nearest = least(1)?;
        if nearest.seconds < ONE_DELAYED_REPORT {
            least(2)
        } else {
            Some(nearest)
        }
    };
    theirs.into_iter().filter_map(difference).collect()
}

fn decide(differences: &[Difference]) -> Option<&Difference> {
    match differences {
        [only] if only.is_apart() => Some(only),
        _ => first_steady(differences, Difference::is_apart),
    }
}

fn describe<'a>(
    out: &mut Recorder<'a, '_>,
    members: [MemberSources<'_, 'a>; 2],
    differences: &[Difference],
) {
    let subject = members[1][0].subject;
    let party = subject.party();
    let [first_line, other_line] = members.map(|member| Line(member[0].media.line));
    let clocks =
        format_args!("The sender report clocks of {party} for {first_line} and {other_line}");
    let seconds = differences.iter().map(|difference| difference.seconds);
    let milliseconds = |seconds: Option<f64>| 1000.0 * seconds.unwrap_or_default();
    if let Some(first) = decide(differences) {
        let apart = milliseconds(median(
            seconds.filter(|seconds| *seconds > TOLERANCE_SECONDS),
        ));
        let frames = Filter::Frames(first.nearest.frame, first.stamp.frame);
        out.at(&COMMON_CLOCK, subject.at(first.stamp).shown_by(frames)).warn(format_args!(
            "{clocks} disagree by {apart:.1} ms from frame {}. Unless the network delayed one of them \
             that much, they do not share a clock.",
            first.stamp.frame
        ));
    } else if let Some(first) = differences.first() {
        let apart = milliseconds(median(seconds));
        out.at(&COMMON_CLOCK, subject.at(first.stamp))
            .pass(format_args!("{clocks} disagree by {apart:.1} ms."));
    } else {
        let why = why_unread(out.session_media.call, &members);
        out.at(&COMMON_CLOCK, subject)
            .inconclusive(format_args!("{clocks} cannot be compared: {why}."));
    }
}

fn describe_zero<'a>(out: &mut Recorder<'a, '_>, member: MemberSources<'_, 'a>, stamp: Stamp) {
    let subject = member[0]
        .subject
        .at(stamp)
        .shown_by(Filter::Frame(stamp.frame));
    out.at(&COMMON_CLOCK, subject).warn(format_args!(
        "{} sent sender reports for {} with an NTP time of zero. They give the receiver no clock to \
         synchronise it by.",
        subject.party(),
        Line(member[0].media.line)
    ));
}
