//! The sender reports of one source, over the whole call.

use smallvec::SmallVec;

use super::limits;
use super::packed::PackedRows;
use crate::base::{Stamp, Time};

/// Of a call that is not judged, this many reports are kept each time that their number doubles.
const DRAWN: u64 = 64;
/// The reports that are held unpacked, which is all that a short call has.
const UNPACKED: usize = 2;
const NANOS_PER_MICRO: u64 = 1_000;
/// The bits of an NTP time that are finer than a microsecond, and are not stored.
const NTP_FINE_BITS: u32 = 12;

/// One RTCP sender report (SR).
#[derive(Clone, Copy, Debug)]
pub struct SenderReport {
    pub stamp: Stamp,
    /// `None` if it was encrypted or cut off.
    pub info: Option<SenderInfo>,
}

/// The sender information of RFC 3550 §6.4.1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SenderInfo {
    /// The sender's clock, in seconds with 32 bits of fraction.
    pub ntp: u64,
    /// The same instant on the stream's clock.
    pub timestamp: u32,
    /// How many packets the source has sent.
    pub packets: u32,
}

#[derive(Clone, Debug, Default)]
pub struct SenderReports {
    /// How many were seen, kept or not.
    pub count: u64,
    pub is_over_limit: bool,
    /// The first reports, and after [`Self::finish`] all that were kept.
    reports: SmallVec<[SenderReport; UNPACKED]>,
    later: Option<Box<PackedRows<6>>>,
}

impl SenderReports {
    /// Adds a report. Without `keep_all`, those of a long call are thinned out.
    pub(super) fn add(&mut self, report: SenderReport, keep_all: bool) {
        self.count += 1;
        if self.reports.len() < UNPACKED {
            return self.reports.push(report);
        }
        let stride = self.count.next_power_of_two().div_ceil(DRAWN);
        if !keep_all && !self.count.is_multiple_of(stride) {
            return;
        }
        let later = self.later.get_or_insert_default();
        if !limits::TIMELINE.admits(later.size()) {
            self.is_over_limit = true;
            return;
        }
        let info = report.info.unwrap_or_default();
        later.push([
            report.stamp.time.0 / NANOS_PER_MICRO,
            report.stamp.frame,
            report.info.is_some().into(),
            info.ntp >> NTP_FINE_BITS,
            info.timestamp.into(),
            info.packets.into(),
        ]);
    }

    pub fn finish(&mut self) {
        let Some(later) = self.later.take() else {
            return;
        };
        for [micros, frame, is_read, ntp, timestamp, packets] in later.rows() {
            let time = Time(micros * NANOS_PER_MICRO);
            let info = SenderInfo {
                ntp: ntp << NTP_FINE_BITS,
                timestamp: timestamp as u32,
                packets: packets as u32,
            };
            self.reports.push(SenderReport {
                stamp: Stamp { frame, time },
                info: (is_read == 1).then_some(info),
            });
        }
    }

    /// The reports in the order of capture. It is whole only after [`Self::finish`].
    pub fn kept(&self) -> &[SenderReport] {
        &self.reports
    }
}
