//! SDP files as a carrier: one description, or an offer, its answer, the next offer, and so on.

use std::sync::Arc;

use crate::base::{Stamp, Text, Time};
use crate::negotiation::{
    Carrier, Dialog, Exchange, MessageId, Outcome, Party, PartyName, Sent, Side,
};
use crate::sdp::{Description, Role};

/// What results call the party that makes the first offer, and the party that answers it.
const NEGOTIATORS: [&str; 2] = ["offerer", "answerer"];

/// What results call the party of a description that is not known to be an offer or an answer.
const AUTHOR: [&str; 2] = ["author"; 2];

/// The stamp of the file at `position`, counted from 1. It keeps the files in order and tells
/// them apart, and is no real frame or time.
pub fn stamp(position: u32) -> Stamp {
    Stamp {
        frame: position.into(),
        time: Time(position.into()),
    }
}

/// The dialog of offers and answers that take turns. A last offer may have no answer.
pub fn dialog(texts: Vec<Description>) -> Dialog {
    let mut dialog = empty_dialog(NEGOTIATORS);
    dialog.last_seen = stamp(texts.len() as u32).time;
    let mut texts = (1..).zip(texts.into_iter().map(Arc::new));
    while let Some((position, offer)) = texts.next() {
        let answer = texts.next();
        let offerer = match dialog.exchanges.last() {
            Some(last) => offerer_after(last, &offer, answer.as_ref().map(|(_, sdp)| &**sdp)),
            None => Side::Caller,
        };
        let offer = sent(&dialog, offerer, position, offer);
        let answer = answer.map(|(position, sdp)| sent(&dialog, offerer.other(), position, sdp));
        let mut exchange = unanswered(offer);
        if let Some(answer) = answer {
            exchange.outcome = Outcome::Completed;
            exchange.end = Some(answer.stamp);
            exchange.answer = Some(answer);
        }
        dialog.exchanges.push(exchange);
    }
    dialog
}

/// The dialog of one description in a known role. An offer is taken to be the first of its dialog.
pub fn lone(sdp: Arc<Description>, role: Role) -> Dialog {
    let names = if role == Role::Declared {
        AUTHOR
    } else {
        NEGOTIATORS
    };
    lone_by(names, sdp, role)
}

/// The dialogs that a description of unknown role may come from: as any offer, and as an answer.
pub fn readings(sdp: &Arc<Description>) -> [(Role, Dialog); 2] {
    [Role::Offer, Role::Answer].map(|role| {
        let mut dialog = lone_by(AUTHOR, Arc::clone(sdp), role);
        for exchange in &mut dialog.exchanges {
            exchange.follows_gap = true;
        }
        (role, dialog)
    })
}

fn lone_by(names: [&'static str; 2], sdp: Arc<Description>, role: Role) -> Dialog {
    let mut dialog = empty_dialog(names);
    let exchange = match role {
        Role::Offer => unanswered(sent(&dialog, Side::Caller, 1, sdp)),
        Role::Declared => Exchange::declared(sent(&dialog, Side::Caller, 1, sdp)),
        Role::Answer => {
            let mut exchange = unanswered(sent(&dialog, Side::Callee, 1, sdp));
            exchange.offerer = Side::Caller;
            exchange.answer = exchange.offer.take();
            exchange.outcome = Outcome::Incomplete;
            exchange
        }
    };
    dialog.exchanges.push(exchange);
    dialog
}

/// Who makes the offer that follows `last`. A party keeps its `o=` line, but for the version.
/// Where those lines do not tell the parties apart, the first offerer offers again.
fn offerer_after(last: &Exchange, offer: &Description, answer: Option<&Description>) -> Side {
    let is_by = |sdp: &Description, side: Side| {
        let earlier = last.sent_by(side);
        earlier.and_then(|earlier| earlier.sdp.has_origin_of(sdp)) == Some(true)
    };
    let matching_lines = |offerer: Side| {
        usize::from(is_by(offer, offerer))
            + usize::from(answer.is_some_and(|answer| is_by(answer, offerer.other())))
    };
    if matching_lines(Side::Callee) > matching_lines(Side::Caller) {
        Side::Callee
    } else {
        Side::Caller
    }
}

fn empty_dialog(names: [&'static str; 2]) -> Dialog {
    Dialog {
        label: String::new(),
        parties: names.map(|name| Party {
            name: PartyName::Role(name),
            agent: Text::default(),
        }),
        exchanges: Default::default(),
        ended: None,
        last_seen: stamp(1).time,
        fragments: Vec::new(),
        gap_from: None,
        is_behind_nat: [false; 2],
    }
}

fn sent(dialog: &Dialog, side: Side, position: u32, sdp: Arc<Description>) -> Sent {
    Sent {
        sdp,
        stamp: stamp(position),
        side,
        party: dialog.parties[side].clone(),
        message: MessageId(position),
        rewritten_from: None,
        rewrites: 0,
        hides_author: false,
        carrier: Carrier::File,
        require: Text::default(),
    }
}

fn unanswered(offer: Sent) -> Exchange {
    Exchange {
        outcome: Outcome::Unanswered,
        end: None,
        ..Exchange::declared(offer)
    }
}
