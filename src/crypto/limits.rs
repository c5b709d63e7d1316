//! The caps on the secrets that are held.

use crate::base::{Limit, limits};

limits! {
    /// The key log and the secrets blocks of a capture count together.
    TLS_SECRETS = Limit::count(1_000_000, "TLS secrets")
        .beyond("A key log is refused. A secrets block in a capture is counted.");
}
