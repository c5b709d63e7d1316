//! Cuts a byte stream into messages, whichever protocol it speaks.
//!
//! A *framing* is one protocol's way to mark its *units*: SIP messages, WebSocket frames, TLS
//! records. A [`Splitter`] buffers one direction of a connection, has its framing measure each unit
//! and hands the unit over when it is whole. When it has no framing yet, or has lost its place, it
//! searches for one. TLS is a framing that feeds its plaintext to a splitter of its own.
//!
//! ```text
//! segments -> Splitter -> Framing::deliver -> SIP messages and datagrams
//!                ^               |
//!                +-- plaintext --+ (TLS)
//! ```
//!
//! To add a framing, write one file in `framings` and list it in [`RECOGNISERS`]. The splitter and
//! the search name no framing: they are handed that list in the [`StreamContext`].

mod framing;
mod framings;
mod http_requests;
mod proxy_protocol;
mod search;
mod splitter;
mod tls_session;

pub use framing::{ConnectionState, StreamContext};
pub use framings::RECOGNISERS;
pub use splitter::Splitter;
