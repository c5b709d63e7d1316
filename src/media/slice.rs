//! What a stream carried in about one second. This is all the evidence that wire rules have.
//!
//! Capture time is cut into cells of 1.07 s, the same for every stream, and each cell into 16
//! ticks. A slice holds the packets of one payload type in one cell:
//!
//! ```text
//! cells     |       7       |       8       |       9       |
//! packets    ||||||||||          |||||||| ¦¦¦|||||    ||||||
//! slices    [ PCMU  ]           [ PCMU  ]    [ PCMU         ]
//!                                        [DTMF]
//! ```
//!
//! A slice also ends at each offer and answer, so that its packets fall under one exchange.

use std::time::Duration;

use super::content::Content;
use crate::base::{PayloadType, Span, Stamp, Time};

const CELL_BITS: u32 = 30;
const TICK_BITS: u32 = 26;
const TICKS: u32 = u16::BITS;

/// About one second of capture time. The length is a power of two, so that a shift finds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cell(pub u64);

impl Cell {
    pub const LENGTH: Duration = Duration::from_nanos(1 << CELL_BITS);

    #[inline]
    pub fn of(time: Time) -> Self {
        Self(time.0 >> CELL_BITS)
    }

    pub fn span(self) -> Span {
        let start = self.0 << CELL_BITS;
        Span::new(Time(start), Time(start | ((1 << CELL_BITS) - 1)))
    }
}

/// The captured packets of one payload type in one cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slice {
    pub payload_type: PayloadType,
    pub first: Stamp,
    pub last: Time,
    pub packets: u32,
    /// Of RTP, headers included.
    pub bytes: u32,
    /// The sequence numbers that its packets passed over. They excuse an absence, and are no packets.
    pub lost: u32,
    /// Its packets that an earlier slice counts as lost. Finishing the timeline sets that right.
    pub(super) late: u32,
    /// The RTP timestamp of its first packet.
    pub timestamp: u32,
    /// The least advance of the RTP timestamp from one packet to the next; `u32::MAX` for none.
    pub step: u32,
    pub content: Content,
    /// Bit n is set if tick n of the cell had a packet.
    ticks: u16,
}

/// The numbers of a slice, as a long call stores them.
pub(super) type Row = [u64; 16];

const NANOS_PER_MICRO: u64 = 1_000;
const NANOS_PER_MILLI: u64 = 1_000_000;

impl Slice {
    /// A stored slice may seem to begin up to this much earlier than it did.
    pub const RESOLUTION: Duration = Duration::from_micros(1);

    /// A slice that is about to get its first packet.
    pub(super) fn new(payload_type: PayloadType, first: Stamp, timestamp: u32) -> Self {
        Self {
            payload_type,
            first,
            last: first.time,
            packets: 0,
            bytes: 0,
            lost: 0,
            late: 0,
            timestamp,
            step: u32::MAX,
            content: Content::default(),
            ticks: 0,
        }
    }

    /// Counts a packet. One that was captured out of order counts at the time of the latest.
    #[inline]
    pub(super) fn add(&mut self, time: Time, bytes: u32, timestamp_advance: u32) {
        self.last = self.last.max(time);
        self.ticks |= 1 << ((self.last.0 >> TICK_BITS) as u32 % TICKS);
        self.packets = self.packets.saturating_add(1);
        self.bytes = self.bytes.saturating_add(bytes);
        if timestamp_advance != 0 {
            self.step = self.step.min(timestamp_advance);
        }
    }

    #[inline]
    pub fn cell(&self) -> Cell {
        Cell::of(self.last)
    }

    /// From its first packet to its last.
    pub fn span(&self) -> Span {
        Span::new(self.first.time, self.last)
    }

    /// The length of the ticks that had a packet.
    pub fn active_time(&self) -> Duration {
        Cell::LENGTH / TICKS * self.ticks.count_ones()
    }

    /// The stretches in which packets came, to the tick.
    pub fn activity(&self) -> impl Iterator<Item = Span> + Clone + use<> {
        let whole = self.span();
        let cell_start = self.cell().span().start.0;
        let mut ticks = u32::from(self.ticks);
        std::iter::from_fn(move || {
            if ticks == 0 {
                return None;
            }
            let first = ticks.trailing_zeros();
            let after = first + (ticks >> first).trailing_ones();
            ticks &= u32::MAX << after;
            let start = Time(cell_start + (u64::from(first) << TICK_BITS));
            let end = Time(cell_start + ((u64::from(after) << TICK_BITS) - 1));
            Some(Span::new(
                start.clamp(whole.start, whole.end),
                end.clamp(whole.start, whole.end),
            ))
        })
    }

    /// Sizes are stored as a mean and a remainder, because those stay the same in a steady stream.
    pub(super) fn to_row(self) -> Row {
        let packets = self.packets.max(1);
        let micros = self.first.time.0 / NANOS_PER_MICRO;
        // The first seven columns share one byte of the mask, so they are those that change most.
        [
            micros,
            self.first.frame,
            self.timestamp.into(),
            (self.last.0 - micros * NANOS_PER_MICRO) / NANOS_PER_MILLI,
            self.packets.into(),
            self.content.summary(),
            self.ticks.into(),
            (self.bytes / packets).into(),
            (self.bytes % packets).into(),
            self.lost.into(),
            (self.content.payload_bytes / packets).into(),
            (self.content.payload_bytes % packets).into(),
            self.content.quiet_packets.into(),
            u64::from(self.late) << 1 | u64::from(self.content.unread_packets > 0),
            self.step.into(),
            self.payload_type.0.into(),
        ]
    }

    pub(super) fn from_row(row: Row) -> Self {
        let [
            micros,
            frame,
            timestamp,
            millis,
            packets,
            summary,
            ticks,
            rest @ ..,
        ] = row;
        let [
            size,
            more_bytes,
            lost,
            payload_size,
            more_payload,
            rest @ ..,
        ] = rest;
        let [quiet, late_and_unread, step, payload_type] = rest;
        let (late, unread) = (late_and_unread >> 1, late_and_unread & 1);
        let time = Time(micros * NANOS_PER_MICRO);
        let last = Time(time.0 + millis * NANOS_PER_MILLI);
        let payload_bytes = payload_size * packets + more_payload;
        Self {
            payload_type: PayloadType(payload_type as u8),
            first: Stamp { frame, time },
            last,
            packets: packets as u32,
            bytes: (size * packets + more_bytes) as u32,
            lost: lost as u32,
            late: late as u32,
            timestamp: timestamp as u32,
            step: step as u32,
            content: Content::stored(payload_bytes as u32, quiet as u32, unread as u32, summary),
            ticks: ticks as u16,
        }
    }
}
