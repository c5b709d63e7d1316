//! Merges the copies of each message, and splits a call into legs where a relay rewrote the SDP.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::log::{Body, Entry, Key};
use crate::base::{Endpoint, Flow, Host, Stamp};
use crate::negotiation::{Carrier, MessageId, Party, PartyName, Sent, Side};
use crate::sdp::Description;

/// Far more than any network has; hops past these limits are not judged.
const MAX_LEGS: usize = 16;
const MAX_HOPS: usize = 256;

/// One message as one leg saw it.
#[derive(Clone, Copy)]
pub struct LegMessage<'a> {
    id: MessageId,
    /// Every copy of the message, in the order of travel.
    copies: &'a [&'a Entry],
    entry: &'a Entry,
    /// Its SDP was seen on other legs only.
    is_foreign: bool,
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

    pub fn body(&self) -> &'a Body {
        if self.is_foreign {
            &Body::Unreadable(None)
        } else {
            &self.entry.body
        }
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
                agent: author.agent.clone(),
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
        // The clocks of two capture points may disagree; Via headers do not, unless an SBC hid some.
        if copies.len() > 1 && copies.iter().all(|copy| copy.origin == copies[0].origin) {
            copies.sort_by_key(|copy| {
                if copy.key.status.is_some() {
                    !copy.via_count
                } else {
                    copy.via_count
                }
            });
        }
    }
    sorted
}

pub fn split<'a>(sorted: &'a [&'a Entry]) -> SmallVec<[Leg<'a>; 1]> {
    let messages = || {
        (0..)
            .map(MessageId)
            .zip(sorted.chunk_by(|a, b| a.key == b.key))
    };
    let leg = |hops: Option<&Cluster<'_>>| {
        let views = messages().map(|(id, copies)| {
            let here = || {
                copies
                    .iter()
                    .filter(|copy| hops.is_none_or(|cluster| cluster.has(copy.flow)))
            };
            // A later 183 can bring SDP that the first one lacked.
            let own = here().find(|copy| copy.body.sdp().is_some()).or_else(|| {
                here().max_by_key(|copy| (copy.body.negotiates(), std::cmp::Reverse(copy.stamp)))
            });
            let entry = own.unwrap_or(&copies[0]);
            LegMessage {
                id,
                copies,
                entry,
                is_foreign: own.is_none() && entry.body.negotiates(),
            }
        });
        Leg {
            messages: views.collect(),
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

impl Cluster<'_> {
    fn has(&self, flow: Flow) -> bool {
        self.hops.iter().any(|hop| ends(*hop) == ends(flow))
    }

    /// `None` if the two disagree on a message; otherwise higher for a closer kin.
    fn kinship(&self, hop: &Self) -> Option<(bool, bool)> {
        let mut shares_text = false;
        for (message, text) in &hop.texts {
            if let Ok(index) = self
                .texts
                .binary_search_by_key(message, |(message, _)| *message)
            {
                shares_text = is_same(self.texts[index].1, text).then_some(true)?;
            }
        }
        Some((
            shares_text,
            self.hops
                .iter()
                .any(|own| hosts(*own) == hosts(hop.hops[0])),
        ))
    }
}

fn ends(flow: Flow) -> [Endpoint; 2] {
    [
        flow.source.min(flow.destination),
        flow.source.max(flow.destination),
    ]
}

fn hosts(flow: Flow) -> [Host; 2] {
    ends(flow).map(|end| end.host)
}

fn cluster<'a>(messages: impl Iterator<Item = (MessageId, &'a [&'a Entry])>) -> Vec<Cluster<'a>> {
    let mut hops: Vec<Cluster<'a>> = Vec::new();
    for (MessageId(message), copies) in messages {
        for (copy, sdp) in copies
            .iter()
            .filter_map(|copy| Some((copy, copy.body.sdp()?)))
        {
            let count = hops.len();
            match hops.iter_mut().find(|hop| hop.has(copy.flow)) {
                Some(hop) if hop.texts.last().is_some_and(|(last, _)| *last == message) => {}
                Some(hop) => {
                    hop.texts.push((message, sdp));
                    if copy.stamp < hop.first {
                        (hop.first, hop.hops[0]) = (copy.stamp, copy.flow);
                    }
                }
                None if count < MAX_HOPS => hops.push(Cluster {
                    hops: vec![copy.flow],
                    texts: vec![(message, sdp)],
                    first: copy.stamp,
                }),
                None => {}
            }
        }
    }
    hops.sort_by_key(|hop| hop.first);
    let mut legs: Vec<Cluster<'a>> = Vec::new();
    for hop in hops {
        let has_room = legs.len() < MAX_LEGS;
        let kin = legs
            .iter_mut()
            .rev()
            .filter_map(|leg| Some((leg.kinship(&hop)?, leg)))
            .max_by_key(|(kinship, _)| *kinship);
        match kin {
            Some((_, leg)) => {
                leg.hops.extend(hop.hops);
                leg.texts.extend(hop.texts);
                leg.texts.sort_by_key(|(message, _)| *message);
            }
            None if has_room => legs.push(hop),
            None => {}
        }
    }
    legs
}
