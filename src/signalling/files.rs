//! SDP files as a carrier: an offer, its answer, the next offer, and so on.

use std::sync::Arc;

use crate::base::{Stamp, Text, Time};
use crate::negotiation::{
    Carrier, Dialog, Exchange, MessageId, Outcome, Party, PartyName, Sent, Side,
};
use crate::sdp::Description;

/// The stamp of the file at `position`, counted from 1. It keeps the files in order and tells
/// them apart, and is no real frame or time.
pub fn stamp(position: u32) -> Stamp {
    Stamp {
        frame: position.into(),
        time: Time(position.into()),
    }
}

/// The dialog in which one party offers and the other answers, text after text. A last offer may
/// have no answer.
pub fn dialog(texts: Vec<Description>) -> Dialog {
    let parties = ["offerer", "answerer"].map(|role| Party {
        name: PartyName::Role(role),
        agent: Text::default(),
    });
    let last_seen = stamp(texts.len() as u32).time;
    let sides = Side::BOTH.into_iter().cycle();
    let mut sent = (1..)
        .zip(texts)
        .zip(sides)
        .map(|((position, sdp), side)| Sent {
            sdp: Arc::new(sdp),
            stamp: stamp(position),
            side,
            party: parties[side].clone(),
            message: MessageId(position),
            rewritten_from: None,
            rewrites: 0,
            hides_author: false,
            carrier: Carrier::File,
            require: Text::default(),
        });
    let mut exchanges = Vec::new();
    while let Some(offer) = sent.next() {
        let answer = sent.next();
        exchanges.push(Exchange {
            offerer: Side::Caller,
            outcome: if answer.is_some() {
                Outcome::Completed
            } else {
                Outcome::Unanswered
            },
            follows_gap: false,
            start: offer.stamp,
            end: answer.as_ref().map(|answer| answer.stamp),
            offer: Some(offer),
            answer,
            preview: None,
            answer_arrived: None,
        });
    }
    Dialog {
        label: String::new(),
        parties,
        exchanges: exchanges.into(),
        ended: None,
        last_seen,
        fragments: Vec::new(),
        gap_from: None,
        is_behind_nat: [false; 2],
    }
}
