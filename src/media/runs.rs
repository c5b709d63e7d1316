//! When a stream carried which payload type, in bounded space, for reports to draw.
//!
//! Runs are merged in a long call, so no rule reads them.

use std::time::Duration;

use smallvec::SmallVec;

use super::{Slice, limits};
use crate::base::{PayloadType, Span};

/// A longer silence ends a run. Video at one frame a second stays one run.
pub const RUN_GAP: Duration = Duration::from_millis(1200);
/// How many payload types can be interleaved without ending each other's runs.
const INTERLEAVED: usize = 8;

/// Packets of one payload type with no long silence between them.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub payload_type: PayloadType,
    pub span: Span,
    pub packets: u64,
}

impl Run {
    fn absorb(&mut self, later: &Self) {
        self.span.end = self.span.end.max(later.span.end);
        self.packets += later.packets;
    }

    /// The silence before a later run of the same payload type.
    fn gap_to(&self, later: &Self) -> Option<Duration> {
        (self.payload_type == later.payload_type).then(|| later.span.start.since(self.span.end))
    }
}

/// The runs of a stream. The one that grew last comes last.
#[derive(Clone, Debug, Default)]
pub struct Runs(SmallVec<[Run; 1]>);

impl Runs {
    pub fn add(&mut self, slice: &Slice) {
        let new = Run {
            payload_type: slice.payload_type,
            span: slice.span(),
            packets: slice.packets.into(),
        };
        let is_continued = |run: &Run| {
            run.payload_type == new.payload_type && new.span.start.is_within(RUN_GAP, run.span.end)
        };
        if let Some(age) = self.0.iter().rev().take(INTERLEAVED).position(is_continued) {
            let position = self.0.len() - 1 - age;
            self.0[position].absorb(&new);
            self.0[position..].rotate_left(1);
            return;
        }
        if !limits::RUNS.admits(self.0.len()) {
            self.merge_closest();
        }
        self.0.push(new);
    }

    /// Merges the closer half of the neighbours, so that the long silences are the ones kept.
    fn merge_closest(&mut self) {
        self.0.sort_by_key(|run| (run.payload_type, run.span));
        let pairs = self.0.windows(2);
        let mut gaps: Vec<Duration> = pairs.filter_map(|pair| pair[0].gap_to(&pair[1])).collect();
        gaps.sort_unstable();
        let median = gaps.get(gaps.len() / 2).copied();
        self.0.dedup_by(|later, kept| {
            let is_close = kept.gap_to(later).is_some_and(|gap| Some(gap) <= median);
            if is_close {
                kept.absorb(later);
            }
            is_close
        });
        self.0.sort_by_key(|run| run.span.end);
    }

    /// The runs in the order of their start.
    pub fn finish(mut self) -> SmallVec<[Run; 1]> {
        self.0.sort_by_key(|run| run.span.start);
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::{Stamp, Time};

    #[test]
    fn eight_hours_of_talk_spurts_stay_bounded_and_keep_the_long_silence() {
        let at = |millis: u64| Time(millis * 1_000_000);
        let mut runs = Runs::default();
        for spurt in (0..7200).filter(|spurt| !(3000..3100).contains(spurt)) {
            let time = at(spurt * 4000 + spurt % 7 * 100);
            let mut slice = Slice::new(PayloadType(0), Stamp { frame: spurt, time }, 0);
            slice.add(time, 172, 160);
            runs.add(&slice);
        }
        let runs = runs.finish();
        assert!(runs.len() <= limits::RUNS.max);
        assert_eq!(runs.iter().map(|run| run.packets).sum::<u64>(), 7100);
        assert!(runs.iter().all(|run| !run.span.contains(at(3050 * 4000))));
    }
}
