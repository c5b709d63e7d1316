//! What the hellos of a TLS connection say, and why the connection may be unreadable.

use crate::base::Endpoint;
use crate::crypto::tls::{Cipher, Suite};
use crate::crypto::{KeyLog, Random, SecretLabel};
use crate::net::bytes::Bytes;

/// The handshake type of a ClientHello.
pub const CLIENT_HELLO: u8 = 1;
/// The handshake type of a ServerHello.
pub const SERVER_HELLO: u8 = 2;
/// The first byte of the number of every TLS 1.3 cipher suite.
const VERSION_13_SUITES: u16 = 0x13;
/// After the type, the length and the version.
const RANDOM_OFFSET: usize = 6;
const SESSION_ID_OFFSET: usize = RANDOM_OFFSET + 32;

/// What is known of one TLS connection, from both directions.
#[derive(Default)]
pub struct TlsSession {
    client: Option<(Endpoint, Random)>,
    /// With the number of the cipher suite that it chose.
    server: Option<(Random, u16)>,
    has_secret: bool,
    pub(super) has_data: bool,
    pub(super) has_decrypted: bool,
}

impl TlsSession {
    /// Takes a handshake record. A hello is always first in its record.
    pub(super) fn hello(&mut self, sender: Endpoint, record: &[u8]) {
        let message = Bytes::whole(record);
        // The version tells a hello from the middle of a certificate that began in an earlier
        // record.
        let (Some([kind, 0, _, _, 3, 0..=3]), Some(random)) =
            (message.array(0), message.array(RANDOM_OFFSET))
        else {
            return;
        };
        if kind == CLIENT_HELLO {
            self.client = Some((sender, random));
        } else if kind == SERVER_HELLO {
            let suite_at = message
                .u8(SESSION_ID_OFFSET)
                .map(|length| SESSION_ID_OFFSET + 1 + usize::from(length));
            self.server = suite_at
                .and_then(|at| message.u16(at))
                .map(|suite| (random, suite));
        }
    }

    pub(super) fn is_version_13(&self) -> bool {
        self.server
            .is_some_and(|(_, suite)| suite >> 8 == VERSION_13_SUITES)
    }

    /// The cipher for what `sender` sends.
    pub(super) fn cipher(&mut self, sender: Endpoint, keys: &KeyLog) -> Option<Cipher> {
        let (client, client_random) = self.client?;
        let has = |label| keys.secret(client_random, label).is_some();
        self.has_secret |= has(SecretLabel::Master)
            || has(SecretLabel::ClientTraffic)
            || has(SecretLabel::ServerTraffic);
        let (server_random, suite) = self.server?;
        let is_client = sender == client;
        let label = match (self.is_version_13(), is_client) {
            (false, _) => SecretLabel::Master,
            (true, true) => SecretLabel::ClientTraffic,
            (true, false) => SecretLabel::ServerTraffic,
        };
        let secret = keys.secret(client_random, label)?;
        let suite = Suite::numbered(suite)?;
        if label == SecretLabel::Master {
            Cipher::version_12(suite, secret, &[server_random, client_random], is_client)
        } else {
            Cipher::version_13(suite, secret)
        }
    }

    /// Whether any record has been decrypted.
    pub fn is_readable(&self) -> bool {
        self.has_decrypted
    }

    /// The reason to count the connection under, if it carried data that was not read.
    pub fn why_unread(&self, keys: &KeyLog) -> Option<&'static str> {
        if self.has_decrypted || !self.has_data {
            return None;
        }
        Some(match self.server {
            _ if self.client.is_none() => {
                "TLS connections that began before the capture (a key log needs their handshake)"
            }
            _ if !self.has_secret && !keys.is_empty() => {
                "TLS connections that the key log has no secrets for"
            }
            _ if !self.has_secret => {
                "TLS connections that could not be read (give their keys with --keylog)"
            }
            Some((_, suite)) if Suite::numbered(suite).is_none() => {
                "TLS connections with a cipher that is not read \
                 (AES-GCM and ChaCha20-Poly1305 are read)"
            }
            None => {
                "TLS connections whose ServerHello is missing or of a draft version \
                 (a key log needs it)"
            }
            Some(_) => "TLS connections that the secrets in the key log do not decrypt",
        })
    }
}
