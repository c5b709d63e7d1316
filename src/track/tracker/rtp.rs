//! Takes each RTP packet to its stream, and finds the calls that own the stream.

use std::time::Duration;

use super::Tracker;
use super::wrapping::Wrapping;
use crate::base::Limit;
use crate::capture::Frame;
use crate::media::{Inspect, Rtp, RtpStream};
use crate::net::Packet;
use crate::track::claims::{CallSlot, Owners};
use crate::track::facts::Doubt;
use crate::track::observer::Observer;
use crate::track::streams::{LiveStream, StreamSlot, Streams};
use crate::track::{clock, limits};

/// A stream that began this shortly before a call's first message is that call's from its start.
const HEAD_START: Duration = Duration::from_millis(500);

impl<O: Observer> Tracker<O> {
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

    #[inline]
    pub(super) fn rtp(&mut self, rtp: Rtp<'_>, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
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
}
