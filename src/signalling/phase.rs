//! How far a call has got, in terms that every protocol shares.

/// The stage of a call, as its signalling shows it so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Asked for, and neither accepted nor refused yet.
    Ringing,
    Up,
    /// Refused in a way that invites another attempt under the same identifier.
    AwaitingRetry,
    Over,
}
