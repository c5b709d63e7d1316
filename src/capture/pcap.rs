//! The pcap format: either byte order, micro- or nanoseconds, and Kuznetzov's longer records.

use super::LinkType;
use super::format::{ByteOrder, Extent, PacketRecord, Parsed, Record};
use super::limits::BLOCK_BYTES;
use crate::base::Time;

const MICROSECOND_MAGIC: u32 = 0xa1b2_c3d4;
const NANOSECOND_MAGIC: u32 = 0xa1b2_3c4d;
const KUZNETZOV_MAGIC: u32 = 0xa1b2_cd34;

const FILE_HEADER_BYTES: usize = 24;
const LINK_TYPE_AT: usize = 20;

const RECORD_HEADER_BYTES: usize = 16;
const KUZNETZOV_HEADER_BYTES: usize = 24;
// Offsets in a record header.
const SECONDS_AT: usize = 0;
const TICKS_AT: usize = 4;
const CAPTURED_LENGTH_AT: usize = 8;
const WIRE_LENGTH_AT: usize = 12;

/// The parser of one pcap file.
pub struct Pcap {
    order: ByteOrder,
    nanos_per_tick: u64,
    record_header_bytes: usize,
    /// Known once the file header is read.
    link: Option<LinkType>,
}

impl Pcap {
    /// Creates a parser if the file begins with a magic number of pcap.
    pub fn recognise(start: &[u8]) -> Option<Self> {
        let magic = start.get(..4)?;
        [ByteOrder::Little, ByteOrder::Big]
            .into_iter()
            .find_map(|order| {
                let (nanos_per_tick, record_header_bytes) = match order.u32(magic, 0) {
                    MICROSECOND_MAGIC => (1000, RECORD_HEADER_BYTES),
                    NANOSECOND_MAGIC => (1, RECORD_HEADER_BYTES),
                    KUZNETZOV_MAGIC => (1000, KUZNETZOV_HEADER_BYTES),
                    _ => return None,
                };
                Some(Self {
                    order,
                    nanos_per_tick,
                    record_header_bytes,
                    link: None,
                })
            })
    }

    /// Parses the file header or the record at the start of `bytes`.
    #[inline]
    pub fn parse(&mut self, bytes: &[u8]) -> Parsed {
        let Some(link) = self.link else {
            return self.file_header(bytes);
        };
        let Some(header) = bytes.first_chunk::<RECORD_HEADER_BYTES>() else {
            return Parsed::Incomplete;
        };
        let field = |at| self.order.u32(header, at);
        let data = Extent {
            offset: self.record_header_bytes,
            length: field(CAPTURED_LENGTH_AT) as usize,
        };
        if data.length > BLOCK_BYTES.max {
            return Parsed::TooLarge(field(CAPTURED_LENGTH_AT).into());
        }
        if bytes.len() < data.offset + data.length {
            return Parsed::Incomplete;
        }
        let time = Time(
            u64::from(field(SECONDS_AT)) * 1_000_000_000
                + u64::from(field(TICKS_AT)) * self.nanos_per_tick,
        );
        let packet = PacketRecord {
            time,
            interface: 0,
            link,
            data,
            wire_length: field(WIRE_LENGTH_AT),
        };
        Parsed::Record(data.offset + data.length, Record::Packet(packet))
    }

    /// Whether the record headers are longer than the magic number says, as some vendors made them.
    /// The second record shows it.
    pub fn is_vendor_variant(&self, start: &[u8]) -> bool {
        const DAY: u32 = 86_400;
        let Some(first) = start
            .get(FILE_HEADER_BYTES..)
            .filter(|first| first.len() >= RECORD_HEADER_BYTES)
        else {
            return false;
        };
        let second_follows = |extra: usize| {
            let header = first
                .get(self.record_header_bytes + extra..)?
                .get(self.order.u32(first, CAPTURED_LENGTH_AT) as usize..)?;
            let field = |at| {
                header
                    .get(..RECORD_HEADER_BYTES)
                    .map(|header| self.order.u32(header, at))
            };
            Some(
                field(SECONDS_AT)?.abs_diff(self.order.u32(first, SECONDS_AT)) < DAY
                    && (1..=field(WIRE_LENGTH_AT)?).contains(&field(CAPTURED_LENGTH_AT)?),
            )
        };
        let has_date = self.order.u32(first, SECONDS_AT) > 365 * DAY;
        has_date
            && second_follows(0) == Some(false)
            && [4, 8].map(second_follows).contains(&Some(true))
    }

    #[cold]
    fn file_header(&mut self, bytes: &[u8]) -> Parsed {
        if bytes.len() < FILE_HEADER_BYTES {
            return Parsed::Incomplete;
        }
        // The upper half of the field describes a frame check sequence, which IP lengths exclude.
        self.link = Some(LinkType(self.order.u32(bytes, LINK_TYPE_AT) as u16));
        Parsed::Record(FILE_HEADER_BYTES, Record::Metadata)
    }
}
