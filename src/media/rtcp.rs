//! Views of the packets in an RTCP datagram (RFC 3550 §6.4 to §6.6).

use super::{SenderInfo, ssrc_at, u16_at, u32_at};
use crate::base::Ssrc;

pub const SENDER_REPORT: u8 = 200;
pub const RECEIVER_REPORT: u8 = 201;
pub const SOURCE_DESCRIPTION: u8 = 202;
/// The version, count, type and length.
pub const HEADER_BYTES: usize = 4;
pub const CNAME_ITEM: u8 = 1;
pub const MID_ITEM: u8 = 15;
/// An SR with no report blocks.
pub const SMALLEST_SENDER_REPORT: usize = 28;

#[derive(Clone, Copy)]
pub struct RtcpPacket<'a> {
    pub kind: u8,
    count: usize,
    /// What follows the four header bytes.
    body: &'a [u8],
}

/// Whether a packet of this type is an SR or an RR.
pub fn is_report(kind: u8) -> bool {
    matches!(kind, SENDER_REPORT | RECEIVER_REPORT)
}

/// The length that the first header states, in bytes.
pub fn first_length(datagram: &[u8]) -> Option<usize> {
    u16_at(datagram, 2).map(|words| 4 * usize::from(words) + 4)
}

/// The packets from the start of the datagram, for as long as they are well formed.
pub fn packets(mut datagram: &[u8]) -> impl Iterator<Item = RtcpPacket<'_>> + Clone {
    std::iter::from_fn(move || {
        let [first @ 128..=191, kind @ 192..=223, ..] = *datagram else {
            return None;
        };
        let packet;
        (packet, datagram) = datagram.split_at_checked(first_length(datagram)?)?;
        Some(RtcpPacket {
            kind,
            count: usize::from(first & 0x1f),
            body: &packet[4..],
        })
    })
}

/// Clear RTCP is filled exactly by its packets. SRTCP never is, because of its trailer.
pub fn is_clear(datagram: &[u8]) -> bool {
    packets(datagram)
        .map(|packet| packet.body.len() + 4)
        .sum::<usize>()
        == datagram.len()
}

impl<'a> RtcpPacket<'a> {
    pub fn ssrc(self) -> Option<Ssrc> {
        ssrc_at(self.body, 0)
    }

    /// The sender information of an SR.
    pub fn sender_info(self) -> Option<SenderInfo> {
        let ntp = u64::from(u32_at(self.body, 4)?) << 32 | u64::from(u32_at(self.body, 8)?);
        Some(SenderInfo {
            ntp,
            timestamp: u32_at(self.body, 12)?,
            packets: u32_at(self.body, 16)?,
        })
    }

    /// Each source that an SR or RR reports on, with the highest sequence number heard from it.
    pub fn report_blocks(self) -> impl Iterator<Item = (Ssrc, u32)> {
        let blocks = self
            .body
            .get(if self.kind == SENDER_REPORT {
                24..
            } else {
                4..
            })
            .unwrap_or_default();
        blocks
            .chunks_exact(24)
            .take(self.count)
            .filter_map(|block| ssrc_at(block, 0).zip(u32_at(block, 8)))
    }

    /// The source, type and text of each SDES item.
    pub fn items(self) -> impl Iterator<Item = (Ssrc, u8, &'a [u8])> {
        let (mut chunk, mut at, mut chunks_left) = (0, 4, self.count);
        std::iter::from_fn(move || {
            while chunks_left > 0 && *self.body.get(at)? == 0 {
                chunk = (at + 1).next_multiple_of(4);
                (at, chunks_left) = (chunk + 4, chunks_left - 1);
            }
            if chunks_left == 0 {
                return None;
            }
            let [kind, length, text @ ..] = self.body.get(at..)? else {
                return None;
            };
            at += 2 + usize::from(*length);
            Some((
                ssrc_at(self.body, chunk)?,
                *kind,
                text.get(..usize::from(*length))?,
            ))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_every_chunk_of_an_sdes_and_tells_clear_from_protected() {
        let sdes = [
            &[0x82, 202, 0, 6][..],
            &[0, 0, 0, 7, 1, 2, b'a', b'b', 0, 0, 0, 0],
            &[0, 0, 0, 8, 15, 1, b'v', 1, 1, b'c', 0, 0],
        ]
        .concat();
        let items: Vec<_> = packets(&sdes).flat_map(RtcpPacket::items).collect();
        assert_eq!(
            items,
            [
                (Ssrc(7), 1, &b"ab"[..]),
                (Ssrc(8), 15, b"v"),
                (Ssrc(8), 1, b"c")
            ]
        );
        assert!(is_clear(&sdes));
        assert!(!is_clear(&[&sdes[..], &[0x80, 0, 0, 1], &[9; 16]].concat()));
    }
}
