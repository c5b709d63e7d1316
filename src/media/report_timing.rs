//! Holds the RTP timestamp of each sender report against the packets around it.
//!
//! An SR says what the stream's clock read when the SR was sent. That gives each packet a date: the
//! instant at which the clock read its timestamp. The offset is the date less the time at which the
//! packet was seen.
//!
//! ```text
//!   sampled     sent          an honest SR dates the packet here: offset below 0
//!      |---------|---------|  a packet cannot be sent before it was sampled: offset above 0
//!      ^ date              ^ date
//! ```

use std::time::Duration;

use super::{SenderInfo, SenderReport, Slice};
use crate::base::{PayloadType, Stamp, Time};
use crate::sdp::{Codec, CodecKind};

/// How long before an SR, and after it, a packet may lie and still show the stream's clock.
const LOOK_BACK: Duration = Duration::from_millis(2500);
const LOOK_AHEAD: Duration = Duration::from_millis(1200);
/// The two packets disagree by more than this if the stream's timestamps jumped between them.
const TIMESTAMP_JUMP: f64 = 0.1;

/// One SR, and how it dates the packets near it.
#[derive(Clone, Copy, Debug)]
pub struct ReportTiming {
    pub stamp: Stamp,
    pub info: SenderInfo,
    pub clock_rate: u32,
    /// The timestamp of the packet that it was held against.
    pub packet_timestamp: u32,
    /// In seconds. It is above 0 if the SR dates the packet after it was sent.
    pub offset: f64,
}

/// The timing of each readable report that has packets near it.
///
/// `slices` are in the order of time. Only sound and pictures count, since the timestamps of DTMF and
/// of retransmissions lie in the past.
pub fn report_timings<'a, 'c>(
    slices: impl Iterator<Item = &'a Slice>,
    reports: &[SenderReport],
    codec: impl Fn(PayloadType) -> Option<Codec<'c>>,
) -> Vec<ReportTiming> {
    if reports.iter().all(|report| report.info.is_none()) {
        return Vec::new();
    }
    let clock_rate = |number| {
        let codec = codec(number)?;
        matches!(codec.kind(), CodecKind::Media | CodecKind::Redundant).then_some(codec.clock_rate)
    };
    let mut known: Option<(PayloadType, Option<u32>)> = None;
    let with_rate = |slice: &'a Slice| {
        let cached = known.filter(|(number, _)| *number == slice.payload_type);
        known = cached.or_else(|| Some((slice.payload_type, clock_rate(slice.payload_type))));
        Some((slice, known?.1.filter(|rate| *rate > 0)?))
    };
    let slices: Vec<(&Slice, u32)> = slices.filter_map(with_rate).collect();
    let timing = |report: &SenderReport| {
        let time = report.stamp.time;
        let next = slices.partition_point(|(slice, _)| slice.first.time <= time);
        let before = slices[..next]
            .last()
            .filter(|(slice, _)| time.since(slice.last) <= LOOK_BACK);
        let after = slices
            .get(next)
            .filter(|(slice, _)| slice.first.time.since(time) <= LOOK_AHEAD);
        let [before, after] = [before, after].map(|near| against(report, *near?));
        match before.zip(after) {
            Some((before, after)) if after.offset.abs() + TIMESTAMP_JUMP < before.offset.abs() => {
                Some(after)
            }
            _ => before.or(after),
        }
    };
    reports.iter().filter_map(timing).collect()
}

fn against(report: &SenderReport, (slice, clock_rate): (&Slice, u32)) -> Option<ReportTiming> {
    let info = report.info?;
    let ticks_later = slice.timestamp.wrapping_sub(info.timestamp).cast_signed();
    Some(ReportTiming {
        stamp: report.stamp,
        info,
        clock_rate,
        packet_timestamp: slice.timestamp,
        offset: f64::from(ticks_later) / f64::from(clock_rate)
            - seconds_between(report.stamp.time, slice.first.time),
    })
}

/// How much later the second time is, in seconds. It is below 0 if that time is earlier.
pub fn seconds_between(first: Time, second: Time) -> f64 {
    second.since(first).as_secs_f64() - first.since(second).as_secs_f64()
}
