//! The bounds on what decoding may hold and how long it waits. Reaching one is counted by name.

use std::time::Duration;

/// Headers around one packet: each link header, tag, IP header and tunnel header is one.
pub const MAX_NESTING: u8 = 32;

/// One SIP message on a byte stream, or one WebSocket message after inflation.
pub const MAX_MESSAGE_BYTES: usize = 1 << 20;

/// A copy of a SIP packet within this time is a capture duplicate. Retransmissions take 500 ms.
pub const DUPLICATE_WINDOW: Duration = Duration::from_millis(200);
/// The same where no IP identification shows it. Answers to retransmissions can come in a burst.
pub const UNNUMBERED_DUPLICATE_WINDOW: Duration = Duration::from_millis(20);
/// SIP packets remembered for one such window.
pub const MAX_REMEMBERED_PACKETS: usize = 32_768;

/// How long the fragments of an IP packet or an SCTP message wait for the rest.
pub const FRAGMENT_TIMEOUT: Duration = Duration::from_secs(1);
/// All waiting IP fragments; and again all waiting SCTP fragments.
pub const MAX_FRAGMENT_BYTES: usize = 8 << 20;
/// The fragments of one SCTP message.
pub const MAX_SCTP_FRAGMENTS: usize = 256;
/// What keeping a fragment or a segment is taken to cost, beside its bytes.
pub const BOOKKEEPING_BYTES: usize = 128;

pub const MAX_TCP_CONNECTIONS: usize = 32_768;
/// What one direction of a connection holds behind a hole.
pub const MAX_TCP_WAITING_BYTES: usize = 2 << 20;
/// What all connections hold: segments behind holes, unfinished messages and inflaters.
pub const MAX_TCP_BYTES: usize = 128 << 20;
/// How long a hole may stay once the receiver has acknowledged it: only the capture lacks it.
pub const ACKNOWLEDGED_HOLE_TIMEOUT: Duration = Duration::from_millis(200);
/// How long a hole may stay when the receiver's acknowledgements are not captured.
pub const HOLE_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a hole may stay while the receiver is seen to wait for it too.
pub const RETRANSMISSION_TIMEOUT: Duration = Duration::from_secs(8);
/// How long a silent connection is remembered, if it carries SIP or TLS that can be read.
pub const SIGNALLING_IDLE_TIMEOUT: Duration = Duration::from_secs(7200);
/// How long any other silent connection is remembered.
pub const IDLE_TIMEOUT: Duration = Duration::from_secs(120);

/// Secrets in the key log and the secrets blocks of a capture together.
pub const MAX_TLS_SECRETS: usize = 1_000_000;
/// How many TLS records in a row may be missing before the rest cannot be read.
pub const MAX_LOST_TLS_RECORDS: u64 = 64;

crate::base::limits! {}
