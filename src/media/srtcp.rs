//! The SRTCP keys of a call, from its `a=crypto` lines and its DTLS handshakes.

use std::hash::BuildHasher;

use base64::Engine;

use super::{limits, rtcp};
use crate::crypto::srtcp::{SrtcpKey, Transform};

/// The keys that a call may use, the last one used or learnt first.
#[derive(Default)]
pub struct Keys(Vec<Key>);

struct Key {
    /// The fingerprint of its `a=crypto` line; `None` if it comes from DTLS.
    fingerprint: Option<u64>,
    srtcp: SrtcpKey,
}

/// An SRTCP datagram that a key has authenticated.
#[derive(Debug, PartialEq, Eq)]
pub struct Opened {
    pub clear: Vec<u8>,
    /// The [`Keys::fingerprint`] of the key's `a=crypto` line; `None` if it comes from DTLS.
    pub fingerprint: Option<u64>,
}

impl Keys {
    /// Tells `a=crypto` lines apart without keeping their keys.
    pub fn fingerprint(crypto: &str) -> u64 {
        foldhash::quality::FixedState::default().hash_one(crypto.split_ascii_whitespace().nth(2))
    }

    /// Takes the value of an `a=crypto` line. The SRTCP of other ciphers than AES stays opaque.
    pub fn add(&mut self, crypto: &str) {
        let mut fields = crypto.split_ascii_whitespace().skip(1);
        let transform = fields.next().and_then(Transform::of_suite);
        let (Some(transform), Some(parameters)) = (transform, fields.next()) else {
            return;
        };
        let fingerprint = Some(Self::fingerprint(crypto));
        let is_same =
            |key: &Key| key.fingerprint == fingerprint && key.srtcp.transform() == transform;
        if self.0.iter().any(is_same) {
            return;
        }
        let parameters = parameters.split(';').take(limits::SRTP_KEYS.max);
        for srtcp in parameters.filter_map(|parameter| inline_key(transform, parameter)) {
            self.insert(Key { fingerprint, srtcp });
        }
    }

    /// Takes the keys that a DTLS handshake may have given.
    pub fn add_exported(&mut self, keys: Vec<SrtcpKey>) {
        for srtcp in keys {
            // One handshake is seen on every ICE pair that it tries.
            if self.0.iter().any(|key| key.srtcp.is_same_as(&srtcp)) {
                continue;
            }
            self.insert(Key {
                fingerprint: None,
                srtcp,
            });
        }
    }

    fn insert(&mut self, key: Key) {
        self.0.truncate(limits::SRTP_KEYS.max - 1);
        self.0.insert(0, key);
    }

    /// Opens a datagram with the first key that authenticates it.
    pub fn unprotect(&mut self, datagram: &[u8]) -> Option<Opened> {
        let mut keys = self.0.iter_mut().enumerate();
        let (index, clear) =
            keys.find_map(|(index, key)| Some((index, key.srtcp.open(datagram)?)))?;
        self.0[..=index].rotate_right(1);
        let fingerprint = self.0[0].fingerprint;
        // An authentic packet that does not parse was encrypted with some other cipher.
        rtcp::is_clear(&clear).then_some(Opened { clear, fingerprint })
    }
}

/// Reads `inline:KEY|LIFETIME|MKI:LENGTH` (RFC 4568 §6.1), of which the last two are optional.
fn inline_key(transform: Transform, parameter: &str) -> Option<SrtcpKey> {
    let mut parts = parameter.split_once(':')?.1.split('|');
    let encoded = parts.next()?.trim_end_matches('=');
    let master = base64::engine::general_purpose::STANDARD_NO_PAD.decode(encoded);
    let identifier_bytes = parts.find_map(|part| part.split_once(':')?.1.parse::<u8>().ok());
    Some(SrtcpKey::new(
        transform,
        master.ok()?,
        identifier_bytes.unwrap_or(0).into(),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::{DtlsSecret, KeyLog};

    /// An SR and an SDES.
    const CLEAR: &str =
        "80c8000600000007000001000000000000000000000000050000000081ca00020000000701016300";
    /// The same, as libsrtp protects it under each key.
    const PROTECTED: [(&str, &str); 5] = [
        (
            "1 AES_CM_128_HMAC_SHA1_80 inline:Fx4lLDM6QUhPVl1ka3J5gIeOlZyjqrG4v8bN1Nvi",
            "80c80006000000073586e8edddd0836fd938f90f29d7fdba6c327e523f9c3e9f96d88d402a74e17f\
             800000016cf057fdddcd90c171d1",
        ),
        (
            "1 AES_CM_128_HMAC_SHA1_32 inline:Fx4lLDM6QUhPVl1ka3J5gIeOlZyjqrG4v8bN1Nvi",
            "80c80006000000073586e8edddd0836fd938f90f29d7fdba6c327e523f9c3e9f96d88d402a74e17f\
             800000016cf057fdddcd90c171d1",
        ),
        (
            "1 AEAD_AES_128_GCM inline:EBceJSwzOkFIT1ZdZGtyeYCHjpWco6qxuL/GzQ==",
            "80c8000600000007edd178c5b3b0343216b1450f0b7910fac8add1ba8ae2d6d374ff112056b70f85\
             324461d8759dfd3d168dc4f27ba9d39280000001",
        ),
        (
            "1 AEAD_AES_256_GCM inline:EBceJSwzOkFIT1ZdZGtyeYCHjpWco6qxuL/GzdTb4unw9/4FDBMaISgvNj0",
            "80c8000600000007b246497b0d7d0977e26582eddeca1422c06ce8b13d3993036ea0e953d5885c1e\
             64f44914c712854ea7f5edafc4c2191d80000001",
        ),
        (
            "1 AEAD_AES_256_GCM_8 \
             inline:EBceJSwzOkFIT1ZdZGtyeYCHjpWco6qxuL/GzdTb4unw9/4FDBMaISgvNj0=",
            "80c8000600000007b246497b0d7d0977e26582eddeca1422c06ce8b13d3993036ea0e953d5885c1e\
             64f44914c712854e80000001",
        ),
    ];
    /// The same under keys that `openssl kdf` exported, with the label and length of the secret.
    const EXPORTED: [(&str, usize, &str); 4] = [
        // SHA-256 and AES-CM, from the client.
        (
            "CLIENT_RANDOM",
            48,
            "80c8000600000007edd7530572644bc8f0604962b694847235860de633ae4ab15f422a04d4b7530f\
             8000000189318612e424063f0311",
        ),
        // SHA-384 and AES-256-GCM, from the server.
        (
            "CLIENT_RANDOM",
            48,
            "80c80006000000070708d387ccb973c2e17a1097a045642973969caba18de85063e629384b308b19\
             fb33a19183d52b27e4d7efab81a6042d80000001",
        ),
        // SHA-256 and AES-128-GCM, from the client.
        (
            "EXPORTER_SECRET",
            32,
            "80c8000600000007f847cf510f01744367ca0c1449c920a8c15416aef77d8c01b93c9dfc23c59653\
             78ece9fffb748c92beba1f23f5ada9c480000001",
        ),
        // SHA-384 and AES-CM, from the server.
        (
            "EXPORTER_SECRET",
            48,
            "80c80006000000071c7c7b56510638b93de9aeb946cd17ef6a5e2ad8c11e93b56f40bcd7da57f08b\
             8000000143bf266f89c9495c2d28",
        ),
    ];

    fn all_keys() -> Keys {
        let mut keys = Keys::default();
        for (crypto, _) in PROTECTED {
            keys.add(crypto);
        }
        keys
    }

    fn opened(fingerprint: Option<u64>) -> Option<Opened> {
        let clear = hex::decode(CLEAR).unwrap();
        Some(Opened { clear, fingerprint })
    }

    #[test]
    fn opens_each_suite_among_other_keys() {
        for (crypto, protected) in PROTECTED {
            let mut keys = all_keys();
            let found = keys.unprotect(&hex::decode(protected).unwrap());
            assert_eq!(hex::encode(found.expect(crypto).clear), CLEAR);
        }
    }

    #[test]
    fn trusts_nothing_whose_tag_fails_or_is_cut_off() {
        for (crypto, protected) in PROTECTED {
            let mut datagram = hex::decode(protected).unwrap();
            for length in 0..datagram.len() - 6 {
                assert_eq!(all_keys().unprotect(&datagram[..length]), None, "{crypto}");
            }
            datagram[12] ^= 1;
            assert_eq!(all_keys().unprotect(&datagram), None, "{crypto}");
        }
    }

    #[test]
    fn steps_over_a_master_key_identifier() {
        for ((crypto, protected), tag_length) in [(PROTECTED[0], 10), (PROTECTED[2], 0)] {
            let crypto = format!("{crypto}|2^20|1:2");
            let mut keys = Keys::default();
            keys.add(&crypto);
            let mut datagram = hex::decode(protected).unwrap();
            let position = datagram.len() - tag_length;
            datagram.splice(position..position, [0, 1]);
            assert_eq!(
                keys.unprotect(&datagram),
                opened(Some(Keys::fingerprint(&crypto)))
            );
        }
    }

    #[test]
    fn opens_each_version_of_dtls_with_each_hash_and_profile() {
        for (label, secret_bytes, protected) in EXPORTED {
            let line = format!(
                "{label} {} {}\n",
                "01".repeat(32),
                "5a".repeat(secret_bytes)
            );
            let log = KeyLog::parse(line.as_bytes()).unwrap();
            let secret = DtlsSecret::find(&log, [1; 32]).unwrap();
            assert_eq!(secret.key_log_line(), line);
            assert_eq!(format!("{secret:?}"), format!("DtlsSecret({label})"));
            let mut keys = Keys::default();
            keys.add_exported(secret.keys(Some([0; 32])));
            assert_eq!(
                keys.unprotect(&hex::decode(protected).unwrap()),
                opened(None)
            );
        }
    }
}
