//! Takes each packet of a DUP group to the series that has its numbering.
//!
//! The legs change their SSRC one after the other, and a late packet may still have the old one. So
//! the old series stays open beside the new.

use std::time::Duration;

use super::numbering::Mark;
use super::series::{Arrival, Carrier, Place, Series};
use super::tally::Tally;
use super::window::Window;
use crate::base::{Flow, Ssrc, Time};
use crate::media::limits::{DUP_HOLES, DUP_SERIES, DUP_TALLIES};

/// A stream that carries a leg.
#[derive(Clone, Copy, Debug)]
pub struct LegStream {
    pub flow: Flow,
    pub ssrc: Ssrc,
    /// The leg's place in the group, from 0.
    pub leg: usize,
}

/// How far a stream has got.
struct Cursor {
    stream: LegStream,
    /// The series of its latest packet, and where that lies in it.
    last: Option<(usize, Mark)>,
}

/// The comparison of one group's legs, while their packets come in.
pub struct Comparison {
    leg_count: usize,
    longest_delay: Duration,
    cursors: Vec<Cursor>,
    /// The open ones, in the order in which they began.
    series: Vec<Series>,
    /// The counts of those that have been closed. It is never empty.
    tallies: Vec<Tally>,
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
            leg_count,
            longest_delay,
            cursors: Vec::new(),
            series: Vec::new(),
            tallies: vec![Tally::default()],
        }
    }

    /// The number by which [`Self::add`] knows this stream.
    pub fn join(&mut self, stream: LegStream) -> usize {
        let is_it =
            |known: &Cursor| (known.stream.flow, known.stream.ssrc) == (stream.flow, stream.ssrc);
        self.cursors.iter().position(is_it).unwrap_or_else(|| {
            self.cursors.push(Cursor { stream, last: None });
            self.cursors.len() - 1
        })
    }

    /// Counts what is seen from this time on by itself.
    pub fn begin_tally(&mut self, from: Time) {
        if DUP_TALLIES.admits(self.tallies.len()) {
            self.tallies.push(Tally::beginning(from));
            for series in &mut self.series {
                series.window.begin_tally(from);
            }
        }
    }

    #[inline]
    pub fn add(&mut self, stream: usize, packet: Arrival) {
        let cursor = &self.cursors[stream];
        let leg = cursor.stream.leg;
        let carrier = Carrier { stream, leg };
        let continued = cursor.last.and_then(|(series, last)| {
            Some((series, self.series[series].continued(last, packet)?))
        });
        let Some((series, position)) = continued.or_else(|| self.place(carrier, packet)) else {
            return;
        };
        self.cursors[stream].last = Some((series, packet.mark(position)));
        self.series[series].put(carrier, position, packet);
        if self.series[series].is_lone() {
            let now = packet.stamp.time;
            let mut all = self.series.iter();
            let is_rivalled = all.any(|other| other.is_held_by_another(leg, now));
            self.series[series].count_lone(leg, now, is_rivalled);
        }
    }

    /// The series and the position of a stream's first packet, or of one after a jump.
    #[cold]
    fn place(&mut self, carrier: Carrier, packet: Arrival) -> Option<(usize, i64)> {
        let newest_first = || self.series.iter().enumerate().rev();
        let twins = newest_first()
            .filter_map(|(index, series)| Some((index, Place::At(series.twin_of(packet)?))));
        let others = newest_first()
            .filter_map(|(index, series)| Some((index, series.locate(carrier, packet)?)));
        let places = twins.chain(others);
        match places.min_by_key(|(_, place)| !matches!(place, Place::At(_))) {
            Some((series, Place::At(position))) => Some((series, position)),
            Some((series, Place::BeforeStart)) => {
                let window = &mut self.series[series].window;
                window.tally_at(packet.stamp.time).at_edges += 1;
                None
            }
            Some((series, Place::Leads)) => {
                self.forget_positions_in(series);
                Some((series, self.series[series].lead_with(packet)))
            }
            None => Some((self.begin_series(packet), packet.sequence.into())),
        }
    }

    /// Closes the series that no more packets are due for, and returns the index of a new one.
    fn begin_series(&mut self, first: Arrival) -> usize {
        while let Some((heard, idlest)) = self.series.iter().map(Series::last_heard).zip(0..).min()
            && !(first.stamp.time.is_within(self.longest_delay, heard)
                && DUP_SERIES.admits(self.series.len()))
        {
            self.close(idlest);
        }
        let counted_from = self.tallies[self.tallies.len() - 1].from;
        let window = Window::new(self.leg_count, self.longest_delay, counted_from);
        self.series
            .push(Series::new(first, window, self.longest_delay));
        self.series.len() - 1
    }

    fn forget_positions_in(&mut self, series: usize) {
        for cursor in &mut self.cursors {
            cursor.last.take_if(|(own, _)| *own == series);
        }
    }

    /// Removes a series, and keeps its counts.
    fn close(&mut self, series: usize) {
        self.forget_positions_in(series);
        for (own, _) in self.cursors.iter_mut().filter_map(|own| own.last.as_mut()) {
            *own -= usize::from(*own > series);
        }
        for counts in self.series.remove(series).finish() {
            let same_time = self.tallies.iter().rposition(|own| own.from == counts.from);
            let tally = &mut self.tallies[same_time.unwrap_or(0)];
            tally.merge(&counts);
            tally.holes.sort_by_key(|hole| hole.first.stamp);
            tally.holes.truncate(DUP_HOLES.max);
        }
    }

    pub fn finish(mut self) -> Compared {
        while !self.series.is_empty() {
            self.close(0);
        }
        Compared {
            streams: self.cursors.iter().map(|cursor| cursor.stream).collect(),
            tallies: self.tallies,
        }
    }
}
