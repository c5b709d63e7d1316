//! The record of one RTP stream. Adding a packet is the hottest path of the program.

use smallvec::SmallVec;

use super::content::primary_block;
use super::runs::RUN_GAP;
use super::sequence::{Arrival, Sequence};
use super::timeline::Timeline;
use super::{Rtp, Run, Slice, limits};
use crate::base::{Flow, Host, PayloadType, Ssrc, Stamp, Text, Time, text};
use crate::sdp::PayloadTypes;

/// What a call's SDP makes worth keeping of its RTP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Inspect {
    /// The call will be judged, so the rules need every slice and every sender report.
    pub timeline: bool,
    /// The IDs of the MID header extension; 0 where there is none.
    pub mid_ids: [u8; 4],
    /// The payloads are read, to compare FID copies.
    pub content: bool,
    /// The payload types of unencrypted RED, whose primary block is the content; 0 where there is none.
    pub red_types: [u8; 2],
    /// Each packet goes to the comparison of its call's DUP legs too.
    pub duplicates: bool,
}

/// What one SSRC sent on one 5-tuple.
#[derive(Clone, Debug)]
pub struct RtpStream {
    /// With TURN unwrapped: from the relayed address to the peer, or the reverse.
    pub flow: Flow,
    pub ssrc: Ssrc,
    pub first: Stamp,
    pub last: Stamp,
    /// Without duplicates.
    pub packets: u64,
    pub inspect: Inspect,
    /// The 5-tuple between a TURN client and its server, if that is where the stream was seen.
    pub tunnel: Option<Flow>,
    /// The client of that TURN session sent it.
    pub is_from_turn_client: bool,
    /// Some packet listed contributing sources, as a mixer's do.
    pub is_mixed: bool,
    /// Some header extension was encrypted or cut off.
    pub hides_extension: bool,
    pub mids: SmallVec<[MidSighting; 1]>,
    sequence: Sequence,
    timeline: Timeline,
    runs: SmallVec<[Run; 1]>,
}

/// A value of a header extension that some SDP of the call maps to MID.
#[derive(Clone, Debug)]
pub struct MidSighting {
    pub id: u8,
    pub value: Text,
    pub first: Stamp,
    pub last: Time,
}

impl RtpStream {
    /// A stream with its first packet, which had `length` bytes on the wire.
    pub fn new(flow: Flow, rtp: Rtp<'_>, stamp: Stamp, length: usize, inspect: Inspect) -> Self {
        let mut stream = Self {
            flow,
            ssrc: rtp.ssrc(),
            first: stamp,
            last: stamp,
            packets: 0,
            inspect,
            tunnel: None,
            is_from_turn_client: false,
            is_mixed: false,
            hides_extension: false,
            mids: SmallVec::new(),
            sequence: Sequence::new(rtp.sequence(), rtp.timestamp()),
            timeline: Timeline::default(),
            runs: SmallVec::new(),
        };
        stream.record(rtp, stamp, length, Arrival::IN_TURN, 0);
        stream
    }

    /// Whether a packet at this time carries on without a break.
    #[inline]
    pub fn continues_at(&self, time: Time) -> bool {
        time.is_within(RUN_GAP, self.last.time)
    }

    /// Reads what adding a packet will need, to bring it into the cache. The result means nothing.
    #[inline(always)]
    pub fn prefetch(&self) -> u64 {
        let of_slice = |slice: &Slice| slice.last.0 ^ u64::from(slice.packets);
        let numbers = u64::from(self.ssrc.0 ^ self.sequence.timestamp());
        let slice = self.timeline.slices().first().map_or(0, of_slice);
        self.last.frame ^ u64::from(self.flow.destination.port) ^ numbers ^ slice
    }

    /// Adds a packet, and returns false if it was seen before.
    #[inline]
    pub fn add(&mut self, rtp: Rtp<'_>, stamp: Stamp, length: usize) -> bool {
        let follows_pause = !self.continues_at(stamp.time);
        let advance = rtp.timestamp().wrapping_sub(self.sequence.timestamp());
        let arrival = self
            .sequence
            .arrive(rtp.sequence(), rtp.timestamp(), follows_pause);
        if arrival == Arrival::Duplicate {
            return false;
        }
        self.record(rtp, stamp, length, arrival, advance);
        true
    }

    /// `advance` is how far the packet's timestamp lies after that of the packet before.
    #[inline(always)]
    fn record(&mut self, rtp: Rtp<'_>, stamp: Stamp, length: usize, how: Arrival, advance: u32) {
        self.packets += 1;
        self.last = stamp;
        self.is_mixed |= rtp.contributors() > 0;
        let keep = self.inspect.timeline;
        if self.inspect.content {
            self.end_slice_at_switch_inside_red(rtp);
        }
        let slice = self
            .timeline
            .slice_for(rtp.payload_type(), stamp, rtp.timestamp(), keep);
        slice.add(stamp.time, length as u32, advance);
        match how {
            Arrival::New { skipped } => slice.lost = slice.lost.saturating_add(skipped.into()),
            Arrival::Late if slice.lost > 0 => slice.lost -= 1,
            Arrival::Late => slice.late = slice.late.saturating_add(1),
            Arrival::Duplicate => {}
        }
        if self.inspect.content {
            read_content(slice, rtp, length, self.inspect.red_types);
        }
        if self.inspect.mid_ids[0] != 0 && rtp.has_extension() {
            self.read_mid(rtp, stamp);
        }
    }

    /// Keeps each slice of RED to one codec, as a slice of any other payload type is.
    #[inline(never)]
    fn end_slice_at_switch_inside_red(&mut self, rtp: Rtp<'_>) {
        if is_red(rtp, self.inspect.red_types)
            && let Some((primary, _)) = primary_block(rtp.payload())
            && let Some(open) = self.timeline.open_slice(rtp.payload_type())
            && open.content.primary.is_some_and(|known| known != primary)
        {
            self.start_new_slice();
        }
    }

    fn read_mid(&mut self, rtp: Rtp<'_>, stamp: Stamp) {
        let Ok(elements) = rtp.extensions() else {
            self.hides_extension = true;
            return;
        };
        for (id, value) in elements.filter(|(id, _)| self.inspect.mid_ids.contains(id)) {
            let is_it =
                |known: &&mut MidSighting| known.id == id && known.value.as_bytes() == value;
            if let Some(known) = self.mids.iter_mut().find(is_it) {
                known.last = stamp.time;
            } else if limits::MID_VALUES.admits(self.mids.len()) {
                self.mids.push(MidSighting {
                    id,
                    value: text::from_wire(value).into(),
                    first: stamp,
                    last: stamp.time,
                });
            }
        }
    }

    /// Ends the open slices, because an offer or an answer has been sent.
    pub fn start_new_slice(&mut self) {
        self.timeline.close(self.inspect.timeline);
    }

    /// The sending host. What a TURN client sends is its own, although the server's address is on it.
    pub fn origin(&self) -> Host {
        match self.tunnel {
            Some(tunnel) if self.is_from_turn_client => tunnel.source.host,
            _ => self.flow.source.host,
        }
    }

    /// Makes the slices and the runs ready to be read.
    pub fn finish(&mut self) {
        self.runs = self.timeline.finish();
    }

    /// The packets that the sequence numbers tell of, and the capture lacks.
    pub fn lost(&self) -> u64 {
        self.sequence.expected.saturating_sub(self.packets)
    }

    /// The packets that were lost while it moved to a later stream, with one end of its path changed.
    pub fn lost_in_move_to(&self, later: &Self) -> Option<u16> {
        let keeps_an_end = self.flow.source == later.flow.source
            || self.flow.destination == later.flow.destination;
        if self.ssrc != later.ssrc || !keeps_an_end || later.first.time <= self.last.time {
            return None;
        }
        self.sequence.skipped_until(&later.sequence)
    }

    /// Whether a finished stream looks like RTP. Many protocols begin with RTP's version bits, and
    /// few also count up from packet to packet.
    pub fn is_plausible(&self) -> bool {
        const LEAST_PACKETS: u64 = 4;
        self.packets >= LEAST_PACKETS
            && self.lost() <= self.packets
            && self.sequence.expected * 2 > self.packets
            && self.runs.len() as u64 * 2 <= self.packets
    }

    /// The slices in the order of time. Those from before the call was to be judged are missing.
    pub fn slices(&self) -> &[Slice] {
        self.timeline.slices()
    }

    pub fn is_over_limit(&self) -> bool {
        self.timeline.is_over_limit()
    }

    /// The runs in the order of their start. Those of different payload types may overlap.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// Each payload type once, in order of appearance.
    pub fn payload_types(&self) -> impl Iterator<Item = PayloadType> + Clone {
        let mut seen = PayloadTypes::default();
        let numbers = self.runs.iter().map(|run| run.payload_type);
        numbers.filter(move |number| seen.insert(*number))
    }
}

fn is_red(rtp: Rtp<'_>, red_types: [u8; 2]) -> bool {
    let PayloadType(number) = rtp.payload_type();
    number != 0 && red_types.contains(&number)
}

#[inline(never)]
fn read_content(slice: &mut Slice, rtp: Rtp<'_>, wire_length: usize, red_types: [u8; 2]) {
    let captured = rtp.payload();
    let length = wire_length.saturating_sub(rtp.captured_length() - captured.len());
    if !is_red(rtp, red_types) {
        return slice.content.add(rtp.payload_type(), captured, length);
    }
    match primary_block(captured) {
        Some((primary, start)) if start <= captured.len().min(length) => {
            slice.content.primary = Some(primary);
            slice
                .content
                .add(primary, &captured[start..], length - start);
        }
        _ => slice.content.add_unread(length),
    }
}
