//! When a stream carried which payload type, in bounded space however long it lasts.

use std::time::Duration;

use smallvec::{SmallVec, smallvec};

use crate::base::{PayloadType, Span, Stamp, Time};

/// A longer silence ends a run. Video at one frame a second stays one run.
pub const RUN_GAP: Duration = Duration::from_millis(1200);
/// Longer than any audio packet lasts.
const PAUSE: Duration = Duration::from_millis(70);
/// Longer than any video frame of a call lasts.
const IDLE: Duration = Duration::from_millis(250);
/// At this number, the runs that lie closest together are merged. Above the 128 payload types.
const MAX_RUNS: usize = 192;
/// How many payload types can be interleaved without ending each other's runs.
const INTERLEAVED: usize = 8;

/// Packets of one payload type with no long silence between them.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub payload_type: PayloadType,
    /// It was merged from several runs, so it may hold long silences.
    pub is_coarse: bool,
    pub span: Span,
    pub first_frame: u64,
    pub packets: u64,
    /// Of RTP, headers included.
    pub bytes: u64,
    /// The sum of the gaps in which audio had paused.
    pub paused: Duration,
    /// The sum of the gaps in which any medium had paused.
    pub idle: Duration,
}

impl Run {
    fn new(payload_type: PayloadType, stamp: Stamp, bytes: u64) -> Self {
        let span = Span::new(stamp.time, stamp.time);
        let (paused, idle) = Default::default();
        Self {
            payload_type,
            is_coarse: false,
            span,
            first_frame: stamp.frame,
            packets: 1,
            bytes,
            paused,
            idle,
        }
    }

    pub fn first(&self) -> Stamp {
        Stamp {
            frame: self.first_frame,
            time: self.span.start,
        }
    }

    #[inline]
    fn count(&mut self, time: Time, bytes: u64) {
        self.span.end = self.span.end.max(time);
        self.packets += 1;
        self.bytes += bytes;
    }

    fn bridge_to(&mut self, time: Time) {
        let gap = time.since(self.span.end);
        self.paused += if gap > PAUSE { gap } else { Duration::ZERO };
        self.idle += if gap > IDLE { gap } else { Duration::ZERO };
    }

    fn absorb(&mut self, later: &Self) {
        self.bridge_to(later.span.start);
        self.span.end = self.span.end.max(later.span.end);
        self.packets += later.packets;
        self.bytes += later.bytes;
        self.paused = self.paused.saturating_add(later.paused);
        self.idle = self.idle.saturating_add(later.idle);
        self.is_coarse = true;
    }
}

/// The run that had the latest packet comes last, until [`Self::finish`].
#[derive(Clone, Debug)]
pub struct Runs(SmallVec<[Run; 1]>);

impl Runs {
    pub fn new(payload_type: PayloadType, stamp: Stamp, bytes: u64) -> Self {
        Self(smallvec![Run::new(payload_type, stamp, bytes)])
    }

    /// `follows_loss`: the sequence numbers show that the sender kept sending through any silence.
    #[inline]
    pub fn add(&mut self, payload_type: PayloadType, stamp: Stamp, bytes: u64, follows_loss: bool) {
        match self.0.last_mut() {
            Some(run)
                if run.payload_type == payload_type
                    && stamp.time.is_within(PAUSE, run.span.end) =>
            {
                run.count(stamp.time, bytes)
            }
            _ => self.add_after_change(payload_type, stamp, bytes, follows_loss),
        }
    }

    fn add_after_change(
        &mut self,
        payload_type: PayloadType,
        stamp: Stamp,
        bytes: u64,
        follows_loss: bool,
    ) {
        let latest = self
            .0
            .iter()
            .rev()
            .take(INTERLEAVED)
            .position(|run| run.payload_type == payload_type);
        if let Some(age) = latest {
            let index = self.0.len() - 1 - age;
            let run = &mut self.0[index];
            if stamp.time.is_within(RUN_GAP, run.span.end)
                || (follows_loss && age == 0 && stamp.time > run.span.end)
            {
                run.bridge_to(stamp.time);
                run.count(stamp.time, bytes);
                self.0[index..].rotate_left(1);
                return;
            }
        }
        if self.0.len() == MAX_RUNS {
            self.coarsen();
        }
        self.0.push(Run::new(payload_type, stamp, bytes));
    }

    /// Merges the closer half of the neighbours, so that the long silences are the ones kept.
    fn coarsen(&mut self) {
        self.0
            .sort_unstable_by_key(|run| (run.payload_type, run.span, run.first_frame));
        let gap = |earlier: &Run, later: &Run| {
            (earlier.payload_type == later.payload_type)
                .then(|| later.span.start.since(earlier.span.end))
        };
        let mut gaps: Vec<Duration> = self
            .0
            .windows(2)
            .filter_map(|pair| gap(&pair[0], &pair[1]))
            .collect();
        gaps.sort_unstable();
        let limit = gaps.get(gaps.len() / 2).copied();
        self.0.dedup_by(|later, kept| {
            let is_close = gap(kept, later).is_some_and(|gap| Some(gap) <= limit);
            if is_close {
                kept.absorb(later);
            }
            is_close
        });
        self.0
            .sort_unstable_by_key(|run| (run.span.end, run.first_frame));
    }

    pub fn finish(&mut self) {
        self.0
            .sort_unstable_by_key(|run| (run.span.start, run.first_frame));
    }

    pub fn as_slice(&self) -> &[Run] {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(milliseconds: u64) -> Stamp {
        Stamp {
            frame: milliseconds,
            time: Time(milliseconds * 1_000_000),
        }
    }

    #[test]
    fn eight_hours_of_talk_spurts_stay_bounded_and_keep_the_long_silence() {
        let mut runs = Runs::new(PayloadType(0), at(0), 1);
        let spurts = (1..7200).filter(|spurt| !(3000..3100).contains(spurt));
        for time in spurts.flat_map(|spurt| {
            (0..50).map(move |packet| spurt * 4000 + spurt % 7 * 100 + packet * 20)
        }) {
            runs.add(PayloadType(0), at(time), 1, false);
        }
        runs.finish();
        assert!(runs.as_slice().len() <= MAX_RUNS);
        assert_eq!(
            runs.as_slice().iter().map(|run| run.packets).sum::<u64>(),
            1 + 7099 * 50
        );
        assert!(
            runs.as_slice()
                .iter()
                .all(|run| !run.span.contains(at(3050 * 4000).time))
        );
        let busy: Duration = runs
            .as_slice()
            .iter()
            .map(|run| run.span.length() - run.idle)
            .sum();
        assert_eq!(busy, Duration::from_millis(7099 * 980));
    }

    #[test]
    fn interleaved_payload_types_keep_a_run_each() {
        let mut runs = Runs::new(PayloadType(0), at(0), 1);
        (1..100).for_each(|packet| {
            runs.add(
                PayloadType(if packet % 2 == 0 { 0 } else { 101 }),
                at(packet * 20),
                1,
                false,
            )
        });
        runs.finish();
        assert_eq!(
            runs.as_slice()
                .iter()
                .map(|run| (run.payload_type.0, run.packets))
                .collect::<Vec<_>>(),
            [(0, 50), (101, 50)]
        );
    }
}
