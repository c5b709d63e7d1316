//! The one engine behind files, pipes and interfaces. It does no I/O and takes its time from frames.

use std::ops::ControlFlow;

use super::clock::Step;
use super::tracker::Tracker;
use super::{CallNumber, EndedCall};
use crate::base::{Flow, Skipped, Span, Time};
use crate::capture::{Frame, FrameSink};
use crate::media::RtpStream;
use crate::net::{Decoder, KeyLog, Packet, PacketSink};

/// Receives what the engine finds.
pub trait Observer {
    /// A call has ended. `Break` stops the reading.
    fn call(&mut self, call: EndedCall) -> ControlFlow<()>;
    /// An RTP stream that belongs to no call has ended.
    fn stray(&mut self, stream: RtpStream);
    /// Asked once. Unless it is true, `packet` is never called.
    fn wants_packets(&self) -> bool {
        false
    }
    /// A packet that belongs to a call. `frame` is `None` if no single frame stands for it.
    fn packet(
        &mut self,
        _call: CallNumber,
        _frame: Option<&Frame<'_>>,
        _packet: &Packet<'_>,
        _is_sip: bool,
    ) {
    }
}

#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub packets: u64,
    pub sip_messages: u64,
    pub invite_call_ids: u64,
    pub rtp_packets: u64,
    /// Packets that the capture itself lost.
    pub dropped: u64,
    pub skipped: Skipped,
}

pub struct Engine<O> {
    decoder: Decoder,
    tracker: Tracker<O>,
}

impl<O: Observer> Engine<O> {
    pub fn new(keys: KeyLog, observer: O) -> Self {
        Self {
            decoder: Decoder::new(keys),
            tracker: Tracker::new(observer),
        }
    }

    /// So far. `skipped` is complete only after [`Self::finish`].
    pub fn totals(&self) -> &Totals {
        &self.tracker.totals
    }

    pub fn open_calls(&self) -> usize {
        self.tracker.calls.len()
    }

    pub fn observer(&mut self) -> &mut O {
        &mut self.tracker.observer
    }

    /// Ends the calls that are still open.
    pub fn finish(mut self) -> (Totals, O) {
        let skipped = self.decoder.finish(&mut Feed {
            tracker: &mut self.tracker,
            frame: None,
        });
        self.tracker.totals.skipped.merge(&skipped);
        self.tracker.finish()
    }

    fn expire(&mut self) {
        self.decoder.expire(
            self.tracker.clock.now,
            &mut Feed {
                tracker: &mut self.tracker,
                frame: None,
            },
        );
        self.tracker.expire();
    }
}

impl<O: Observer> FrameSink for Engine<O> {
    #[inline]
    fn frame(&mut self, frame: &Frame<'_>) -> ControlFlow<()> {
        /// Frames in a row that must be far in the past before the clock follows them.
        const FRAMES_TO_GO_BACK: usize = 64;
        self.tracker.totals.packets += 1;
        match self.tracker.clock.see(
            frame.stamp.time,
            FRAMES_TO_GO_BACK + self.tracker.calls.len(),
        ) {
            Step::None => {}
            Step::Forward => self.expire(),
            Step::Backward => self.tracker.rewind(),
        }
        self.decoder.frame(
            frame,
            &mut Feed {
                tracker: &mut self.tracker,
                frame: Some(frame),
            },
        );
        self.tracker.flow
    }

    fn tls_secrets(&mut self, key_log: &[u8]) {
        self.decoder.add_tls_secrets(key_log);
    }

    fn dropped(&mut self, count: u64, span: Span) {
        if count > 0 {
            self.tracker.totals.dropped = self.tracker.totals.dropped.saturating_add(count);
            self.tracker
                .totals
                .skipped
                .add("packets dropped by the capture", count);
            self.tracker.drops.add(span, None);
        }
    }

    fn skipped(&mut self, reason: &str, count: u64) {
        self.tracker.totals.skipped.add(reason, count);
    }

    fn idle(&mut self, now: Time) -> ControlFlow<()> {
        self.tracker.clock.now = now;
        self.expire();
        self.tracker.flow
    }
}

/// Hands packets to the tracker, with the frame that is being decoded.
struct Feed<'a, O> {
    tracker: &'a mut Tracker<O>,
    frame: Option<&'a Frame<'a>>,
}

impl<O: Observer> PacketSink for Feed<'_, O> {
    fn sip(&mut self, packet: &Packet<'_>) {
        self.tracker.sip(packet, self.frame);
    }

    #[inline]
    fn datagram(&mut self, packet: &Packet<'_>) {
        self.tracker.datagram(packet, self.frame);
    }

    fn signalling_gap(&mut self, flow: Flow, span: Span) {
        self.tracker.signalling_gaps.add(span, Some(flow));
    }
}
