//! The count of everything that was not analysed, by reason.

use std::collections::BTreeMap;

use super::Limit;

/// Input can invent reasons (link types, for one), so their number is capped.
const MAX_REASONS: usize = 200;
const OVERFLOW: &str = "packets skipped for other reasons";

/// A reason is a plural noun phrase that reads well after its count: "12 × duplicate packets".
#[derive(Clone, Debug, Default)]
pub struct Skipped(BTreeMap<String, u64>);

impl Skipped {
    pub fn count(&mut self, reason: &str) {
        self.add(reason, 1);
    }

    /// Counts one of `things` as left out at a cap: "RTP packets over the limit of 512 ...".
    #[cold]
    pub fn over(&mut self, things: &str, limit: Limit) {
        self.count(&format!("{things} over the limit of {limit}"));
    }

    pub fn add(&mut self, reason: &str, count: u64) {
        if let Some(total) = self.0.get_mut(reason) {
            *total = total.saturating_add(count);
        } else if count > 0 {
            let reason = if self.0.len() < MAX_REASONS {
                reason
            } else {
                OVERFLOW
            };
            let total = self.0.entry(reason.to_owned()).or_default();
            *total = total.saturating_add(count);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (reason, count) in other.iter() {
            self.add(reason, count);
        }
    }

    /// In alphabetical order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, u64)> {
        self.0
            .iter()
            .map(|(reason, count)| (reason.as_str(), *count))
    }
}
