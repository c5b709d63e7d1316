//! The key derivation functions of TLS 1.2 and 1.3.

use hkdf::Hkdf;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Sha256, Sha384};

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
        let label = format!("tls13 {label}");
        let lengths = [0, length as u8, label.len() as u8];
        let info = [&lengths, label.as_bytes(), &[0]].concat();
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
