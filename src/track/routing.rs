//! Takes each datagram on a media path to the call that holds that path.

use std::time::Duration;

use super::calls::Owners;
use super::claims::CallSlot;
use super::streams::{self, LiveStream, StreamSlot};
use super::tracker::Tracker;
use super::{Doubt, IceCheck, Observer, clock, open_call};
use crate::base::{Flow, Ssrc};
use crate::capture::Frame;
use crate::media::{Handshakes, Inspect, Protocol, RtcpSources, Rtp, RtpStream, Stun};
use crate::net::Packet;

/// A stream that began this shortly before a call's first message is that call's from its start.
const HEAD_START: Duration = Duration::from_millis(500);

/// Where a datagram was found.
#[derive(Clone, Copy)]
struct Wrapping<'a> {
    frame: Option<&'a Frame<'a>>,
    /// The 5-tuple of the TURN session that carried it.
    tunnel: Option<&'a Flow>,
}

impl<O: Observer> Tracker<O> {
    #[inline]
    pub fn datagram(&mut self, packet: &Packet<'_>, frame: Option<&Frame<'_>>) {
        let wrapping = Wrapping {
            frame,
            tunnel: None,
        };
        match (Protocol::of(packet.payload), Rtp::parse(packet.payload)) {
            (Protocol::Rtp, Some(rtp)) => self.rtp(rtp, packet, wrapping),
            _ => self.route(packet, wrapping),
        }
    }

    #[inline(never)]
    fn route(&mut self, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
        let is_known = match Protocol::of(packet.payload) {
            Protocol::Rtp => Rtp::parse(packet.payload).map(|rtp| self.rtp(rtp, packet, wrapping)),
            Protocol::Rtcp => {
                RtcpSources::leader(packet).map(|ssrc| self.rtcp(ssrc, packet, wrapping))
            }
            Protocol::Stun => {
                Stun::parse(packet.payload).map(|stun| self.stun(stun, packet, wrapping))
            }
            Protocol::Dtls => self.dtls(packet, wrapping),
            Protocol::TurnChannel if wrapping.tunnel.is_none() => {
                let inner = self.relays.unwrap_channel(packet);
                inner.map(|inner| {
                    self.route(
                        &inner,
                        Wrapping {
                            frame: None,
                            tunnel: Some(&packet.flow),
                        },
                    )
                })
            }
            Protocol::TurnChannel | Protocol::Other => None,
        };
        match is_known {
            None if packet.is_truncated() && packet.payload.len() < 20 => self
                .totals
                .skipped
                .count("datagrams cut too short to tell what they are"),
            None => self.unknown_datagrams += 1,
            Some(()) => {}
        }
    }

    #[inline]
    fn rtp(&mut self, rtp: Rtp<'_>, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
        let known = self.streams.find(&packet.flow, rtp.ssrc());
        match known.filter(|slot| {
            self.streams[*slot].is_settled
                && self.streams[*slot].rtp.continues_at(packet.stamp.time)
        }) {
            Some(slot) => self.continue_stream(slot, rtp, packet, wrapping),
            None => self.place_rtp(known, rtp, packet, wrapping),
        }
    }

    #[inline]
    fn continue_stream(
        &mut self,
        slot: StreamSlot,
        rtp: Rtp<'_>,
        packet: &Packet<'_>,
        wrapping: Wrapping<'_>,
    ) {
        let stream = &mut self.streams[slot];
        if !stream.rtp.add(rtp, packet.stamp, packet.wire_length) {
            self.duplicates += 1;
        } else if !stream.owners.is_empty() {
            self.totals.rtp_packets += 1;
            if self.wants_packets() {
                self.show(
                    &self.streams[slot].owners.clone(),
                    packet,
                    wrapping.frame,
                    false,
                );
            }
        }
    }

    /// For a new stream, one that has paused, and one with no call in progress.
    #[inline(never)]
    fn place_rtp(
        &mut self,
        known: Option<StreamSlot>,
        rtp: Rtp<'_>,
        packet: &Packet<'_>,
        wrapping: Wrapping<'_>,
    ) {
        let (time, generation) = (packet.stamp.time, self.calls.claims.generation);
        let Some(slot) = known else {
            let owners = self.calls.owners(packet.flow, None, None, time);
            return self.begin_stream(owners, rtp, packet, wrapping);
        };
        let stream = &mut self.streams[slot];
        if stream.owners.is_empty() && stream.unclaimed_at == generation {
            return self.continue_stream(slot, rtp, packet, wrapping);
        }
        if clock::runs_backwards(stream.rtp.last.time, time) {
            stream
                .owners
                .iter()
                .for_each(|owner| self.calls[*owner].doubt = Some(Doubt::ClockRanBackwards));
        }
        let incumbent = stream
            .owners
            .first()
            .copied()
            .filter(|_| stream.rtp.continues_at(time));
        let owners = self.calls.owners(packet.flow, None, incumbent, time);
        stream.unclaimed_at = generation;
        match owners.first() {
            Some(owner) if stream.owners.contains(owner) => {
                stream.is_settled = !self.calls.is_over(*owner)
            }
            None => {}
            Some(owner)
                if stream.owners.is_empty()
                    && stream.rtp.first.time + HEAD_START >= self.calls[*owner].first.time =>
            {
                let packets = stream.rtp.packets;
                if self.has_room(&owners) {
                    self.totals.rtp_packets += packets;
                    self.give(slot, owners);
                }
            }
            Some(_) => {
                self.end_stream(slot);
                return self.begin_stream(owners, rtp, packet, wrapping);
            }
        }
        self.continue_stream(slot, rtp, packet, wrapping);
    }

    fn begin_stream(
        &mut self,
        owners: Owners,
        rtp: Rtp<'_>,
        packet: &Packet<'_>,
        wrapping: Wrapping<'_>,
    ) {
        if !self.has_room(&owners) {
            return self.totals.skipped.count(match owners.len() {
                0 => "RTP-like packets over the limit of 16384 streams with no call",
                _ => "RTP packets over the limit of 512 streams a call, or 1048576 in all",
            });
        }
        let inspect = owners
            .first()
            .map_or(Inspect::default(), |owner| self.calls[*owner].inspect);
        let mut rtp = RtpStream::new(packet.flow, rtp, packet.stamp, packet.wire_length, inspect);
        rtp.tunnel = wrapping.tunnel.copied();
        let slot = self.streams.insert(LiveStream {
            rtp,
            owners: owners.clone(),
            is_settled: false,
            unclaimed_at: self.calls.claims.generation,
        });
        if !owners.is_empty() {
            self.totals.rtp_packets += 1;
            self.show(&owners, packet, wrapping.frame, false);
            self.give(slot, owners);
        }
    }

    fn has_room(&mut self, owners: &[CallSlot]) -> bool {
        if owners.is_empty() {
            return self.streams.stray_count() < streams::MAX_STRAYS;
        }
        let is_full = self.streams.len() >= streams::MAX_STREAMS
            || owners
                .iter()
                .any(|owner| self.calls[*owner].stream_count() >= open_call::MAX_STREAMS);
        if is_full {
            owners
                .iter()
                .for_each(|owner| self.calls[*owner].doubt = Some(Doubt::OverLimit));
        }
        !is_full
    }

    fn give(&mut self, slot: StreamSlot, owners: Owners) {
        let stream = &mut self.streams[slot];
        for owner in owners.iter().copied() {
            let call = &mut self.calls[owner];
            call.streams.push(slot);
            if call.uses_grouping {
                stream.rtp.inspect = call.inspect;
                let source = self
                    .calls
                    .claims
                    .source(stream.rtp.flow.source.host, stream.rtp.ssrc);
                self.calls.claim(owner, source, &mut self.totals.skipped);
            }
        }
        stream.is_settled = owners
            .first()
            .is_some_and(|owner| !self.calls.is_over(*owner));
        stream.owners = owners;
    }

    fn end_stream(&mut self, slot: StreamSlot) {
        let LiveStream { rtp, owners, .. } = self.streams.remove(slot);
        for owner in &owners {
            self.calls[*owner].streams.retain(|stream| *stream != slot);
            self.calls[*owner].ended_streams.push(rtp.clone());
        }
        if owners.is_empty() {
            self.end_stray(rtp);
        }
    }

    fn rtcp(&mut self, ssrc: Ssrc, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
        let owners = self
            .calls
            .owners(packet.flow, Some(ssrc), None, packet.stamp.time);
        let mut is_new = false;
        for owner in &owners {
            let call = &mut self.calls[*owner];
            call.touch(packet.stamp);
            is_new |= call
                .rtcp
                .add(packet, ssrc, &mut call.keys, &mut self.totals.skipped);
        }
        match (owners.is_empty(), is_new) {
            (true, _) => self
                .totals
                .skipped
                .count("RTCP packets that belong to no call"),
            (false, false) => self.duplicates += 1,
            (false, true) => self.show(&owners, packet, wrapping.frame, false),
        }
    }

    fn stun(&mut self, stun: Stun<'_>, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
        if wrapping.tunnel.is_none()
            && let Some(inner) = self
                .relays
                .unwrap_message(stun, packet, &mut self.totals.skipped)
        {
            return self.route(
                &inner,
                Wrapping {
                    frame: None,
                    tunnel: Some(&packet.flow),
                },
            );
        }
        let Some((receiver, sender)) = stun.ice_ufrags() else {
            return;
        };
        let owners = self.calls.owners_of_check(receiver, sender);
        for owner in owners.iter().copied() {
            let call = &mut self.calls[owner];
            call.touch(packet.stamp);
            if call.ice_checks.iter().any(|check| {
                check.flow == packet.flow && check.receiver == receiver && check.sender == sender
            }) {
                continue;
            }
            if call.ice_checks.len() == open_call::MAX_ICE_CHECKS {
                self.totals
                    .skipped
                    .count("ICE checks over a call's limit of 512 paths");
                continue;
            }
            call.ice_checks.push(IceCheck {
                flow: packet.flow,
                stamp: packet.stamp,
                receiver: receiver.into(),
                sender: sender.into(),
            });
            self.calls.claim(
                owner,
                self.calls.claims.path(packet.flow),
                &mut self.totals.skipped,
            );
        }
        self.show(&owners, packet, wrapping.frame, false);
    }

    fn dtls(&mut self, packet: &Packet<'_>, wrapping: Wrapping<'_>) -> Option<()> {
        let owners = self
            .calls
            .owners(packet.flow, None, None, packet.stamp.time);
        for owner in &owners {
            self.calls[*owner].touch(packet.stamp);
            self.calls[*owner]
                .handshakes
                .add(packet.payload, packet.flow, packet.stamp);
        }
        if Handshakes::is_opening(packet.payload) {
            self.show(&owners, packet, wrapping.frame, false);
        }
        (!owners.is_empty()).then_some(())
    }
}
