//! The SRTP keys of a DTLS handshake (RFC 5764 §4.2), from its secret in a key log.
//!
//! DTLS 1.3 encrypts the choice of the protection profile. So nothing is taken from the handshake
//! but its randoms: every profile is derived, and the tag of a packet shows which one is in use.

use std::fmt;

use super::kdf::HashFunction;
use super::srtcp::{GCM_TAG_BYTES, SrtcpKey, Transform};
use super::{KeyLog, Random, SecretLabel};

const EXPORTER_LABEL: &str = "EXTRACTOR-dtls_srtp";

const GCM: Transform = Transform::Gcm {
    tag_bytes: GCM_TAG_BYTES,
};
/// The transform and the key length of each protection profile.
const PROFILES: [(Transform, usize); 3] = [(Transform::CounterMode, 16), (GCM, 16), (GCM, 32)];

/// The secret of one handshake from which its SRTP keys are exported.
#[derive(Clone)]
pub struct DtlsSecret {
    client_random: Random,
    label: SecretLabel,
    secret: Box<[u8]>,
}

impl DtlsSecret {
    /// Looks up the secret of the handshake that began with `client_random`.
    pub fn find(log: &KeyLog, client_random: Random) -> Option<Self> {
        [SecretLabel::Exporter, SecretLabel::Master]
            .into_iter()
            .find_map(|label| {
                Some(Self {
                    client_random,
                    label,
                    secret: log.secret(client_random, label)?.into(),
                })
            })
    }

    /// Whether keys can be exported. DTLS 1.2 needs the server's random, and DTLS 1.3 does not.
    pub fn is_enough_with(&self, server_random: Option<Random>) -> bool {
        self.label == SecretLabel::Exporter || server_random.is_some()
    }

    /// The keys of the client and the server under every profile.
    pub fn keys(&self, server_random: Option<Random>) -> Vec<SrtcpKey> {
        let mut keys = Vec::new();
        for hash in [HashFunction::Sha256, HashFunction::Sha384] {
            for (transform, key_bytes) in PROFILES {
                let salt_bytes = transform.salt_bytes();
                let length = 2 * (key_bytes + salt_bytes);
                let Some(material) = self.export(hash, server_random, length) else {
                    continue;
                };
                let (masters, salts) = material.split_at(2 * key_bytes);
                for (key, salt) in masters.chunks(key_bytes).zip(salts.chunks(salt_bytes)) {
                    keys.push(SrtcpKey::new(transform, [key, salt].concat(), 0));
                }
            }
        }
        keys
    }

    /// The line of a key log that holds it.
    pub fn key_log_line(&self) -> String {
        let random = hex::encode(self.client_random);
        let secret = hex::encode(&self.secret);
        format!("{} {random} {secret}\n", self.label.name())
    }

    /// The keying material by RFC 8446 §7.5 in DTLS 1.3, or by RFC 5705 §4 in DTLS 1.2.
    fn export(
        &self,
        hash: HashFunction,
        server_random: Option<Random>,
        length: usize,
    ) -> Option<Vec<u8>> {
        if self.label == SecretLabel::Exporter {
            return hash.export_dtls_13(&self.secret, EXPORTER_LABEL, length);
        }
        let seed = [
            EXPORTER_LABEL.as_bytes(),
            &self.client_random,
            &server_random?,
        ]
        .concat();
        hash.prf(&self.secret, &seed, length)
    }
}

/// Leaves out the secret.
impl fmt::Debug for DtlsSecret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "DtlsSecret({})", self.label.name())
    }
}
