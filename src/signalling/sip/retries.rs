//! Undoes the renumbering by a proxy that answers a challenge itself.
//!
//! Its retry needs a new CSeq, so from then on each of the caller's requests has one number before
//! the proxy and a higher one after it. With the caller's numbers put back, and the challenged
//! attempt left out, the copies of each message match again.
//!
//! ```text
//! Alice             proxy              Bob
//!   |-- INVITE 1 --->|--- INVITE 1 ---->|    left out
//!   |                |<-- 407 1 --------|    left out
//!   |                |--- INVITE 2 ---->|    read as 1
//!   |-- BYE 2 ------>|--- BYE 3 ------->|    read as 2
//! ```

use std::borrow::Cow;

use super::key::Tag;
use super::log::Entry;
use super::status;
use crate::base::{Endpoint, Flow};

/// A request that a proxy sent again under a higher number, on its own account.
struct Retry {
    from: Tag,
    /// The CSeq of the attempt that was turned down.
    first_cseq: u32,
    cseq: u32,
    /// The hops beyond the proxy.
    hops: Vec<[Endpoint; 2]>,
}

/// Gives every message the CSeq that its transaction had at its author.
pub fn restore_numbers(entries: &mut Cow<'_, [Entry]>) {
    let mut next = 0;
    while let Some(entry) = entries.get(next) {
        next += 1;
        if let Some(retry) = retry_after(entry, entries) {
            next -= entries[..next]
                .iter()
                .filter(|entry| retry.replaces(entry))
                .count();
            retry.undo(entries.to_mut());
        }
    }
}

impl Retry {
    fn is_beyond_proxy(&self, entry: &Entry) -> bool {
        entry.key.from == self.from && self.hops.contains(&devices(entry.hop))
    }

    /// Whether the message belongs to the attempt that was turned down.
    fn replaces(&self, entry: &Entry) -> bool {
        entry.key.cseq == self.first_cseq && self.is_beyond_proxy(entry)
    }

    fn undo(&self, entries: &mut Vec<Entry>) {
        entries.retain(|entry| !self.replaces(entry));
        for entry in entries {
            if entry.key.cseq >= self.cseq && self.is_beyond_proxy(entry) {
                entry.key.cseq -= self.cseq - self.first_cseq;
            }
        }
    }
}

fn is_final(entry: &Entry) -> bool {
    entry
        .key
        .status
        .is_some_and(|code| code > *status::PROVISIONAL.end())
}

/// The sender of an attempt that may have been turned down: `attempt` is a response that invites a
/// retry, or a request whose response the capture lacks.
fn challenged_party(attempt: &Entry, entries: &[Entry]) -> Option<Endpoint> {
    let key = &attempt.key;
    if !key.method.negotiates() {
        return None;
    }
    if let Some(status) = key.status {
        return status::invites_retry(status).then_some(attempt.hop.destination);
    }
    let is_answered = entries.iter().any(|entry| {
        is_final(entry)
            && (entry.key.cseq, &entry.key.method) == (key.cseq, &key.method)
            && entry.key.from == key.from
            && devices(entry.hop) == devices(attempt.hop)
    });
    (!is_answered).then_some(attempt.hop.source)
}

/// The retry with which a proxy followed this attempt, if it kept the refusal from the caller.
fn retry_after(attempt: &Entry, entries: &[Entry]) -> Option<Retry> {
    let key = &attempt.key;
    let proxy = challenged_party(attempt, entries)?;
    let is_proxy = |end: Endpoint, flow: Flow| {
        end == proxy || (end.host == proxy.host && flow.source.host != flow.destination.host)
    };
    let of_method = || {
        entries
            .iter()
            .filter(|entry| entry.key.from == key.from && entry.key.method == key.method)
    };
    let requests = || of_method().filter(|entry| entry.key.is_request());
    let received = |cseq: u32| {
        requests()
            .find(|entry| entry.key.cseq == cseq && is_proxy(entry.hop.destination, entry.hop))
    };
    let original = received(key.cseq)?;
    let retry = requests().find(|entry| {
        entry.key.cseq > key.cseq
            && entry.key.to == original.key.to
            && is_proxy(entry.hop.source, entry.hop)
    })?;
    let is_passed_back = of_method().any(|entry| {
        let is_refusal = match key.status {
            Some(_) => entry.key.status == key.status,
            None => is_final(entry) && entry.stamp < retry.stamp,
        };
        is_refusal && entry.key.cseq == key.cseq && is_proxy(entry.hop.source, entry.hop)
    });
    let is_callers_retry = received(retry.key.cseq)
        .is_some_and(|entry| entry.key == retry.key && entry.stamp < retry.stamp);
    if is_passed_back || is_callers_retry {
        return None;
    }
    let before_proxy: Vec<_> = requests()
        .filter(|entry| entry.key == original.key && entry.stamp <= original.stamp)
        .map(|entry| devices(entry.hop))
        .collect();
    let hops: Vec<_> = requests()
        .filter(|entry| entry.key == retry.key)
        .chain([attempt])
        .map(|entry| devices(entry.hop))
        .filter(|hop| !before_proxy.contains(hop))
        .collect();
    hops.contains(&devices(attempt.hop)).then_some(Retry {
        from: key.from,
        first_cseq: key.cseq,
        cseq: retry.key.cseq,
        hops,
    })
}

/// The two devices of a hop, in either direction. Ports count only between devices on one host.
fn devices(flow: Flow) -> [Endpoint; 2] {
    let mut ends = [flow.source, flow.destination];
    if flow.source.host != flow.destination.host {
        ends = ends.map(|end| Endpoint::new(end.host, 0));
    }
    ends.sort_unstable();
    ends
}
