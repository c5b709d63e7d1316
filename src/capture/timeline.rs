//! Numbers the frames of a capture, and merges those of several interfaces by time.
//!
//! `dumpcap -i a -i b` writes what each interface has buffered in turn, so an answer can stand
//! before its request, and an acknowledgement before its data:
//!
//! ```text
//! in the file   a1 a2 a3 | b1 b2 | a4 a5 | b3 b4
//! by time       a1 b1 a2 b2 a3 b3 a4 b4 a5
//! ```
//!
//! Once a file has shown a second interface, each frame waits for as long as a turn can take. The
//! frames of one interface keep their order, and every frame keeps the number that it has in the
//! file. The frames of a capture with one interface are never copied.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::time::Duration;

use super::limits::{MERGED_BYTES, MERGED_INTERFACES};
use super::{Frame, FrameSink, LinkType};
use crate::base::{Stamp, Time};

/// dumpcap reads an interface at least every 250 ms, and may then wait for its turn to write.
const LONGEST_TURN: Duration = Duration::from_millis(500);

/// An interface of one of the files that are being read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct InterfaceId {
    pub file: usize,
    pub index: u32,
}

/// The frames of one input on their way to a sink.
#[derive(Default)]
pub struct Timeline {
    frames: u64,
    is_merging: bool,
    /// The interfaces that have frames waiting.
    queues: Vec<(InterfaceId, VecDeque<WaitingFrame>)>,
    waiting_bytes: usize,
    /// The latest time since the queues were last empty.
    latest: Time,
}

struct WaitingFrame {
    stamp: Stamp,
    link: LinkType,
    data: Box<[u8]>,
    wire_length: u32,
}

impl WaitingFrame {
    fn cost(&self) -> usize {
        size_of::<Self>() + self.data.len()
    }
}

impl Timeline {
    /// Counts a frame, and returns its number.
    #[inline]
    pub fn next_number(&mut self) -> u64 {
        self.frames += 1;
        self.frames
    }

    /// Whether no frame has been counted.
    pub fn is_empty(&self) -> bool {
        self.frames == 0
    }

    /// Notes that the frames come from more than one interface.
    pub fn begin_merging(&mut self) {
        self.is_merging = true;
    }

    /// Whether frames wait for those of other interfaces.
    #[inline]
    pub fn is_merging(&self) -> bool {
        self.is_merging
    }

    /// Takes the next frame of an interface, and passes on those whose turn has come.
    #[inline(always)]
    pub fn frame(
        &mut self,
        interface: InterfaceId,
        frame: &Frame<'_>,
        sink: &mut impl FrameSink,
    ) -> ControlFlow<()> {
        if self.is_merging {
            self.merge(interface, frame, sink)
        } else {
            sink.frame(frame)
        }
    }

    /// Passes on every frame that waits.
    pub fn flush(&mut self, sink: &mut dyn FrameSink) -> ControlFlow<()> {
        while let Some((queue, _)) = self.earliest() {
            self.release(queue, sink)?;
        }
        self.latest = Time::default();
        ControlFlow::Continue(())
    }

    fn merge(
        &mut self,
        interface: InterfaceId,
        frame: &Frame<'_>,
        sink: &mut dyn FrameSink,
    ) -> ControlFlow<()> {
        let time = frame.stamp.time;
        // No turn is this long, so the clock was set back, or the interfaces have different clocks.
        let has_jumped_back = time + LONGEST_TURN < self.latest;
        let is_crowded =
            !MERGED_INTERFACES.admits(self.queues.len()) && self.queue_of(interface).is_none();
        if has_jumped_back || is_crowded {
            self.flush(sink)?;
        }
        self.latest = self.latest.max(time);
        self.hold(interface, frame);
        while let Some((queue, earliest)) = self.earliest()
            && (earliest + LONGEST_TURN < self.latest || self.waiting_bytes > MERGED_BYTES.max)
        {
            self.release(queue, sink)?;
        }
        ControlFlow::Continue(())
    }

    fn queue_of(&self, interface: InterfaceId) -> Option<usize> {
        self.queues.iter().position(|(own, _)| *own == interface)
    }

    fn hold(&mut self, interface: InterfaceId, frame: &Frame<'_>) {
        let waiting = WaitingFrame {
            stamp: frame.stamp,
            link: frame.link,
            data: frame.data.into(),
            wire_length: frame.wire_length,
        };
        self.waiting_bytes += waiting.cost();
        match self.queue_of(interface) {
            Some(queue) => self.queues[queue].1.push_back(waiting),
            None => self.queues.push((interface, [waiting].into())),
        }
    }

    /// The queue whose first frame is the earliest, and the time of that frame.
    fn earliest(&self) -> Option<(usize, Time)> {
        let queues = self.queues.iter().enumerate();
        queues
            .filter_map(|(queue, (_, frames))| Some((queue, frames.front()?.stamp)))
            .min_by_key(|(_, stamp)| (stamp.time, stamp.frame))
            .map(|(queue, stamp)| (queue, stamp.time))
    }

    /// Passes on the first frame of a queue. A sink that has had enough gets no more.
    fn release(&mut self, queue: usize, sink: &mut dyn FrameSink) -> ControlFlow<()> {
        let Some(waiting) = self.queues[queue].1.pop_front() else {
            return ControlFlow::Continue(());
        };
        if self.queues[queue].1.is_empty() {
            self.queues.swap_remove(queue);
        }
        self.waiting_bytes -= waiting.cost();
        let control = sink.frame(&Frame {
            stamp: waiting.stamp,
            link: waiting.link,
            data: &waiting.data,
            wire_length: waiting.wire_length,
        });
        if control.is_break() {
            self.queues.clear();
            self.waiting_bytes = 0;
        }
        control
    }
}
