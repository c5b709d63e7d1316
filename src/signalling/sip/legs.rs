//! Merges the copies of each message, and splits a call into legs where a relay rewrote the SDP.
//!
//! A capture may hold one message several times, once for each hop. Hops that carried the same SDP
//! in every message form one leg, and each leg is judged as a negotiation of its own. A proxy
//! leaves the SDP alone, so it adds a hop. A media relay rewrites it, so it adds a leg.
//!
//! ```text
//! Alice            proxy            relay             Bob
//!   |-- INVITE A --->|-- INVITE A --->|-- INVITE A' -->|
//!   |<--- 200 B' ----|<--- 200 B' ----|<--- 200 B -----|
//!   '------- leg 1: A and B' ---------'- leg 2: A', B -'
//! ```

use std::cmp::Reverse;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::key::Key;
use super::log::{Body, Entry};
use super::nat::NatSigns;
use super::status;
use crate::base::{Endpoint, Flow, Host, Stamp, Text, Time};
use crate::negotiation::{Carrier, MessageId, Party, PartyName, Sent, Side};
use crate::sdp::Description;

/// One message as one leg saw it.
#[derive(Clone, Copy)]
pub struct LegMessage<'a> {
    id: MessageId,
    /// Every copy of the message, in the order of travel.
    copies: &'a [&'a Entry],
    entry: &'a Entry,
    /// Every copy of every message of the call.
    all: &'a [&'a Entry],
    /// Its SDP was seen on other legs only.
    is_foreign: bool,
    /// No copy was seen on a hop of this leg.
    pub is_elsewhere: bool,
}

impl<'a> LegMessage<'a> {
    pub fn key(&self) -> &'a Key {
        &self.entry.key
    }

    pub fn stamp(&self) -> Stamp {
        self.entry.stamp
    }

    pub fn flow(&self) -> Flow {
        self.entry.flow
    }

    /// The body on this leg. SDP that only other legs showed is unreadable here.
    pub fn body(&self) -> &'a Body {
        if self.is_foreign {
            &Body::Unreadable(None)
        } else {
            &self.entry.body
        }
    }

    /// The copies that carry this leg's SDP, in the order of travel.
    fn carriers(&self) -> impl Iterator<Item = &'a Entry> + use<'a> {
        let own = self.body().sdp();
        let carries = move |copy: &&Entry| {
            own.zip(copy.body.sdp())
                .is_some_and(|(own, other)| is_same(own, other))
        };
        self.copies.iter().copied().filter(carries)
    }

    /// When its SDP was last retransmitted on this leg.
    pub fn repeated(&self) -> Option<Time> {
        self.carriers().filter_map(|copy| copy.repeated).max()
    }

    /// What the message shows of NATs at the ends of this leg.
    pub fn nat_signs(&self) -> NatSigns {
        // The copy nearest to an end speaks for it, and only on the leg that reaches that end.
        let on_leg = |copy: &Entry| self.carriers().any(|own| std::ptr::eq(own, copy));
        let first = self.copies[0];
        let nearest_client = if self.key().is_request() {
            first
        } else {
            self.copies[self.copies.len() - 1]
        };
        NatSigns {
            client: nearest_client.nat.client && on_leg(nearest_client),
            server: first.nat.server && on_leg(first),
        }
    }

    /// The User-Agent of the device that sent a copy. A proxy passes on that of the author, so its
    /// own is taken from a 100 that it sent.
    fn agent_of(&self, copy: usize) -> Text {
        let sent = self.copies[copy];
        let is_passed_on = self.copies[..copy]
            .iter()
            .any(|earlier| is_upstream(earlier, sent) && earlier.agent == sent.agent);
        if !is_passed_on {
            return sent.agent.clone();
        }
        let own = self.all.iter().filter(|entry| {
            entry.key.status == Some(status::TRYING)
                && entry.flow.source.host == sent.flow.source.host
        });
        own.max_by_key(|entry| entry.flow.source == sent.flow.source)
            .map(|entry| entry.agent.clone())
            .unwrap_or_default()
    }

    /// The offer or answer that the message carries, if it could be read.
    pub fn sent(&self, side: Side) -> Option<Sent> {
        let sdp = self.body().sdp()?;
        let carries = |copy: &&Entry| copy.body.sdp().is_some_and(|other| is_same(other, sdp));
        let first = self.copies.iter().position(carries)?;
        let author = self.copies[first];
        let mut upstream: SmallVec<[&Arc<Description>; 2]> = self.copies[..first]
            .iter()
            .filter(|copy| is_upstream(copy, author))
            .filter_map(|copy| copy.body.sdp())
            .collect();
        upstream.dedup_by(|a, b| is_same(a, b));
        Some(Sent {
            sdp: Arc::clone(sdp),
            stamp: author.stamp,
            side,
            party: Party {
                name: PartyName::Address(author.flow.source.host),
                agent: self.agent_of(first),
            },
            message: self.id,
            rewritten_from: upstream.last().map(|sdp| Arc::clone(sdp)),
            rewrites: upstream.len().try_into().unwrap_or(u8::MAX),
            hides_author: author.is_forwarded && upstream.is_empty(),
            carrier: if author.key.status.is_some() {
                Carrier::Response
            } else {
                Carrier::Request
            },
            require: author.require.clone(),
        })
    }
}

/// Whether `copy` can be what `author` received.
///
/// Copies that leave one socket are forks of each other, and not rewrites.
fn is_upstream(copy: &Entry, author: &Entry) -> bool {
    copy.flow.source != author.flow.source
        && (copy.via_count != author.via_count || copy.flow.source.host != author.flow.source.host)
}

fn is_same(a: &Arc<Description>, b: &Arc<Description>) -> bool {
    Arc::ptr_eq(a, b) || a.text().trim_ascii_end() == b.text().trim_ascii_end()
}

/// The messages of one leg, ordered by their keys.
pub struct Leg<'a> {
    pub messages: SmallVec<[LegMessage<'a>; 8]>,
    /// The first hop of the leg; `None` if the call has only one leg.
    pub hop: Option<Flow>,
}

/// Puts the copies of each message side by side, in the order of travel.
pub fn sort(entries: &[Entry]) -> SmallVec<[&Entry; 8]> {
    let mut sorted: SmallVec<[&Entry; 8]> = entries.iter().collect();
    sorted.sort_unstable_by(|a, b| {
        a.key
            .cmp(&b.key)
            .then((a.stamp.time, a.stamp.frame).cmp(&(b.stamp.time, b.stamp.frame)))
    });
    for copies in sorted.chunk_by_mut(|a, b| a.key == b.key) {
        // Two capture points' clocks may disagree. Via headers do not, unless an SBC hid some.
        if copies.len() > 1 && copies.iter().all(|copy| copy.branch == copies[0].branch) {
            // A request gains a Via at each hop, and a response loses one.
            if copies[0].key.is_request() {
                copies.sort_by_key(|copy| copy.via_count);
            } else {
                copies.sort_by_key(|copy| Reverse(copy.via_count));
            }
        }
    }
    sorted
}

/// Splits the result of [`sort`] into legs. Every leg has every message.
pub fn split<'a>(sorted: &'a [&'a Entry]) -> SmallVec<[Leg<'a>; 1]> {
    let messages = || {
        (0..)
            .map(MessageId)
            .zip(sorted.chunk_by(|a, b| a.key == b.key))
    };
    let leg = |hops: Option<&Cluster<'_>>| {
        let on_leg = messages().map(|(id, copies)| {
            let here = || {
                copies
                    .iter()
                    .filter(|copy| hops.is_none_or(|cluster| cluster.has(copy.hop)))
            };
            // A later 183 can bring SDP that the first one lacked.
            let own = here().find(|copy| copy.body.sdp().is_some()).or_else(|| {
                here().max_by_key(|copy| (copy.body.negotiates(), Reverse(copy.stamp)))
            });
            let entry = own.unwrap_or(&copies[0]);
            LegMessage {
                id,
                copies,
                entry,
                all: sorted,
                is_foreign: own.is_none() && entry.body.negotiates(),
                is_elsewhere: own.is_none(),
            }
        });
        Leg {
            messages: on_leg.collect(),
            hop: hops.map(|cluster| cluster.hops[0]),
        }
    };
    let is_rewritten = |copies: &[&Entry]| {
        let mut texts = copies.iter().filter_map(|copy| copy.body.sdp());
        texts
            .next()
            .is_some_and(|first| texts.any(|other| !is_same(first, other)))
    };
    if !messages().any(|(_, copies)| is_rewritten(copies)) {
        return smallvec![leg(None)];
    }
    match &cluster(messages())[..] {
        [_] => smallvec![leg(None)],
        clusters => clusters.iter().map(|cluster| leg(Some(cluster))).collect(),
    }
}

/// Hops that agree on the SDP of every message.
struct Cluster<'a> {
    hops: Vec<Flow>,
    /// Ordered by message.
    texts: Vec<(u32, &'a Arc<Description>)>,
    first: Stamp,
}

/// How well a hop fits a leg that it does not contradict. The first field weighs most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Similarity {
    shares_hosts: bool,
    shares_sdp: bool,
}

impl Cluster<'_> {
    fn has(&self, flow: Flow) -> bool {
        self.hops.iter().any(|hop| ends(*hop) == ends(flow))
    }

    /// How well the hop fits this leg; `None` if the two disagree on the SDP of a message.
    fn similarity(&self, hop: &Self) -> Option<Similarity> {
        let mut shares_sdp = false;
        for (message, text) in &hop.texts {
            if let Ok(index) = self
                .texts
                .binary_search_by_key(message, |(message, _)| *message)
            {
                if !is_same(self.texts[index].1, text) {
                    return None;
                }
                shares_sdp = true;
            }
        }
        let shares_hosts = self
            .hops
            .iter()
            .any(|own| hosts(*own) == hosts(hop.hops[0]));
        Some(Similarity {
            shares_sdp,
            shares_hosts,
        })
    }
}

/// The two ends of a hop, in an order that is the same for both directions.
fn ends(flow: Flow) -> [Endpoint; 2] {
    [
        flow.source.min(flow.destination),
        flow.source.max(flow.destination),
    ]
}

fn hosts(flow: Flow) -> [Host; 2] {
    ends(flow).map(|end| end.host)
}

/// Gathers the SDP of each hop, then adds each hop to the leg that it fits best, or to a new one.
fn cluster<'a>(messages: impl Iterator<Item = (MessageId, &'a [&'a Entry])>) -> Vec<Cluster<'a>> {
    let mut hops: Vec<Cluster<'a>> = Vec::new();
    for (MessageId(message), copies) in messages {
        for (copy, sdp) in copies
            .iter()
            .filter_map(|copy| Some((copy, copy.body.sdp()?)))
        {
            match hops.iter_mut().find(|hop| hop.has(copy.hop)) {
                Some(hop) if hop.texts.last().is_some_and(|(last, _)| *last == message) => {}
                Some(hop) => {
                    hop.texts.push((message, sdp));
                    if copy.stamp < hop.first {
                        hop.first = copy.stamp;
                        hop.hops[0] = copy.hop;
                    }
                }
                None => hops.push(Cluster {
                    hops: vec![copy.hop],
                    texts: vec![(message, sdp)],
                    first: copy.stamp,
                }),
            }
        }
    }
    hops.sort_by_key(|hop| hop.first);
    let mut legs: Vec<Cluster<'a>> = Vec::new();
    for hop in hops {
        let closest = legs
            .iter_mut()
            .rev()
            .filter_map(|leg| Some((leg.similarity(&hop)?, leg)))
            .max_by_key(|(similarity, _)| *similarity);
        match closest {
            Some((_, leg)) => {
                leg.hops.extend(hop.hops);
                leg.texts.extend(hop.texts);
                leg.texts.sort_by_key(|(message, _)| *message);
            }
            None => legs.push(hop),
        }
    }
    legs
}
