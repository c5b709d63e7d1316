//! SRTP and SRTCP (RFC 3711), in the one suite that every implementation has.

use std::fmt;

use aes::Aes128;
use aes::cipher::{KeyIvInit, StreamCipher};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ctr::Ctr128BE;
use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;

use super::Ssrc;

/// The name of the suite in `a=crypto`.
pub const SUITE: &str = "AES_CM_128_HMAC_SHA1_80";
const KEY_BYTES: usize = 16;
const SALT_BYTES: usize = 14;
const AUTHENTICATION_KEY_BYTES: usize = 20;
const TAG_BYTES: usize = 10;
/// The first RTCP header and its SSRC stay clear.
const CLEAR_RTCP_BYTES: usize = 8;
const ENCRYPTED: u32 = 1 << 31;
/// The label of each protocol's cipher key. Its authentication key and salt have the next two.
const RTP_LABEL: u8 = 0;
const RTCP_LABEL: u8 = 3;

/// A master key followed by its salt, as `a=crypto` carries them.
#[derive(Clone)]
pub struct MasterKey(pub [u8; KEY_BYTES + SALT_BYTES]);

impl MasterKey {
    /// The value of an `a=crypto` line with this key (RFC 4568 §9.1).
    pub fn attribute(&self, tag: &str) -> String {
        format!("{tag} {SUITE} inline:{}", STANDARD.encode(self.0))
    }

    /// Reads what [`Self::attribute`] wrote.
    pub fn parse(attribute: &str) -> Option<Self> {
        let (_, encoded) = attribute.split_once("inline:")?;
        STANDARD.decode(encoded).ok()?.try_into().ok().map(Self)
    }

    /// A session key or salt (RFC 3711 §4.3), with a key derivation rate of zero.
    fn derive<const N: usize>(&self, label: u8) -> [u8; N] {
        let key = std::array::from_fn(|position| self.0[position]);
        let mut counter = [0; KEY_BYTES];
        counter[..SALT_BYTES].copy_from_slice(&self.0[KEY_BYTES..]);
        counter[7] ^= label;
        let mut derived = [0; N];
        apply_keystream(key, counter, &mut derived);
        derived
    }

    fn encrypt(&self, label: u8, ssrc: Ssrc, index: u32, bytes: &mut [u8]) {
        let mut counter = [0; KEY_BYTES];
        counter[4..8].copy_from_slice(&ssrc.0.to_be_bytes());
        counter[10..SALT_BYTES].copy_from_slice(&index.to_be_bytes());
        for (byte, salt) in counter.iter_mut().zip(self.derive::<SALT_BYTES>(label + 2)) {
            *byte ^= salt;
        }
        apply_keystream(self.derive(label), counter, bytes);
    }

    /// Appends the tag of the packet followed by `suffix`.
    fn authenticate(&self, label: u8, packet: &mut Vec<u8>, suffix: &[u8]) {
        let key = self.derive::<AUTHENTICATION_KEY_BYTES>(label + 1);
        let tag = hmac_sha1(&key, &[packet, suffix].concat());
        packet.extend_from_slice(&tag[..TAG_BYTES]);
    }
}

/// It leaves the key out, so that no log can hold it.
impl fmt::Debug for MasterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MasterKey")
    }
}

/// Turns an RTP packet, whose last `payload_bytes` are its payload, into SRTP. `index` is its
/// sequence number, with the count of wraps in the high half.
pub fn protect_rtp(
    key: &MasterKey,
    packet: &mut Vec<u8>,
    payload_bytes: usize,
    ssrc: Ssrc,
    index: u32,
) {
    let header_bytes = packet.len().saturating_sub(payload_bytes);
    key.encrypt(RTP_LABEL, ssrc, index, &mut packet[header_bytes..]);
    key.authenticate(RTP_LABEL, packet, &(index >> 16).to_be_bytes());
}

/// Turns a compound RTCP packet into SRTCP. `index` counts the source's earlier ones.
pub fn protect_rtcp(key: &MasterKey, packet: &mut Vec<u8>, ssrc: Ssrc, index: u32) {
    let secret = packet.get_mut(CLEAR_RTCP_BYTES..).unwrap_or_default();
    key.encrypt(RTCP_LABEL, ssrc, index, secret);
    packet.extend((ENCRYPTED | index).to_be_bytes());
    key.authenticate(RTCP_LABEL, packet, &[]);
}

fn apply_keystream(key: [u8; KEY_BYTES], counter: [u8; KEY_BYTES], bytes: &mut [u8]) {
    Ctr128BE::<Aes128>::new(&key.into(), &counter.into()).apply_keystream(bytes);
}

pub(super) fn hmac_sha1(key: &[u8], message: &[u8]) -> Vec<u8> {
    let mac = Hmac::<Sha1>::new_from_slice(key).expect("HMAC takes a key of any length");
    mac.chain_update(message).finalize().into_bytes().to_vec()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn session_keys_match_the_test_vectors_of_rfc_3711() {
        let master = hex::decode("e1f97a0d3e018be0d64fa32c06de41390ec675ad498afeebb6960b3aabe6");
        let key = MasterKey(master.unwrap().try_into().unwrap());
        assert_eq!(
            hex::encode(key.derive::<16>(0)),
            "c61e7a93744f39ee10734afe3ff7a087"
        );
        assert_eq!(
            hex::encode(key.derive::<14>(2)),
            "30cbbc08863d8c85d49db34a9ae1"
        );
        assert_eq!(MasterKey::parse(&key.attribute("1")).unwrap().0, key.0);
    }
}
