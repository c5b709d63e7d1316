//! Numbers that name something, each with a type of its own so that one cannot stand for another.

use std::fmt;
use std::num::ParseIntError;
use std::str::FromStr;

/// The synchronisation source of an RTP stream (RFC 3550 §3).
///
/// It is shown in hexadecimal, as Wireshark shows it, and parsed from the decimal form of SDP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ssrc(pub u32);

impl fmt::Display for Ssrc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#010x}", self.0)
    }
}

impl FromStr for Ssrc {
    type Err = ParseIntError;

    fn from_str(decimal: &str) -> Result<Self, Self::Err> {
        decimal.parse().map(Self)
    }
}

/// The number that ties RTP packets to a format of their m-line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PayloadType(pub u8);

impl fmt::Display for PayloadType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for PayloadType {
    type Err = ParseIntError;

    fn from_str(decimal: &str) -> Result<Self, Self::Err> {
        decimal.parse().map(Self)
    }
}

/// Declares a position in one kind of list, counted from 0. It can be the key of a `TiVec`.
macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub usize);

        impl From<usize> for $name {
            #[inline]
            fn from(position: usize) -> Self {
                Self(position)
            }
        }

        impl From<$name> for usize {
            #[inline]
            fn from(index: $name) -> Self {
                index.0
            }
        }
    };
}

index_type! {
    /// The position of a session in its call.
    SessionIndex
}

index_type! {
    /// The position of a group in its session.
    GroupIndex
}

index_type! {
    /// The position of an exchange in its dialog.
    ExchangeIndex
}

index_type! {
    /// The position of an m-line in its SDP. It is the same in every offer and answer of a dialog.
    SectionIndex
}

impl ExchangeIndex {
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

impl SectionIndex {
    /// The position as a reader counts m-lines, from 1.
    pub fn ordinal(self) -> usize {
        self.0 + 1
    }
}

/// A description stores positions in 16 bits, which is more than its m-lines need.
impl From<u16> for SectionIndex {
    #[inline]
    fn from(position: u16) -> Self {
        Self(position.into())
    }
}
