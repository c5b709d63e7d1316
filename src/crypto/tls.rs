//! Key derivation and record protection for the AEAD cipher suites of TLS 1.2 and 1.3.

use aes_gcm::aead::{Aead, KeyInit, Payload};
use aes_gcm::{Aes128Gcm, Aes256Gcm};
use chacha20poly1305::ChaCha20Poly1305;

use super::Random;
use super::kdf::HashFunction;

const NONCE_BYTES: usize = 12;
const TAG_BYTES: usize = 16;
/// The part of a nonce that AES-GCM sends with each record in TLS 1.2.
const EXPLICIT_NONCE_BYTES: usize = 8;

/// The cipher and the hash of a cipher suite that can be decrypted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Suite {
    Aes128GcmSha256,
    Aes256GcmSha384,
    ChaCha20Poly1305Sha256,
}

impl Suite {
    /// Looks up a suite by its IANA number. The key exchange does not matter, because the key log
    /// holds its outcome.
    pub fn numbered(number: u16) -> Option<Self> {
        match number {
            0x1301 => Some(Self::Aes128GcmSha256),
            0x1302 => Some(Self::Aes256GcmSha384),
            0x1303 | 0xcca8..=0xccae => Some(Self::ChaCha20Poly1305Sha256),
            // These come in pairs, with AES-128 first.
            0x009c..=0x00ad if number.is_multiple_of(2) => Some(Self::Aes128GcmSha256),
            0xc02b..=0xc032 if number % 2 == 1 => Some(Self::Aes128GcmSha256),
            0x009c..=0x00ad | 0xc02b..=0xc032 => Some(Self::Aes256GcmSha384),
            _ => None,
        }
    }

    fn key_bytes(self) -> usize {
        if self == Self::Aes128GcmSha256 {
            16
        } else {
            32
        }
    }

    fn hash(self) -> HashFunction {
        if self == Self::Aes256GcmSha384 {
            HashFunction::Sha384
        } else {
            HashFunction::Sha256
        }
    }

    fn opener(self, key: &[u8]) -> Option<Opener> {
        fn with<A: Aead + KeyInit + Send + 'static>(key: &[u8]) -> Option<Opener> {
            let aead = A::new_from_slice(key).ok()?;
            Some(Box::new(move |nonce, payload| {
                aead.decrypt(nonce.try_into().ok()?, payload).ok()
            }))
        }
        match self {
            Self::Aes128GcmSha256 => with::<Aes128Gcm>(key),
            Self::Aes256GcmSha384 => with::<Aes256Gcm>(key),
            Self::ChaCha20Poly1305Sha256 => with::<ChaCha20Poly1305>(key),
        }
    }
}

/// Decrypts a payload with a nonce, if its tag is right.
type Opener = Box<dyn Fn(&[u8], Payload<'_, '_>) -> Option<Vec<u8>> + Send>;

/// One encrypted TLS record.
#[derive(Clone, Copy)]
pub struct TlsRecord<'a> {
    pub header: &'a [u8; 5],
    pub body: &'a [u8],
}

/// The keys of one direction.
pub struct Cipher {
    suite: Suite,
    opener: Opener,
    /// A whole nonce, or the part of one that is not sent.
    initial_vector: Vec<u8>,
    /// Only in TLS 1.3, where the next keys come from it.
    traffic_secret: Option<Vec<u8>>,
}

impl Cipher {
    /// Derives the keys of one side of TLS 1.2. `randoms` are the server's and then the client's.
    pub fn version_12(
        suite: Suite,
        master: &[u8],
        randoms: &[Random; 2],
        is_client: bool,
    ) -> Option<Self> {
        let key_bytes = suite.key_bytes();
        let vector_bytes = if suite == Suite::ChaCha20Poly1305Sha256 {
            NONCE_BYTES
        } else {
            NONCE_BYTES - EXPLICIT_NONCE_BYTES
        };
        let seed = [b"key expansion", randoms.as_flattened()].concat();
        let block = suite
            .hash()
            .prf(master, &seed, 2 * (key_bytes + vector_bytes))?;
        let (keys, vectors) = block.split_at(2 * key_bytes);
        let side = usize::from(!is_client);
        let opener = suite.opener(keys.chunks(key_bytes).nth(side)?)?;
        Some(Self {
            suite,
            opener,
            initial_vector: vectors.chunks(vector_bytes).nth(side)?.to_vec(),
            traffic_secret: None,
        })
    }

    /// Derives the keys of one side of TLS 1.3 from its traffic secret.
    pub fn version_13(suite: Suite, secret: &[u8]) -> Option<Self> {
        Some(Self {
            suite,
            opener: suite.opener(&suite.hash().expand_label(
                secret,
                "key",
                suite.key_bytes(),
            )?)?,
            initial_vector: suite.hash().expand_label(secret, "iv", NONCE_BYTES)?,
            traffic_secret: Some(secret.to_vec()),
        })
    }

    /// The keys after a KeyUpdate.
    pub fn updated(&self) -> Option<Self> {
        let secret = self.traffic_secret.as_ref()?;
        Self::version_13(
            self.suite,
            &self
                .suite
                .hash()
                .expand_label(secret, "traffic upd", secret.len())?,
        )
    }

    /// The type and content of the record, if it is the one with this sequence number.
    pub fn open(&self, sequence: u64, record: TlsRecord<'_>) -> Option<(u8, Vec<u8>)> {
        let sequence = sequence.to_be_bytes();
        let (explicit, sealed) = record
            .body
            .split_at_checked(NONCE_BYTES - self.initial_vector.len())?;
        let mut nonce = [&self.initial_vector, explicit].concat();
        if explicit.is_empty() {
            for (byte, mask) in nonce.iter_mut().rev().zip(sequence.iter().rev()) {
                *byte ^= mask;
            }
        }
        if self.traffic_secret.is_none() {
            let length = (sealed.len().checked_sub(TAG_BYTES)? as u16).to_be_bytes();
            let aad = [&sequence, &record.header[..3], &length].concat();
            let payload = Payload {
                msg: sealed,
                aad: &aad,
            };
            return Some((record.header[0], (self.opener)(&nonce, payload)?));
        }
        let payload = Payload {
            msg: sealed,
            aad: record.header,
        };
        let mut content = (self.opener)(&nonce, payload)?;
        // The true type is the last byte before the padding.
        let kind = std::iter::from_fn(|| content.pop()).find(|&byte| byte != 0)?;
        Some((kind, content))
    }
}
