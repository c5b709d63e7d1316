//! Gives each packet of a DUP group its position in the window.

use std::time::Duration;

use super::numbering::{Mark, Numbering, WRAP, nearest, ticks_between};
use super::tally::Tally;
use super::window::{Digest, MOST_REORDERED, Window};
use crate::base::{Flow, Ssrc, Stamp, Time};

/// No stream gets through a quarter of its sequence numbers in this time.
const BRIEF_GAP: Duration = Duration::from_millis(5);
/// For this long after a numbering begins, its rate is not trusted.
const WARM_UP: Duration = Duration::from_secs(1);
/// A stream that has been silent for this long no longer holds the others to its numbering.
const SILENCE: Duration = Duration::from_secs(2);
/// Positions this close need no rate to be believed.
const NEAR: i64 = 64;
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

/// A stream that carries a leg.
#[derive(Clone, Copy, Debug)]
pub struct LegStream {
    pub flow: Flow,
    pub ssrc: Ssrc,
    /// The leg's place in the group, from 0.
    pub leg: usize,
}

/// How far a stream has got in the numbering.
struct Cursor {
    stream: LegStream,
    last: Option<Mark>,
    /// Its latest packet fitted the numbering, and no newer stream has begun on its leg.
    is_in_step: bool,
}

/// Where a packet belongs.
enum Place {
    At(i64),
    /// Before the first packet of the leading leg, whose duplicate the capture began too late for.
    BeforeStart,
    /// Its leg turns out to be the leading one, so the numbering begins with it.
    Leads,
    /// It begins a new numbering, which no other leg contradicts.
    Restarts,
    Nowhere,
}

/// The comparison of one group's legs, while their packets come in.
pub struct Comparison {
    window: Window,
    longest_delay: Duration,
    cursors: Vec<Cursor>,
    numbering: Option<Numbering>,
    warm_at: Time,
}

/// A finished comparison.
#[derive(Clone, Debug)]
pub struct Compared {
    pub streams: Vec<LegStream>,
    pub tallies: Vec<Tally>,
}

impl Compared {
    /// The place in the group of the leg that a stream carried.
    pub fn leg_of(&self, flow: Flow, ssrc: Ssrc) -> Option<usize> {
        let mut streams = self.streams.iter();
        let stream = streams.find(|known| known.flow == flow && known.ssrc == ssrc)?;
        Some(stream.leg)
    }
}

impl Comparison {
    pub fn new(leg_count: usize, longest_delay: Duration) -> Self {
        Self {
            window: Window::new(leg_count, longest_delay),
            longest_delay,
            cursors: Vec::new(),
            numbering: None,
            warm_at: Time::default(),
        }
    }

    /// The number by which [`Self::add`] knows this stream.
    pub fn join(&mut self, stream: LegStream) -> usize {
        let is_it =
            |known: &Cursor| (known.stream.flow, known.stream.ssrc) == (stream.flow, stream.ssrc);
        if let Some(known) = self.cursors.iter().position(is_it) {
            return known;
        }
        for cursor in &mut self.cursors {
            cursor.is_in_step &= cursor.stream.leg != stream.leg;
        }
        self.cursors.push(Cursor {
            stream,
            last: None,
            is_in_step: false,
        });
        self.cursors.len() - 1
    }

    /// Counts what is seen from this time on by itself.
    pub fn begin_tally(&mut self, from: Time) {
        self.window.begin_tally(from);
    }

    #[inline]
    pub fn add(&mut self, stream: usize, packet: Arrival) {
        let Some(position) = self
            .continued(stream, packet)
            .or_else(|| self.place(stream, packet))
        else {
            return;
        };
        let mark = mark_of(packet, position);
        let cursor = &mut self.cursors[stream];
        cursor.last = Some(mark);
        cursor.is_in_step = true;
        if let Some(numbering) = &mut self.numbering {
            numbering.advance(mark);
        }
        self.window
            .put(position, cursor.stream.leg, packet.digest, packet.stamp);
    }

    /// The position of a packet that plainly follows the last one of its stream.
    #[inline]
    fn continued(&self, stream: usize, packet: Arrival) -> Option<i64> {
        let last = self.cursors[stream].last?;
        let position = nearest(packet.sequence, last.position);
        let step = position - last.position;
        if step == 1 {
            return Some(position);
        }
        let gap = packet.stamp.time.since(last.time);
        let may_have_wrapped =
            gap > BRIEF_GAP && self.numbering?.packets_in(gap) > (WRAP / 4) as f64;
        (step.abs() < MOST_REORDERED && !may_have_wrapped).then_some(position)
    }

    /// The position of a stream's first packet, or of one after a jump. Others are counted.
    #[cold]
    fn place(&mut self, stream: usize, packet: Arrival) -> Option<i64> {
        let now = packet.stamp.time;
        match self.locate(stream, packet) {
            Place::At(position) => return Some(position),
            Place::BeforeStart => {
                self.window.tally_at(now).at_edges += 1;
                return None;
            }
            Place::Nowhere => {
                let cursor = &mut self.cursors[stream];
                cursor.is_in_step = false;
                self.window.tally_at(now).unpaired[cursor.stream.leg] += 1;
                return None;
            }
            Place::Leads => self.window.discard(),
            Place::Restarts => {
                self.window.flush();
                self.warm_at = now + WARM_UP;
            }
        }
        for cursor in &mut self.cursors {
            cursor.last = None;
        }
        let position = packet.sequence.into();
        self.numbering = Some(Numbering::new(mark_of(packet, position)));
        self.window.restart_at(position);
        Some(position)
    }

    fn locate(&self, stream: usize, packet: Arrival) -> Place {
        let Some(numbering) = &self.numbering else {
            return Place::Restarts;
        };
        let now = packet.stamp.time;
        let by_sequence = nearest(packet.sequence, numbering.head.position);
        let wraps = (self.window.front()..=by_sequence).rev();
        let has_twin = |at: &i64| self.window.timestamp_at(*at) == Some(packet.digest.timestamp);
        if let Some(position) = wraps.step_by(WRAP as usize).find(has_twin) {
            return Place::At(position);
        }
        let is_held = self.is_held_by_another_leg(stream, now);
        if is_held && now < self.warm_at && self.window.legs_heard() < 2 {
            return locate_at_start(numbering, packet);
        }
        let is_near = (by_sequence - numbering.head.position).abs() <= NEAR;
        let estimate = self.estimate(numbering, packet);
        // A new SSRC starts its numbers at random, so that they are near may be chance.
        let follows_on = is_near && is_held && !self.succeeds_another(stream);
        match estimate.or(follows_on.then_some(by_sequence)) {
            Some(position) if position < numbering.first.position => Place::BeforeStart,
            Some(position) if is_near || is_held || !self.succeeds_another(stream) => {
                Place::At(position)
            }
            _ if is_held => Place::Nowhere,
            _ => Place::Restarts,
        }
    }

    /// The position on which the packet's sequence number and its timestamp agree.
    fn estimate(&self, numbering: &Numbering, packet: Arrival) -> Option<i64> {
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

    /// Whether another leg still follows the present numbering.
    fn is_held_by_another_leg(&self, stream: usize, now: Time) -> bool {
        let leg = self.cursors[stream].stream.leg;
        self.cursors.iter().any(|other| {
            let is_sending = |last: Mark| now.is_within(SILENCE, last.time);
            other.stream.leg != leg && other.is_in_step && other.last.is_some_and(is_sending)
        })
    }

    /// Whether the stream is new, and takes over from another on its leg. Its sender has then
    /// started again, and the numbers in between were never sent.
    fn succeeds_another(&self, stream: usize) -> bool {
        let own = &self.cursors[stream];
        let is_earlier =
            |other: &Cursor| other.stream.leg == own.stream.leg && other.last.is_some();
        own.last.is_none() && self.cursors.iter().any(is_earlier)
    }

    pub fn finish(self) -> Compared {
        Compared {
            streams: self.cursors.iter().map(|cursor| cursor.stream).collect(),
            tallies: self.window.into_tallies(),
        }
    }
}

/// Places the first packets of a second leg, by timestamps alone.
fn locate_at_start(numbering: &Numbering, packet: Arrival) -> Place {
    let Numbering { first, head, .. } = *numbering;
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

#[inline]
fn mark_of(packet: Arrival, position: i64) -> Mark {
    Mark {
        position,
        timestamp: packet.digest.timestamp,
        time: packet.stamp.time,
    }
}
