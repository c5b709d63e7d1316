//! The key derivation functions of TLS and DTLS, 1.2 and 1.3.

use hkdf::Hkdf;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256, Sha384};

/// The hash that a cipher suite derives its keys with.
#[derive(Clone, Copy)]
pub enum HashFunction {
    Sha256,
    Sha384,
}

impl HashFunction {
    /// The PRF of RFC 5246 §5. `seed` begins with the label. Returns at least `length` bytes.
    pub fn prf(self, secret: &[u8], seed: &[u8], length: usize) -> Option<Vec<u8>> {
        let mut output = Vec::new();
        let mut chain = seed.to_vec();
        while output.len() < length {
            chain = self.hmac(secret, &chain)?;
            output.extend(self.hmac(secret, &[&chain, seed].concat())?);
        }
        Some(output)
    }

    /// HKDF-Expand-Label of RFC 8446 §7.1, with an empty context.
    pub fn expand_label(self, secret: &[u8], label: &str, length: usize) -> Option<Vec<u8>> {
        self.expand(secret, &format!("tls13 {label}"), &[], length)
    }

    /// The exporter of RFC 8446 §7.5 with no context, under the label prefix of RFC 9147 §5.9.
    ///
    /// Returns `None` unless the secret is as long as this hash.
    pub fn export_dtls_13(self, secret: &[u8], label: &str, length: usize) -> Option<Vec<u8>> {
        let empty_hash = match self {
            Self::Sha256 => Sha256::digest([]).to_vec(),
            Self::Sha384 => Sha384::digest([]).to_vec(),
        };
        if secret.len() != empty_hash.len() {
            return None;
        }
        let derived = self.expand(secret, &format!("dtls13{label}"), &empty_hash, secret.len())?;
        self.expand(&derived, "dtls13exporter", &empty_hash, length)
    }

    /// HKDF-Expand-Label, for a label that has its prefix and a `length` below 256.
    fn expand(self, secret: &[u8], label: &str, context: &[u8], length: usize) -> Option<Vec<u8>> {
        let lengths = [0, length as u8, label.len() as u8];
        let info = [&lengths, label.as_bytes(), &[context.len() as u8], context].concat();
        let mut output = vec![0; length];
        let expanded = match self {
            Self::Sha256 => Hkdf::<Sha256>::from_prk(secret)
                .ok()?
                .expand(&info, &mut output),
            Self::Sha384 => Hkdf::<Sha384>::from_prk(secret)
                .ok()?
                .expand(&info, &mut output),
        };
        expanded.ok()?;
        Some(output)
    }

    fn hmac(self, key: &[u8], message: &[u8]) -> Option<Vec<u8>> {
        fn run<M: Mac + KeyInit>(key: &[u8], message: &[u8]) -> Option<Vec<u8>> {
            let mac = M::new_from_slice(key).ok()?.chain_update(message);
            Some(mac.finalize().into_bytes().to_vec())
        }
        match self {
            Self::Sha256 => run::<Hmac<Sha256>>(key, message),
            Self::Sha384 => run::<Hmac<Sha384>>(key, message),
        }
    }
}
