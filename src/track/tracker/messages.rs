//! Takes each signalling message to its call, and opens the call if it is new.

use std::sync::Arc;

use super::Tracker;
use crate::base::{Host, Protocol, Stamp, Time, Transport};
use crate::capture::Frame;
use crate::net::Packet;
use crate::sdp::Description;
use crate::signalling::{Message, SignallingLog};
use crate::track::claims::CallSlot;
use crate::track::limits::OPEN_CALLS;
use crate::track::observer::Observer;

impl<O: Observer> Tracker<O> {
    /// The entry point for signalling. Nothing past it knows the protocol.
    pub fn signalling(
        &mut self,
        protocol: Protocol,
        packet: &Packet<'_>,
        frame: Option<&Frame<'_>>,
    ) {
        if protocol == Protocol::Rtsp {
            return self.rtsp(packet);
        }
        self.totals.sip_messages += u64::from(protocol == Protocol::Sip);
        match &Message::read(protocol, packet) {
            Ok(message) => self.message(message, packet, frame),
            Err(reason) => self.totals.skipped.count(reason),
        }
    }

    fn message(&mut self, message: &Message<'_>, packet: &Packet<'_>, frame: Option<&Frame<'_>>) {
        let Some(slot) = self.call_of(message, packet) else {
            return;
        };
        let call = &mut self.calls[slot];
        // A datagram that lacks a fragment was most likely never delivered.
        let is_fragment =
            packet.reassembled && packet.is_truncated() && packet.flow.transport == Transport::Udp;
        if message.is_setup_request() && !is_fragment && !call.has_setup_request {
            call.has_setup_request = true;
            self.totals.invite_call_ids += 1;
        }
        let skipped = &mut self.totals.skipped;
        let sdp = call.log.add(message, packet.stamp, packet.flow, skipped);
        let protocol = call.log.protocol();
        self.links
            .search(&self.calls, skipped, slot, packet.stamp)
            .message(message, sdp.as_deref(), packet.flow, &self.link_headers);
        self.follow_message(slot, sdp, packet);
        self.notify_packet(&[slot], packet, frame, Some(protocol));
    }

    /// Brings a call's claims and its deadline up to date with a message that its log has taken.
    pub(super) fn follow_message(
        &mut self,
        slot: CallSlot,
        sdp: Option<Arc<Description>>,
        packet: &Packet<'_>,
    ) {
        self.calls[slot].touch(packet.stamp);
        if let Some(sdp) = &sdp {
            let skipped = &mut self.totals.skipped;
            self.calls
                .read_sdp(slot, sdp, packet.flow.source.host, skipped);
        }
        self.follow_call(slot, sdp.is_some());
    }

    /// Brings a call's streams and its deadline up to date with its log.
    pub(super) fn follow_call(&mut self, slot: CallSlot, has_new_sdp: bool) {
        if has_new_sdp {
            for stream in &self.calls[slot].streams {
                self.streams[*stream].rtp.start_new_slice();
            }
        }
        let is_over = self.calls.follow_phase(slot);
        let call = &self.calls[slot];
        for stream in &call.streams {
            self.streams[*stream].rtp.inspect = call.inspect;
            self.streams[*stream].is_settled &= !is_over;
        }
        // A later deadline can wait: the call is looked at again when the earlier one comes.
        let deadline = call.deadline(Time::default(), &self.clock);
        if deadline < call.due || call.due == Time::MAX {
            self.calls.set_due(slot, deadline);
        }
    }

    /// Passes the observer a message in place of the packet, whose own text holds secrets.
    pub(super) fn notify_rewritten(
        &mut self,
        slot: CallSlot,
        packet: &Packet<'_>,
        message: &[u8],
        protocol: Protocol,
    ) {
        let packet = Packet {
            payload: message,
            wire_length: message.len(),
            ..*packet
        };
        self.notify_packet(&[slot], &packet, None, Some(protocol));
    }

    /// The call of a message, which is opened if the message warrants that.
    fn call_of(&mut self, message: &Message<'_>, packet: &Packet<'_>) -> Option<CallSlot> {
        let id = message.call_id();
        let hash = self.calls.hash_id(id);
        if let Some(slot) = self.calls.find(id, hash) {
            return Some(slot);
        }
        if !message.opens_call() {
            return None;
        }
        let earlier = self.calls.ended_lately(hash);
        if earlier.is_some() && message.is_response() {
            self.totals
                .skipped
                .count("SIP responses that came after their call had ended");
            return None;
        }
        self.make_room();
        let log = SignallingLog::for_message(message);
        let slot = self
            .calls
            .open(id, hash, packet.stamp, packet.flow.source.host, log);
        // A Call-ID that comes back is not counted again.
        self.calls[slot].has_setup_request = earlier.is_some_and(|call| call.had_setup_request);
        Some(slot)
    }

    /// Opens a call that no message names. It is never looked up, so any distinct hash will do.
    pub(super) fn open_unnamed(
        &mut self,
        log: SignallingLog,
        stamp: Stamp,
        origin: Host,
    ) -> CallSlot {
        self.make_room();
        let hash = self.calls.hash_id(&self.calls.opened().to_be_bytes());
        self.calls.open(&[], hash, stamp, origin, log)
    }

    /// Ends a call if there is no room for another.
    fn make_room(&mut self) {
        if !OPEN_CALLS.admits(self.calls.len())
            && let Some((_, due_first)) = self.calls.next_due()
        {
            self.totals.skipped.over("calls judged early,", OPEN_CALLS);
            self.close(due_first);
        }
    }
}
