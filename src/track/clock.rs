//! The capture's idea of now, which one wild timestamp does not move.

use std::time::Duration;

use crate::base::Time;

/// The interfaces of one capture are written in turns, so frames are out of order by up to this.
const DISORDER: Duration = Duration::from_secs(2);
/// The clock moves in steps of at least this, so that most frames cost it one comparison.
const TICK: Duration = Duration::from_millis(100);

/// Whether `to` is further before `from` than disorder between interfaces explains.
pub fn runs_backwards(from: Time, to: Time) -> bool {
    to + DISORDER < from
}

/// The present time of a capture. It follows a jump only when further frames confirm it.
#[derive(Default)]
pub struct Clock {
    pub now: Time,
    /// How far out of order frames have come, so far.
    pub disorder: Duration,
    /// The time of the last frame, if that was far ahead.
    ahead: Option<Time>,
    /// How many frames in a row have been far behind.
    behind: usize,
}

/// How a frame moved the clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    None,
    Forward,
    Backward,
}

impl Clock {
    /// Takes the time of the next frame.
    ///
    /// Going back is costly for the caller, so it takes more than `frames_to_go_back` in a row.
    #[inline]
    pub fn see(&mut self, time: Time, frames_to_go_back: usize) -> Step {
        if time.is_within(TICK, self.now) {
            (self.ahead, self.behind) = (None, 0);
            return Step::None;
        }
        self.step(time, frames_to_go_back)
    }

    /// No frame that belongs to the present is later than this.
    pub fn horizon(&self) -> Time {
        self.ahead.unwrap_or(self.now) + TICK
    }

    fn step(&mut self, time: Time, frames_to_go_back: usize) -> Step {
        let ahead = self.ahead.take();
        self.behind = if runs_backwards(self.now, time) {
            self.behind + 1
        } else {
            0
        };
        if self.behind > frames_to_go_back {
            (self.now, self.behind) = (time, 0);
            return Step::Backward;
        }
        if time < self.now {
            self.disorder = self.disorder.max(self.now.since(time)).min(DISORDER);
            return Step::None;
        }
        if time.is_within(DISORDER, self.now) {
            self.now = time;
            return Step::Forward;
        }
        self.ahead = Some(time);
        ahead.map_or(Step::None, |ahead| {
            self.now = ahead.min(time);
            Step::Forward
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds_after(times: &[u64]) -> u64 {
        let mut clock = Clock::default();
        for seconds in times {
            clock.see(Time(seconds * 1_000_000_000), 2);
        }
        clock.now.0 / 1_000_000_000
    }

    #[test]
    fn follows_a_lasting_jump_and_not_a_single_frame() {
        assert_eq!(seconds_after(&[100, 100, 9000, 101]), 101);
        assert_eq!(seconds_after(&[100, 100, 9000, 9001]), 9000);
        assert_eq!(seconds_after(&[100, 100, 5, 5]), 100);
        assert_eq!(seconds_after(&[100, 100, 5, 5, 5]), 5);
    }
}
