//! Finds the times for which a source sent and no sender report was seen, and what may explain them.

use std::time::Duration;

use super::interval::{Interval, LEAST_DEADLINE};
use super::session::{Placement, place};
use super::sources::Source;
use crate::base::{Span, Spans, Stamp, Time};
use crate::media::{RtcpSource, Slice};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::session_media::{SETTLING, SessionMedia};
use crate::sdp::Section;

/// With more loss than this, a source with no SR at all may have lost every one.
const HEAVY_LOSS: f64 = 0.1;
/// Loss is taken to explain a lapse if it would cause one in more than this share of such calls.
const PLAUSIBLE_CHANCE: f64 = 1e-4;
/// A lapse that is too short to fail needs only two lost reports, so loss explains it more readily.
const PLAUSIBLE_CHANCE_IF_SHORT: f64 = 1e-6;

/// A time between two SRs, or before the first or after the last, in which the source was sending.
pub struct Lapse {
    /// From its first packet to its last.
    pub span: Span,
    pub sending: Duration,
    /// The part of that which lies in no outage.
    pub in_sight: Duration,
    /// The most that it sent with no outage between, in which an SR could have been lost.
    pub unbroken: Duration,
    pub interval: Interval,
}

/// The share of packets that were lost one by one. Outages are accounted for by their time.
fn loss_in<'s>(slices: impl Iterator<Item = &'s Slice>) -> f64 {
    /// Fewer packets than this are taken as this many, since one loss among them means little.
    const LEAST_SAMPLE: f64 = 50.0;
    let (mut lost, mut packets) = (0.0, 0.0);
    for slice in slices.filter(|slice| slice.lost <= slice.packets.max(4)) {
        lost += f64::from(slice.lost);
        packets += f64::from(slice.packets);
    }
    lost / (lost + packets).max(LEAST_SAMPLE)
}

impl<'a> Source<'a> {
    /// The slowest interval of any period in which it sent. `None` if RTCP was off in all of them.
    pub fn interval(&self) -> Option<Interval> {
        let appearances = self.appearances.iter();
        appearances
            .filter_map(|(period, media)| Interval::of(period, media.section()?))
            .max()
    }

    /// Its lapses of at least the least deadline, in order. A source with no SR has just one.
    pub fn lapses(&self, session: &SessionMedia<'_>, interval: Interval) -> Vec<Lapse> {
        let owing = self.sending_in(|(period, media)| {
            media
                .section()
                .is_some_and(|own| Interval::of(period, own).is_some())
        });
        let times = self.reports.iter().map(|report| report.stamp.time);
        let starts = [Time::default()].into_iter().chain(times.clone());
        let between = starts
            .zip(times.chain([Time::MAX]))
            .map(|(start, end)| Span::new(start, end));
        let sent = between.map(|span| owing.within(span));
        let long = sent.filter(|sent| self.reports.is_empty() || sent.total() >= LEAST_DEADLINE);
        let lapse = |sent: Spans| {
            let span = sent.extent()?;
            let outages = session.outages_of(self.media.sender);
            let stretches = Spans::of(span).without(outages);
            let unbroken = stretches.iter().map(|stretch| sent.within(stretch).total());
            Some(Lapse {
                span,
                sending: sent.total(),
                in_sight: sent.during(&stretches).total(),
                unbroken: unbroken.max().unwrap_or_default(),
                interval,
            })
        };
        long.filter_map(lapse).collect()
    }

    fn slices(&self) -> impl Iterator<Item = &'a Slice> + Clone {
        self.appearances
            .iter()
            .flat_map(|(_, media)| media.slices())
    }

    /// Its first packet that is known to lie at or after a time.
    pub fn first_packet_from(&self, time: Time) -> Option<Stamp> {
        let later = self.slices().filter(|slice| slice.first.time >= time);
        later.map(|slice| slice.first).min()
    }

    /// Whether RTP loses so many packets that the SRs of this lapse may all have been lost.
    ///
    /// A slow stream shows little of the loss, so the sender's other streams count too.
    pub fn may_have_lost_reports(&self, session: &SessionMedia<'_>, lapse: &Lapse) -> bool {
        let streams = session.streams_from(self.media.sender);
        let of_sender = loss_in(streams.flat_map(|stream| stream.rtp.slices()));
        let in_lapse = self
            .slices()
            .filter(|slice| lapse.span.contains(slice.first.time));
        let loss = loss_in(self.slices()).max(loss_in(in_lapse)).max(of_sender);
        if self.reports.is_empty() && loss <= HEAVY_LOSS {
            return false;
        }
        let missed = lapse
            .unbroken
            .div_duration_f64(lapse.interval.longest_uncompensated())
            .floor();
        let plausible = if lapse.unbroken < lapse.interval.time_out() && !self.reports.is_empty() {
            PLAUSIBLE_CHANCE_IF_SHORT
        } else {
            PLAUSIBLE_CHANCE
        };
        self.reports.len().max(1) as f64 * loss.powf(missed) > plausible
    }

    /// Why a lapse that is at least `needed` long proves nothing.
    pub fn excuse(
        &self,
        out: &Recorder<'a, '_>,
        lapse: &Lapse,
        needed: Duration,
    ) -> Option<&'static str> {
        let session = out.session_media;
        let mut in_session = self.rtcp_in_session(session);
        if lapse.unbroken < needed {
            Some(if session.call.capture_drops.touches(lapse.span) {
                "the capture dropped packets at that time. Narrow the capture filter, or capture to a file"
            } else {
                "its sequence numbers show an outage at that time. Capture closer to the sender"
            })
        } else if self.may_have_lost_reports(session, lapse) {
            Some(
                "so much of its RTP is missing that the reports may be lost too. Capture closer to the sender",
            )
        } else if in_session.any(|rtcp| self.may_be_hidden_in(rtcp, lapse)) {
            Some(
                "its sender's RTCP is encrypted or cut short, and long enough to hide one. \
                 Capture whole packets, and for DTLS-SRTP have its secret in the key log",
            )
        } else if !out.policy.all_paths && !self.is_rtcp_path_captured(session) {
            Some(
                "no RTCP at all was captured on a port of its own, so a capture filter may hide it. \
                 Capture the RTCP ports too, or pass --all-paths",
            )
        } else {
            None
        }
    }

    /// Whether RTCP that another SSRC leads could hold an SR of this one, during the lapse.
    fn may_be_hidden_in(&self, rtcp: &RtcpSource, lapse: &Lapse) -> bool {
        let during = Span::new(lapse.span.start + SETTLING, lapse.span.end - SETTLING);
        rtcp.ssrc != self.ssrc() && rtcp.could_hide_report.overlaps(during)
    }

    /// What its sender sent in the same RTP session, under any SSRC.
    pub fn rtcp_in_session(
        &self,
        session: &SessionMedia<'a>,
    ) -> impl Iterator<Item = &'a RtcpSource> {
        session.rtcp_from(self.media.sender).filter(|rtcp| {
            self.appearances.iter().any(|(period, media)| {
                period.settled.touches(rtcp.span())
                    && place(session, period, media, rtcp.flow) == Placement::Right
            })
        })
    }

    /// Whether the capture would show RTCP for it.
    pub fn is_rtcp_path_captured(&self, session: &SessionMedia<'_>) -> bool {
        // Its first packets may have gone to a private address, before it latched.
        let latest = self
            .appearances
            .iter()
            .map(|(_, media)| *media)
            .max_by_key(|media| media.stream.rtp.last.time);
        let media = latest.unwrap_or(self.media);
        let flow = media.flow();
        let named = media
            .line
            .filter(|line| line.endpoint() == Some(flow.destination));
        let target = named
            .and_then(Section::rtcp_endpoint)
            .unwrap_or(flow.destination)
            .host;
        let shows_path = |rtcp: &RtcpSource| {
            let ends = [rtcp.flow.source.host, rtcp.flow.destination.host];
            ends.contains(&target)
                && ends.contains(&flow.source.host)
                && !session.carries_rtp(rtcp.flow)
        };
        self.media
            .section()
            .is_some_and(|section| self.period.is_muxed(section))
            || !self.reports.is_empty()
            || session
                .call
                .rtcp
                .iter()
                .any(|rtcp| shows_path(&rtcp.source))
    }
}
