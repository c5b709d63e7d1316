//! Tags, identifiers and keys, all made from one seed so that the user agent needs no I/O.

use sha2::{Digest, Sha256};

/// The secret from which a run makes all its random values.
pub type Seed = [u8; 32];

/// A source of values that nobody can predict without its seed: SHA-256 in counter mode.
pub struct Random {
    seed: Seed,
    counter: u64,
}

impl Random {
    pub fn new(seed: Seed) -> Self {
        Self { seed, counter: 0 }
    }

    /// The next `N` bytes, of which there can be 32 at most.
    pub fn bytes<const N: usize>(&mut self) -> [u8; N] {
        self.counter += 1;
        let block = Sha256::new()
            .chain_update(self.seed)
            .chain_update(self.counter.to_be_bytes());
        let block = block.finalize();
        std::array::from_fn(|position| block[position])
    }

    pub fn number(&mut self) -> u32 {
        u32::from_be_bytes(self.bytes())
    }

    /// Sixteen hexadecimal digits.
    pub fn token(&mut self) -> String {
        hex::encode(self.bytes::<8>())
    }

    /// Another source, which is independent of this one.
    pub fn fork(&mut self) -> Self {
        Self::new(self.bytes())
    }
}
