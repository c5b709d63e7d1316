//! Writes SIP, SDP, RTP, RTCP, SRTP, STUN, frames and capture files.
//!
//! This module is public only so that the project's own tests can reach it. It is not covered by
//! the compatibility promise, and may change in any release.
//!
//! The builders do not check that what they write conforms, because a tester must be able to send
//! what is wrong. They refuse only a value that the format cannot hold.

pub mod capture;
pub mod frame;
pub mod rtcp;
pub mod rtp;
pub mod sdp;
pub mod sip;
pub mod srtp;
pub mod stun;
#[cfg(any(test, feature = "test-support"))]
pub mod testing;
#[cfg(test)]
mod tests;

pub use crate::base::{PayloadType, Ssrc, Time};

/// RTP, RTCP and STUN count and align their parts in words of this many bytes.
const WORD: usize = 4;

/// Why a packet cannot be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("{0} does not fit its field")]
    DoesNotFit(&'static str),
    #[error("one address is IPv4 and the other is IPv6")]
    MixedAddressFamilies,
}

/// Converts a length or a count to the type of its field. `what` names it in the error.
fn field<T: TryFrom<usize>>(value: usize, what: &'static str) -> Result<T, Error> {
    T::try_from(value).map_err(|_| Error::DoesNotFit(what))
}

/// Converts a value for a field that is narrower than a byte.
fn bit_field(value: usize, bits: u32, what: &'static str) -> Result<u8, Error> {
    if value >= 1 << bits {
        return Err(Error::DoesNotFit(what));
    }
    field(value, what)
}

/// Appends zeros up to the next word boundary.
fn pad_to_word(bytes: &mut Vec<u8>) {
    bytes.resize(bytes.len().next_multiple_of(WORD), 0);
}
