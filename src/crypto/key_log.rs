//! TLS and DTLS secrets in the NSS key log format, which `SSLKEYLOGFILE` makes programs write.

use std::fmt;
use std::sync::Arc;

use super::limits::TLS_SECRETS;
use crate::base::Map;
use crate::base::text::{self, TextError};

/// The random number of a ClientHello, which names its connection.
pub type Random = [u8; 32];
type Secret = Box<[u8]>;

/// Which of a connection's secrets a line holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SecretLabel {
    /// The master secret of TLS 1.2.
    Master,
    /// The client's first application traffic secret in TLS 1.3.
    ClientTraffic,
    /// The server's first application traffic secret in TLS 1.3.
    ServerTraffic,
    /// The exporter master secret of TLS 1.3, from which DTLS 1.3 takes the keys of SRTP.
    Exporter,
}

impl SecretLabel {
    const ALL: [Self; 4] = [
        Self::Master,
        Self::ClientTraffic,
        Self::ServerTraffic,
        Self::Exporter,
    ];

    /// The first word of its lines.
    pub fn name(self) -> &'static str {
        match self {
            Self::Master => "CLIENT_RANDOM",
            Self::ClientTraffic => "CLIENT_TRAFFIC_SECRET_0",
            Self::ServerTraffic => "SERVER_TRAFFIC_SECRET_0",
            Self::Exporter => "EXPORTER_SECRET",
        }
    }

    /// Reads a label. Returns `None` for secrets that are not needed, such as the handshake's.
    fn named(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|label| label.name().eq_ignore_ascii_case(name))
    }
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
    #[error("the key log is over the limit of {TLS_SECRETS}; keep only its recent lines")]
    TooLarge,
}

/// TLS secrets by connection. Clones share them.
#[derive(Clone, Default)]
pub struct KeyLog(Arc<Map<(Random, SecretLabel), Secret>>);

impl KeyLog {
    /// Reads a key log, which may be empty. Lines that are not secrets are passed over if any line
    /// is one.
    pub fn parse(bytes: &[u8]) -> Result<Self, KeyLogError> {
        let mut log = Self::default();
        log.add(bytes)?;
        Ok(log)
    }

    /// Adds the secrets of another key log.
    pub fn add(&mut self, bytes: &[u8]) -> Result<(), KeyLogError> {
        let text = text::decode(bytes)?;
        let secrets = Arc::make_mut(&mut self.0);
        let mut is_key_log = false;
        let mut first_fault = None;
        for (line, number) in text.lines().map(str::trim).zip(1..) {
            if line.is_empty() || line.starts_with('#') {
                continue;
            }
            let Some((name, random, secret)) = fields(line) else {
                first_fault.get_or_insert(number);
                continue;
            };
            is_key_log = true;
            if let Some(label) = SecretLabel::named(name) {
                if !TLS_SECRETS.admits(secrets.len()) {
                    return Err(KeyLogError::TooLarge);
                }
                secrets.insert((random, label), secret.into());
            }
        }
        if is_key_log {
            return Ok(());
        }
        match first_fault {
            None => Ok(()),
            Some(_) if text.contains("-----BEGIN") => Err(KeyLogError::Pem),
            Some(line) => Err(KeyLogError::NoSecrets { line }),
        }
    }

    /// Whether it holds no secret.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Looks up one secret of the connection that began with `client_random`.
    pub fn secret(&self, client_random: Random, label: SecretLabel) -> Option<&[u8]> {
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
            assert_eq!(
                log.secret([0xab; 32], SecretLabel::Master),
                Some(&[0xcd; 48][..])
            );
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
