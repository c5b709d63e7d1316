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
        [ByteOrder::Little, ByteOrder::Big].into_iter().find_map(|order| {
            let (nanos_per_tick, record_header_bytes) = match order.u32(magic, 0) {
                0xa1b2_c3d4 => (1000, 16),
                0xa1b2_3c4d => (1, 16),
                0xa1b2_cd34 => (1000, 24),
                _ => return None,
            };
            Some(Self { order, nanos_per_tick, record_header_bytes, link: None })
        })
    }

    #[inline]
    pub fn parse(&mut self, bytes: &[u8]) -> Parsed {
        let Some(link) = self.link else { return self.file_header(bytes) };
        let Some(header) = bytes.first_chunk::<16>() else { return Parsed::Incomplete };
        let field = |at| self.order.u32(header, at);
        let data = Extent { offset: self.record_header_bytes, length: field(8) as usize };
        if data.length > MAX_BLOCK_BYTES {
            return Parsed::TooLarge(field(8).into());
        }
        if bytes.len() < data.offset + data.length {
            return Parsed::Incomplete;
        }
        let time = Time(u64::from(field(0)) * 1_000_000_000 + u64::from(field(4)) * self.nanos_per_tick);
        let packet = Packet { time, link, data, wire_length: field(12) };
        Parsed::Record(data.offset + data.length, Record::Packet(packet))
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
