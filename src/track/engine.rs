//! The one engine behind files, pipes and interfaces. It does no I/O; frames give it the time.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::clock::Step;
use super::observer::{Observer, Totals};
use super::streams::StreamSlot;
use super::tracker::Tracker;
use crate::base::{Flow, Protocol, Span, Text, Time};
use crate::capture::{DecodingSink, Frame, FrameSink};
use crate::crypto::KeyLog;
use crate::media::{self, Rtp};
use crate::net::{Decoder, MediaHeaders, Packet, PacketSink, WebContent, WebMessage};
use crate::signalling::Supplied;

/// Takes frames, and tells its observer of each call as it ends.
pub struct Engine<O> {
    decoder: Decoder,
    tracker: Tracker<O>,
}

impl<O: Observer> Engine<O> {
    /// An engine that opens TLS and DTLS-SRTP with `keys`.
    pub fn new(keys: KeyLog, observer: O) -> Self {
        let mut tracker = Tracker::new(observer);
        tracker.key_log = keys.clone();
        Self {
            decoder: Decoder::new(keys),
            tracker,
        }
    }

    /// Sets whether calls that use no grouping will be judged, and so need their media inspected.
    pub fn judge_all_calls(&mut self, judges_all_calls: bool) {
        self.tracker.judge_all_calls(judges_all_calls);
    }

    /// Looks out for the media of a session whose SDP was given beside the capture.
    pub fn expect(&mut self, session: Arc<Supplied>) {
        self.tracker.expect(session);
    }

    /// Names headers whose value ties legs together, besides the well-known ones.
    pub fn link_by_headers(&mut self, names: &[Text]) {
        self.tracker.link_by_headers(names);
    }

    /// The counts so far. `skipped` is complete only after [`Self::finish`].
    pub fn totals(&self) -> &Totals {
        self.tracker.totals()
    }

    /// How many calls are in progress.
    pub fn open_calls(&self) -> usize {
        self.tracker.open_calls()
    }

    pub fn observer(&mut self) -> &mut O {
        self.tracker.observer()
    }

    /// Ends the calls that are still open.
    pub fn finish(mut self) -> (Totals, O) {
        let skipped = self.decoder.finish(&mut TrackerSink {
            tracker: &mut self.tracker,
            frame: None,
        });
        self.tracker.skipped().merge(&skipped);
        self.tracker.finish()
    }

    /// Counts a frame, and lets its time pass.
    #[inline(always)]
    fn count_frame(&mut self, frame: &Frame<'_>) {
        match self.tracker.count_frame(frame.stamp.time) {
            Step::None => {}
            Step::Forward => self.expire(),
            Step::Backward => self.tracker.rewind(),
        }
    }

    #[inline(never)]
    fn expire(&mut self) {
        self.decoder.expire(
            self.tracker.now(),
            &mut TrackerSink {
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
        self.count_frame(frame);
        self.decoder.frame(
            frame,
            &mut TrackerSink {
                tracker: &mut self.tracker,
                frame: Some(frame),
            },
        );
        self.tracker.control()
    }

    fn tls_secrets(&mut self, key_log: &[u8]) {
        // While the tracker shares the secrets, adding to them would copy them all.
        self.tracker.key_log = KeyLog::default();
        self.decoder.add_tls_secrets(key_log);
        self.tracker.key_log = self.decoder.key_log().clone();
    }

    fn dropped(&mut self, count: u64, span: Span) {
        self.tracker.note_drops(count, span);
    }

    fn skipped(&mut self, reason: &str, count: u64) {
        self.tracker.skipped().add(reason, count);
    }

    fn idle(&mut self, now: Time) -> ControlFlow<()> {
        self.tracker.set_now(now);
        self.expire();
        self.tracker.control()
    }
}

/// The frames that are decoded ahead are those of plain RTP.
impl<O: Observer> DecodingSink for Engine<O> {
    type Headers = MediaHeaders;
    type Hint = Option<StreamSlot>;

    #[inline]
    fn decode(frame: &Frame<'_>) -> Option<MediaHeaders> {
        let is_rtp = |own: &MediaHeaders| media::Protocol::of(&own.start) == media::Protocol::Rtp;
        MediaHeaders::of(frame).filter(is_rtp)
    }

    /// Each loop is short, so that the processor waits for several of its reads at once.
    #[inline]
    fn prefetch<'a>(
        &self,
        frames: impl Iterator<Item = (&'a [u8], &'a MediaHeaders)> + Clone,
        slots: &mut [Self::Hint],
    ) {
        const CACHE_LINE_BYTES: usize = 64;
        let streams = self.tracker.streams();
        let header = |headers: &'a MediaHeaders| Rtp::with_header(&headers.start, &[]);
        for ((_, headers), slot) in frames.clone().zip(&mut *slots) {
            *slot = streams.guess(&headers.flow(), header(headers).ssrc());
        }
        let known = slots.iter().flatten();
        let mut sum = known.fold(0, |sum, slot| sum ^ streams[*slot].rtp.prefetch());
        for ((frame, headers), slot) in frames.zip(&*slots) {
            let rest = MediaHeaders::after_start(frame);
            if slot.is_some_and(|slot| streams[slot].rtp.inspect.content) {
                let lines = [0, CACHE_LINE_BYTES, 2 * CACHE_LINE_BYTES].map(|at| rest.get(at));
                let bytes = lines.into_iter().chain([rest.last()]).flatten();
                sum = bytes.fold(sum, |sum, byte| sum ^ u64::from(*byte));
            } else if header(headers).has_extension() {
                sum ^= u64::from(*rest.first().unwrap_or(&0));
            }
        }
        black_box(sum);
    }

    #[inline(always)]
    fn decoded_frame(
        &mut self,
        frame: &Frame<'_>,
        headers: &MediaHeaders,
        stream: Self::Hint,
    ) -> ControlFlow<()> {
        self.count_frame(frame);
        let packet = headers.packet(frame);
        let rtp = Rtp::with_header(&headers.start, packet.payload);
        self.tracker.expected_rtp(stream, rtp, &packet, frame);
        self.tracker.control()
    }
}

/// Hands packets to the tracker, with the frame that is being decoded.
struct TrackerSink<'a, O> {
    tracker: &'a mut Tracker<O>,
    frame: Option<&'a Frame<'a>>,
}

impl<O: Observer> PacketSink for TrackerSink<'_, O> {
    fn signalling(&mut self, protocol: Protocol, packet: &Packet<'_>) {
        self.tracker.signalling(protocol, packet, self.frame);
    }

    fn web(&mut self, message: &WebMessage<'_>, packet: &Packet<'_>) -> WebContent {
        self.tracker.web(message, packet)
    }

    #[inline]
    fn datagram(&mut self, packet: &Packet<'_>) {
        self.tracker.datagram(packet, self.frame);
    }

    fn signalling_gap(&mut self, flow: Flow, span: Span) {
        self.tracker.note_signalling_gap(flow, span);
    }
}
