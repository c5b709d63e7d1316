//! The pcapng format: sections, interfaces, packets, drop counts and TLS secrets.

use super::LinkType;
use super::format::{ByteOrder, Extent, PacketRecord, Parsed, Record};
use super::limits::{BLOCK_BYTES, INTERFACES};
use crate::base::{Span, Time};

// Block types.
pub const SECTION_HEADER: u32 = 0x0a0d_0d0a;
pub const INTERFACE: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
pub const STATISTICS: u32 = 5;
pub const ENHANCED_PACKET: u32 = 6;
pub const SECRETS: u32 = 10;
/// Journal entries, system call events and custom blocks.
const OTHER_FRAMES: [u32; 6] = [9, 0x204, 0x216, 0x221, 0xbad, 0x4000_0bad];

pub const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
pub const TLS_KEY_LOG: u32 = 0x544c_534b;

pub const OPTION_RESOLUTION: u16 = 9;
const OPTION_TIME_OFFSET: u16 = 14;
const OPTION_PACKET_DROPS: u16 = 4;
const OPTION_INTERFACE_DROPS: u16 = 5;
pub const OPTION_SYSTEM_DROPS: u16 = 7;

/// The type and length that lead a block, and the length that ends it.
const FRAMING_BYTES: usize = 12;
const BLOCK_LENGTH_AT: usize = 4;
// Offsets in a packet block. A statistics block has the first three too.
const INTERFACE_AT: usize = 8;
const TIME_HIGH_AT: usize = 12;
const TIME_LOW_AT: usize = 16;
const CAPTURED_LENGTH_AT: usize = 20;
const WIRE_LENGTH_AT: usize = 24;
const PACKET_DATA_AT: usize = 28;
/// The resolution of an interface that states none.
const MICROSECONDS: u8 = 6;

const UNKNOWN_INTERFACE: &str = "packets of an interface that the file does not describe";
const TOO_SHORT: &str = "a block is too short for its contents";

/// The parser of one pcapng file.
#[derive(Default)]
pub struct Pcapng {
    order: ByteOrder,
    interfaces: Vec<InterfaceDescription>,
    /// From the earliest packet to the latest one read.
    seen: Option<Span>,
    /// Drops that the last packet announced, to be reported after it.
    announced: Option<(u64, Span)>,
}

struct InterfaceDescription {
    link: LinkType,
    snap_length: u32,
    resolution: Resolution,
    offset_nanos: i64,
    drops_reported: u64,
    /// The time of the last statistics block.
    counted_until: Option<Time>,
}

#[derive(Clone, Copy)]
enum Resolution {
    NanosPerTick(u64),
    TicksPerSecond(u128),
}

impl Resolution {
    fn from_option(value: u8) -> Self {
        match u32::from(value) {
            digits @ 0..=9 => Self::NanosPerTick(10u64.pow(9 - digits)),
            digits @ 10..=127 => Self::TicksPerSecond(10u128.saturating_pow(digits)),
            bits => Self::TicksPerSecond(1 << (bits - 128)),
        }
    }
}

impl InterfaceDescription {
    #[inline]
    fn time(&self, high: u32, low: u32) -> Time {
        let ticks = u64::from(high) << 32 | u64::from(low);
        let nanos = match self.resolution {
            Resolution::NanosPerTick(nanos) => ticks.saturating_mul(nanos),
            Resolution::TicksPerSecond(rate) => {
                u64::try_from(u128::from(ticks) * 1_000_000_000 / rate).unwrap_or(u64::MAX)
            }
        };
        Time(nanos.saturating_add_signed(self.offset_nanos))
    }
}

impl Pcapng {
    /// Creates a parser if the file begins with a section header.
    pub fn recognise(start: &[u8]) -> Option<Self> {
        let is_section = start.starts_with(&SECTION_HEADER.to_le_bytes());
        (is_section && (start.len() < FRAMING_BYTES || section_order(start).is_some()))
            .then(Self::default)
    }

    /// Whether the current section describes more than one interface.
    pub fn has_several_interfaces(&self) -> bool {
        self.interfaces.len() > 1
    }

    /// Parses the block at the start of `bytes`.
    #[inline]
    pub fn parse(&mut self, bytes: &[u8]) -> Parsed {
        if self.announced.is_some()
            && let Some((count, span)) = self.announced.take()
        {
            return Parsed::Record(0, Record::Dropped(count, span));
        }
        let Some(header) = bytes.first_chunk::<FRAMING_BYTES>() else {
            return Parsed::Incomplete;
        };
        let kind = self.order.u32(header, 0);
        if kind == SECTION_HEADER {
            let Some(order) = section_order(header) else {
                return Parsed::Corrupt("a section header has no byte order mark");
            };
            self.order = order;
        }
        let length = self.order.u32(header, BLOCK_LENGTH_AT) as usize;
        if length < FRAMING_BYTES {
            return Parsed::Corrupt(TOO_SHORT);
        }
        if length > BLOCK_BYTES.max {
            return Parsed::TooLarge(length as u64);
        }
        // Some old writers leave the padding out of the length.
        let padded = length.next_multiple_of(4);
        let Some(block) = bytes.get(..padded) else {
            return Parsed::Incomplete;
        };
        if (self.order.u32(block, padded - 4) as usize).wrapping_sub(length) > padded - length {
            return Parsed::Corrupt("the two lengths of a block differ");
        }
        let block = &block[..padded - 4];
        let record = if kind == ENHANCED_PACKET {
            self.packet(block, kind)
        } else {
            self.other(block, kind)
        };
        record.map_or(Parsed::Corrupt(TOO_SHORT), |record| {
            Parsed::Record(padded, record)
        })
    }

    #[inline(always)]
    fn packet(&mut self, block: &[u8], kind: u32) -> Option<Record> {
        let order = self.order;
        let header = block.first_chunk::<PACKET_DATA_AT>()?;
        let index = if kind == ENHANCED_PACKET {
            order.u32(header, INTERFACE_AT)
        } else {
            order.u16(header, INTERFACE_AT).into()
        };
        let data = Extent {
            offset: PACKET_DATA_AT,
            length: order.u32(header, CAPTURED_LENGTH_AT) as usize,
        };
        let after_data = block[data.offset..].get(data.length..)?;
        let Some(interface) = self.interfaces.get_mut(index as usize) else {
            return Some(if INTERFACES.admits(index as usize) {
                Record::SkippedFrame(UNKNOWN_INTERFACE)
            } else {
                Record::FrameOverLimit("packets of interfaces", &INTERFACES)
            });
        };
        let time = interface.time(
            order.u32(header, TIME_HIGH_AT),
            order.u32(header, TIME_LOW_AT),
        );
        let before = self.seen.unwrap_or(Span::new(time, time));
        self.seen = Some(Span::new(before.start.min(time), time));
        if after_data.len() >= 4 && kind == ENHANCED_PACKET {
            let count = counter(
                order,
                &after_data[after_data.len() % 4..],
                OPTION_PACKET_DROPS,
            );
            interface.drops_reported = interface.drops_reported.saturating_add(count);
            self.announced = (count > 0).then(|| (count, Span::new(before.end.min(time), time)));
        }
        Some(Record::Packet(PacketRecord {
            time,
            interface: index,
            link: interface.link,
            data,
            wire_length: order.u32(header, WIRE_LENGTH_AT),
        }))
    }

    #[cold]
    fn other(&mut self, block: &[u8], kind: u32) -> Option<Record> {
        match kind {
            SECTION_HEADER => self.interfaces.clear(),
            INTERFACE => self.add_interface(block)?,
            OBSOLETE_PACKET => return self.packet(block, kind),
            SIMPLE_PACKET => return self.simple_packet(block),
            STATISTICS => return self.statistics(block),
            SECRETS => {
                let secrets = block.get(16..)?;
                let length = secrets.get(..self.order.u32(block, 12) as usize)?.len();
                if self.order.u32(block, 8) == TLS_KEY_LOG {
                    return Some(Record::TlsSecrets(Extent { offset: 16, length }));
                }
            }
            _ if OTHER_FRAMES.contains(&kind) => {
                return Some(Record::SkippedFrame("pcapng records that are not packets"));
            }
            _ => {}
        }
        Some(Record::Metadata)
    }

    fn add_interface(&mut self, block: &[u8]) -> Option<()> {
        let order = self.order;
        let options = block.get(16..)?;
        let resolution = option(order, options, OPTION_RESOLUTION).and_then(<[u8]>::first);
        if INTERFACES.admits(self.interfaces.len()) {
            self.interfaces.push(InterfaceDescription {
                link: LinkType(order.u16(block, 8)),
                snap_length: order.u32(block, 12),
                resolution: Resolution::from_option(resolution.copied().unwrap_or(MICROSECONDS)),
                offset_nanos: (counter(order, options, OPTION_TIME_OFFSET) as i64)
                    .saturating_mul(1_000_000_000),
                drops_reported: 0,
                counted_until: None,
            });
        }
        Some(())
    }

    /// Reads a simple packet block. It has no time, so it takes that of the packet before it.
    fn simple_packet(&self, block: &[u8]) -> Option<Record> {
        let available = block.get(12..)?.len();
        let Some(interface) = self.interfaces.first() else {
            return Some(Record::SkippedFrame(UNKNOWN_INTERFACE));
        };
        let wire_length = self.order.u32(block, 8);
        let snap_length = if interface.snap_length == 0 {
            u32::MAX
        } else {
            interface.snap_length
        };
        let data = Extent {
            offset: 12,
            length: available.min(wire_length.min(snap_length) as usize),
        };
        let time = self.seen.unwrap_or_default().end;
        Some(Record::Packet(PacketRecord {
            time,
            interface: 0,
            link: interface.link,
            data,
            wire_length,
        }))
    }

    /// Reads the drops in a statistics block. The counters run from the start of the capture, so a
    /// rise happened since the last such block.
    fn statistics(&mut self, block: &[u8]) -> Option<Record> {
        let order = self.order;
        let options = block.get(20..)?;
        let Some(interface) = self
            .interfaces
            .get_mut(order.u32(block, INTERFACE_AT) as usize)
        else {
            return Some(Record::Metadata);
        };
        let total = counter(order, options, OPTION_INTERFACE_DROPS).saturating_add(counter(
            order,
            options,
            OPTION_SYSTEM_DROPS,
        ));
        let count = total.saturating_sub(interface.drops_reported);
        interface.drops_reported += count;
        let seen = self.seen.unwrap_or_default();
        // Some writers ignore the interface's resolution here, which puts the block before the
        // capture.
        let stated = interface.time(
            order.u32(block, TIME_HIGH_AT),
            order.u32(block, TIME_LOW_AT),
        );
        let end = if stated < seen.start {
            seen.end
        } else {
            stated
        };
        let start = interface.counted_until.replace(end).unwrap_or(seen.start);
        let span = Span::new(start.min(end), end);
        Some(if count > 0 {
            Record::Dropped(count, span)
        } else {
            Record::Metadata
        })
    }
}

fn section_order(header: &[u8]) -> Option<ByteOrder> {
    [ByteOrder::Little, ByteOrder::Big]
        .into_iter()
        .find(|order| order.u32(header, 8) == BYTE_ORDER_MAGIC)
}

fn option(order: ByteOrder, mut options: &[u8], wanted: u16) -> Option<&[u8]> {
    loop {
        let (header, rest) = options.split_at_checked(4)?;
        let length = usize::from(order.u16(header, 2));
        match order.u16(header, 0) {
            0 => return None,
            code if code == wanted => return rest.get(..length),
            _ => options = rest.get(length.next_multiple_of(4)..)?,
        }
    }
}

/// The value of a 64-bit option, or zero.
fn counter(order: ByteOrder, options: &[u8], code: u16) -> u64 {
    option(order, options, code)
        .filter(|value| value.len() == 8)
        .map_or(0, |value| order.u64(value, 0))
}
