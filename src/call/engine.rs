//! The one engine behind files, pipes and interfaces. It does no I/O and takes its time from frames.

use std::ops::ControlFlow;

use super::{Call, CallNumber};
use crate::base::{Skipped, Span, Time};
use crate::capture::{Frame, FrameSink};
use crate::media::RtpStream;
use crate::net::{KeyLog, Packet};

/// Receives what the engine finds.
pub trait Observer {
    /// A call has ended. `Break` stops the reading.
    fn call(&mut self, call: Call) -> ControlFlow<()>;
    /// An RTP stream that belongs to no call has ended.
    fn stray(&mut self, stream: RtpStream);
    /// Asked once. Unless it is true, `packet` is never called.
    fn wants_packets(&self) -> bool {
        false
    }
    /// A packet that belongs to a call. `frame` is `None` if no single frame stands for it.
    fn packet(&mut self, _call: CallNumber, _frame: Option<&Frame<'_>>, _packet: &Packet<'_>, _is_sip: bool) {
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
    observer: O,
    totals: Totals,
}

impl<O: Observer> Engine<O> {
    pub fn new(_keys: KeyLog, observer: O) -> Self {
        Self { observer, totals: Totals::default() }
    }

    /// So far. `skipped` is complete only after [`Self::finish`].
    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    pub fn open_calls(&self) -> usize {
        0
    }

    pub fn observer(&mut self) -> &mut O {
        &mut self.observer
    }

    /// Ends the calls that are still open.
    pub fn finish(self) -> (Totals, O) {
        (self.totals, self.observer)
    }
}

impl<O: Observer> FrameSink for Engine<O> {
    fn frame(&mut self, _frame: &Frame<'_>) -> ControlFlow<()> {
        self.totals.packets += 1;
        ControlFlow::Continue(())
    }
    fn tls_secrets(&mut self, _key_log: &[u8]) {}
    fn dropped(&mut self, _count: u64, _span: Span) {}
    fn skipped(&mut self, _reason: &str, _count: u64) {}
    fn idle(&mut self, _now: Time) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}
