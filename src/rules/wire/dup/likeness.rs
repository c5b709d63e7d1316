//! Decides how two legs compare, from the counts of their packets and from when they were sending.

use std::time::Duration;

use super::leg::{Leg, packets, sending};
use crate::base::{Span, Spans, Stamp};
use crate::media::{Cell, Delay, Sighting, Slice, Tally};
use crate::rules::Verdict;
use crate::rules::wire::SUSTAINED;
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::session_media::SETTLING;
use crate::rules::wire::shortfall::{self, Portion};

/// The share of its packets that a leg may lose, since loss is what the other leg is for.
const TOLERATED_LOSS: f64 = 0.1;
/// The seconds that must be missing, beyond the cell by which a leg may be late.
const LEAST_MISSING: f64 = 1.5;
/// Fewer packets make no gap, however long they stand for.
const LEAST_SHORT_PACKETS: f64 = 6.0;
/// Fewer missing packets are no ground for a warning, whatever their share.
const LEAST_MISSING_PACKETS: u64 = 100;
/// Changes of SSRC may leave this many packets of a slow stream without their duplicates.
const FEW_PACKETS: u64 = 30;
/// Fewer pairs show nothing.
const LEAST_PAIRS: u64 = 10;
/// With this many SRs on one leg, the other should have had one.
const SEVERAL_REPORTS: u64 = 4;
/// A sender keeps to `a=duplication-delay` if it is within this time or this share of it.
const DELAY_ERROR: Duration = Duration::from_millis(5);
const DELAY_ERROR_SHARE: f64 = 0.2;

/// Two legs during one period, and what the comparison of their packets gave.
pub struct Pair<'p, 'a> {
    pub period: &'a Period<'a>,
    pub legs: [&'p Leg<'a>; 2],
    /// `None` if their packets were not compared.
    pub counts: Option<Counts>,
    /// How long after the first leg `a=duplication-delay` says that the second is sent.
    pub declared_delay: Option<Duration>,
}

/// The counts of a group, with the places that two of its legs have in them.
pub struct Counts {
    pub tally: Tally,
    pub places: [usize; 2],
    pub has_more_legs: bool,
}

/// How two legs compare.
#[derive(Clone, Copy)]
pub enum Likeness {
    NotCompared,
    TooFewPackets,
    TooFarApart,
    OtherNumbers,
    OtherPayloads(Sighting),
    /// One leg is short from this frame on, for about this long.
    Short(Stamp, Duration),
    /// One leg lacks much of what the other has, in a capture too short to say when.
    Lossy,
    LostOnBoth(Sighting),
    /// Packets are missing where the capture itself dropped some.
    DroppedByCapture,
    OtherCnames,
    ReportsOnOneLeg,
    OtherDelay,
    Same,
}

impl Likeness {
    pub fn verdict(self) -> Verdict {
        match self {
            Self::Same => Verdict::Pass,
            Self::NotCompared
            | Self::TooFewPackets
            | Self::TooFarApart
            | Self::DroppedByCapture => Verdict::Inconclusive,
            _ => Verdict::Warn,
        }
    }

    /// The frame that shows it.
    pub fn stamp(self) -> Option<Stamp> {
        match self {
            Self::Short(from, _) => Some(from),
            Self::OtherPayloads(first) | Self::LostOnBoth(first) => Some(first.stamp),
            _ => None,
        }
    }
}

impl Counts {
    /// The counts of the period, from each comparison that took in both legs.
    pub fn of(period: &Period<'_>, legs: [&Leg<'_>; 2]) -> Option<Self> {
        let mut counts: Option<Self> = None;
        for compared in &period.terms.call.duplicates {
            let place = |leg: &Leg<'_>| {
                let mut streams = leg.iter().map(|media| &media.stream.rtp);
                streams.find_map(|rtp| compared.leg_of(rtp.flow, rtp.ssrc))
            };
            let [Some(first), Some(second)] = legs.map(place) else {
                continue;
            };
            let counts = counts.get_or_insert(Self {
                tally: Tally::default(),
                places: [first, second],
                has_more_legs: compared
                    .streams
                    .iter()
                    .any(|own| ![first, second].contains(&own.leg)),
            });
            let is_in_period = |tally: &&Tally| {
                let span = tally.span.unwrap_or(Span::new(tally.from, tally.from));
                span.overlap(period.span).is_some()
            };
            for tally in compared.tallies.iter().filter(is_in_period) {
                counts.tally.merge(tally);
            }
        }
        counts
    }

    /// How long after the first of the two legs the second came.
    pub fn delay(&self) -> Option<Delay> {
        match self.places {
            [0, second] => self.tally.delay[second],
            _ => None,
        }
    }

    /// The sum of a count over the two legs.
    fn of_both(&self, per_leg: &[u64]) -> u64 {
        self.places.iter().map(|place| per_leg[*place]).sum()
    }
}

impl Pair<'_, '_> {
    pub fn decide(&self) -> Likeness {
        if let Some((from, time)) = self.find_shortfall() {
            return Likeness::Short(from, time);
        }
        let Some(counts) = &self.counts else {
            return Likeness::NotCompared;
        };
        let tally = &counts.tally;
        let [first, second] = self.legs.map(sending);
        let is_much = |packets: u64| {
            packets
                > tally
                    .pairs()
                    .min(self.packets_in(SUSTAINED).max(FEW_PACKETS))
        };
        let has_drops = !self.period.terms.call.capture_drops.is_empty();
        let is_lossy = self.is_lossy(counts);
        if is_much(counts.of_both(&tally.too_late)) {
            Likeness::TooFarApart
        } else if tally.pairs() < LEAST_PAIRS && first.during(&second).total() < SUSTAINED {
            Likeness::TooFewPackets
        } else if tally.pairs() == 0 || is_much(counts.of_both(&tally.unpaired)) {
            Likeness::OtherNumbers
        } else if let Some(first) = tally.first_different {
            Likeness::OtherPayloads(first)
        } else if let Some(first) = self.first_lost_on_both(tally) {
            Likeness::LostOnBoth(first)
        } else if is_lossy && !has_drops {
            Likeness::Lossy
        } else if let Some(likeness) = self.compare_rtcp() {
            likeness
        } else if self.has_other_delay(counts) {
            Likeness::OtherDelay
        } else if is_lossy || (tally.missing_on_all > 0 && has_drops) {
            Likeness::DroppedByCapture
        } else {
            Likeness::Same
        }
    }

    /// About how many packets the first leg sends in this time.
    fn packets_in(&self, time: Duration) -> u64 {
        let [leg, _] = self.legs;
        (packets(leg).0 as f64 * time.div_duration_f64(sending(leg).total())) as u64
    }

    /// The first packet that no leg has, and that the capture cannot have dropped.
    fn first_lost_on_both(&self, tally: &Tally) -> Option<Sighting> {
        let drops = self.period.terms.call.capture_drops.widened(SETTLING);
        let mut holes = tally.holes.iter();
        let hole = holes.find(|hole| {
            let times = [hole.after, hole.first.stamp.time];
            let span = Span::new(times[0].min(times[1]), times[0].max(times[1]));
            // A sender may go on numbering while it is on hold.
            let is_after_change = self.period.terms.exchange.0 > 0
                && !self.period.exchange().is_declared()
                && !self.period.settled.contains(span.start);
            !is_after_change
                && span.start <= self.period.span.end
                && drops.iter().all(|dropped| dropped.overlap(span).is_none())
        });
        hole.map(|hole| hole.first)
    }

    /// Whether a leg lacks more than loss explains. Seconds of uncompressed video fill gigabytes,
    /// so its captures are too short for [`Self::find_shortfall`].
    fn is_lossy(&self, counts: &Counts) -> bool {
        let missing = counts.places.map(|place| counts.tally.missing[place]);
        let all = counts.tally.pairs() + missing.iter().sum::<u64>();
        // After an answer and before a hang-up, the legs may start and stop one by one.
        let in_transition = if self.period.exchange().is_declared() {
            0
        } else {
            self.packets_in(
                SETTLING
                    + self
                        .period
                        .span
                        .length()
                        .saturating_sub(self.period.settled.total()),
            )
        };
        let most = missing[0].max(missing[1]).saturating_sub(in_transition);
        most >= LEAST_MISSING_PACKETS && most as f64 > TOLERATED_LOSS * all as f64
    }

    fn compare_rtcp(&self) -> Option<Likeness> {
        let cnames = self.legs.map(|leg| leg[0].stream.cname.as_ref());
        let reports = self.legs.map(|leg| {
            let call = self.period.terms.call;
            let rtcp = leg.iter().flat_map(|media| call.rtcp_of(media.stream));
            rtcp.map(|rtcp| rtcp.sender_reports.count)
                .max()
                .unwrap_or(0)
        });
        let has_several = reports.iter().any(|count| *count >= SEVERAL_REPORTS);
        if cnames.iter().all(Option::is_some) && cnames[0] != cnames[1] {
            Some(Likeness::OtherCnames)
        } else if reports.contains(&0) && has_several && !self.is_encrypted() {
            Some(Likeness::ReportsOnOneLeg)
        } else {
            None
        }
    }

    pub fn is_encrypted(&self) -> bool {
        self.legs[0][0].line.is_some_and(|line| line.is_srtp())
    }

    /// Whether no packet kept to the declared delay. Only on one path is the delay the sender's.
    fn has_other_delay(&self, counts: &Counts) -> bool {
        let (Some(declared), Some(seen)) = (self.declared_delay, counts.delay()) else {
            return false;
        };
        let hosts = self
            .legs
            .map(|leg| [leg[0].flow().source.host, leg[0].flow().destination.host]);
        let error = DELAY_ERROR
            .max(declared.mul_f64(DELAY_ERROR_SHARE))
            .as_nanos() as i64;
        let declared = declared.as_nanos() as i64;
        hosts[0] == hosts[1] && (seen.greatest < declared - error || seen.least > declared + error)
    }

    /// From when, and for how long, one leg lacks packets of the other.
    fn find_shortfall(&self) -> Option<(Stamp, Duration)> {
        const NANOS_PER_SECOND: f64 = 1e9;
        let [first, second] = self.legs;
        let delay = self.counts.as_ref().and_then(Counts::delay);
        let shortest = delay.map_or(0, |delay| 0.clamp(delay.least, delay.greatest));
        let seconds = shortest as f64 / NANOS_PER_SECOND;
        shortfall_of(self.period, [first, second], seconds)
            .or_else(|| shortfall_of(self.period, [second, first], -seconds))
    }
}

/// From when, and for how long, `copy` lacks packets of `original`, which it follows by `delay`
/// seconds.
fn shortfall_of(
    period: &Period<'_>,
    [original, copy]: [&Leg<'_>; 2],
    delay: f64,
) -> Option<(Stamp, Duration)> {
    let packet_seconds =
        sending(original).total().as_secs_f64() / packets(original).0.max(1) as f64;
    let portions = |media: &&StreamInPeriod<'_>, cells_late: i64| {
        let portion = |slice: &Slice| {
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
    // One picture of a slow stream stands for seconds, and its loss is still only loss.
    let least = LEAST_SHORT_PACKETS * packet_seconds;
    let judged = judged.during(&stretches_beyond_loss(&owed, &got, least));
    let found = shortfall::compare(&owed, &got, &[], &judged, TOLERATED_LOSS);
    (found.missing >= least && (found.missing >= LEAST_MISSING || found.is_thin))
        .then_some((found.first?, found.times.total()))
}

/// The stretches in which the copy lacks more than the tolerated loss, by `least` seconds and by
/// the fullest cell, which it may have got late.
fn stretches_beyond_loss(owed: &[Portion], got: &[Portion], least: f64) -> Spans {
    let fullest = owed.iter().map(|own| own.all).fold(0.0, f64::max);
    let mut got = got.iter().peekable();
    let mut stretches = Vec::new();
    let (mut start, mut lack) = (None, 0.0);
    for own in owed {
        lack += own.all * (1.0 - TOLERATED_LOSS);
        while let Some(copy) = got.next_if(|copy| copy.cell <= own.cell) {
            lack -= copy.all;
        }
        if lack <= 0.0 {
            (start, lack) = (None, 0.0);
            continue;
        }
        let from = *start.get_or_insert(own.cell.span().start);
        if lack >= least + fullest {
            stretches.push(Span::new(from, own.cell.span().end));
        }
    }
    Spans::from_iter(stretches).widened(Cell::LENGTH)
}
