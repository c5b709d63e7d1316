//! Marks the exchanges around the times in which signalling may be missing.

use crate::base::{Span, Time};
use crate::negotiation::Exchange;

/// Marks each exchange that a lost one could precede. Returns the time from which one could
/// follow the last exchange.
pub fn mark(exchanges: &mut [Exchange], holes: impl Iterator<Item = Span>) -> Option<Time> {
    let mut open_from: Option<Time> = None;
    for hole in holes {
        let inside = exchanges
            .partition_point(|exchange| exchange.start.time <= hole.start)
            .max(1);
        let after = exchanges.partition_point(|exchange| exchange.start.time < hole.end);
        for exchange in exchanges.iter_mut().take(after + 1).skip(inside) {
            exchange.follows_gap = true;
        }
        if after == exchanges.len() {
            open_from = Some(open_from.map_or(hole.start, |from| from.min(hole.start)));
        }
    }
    open_from
}
