//! Key logs, and the keys that are derived from their secrets.

pub mod kdf;
mod key_log;
pub mod limits;
pub mod tls;

pub use key_log::{KeyLog, KeyLogError, Random, SecretLabel};
