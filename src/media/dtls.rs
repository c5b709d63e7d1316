//! The opening of each DTLS handshake on a call's media paths (RFC 6347 §4.2).

use super::{Keys, limits, u16_at, u32_at};
use crate::base::{Flow, Stamp};
use crate::crypto::{DtlsSecret, KeyLog, Random};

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
    pub keying: Keying,
    server_random: Option<Random>,
    hello: Vec<u8>,
}

/// Whether the SRTP keys of a handshake are known, or else why not.
#[derive(Clone, Debug)]
pub enum Keying {
    NoKeyLog,
    NotInKeyLog,
    /// The key log has the secret, but DTLS 1.2 also needs the random of the ServerHello.
    NoServerHello,
    Known(DtlsSecret),
}

impl Handshake {
    /// The secret from which its SRTP keys were exported.
    pub fn secret(&self) -> Option<&DtlsSecret> {
        match &self.keying {
            Keying::Known(secret) => Some(secret),
            _ => None,
        }
    }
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

    /// Gives `keys` those of each handshake whose secret is new in the log. Returns whether any was.
    pub fn export_keys(&mut self, log: &KeyLog, keys: &mut Keys) -> bool {
        if log.is_empty() {
            return false;
        }
        let mut has_new = false;
        for handshake in self.0.iter_mut().filter(|own| own.secret().is_none()) {
            let Some(secret) = DtlsSecret::find(log, handshake.random) else {
                handshake.keying = Keying::NotInKeyLog;
                continue;
            };
            if !secret.is_enough_with(handshake.server_random) {
                handshake.keying = Keying::NoServerHello;
                continue;
            }
            keys.add_exported(secret.keys(handshake.server_random));
            handshake.keying = Keying::Known(secret);
            has_new = true;
        }
        has_new
    }

    /// Whether some handshake has no keys yet.
    pub fn lack_keys(&self) -> bool {
        self.0.iter().any(|handshake| handshake.secret().is_none())
    }

    fn add_server_hello(&mut self, flow: Flow, random: Option<Random>) {
        let on_path = self.0.iter().rposition(|own| own.flow == flow.reversed());
        if let Some(position) = on_path {
            self.0[position].is_answered = true;
        }
        // ICE may have moved to another pair between the two hellos.
        let latest_unanswered = || self.0.iter().rposition(|own| own.server_random.is_none());
        if let Some(position) = on_path.or_else(latest_unanswered)
            && random.is_some()
        {
            self.0[position].server_random = random;
        }
    }

    fn add_message(&mut self, message: &[u8], flow: Flow, stamp: Stamp) -> Option<()> {
        let u24_at = |at: usize| u32_at(message, at - 1).map(|word| (word & 0xff_ffff) as usize);
        let (kind, length, offset, fragment_length) =
            (*message.first()?, u24_at(1)?, u24_at(6)?, u24_at(9)?);
        let fragment = &message[12..message.len().min(12 + fragment_length)];
        if kind == SERVER_HELLO {
            let random = if offset == 0 {
                random_of(fragment)
            } else {
                None
            };
            self.add_server_hello(flow, random);
        }
        if kind != CLIENT_HELLO {
            return None;
        }
        if offset == 0 {
            let random = random_of(fragment)?;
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
                    keying: Keying::NoKeyLog,
                    server_random: None,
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

/// The random of either hello, which follows the two bytes of the version.
fn random_of(hello: &[u8]) -> Option<Random> {
    hello.get(2..)?.first_chunk().copied()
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
