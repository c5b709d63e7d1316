//! The state of the engine, and the ending of calls and streams.
//!
//! `messages`, `web` and `declared` take signalling to its call, and `routing`, `rtp` and `rtcp`
//! do the same for media. `supplied` keeps a call waiting for each SDP that was given beside the
//! capture.

mod declared;
mod messages;
mod routing;
mod rtcp;
mod rtp;
mod supplied;
mod web;
mod wrapping;

use std::ops::ControlFlow;
use std::time::Duration;

use super::calls::Calls;
use super::claims::CallSlot;
use super::clock::{Clock, Step};
use super::ended::EndedCall;
use super::link::Links;
use super::losses::Losses;
use super::observer::{Observer, Totals};
use super::streams::Streams;
use crate::base::{Flow, Protocol, Skipped, Span, Stamp, Text, Time};
use crate::capture::Frame;
use crate::crypto::KeyLog;
use crate::media::{Relays, RtpStream};
use crate::net::Packet;
use crate::signalling::web::WebIndex;
use supplied::Expected;

/// The least time, and the fewest packets, between two sweeps for idle TURN allocations.
const RELAY_SWEEP_PERIOD: Duration = Duration::from_secs(600);
const RELAY_SWEEP_PACKETS: u64 = 10_000;
/// Frames in a row, and one more for each open call, that must be far in the past before the clock
/// follows them.
const FRAMES_TO_GO_BACK: usize = 64;

/// Every call and stream in progress.
pub struct Tracker<O> {
    observer: O,
    totals: Totals,
    clock: Clock,
    calls: Calls,
    web_sessions: WebIndex,
    expected: Vec<Expected>,
    links: Links,
    /// The headers that the user named as tying legs together.
    link_headers: Vec<Text>,
    streams: Streams,
    relays: Relays,
    /// The secrets from which DTLS handshakes get their SRTP keys.
    pub key_log: KeyLog,
    drops: Losses,
    signalling_gaps: Losses,
    /// `Break` once the observer has had enough.
    control: ControlFlow<()>,
    /// Counted apart from the other skipped packets, because every second packet can be one.
    duplicates: u64,
    unknown_datagrams: u64,
    wants_packets: bool,
    /// The time and the packet count at the last sweep.
    relays_swept: (Time, u64),
}

impl<O: Observer> Tracker<O> {
    pub fn new(observer: O) -> Self {
        Self {
            wants_packets: observer.wants_packets(),
            relays: Relays::new(observer.wants_packets()),
            observer,
            totals: Totals::default(),
            clock: Clock::default(),
            calls: Calls::default(),
            web_sessions: WebIndex::default(),
            expected: Vec::new(),
            links: Links::default(),
            link_headers: Vec::new(),
            streams: Streams::default(),
            key_log: KeyLog::default(),
            drops: Losses::default(),
            signalling_gaps: Losses::default(),
            control: ControlFlow::Continue(()),
            duplicates: 0,
            unknown_datagrams: 0,
            relays_swept: Default::default(),
        }
    }

    /// Sets whether every call that opens from now on will be judged.
    pub fn judge_all_calls(&mut self, judges_all_calls: bool) {
        self.calls.are_all_judged = judges_all_calls;
    }

    /// Names headers whose value ties legs together.
    pub fn link_by_headers(&mut self, names: &[Text]) {
        self.link_headers = names.to_vec();
    }

    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    pub fn skipped(&mut self) -> &mut Skipped {
        &mut self.totals.skipped
    }

    pub fn open_calls(&self) -> usize {
        self.calls.len() - self.waiting_calls()
    }

    pub fn observer(&mut self) -> &mut O {
        &mut self.observer
    }

    /// Whether the observer wants the reading to go on.
    #[inline]
    pub fn control(&self) -> ControlFlow<()> {
        self.control
    }

    pub fn now(&self) -> Time {
        self.clock.now
    }

    /// Moves the clock while no frames come.
    pub fn set_now(&mut self, now: Time) {
        self.clock.now = now;
    }

    /// Counts a frame, and returns how its time moved the clock.
    #[inline]
    pub fn count_frame(&mut self, time: Time) -> Step {
        self.totals.packets += 1;
        self.clock.see(time, FRAMES_TO_GO_BACK + self.calls.len())
    }

    /// Records that the capture dropped `count` packets at some time in `span`.
    pub fn note_drops(&mut self, count: u64, span: Span) {
        if count > 0 {
            self.totals.dropped = self.totals.dropped.saturating_add(count);
            self.totals
                .skipped
                .add("packets dropped by the capture", count);
            self.drops.add(span, None);
        }
    }

    /// Records that a signalling connection lost bytes.
    pub fn note_signalling_gap(&mut self, connection: Flow, span: Span) {
        self.signalling_gaps.add(span, Some(connection));
    }

    /// Passes the observer a packet that belongs to these calls, if it wants to see them.
    #[inline]
    fn notify_packet(
        &mut self,
        owners: &[CallSlot],
        packet: &Packet<'_>,
        frame: Option<&Frame<'_>>,
        protocol: Option<Protocol>,
    ) {
        if self.wants_packets {
            let frame = frame
                .filter(|frame| !packet.reassembled && frame.stamp.frame == packet.stamp.frame);
            for slot in owners {
                self.observer
                    .packet(self.calls[*slot].number, frame, packet, protocol);
            }
        }
    }

    /// Ends the calls and strays whose time is up.
    pub fn expire(&mut self) {
        let now = self.clock.now;
        while let Some((due, slot)) = self.calls.next_due()
            && due < now
        {
            match self.deadline(slot) {
                deadline if deadline < now => self.time_out(slot),
                deadline => self.calls.set_due(slot, deadline),
            }
        }
        self.hand_out_conversations();
        self.end_strays(Some(now));
        // The sweep visits every allocation, so jumping timestamps alone must not set it off.
        let (swept_at, packets_then) = self.relays_swept;
        if !now.is_within(RELAY_SWEEP_PERIOD, swept_at)
            && self.totals.packets - packets_then > RELAY_SWEEP_PACKETS
        {
            self.relays_swept = (now, self.totals.packets);
            self.relays.expire(now);
        }
    }

    /// Sets every deadline anew after the clock went back, so that no call waits for it.
    pub fn rewind(&mut self) {
        let now = self.clock.now;
        for slot in self.calls.slots() {
            let call = &mut self.calls[slot];
            if call.last.time > now {
                call.touch(Stamp {
                    time: now,
                    ..call.last
                });
            }
            self.calls.set_due(slot, self.deadline(slot));
        }
    }

    fn deadline(&self, slot: CallSlot) -> Time {
        let last_packets = self.calls[slot]
            .streams
            .iter()
            .map(|stream| self.streams[*stream].rtp.last.time);
        let last_rtp = last_packets
            .filter(|time| *time <= self.clock.horizon())
            .max();
        self.calls[slot].deadline(last_rtp.unwrap_or_default(), &self.clock)
    }

    fn end_strays(&mut self, now: Option<Time>) {
        while let Some(stream) = self.streams.pop_stray(now) {
            self.end_stray(stream);
        }
    }

    /// Hands out a stream that has no call, unless it only looked like RTP.
    fn end_stray(&mut self, mut stream: RtpStream) {
        stream.finish();
        if stream.is_plausible() {
            self.totals
                .skipped
                .add("RTP packets that belong to no call", stream.packets);
            self.observer.stray(stream);
        } else {
            self.unknown_datagrams += stream.packets;
        }
    }

    /// Ends a call and hands it out. A stream that another call shares is copied, and goes on.
    fn close(&mut self, slot: CallSlot) {
        let is_reported = self.settle_expectation(slot);
        let mut call = self.calls.close(slot);
        if !is_reported {
            return;
        }
        self.close_session(slot, &mut call);
        call.learn_dtls_keys(&self.key_log, &mut self.totals.skipped);
        call.rtcp
            .stop_waiting(&mut call.keys, &mut self.totals.skipped);
        let mut streams = std::mem::take(&mut call.ended_streams);
        streams.reserve_exact(call.streams.len());
        for stream in call.streams.iter().copied() {
            let live = &mut self.streams[stream];
            live.owners.retain(|owner| *owner != slot);
            streams.push(if live.owners.is_empty() {
                self.streams.remove(stream).rtp
            } else {
                live.rtp.clone()
            });
        }
        let last = streams
            .iter()
            .map(|stream| stream.last.time)
            .fold(call.last.time, Time::max);
        let life = Span::new(call.first.time, last);
        let uses = |connection| call.log.uses(connection);
        let lost_signalling = self.signalling_gaps.during(life, uses).collect();
        let capture_drops = self.drops.during(life, |_| true).collect();
        let ended = EndedCall {
            open: call,
            streams,
            lost_signalling,
            capture_drops,
        };
        let Some(ended) = self.links.end(slot, ended, self.clock.now) else {
            return self.hand_out_conversations();
        };
        if self.observer.call(ended).is_break() {
            self.control = ControlFlow::Break(());
        }
    }

    /// Hands out the legs that no longer wait for others.
    fn hand_out_conversations(&mut self) {
        while let Some(legs) = self
            .links
            .pop_ready(self.clock.now, &mut self.totals.skipped)
        {
            if self.observer.conversation(legs).is_break() {
                self.control = ControlFlow::Break(());
            }
        }
    }

    /// Ends everything that is still open.
    pub fn finish(mut self) -> (Totals, O) {
        for slot in self.calls.slots() {
            self.close(slot);
        }
        self.end_strays(None);
        self.calls.claims.count_displaced(&mut self.totals.skipped);
        self.totals
            .skipped
            .add("duplicate packets", self.duplicates);
        self.totals.skipped.add(
            "datagrams that are neither SIP nor media",
            self.unknown_datagrams,
        );
        (self.totals, self.observer)
    }
}
