//! Opens a call at its first SIP message, and hands it out when it has ended.

use std::ops::ControlFlow;
use std::time::Duration;

use super::calls::{Calls, MAX_OPEN_CALLS};
use super::claims::CallSlot;
use super::clock::Clock;
use super::losses::Losses;
use super::streams::Streams;
use super::{EndedCall, Observer, Totals};
use crate::base::{Flow, Span, Stamp, Time, Transport};
use crate::capture::Frame;
use crate::media::{Relays, RtpStream};
use crate::net::Packet;
use crate::signalling::sip::{Message, Method};

const RELAY_SWEEP_PERIOD: Duration = Duration::from_secs(600);

pub struct Tracker<O> {
    pub observer: O,
    pub totals: Totals,
    pub clock: Clock,
    pub calls: Calls,
    pub streams: Streams,
    pub relays: Relays,
    pub drops: Losses,
    pub signalling_gaps: Losses,
    /// `Break` once the observer has had enough.
    pub flow: ControlFlow<()>,
    /// Counted apart from the other skipped packets, because every second packet can be one.
    pub duplicates: u64,
    pub unknown_datagrams: u64,
    wants_packets: bool,
    relays_swept: (Time, u64),
}

impl<O: Observer> Tracker<O> {
    pub fn new(observer: O) -> Self {
        Self {
            wants_packets: observer.wants_packets(),
            observer,
            totals: Totals::default(),
            clock: Clock::default(),
            calls: Calls::default(),
            streams: Streams::default(),
            relays: Relays::default(),
            drops: Losses::default(),
            signalling_gaps: Losses::default(),
            flow: ControlFlow::Continue(()),
            duplicates: 0,
            unknown_datagrams: 0,
            relays_swept: Default::default(),
        }
    }

    pub fn sip(&mut self, packet: &Packet<'_>, frame: Option<&Frame<'_>>) {
        self.totals.sip_messages += 1;
        let Some(message) = Message::parse(packet.payload, packet.is_truncated()) else {
            return self
                .totals
                .skipped
                .count("SIP messages with no readable Call-ID, CSeq or tags");
        };
        let Some(slot) = self.call_of(&message, packet) else {
            return;
        };
        let call = &mut self.calls[slot];
        // A datagram that lacks a fragment was most likely never delivered.
        let is_fragment =
            packet.reassembled && packet.is_truncated() && packet.flow.transport == Transport::Udp;
        if message.method == Method::Invite
            && message.is_request()
            && !is_fragment
            && !call.has_invite
        {
            call.has_invite = true;
            self.totals.invite_call_ids += 1;
        }
        call.touch(packet.stamp);
        if let Some(sdp) = call.log.add(
            &message,
            packet.stamp,
            packet.flow,
            &mut self.totals.skipped,
        ) {
            self.calls.read_sdp(
                slot,
                &sdp,
                packet.flow.source.host,
                &mut self.totals.skipped,
            );
        }
        let is_over = self.calls.follow_phase(slot);
        let call = &self.calls[slot];
        for stream in &call.streams {
            self.streams[*stream].rtp.inspect = call.inspect;
            self.streams[*stream].is_settled &= !is_over;
        }
        let deadline = call.deadline(Time::default(), &self.clock);
        if deadline < call.due || call.due == Time::MAX {
            self.calls.set_due(slot, deadline);
        }
        self.show(&[slot], packet, frame, true);
    }

    fn call_of(&mut self, message: &Message<'_>, packet: &Packet<'_>) -> Option<CallSlot> {
        let hash = self.calls.hash_id(message.call_id);
        if let Some(slot) = self.calls.find(message.call_id, hash) {
            return Some(slot);
        }
        let is_invite = message.method == Method::Invite && message.is_request();
        let may_hold_sdp = message.method.negotiates() && !message.content.bytes.is_empty();
        if !is_invite && !may_hold_sdp {
            return None;
        }
        let had_invite = self.calls.ended_lately(hash);
        if had_invite.is_some() && !message.is_request() {
            self.totals
                .skipped
                .count("SIP responses that came after their call had ended");
            return None;
        }
        if let Some((_, oldest)) = self
            .calls
            .next_due()
            .filter(|_| self.calls.len() == MAX_OPEN_CALLS)
        {
            self.totals
                .skipped
                .count("calls judged early, at the limit of 100000 open calls");
            self.close(oldest);
        }
        let slot = self
            .calls
            .open(message.call_id, hash, packet.stamp, packet.flow.source.host);
        self.calls[slot].has_invite = had_invite == Some(true);
        Some(slot)
    }

    /// Shows the observer a packet that belongs to these calls, if it wants to see them.
    #[inline]
    pub fn show(
        &mut self,
        owners: &[CallSlot],
        packet: &Packet<'_>,
        frame: Option<&Frame<'_>>,
        is_sip: bool,
    ) {
        if self.wants_packets {
            let frame = frame
                .filter(|frame| !packet.reassembled && frame.stamp.frame == packet.stamp.frame);
            for slot in owners {
                self.observer
                    .packet(self.calls[*slot].number, frame, packet, is_sip);
            }
        }
    }

    #[inline]
    pub fn wants_packets(&self) -> bool {
        self.wants_packets
    }

    pub fn expire(&mut self) {
        let now = self.clock.now;
        while let Some((_, slot)) = self.calls.next_due().filter(|(due, _)| *due < now) {
            match self.deadline(slot) {
                deadline if deadline < now => self.close(slot),
                deadline => self.calls.set_due(slot, deadline),
            }
        }
        self.end_strays(Some(now));
        // The sweep visits every allocation, so jumping timestamps alone must not set it off.
        let (swept_at, packets_then) = self.relays_swept;
        if !now.is_within(RELAY_SWEEP_PERIOD, swept_at)
            && self.totals.packets - packets_then > 10_000
        {
            self.relays_swept = (now, self.totals.packets);
            self.relays.expire(now);
        }
    }

    /// The clock went back, so what is open would otherwise wait until it has caught up.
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

    pub fn end_stray(&mut self, mut stream: RtpStream) {
        if stream.is_plausible() {
            stream.finish();
            self.totals
                .skipped
                .add("RTP packets that belong to no call", stream.packets);
            self.observer.stray(stream);
        } else {
            self.unknown_datagrams += stream.packets;
        }
    }

    fn close(&mut self, slot: CallSlot) {
        let mut call = self.calls.close(slot);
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
        let uses = |connection: Flow| {
            call.log
                .flows()
                .any(|flow| flow == connection || flow == connection.reversed())
        };
        let lost_signalling = self.signalling_gaps.during(life, uses).collect();
        let capture_drops = self.drops.during(life, |_| true).collect();
        if self
            .observer
            .call(EndedCall {
                open: call,
                streams,
                lost_signalling,
                capture_drops,
            })
            .is_break()
        {
            self.flow = ControlFlow::Break(());
        }
    }

    pub fn finish(mut self) -> (Totals, O) {
        self.calls
            .slots()
            .into_iter()
            .for_each(|slot| self.close(slot));
        self.end_strays(None);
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
