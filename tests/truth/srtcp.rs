//! Protects RTCP with AES_CM_128_HMAC_SHA1_80 (RFC 3711 §3.4).

use aes::Aes128;
use ctr::Ctr128BE;
use ctr::cipher::{KeyIvInit, StreamCipher};
use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;

use crate::call::Side;
use crate::sound::noise;

pub const TAG_LENGTH: usize = 10;
const KEY_LENGTH: usize = 16;
const SALT_LENGTH: usize = 14;
/// The header and the sender's SSRC are not encrypted.
const CLEAR_LENGTH: usize = 8;
const IS_ENCRYPTED: u32 = 1 << 31;

/// A party's master key, and then its master salt.
pub fn master_key(side: Side) -> &'static [u8] {
    noise(100 * side, KEY_LENGTH + SALT_LENGTH)
}

/// The session keys of one sender.
pub struct Keys {
    cipher: [u8; KEY_LENGTH],
    authentication: [u8; 20],
    salt: [u8; SALT_LENGTH],
}

impl Keys {
    pub fn of(side: Side) -> Self {
        Self {
            cipher: derive(side, 3),
            authentication: derive(side, 4),
            salt: derive(side, 5),
        }
    }

    pub fn protect(&self, packet: &mut Vec<u8>, index: u32) {
        let mut nonce = [0; SALT_LENGTH];
        nonce[4..8].copy_from_slice(&packet[4..CLEAR_LENGTH]);
        nonce[10..].copy_from_slice(&index.to_be_bytes());
        encrypt(&self.cipher, &self.salt, nonce, &mut packet[CLEAR_LENGTH..]);
        packet.extend((IS_ENCRYPTED | index).to_be_bytes());
        let mac = Hmac::<Sha1>::new_from_slice(&self.authentication).unwrap();
        let tag = mac.chain_update(&packet).finalize().into_bytes();
        packet.extend(&tag[..TAG_LENGTH]);
    }
}

/// The session key with this label (RFC 3711 §4.3).
fn derive<const LENGTH: usize>(side: Side, label: u8) -> [u8; LENGTH] {
    let (key, salt) = master_key(side).split_at(KEY_LENGTH);
    let mut nonce = [0; SALT_LENGTH];
    nonce[7] = label;
    let mut derived = [0; LENGTH];
    encrypt(key, salt, nonce, &mut derived);
    derived
}

fn encrypt(key: &[u8], salt: &[u8], nonce: [u8; SALT_LENGTH], data: &mut [u8]) {
    let mut counter = [0; 16];
    for index in 0..SALT_LENGTH {
        counter[index] = salt[index] ^ nonce[index];
    }
    let mut cipher = Ctr128BE::<Aes128>::new_from_slices(key, &counter).unwrap();
    cipher.apply_keystream(data);
}
