//! Takes each datagram on a media path to the call that holds that path.

use std::time::Duration;

use super::Tracker;
use super::wrapping::Wrapping;
use crate::base::Limit;
use crate::capture::Frame;
use crate::media::{
    Handshakes, Inspect, Protocol, Relayed, RtcpSources, Rtp, RtpStream, Stun, TrafficKind,
};
use crate::net::Packet;
use crate::track::claims::{CallSlot, Owners};
use crate::track::facts::{Doubt, IceCheck};
use crate::track::observer::Observer;
use crate::track::streams::{LiveStream, StreamSlot, Streams};
use crate::track::{clock, limits};

/// The size of a STUN header, the longest that must be whole for a datagram to be recognised.
const LONGEST_HEADER: usize = 20;

/// The size of a STUN header from before the magic cookie, which is the longest keep-alive in use.
const LONGEST_KEEP_ALIVE: usize = 20;

/// A stream that began this shortly before a call's first message is that call's from its start.
const HEAD_START: Duration = Duration::from_millis(500);

impl<O: Observer> Tracker<O> {
    /// Takes a datagram that is not signalling. RTP, which most are, has a short path.
    #[inline]
    pub fn datagram(&mut self, packet: &Packet<'_>, frame: Option<&Frame<'_>>) {
        let wrapping = Wrapping { frame, turn: None };
        match (Protocol::of(packet.payload), Rtp::parse(packet.payload)) {
            (Protocol::Rtp, Some(rtp)) => self.rtp(rtp, packet, wrapping),
            _ => self.route(packet, wrapping),
        }
    }

    /// The streams in progress.
    #[inline]
    pub fn streams(&self) -> &Streams {
        &self.streams
    }

    /// Takes a packet of RTP whose stream was guessed earlier.
    #[inline]
    pub fn expected_rtp(
        &mut self,
        expected: Option<StreamSlot>,
        rtp: Rtp<'_>,
        packet: &Packet<'_>,
        frame: &Frame<'_>,
    ) {
        let wrapping = Wrapping {
            frame: Some(frame),
            turn: None,
        };
        match expected.filter(|slot| self.streams.holds(*slot, &packet.flow, rtp.ssrc())) {
            Some(slot) => self.rtp_of(Some(slot), rtp, packet, wrapping),
            None => self.route(packet, wrapping),
        }
    }

    /// Takes any datagram by its protocol, and counts those that have none.
    #[inline(never)]
    fn route(&mut self, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
        let is_known = match Protocol::of(packet.payload) {
            Protocol::Rtp => Rtp::parse(packet.payload).map(|rtp| self.rtp(rtp, packet, wrapping)),
            Protocol::Rtcp => match self.marked_rtp(packet) {
                Some(rtp) => {
                    self.rtp(rtp, packet, wrapping);
                    Some(())
                }
                None => RtcpSources::leader(packet).map(|ssrc| self.rtcp(ssrc, packet, wrapping)),
            },
            Protocol::Stun => {
                Stun::parse(packet.payload).map(|stun| self.stun(stun, packet, wrapping))
            }
            // The first byte of SAP lies in the range of DTLS.
            Protocol::Dtls => {
                (self.sap(packet, wrapping.frame) || self.dtls(packet, wrapping)).then_some(())
            }
            Protocol::TurnChannel if wrapping.turn.is_none() => {
                let relayed = self.relays.unwrap_channel(packet);
                relayed.map(|relayed| self.route_relayed(&relayed, wrapping))
            }
            Protocol::TurnChannel | Protocol::Other => None,
        };
        match is_known {
            None if packet.is_truncated() && packet.payload.len() < LONGEST_HEADER => self
                .totals
                .skipped
                .count("datagrams cut too short to tell what they are"),
            None => {
                self.unknown_datagrams += 1;
                if packet.wire_length <= LONGEST_KEEP_ALIVE {
                    self.keep_alive(packet, wrapping);
                }
            }
            Some(()) => {}
        }
    }

    fn route_relayed(&mut self, relayed: &Relayed<'_>, outer: Wrapping<'_>) {
        let wrapping = Wrapping {
            turn: Some(relayed),
            ..outer
        };
        self.route(&relayed.inner, wrapping);
    }

    #[inline]
    fn rtp(&mut self, rtp: Rtp<'_>, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
        let known = self.streams.find(&packet.flow, rtp.ssrc());
        self.rtp_of(known, rtp, packet, wrapping);
    }

    /// `known` is the stream with the packet's 5-tuple and SSRC.
    #[inline(always)]
    fn rtp_of(
        &mut self,
        known: Option<StreamSlot>,
        rtp: Rtp<'_>,
        packet: &Packet<'_>,
        wrapping: Wrapping<'_>,
    ) {
        match known.filter(|slot| {
            self.streams[*slot].is_settled
                && self.streams[*slot].rtp.continues_at(packet.stamp.time)
        }) {
            Some(slot) => self.continue_stream(slot, rtp, packet, wrapping),
            None => self.find_owner_of_rtp(known, rtp, packet, wrapping),
        }
    }

    /// Adds a packet to a stream whose owners stay as they are.
    #[inline(always)]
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
            if stream.rtp.inspect.duplicates {
                self.compare_duplicates(slot, rtp, packet);
            }
            if self.wants_packets {
                self.notify_media(&self.streams[slot].owners.clone(), packet, wrapping);
            }
        }
    }

    /// The slow path of RTP: a new stream, one that has paused, or one with no call in progress.
    #[inline(never)]
    fn find_owner_of_rtp(
        &mut self,
        known: Option<StreamSlot>,
        rtp: Rtp<'_>,
        packet: &Packet<'_>,
        wrapping: Wrapping<'_>,
    ) {
        let time = packet.stamp.time;
        let generation = self.calls.claims.generation;
        let Some(slot) = known else {
            let owners = self.calls.owners(packet.flow, None, None, time);
            if owners.is_empty()
                && let Some(owner) = self.calls.owner_by_identity(packet.flow, rtp)
            {
                return self.begin_unnamed_stream(owner, rtp, packet, wrapping);
            }
            return self.begin_stream(owners, rtp, packet, wrapping);
        };
        let stream = &mut self.streams[slot];
        if stream.owners.is_empty() && stream.unclaimed_at == generation {
            return self.continue_stream(slot, rtp, packet, wrapping);
        }
        if clock::runs_backwards(stream.rtp.last.time, time) {
            self.calls
                .cast_doubt(&stream.owners, Doubt::ClockRanBackwards);
        }
        let incumbent = if stream.rtp.continues_at(time) {
            stream.owners.first().copied()
        } else {
            None
        };
        let mut owners = self.calls.owners(packet.flow, None, incumbent, time);
        // A stream between unnamed ports may have begun before the one that shows its call's hosts.
        if owners.is_empty() && stream.owners.is_empty() {
            owners.extend(self.calls.owner_by_identity(packet.flow, rtp));
        }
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
                if self.check_room(&owners).is_ok() {
                    self.totals.rtp_packets += packets;
                    self.note_wrapping(&owners, packet.flow, wrapping);
                    self.assign_stream(slot, owners);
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
        if let Err(limit) = self.check_room(&owners) {
            let things = if owners.is_empty() {
                "RTP-like packets"
            } else {
                "RTP packets"
            };
            return self.totals.skipped.over(things, limit);
        }
        let inspect = owners
            .first()
            .map_or(Inspect::default(), |owner| self.calls[*owner].inspect);
        let mut stream =
            RtpStream::new(packet.flow, rtp, packet.stamp, packet.wire_length, inspect);
        wrapping.describe(&mut stream);
        let slot = self.streams.insert(LiveStream {
            rtp: stream,
            owners: owners.clone(),
            is_settled: false,
            unclaimed_at: self.calls.claims.generation,
        });
        if !owners.is_empty() {
            self.totals.rtp_packets += 1;
            self.notify_media(&owners, packet, wrapping);
            self.note_wrapping(&owners, packet.flow, wrapping);
            for owner in &owners {
                self.links
                    .search(&self.calls, &mut self.totals.skipped, *owner, packet.stamp)
                    .stream(packet.flow, rtp.ssrc(), rtp.payload());
            }
            self.assign_stream(slot, owners);
            self.compare_duplicates(slot, rtp, packet);
        }
    }

    /// Passes a packet to those of its stream's owners that have DUP groups.
    #[inline(never)]
    fn compare_duplicates(&mut self, slot: StreamSlot, rtp: Rtp<'_>, packet: &Packet<'_>) {
        for owner in &self.streams[slot].owners {
            let duplicates = &mut self.calls[*owner].duplicates;
            if duplicates.has_groups() {
                duplicates.add(rtp, packet);
            }
        }
    }

    /// Begins a stream between unnamed ports. It is left unsettled, so a call that names them takes it.
    fn begin_unnamed_stream(
        &mut self,
        owner: CallSlot,
        rtp: Rtp<'_>,
        packet: &Packet<'_>,
        wrapping: Wrapping<'_>,
    ) {
        self.begin_stream(Owners::from_elem(owner, 1), rtp, packet, wrapping);
        if let Some(slot) = self.streams.find(&packet.flow, rtp.ssrc()) {
            self.streams[slot].is_settled = false;
        }
    }

    /// Fails with the cap that one more stream would pass, and then casts doubt on its owners.
    pub(super) fn check_room(&mut self, owners: &[CallSlot]) -> Result<(), Limit> {
        let is_full =
            |owner: &CallSlot| !limits::CALL_STREAMS.admits(self.calls[*owner].stream_count());
        let limit = if owners.is_empty() {
            if limits::STRAYS.admits(self.streams.stray_count()) {
                return Ok(());
            }
            limits::STRAYS
        } else if !limits::STREAMS.admits(self.streams.len()) {
            limits::STREAMS
        } else if owners.iter().any(is_full) {
            limits::CALL_STREAMS
        } else {
            return Ok(());
        };
        self.calls.cast_doubt(owners, Doubt::OverLimit);
        Err(limit)
    }

    /// Makes these calls the owners of a stream.
    pub(super) fn assign_stream(&mut self, slot: StreamSlot, owners: Owners) {
        let stream = &mut self.streams[slot];
        for owner in owners.iter().copied() {
            let call = &mut self.calls[owner];
            call.streams.push(slot);
            if call.is_judged {
                stream.rtp.inspect = call.inspect;
                let source = self
                    .calls
                    .claims
                    .source(stream.rtp.flow.source.host, stream.rtp.ssrc);
                self.calls.claim(owner, source, &mut self.totals.skipped);
                let hosts = self.calls.claims.hosts(stream.rtp.flow);
                if self.calls[owner].has_bundle && !self.calls[owner].claims.contains(&hosts) {
                    self.calls.claim(owner, hosts, &mut self.totals.skipped);
                }
            }
        }
        stream.is_settled = owners
            .first()
            .is_some_and(|owner| !self.calls.is_over(*owner));
        stream.owners = owners;
    }

    /// Ends a stream whose 5-tuple and SSRC have passed to another call.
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

    /// Unwraps TURN data, or lets the call that an ICE check names claim the check's path.
    fn stun(&mut self, stun: Stun<'_>, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
        if wrapping.turn.is_none()
            && let Some(relayed) =
                self.relays
                    .unwrap_message(stun, packet, &mut self.totals.skipped)
        {
            return self.route_relayed(&relayed, wrapping);
        }
        let Some((receiver, sender)) = stun.ice_ufrags() else {
            return self.stun_without_username(stun, packet, wrapping);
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
            if !limits::ICE_PATHS.admits(call.ice_checks.len()) {
                self.totals.skipped.over("ICE checks", limits::ICE_PATHS);
                continue;
            }
            call.ice_checks.push(IceCheck {
                flow: packet.flow,
                stamp: packet.stamp,
                receiver: receiver.into(),
                sender: sender.into(),
                succeeded: None,
            });
            self.calls.claim(
                owner,
                self.calls.claims.path(packet.flow),
                &mut self.totals.skipped,
            );
        }
        self.notify_media(&owners, packet, wrapping);
    }

    /// Notes that an ICE check has succeeded. Any other STUN may have opened a NAT.
    fn stun_without_username(
        &mut self,
        stun: Stun<'_>,
        packet: &Packet<'_>,
        wrapping: Wrapping<'_>,
    ) {
        if !stun.is_binding_success() {
            return self.keep_alive(packet, wrapping);
        }
        let path = self.calls.claims.path(packet.flow);
        let owners = Owners::from_slice(self.calls.claims.claimants(path));
        for owner in &owners {
            let checks = self.calls[*owner].ice_checks.iter_mut();
            for check in checks.filter(|check| check.flow == packet.flow.reversed()) {
                check.succeeded.get_or_insert(packet.stamp.time);
            }
        }
        self.notify_media(&owners, packet, wrapping);
    }

    /// Records a datagram whose only purpose may be to show the peer where to send.
    fn keep_alive(&mut self, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
        let owners = self
            .calls
            .owners(packet.flow, None, None, packet.stamp.time);
        for owner in &owners {
            let call = &mut self.calls[*owner];
            if call.is_judged {
                call.other_traffic
                    .add(TrafficKind::KeepAlive, packet, &mut self.totals.skipped);
            }
        }
        self.notify_media(&owners, packet, wrapping);
    }

    /// Records a DTLS datagram, and returns whether a call owns it.
    fn dtls(&mut self, packet: &Packet<'_>, wrapping: Wrapping<'_>) -> bool {
        let owners = self
            .calls
            .owners(packet.flow, None, None, packet.stamp.time);
        for owner in &owners {
            let call = &mut self.calls[*owner];
            call.touch(packet.stamp);
            call.handshakes
                .add(packet.payload, packet.flow, packet.stamp);
            if call.is_judged && Handshakes::is_data(packet.payload) {
                call.other_traffic
                    .add(TrafficKind::Data, packet, &mut self.totals.skipped);
            }
        }
        self.note_wrapping(&owners, packet.flow, wrapping);
        self.notify_media(&owners, packet, wrapping);
        !owners.is_empty()
    }
}
