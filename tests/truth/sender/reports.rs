//! The RTCP that a source sends.

use mediaproof::emit::Time;
use mediaproof::emit::rtcp::NtpTime;

use super::Sender;
use crate::capture::{Body, EPOCH, Report, SenderInfo};
use crate::fault::Kind;
use crate::random::{Millis, SECOND};
use crate::signalling::cname;
use crate::source::Role;

/// A party that has outliers has one in this many SRs.
const REPORTS_PER_OUTLIER: u32 = 25;
/// How long a device that reports its uptime has been on.
const UPTIME: Millis = 86_400 * SECOND;

impl Sender<'_> {
    /// RFC 3550 §6.3.1 draws each interval from a half to one and a half times the mean.
    fn draw_interval(&mut self) -> Millis {
        let mean = self.party.report_interval;
        self.report_random.between(mean / 2..=mean * 3 / 2)
    }

    pub(super) fn schedule_first_report(&mut self, now: Millis) {
        self.next_report = self.next_report.min(now + self.draw_interval() / 2);
    }

    pub(super) fn send_report(&mut self, now: Millis) {
        self.next_report = now + self.draw_interval();
        self.report(now, false);
    }

    pub(super) fn send_goodbye(&mut self, now: Millis) {
        if self.stream.packets > 0 {
            self.report(now, true);
        }
    }

    fn report(&mut self, now: Millis, is_goodbye: bool) {
        let is_sender = self.stream.reports_as_sender > 0;
        self.stream.reports_as_sender = self.stream.reports_as_sender.saturating_sub(1);
        // A party that only receives needs one SSRC for each member.
        let is_needed = self.source.role == Role::MAIN || self.stream.packets > 0;
        if !is_needed || !self.source.is_rtp(self.call) || self.line.has_zero_bandwidth {
            return;
        }
        if self.commits(Kind::NoReports, now) || self.commits(Kind::ReportsStop, now) {
            return;
        }
        let mut report = Report {
            source: self.source,
            ssrc: self.stream.numbering.ssrc,
            sender_info: None,
            cname: cname(self.source.side),
            mid: self.mid(),
            is_goodbye,
        };
        if is_sender && !self.commits(Kind::ReportsAsReceiver, now) {
            report.sender_info = Some(SenderInfo {
                ntp_time: self.wall_clock(now),
                rtp_timestamp: self.media_clock(now),
                packets: self.stream.packets,
                octets: self.stream.octets,
            });
        }
        if self.commits(Kind::ReportsOtherSsrc, now) {
            report.ssrc = report.ssrc.swap_bytes();
        }
        if self.commits(Kind::OtherCname, now) {
            report.cname = "encoder@example.com".to_owned();
        }
        if self.commits(Kind::OtherMid, now) {
            report.mid = Some(3 - self.source.member as u8);
        }
        let route = self.report_route(now);
        self.transmit(now, route, Body::Report(Box::new(report)));
    }

    fn wall_clock(&mut self, now: Millis) -> NtpTime {
        let mut reading = now + now * self.party.clock_error_ppm / 1_000_000;
        if let Some((set_at, step)) = self.party.clock_step
            && now >= set_at
        {
            reading += step;
        }
        if let Some(fault) = self.fault {
            if self.commits(Kind::NtpZero, now) {
                return NtpTime(0);
            } else if self.commits(Kind::ClockJumps, now) {
                reading += fault.error;
            } else if self.commits(Kind::ClockDrifts, now) {
                let span = &fault.pieces[0];
                reading += fault.error * (now - span.start) / (span.end - span.start);
            }
        }
        if self.party.reports_uptime {
            return NtpTime(((UPTIME + reading) as u64 * (1 << 32)) / SECOND as u64);
        }
        Time((EPOCH + reading) as u64 * 1_000_000).into()
    }

    /// The RTP timestamp that the SR gives to this instant.
    fn media_clock(&mut self, now: Millis) -> u32 {
        let codec = self.call.codec(self.source.side, self.source.member, now);
        let mut base = self.stream.numbering.timestamp;
        let mut reading = now - self.line.dated_late_by;
        self.stream.sender_reports += 1;
        if self.party.has_outliers && self.stream.sender_reports % REPORTS_PER_OUTLIER == 7 {
            reading += self.report_random.between(-3 * SECOND..=3 * SECOND);
        }
        if let Some(fault) = self.fault {
            if self.commits(Kind::FrozenTimestamp, now) {
                reading = fault.pieces[0].start;
            } else if self.commits(Kind::OtherBase, now) {
                base ^= 1 << 30;
            } else if self.commits(Kind::OtherRate, now) {
                reading = (reading as f64 * fault.rate) as Millis;
            } else if self.commits(Kind::DatedLate, now) {
                reading = now - self.sending_delay() - fault.error.abs();
            } else if self.commits(Kind::JumpingDates, now) {
                let error = fault.error.abs();
                reading += self.fault_random.between(-error..=error);
            }
        }
        base.wrapping_add(codec.units(reading))
    }
}
