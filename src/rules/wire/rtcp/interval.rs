//! How long a source may go without a sender report (RFC 3550 §6.3.1, RFC 3556 §2).

use std::time::Duration;

use smallvec::SmallVec;

use crate::base::{SectionIndex, Ssrc};
use crate::negotiation::Side;
use crate::rules::wire::period::Period;
use crate::sdp::{Key, Section, bundle_bandwidth, first_word};

/// The recommended minimum interval of RFC 3550 §6.2.
const MINIMUM_INTERVAL: Duration = Duration::from_secs(5);
/// No stream is expected to report before it has sent for this long.
pub const LEAST_DEADLINE: Duration = MINIMUM_INTERVAL.saturating_mul(3);
/// A report with a few blocks, a CNAME and the lower headers.
const REPORT_BITS: u64 = 8 * 160;
/// RTCP gets 5% of the session's kilobits, and the senders a quarter of that.
const RTCP_BITS_PER_KILOBIT: u64 = 50;
const SENDERS_SHARE: u64 = 4;

/// The RTCP interval of the senders of one RTP session.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Interval {
    /// The deterministic interval, Td.
    nominal: Duration,
    /// The time by which `trr-int` can hold a regular report back.
    held_back: Duration,
}

impl Interval {
    /// With the lowest bandwidth that either side states. `None` if RTCP is turned off.
    pub fn of(period: &Period<'_>, section: SectionIndex) -> Option<Self> {
        let own = [section];
        let members = period.terms.bundle_of(section).unwrap_or(&own);
        let lines = |side: Side| period.lines(side, members).filter(|line| line.is_rtp());
        let stated = |kind: &str| {
            let session_level = |side: Side| period.terms.sdp[side].session_bandwidth(kind);
            let of_side =
                |side| bundle_bandwidth(lines(side), kind).or_else(|| session_level(side));
            let mut own_lines = Side::BOTH
                .into_iter()
                .flat_map(|side| period.lines(side, &own));
            let own_zero = || {
                own_lines
                    .any(|line| line.bandwidth(kind) == Some(0))
                    .then_some(0)
            };
            Side::BOTH
                .into_iter()
                .filter_map(of_side)
                .min()
                .or_else(own_zero)
        };
        let [session, for_senders, for_receivers] = ["AS", "RS", "RR"].map(stated);
        if session == Some(0) || (for_senders == Some(0) && for_receivers == Some(0)) {
            return None;
        }
        let default = session.map(|kilobits| kilobits.saturating_mul(RTCP_BITS_PER_KILOBIT));
        let senders_default = default.map(|bits| bits / SENDERS_SHARE);
        let bandwidth = Bandwidth {
            for_senders: for_senders.or(senders_default),
            for_receivers: for_receivers
                .or(default.zip(senders_default).map(|(all, part)| all - part)),
        };
        let regular = Side::BOTH
            .into_iter()
            .flat_map(lines)
            .filter_map(least_regular_interval);
        Some(Self {
            nominal: bandwidth.interval(period, members).max(MINIMUM_INTERVAL),
            held_back: regular.max().unwrap_or_default() * 3 / 2,
        })
    }

    /// Two worst-case intervals, after which an SR is overdue.
    pub fn deadline(self) -> Duration {
        self.nominal * 3 + self.held_back
    }

    /// The time-out of RFC 3550 §6.3.5.
    pub fn time_out(self) -> Duration {
        self.nominal * 5 + self.held_back
    }

    /// The longest time between two reports, with the compensation of RFC 3550 §6.3.1.
    pub fn longest(self) -> Duration {
        const RANDOMISED_AND_COMPENSATED: f64 = 1.5 / 1.21828;
        self.nominal.mul_f64(RANDOMISED_AND_COMPENSATED) + self.held_back
    }

    /// The same for a sender that leaves the compensation out, as RFC 1889 did.
    pub fn longest_uncompensated(self) -> Duration {
        self.nominal * 3 / 2 + self.held_back
    }
}

/// The RTCP bandwidth in bits a second, where the SDP states or implies it.
struct Bandwidth {
    for_senders: Option<u64>,
    for_receivers: Option<u64>,
}

impl Bandwidth {
    /// Senders share their own bandwidth while they are few, and otherwise all share all of it.
    fn interval(&self, period: &Period<'_>, members: &[SectionIndex]) -> Duration {
        let total = self
            .for_senders
            .unwrap_or(0)
            .saturating_add(self.for_receivers.unwrap_or(0));
        if total == 0 {
            return Duration::ZERO;
        }
        let share = |reporters: usize, bits: u64| {
            Duration::from_millis(1000 * REPORT_BITS * reporters as u64 / bits.max(1))
        };
        let streams = period.streams.iter().filter(|media| media.is_in(members));
        let mut ssrcs: SmallVec<[Ssrc; 8]> = streams.map(|media| media.stream.rtp.ssrc).collect();
        let senders = distinct(&mut ssrcs).max(1);
        let lines = || {
            Side::BOTH
                .into_iter()
                .flat_map(|side| period.lines(side, members))
        };
        let rtcp = period.terms.call.rtcp.iter().map(|rtcp| &rtcp.source);
        let in_session = rtcp.filter(|rtcp| {
            let to = Some(rtcp.flow.destination);
            lines().any(|line| line.endpoint() == to || line.rtcp_endpoint() == to)
        });
        ssrcs.extend(in_session.map(|rtcp| rtcp.ssrc));
        let among_all = share(distinct(&mut ssrcs).max(2), total);
        // The listeners of a multicast group may be many more than the capture shows.
        let is_multicast =
            lines().any(|line| line.host().is_some_and(|host| host.ip().is_multicast()));
        match self.for_senders.filter(|bits| *bits > 0) {
            Some(bits) if is_multicast => share(senders, bits),
            Some(bits) => share(senders, bits).min(among_all),
            None => among_all,
        }
    }
}

fn distinct(ssrcs: &mut SmallVec<[Ssrc; 8]>) -> usize {
    ssrcs.sort_unstable();
    ssrcs.dedup();
    ssrcs.len()
}

/// The `trr-int` of RFC 4585 §4.2.
fn least_regular_interval(line: Section<'_>) -> Option<Duration> {
    let values = line.lines(Key::RtcpFeedback).filter_map(|feedback| {
        let (_, value) = first_word(feedback.value);
        value.strip_prefix("trr-int")?.trim().parse::<u32>().ok()
    });
    values
        .max()
        .map(|millis| Duration::from_millis(millis.into()))
}
