//! Opens SRTCP (RFC 3711, RFC 6188, RFC 7714). Nothing is trusted unless its tag verifies.
//!
//! ```text
//! counter mode   header and SSRC | encrypted | E and index | MKI | tag
//! GCM            header and SSRC | encrypted | tag | E and index | MKI
//! ```

use aes::cipher::{KeyIvInit, StreamCipher};
use aes::{Aes128, Aes192, Aes256};
use aes_gcm::aead::{Aead, Payload};
use aes_gcm::{Aes128Gcm, Aes256Gcm, KeyInit};
use ctr::Ctr128BE;
use hmac::{Hmac, Mac};
use sha1::Sha1;

/// The first header and its SSRC stay clear.
const CLEAR_BYTES: usize = 8;
const SSRC_AT: usize = 4;
/// The flag in the first byte of the index that says that the packet is encrypted.
const ENCRYPTED: u8 = 0x80;

/// The tag has 80 bits in every counter mode suite, but some stacks shorten it as they do for SRTP.
const HMAC_TAG_BYTES: [usize; 2] = [10, 4];
const HMAC_KEY_BYTES: usize = 20;
/// The tag of GCM before any suite shortens it.
pub const GCM_TAG_BYTES: usize = 16;

// The labels from which the session keys of SRTCP are derived, and their place in the counter.
const CIPHER_LABEL: u8 = 3;
const AUTHENTICATION_LABEL: u8 = 4;
const SALT_LABEL: u8 = 5;
const LABEL_AT: usize = 7;

/// How a suite encrypts and authenticates. The length of the master key gives the size of AES.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transform {
    /// AES in counter mode, with HMAC-SHA1.
    CounterMode,
    Gcm {
        tag_bytes: usize,
    },
}

impl Transform {
    /// The transform of a suite as `a=crypto` names it, if it can be opened.
    pub fn of_suite(name: &str) -> Option<Self> {
        let name = name.to_ascii_uppercase();
        if name.starts_with("AES_") && name.contains("CM_") {
            return Some(Self::CounterMode);
        }
        // Drafts of RFC 7714 had suites with shorter tags, which stacks still offer.
        let tag_bytes = match name.strip_prefix("AEAD_AES_")?.split_once("_GCM")?.1 {
            "" => GCM_TAG_BYTES,
            "_12" => 12,
            "_8" => 8,
            _ => return None,
        };
        Some(Self::Gcm { tag_bytes })
    }

    /// The length of the master salt, and of the session salt.
    pub fn salt_bytes(self) -> usize {
        match self {
            Self::CounterMode => 14,
            Self::Gcm { .. } => 12,
        }
    }
}

/// The master key of one sender.
pub struct SrtcpKey {
    transform: Transform,
    /// The key, and then the salt.
    master: Vec<u8>,
    /// The length of the master key identifier in each packet.
    identifier_bytes: usize,
    /// Derived when first needed, as most offered keys never are.
    session: Option<SessionKeys>,
}

struct SessionKeys {
    cipher: Vec<u8>,
    authentication: Vec<u8>,
    salt: Vec<u8>,
}

impl SrtcpKey {
    /// A key from `master`, which holds the master key and then the master salt.
    pub fn new(transform: Transform, master: Vec<u8>, identifier_bytes: usize) -> Self {
        Self {
            transform,
            master,
            identifier_bytes,
            session: None,
        }
    }

    /// Whether the two were made from the same master key for the same transform.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.transform == other.transform && self.master == other.master
    }

    pub fn transform(&self) -> Transform {
        self.transform
    }

    /// The clear RTCP, if this key protects the datagram.
    pub fn open(&mut self, datagram: &[u8]) -> Option<Vec<u8>> {
        if self.session.is_none() {
            self.session = self.derive();
        }
        let keys = self.session.as_ref()?;
        match self.transform {
            Transform::CounterMode => HMAC_TAG_BYTES.into_iter().find_map(|tag_bytes| {
                let (rest, tag) = split_end(datagram, tag_bytes)?;
                let (signed, _) = split_end(rest, self.identifier_bytes)?;
                keys.open_counter_mode(signed, tag)
            }),
            Transform::Gcm { tag_bytes } => {
                let (packet, _) = split_end(datagram, self.identifier_bytes)?;
                let opened = keys.open_gcm(packet, tag_bytes);
                if opened.is_none() && tag_bytes < GCM_TAG_BYTES {
                    // A stack may shorten the tag of SRTP alone.
                    return keys.open_gcm(packet, GCM_TAG_BYTES);
                }
                opened
            }
        }
    }

    /// Derives the session keys by RFC 3711 §4.3, with a key derivation rate of zero.
    fn derive(&self) -> Option<SessionKeys> {
        let (key, salt) = split_end(&self.master, self.transform.salt_bytes())?;
        let derive = |label: u8, length: usize| {
            let mut counter = [0; 16];
            counter[..salt.len()].copy_from_slice(salt);
            counter[LABEL_AT] ^= label;
            let mut derived = vec![0; length];
            apply_keystream(key, &counter, &mut derived)?;
            Some(derived)
        };
        Some(SessionKeys {
            cipher: derive(CIPHER_LABEL, key.len())?,
            authentication: derive(AUTHENTICATION_LABEL, HMAC_KEY_BYTES)?,
            salt: derive(SALT_LABEL, salt.len())?,
        })
    }
}

impl SessionKeys {
    fn open_counter_mode(&self, signed: &[u8], tag: &[u8]) -> Option<Vec<u8>> {
        let mut mac = <Hmac<Sha1> as KeyInit>::new_from_slice(&self.authentication).ok()?;
        mac.update(signed);
        mac.verify_truncated_left(tag).ok()?;
        let (packet, index) = signed.split_last_chunk()?;
        let mut clear = packet.to_vec();
        if index[0] & ENCRYPTED != 0 {
            let counter = self.initial_vector(packet, *index)?;
            apply_keystream(&self.cipher, &counter, clear.get_mut(CLEAR_BYTES..)?)?;
        }
        Some(clear)
    }

    fn open_gcm(&self, datagram: &[u8], tag_bytes: usize) -> Option<Vec<u8>> {
        let (tagged, index) = datagram.split_last_chunk()?;
        let (packet, tag) = split_end(tagged, tag_bytes)?;
        let clear_bytes = if index[0] & ENCRYPTED != 0 {
            CLEAR_BYTES
        } else {
            packet.len()
        };
        let (clear, encrypted) = packet.split_at_checked(clear_bytes)?;
        let nonce = self.initial_vector(packet, *index)?;
        let associated = [clear, index].concat();
        // The crate verifies no tag as short as 8 bytes. GCM encrypts and decrypts with one
        // keystream, so sealing once gives the text, and sealing that gives its whole tag.
        let mut text = seal_gcm(&self.cipher, nonce, encrypted, &associated)?;
        text.truncate(encrypted.len());
        let sealed = seal_gcm(&self.cipher, nonce, &text, &associated)?;
        sealed[encrypted.len()..]
            .starts_with(tag)
            .then(|| [clear, &text].concat())
    }

    /// The salt, with the SSRC and a 48-bit index laid over its last ten bytes, and then zeros.
    fn initial_vector<const N: usize>(&self, packet: &[u8], mut index: [u8; 4]) -> Option<[u8; N]> {
        index[0] &= !ENCRYPTED;
        let overlay = [packet.get(SSRC_AT..CLEAR_BYTES)?, &[0, 0], &index].concat();
        let mut vector = [0; N];
        let salted = vector.get_mut(..self.salt.len())?;
        salted.copy_from_slice(&self.salt);
        for (byte, mask) in salted.iter_mut().rev().zip(overlay.iter().rev()) {
            *byte ^= mask;
        }
        Some(vector)
    }
}

/// Splits off the last `length` bytes.
fn split_end(bytes: &[u8], length: usize) -> Option<(&[u8], &[u8])> {
    bytes.split_at_checked(bytes.len().checked_sub(length)?)
}

/// The encrypted text, and then its tag.
fn seal_gcm(key: &[u8], nonce: [u8; 12], text: &[u8], associated: &[u8]) -> Option<Vec<u8>> {
    let payload = Payload {
        msg: text,
        aad: associated,
    };
    let nonce = nonce.into();
    let sealed = match key.len() {
        16 => Aes128Gcm::new_from_slice(key)
            .ok()?
            .encrypt(&nonce, payload),
        _ => Aes256Gcm::new_from_slice(key)
            .ok()?
            .encrypt(&nonce, payload),
    };
    sealed.ok()
}

fn apply_keystream(key: &[u8], counter: &[u8; 16], data: &mut [u8]) -> Option<()> {
    fn apply<C: KeyIvInit + StreamCipher>(
        key: &[u8],
        counter: &[u8],
        data: &mut [u8],
    ) -> Option<()> {
        C::new_from_slices(key, counter).ok()?.apply_keystream(data);
        Some(())
    }
    match key.len() {
        16 => apply::<Ctr128BE<Aes128>>(key, counter, data),
        24 => apply::<Ctr128BE<Aes192>>(key, counter, data),
        _ => apply::<Ctr128BE<Aes256>>(key, counter, data),
    }
}
