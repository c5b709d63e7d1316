//! Sorts the messages of each leg into dialogs.

use std::borrow::Cow;
use std::fmt::Write;
use std::sync::Arc;

use smallvec::SmallVec;

use super::exchanges::Pairing;
use super::key::{Key, Tag};
use super::legs::{self, Leg, LegMessage};
use super::log::{Body, MessageLog};
use super::message::Method;
use super::{alternatives, gaps, retries};
use crate::base::{Span, Text, Time};
use crate::negotiation::{Dialog, Exchange, Party, PartyName, Side};

/// The caller's tag and the callee's.
type Tags = [Tag; 2];

impl MessageLog {
    /// The dialogs of every leg. `lost` lists the times in which the call's connections lost bytes.
    pub fn dialogs(&self, lost: &[Span], last_seen: Time) -> SmallVec<[Dialog; 1]> {
        let mut entries = Cow::Borrowed(&self.entries[..]);
        retries::restore_numbers(&mut entries);
        alternatives::choose(&mut entries, &self.fallbacks);
        let sorted = legs::sort(&entries);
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

    /// The dialog between two tags on one leg; `None` if it has no exchange.
    fn dialog(&self, leg: &Leg<'_>, tags: Tags, lost: &[Span], last_seen: Time) -> Option<Dialog> {
        let messages = members(leg, tags);
        let mut exchanges = Pairing {
            messages: &messages,
            caller: tags[0],
        }
        .exchanges();
        if exchanges.is_empty() {
            return None;
        }
        exchanges[0].follows_gap = !any(&messages, Key::is_initial_invite);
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
            is_behind_nat: behind_nat(&messages, tags),
            exchanges: exchanges.into(),
        })
    }
}

/// Which sides some message shows to be behind a NAT.
fn behind_nat(messages: &[LegMessage<'_>], tags: Tags) -> [bool; 2] {
    let mut is_behind_nat = [false; 2];
    for message in messages {
        let client = if message.key().from == tags[0] {
            Side::Caller
        } else {
            Side::Callee
        };
        let signs = message.nat_signs();
        is_behind_nat[client] |= signs.client;
        is_behind_nat[client.other()] |= signs.server;
    }
    is_behind_nat
}

fn is_between(key: &Key, [caller, callee]: Tags) -> bool {
    (key.from, key.to) == (caller, callee) || (key.from, key.to) == (callee, caller)
}

/// The tags of each dialog of a leg, in order of appearance. An INVITE that created none is last.
fn identities(leg: &Leg<'_>) -> SmallVec<[Tags; 2]> {
    let mut callers: SmallVec<[Tag; 2]> = leg
        .messages
        .iter()
        .map(LegMessage::key)
        .filter(|key| key.is_initial_invite())
        .map(|key| key.from)
        .collect();
    callers.dedup();
    let mut creating: SmallVec<[&LegMessage<'_>; 8]> = leg
        .messages
        .iter()
        .filter(|message| shows_dialog(message))
        .collect();
    creating.sort_by_key(|message| message.stamp());
    // The forks of a ring group that other legs carry are no dialogs of this one.
    if creating.iter().any(|message| !message.is_elsewhere) {
        creating.retain(|message| !message.is_elsewhere);
    } else if let Some(first) = creating.first().map(|message| message.key().tag_pair()) {
        creating.retain(|message| message.key().tag_pair() == first);
    }
    let mut found = SmallVec::<[Tags; 2]>::new();
    for key in creating.iter().map(|message| message.key()) {
        if !found.iter().any(|tags| is_between(key, *tags)) {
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

/// Whether the message proves that there is a dialog between its two tags.
fn shows_dialog(message: &LegMessage<'_>) -> bool {
    let key = message.key();
    let has_sdp = message.body().negotiates();
    match key.method {
        Method::Invite | Method::Update | Method::Prack => {
            // Some devices answer without a To tag.
            let is_in_dialog = key.to != Tag::NONE || (!key.is_request() && has_sdp);
            is_in_dialog && key.is_request_or_progress()
        }
        Method::Ack => has_sdp,
        _ => false,
    }
}

/// The dialog's own messages, and the initial INVITE that it shares with other forks.
///
/// An initial INVITE has no To tag, so it belongs to each dialog that a response to it created.
/// If no fork accepted it, so do its refusals, which a proxy may send under a tag of its own. If
/// every response of this dialog was lost, the last INVITE that nobody refused stands in.
///
/// ```text
/// Alice (tag a)            proxy      dialog a;b   dialog a;c
///   |-- INVITE 1 ----------->|
///   |<- 407, tag p ----------|
///   |-- INVITE 2 ----------->|            x            x
///   |<- 183, tag b ----------|            x
///   |<- 200, tag c ----------|                         x
/// ```
fn members<'a>(leg: &Leg<'a>, tags: Tags) -> SmallVec<[LegMessage<'a>; 8]> {
    let is_own = |message: &LegMessage<'_>| is_between(message.key(), tags);
    let mut messages = SmallVec::<[LegMessage<'a>; 8]>::new();
    let mut has_own_invite = false;
    let mut unanswered_invite = None;
    for request in leg
        .messages
        .chunk_by(|a, b| (a.key().from, a.key().cseq) == (b.key().from, b.key().cseq))
    {
        if request[0].key().from != tags[0] || !request[0].key().is_initial_invite() {
            messages.extend(request.iter().copied().filter(is_own));
        } else if request.iter().any(is_own) {
            let is_accepted = any(request, Key::accepts_invite);
            let is_shared =
                |key: &Key| key.is_initial_invite() || (!is_accepted && key.refuses_invite());
            messages.extend(
                request
                    .iter()
                    .copied()
                    .filter(|message| is_own(message) || is_shared(message.key())),
            );
            has_own_invite = true;
        } else if !any(request, Key::refuses_invite) {
            unanswered_invite = Some(request[0]);
        }
    }
    if !has_own_invite && let Some(invite) = unanswered_invite {
        let position = messages.partition_point(|message| message.key() < invite.key());
        messages.insert(position, invite);
    }
    messages
}

fn any(messages: &[LegMessage<'_>], is_it: impl Fn(&Key) -> bool) -> bool {
    messages.iter().any(|message| is_it(message.key()))
}

/// When the dialog ended, if the capture shows that.
fn end_of(leg: &Leg<'_>, messages: &[LegMessage<'_>], tags: Tags) -> Option<Time> {
    let ends_dialog = |message: &&LegMessage<'_>| {
        message.key().method == Method::Bye || message.key().shows_dialog_gone()
    };
    let hung_up = messages
        .iter()
        .filter(ends_dialog)
        .map(|message| message.stamp().time)
        .min();
    if any(messages, Key::accepts_invite) || !any(messages, Key::is_initial_invite) {
        return hung_up;
    }
    // An early dialog also ends when the INVITE is refused, or another fork takes the call.
    let is_confirmed =
        any(messages, |key| key.method == Method::Ack) && !any(messages, Key::refuses_invite);
    let taken = leg.messages.iter().filter(|message| {
        message.key().accepts_invite() && message.key().from == tags[0] && !is_confirmed
    });
    let refused = messages
        .iter()
        .filter(|message| message.key().refuses_invite())
        .max_by_key(|message| message.stamp());
    taken
        .chain(refused)
        .map(|message| message.stamp().time)
        .chain(hung_up)
        .min()
}
