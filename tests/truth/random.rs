//! Seeded random choices, and the spans of time that they are made over.

use std::ops::{Range, RangeInclusive};

/// A duration, or a moment counted from the first INVITE, in milliseconds.
pub type Millis = i64;
pub type Span = Range<Millis>;

pub const SECOND: Millis = 1000;

/// A generator that gives the same choices for the same seed.
#[derive(Clone)]
pub struct Random(fastrand::Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    /// One of many independent generators that share a seed.
    pub fn named(seed: u64, name: [usize; 4]) -> Self {
        let mix = |seed, part| Self::new(seed ^ part as u64).bits();
        Self::new(name.into_iter().fold(seed, mix))
    }

    pub fn bits(&mut self) -> u64 {
        self.0.u64(..)
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.f64() < probability
    }

    pub fn between(&mut self, range: RangeInclusive<i64>) -> i64 {
        self.0.i64(range)
    }

    pub fn index(&mut self, count: usize) -> usize {
        self.0.usize(..count)
    }

    /// A positive number whose logarithm is uniform, so that small ones are the most common.
    pub fn mostly_small(&mut self, range: RangeInclusive<i64>) -> i64 {
        let (least, most) = (*range.start() as f64, *range.end() as f64);
        (least * (most / least).powf(self.0.f64())).round() as i64
    }

    /// One of the choices. To make one more likely, list it more often.
    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.index(choices.len())].clone()
    }

    /// Draws a value with this probability.
    pub fn maybe<T>(&mut self, probability: f64, draw: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.chance(probability).then(|| draw(self))
    }
}

/// Whether one of the spans, which are in order and apart, holds this moment.
pub fn covers(spans: &[Span], time: Millis) -> bool {
    let next = spans.partition_point(|span| span.end <= time);
    next < spans.len() && spans[next].start <= time
}

pub fn seconds(time: Millis) -> f64 {
    time as f64 / SECOND as f64
}
