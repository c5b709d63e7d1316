//! What the pcap and pcapng parsers have in common, and the names of the formats that are not read.

use super::{CaptureError, LinkType};
use crate::base::{Limit, Span, Time};

/// What a parser makes of the bytes at the start of its input.
pub enum Parsed {
    /// A record that is this many bytes long.
    Record(usize, Record),
    Incomplete,
    /// A record of this many bytes, which is over the limit.
    TooLarge(u64),
    Corrupt(&'static str),
}

/// One pcap record or pcapng block, with its bytes given as extents.
pub enum Record {
    Packet(PacketRecord),
    TlsSecrets(Extent),
    Dropped(u64, Span),
    /// Something that Wireshark numbers as a frame and that is not analysed.
    SkippedFrame(&'static str),
    /// The same because of a cap, with the words for what was left out.
    FrameOverLimit(&'static str, &'static Limit),
    /// The file has more than one interface, so its frames may be out of order.
    SeveralInterfaces,
    /// A header or a note, of use only to the parser.
    Metadata,
}

/// A captured packet, before it is given its frame number.
#[derive(Clone, Copy)]
pub struct PacketRecord {
    pub time: Time,
    /// The index of its interface in the section.
    pub interface: u32,
    pub link: LinkType,
    pub data: Extent,
    pub wire_length: u32,
}

/// A part of a record.
#[derive(Clone, Copy)]
pub struct Extent {
    pub offset: usize,
    pub length: usize,
}

/// The byte order of a file's fields.
#[derive(Clone, Copy, Default)]
pub enum ByteOrder {
    #[default]
    Little,
    Big,
}

/// Reads fields that the caller has found to be within `bytes`.
impl ByteOrder {
    #[inline]
    pub fn u16(self, bytes: &[u8], at: usize) -> u16 {
        u16::from_le_bytes(self.field(bytes, at))
    }

    #[inline]
    pub fn u32(self, bytes: &[u8], at: usize) -> u32 {
        let value = u32::from_le_bytes(Self::Little.field(bytes, at));
        match self {
            Self::Little => value,
            Self::Big => value.swap_bytes(),
        }
    }

    pub fn u64(self, bytes: &[u8], at: usize) -> u64 {
        u64::from_le_bytes(self.field(bytes, at))
    }

    #[inline]
    fn field<const N: usize>(self, bytes: &[u8], at: usize) -> [u8; N] {
        let mut field = [0; N];
        field.copy_from_slice(&bytes[at..at + N]);
        if matches!(self, Self::Big) {
            field.reverse();
        }
        field
    }
}

/// Enough of a file to tell its format.
pub const SIGNATURE_BYTES: usize = 24;

const OTHER_FORMATS: &[(&[u8], &str)] = &[
    (b"snoop\0\0\0", "Sun snoop"),
    (b"GMBU", "Microsoft Network Monitor"),
    (b"RTSS", "Microsoft Network Monitor"),
    (b"XCP\0", "NetXRay or Sniffer for Windows"),
    (b"VL\0\0", "NetXRay"),
    (b"TRSNIFF data", "Sniffer for DOS"),
    (b"\x7fver", "Savvius OmniPeek"),
    (b"ObserverPktBuffer", "Viavi Observer"),
    (b"iptrace ", "AIX iptrace"),
    (b"\x05VNF", "Visual Networks"),
    (b"\xaa\xaa\xaa\xaa", "InfoVista 5View"),
    (b"TR\0d\0", "HP-UX nettl"),
    (b"\0\0\0\x01\0\0\0\0\0\x07\xd0\0", "HP-UX nettl"),
    (b"\x01\x10\x4c\0", "Novell LANalyzer"),
    (b"cpse", "Colasoft Capsa"),
    (b"btsnoop\0", "Bluetooth snoop"),
    (b"\0\0\x02\0\x12\x05\0\x10", "Tektronix K12"),
    (b"+---------+------------", "Tektronix K12 (text)"),
    (b"Session Transcript", "Catapult DCT2000"),
    (b"\xac\x01\0\x1c", "Ixia pcap"),
    (b"\xab\x01\0\x1c", "Ixia pcap"),
];

const OTHER_COMPRESSIONS: &[(&[u8], &str)] = &[(b"\xfd7zXZ\0", "xz"), (b"BZh", "bzip2")];

/// Makes the error for a file that begins with `start` and is neither pcap nor pcapng.
pub fn refuse(start: &[u8]) -> CaptureError {
    let find = |table: &[(&[u8], &'static str)]| {
        table
            .iter()
            .find(|(magic, _)| start.starts_with(magic))
            .map(|&(_, name)| name)
    };
    if start.is_empty() {
        CaptureError::Empty
    } else if let Some(format) = find(OTHER_FORMATS).or_else(|| format_without_magic(start)) {
        CaptureError::OtherFormat { format }
    } else if let Some(tool) = find(OTHER_COMPRESSIONS) {
        CaptureError::OtherCompression { tool }
    } else {
        CaptureError::NotACapture
    }
}

/// Names a format that has no magic number, by whether its first record is plausible.
fn format_without_magic(start: &[u8]) -> Option<&'static str> {
    let start: &[u8; 16] = start.first_chunk()?;
    let is_date = |at: usize| {
        (1995..2100).contains(&ByteOrder::Little.u16(start, at))
            && matches!(start[at + 2..], [1..=12, 1..=31, 0..=23, 0..=59, ..])
    };
    if is_date(4) || start[4] == 0 && is_date(5) {
        return Some("TamoSoft CommView");
    }
    const START_OF_1995: u32 = 788_918_400;
    let since_1995 = ByteOrder::Little.u32(start, 4) > START_OF_1995;
    let record_length = ByteOrder::Big.u16(start, 10);
    let wire_length = ByteOrder::Big.u16(start, 14);
    let is_erf = since_1995
        && matches!(start[8] & 0x7f, 2 | 22 | 23 | 27)
        && start[12..14] == [0, 0]
        && record_length
            .checked_sub(wire_length)
            .is_some_and(|overhead| (12..=48).contains(&overhead));
    is_erf.then_some("Endace ERF")
}
