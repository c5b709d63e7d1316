//! Small samples of what a stream carried, enough to tell whether another stream is its copy.

use std::hash::BuildHasher;
use std::time::Duration;

use super::Rtp;
use crate::base::{PayloadType, Span, Time};

const MAX_PAYLOAD_TYPES: usize = 8;
const MAX_MARKS: usize = 64;
/// Copies begin together, so their first packets are compared.
const OPENING: Duration = Duration::from_millis(100);
/// Later, all streams are sampled in the same slices of capture time: 1/64 of every 4.3 s.
const SLICE_BITS: u32 = 26;
const SLICES: u64 = 64;
const MAX_SAMPLES: usize = 128;

/// What was sampled of each payload type.
#[derive(Clone, Debug, Default)]
pub struct Contents(Vec<Content>);

#[derive(Clone, Debug)]
pub struct Content {
    payload_type: PayloadType,
    opening_ends: Time,
    /// They depend on the payload bytes, and hardly on how those were cut into packets.
    pub marks: smallvec::SmallVec<[u64; 6]>,
    /// From the first to the last sampled packet that was not silent.
    pub sound: Option<Span>,
    /// From the first to the last sampled packet that was.
    pub silence: Option<Span>,
}

impl Contents {
    #[inline]
    pub fn add(&mut self, rtp: Rtp<'_>, time: Time) {
        let (payload_type, has_room) = (rtp.payload_type(), self.0.len() < MAX_PAYLOAD_TYPES);
        match self
            .0
            .iter_mut()
            .find(|known| known.payload_type == payload_type)
        {
            Some(known)
                if time < known.opening_ends || (time.0 >> SLICE_BITS).is_multiple_of(SLICES) =>
            {
                known.sample(rtp, time)
            }
            None if has_room => {
                let mut content = Content {
                    payload_type,
                    opening_ends: time + OPENING,
                    marks: Default::default(),
                    sound: None,
                    silence: None,
                };
                content.sample(rtp, time);
                self.0.reserve_exact(1);
                self.0.push(content);
            }
            _ => {}
        }
    }

    pub fn of(&self, payload_type: PayloadType) -> Option<&Content> {
        self.0
            .iter()
            .find(|known| known.payload_type == payload_type)
    }
}

impl Content {
    fn sample(&mut self, rtp: Rtp<'_>, time: Time) {
        let mark = mark(rtp.payload());
        let heard = if mark.is_some() {
            &mut self.sound
        } else {
            &mut self.silence
        };
        heard.get_or_insert(Span::new(time, time)).end = time;
        let new = mark.filter(|mark| self.marks.len() < MAX_MARKS && !self.marks.contains(mark));
        self.marks.extend(new);
    }
}

/// The eight bytes with the lowest hash, so a packet twice as long has the mark of one of its halves.
/// Silence and fixed headers prove nothing, and get none.
fn mark(payload: &[u8]) -> Option<u64> {
    const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
    const INVERSE: u64 = 0xf1de_83e1_9937_733d;
    const SALT: u64 = 0x5851_f42d_4c95_7f2d;
    let words = payload
        .windows(8)
        .filter_map(|window| window.first_chunk().copied().map(u64::from_le_bytes));
    let word = words
        .map(|word| (word ^ SALT).wrapping_mul(MIXER))
        .min()?
        .wrapping_mul(INVERSE)
        ^ SALT;
    let bytes = word.to_le_bytes();
    let distinct = (0..8)
        .filter(|index| !bytes[..*index].contains(&bytes[*index]))
        .count();
    (distinct >= 5).then_some(word)
}

/// One packet, to be paired by sequence number with its duplicate on another leg.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub sequence: u16,
    pub timestamp: u32,
    pub time: Time,
    pub payload_hash: u64,
}

/// The packets whose sequence number is a multiple of a stride that grows with the stream.
#[derive(Clone, Debug, Default)]
pub struct Samples {
    stride_bits: u32,
    pub kept: Vec<Sample>,
}

impl Samples {
    pub fn add(&mut self, rtp: Rtp<'_>, time: Time) {
        if self.kept.len() == MAX_SAMPLES && self.stride_bits < 15 {
            self.stride_bits += 1;
            self.kept
                .retain(|sample| sample.sequence.trailing_zeros() >= self.stride_bits);
        }
        if self.kept.len() < MAX_SAMPLES && rtp.sequence().trailing_zeros() >= self.stride_bits {
            let payload_hash = foldhash::fast::FixedState::default().hash_one(rtp.payload());
            self.kept.push(Sample {
                sequence: rtp.sequence(),
                timestamp: rtp.timestamp(),
                time,
                payload_hash,
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_is_a_piece_of_the_payload_and_survives_reframing() {
        let audio: Vec<u8> = (0..320u32)
            .map(|index| (index.wrapping_mul(index).wrapping_mul(2_654_435_761) >> 13) as u8)
            .collect();
        let whole = mark(&audio).unwrap();
        assert!(audio.windows(8).any(|window| window == whole.to_le_bytes()));
        assert!(audio.chunks(160).any(|half| mark(half) == Some(whole)));
    }

    #[test]
    fn silence_has_no_mark() {
        assert_eq!(mark(&[0xff, 0x7f, 0xfe, 0xff].repeat(40)), None);
    }
}
