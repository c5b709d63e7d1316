//! Finds, in the legs of one conversation, which offers and answers a B2BUA passed on.
//!
//! ```text
//! Alice      upstream leg      B2BUA     downstream leg      Bob
//!   |------- offer A --------->|--------- offer A' -------->|    A is handed over as A'
//!   |<------ answer B ---------|<-------- answer B ---------|    B is handed over unchanged
//! ```

use std::sync::Arc;
use std::time::Duration;

use super::Call;
use crate::base::Map;
use crate::media::RtpStream;
use crate::negotiation::{Exchange, MessageId, Sent, Side};
use crate::sdp::Description;
use crate::track::{EndedLeg, Evidence, Link, Membership};

/// A B2BUA passes a later offer on within this time, and clocks differ by no more.
const FORWARDING_TIME: Duration = Duration::from_secs(2);

/// The legs of a conversation that are judged together.
pub struct Conversation {
    pub legs: Vec<Call>,
    /// One for each leg.
    pub memberships: Vec<Membership>,
    /// By the message in which a B2BUA sent the SDP on.
    pub handovers: Map<MessageOnLeg, Handover>,
}

/// A message, and the index of its leg.
pub type MessageOnLeg = (usize, MessageId);

/// The offer or answer that a B2BUA had received when it sent one.
pub struct Handover {
    pub source: MessageOnLeg,
    pub received: Arc<Description>,
    /// The legs are linked by more than timing.
    pub is_firm: bool,
    /// Among several sources, an unchanged text and then the latest is the best.
    rank: (bool, u64),
}

/// An offer or an answer, with its exchange.
#[derive(Clone, Copy)]
struct Half<'a> {
    sent: &'a Sent,
    exchange: &'a Exchange,
    is_in_first_exchange: bool,
}

impl Conversation {
    /// Assembles the legs, and pairs what each B2BUA received with what it sent.
    pub fn assemble(ended: Vec<EndedLeg>) -> Self {
        let assemble = |EndedLeg { call, membership }| {
            let leg = Call {
                conversation: membership.first_leg.as_deref().map(String::from),
                ..Call::assemble(call)
            };
            (leg, membership)
        };
        let (legs, memberships) = ended.into_iter().map(assemble).unzip();
        let mut conversation = Self {
            legs,
            memberships,
            handovers: Map::default(),
        };
        conversation.confirm_by_media();
        conversation.find_handovers();
        conversation.note_received_sdp();
        conversation
    }

    /// Each link between two of the legs, with the indexes of its upstream and its downstream leg.
    fn links(&self) -> impl Iterator<Item = ([usize; 2], &Link)> {
        let memberships = self.memberships.iter().enumerate();
        memberships.flat_map(move |(downstream, membership)| {
            let with_indexes =
                move |link| Some(([upstream_of(&self.legs, link)?, downstream], link));
            membership.links.iter().filter_map(with_indexes)
        })
    }

    /// Replaces timing by media as the evidence, where the legs share a source.
    fn confirm_by_media(&mut self) {
        for (leg, membership) in self.legs.iter().zip(&mut self.memberships) {
            for link in &mut membership.links {
                if !link.evidence.is_firm()
                    && let Some(upstream) = upstream_of(&self.legs, link)
                    && let Some((evidence, frame)) = relayed_source(&self.legs[upstream], leg)
                {
                    (link.evidence, link.frame) = (evidence, frame);
                }
            }
        }
    }

    fn find_handovers(&mut self) {
        let mut handovers = Map::default();
        for (indexes, link) in self.links().filter(|(_, link)| link.passes_call_on) {
            Pair::new(&self.legs, indexes, link.evidence.is_firm()).find_handovers(&mut handovers);
        }
        self.handovers = handovers;
    }

    /// Gives each SDP that a B2BUA sent on the one that it had received.
    fn note_received_sdp(&mut self) {
        for (index, leg) in self.legs.iter_mut().enumerate() {
            let sessions = leg.sessions.iter_mut();
            let halves = sessions
                .flat_map(|session| &mut session.dialog.exchanges)
                .flat_map(|exchange| exchange.offer.iter_mut().chain(&mut exchange.answer));
            for sent in halves.filter(|sent| sent.rewrites == 0) {
                if let Some(handover) = self.handovers.get(&(index, sent.message)) {
                    sent.rewritten_from = Some(Arc::clone(&handover.received));
                }
            }
        }
    }

    /// For each leg, a label that it shares with the legs tied to it by more than timing.
    pub fn firm_sets(&self) -> Vec<usize> {
        let mut labels: Vec<usize> = (0..self.legs.len()).collect();
        for (indexes, _) in self.links().filter(|(_, link)| link.evidence.is_firm()) {
            let [kept, replaced] = indexes.map(|index| labels[index]);
            for label in labels.iter_mut().filter(|label| **label == replaced) {
                *label = kept;
            }
        }
        labels
    }
}

/// The index of the leg that a link leads to, unless that is judged at another time.
fn upstream_of(legs: &[Call], link: &Link) -> Option<usize> {
    legs.iter().position(|leg| leg.number == link.upstream)
}

/// A source whose RTP reached a host on one leg and left it on the other, and the frame in which
/// it first left. The engine compares first packets, which a relay may drop or encrypt anew; for
/// legs that timing has linked, the SSRC is enough.
fn relayed_source(one: &Call, other: &Call) -> Option<(Evidence, u64)> {
    [[one, other], [other, one]]
        .into_iter()
        .find_map(|[into, out]| {
            let copy = out.streams.iter().map(|stream| &stream.rtp).find(|copy| {
                into.streams
                    .iter()
                    .any(|stream| is_relayed_from(copy, &stream.rtp))
            })?;
            Some((
                Evidence::Media(copy.flow.source.host, copy.ssrc),
                copy.first.frame,
            ))
        })
}

fn is_relayed_from(copy: &RtpStream, original: &RtpStream) -> bool {
    copy.ssrc == original.ssrc
        && copy.flow != original.flow
        && copy.flow.source.host == original.flow.destination.host
        && (original.first.time..=original.last.time).contains(&copy.first.time)
}

/// The two legs at one B2BUA.
struct Pair<'a> {
    /// The indexes of the leg towards the caller and of that towards the callee.
    indexes: [usize; 2],
    halves: [Vec<Half<'a>>; 2],
    is_firm: bool,
}

impl<'a> Pair<'a> {
    fn new(legs: &'a [Call], indexes: [usize; 2], is_firm: bool) -> Self {
        Self {
            indexes,
            halves: indexes.map(|index| halves(&legs[index])),
            is_firm,
        }
    }

    /// What the B2BUA sent towards the party opposite `author`.
    fn sent_for(&self, author: Side) -> Vec<Half<'a>> {
        let as_sent = |side: Side| {
            let halves = self.halves[side.other()].iter().copied();
            halves.filter(move |half| half.sent.side == side && half.sent.rewrites == 0)
        };
        // A proxy may have forked the upstream leg to other devices too.
        let is_box = |half: &Half<'_>| {
            as_sent(Side::Caller).any(|own| own.sent.party.name == half.sent.party.name)
        };
        let mut sent: Vec<_> = as_sent(author).collect();
        if author == Side::Callee && sent.iter().any(is_box) {
            sent.retain(is_box);
        }
        sent
    }

    fn find_handovers(&self, handovers: &mut Map<MessageOnLeg, Handover>) {
        // Offers come first, because an answer is passed on only if its offer was.
        for of_offers in [true, false] {
            for author in Side::BOTH {
                for sent in self.sent_for(author) {
                    if sent.is_offer() == of_offers {
                        self.find_source(sent, handovers);
                    }
                }
            }
        }
    }

    fn find_source(&self, sent: Half<'_>, handovers: &mut Map<MessageOnLeg, Handover>) {
        let author = sent.sent.side;
        let (from, to) = (self.indexes[author], self.indexes[author.other()]);
        let answers_same_offer = |received: &Half<'_>| {
            let offers = received
                .exchange
                .offer
                .as_ref()
                .zip(sent.exchange.offer.as_ref());
            offers.is_some_and(|(passed_on, original)| {
                let handover = handovers.get(&(from, passed_on.message));
                handover.is_some_and(|handover| handover.source == (to, original.message))
            })
        };
        let is_cause = |received: &Half<'_>| {
            if sent.is_offer() {
                received.is_pending_at(sent)
            } else {
                received.sent.stamp.time <= sent.sent.stamp.time && answers_same_offer(received)
            }
        };
        let source = self.halves[author]
            .iter()
            .filter(|received| {
                received.sent.side == author && received.is_offer() == sent.is_offer()
            })
            .filter(|received| received.is_repeated_by(sent) || is_cause(received))
            .max_by_key(|received| received.rank(sent));
        let Some(source) = source else {
            return;
        };
        let (key, rank) = ((to, sent.sent.message), source.rank(sent));
        if handovers.get(&key).is_none_or(|known| known.rank < rank) {
            let handover = Handover {
                source: (from, source.sent.message),
                received: Arc::clone(&source.sent.sdp),
                is_firm: self.is_firm,
                rank,
            };
            handovers.insert(key, handover);
        }
    }
}

fn halves(leg: &Call) -> Vec<Half<'_>> {
    let exchanges = leg
        .sessions
        .iter()
        .flat_map(|session| session.dialog.exchanges.iter().enumerate());
    exchanges
        .flat_map(|(index, exchange)| {
            exchange.sent().map(move |sent| Half {
                sent,
                exchange,
                is_in_first_exchange: index == 0,
            })
        })
        .collect()
}

impl Half<'_> {
    fn is_offer(self) -> bool {
        self.sent.side == self.exchange.offerer
    }

    /// Whether the other has the same text, and was not sent clearly before this.
    fn is_repeated_by(self, other: Half<'_>) -> bool {
        self.sent.stamp.time <= other.sent.stamp.time + FORWARDING_TIME
            && self.sent.sdp.text().trim_ascii_end() == other.sent.sdp.text().trim_ascii_end()
    }

    /// Whether this offer was waiting for its answer when the other was sent, and can be its cause.
    fn is_pending_at(self, other: Half<'_>) -> bool {
        let (received, sent) = (self.sent.stamp.time, other.sent.stamp.time);
        received <= sent
            && self.exchange.end.is_none_or(|end| sent <= end.time)
            && (other.is_in_first_exchange || sent.is_within(FORWARDING_TIME, received))
    }

    /// How likely it is that `other` was made from this. Of the versions of one message, the latest
    /// is the one that reached the B2BUA.
    fn rank(self, other: Half<'_>) -> (bool, u64) {
        (self.is_repeated_by(other), self.sent.stamp.time.0)
    }
}
