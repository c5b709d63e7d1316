//! How long decoding waits, in capture time. `docs/captures.md` states these figures.

use std::time::Duration;

/// A copy of a SIP packet within this time is a capture duplicate. Retransmissions take 500 ms.
pub const DUPLICATE_WINDOW: Duration = Duration::from_millis(200);
/// The same where no IP identification shows it. Answers to retransmissions can come in a burst.
pub const UNNUMBERED_DUPLICATE_WINDOW: Duration = Duration::from_millis(20);
/// How long the fragments of an IP packet or an SCTP message wait for the rest.
pub const FRAGMENT_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a hole may stay once the receiver has acknowledged it: only the capture lacks it.
/// A capture of two interfaces can hold an acknowledgement 250 ms ahead of its data.
pub const ACKNOWLEDGED_HOLE_TIMEOUT: Duration = Duration::from_millis(500);
/// How long a hole may stay when the receiver's acknowledgements are not captured.
pub const HOLE_TIMEOUT: Duration = Duration::from_secs(1);
/// How long a hole may stay while the receiver is seen to wait for it too.
pub const RETRANSMISSION_TIMEOUT: Duration = Duration::from_secs(8);
/// How long a silent connection is remembered, if it carries SIP or TLS that can be read.
pub const SIGNALLING_IDLE_TIMEOUT: Duration = Duration::from_secs(7200);
/// How long any other silent connection is remembered.
pub const IDLE_TIMEOUT: Duration = Duration::from_secs(120);
