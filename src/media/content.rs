//! What the payloads of a slice were, as far as it takes to tell a copy: size, loudness and marks.

use crate::base::PayloadType;

const PCMU: PayloadType = PayloadType(0);
const PCMA: PayloadType = PayloadType(8);
/// The bits of a G.711 sample below its sign. They grow with the logarithm of its amplitude.
const MAGNITUDE: u8 = 0x7f;
/// How many marks a slice has. A lost packet may take one of them, and seldom takes all.
pub const MARKS: usize = 3;
/// The bits of a mark that are kept. Two marks are equal by chance once in 2,048.
const MARK_BITS: usize = 11;
const MARK_MASK: u64 = (1 << MARK_BITS) - 1;
/// The bits of the least hash that its being the least says nothing about.
const MARK_SHIFT: u32 = 16;
const NO_HASH: u64 = u64::MAX;
/// In the stored summary, these follow the marks.
const HAS_MARKS: u64 = 1 << (MARKS * MARK_BITS);
const HAS_PRIMARY: u64 = HAS_MARKS << 1;
const PRIMARY_SHIFT: u32 = HAS_PRIMARY.trailing_zeros() + 1;

/// The payloads of a slice. It is filled only in calls with a FID group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Content {
    /// Without headers, and for RED without the redundant blocks.
    pub payload_bytes: u32,
    /// G.711 packets that hold silence or low noise.
    pub quiet_packets: u32,
    /// Packets whose loudness is unknown: another codec, or too little was captured.
    pub(super) unread_packets: u32,
    /// For RED, the payload type of the primary blocks, if it could be read.
    pub primary: Option<PayloadType>,
    /// By each of several hashes, the least of any eight aligned bytes of sound. They do not depend
    /// on how the sound was cut into packets, so copies have the same.
    least_hashes: [u64; MARKS],
}

impl Default for Content {
    fn default() -> Self {
        Self::stored(0, 0, 0, 0)
    }
}

impl Content {
    /// The content with this [`Self::summary`].
    pub(super) fn stored(
        payload_bytes: u32,
        quiet_packets: u32,
        unread: u32,
        summary: u64,
    ) -> Self {
        let hash = |which: usize| (summary >> (which * MARK_BITS) & MARK_MASK) << MARK_SHIFT;
        let primary = PayloadType((summary >> PRIMARY_SHIFT) as u8);
        Self {
            payload_bytes,
            quiet_packets,
            unread_packets: unread,
            primary: (summary & HAS_PRIMARY != 0).then_some(primary),
            least_hashes: if summary & HAS_MARKS == 0 {
                [NO_HASH; MARKS]
            } else {
                std::array::from_fn(hash)
            },
        }
    }

    /// The marks and the primary payload type, in one number.
    pub(super) fn summary(&self) -> u64 {
        let packed = |marks: [u16; MARKS]| {
            let last_first = marks.into_iter().rev();
            last_first.fold(1, |bits, mark| bits << MARK_BITS | u64::from(mark))
        };
        let primary = |number: PayloadType| HAS_PRIMARY | u64::from(number.0) << PRIMARY_SHIFT;
        self.marks().map_or(0, packed) | self.primary.map_or(0, primary)
    }

    /// Adds a payload of `length` bytes, of which `captured` could be read.
    pub(super) fn add(&mut self, payload_type: PayloadType, captured: &[u8], length: usize) {
        const LEAST_SAMPLES: usize = 8;
        match quiet_level(payload_type) {
            Some((inverted, level)) if captured.len() >= LEAST_SAMPLES => {
                self.payload_bytes = self.payload_bytes.saturating_add(length as u32);
                if total_magnitude(captured, inverted) < level * captured.len() as u32 {
                    self.quiet_packets = self.quiet_packets.saturating_add(1);
                    return;
                }
            }
            _ => self.add_unread(length),
        }
        self.hash(captured);
    }

    pub(super) fn add_unread(&mut self, length: usize) {
        self.payload_bytes = self.payload_bytes.saturating_add(length as u32);
        self.unread_packets = self.unread_packets.saturating_add(1);
    }

    fn hash(&mut self, payload: &[u8]) {
        const SALT: u64 = 0x5851_f42d_4c95_7f2d;
        const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
        // The second is the least of the inverted hashes, and so the greatest of the plain ones.
        let [mut least, inverted, mut rotated] = self.least_hashes;
        let mut greatest = !inverted;
        for word in payload.as_chunks().0 {
            let word = u64::from_le_bytes(*word);
            // Filling, which repeats after a byte or two, is equal in streams that are not.
            if word != word.rotate_left(u16::BITS) {
                let product = (word ^ SALT).wrapping_mul(MIXER);
                let hash = product ^ (product >> u32::BITS);
                least = least.min(hash);
                greatest = greatest.max(hash);
                rotated = rotated.min(hash.rotate_left(u32::BITS));
            }
        }
        self.least_hashes = [least, !greatest, rotated];
    }

    /// Numbers that slices with the same sound share. Silence has none.
    pub fn marks(&self) -> Option<[u16; MARKS]> {
        let mark = |hash: u64| (hash >> MARK_SHIFT & MARK_MASK) as u16;
        (self.least_hashes[0] != NO_HASH).then(|| self.least_hashes.map(mark))
    }

    /// Whether `quiet_packets` tells of every packet, unless the payloads are encrypted.
    pub fn has_loudness(&self) -> bool {
        self.unread_packets == 0
    }
}

/// The sum of the magnitudes of G.711 samples.
fn total_magnitude(samples: &[u8], inverted: u8) -> u32 {
    /// The sum of this many fits 16 bits, in which it is quickest.
    const BLOCK: usize = 512;
    let magnitude = |sample: &u8| u16::from((sample ^ inverted) & MAGNITUDE);
    let sum = |block: &[u8]| u32::from(block.iter().map(magnitude).sum::<u16>());
    samples.chunks(BLOCK).map(sum).sum()
}

/// For G.711, the bits that are sent inverted, and the mean magnitude of sound at -39 dBov.
fn quiet_level(payload_type: PayloadType) -> Option<(u8, u32)> {
    match payload_type {
        PCMU => Some((0xff, 0x20)),
        PCMA => Some((0x55, 0x18)),
        _ => None,
    }
}

/// The payload type and the offset of the primary block of a RED payload (RFC 2198 §3).
pub(super) fn primary_block(payload: &[u8]) -> Option<(PayloadType, usize)> {
    const ANOTHER_FOLLOWS: u8 = 0x80;
    const BLOCK_HEADER_BYTES: usize = 4;
    const LENGTH_MASK: u16 = 0x03ff;
    let mut at = 0;
    let mut redundant_bytes = 0;
    while payload.get(at)? & ANOTHER_FOLLOWS != 0 {
        redundant_bytes += usize::from(super::u16_at(payload, at + 2)? & LENGTH_MASK);
        at += BLOCK_HEADER_BYTES;
    }
    Some((PayloadType(payload[at]), at + 1 + redundant_bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn content(payload_type: PayloadType, bytes: &[u8], packet_size: usize) -> Content {
        let mut content = Content::default();
        for packet in bytes.chunks(packet_size) {
            content.add(payload_type, packet, packet.len());
        }
        content
    }

    fn sound(seed: u32) -> Vec<u8> {
        let sample = |n: u32| (n.wrapping_mul(n ^ seed).wrapping_mul(2_654_435_761) >> 13) as u8;
        (1000..10_600).map(sample).collect()
    }

    #[test]
    fn marks_survive_other_packet_sizes_and_storing() {
        let mut original = content(PCMU, &sound(1), 160);
        original.primary = Some(PCMU);
        let marks = original.marks().unwrap();
        assert_eq!(content(PCMU, &sound(1), 240).marks(), Some(marks));
        let stored = Content::stored(0, 0, 0, original.summary());
        assert_eq!((stored.marks(), stored.primary), (Some(marks), Some(PCMU)));
        assert_ne!(content(PCMU, &sound(2), 160).marks(), Some(marks));
    }

    #[test]
    fn silence_and_hiss_are_quiet_in_both_laws() {
        for (law, hiss) in [
            (PCMU, [0xff, 0x7b, 0xf4, 0x7e]),
            (PCMA, [0xd5, 0x55, 0xd1, 0x5c]),
        ] {
            let quiet = content(law, &hiss.repeat(80), 160);
            assert_eq!((quiet.quiet_packets, quiet.marks()), (2, None));
            assert_eq!(content(law, &sound(1), 160).quiet_packets, 0);
        }
    }

    #[test]
    fn the_primary_block_of_red_follows_the_redundant_ones() {
        let red = [0x80, 0x05, 0x00, 0x02, 0x08, 1, 1, 9, 9];
        assert_eq!(primary_block(&red), Some((PCMA, 7)));
        assert_eq!(primary_block(&red[..3]), None);
    }
}
