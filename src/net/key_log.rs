//! TLS secrets in the NSS key log format, which `SSLKEYLOGFILE` makes programs write.

use std::fmt;
use std::sync::Arc;

use super::limits::MAX_TLS_SECRETS;
use crate::base::Map;
use crate::base::text::{self, TextError};

/// The random number of a ClientHello, which names its connection.
pub type Random = [u8; 32];
type Secret = Box<[u8]>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Label {
    /// TLS 1.2.
    Master,
    /// TLS 1.3.
    ClientTraffic,
    ServerTraffic,
}

/// Why a file is of no use as a key log. The caller names the file; no secret is quoted.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum KeyLogError {
    #[error("not a TLS key log: {0}")]
    NotText(#[from] TextError),
    #[error(
        "this is a private key or certificate, not a TLS key log; run the client or server with \
         SSLKEYLOGFILE set to have it write one"
    )]
    Pem,
    #[error(
        "not a TLS key log: line {line} is not a label, a client random and a secret in hexadecimal"
    )]
    NoSecrets { line: usize },
    #[error(
        "the key log is over the limit of {MAX_TLS_SECRETS} secrets; keep only its recent lines"
    )]
    TooLarge,
}

/// TLS secrets by connection. Clones share them.
#[derive(Clone, Default)]
pub struct KeyLog(Arc<Map<(Random, Label), Secret>>);

impl KeyLog {
    /// Lines that are not secrets are passed over if any line is one. A log may be empty.
    pub fn parse(bytes: &[u8]) -> Result<Self, KeyLogError> {
        let mut log = Self::default();
        log.add(bytes)?;
        Ok(log)
    }

    pub(super) fn add(&mut self, bytes: &[u8]) -> Result<(), KeyLogError> {
        let text = text::decode(bytes)?;
        let secrets = Arc::make_mut(&mut self.0);
        let (mut is_key_log, mut first_fault) = (false, None);
        for (line, number) in text.lines().map(str::trim).zip(1..) {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let Some((name, random, secret)) = fields(line) else {
                first_fault.get_or_insert(number);
                continue;
            };
            is_key_log = true;
            if let Some(label) = label(name) {
                if secrets.len() >= MAX_TLS_SECRETS {
                    return Err(KeyLogError::TooLarge);
                }
                secrets.insert((random, label), secret.into());
            }
        }
        match first_fault.filter(|_| !is_key_log) {
            None => Ok(()),
            Some(_) if text.contains("-----BEGIN") => Err(KeyLogError::Pem),
            Some(line) => Err(KeyLogError::NoSecrets { line }),
        }
    }

    pub(super) fn secret(&self, client_random: Random, label: Label) -> Option<&[u8]> {
        self.0.get(&(client_random, label)).map(AsRef::as_ref)
    }
}

impl fmt::Debug for KeyLog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KeyLog({} secrets)", self.0.len())
    }
}

fn fields(line: &str) -> Option<(&str, Random, Vec<u8>)> {
    let mut words = line.split_whitespace();
    let name = words.next()?;
    let random = hex::decode(words.next()?).ok()?.try_into().ok()?;
    let secret = hex::decode(words.next()?).ok()?;
    matches!(secret.len(), 32 | 48).then_some((name, random, secret))
}

/// None for the secrets that are not needed, such as those of the handshake.
fn label(name: &str) -> Option<Label> {
    match name.to_ascii_uppercase().as_str() {
        "CLIENT_RANDOM" => Some(Label::Master),
        "CLIENT_TRAFFIC_SECRET_0" => Some(Label::ClientTraffic),
        "SERVER_TRAFFIC_SECRET_0" => Some(Label::ServerTraffic),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_is_read_however_it_was_saved() {
        let (random, secret) = ("AB".repeat(32), "cd".repeat(48));
        let text = format!(
            "\u{feff}# keys\r\n\r\nnoise\r  client_random \t{random}  {secret} \r\nCLIENT_RANDOM ab"
        );
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &utf16] {
            let log = KeyLog::parse(bytes).unwrap();
            assert_eq!(log.secret([0xab; 32], Label::Master), Some(&[0xcd; 48][..]));
            assert_eq!(format!("{log:?}"), "KeyLog(1 secrets)");
        }
    }

    #[test]
    fn other_files_are_refused_with_the_cause() {
        let error = |bytes: &[u8]| KeyLog::parse(bytes).unwrap_err();
        assert_eq!(
            error(b"-----BEGIN CERTIFICATE-----\nAAAA\n"),
            KeyLogError::Pem
        );
        assert_eq!(
            error(b"# keys\nCLIENT_RANDOM 12 34\n"),
            KeyLogError::NoSecrets { line: 2 }
        );
        assert_eq!(
            error(b"\xd4\xc3\xb2\xa1\x02\0\x04\0"),
            KeyLogError::NotText(TextError::Binary)
        );
    }
}
