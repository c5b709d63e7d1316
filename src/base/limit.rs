//! Caps on what input can make the program hold or do.
//!
//! A cap is one value with its name. The `Skipped` line that counts what passed it, and its row in
//! `docs/limits.md`, are both made from that value.

use std::fmt;

/// A cap, and the words for what it bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    pub max: usize,
    is_bytes: bool,
    /// What follows the number: "RTP streams in a call", or after a size, "for one SDP".
    what: &'static str,
    /// What happens beyond it, in whole sentences, if that is more than being counted.
    pub beyond: &'static str,
}

impl Limit {
    /// A cap on a number of things, which reads "512 RTP streams in a call".
    pub const fn count(max: usize, what: &'static str) -> Self {
        Self {
            max,
            is_bytes: false,
            what,
            beyond: "",
        }
    }

    /// A cap on a size, which reads "1 MiB for one SDP".
    pub const fn bytes(max: usize, what: &'static str) -> Self {
        Self {
            is_bytes: true,
            ..Self::count(max, what)
        }
    }

    /// Says, for the manual, what happens beyond the cap.
    pub const fn beyond(self, beyond: &'static str) -> Self {
        Self { beyond, ..self }
    }

    /// Whether a table that holds `length` things has room for one more.
    #[inline]
    pub const fn admits(self, length: usize) -> bool {
        length < self.max
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const KIB: usize = 1 << 10;
        const MIB: usize = 1 << 20;
        let Self { max, what, .. } = *self;
        if !self.is_bytes {
            write!(f, "{max} {what}")
        } else if max.is_multiple_of(MIB) {
            write!(f, "{} MiB {what}", max / MIB)
        } else if max.is_multiple_of(KIB) {
            write!(f, "{} KiB {what}", max / KIB)
        } else {
            write!(f, "{max} bytes {what}")
        }
    }
}

/// Declares the caps of a folder as constants, and lists them in `ALL` for the manual.
macro_rules! limits {
    ($($(#[$doc:meta])* $name:ident = $limit:expr;)*) => {
        $($(#[$doc])* pub const $name: $crate::base::Limit = $limit;)*

        #[cfg(test)]
        pub const ALL: &[$crate::base::Limit] = &[$($name),*];
    };
}

pub(crate) use limits;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_reads_as_its_number_and_its_name() {
        assert_eq!(Limit::count(16, "legs").to_string(), "16 legs");
        assert_eq!(Limit::bytes(2 << 20, "of SDP").to_string(), "2 MiB of SDP");
        assert_eq!(Limit::bytes(2048, "of SDP").to_string(), "2 KiB of SDP");
        assert_eq!(Limit::bytes(100, "of SDP").to_string(), "100 bytes of SDP");
    }
}
