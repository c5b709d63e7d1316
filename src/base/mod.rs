//! Vocabulary that every layer shares: time, addresses, and the count of what was skipped.

mod address;
mod ids;
mod limit;
mod protocol;
mod skipped;
mod spans;
pub mod text;
mod time;

pub use address::{Endpoint, Flow, Host, Transport};
pub use ids::{ExchangeIndex, GroupIndex, PayloadType, SectionIndex, SessionIndex, Ssrc};
pub use limit::Limit;
pub(crate) use limit::limits;
pub use protocol::Protocol;
pub use skipped::Skipped;
pub use spans::Spans;
pub use time::{Span, Stamp, Time};

/// Seeded per process, so nothing that reaches a report may depend on its iteration order.
pub type Map<K, V> = hashbrown::HashMap<K, V>;
/// See [`Map`].
pub type Set<K> = hashbrown::HashSet<K>;
/// A string that needs no allocation up to 24 bytes: mids, tags, codec names.
pub type Text = compact_str::CompactString;
