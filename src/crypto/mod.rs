//! Key logs, and the keys that are derived from their secrets.

mod dtls_srtp;
pub mod kdf;
mod key_log;
pub mod limits;
pub mod srtcp;
pub mod tls;

pub use dtls_srtp::DtlsSecret;
pub use key_log::{KeyLog, KeyLogError, Random, SecretLabel};
