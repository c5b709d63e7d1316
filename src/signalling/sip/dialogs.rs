//! Sorts the messages of each leg into dialogs.

use std::fmt::Write;
use std::sync::Arc;

use smallvec::SmallVec;

use super::exchanges::Pairing;
use super::gaps;
use super::legs::{self, Leg, LegMessage};
use super::log::{Body, Key, MessageLog, Tag};
use super::message::Method;
use crate::base::{Span, Text, Time};
use crate::negotiation::{Dialog, Exchange, Party, PartyName, Side};

/// The caller's tag and the callee's.
type Tags = [Tag; 2];

impl MessageLog {
    /// `lost` lists the times in which the call's connections lost bytes.
    pub fn dialogs(&self, lost: &[Span], last_seen: Time) -> SmallVec<[Dialog; 1]> {
        let sorted = legs::sort(&self.entries);
        let mut dialogs = SmallVec::<[Dialog; 1]>::new();
        for leg in legs::split(&sorted) {
            let first = dialogs.len();
            dialogs.extend(
                identities(&leg)
                    .into_iter()
                    .filter_map(|tags| self.dialog(&leg, tags, lost, last_seen)),
            );
            // A fork that only rang adds nothing to the fork that answered.
            let has_replied = |dialog: &Dialog| {
                dialog.exchanges.iter().any(|exchange| {
                    exchange
                        .sent_by(Side::Callee)
                        .or(exchange.preview.as_ref())
                        .is_some()
                })
            };
            let any_replied = dialogs[first..].iter().any(has_replied);
            let mut position = 0;
            dialogs.retain(|dialog| {
                position += 1;
                position <= first
                    || has_replied(dialog)
                    || !dialog.fragments.is_empty()
                    || (!any_replied && position == first + 1)
            });
        }
        dialogs
    }

    fn dialog(&self, leg: &Leg<'_>, tags: Tags, lost: &[Span], last_seen: Time) -> Option<Dialog> {
        let messages = members(leg, tags);
        let mut exchanges = Pairing {
            messages: &messages,
            caller: tags[0],
        }
        .exchanges();
        let began_in_capture = messages
            .iter()
            .any(|message| is_initial_invite(message.key()));
        exchanges.first_mut()?.follows_gap = !began_in_capture;
        let holes = gaps::cseq_holes(&leg.messages, tags).chain(lost.iter().copied());
        let gap_from = gaps::mark(
            &mut exchanges,
            holes.chain(self.full_since.map(|since| Span::new(since, Time::MAX))),
        );

        let mut label = [self.tag_text(tags[0]), self.tag_text(tags[1])].join(";");
        if let Some(hop) = leg.hop {
            let _ = write!(label, " ({} to {})", hop.source, hop.destination);
        }
        let sender = |message: &LegMessage<'_>| {
            if (message.key().from == tags[0]) == message.key().status.is_none() {
                Side::Caller
            } else {
                Side::Callee
            }
        };
        let is_paired = |sdp| {
            exchanges
                .iter()
                .flat_map(Exchange::sent)
                .any(|sent| Arc::ptr_eq(&sent.sdp, sdp))
        };
        let is_whole = exchanges.iter().all(|exchange| exchange.offer.is_some());
        let fragments = messages.iter().filter_map(|message| match message.body() {
            Body::Sdp(sdp) if is_whole || is_paired(sdp) => None,
            body => Some((sender(message), Arc::clone(body.description()?))),
        });
        let party = |side| {
            let author = exchanges
                .iter()
                .find_map(|exchange| exchange.sent_by(side))
                .map(|sent| sent.party.clone());
            author.unwrap_or_else(|| {
                let flow = messages[0].flow();
                let end = if sender(&messages[0]) == side {
                    flow.source
                } else {
                    flow.destination
                };
                Party {
                    name: PartyName::Address(end.host),
                    agent: Text::default(),
                }
            })
        };
        Some(Dialog {
            label,
            parties: Side::BOTH.map(party),
            ended: end_of(leg, &messages, tags),
            last_seen,
            fragments: fragments.collect(),
            gap_from,
            exchanges: exchanges.into(),
        })
    }
}

fn is_initial_invite(key: &Key) -> bool {
    key.method == Method::Invite && key.status.is_none() && key.to == Tag::NONE
}

fn is_between(key: &Key, [caller, callee]: Tags) -> bool {
    (key.from, key.to) == (caller, callee) || (key.from, key.to) == (callee, caller)
}

/// The dialogs of a leg, in the order in which they appear. An INVITE that created none comes last.
fn identities(leg: &Leg<'_>) -> SmallVec<[Tags; 2]> {
    const MAX_DIALOGS: usize = 128;
    let mut callers: SmallVec<[Tag; 2]> = leg
        .messages
        .iter()
        .map(LegMessage::key)
        .filter(|key| is_initial_invite(key))
        .map(|key| key.from)
        .collect();
    callers.dedup();
    let mut creating: SmallVec<[&LegMessage<'_>; 8]> = leg
        .messages
        .iter()
        .filter(|message| {
            let key = message.key();
            let is_tagged =
                key.to != Tag::NONE || (key.status.is_some() && message.body().negotiates());
            is_tagged
                && matches!(key.method, Method::Invite | Method::Update | Method::Prack)
                && matches!(key.status, None | Some(101..=299))
                || (key.method == Method::Ack && message.body().negotiates())
        })
        .collect();
    creating.sort_by_key(|message| message.stamp());
    let mut found = SmallVec::<[Tags; 2]>::new();
    for key in creating.iter().map(|message| message.key()) {
        if found.len() < MAX_DIALOGS && !found.iter().any(|tags| is_between(key, *tags)) {
            found.push(if callers.contains(&key.to) {
                [key.to, key.from]
            } else {
                [key.from, key.to]
            });
        }
    }
    callers.retain(|caller| found.iter().all(|tags| tags[0] != *caller));
    found.extend(callers.into_iter().map(|caller| [caller, Tag::NONE]));
    found
}

/// The dialog's own messages, and the initial INVITE that it shares with other forks.
fn members<'a>(leg: &Leg<'a>, tags: Tags) -> SmallVec<[LegMessage<'a>; 8]> {
    let mut messages = SmallVec::<[LegMessage<'a>; 8]>::new();
    let mut spare_invite = None;
    for request in leg
        .messages
        .chunk_by(|a, b| (a.key().from, a.key().cseq) == (b.key().from, b.key().cseq))
    {
        let is_own = |message: &LegMessage<'_>| is_between(message.key(), tags);
        if request[0].key().from != tags[0] || !is_initial_invite(request[0].key()) {
            messages.extend(request.iter().copied().filter(is_own));
        } else if request.iter().any(is_own) {
            // A proxy may refuse under a tag of its own.
            let is_accepted = request.iter().any(is_success);
            let is_shared = |message: &LegMessage<'_>| {
                is_initial_invite(message.key()) || (!is_accepted && is_refusal(message))
            };
            messages.extend(
                request
                    .iter()
                    .copied()
                    .filter(|message| is_own(message) || is_shared(message)),
            );
            spare_invite = Some(None);
        } else if !matches!(spare_invite, Some(None)) && !request.iter().any(is_refusal) {
            spare_invite = Some(Some(request[0]));
        }
    }
    // Every response to the INVITE was lost, but later messages show the dialog.
    if let Some(Some(invite)) = spare_invite {
        let position = messages.partition_point(|message| message.key() < invite.key());
        messages.insert(position, invite);
    }
    messages
}

fn is_success(message: &LegMessage<'_>) -> bool {
    message.key().method == Method::Invite && matches!(message.key().status, Some(200..=299))
}

fn is_refusal(message: &LegMessage<'_>) -> bool {
    message.key().method == Method::Invite && matches!(message.key().status, Some(300..))
}

fn end_of(leg: &Leg<'_>, messages: &[LegMessage<'_>], tags: Tags) -> Option<Time> {
    let ends_dialog = |message: &&LegMessage<'_>| match message.key().method {
        Method::Bye => true,
        Method::Invite | Method::Update => matches!(message.key().status, Some(408 | 481)),
        _ => false,
    };
    let hung_up = messages
        .iter()
        .filter(ends_dialog)
        .map(|message| message.stamp().time)
        .min();
    if messages.iter().any(is_success)
        || !messages
            .iter()
            .any(|message| is_initial_invite(message.key()))
    {
        return hung_up;
    }
    // An early dialog also ends when the INVITE is refused, or another fork takes the call.
    let is_confirmed = messages
        .iter()
        .any(|message| message.key().method == Method::Ack)
        && !messages.iter().any(is_refusal);
    let taken = leg
        .messages
        .iter()
        .filter(|message| is_success(message) && message.key().from == tags[0] && !is_confirmed);
    let refused = messages
        .iter()
        .filter(|message| is_refusal(message))
        .max_by_key(|message| message.stamp());
    taken
        .chain(refused)
        .map(|message| message.stamp().time)
        .chain(hung_up)
        .min()
}
