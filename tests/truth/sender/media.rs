//! The RTP and the data that a source sends.

use super::Sender;
use crate::call::{Media, Silence, TICK};
use crate::capture::{Body, Redundancy, Rtp};
use crate::fault::Kind;
use crate::random::{Millis, SECOND, covers};
use crate::sound::{COMFORT_NOISE, Codec, DTMF, RTX, Sound, noise};
use crate::source::Role;

/// A packet is sent again of one in this many video frames.
pub const FRAMES_PER_RTX: Millis = 5;
/// A sender that does not repeat its MID stops after this many packets have got through.
const MIDS_DELIVERED: u32 = 10;
/// The noise level in -dBov, which is all that a comfort-noise packet need hold.
const NOISE_LEVEL: &[u8] = &[60];
/// The digit 5, at -10 dBm0, for 160 timestamp units.
const DIGIT: &[u8] = &[5, 10, 0, 160];
const VIDEO_PAYLOAD_LENGTH: usize = 24;

/// An RTP packet that has no number yet.
#[derive(Clone, Copy)]
pub(super) struct Unit {
    pub payload_type: u8,
    pub marker: bool,
    /// Timestamp units since the call began.
    pub units: u32,
    pub payload: &'static [u8],
    pub redundancy: Option<Redundancy>,
}

impl Unit {
    pub fn new(payload_type: u8, units: u32, payload: &'static [u8]) -> Self {
        Self {
            payload_type,
            marker: false,
            units,
            payload,
            redundancy: None,
        }
    }
}

impl Sender<'_> {
    /// The time from the sampling instant of a frame to its sending.
    pub(super) fn sending_delay(&self) -> Millis {
        match self.line.media {
            Media::Audio => self.line.packet_time,
            Media::Video | Media::Data => self.line.encoder_delay,
        }
    }

    pub(super) fn send_frame(&mut self, sampled_at: Millis, now: Millis) {
        match self.line.media {
            Media::Audio => self.send_audio(sampled_at, now),
            Media::Video => self.send_video(sampled_at, now),
            Media::Data => self.send_data(now),
        }
    }

    fn send_audio(&mut self, sampled_at: Millis, now: Millis) {
        let mut codec = self
            .call
            .codec(self.source.side, self.source.member, sampled_at);
        let mut is_listed = self.line.codecs.contains(&codec);
        if !is_listed && self.may_send(now) {
            if self.commits(Kind::ParallelCodecs, now) {
                codec = self.line.codecs[0];
                is_listed = true;
            } else {
                is_listed = self.commits(Kind::UnlistedCodec, now);
            }
        }
        let Some(mut unit) = self.audio_unit(codec, sampled_at) else {
            return;
        };
        if !(is_listed || unit.payload_type == DTMF) || !self.may_send(now) {
            return self.pass_over();
        }
        if unit.payload_type == codec.payload_type() {
            let length = self.line.packet_time;
            if self.commits(Kind::OtherContent, now) {
                unit.payload = codec.encode(Sound::Speech, sampled_at + 12_345, length);
            } else if self.commits(Kind::SilentCopy, now) {
                unit.payload = codec.encode(Sound::Silence, sampled_at, length);
            }
        }
        self.send_owed(unit, now);
    }

    /// What the encoder makes of the sound at this time; `None` in a silence that it suppresses.
    fn audio_unit(&self, codec: Codec, sampled_at: Millis) -> Option<Unit> {
        let Self { party, line, .. } = *self;
        let before = sampled_at - line.packet_time;
        if line.has_dtmf && covers(&party.digits, sampled_at) {
            let digit = party
                .digits
                .partition_point(|digit| digit.end <= sampled_at);
            let began_at = party.digits[digit].start;
            return Some(Unit {
                marker: began_at == sampled_at,
                ..Unit::new(DTMF, codec.units(began_at), DIGIT)
            });
        }
        let units = codec.units(sampled_at);
        let sound = self.sound_at(sampled_at);
        if sound != Sound::Speech && line.silence != Silence::Sent {
            let is_first = self.sound_at(before) == Sound::Speech;
            let is_due = match line.silence {
                Silence::ComfortNoise => is_first,
                Silence::RepeatedComfortNoise => is_first || sampled_at % (4 * TICK) == 0,
                Silence::Sent | Silence::Suppressed => false,
            };
            return is_due.then(|| Unit::new(COMFORT_NOISE, units, NOISE_LEVEL));
        }
        let payload = codec.encode(sound, sampled_at, line.packet_time);
        let mut unit = Unit::new(codec.payload_type(), units, payload);
        unit.marker = line.silence != Silence::Sent && self.sound_at(before) != Sound::Speech;
        unit.redundancy = line.has_red.then(|| Redundancy {
            timestamp_offset: codec.units(line.packet_time),
            payload: codec.encode(self.sound_at(before), before, line.packet_time),
        });
        Some(unit)
    }

    fn sound_at(&self, time: Millis) -> Sound {
        if covers(&self.party.talk_spurts, time) {
            Sound::Speech
        } else if self.party.has_hiss {
            Sound::Hiss
        } else {
            Sound::Silence
        }
    }

    fn send_video(&mut self, sampled_at: Millis, now: Millis) {
        let units = Codec::Vp8.units(sampled_at);
        let mut start = sampled_at as usize * 7;
        if self.source.role == Role::Rtx {
            if sampled_at / self.line.packet_time % FRAMES_PER_RTX == 0 && self.may_send(now) {
                // A retransmission is of a frame that left a round trip ago.
                let units = units.wrapping_sub(Codec::Vp8.units(self.line.packet_time));
                self.send_owed(
                    Unit::new(RTX, units, noise(start, VIDEO_PAYLOAD_LENGTH)),
                    now,
                );
            }
            return;
        }
        let may_send = self.may_send(now);
        if may_send && self.commits(Kind::OtherContent, now) {
            start += 12_345;
        }
        let is_key_frame = sampled_at % (3 * SECOND) < self.line.packet_time;
        let packets = if is_key_frame { 4 } else { 1 };
        for packet in 1..=packets {
            let payload = noise(start + packet * VIDEO_PAYLOAD_LENGTH, VIDEO_PAYLOAD_LENGTH);
            let mut unit = Unit::new(Codec::Vp8.payload_type(), units, payload);
            unit.marker = packet == packets;
            if may_send {
                self.send_owed(unit, now);
            } else {
                self.pass_over();
            }
        }
    }

    /// Sends a DTLS record of application data.
    fn send_data(&mut self, now: Millis) {
        const LENGTH: u8 = 40;
        let mut record = vec![23, 0xfe, 0xfd, 0, 1];
        record.extend(&now.to_be_bytes()[2..]);
        record.extend([0, LENGTH]);
        record.extend(noise(now as usize, LENGTH.into()));
        let route = self.media_route(now);
        self.transmit(now, route, Body::Bytes(record));
    }

    fn may_send(&mut self, now: Millis) -> bool {
        let is_ready = !self.party.is_mute && !self.line.has_zero_bandwidth;
        is_ready
            && now >= self.line.ready_at
            && (self.terms().may_send[self.source.side][self.source.member]
                || self.commits(Kind::SendsThroughHold, now))
    }

    /// Leaves out a packet that the member is not owed.
    fn pass_over(&mut self) {
        if self.call.shares_numbering {
            self.take_sequence_number();
        }
    }

    fn take_sequence_number(&mut self) -> u16 {
        let next = &mut self.stream.numbering.sequence;
        *next = next.wrapping_add(1);
        *next
    }

    /// Sends a packet that the member is owed, unless the fault withholds it.
    fn send_owed(&mut self, unit: Unit, now: Millis) {
        let Some(fault) = self.fault_at(now) else {
            return self.send_rtp(unit, now);
        };
        let is_withheld = match fault.kind {
            Kind::NoCopy | Kind::CopyStops | Kind::ComfortNoiseExcuse => true,
            Kind::LegStops | Kind::LegMissesNewSsrc => true,
            Kind::ThinCopy | Kind::LegThins => !self.fault_random.chance(fault.share),
            _ => false,
        };
        if !is_withheld {
            return self.send_rtp(unit, now);
        }
        self.note_fault(now);
        match fault.kind {
            // The legs of a DUP group keep their numbers in step.
            Kind::LegStops | Kind::LegMissesNewSsrc | Kind::LegThins => self.pass_over(),
            Kind::ComfortNoiseExcuse if self.excused_piece != fault.piece_at(now) => {
                self.excused_piece = fault.piece_at(now);
                self.send_rtp(Unit::new(COMFORT_NOISE, unit.units, NOISE_LEVEL), now);
            }
            _ => {}
        }
    }

    pub(super) fn send_rtp(&mut self, unit: Unit, now: Millis) {
        let mut mid = self.mid();
        if !self.call.repeats_mid && self.stream.mids_delivered >= MIDS_DELIVERED {
            mid = None;
        }
        if self.commits(Kind::OtherMid, now) {
            mid = Some(3 - self.source.member as u8);
        }
        let route = self.media_route(now);
        let rtp = Rtp {
            source: self.source,
            is_received: route.is_received,
            marker: unit.marker,
            payload_type: unit.payload_type,
            sequence: self.take_sequence_number(),
            timestamp: self.stream.numbering.timestamp.wrapping_add(unit.units),
            ssrc: self.stream.numbering.ssrc,
            mid,
            payload: unit.payload,
            redundancy: unit.redundancy,
        };
        self.stream.packets += 1;
        self.stream.octets += unit.payload.len() as u32;
        self.stream.reports_as_sender = 2;
        self.postpone_keep_alive(now);
        if self.transmit(now, route, Body::Rtp(rtp)) {
            self.stream.mids_delivered += 1;
        }
        if self.commits(Kind::BothTuples, now) {
            self.transmit(now, self.second_route(), Body::Rtp(rtp));
        }
    }

    /// The MID of its packets, if the extension was negotiated.
    pub(super) fn mid(&self) -> Option<u8> {
        self.call
            .offers_bundle()
            .then_some(self.source.member as u8)
    }
}
