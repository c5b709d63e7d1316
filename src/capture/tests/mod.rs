//! Reads forged files, and compares the frames with those that were written.

mod files;
mod interfaces;
mod joined;
mod pipes;

use std::ops::ControlFlow;

use super::*;
use crate::base::Skipped;
use crate::emit::testing::files::{self as forged, Order};
use crate::emit::testing::packets::Frame as Forged;

const START: u64 = 1_700_000_000_000_000;

/// Of many lengths, some cut by a snap length, a millisecond apart.
fn frames(count: u64) -> Vec<Forged> {
    let frame = |index: u64| Forged {
        micros: START + index * 1001,
        link: 1,
        data: (0..index * 37 % 1500)
            .map(|at| (index * at * at % 251) as u8)
            .collect(),
        missing: index as usize % 3,
    };
    (0..count).map(frame).collect()
}

#[derive(Default)]
struct Seen {
    frames: Vec<Forged>,
    numbers: Vec<u64>,
    secrets: Vec<u8>,
    drops: Vec<(u64, Span)>,
    skipped: Skipped,
    /// The first report of a quiet pipe ends the reading.
    idle_at: Option<Time>,
}

impl FrameSink for Seen {
    fn frame(&mut self, frame: &Frame<'_>) -> ControlFlow<()> {
        let missing = (frame.wire_length as usize).saturating_sub(frame.data.len());
        let micros = frame.stamp.time.0 / 1000;
        self.frames.push(Forged {
            micros,
            link: frame.link.0,
            data: frame.data.to_vec(),
            missing,
        });
        self.numbers.push(frame.stamp.frame);
        ControlFlow::Continue(())
    }

    fn tls_secrets(&mut self, key_log: &[u8]) {
        self.secrets.extend(key_log);
    }

    fn dropped(&mut self, count: u64, span: Span) {
        self.drops.push((count, span));
    }

    fn skipped(&mut self, reason: &str, count: u64) {
        self.skipped.add(reason, count);
    }

    fn idle(&mut self, now: Time) -> ControlFlow<()> {
        self.idle_at = Some(now);
        ControlFlow::Break(())
    }
}

/// Every second frame is decoded ahead, to its last byte.
impl DecodingSink for Seen {
    type Headers = u8;
    type Hint = usize;

    fn decode(frame: &Frame<'_>) -> Option<u8> {
        frame
            .data
            .last()
            .copied()
            .filter(|_| frame.data.len() % 2 == 1)
    }

    fn prefetch<'a>(&self, frames: impl Iterator<Item = (&'a [u8], &'a u8)>, hints: &mut [usize]) {
        for ((bytes, _), hint) in frames.zip(hints) {
            *hint = bytes.len();
        }
    }

    fn decoded_frame(&mut self, frame: &Frame<'_>, last: &u8, length: usize) -> ControlFlow<()> {
        assert_eq!((frame.data.last(), frame.data.len()), (Some(last), length));
        self.frame(frame)
    }
}

fn see(file: impl Read + Send) -> (Seen, Result<(), CaptureError>) {
    let mut seen = Seen::default();
    let result = read(file, &mut seen);
    (seen, result)
}

fn time(frame: &Forged) -> Time {
    Time(frame.micros * 1000)
}
