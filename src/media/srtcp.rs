//! Opens SRTCP with the keys of `a=crypto` lines (RFC 3711, RFC 6188, RFC 7714).
//! Nothing is trusted unless its tag verifies.

use std::hash::BuildHasher;

use aes::cipher::{KeyIvInit, StreamCipher};
use aes::{Aes128, Aes192, Aes256};
use aes_gcm::aead::{Aead, Payload};
use aes_gcm::{Aes128Gcm, Aes256Gcm, KeyInit};
use base64::Engine;
use ctr::Ctr128BE;
use hmac::{Hmac, Mac};
use sha1::Sha1;

use super::{limits, ssrc_at};
use crate::base::Ssrc;

/// The newest are kept.
const ENCRYPTED: u32 = 1 << 31;
/// The first header and its SSRC stay clear.
const CLEAR_BYTES: usize = 8;

/// The keys that a call's SDP has offered, the last one used first.
#[derive(Default)]
pub struct Keys(Vec<Key>);

struct Key {
    fingerprint: u64,
    is_gcm: bool,
    identifier_length: usize,
    master: Vec<u8>,
    /// Derived when first needed, as most offered keys never are.
    session: Option<SessionKeys>,
}

struct SessionKeys {
    cipher: Vec<u8>,
    authentication: Vec<u8>,
    salt: Vec<u8>,
}

impl Keys {
    /// Tells `a=crypto` lines apart without keeping their keys.
    pub fn fingerprint(crypto: &str) -> u64 {
        foldhash::quality::FixedState::default().hash_one(crypto.split_ascii_whitespace().nth(2))
    }

    /// Takes the value of an `a=crypto` line. Other ciphers are passed over, so their SRTCP stays opaque.
    pub fn add(&mut self, crypto: &str) {
        let fingerprint = Self::fingerprint(crypto);
        let mut fields = crypto.split_ascii_whitespace().skip(1);
        let (Some(suite), Some(parameters)) = (fields.next(), fields.next()) else {
            return;
        };
        let suite = suite.to_ascii_uppercase();
        let is_gcm = suite.starts_with("AEAD_AES_") && suite.ends_with("_GCM");
        let is_counter_mode = suite.starts_with("AES_") && suite.contains("CM_");
        if !(is_gcm || is_counter_mode)
            || self
                .0
                .iter()
                .any(|key| key.fingerprint == fingerprint && key.is_gcm == is_gcm)
        {
            return;
        }
        for (_, info) in parameters
            .split(';')
            .take(limits::SDES_KEYS.max)
            .filter_map(|parameter| parameter.split_once(':'))
        {
            let mut parts = info.split('|');
            let encoded = parts.next().unwrap_or_default().trim_end_matches('=');
            let identifier_length = parts
                .find_map(|part| part.split_once(':')?.1.parse::<u8>().ok())
                .unwrap_or(0)
                .into();
            if let Ok(master) = base64::engine::general_purpose::STANDARD_NO_PAD.decode(encoded) {
                self.0.truncate(limits::SDES_KEYS.max - 1);
                self.0.insert(
                    0,
                    Key {
                        fingerprint,
                        is_gcm,
                        identifier_length,
                        master,
                        session: None,
                    },
                );
            }
        }
    }

    /// The clear RTCP, and the fingerprint of the key that opened it.
    pub fn unprotect(&mut self, datagram: &[u8]) -> Option<(Vec<u8>, u64)> {
        let (index, clear) = self
            .0
            .iter_mut()
            .enumerate()
            .find_map(|(index, key)| Some((index, key.unprotect(datagram)?)))?;
        self.0[..=index].rotate_right(1);
        // An authentic packet that does not parse was encrypted in some other way than we took it to be.
        super::rtcp::is_clear(&clear).then_some((clear, self.0[0].fingerprint))
    }
}

impl Key {
    fn unprotect(&mut self, datagram: &[u8]) -> Option<Vec<u8>> {
        if self.session.is_none() {
            self.session = self.derive();
        }
        let keys = self.session.as_ref()?;
        if self.is_gcm {
            return keys
                .open_gcm(datagram.get(..datagram.len().checked_sub(self.identifier_length)?)?);
        }
        // The SRTCP tag has 80 bits in every suite, but some stacks shorten it as they do for SRTP.
        [10, 4].into_iter().find_map(|tag_length| {
            keys.open_counter_mode(datagram, self.identifier_length, tag_length)
        })
    }

    /// RFC 3711 §4.3, with a key derivation rate of zero.
    fn derive(&self) -> Option<SessionKeys> {
        let salt_length = if self.is_gcm { 12 } else { 14 };
        let (key, salt) = self
            .master
            .split_at_checked(self.master.len().checked_sub(salt_length)?)?;
        let derive = |label: u8, length: usize| {
            let mut counter = [0; 16];
            counter[..salt_length].copy_from_slice(salt);
            counter[7] ^= label;
            let mut derived = vec![0; length];
            apply_keystream(key, &counter, &mut derived).map(|()| derived)
        };
        Some(SessionKeys {
            cipher: derive(3, key.len())?,
            authentication: derive(4, 20)?,
            salt: derive(5, salt_length)?,
        })
    }
}

impl SessionKeys {
    fn open_counter_mode(
        &self,
        datagram: &[u8],
        identifier_length: usize,
        tag_length: usize,
    ) -> Option<Vec<u8>> {
        let (signed, trailer) = datagram
            .split_at_checked(datagram.len().checked_sub(identifier_length + tag_length)?)?;
        let mut mac = <Hmac<Sha1> as KeyInit>::new_from_slice(&self.authentication).ok()?;
        mac.update(signed);
        mac.verify_truncated_left(&trailer[identifier_length..])
            .ok()?;
        let (packet, index) = signed.split_last_chunk::<4>()?;
        let mut clear = packet.to_vec();
        let index = u32::from_be_bytes(*index);
        if index & ENCRYPTED != 0 {
            let counter = self.salted::<16>(4, ssrc_at(packet, 4)?, index);
            apply_keystream(&self.cipher, &counter, clear.get_mut(CLEAR_BYTES..)?)?;
        }
        Some(clear)
    }

    fn open_gcm(&self, datagram: &[u8]) -> Option<Vec<u8>> {
        const TAG_BYTES: usize = 16;
        let (packet, trailer) = datagram.split_last_chunk::<4>()?;
        let index = u32::from_be_bytes(*trailer);
        let clear_bytes = if index & ENCRYPTED != 0 {
            CLEAR_BYTES
        } else {
            packet.len().checked_sub(TAG_BYTES)?
        };
        let (clear, sealed) = packet.split_at_checked(clear_bytes)?;
        let nonce = self.salted::<12>(2, ssrc_at(packet, 4)?, index).into();
        let payload = Payload {
            msg: sealed,
            aad: &[clear, trailer].concat(),
        };
        let opened = match self.cipher.len() {
            16 => Aes128Gcm::new_from_slice(&self.cipher)
                .ok()?
                .decrypt(&nonce, payload),
            _ => Aes256Gcm::new_from_slice(&self.cipher)
                .ok()?
                .decrypt(&nonce, payload),
        };
        Some([clear, &opened.ok()?].concat())
    }

    /// The SSRC at `offset` and the index six bytes on, under the salt.
    fn salted<const N: usize>(&self, offset: usize, ssrc: Ssrc, index: u32) -> [u8; N] {
        let mut block = [0; N];
        block[offset..offset + 4].copy_from_slice(&ssrc.0.to_be_bytes());
        block[offset + 6..offset + 10].copy_from_slice(&(index & !ENCRYPTED).to_be_bytes());
        block
            .iter_mut()
            .zip(&self.salt)
            .for_each(|(byte, salt)| *byte ^= salt);
        block
    }
}

fn apply_keystream(key: &[u8], counter: &[u8; 16], data: &mut [u8]) -> Option<()> {
    match key.len() {
        16 => Ctr128BE::<Aes128>::new_from_slices(key, counter)
            .ok()?
            .apply_keystream(data),
        24 => Ctr128BE::<Aes192>::new_from_slices(key, counter)
            .ok()?
            .apply_keystream(data),
        _ => Ctr128BE::<Aes256>::new_from_slices(key, counter)
            .ok()?
            .apply_keystream(data),
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An SR and an SDES.
    const CLEAR: &str =
        "80c8000600000007000001000000000000000000000000050000000081ca00020000000701016300";
    /// The same, as libsrtp protects it under each key.
    const PROTECTED: [(&str, &str); 4] = [
        (
            "1 AES_CM_128_HMAC_SHA1_80 inline:Fx4lLDM6QUhPVl1ka3J5gIeOlZyjqrG4v8bN1Nvi",
            "80c80006000000073586e8edddd0836fd938f90f29d7fdba6c327e523f9c3e9f96d88d402a74e17f800000016cf057fdddcd90c171d1",
        ),
        (
            "1 AES_CM_128_HMAC_SHA1_32 inline:Fx4lLDM6QUhPVl1ka3J5gIeOlZyjqrG4v8bN1Nvi",
            "80c80006000000073586e8edddd0836fd938f90f29d7fdba6c327e523f9c3e9f96d88d402a74e17f800000016cf057fdddcd90c171d1",
        ),
        (
            "1 AEAD_AES_128_GCM inline:EBceJSwzOkFIT1ZdZGtyeYCHjpWco6qxuL/GzQ==",
            "80c8000600000007edd178c5b3b0343216b1450f0b7910fac8add1ba8ae2d6d374ff112056b70f85324461d8759dfd3d168dc4f27ba9d39280000001",
        ),
        (
            "1 AEAD_AES_256_GCM inline:EBceJSwzOkFIT1ZdZGtyeYCHjpWco6qxuL/GzdTb4unw9/4FDBMaISgvNj0=",
            "80c8000600000007b246497b0d7d0977e26582eddeca1422c06ce8b13d3993036ea0e953d5885c1e64f44914c712854ea7f5edafc4c2191d80000001",
        ),
    ];

    fn all_keys() -> Keys {
        let mut keys = Keys::default();
        PROTECTED.iter().for_each(|(crypto, _)| keys.add(crypto));
        keys
    }

    #[test]
    fn finds_the_key_of_each_suite() {
        for (crypto, protected) in PROTECTED {
            let opened = all_keys().unprotect(&hex::decode(protected).unwrap());
            assert_eq!(
                opened,
                Some((hex::decode(CLEAR).unwrap(), Keys::fingerprint(crypto))),
                "{crypto}"
            );
        }
    }

    #[test]
    fn trusts_nothing_whose_tag_fails() {
        for (crypto, protected) in PROTECTED {
            let mut datagram = hex::decode(protected).unwrap();
            datagram[12] ^= 1;
            assert_eq!(all_keys().unprotect(&datagram), None, "{crypto}");
        }
    }

    #[test]
    fn steps_over_a_master_key_identifier() {
        for ((crypto, protected), tag_length) in [(PROTECTED[0], 10), (PROTECTED[2], 0)] {
            let mut keys = Keys::default();
            keys.add(&format!("{crypto}|2^20|1:2"));
            let mut datagram = hex::decode(protected).unwrap();
            let position = datagram.len() - tag_length;
            datagram.splice(position..position, [0, 1]);
            assert_eq!(
                keys.unprotect(&datagram)
                    .map(|(clear, _)| hex::encode(clear))
                    .as_deref(),
                Some(CLEAR),
                "{crypto}"
            );
        }
    }
}
