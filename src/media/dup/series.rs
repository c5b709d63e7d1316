//! The packets of a DUP group that share one numbering, and where a new packet lies among them.

use std::time::Duration;

use super::numbering::{Mark, Numbering, WRAP, nearest, ticks_between};
use super::tally::{PerLeg, Tally};
use super::window::{Digest, MOST_REORDERED, Window};
use crate::base::{Stamp, Time};

/// No stream gets through a quarter of its sequence numbers in this time.
const BRIEF_GAP: Duration = Duration::from_millis(5);
/// For this long after a numbering begins, its rate is not trusted.
const WARM_UP: Duration = Duration::from_secs(1);
/// A leg that has been silent for this long has stopped.
const SILENCE: Duration = Duration::from_secs(2);
/// Positions this close need no rate to be believed.
const NEAR: i64 = 64;
/// A random timestamp lies this close to another once in 256 times.
const NEAR_TICKS: u32 = 1 << 23;
/// The packets of a video frame share a timestamp, so an estimate is off by up to this long.
const LONGEST_FRAME: Duration = Duration::from_millis(100);
/// The share by which the rate may differ from the measured one.
const RATE_ERROR: f64 = 0.25;

/// One packet of a leg.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub sequence: u16,
    pub digest: Digest,
    pub stamp: Stamp,
}

impl Arrival {
    #[inline]
    pub fn mark(self, position: i64) -> Mark {
        Mark {
            position,
            timestamp: self.digest.timestamp,
            time: self.stamp.time,
        }
    }
}

/// A stream, by its number in the comparison, and the leg that it carries.
#[derive(Clone, Copy)]
pub struct Carrier {
    pub stream: usize,
    pub leg: usize,
}

/// Where a packet belongs in a series.
#[derive(Clone, Copy)]
pub enum Place {
    At(i64),
    /// Before the first packet of the leading leg, whose duplicate the capture began too late for.
    BeforeStart,
    /// Its leg turns out to be the leading one, so the numbering begins with it.
    Leads,
}

/// The packets with one numbering. A sender begins another with each new SSRC.
pub struct Series {
    pub window: Window,
    numbering: Numbering,
    longest_delay: Duration,
    warm_at: Time,
    /// For each leg, the stream of its latest packet here, and when that came.
    latest: PerLeg<Option<(usize, Time)>>,
    /// The packets that came while only one leg was heard here.
    lone_packets: u64,
    /// Those of them that came while another leg sent with another numbering.
    rivalled_packets: u64,
}

impl Series {
    /// A series that is about to get this packet, at the position of its sequence number.
    pub fn new(first: Arrival, mut window: Window, longest_delay: Duration) -> Self {
        window.restart_at(first.sequence.into());
        Self {
            window,
            numbering: Numbering::new(first.mark(first.sequence.into())),
            longest_delay,
            warm_at: first.stamp.time + WARM_UP,
            latest: PerLeg::default(),
            lone_packets: 0,
            rivalled_packets: 0,
        }
    }

    /// Begins again with the first packet of the leading leg, and returns its position.
    pub fn lead_with(&mut self, packet: Arrival) -> i64 {
        let position = packet.sequence.into();
        self.window.discard();
        self.window.restart_at(position);
        self.numbering = Numbering::new(packet.mark(position));
        position
    }

    #[inline]
    pub fn put(&mut self, carrier: Carrier, position: i64, packet: Arrival) {
        self.latest[carrier.leg] = Some((carrier.stream, packet.stamp.time));
        self.numbering.advance(packet.mark(position));
        self.window
            .put(position, carrier.leg, packet.digest, packet.stamp);
    }

    /// Whether only one leg has delivered anything.
    #[inline]
    pub fn is_lone(&self) -> bool {
        self.window.legs_heard() < 2
    }

    /// Counts a packet of a lone series. `is_rivalled`: another leg sends in another series.
    pub fn count_lone(&mut self, leg: usize, time: Time, is_rivalled: bool) {
        self.lone_packets += 1;
        self.rivalled_packets += u64::from(is_rivalled);
        self.window.tally_at(time).unpaired[leg] += 1;
    }

    /// When its latest packet came.
    pub fn last_heard(&self) -> Time {
        let times = self.latest.iter().flatten().map(|(_, time)| *time);
        times.max().unwrap_or_default()
    }

    /// Whether some other leg than this is sending here.
    pub fn is_held_by_another(&self, leg: usize, now: Time) -> bool {
        self.latest.iter().enumerate().any(|(other, latest)| {
            other != leg && latest.is_some_and(|(_, time)| now.is_within(SILENCE, time))
        })
    }

    /// The position of a packet that plainly follows `last`, the one before it in its stream.
    #[inline]
    pub fn continued(&self, last: Mark, packet: Arrival) -> Option<i64> {
        let position = nearest(packet.sequence, last.position);
        let step = position - last.position;
        if step == 1 {
            return Some(position);
        }
        let gap = packet.stamp.time.since(last.time);
        let may_have_wrapped =
            gap > BRIEF_GAP && self.numbering.packets_in(gap) > (WRAP / 4) as f64;
        (step.abs() < MOST_REORDERED && !may_have_wrapped).then_some(position)
    }

    /// The position at which a packet with the same sequence number and timestamp is waiting.
    pub fn twin_of(&self, packet: Arrival) -> Option<i64> {
        let by_sequence = nearest(packet.sequence, self.numbering.head.position);
        let mut wraps = (self.window.front()..=by_sequence)
            .rev()
            .step_by(WRAP as usize);
        wraps.find(|at| self.window.timestamp_at(*at) == Some(packet.digest.timestamp))
    }

    /// Where a stream's first packet belongs, or one after a jump. `None` if it has other numbers.
    pub fn locate(&self, carrier: Carrier, packet: Arrival) -> Option<Place> {
        let Numbering { first, head, .. } = self.numbering;
        let now = packet.stamp.time;
        let is_held = self.is_held_by_another(carrier.leg, now);
        if is_held && now < self.warm_at && self.is_lone() {
            return Some(self.locate_at_start(packet));
        }
        let by_sequence = nearest(packet.sequence, head.position);
        let is_near = (by_sequence - head.position).abs() <= NEAR;
        // A new SSRC starts its numbers at random, so that one of them is near may be chance.
        let takes_over = self.latest[carrier.leg].is_some_and(|(own, _)| own != carrier.stream);
        let ticks = ticks_between(head.timestamp, packet.digest.timestamp);
        let follows_on = is_near && (ticks.unsigned_abs() < NEAR_TICKS || (is_held && !takes_over));
        let position = self
            .estimate(packet)
            .or(follows_on.then_some(by_sequence))?;
        if position < first.position {
            return Some(Place::BeforeStart);
        }
        // Where all legs start again, the numbers in between were never sent.
        (is_near || is_held || !takes_over).then_some(Place::At(position))
    }

    /// Places the first packets of a second leg, by timestamps alone.
    fn locate_at_start(&self, packet: Arrival) -> Place {
        let Numbering { first, head, .. } = self.numbering;
        let position = nearest(packet.sequence, head.position);
        let after = |mark: Mark| {
            let ticks = ticks_between(mark.timestamp, packet.digest.timestamp);
            (ticks, position - mark.position)
        };
        if after(head) > (0, 0) {
            Place::Leads
        } else if after(first) >= (0, 0) && (first.position..=head.position).contains(&position) {
            Place::At(position)
        } else {
            Place::BeforeStart
        }
    }

    /// The position on which the packet's sequence number and its timestamp agree.
    fn estimate(&self, packet: Arrival) -> Option<i64> {
        let numbering = &self.numbering;
        let distance = numbering.distance_to(packet.digest.timestamp)?;
        let elapsed = packet.stamp.time.since(numbering.head.time);
        let reach = numbering.packets_in(elapsed + self.longest_delay) * (1.0 + RATE_ERROR);
        if distance.abs() > reach + NEAR as f64 {
            return None;
        }
        let expected = numbering.head.position + i64::from(distance as i32);
        let position = nearest(packet.sequence, expected);
        let tolerance = distance.abs() * RATE_ERROR + numbering.packets_in(LONGEST_FRAME);
        ((position - expected).abs() - NEAR <= tolerance as i64).then_some(position)
    }

    /// Its counts. If one leg had these numbers while another had others, its packets are unpaired.
    /// If the other sent nothing, they are missing there.
    pub fn finish(self) -> Vec<Tally> {
        let is_unpaired = self.is_lone() && 2 * self.rivalled_packets > self.lone_packets;
        let mut tallies = self.window.into_tallies();
        for tally in &mut tallies {
            let unpaired = std::mem::take(&mut tally.unpaired);
            if is_unpaired {
                *tally = Tally {
                    from: tally.from,
                    span: tally.span,
                    unpaired,
                    ..Tally::default()
                };
            }
        }
        tallies
    }
}
