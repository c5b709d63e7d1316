//! Codecs, and payloads that are cut from tables so that no packet allocates.

use std::sync::LazyLock;

use crate::random::{Millis, Random, SECOND};

pub const COMFORT_NOISE: u8 = 13;
pub const RTX: u8 = 97;
pub const RED: u8 = 99;
pub const DTMF: u8 = 101;
/// A payload type that no m-line lists.
pub const UNLISTED: u8 = 20;

/// A prime, so that no two packets of a call begin at the same place in a table.
const TABLE_PERIOD: usize = 262_139;
const LONGEST_PAYLOAD: usize = 2048;
/// The peaks of 16-bit samples: about -21 and -60 dBFS on average.
const SPEECH_PEAK: i64 = 5000;
const HISS_PEAK: i64 = 56;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    Pcmu,
    Pcma,
    G729,
    Opus,
    Vp8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sound {
    Speech,
    Hiss,
    Silence,
}

impl Codec {
    pub fn payload_type(self) -> u8 {
        match self {
            Self::Pcmu => 0,
            Self::Pcma => 8,
            Self::G729 => 18,
            Self::Opus => 111,
            Self::Vp8 => 96,
        }
    }

    pub fn encoding(self) -> &'static str {
        match self {
            Self::Pcmu => "PCMU/8000",
            Self::Pcma => "PCMA/8000",
            Self::G729 => "G729/8000",
            Self::Opus => "opus/48000/2",
            Self::Vp8 => "VP8/90000",
        }
    }

    pub fn clock_rate(self) -> i64 {
        match self {
            Self::Pcmu | Self::Pcma | Self::G729 => 8000,
            Self::Opus => 48_000,
            Self::Vp8 => 90_000,
        }
    }

    /// The RTP timestamp units in a time.
    pub fn units(self, time: Millis) -> u32 {
        (time * self.clock_rate() / SECOND) as u32
    }

    /// Whether a capture shows how loud it is.
    pub fn is_g711(self) -> bool {
        matches!(self, Self::Pcmu | Self::Pcma)
    }

    /// The payload for a stretch of a recording. Equal stretches have equal bytes, however they
    /// are cut into packets.
    pub fn encode(self, sound: Sound, start: Millis, length: Millis) -> &'static [u8] {
        const G711_BYTES_PER_MILLISECOND: Millis = 8;
        static MU_LAW: LazyLock<[Vec<u8>; 3]> = LazyLock::new(|| recordings(mu_law));
        static A_LAW: LazyLock<[Vec<u8>; 3]> = LazyLock::new(|| recordings(a_law));
        let recordings = match self {
            Self::Pcmu => &*MU_LAW,
            Self::Pcma => &*A_LAW,
            Self::G729 | Self::Opus | Self::Vp8 => return noise(start as usize, length as usize),
        };
        let start = (start * G711_BYTES_PER_MILLISECOND) as usize % TABLE_PERIOD;
        let length = (length * G711_BYTES_PER_MILLISECOND) as usize;
        &recordings[sound as usize][start..start + length]
    }
}

/// Bytes with no pattern, as compressed or encrypted data has.
pub fn noise(start: usize, length: usize) -> &'static [u8] {
    static NOISE: LazyLock<Vec<u8>> = LazyLock::new(|| table(|random| random.bits() as u8));
    &NOISE[start % TABLE_PERIOD..][..length]
}

/// A table for each [`Sound`].
fn recordings(compress: fn(i64) -> u8) -> [Vec<u8>; 3] {
    [SPEECH_PEAK, HISS_PEAK, 0].map(|peak| table(|random| compress(random.between(-peak..=peak))))
}

/// One period, and then its beginning again, so that a payload never has to wrap.
fn table(mut byte: impl FnMut(&mut Random) -> u8) -> Vec<u8> {
    let mut random = Random::new(0);
    let mut bytes: Vec<u8> = (0..TABLE_PERIOD).map(|_| byte(&mut random)).collect();
    bytes.extend_from_within(..LONGEST_PAYLOAD);
    bytes
}

fn mu_law(sample: i64) -> u8 {
    const BIAS: i64 = 132;
    let sign = if sample < 0 { 0x80 } else { 0 };
    let magnitude = sample.abs() + BIAS;
    let segment = magnitude.ilog2() - 7;
    let step = (magnitude >> (segment + 3)) as u8 & 0x0f;
    !(sign | (segment as u8) << 4 | step)
}

fn a_law(sample: i64) -> u8 {
    const EVEN_BITS: u8 = 0x55;
    let sign = if sample < 0 { 0 } else { 0x80 };
    let magnitude = sample.abs();
    let segment = (magnitude | 0xff).ilog2() - 7;
    let step = (magnitude >> (segment.max(1) + 3)) as u8 & 0x0f;
    (sign | (segment as u8) << 4 | step) ^ EVEN_BITS
}
