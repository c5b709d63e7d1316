//! The pcap format: either byte order, micro- or nanoseconds, and Kuznetzov's longer records.

use super::LinkType;
use super::format::{ByteOrder, Extent, Packet, Parsed, Record};
use super::limits::MAX_BLOCK_BYTES;
use crate::base::Time;

const FILE_HEADER_BYTES: usize = 24;

pub struct Pcap {
    order: ByteOrder,
    nanos_per_tick: u64,
    record_header_bytes: usize,
    /// Known once the file header is read.
    link: Option<LinkType>,
}

impl Pcap {
    pub fn recognise(start: &[u8]) -> Option<Self> {
        let magic = start.get(..4)?;
        [ByteOrder::Little, ByteOrder::Big]
            .into_iter()
            .find_map(|order| {
                let (nanos_per_tick, record_header_bytes) = match order.u32(magic, 0) {
                    0xa1b2_c3d4 => (1000, 16),
                    0xa1b2_3c4d => (1, 16),
                    0xa1b2_cd34 => (1000, 24),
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

    #[inline]
    pub fn parse(&mut self, bytes: &[u8]) -> Parsed {
        let Some(link) = self.link else {
            return self.file_header(bytes);
        };
        let Some(header) = bytes.first_chunk::<16>() else {
            return Parsed::Incomplete;
        };
        let field = |at| self.order.u32(header, at);
        let data = Extent {
            offset: self.record_header_bytes,
            length: field(8) as usize,
        };
        if data.length > MAX_BLOCK_BYTES {
            return Parsed::TooLarge(field(8).into());
        }
        if bytes.len() < data.offset + data.length {
            return Parsed::Incomplete;
        }
        let time =
            Time(u64::from(field(0)) * 1_000_000_000 + u64::from(field(4)) * self.nanos_per_tick);
        let packet = Packet {
            time,
            link,
            data,
            wire_length: field(12),
        };
        Parsed::Record(data.offset + data.length, Record::Packet(packet))
    }

    /// Some vendors made the record header longer and kept the magic number. The second record shows it.
    pub fn is_vendor_variant(&self, start: &[u8]) -> bool {
        const DAY: u32 = 86_400;
        let Some(first) = start
            .get(FILE_HEADER_BYTES..)
            .filter(|first| first.len() >= 16)
        else {
            return false;
        };
        let second_follows = |extra: usize| {
            let header = first
                .get(self.record_header_bytes + extra..)?
                .get(self.order.u32(first, 8) as usize..)?;
            let field = |at| header.get(..16).map(|header| self.order.u32(header, at));
            Some(
                field(0)?.abs_diff(self.order.u32(first, 0)) < DAY
                    && (1..=field(12)?).contains(&field(8)?),
            )
        };
        let has_date = self.order.u32(first, 0) > 365 * DAY;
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
        self.link = Some(LinkType(self.order.u32(bytes, 20) as u16));
        Parsed::Record(FILE_HEADER_BYTES, Record::Metadata)
    }
}
