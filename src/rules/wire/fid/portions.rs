//! Turns what two FID members got of one codec into seconds of media that can be compared.
//!
//! Copies may be cut into packets of different lengths. A copy that lacks every second packet looks
//! like one with packets twice as long, except that its payloads are no larger. So the length of a
//! copy's packets is taken from their size wherever that is possible, and from their timestamps
//! only where it is not.

use super::flow::Delivery;
use super::outages::is_jump_of_both;
use crate::base::{Span, Spans};
use crate::media::{Cell, Slice};
use crate::rules::wire::period::packets_in;
use crate::rules::wire::shortfall::{self, Loss, Portion, Shortfall};

/// The share of a copy that may be missing, for the jitter of packets across cells.
const TOLERANCE: f64 = 0.03;
/// No audio packet lasts longer (RFC 3551 §4.2).
const LONGEST_PACKET: f64 = 0.2;
const USUAL_PACKET: f64 = 0.02;
/// What a DTMF packet counts for, so that the packets of two or three digits make a fault.
const EVENT_PACKET: f64 = 0.08;
/// Payloads whose mean sizes are within this ratio hold the same length of sound.
const EQUAL_SIZES: f64 = 1.1;
const CONSTANT_RATE_CODECS: &[&str] = &["PCMU", "PCMA", "G722", "L8", "L16", "L24", "GSM"];

/// What amounts are compared by.
#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    /// The length of the sound.
    Sound,
    /// Whether a DTMF event came at all, since each member may get its updates at its own pace.
    Events,
    /// Whether pictures came at all.
    Pictures,
    /// The bytes of the pictures, which are equal only if one encoder serves both members.
    PictureBytes,
}

/// What two members got of one codec during one period.
pub struct Pair<'a, 'd> {
    pub original: &'d [&'d Delivery<'a>],
    pub copy: &'d [&'d Delivery<'a>],
}

impl Pair<'_, '_> {
    pub fn shortfall(&self, measure: Measure, judged: &Spans) -> Shortfall {
        let scale = Scale::new(self, measure);
        let original = self.original.iter().map(|own| scale.of_original(own));
        let original = shortfall::of_original(original);
        let copy = shortfall::of_copy(self.copy.iter().map(|own| scale.of_copy(own)));
        let losses = self
            .copy
            .iter()
            .flat_map(|own| scale.losses(own, self.original));
        let losses: Vec<Loss> = losses.collect();
        shortfall::compare(&original, &copy, &losses, judged, TOLERANCE)
    }

    /// Whether the packets of both members are about as large.
    pub fn has_equal_sizes(&self) -> bool {
        // The size of RED that cannot be read takes in its redundant blocks.
        let is_padded = |own: &[&Delivery<'_>]| own.iter().any(|own| own.unread_red().is_some());
        is_padded(self.original) == is_padded(self.copy)
            && are_equal(mean_size(self.original), mean_size(self.copy))
    }
}

/// Says how many seconds of media a packet of either member stands for.
struct Scale<'a> {
    measure: Measure,
    /// The slices of the original, in order, each with the seconds in one of its packets.
    original: Vec<(&'a Slice, f64)>,
    has_equal_sizes: bool,
    is_constant_rate: bool,
    seconds_per_byte: f64,
}

impl<'a> Scale<'a> {
    fn new(pair: &Pair<'a, '_>, measure: Measure) -> Self {
        let mut original = Vec::new();
        for delivery in pair.original {
            let usual = usual_packet_time(delivery);
            let timed = |slice| (slice, packet_time(delivery, slice).min(usual));
            original.extend(delivery.slices().map(timed));
        }
        original.sort_by_key(|(slice, _)| slice.cell());
        let is_constant_rate = pair.original.iter().chain(pair.copy).all(|delivery| {
            let name = delivery.codec.map_or("", |codec| codec.name);
            let mut names = CONSTANT_RATE_CODECS.iter();
            delivery.is_readable() && names.any(|known| known.eq_ignore_ascii_case(name))
        });
        let sending = pair.original.iter().map(|own| own.sending().total());
        let bytes = original
            .iter()
            .map(|(slice, _)| f64::from(slice.content.payload_bytes));
        Self {
            measure,
            has_equal_sizes: pair.has_equal_sizes(),
            is_constant_rate,
            seconds_per_byte: sending.map(|time| time.as_secs_f64()).sum::<f64>()
                / bytes.sum::<f64>().max(1.0),
            original,
        }
    }

    fn of_original(&self, delivery: &Delivery<'a>) -> Vec<Portion> {
        let usual = usual_packet_time(delivery);
        let seconds = |slice: &Slice| match self.measure {
            Measure::Sound => packet_time(delivery, slice).min(usual),
            Measure::Events => EVENT_PACKET,
            Measure::Pictures => Cell::LENGTH.as_secs_f64() / f64::from(slice.packets),
            Measure::PictureBytes => self.seconds_per_byte * size(slice),
        };
        let portion = |slice| portion(delivery, slice, seconds(slice));
        delivery.slices().map(portion).collect()
    }

    fn of_copy(&self, delivery: &Delivery<'a>) -> Vec<Portion> {
        let usual = usual_packet_time(delivery);
        let portion = |slice| portion(delivery, slice, self.copy_packet(delivery, slice, usual));
        delivery.slices().map(portion).collect()
    }

    /// The seconds in one packet of a copy's slice.
    fn copy_packet(&self, delivery: &Delivery<'a>, slice: &Slice, usual: f64) -> f64 {
        /// More than any cell can owe.
        const PLENTY: f64 = 1e3;
        match self.measure {
            Measure::Events | Measure::Pictures => return PLENTY,
            Measure::PictureBytes => return self.seconds_per_byte * size(slice),
            Measure::Sound => {}
        }
        let beside = self
            .original
            .binary_search_by_key(&slice.cell(), |(own, _)| own.cell());
        match beside.ok().map(|position| self.original[position]) {
            Some((original, seconds)) if self.is_constant_rate => {
                seconds * size(slice) / size(original).max(1.0)
            }
            Some((original, seconds))
                if self.has_equal_sizes && are_equal(size(slice), size(original)) =>
            {
                seconds
            }
            _ => packet_time(delivery, slice).max(usual),
        }
    }

    /// The gaps in the sequence numbers of a copy, which those of its original do not have.
    fn losses(&self, delivery: &Delivery<'a>, original: &[&Delivery<'a>]) -> Vec<Loss> {
        /// A jump of more than this many times what its gap could hold is a new numbering.
        const PLAUSIBLE: f64 = 3.0;
        let usual = usual_packet_time(delivery);
        let Some(fullest) = delivery.slices().max_by_key(|slice| slice.packets) else {
            return Vec::new();
        };
        let highest_rate = f64::from(fullest.packets).max(1.0 / USUAL_PACKET);
        let mut losses = Vec::new();
        let mut previous: Option<&Slice> = None;
        for slice in delivery.media.stream.rtp.slices() {
            let from = previous
                .replace(slice)
                .map_or(slice.first.time, |before| before.last);
            let span = Span::new(from.min(slice.first.time), slice.last);
            let could_hold = highest_rate * (span.length() + Cell::LENGTH).as_secs_f64();
            let theirs = original.iter().flat_map(|own| {
                let all = own.media.stream.rtp.slices();
                let before = |time| all.partition_point(|theirs| theirs.first.time < time);
                let time = slice.first.time;
                &all[before(time - Cell::LENGTH)..before(time + Cell::LENGTH)]
            });
            if slice.lost > 0
                && f64::from(slice.lost) <= PLAUSIBLE * could_hold
                && !is_jump_of_both(slice.lost, slice.first.time, theirs)
            {
                let is_own = slice.payload_type == delivery.payload_type;
                let packet = |like| self.copy_packet(delivery, like, usual);
                let seconds = packet(if is_own { slice } else { fullest }).max(packet(fullest));
                losses.push(Loss {
                    span,
                    seconds: f64::from(slice.lost) * seconds,
                });
            }
        }
        losses
    }
}

fn portion(delivery: &Delivery<'_>, slice: &Slice, packet_seconds: f64) -> Portion {
    let quiet = if delivery.is_readable() {
        slice.content.quiet_packets
    } else {
        0
    };
    Portion {
        cell: slice.cell(),
        first: slice.first,
        all: f64::from(slice.packets) * packet_seconds,
        loud: f64::from(slice.packets.saturating_sub(quiet)) * packet_seconds,
    }
}

/// The seconds of sound in one packet of a slice, by its timestamps.
pub fn packet_time(delivery: &Delivery<'_>, slice: &Slice) -> f64 {
    let clock_rate = delivery.codec.map_or(0, |codec| codec.clock_rate).max(1);
    (f64::from(slice.step) / f64::from(clock_rate)).min(LONGEST_PACKET)
}

/// The median packet time of a delivery.
pub fn usual_packet_time(delivery: &Delivery<'_>) -> f64 {
    let timed = delivery.slices().filter(|slice| slice.step != u32::MAX);
    let mut times: Vec<f64> = timed.map(|slice| packet_time(delivery, slice)).collect();
    times.sort_unstable_by(f64::total_cmp);
    times.get(times.len() / 2).copied().unwrap_or(USUAL_PACKET)
}

/// The mean size of a slice's payloads.
fn size(slice: &Slice) -> f64 {
    f64::from(slice.content.payload_bytes) / f64::from(slice.packets)
}

fn mean_size(deliveries: &[&Delivery<'_>]) -> f64 {
    let slices = || deliveries.iter().flat_map(|delivery| delivery.slices());
    let bytes = slices().map(|slice| f64::from(slice.content.payload_bytes));
    bytes.sum::<f64>() / packets_in(slices()).max(1) as f64
}

fn are_equal(a: f64, b: f64) -> bool {
    a.max(b) <= a.min(b) * EQUAL_SIZES
}
