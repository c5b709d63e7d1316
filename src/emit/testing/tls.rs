//! The TLS record layer, after a handshake that has only its hellos.

use std::collections::HashMap;

use aes_gcm::aead::{Aead, KeyInit, Payload};
use aes_gcm::{Aes128Gcm, Aes256Gcm};
use chacha20poly1305::ChaCha20Poly1305;
use hmac::{Hmac, Mac};
use sha2::{Sha256, Sha384};

use super::packets::{Message, be16};

/// The three ciphers in TLS 1.2, and then in TLS 1.3.
pub const SUITES: [u16; 6] = [0xc02f, 0xc030, 0xcca8, 0x1301, 0x1302, 0x1303];
const CLIENT_RANDOM: [u8; 32] = [0xc1; 32];
const SERVER_RANDOM: [u8; 32] = [0x5e; 32];
const RECORD_SIZE: usize = 300;
const CHANGE_CIPHER_SPEC: u8 = 20;
const HANDSHAKE: u8 = 22;
const APPLICATION_DATA: u8 = 23;

#[derive(Clone, Copy)]
pub struct Tls(pub u16);

impl Tls {
    pub fn key_log(self) -> String {
        let line = |label, is_client| {
            format!(
                "{label} {} {}\n",
                hex::encode(CLIENT_RANDOM),
                hex::encode(self.secret(is_client))
            )
        };
        if !self.is_version_13() {
            return line("CLIENT_RANDOM", true);
        }
        line("CLIENT_TRAFFIC_SECRET_0", true) + &line("SERVER_TRAFFIC_SECRET_0", false)
    }

    /// A write takes several records. In TLS 1.3 a side updates its keys after its second write.
    pub fn writes(self, plain: &[Message]) -> Vec<Message> {
        let mut writes = Vec::new();
        let mut senders = HashMap::new();
        for write in plain {
            if !senders.contains_key(&(write.from, write.to)) {
                let mut client = Sender::new(self, true);
                let mut server = Sender::new(self, false);
                writes.push(write.with(self.hello(true)));
                writes.push(write.reply([self.hello(false), server.finish_handshake()].concat()));
                writes.push(write.with(client.finish_handshake()));
                senders.extend([
                    ((write.from, write.to), client),
                    ((write.to, write.from), server),
                ]);
            }
            writes.push(
                write.with(
                    senders
                        .get_mut(&(write.from, write.to))
                        .unwrap()
                        .write(&write.payload),
                ),
            );
        }
        writes
    }

    fn is_version_13(self) -> bool {
        self.0 >> 8 == 0x13
    }

    fn is_aes_256(self) -> bool {
        matches!(self.0, 0xc030 | 0x1302)
    }

    fn is_chacha(self) -> bool {
        matches!(self.0, 0xcca8 | 0x1303)
    }

    fn secret(self, is_client: bool) -> Vec<u8> {
        if self.is_version_13() {
            self.hmac(b"secret", &[is_client.into()])
        } else {
            vec![7; 48]
        }
    }

    fn hello(self, is_client: bool) -> Vec<u8> {
        let suite = self.0.to_be_bytes();
        let version: &[u8] = if self.is_version_13() {
            &[0, 6, 0, 43, 0, 2, 3, 4]
        } else {
            &[]
        };
        let body = if is_client {
            [&[3, 3][..], &CLIENT_RANDOM, &[0, 0, 2], &suite, &[1, 0]].concat()
        } else {
            [
                &[3, 3][..],
                &SERVER_RANDOM,
                &[2, 0xaa, 0xbb],
                &suite,
                &[0],
                version,
            ]
            .concat()
        };
        record(
            HANDSHAKE,
            &[&[2 - u8::from(is_client), 0][..], &be16(body.len()), &body].concat(),
        )
    }

    fn hmac(self, key: &[u8], data: &[u8]) -> Vec<u8> {
        if self.is_aes_256() {
            return Hmac::<Sha384>::new_from_slice(key)
                .unwrap()
                .chain_update(data)
                .finalize()
                .into_bytes()
                .to_vec();
        }
        Hmac::<Sha256>::new_from_slice(key)
            .unwrap()
            .chain_update(data)
            .finalize()
            .into_bytes()
            .to_vec()
    }

    /// Nothing asked for is longer than one hash.
    fn expand(self, secret: &[u8], label: &str, length: usize) -> Vec<u8> {
        let info = [
            &be16(length)[..],
            &[6 + label.len() as u8],
            b"tls13 ",
            label.as_bytes(),
            &[0, 1],
        ]
        .concat();
        self.hmac(secret, &info)[..length].to_vec()
    }
}

fn record(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[kind, 3, 3][..], &be16(body.len()), body].concat()
}

struct Sender {
    tls: Tls,
    is_client: bool,
    secret: Vec<u8>,
    sequence: u64,
    writes: usize,
}

impl Sender {
    fn new(tls: Tls, is_client: bool) -> Self {
        Self {
            tls,
            is_client,
            secret: tls.secret(is_client),
            sequence: 0,
            writes: 0,
        }
    }

    fn finish_handshake(&mut self) -> Vec<u8> {
        let finished = if self.tls.is_version_13() {
            record(APPLICATION_DATA, &[0xee; 53])
        } else {
            self.seal(
                HANDSHAKE,
                &[20, 0, 0, 12, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
            )
        };
        [record(CHANGE_CIPHER_SPEC, &[1]), finished].concat()
    }

    fn write(&mut self, data: &[u8]) -> Vec<u8> {
        let mut records: Vec<u8> = data
            .chunks(RECORD_SIZE)
            .flat_map(|piece| self.seal(APPLICATION_DATA, piece))
            .collect();
        self.writes += 1;
        if self.writes == 2 && self.tls.is_version_13() {
            records.extend(self.seal(HANDSHAKE, &[24, 0, 0, 1, 0]));
            self.secret = self
                .tls
                .expand(&self.secret, "traffic upd", self.secret.len());
            self.sequence = 0;
        }
        records
    }

    fn key_and_vector(&self) -> (Vec<u8>, Vec<u8>) {
        let tls = self.tls;
        let key_size = if tls.is_aes_256() || tls.is_chacha() {
            32
        } else {
            16
        };
        if tls.is_version_13() {
            return (
                tls.expand(&self.secret, "key", key_size),
                tls.expand(&self.secret, "iv", 12),
            );
        }
        let seed = [&b"key expansion"[..], &SERVER_RANDOM, &CLIENT_RANDOM].concat();
        let chain = std::iter::successors(Some(seed.clone()), |link| {
            Some(tls.hmac(&self.secret, link))
        });
        let block: Vec<u8> = chain
            .skip(1)
            .take(3)
            .flat_map(|link| tls.hmac(&self.secret, &[link, seed.clone()].concat()))
            .collect();
        let vector_size = if tls.is_chacha() { 12 } else { 4 };
        let side = usize::from(!self.is_client);
        (
            block[side * key_size..][..key_size].to_vec(),
            block[2 * key_size + side * vector_size..][..vector_size].to_vec(),
        )
    }

    fn seal(&mut self, kind: u8, content: &[u8]) -> Vec<u8> {
        let (key, mut nonce) = self.key_and_vector();
        let sequence = self.sequence.to_be_bytes();
        self.sequence += 1;
        let explicit = if nonce.len() == 4 { &sequence[..] } else { &[] };
        nonce.resize(12, 0);
        for (byte, mask) in nonce[4..].iter_mut().zip(sequence) {
            *byte ^= mask;
        }
        let (outer_kind, msg, aad) = if self.tls.is_version_13() {
            (
                APPLICATION_DATA,
                [content, &[kind, 0, 0]].concat(),
                [&[APPLICATION_DATA, 3, 3][..], &be16(content.len() + 19)].concat(),
            )
        } else {
            (
                kind,
                content.to_vec(),
                [&sequence[..], &[kind, 3, 3], &be16(content.len())].concat(),
            )
        };
        fn encrypt<A: Aead + KeyInit>(key: &[u8], nonce: &[u8], msg: &[u8], aad: &[u8]) -> Vec<u8> {
            A::new_from_slice(key)
                .unwrap()
                .encrypt(nonce.try_into().unwrap(), Payload { msg, aad })
                .unwrap()
        }
        let sealed = if self.tls.is_chacha() {
            encrypt::<ChaCha20Poly1305>(&key, &nonce, &msg, &aad)
        } else if self.tls.is_aes_256() {
            encrypt::<Aes256Gcm>(&key, &nonce, &msg, &aad)
        } else {
            encrypt::<Aes128Gcm>(&key, &nonce, &msg, &aad)
        };
        record(outer_kind, &[explicit, &sealed].concat())
    }
}
