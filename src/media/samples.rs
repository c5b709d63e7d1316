//! A sample of the packets of a DUP leg, to be compared with the other legs.

use std::hash::BuildHasher;

use super::{Rtp, limits};
use crate::base::Time;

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
        if !limits::DUP_SAMPLES.admits(self.kept.len()) && self.stride_bits < u16::BITS - 1 {
            self.stride_bits += 1;
            self.kept
                .retain(|sample| sample.sequence.trailing_zeros() >= self.stride_bits);
        }
        if limits::DUP_SAMPLES.admits(self.kept.len())
            && rtp.sequence().trailing_zeros() >= self.stride_bits
        {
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
