//! The opening of each DTLS handshake on a call's media paths (RFC 6347 §4.2).

use super::{limits, u16_at, u32_at};
use crate::base::{Flow, Stamp};

const HANDSHAKE_RECORD: u8 = 22;
const CLIENT_HELLO: u8 = 1;
const SERVER_HELLO: u8 = 2;
const USE_SRTP: u16 = 14;

#[derive(Clone, Debug)]
pub struct Handshake {
    /// From client to server.
    pub flow: Flow,
    pub stamp: Stamp,
    /// The same in every retransmission, and on every ICE pair that the handshake tries.
    pub random: [u8; 32],
    pub is_answered: bool,
    /// `None` until the whole ClientHello has been read.
    pub offers_srtp: Option<bool>,
    hello: Vec<u8>,
}

#[derive(Debug, Default)]
pub struct Handshakes(pub Vec<Handshake>);

impl Handshakes {
    /// Whether the datagram begins with a handshake record in the clear.
    pub fn is_opening(datagram: &[u8]) -> bool {
        matches!(datagram, [HANDSHAKE_RECORD, 0xfe, _, 0, 0, ..])
    }

    /// Whether the datagram begins with application data, or with a record of DTLS 1.3 that may be.
    pub fn is_data(datagram: &[u8]) -> bool {
        const APPLICATION_DATA: u8 = 23;
        /// The unified header of RFC 9147 §4 ends with the low bits of the epoch.
        const UNIFIED_HEADER: std::ops::RangeInclusive<u8> = 0x20..=0x3f;
        const HANDSHAKE_EPOCH: u8 = 2;
        datagram.first().is_some_and(|first| {
            *first == APPLICATION_DATA
                || (UNIFIED_HEADER.contains(first) && first % 4 != HANDSHAKE_EPOCH)
        })
    }

    pub fn add(&mut self, mut datagram: &[u8], flow: Flow, stamp: Stamp) {
        const RECORD_HEADER_BYTES: usize = 13;
        while Self::is_opening(datagram) {
            let Some(length) = u16_at(datagram, RECORD_HEADER_BYTES - 2) else {
                return;
            };
            let (record, rest) = datagram.split_at(
                datagram
                    .len()
                    .min(RECORD_HEADER_BYTES + usize::from(length)),
            );
            self.add_message(&record[RECORD_HEADER_BYTES..], flow, stamp);
            datagram = rest;
        }
    }

    fn add_message(&mut self, message: &[u8], flow: Flow, stamp: Stamp) -> Option<()> {
        let u24_at = |at: usize| u32_at(message, at - 1).map(|word| (word & 0xff_ffff) as usize);
        let (kind, length, offset, fragment_length) =
            (*message.first()?, u24_at(1)?, u24_at(6)?, u24_at(9)?);
        let fragment = &message[12..message.len().min(12 + fragment_length)];
        if kind == SERVER_HELLO {
            self.0
                .iter_mut()
                .rfind(|known| known.flow == flow.reversed())?
                .is_answered = true;
        }
        if kind != CLIENT_HELLO {
            return None;
        }
        if offset == 0 {
            let random = *fragment.get(2..)?.first_chunk()?;
            if limits::HANDSHAKES.admits(self.0.len())
                && !self
                    .0
                    .iter()
                    .any(|known| known.flow == flow && known.random == random)
            {
                self.0.push(Handshake {
                    flow,
                    stamp,
                    random,
                    is_answered: false,
                    offers_srtp: None,
                    hello: Vec::new(),
                });
            }
        }
        let handshake = self
            .0
            .iter_mut()
            .rfind(|known| known.flow == flow)
            .filter(|known| known.offers_srtp.is_none())?;
        if offset == 0 {
            handshake.hello.clear();
        }
        if offset == handshake.hello.len()
            && offset + fragment.len() <= length.min(limits::CLIENT_HELLO.max)
        {
            handshake.hello.extend(fragment);
        }
        if handshake.hello.len() == length {
            handshake.offers_srtp = offers_srtp(&std::mem::take(&mut handshake.hello));
        }
        Some(())
    }
}

fn offers_srtp(hello: &[u8]) -> Option<bool> {
    const VERSION_AND_RANDOM: usize = 34;
    let mut rest = hello.get(VERSION_AND_RANDOM..)?;
    // The session ID, the cookie, the cipher suites and the compression methods.
    for length_bytes in [1, 1, 2, 1] {
        let length = if length_bytes == 1 {
            (*rest.first()?).into()
        } else {
            usize::from(u16_at(rest, 0)?)
        };
        rest = rest.get(length_bytes + length..)?;
    }
    let mut extensions = rest.get(2..).unwrap_or_default();
    while !extensions.is_empty() {
        if u16_at(extensions, 0)? == USE_SRTP {
            return Some(true);
        }
        extensions = extensions.get(4 + usize::from(u16_at(extensions, 2)?)..)?;
    }
    Some(false)
}
