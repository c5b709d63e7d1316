//! Gives a signalling fault that crosses a B2BUA one row, for its author.
//!
//! Each leg is judged by itself first. A row against a B2BUA is then dropped if the SDP that it had
//! received breaks the same rule. Where only timing links the legs, the row stays, with a remark.

use super::signalling::REWRITTEN;
use super::{Finding, Layer, Verdict};
use crate::base::Set;
use crate::call::{Call, Conversation};
use crate::negotiation::{Exchange, Sent};

/// Where else a row's fault shows.
enum Precedent {
    /// In the SDP that this row's was made from.
    Firm,
    /// The same, on the leg with this index, but only timing says that it was made from it.
    ByTiming(usize),
}

/// Settles the signalling rows of all the legs.
pub fn settle(conversation: &Conversation, rows: &mut [Vec<Finding>]) {
    let precedents: Vec<Vec<_>> = (0..rows.len())
        .map(|leg| {
            rows[leg]
                .iter()
                .map(|row| precedent(conversation, rows, leg, row))
                .collect()
        })
        .collect();
    let mut reported = Set::default();
    for (index, (own, precedents)) in rows.iter_mut().zip(precedents).enumerate() {
        let mut precedents = precedents.into_iter();
        own.retain_mut(|row| {
            let precedent = precedents.next().flatten();
            let sent = faulty_sdp(&conversation.legs[index], row);
            let Some(handover) =
                sent.and_then(|sent| conversation.handovers.get(&(index, sent.message)))
            else {
                return true;
            };
            match precedent {
                Some(Precedent::Firm) => return false,
                Some(Precedent::ByTiming(leg)) => {
                    row.detail += &format!(
                        " The SDP that it received in call {} has the same fault, so it may have \
                         passed it on; only timing links the two calls.",
                        conversation.legs[leg].call_id
                    );
                }
                None if row.rule == &REWRITTEN && !handover.is_firm => {
                    row.detail += " Only timing links the two legs.";
                }
                None => {}
            }
            // A B2BUA that rings several phones repeats its own fault on the leg of each.
            let party = row.party.as_ref().map(|party| party.name);
            let fault = (
                row.rule.name,
                row.verdict,
                party,
                row.group,
                handover.source,
            );
            !handover.is_firm || reported.insert(fault)
        });
    }
}

/// The offer or answer in which a row finds a fault.
fn faulty_sdp<'a>(leg: &'a Call, row: &Finding) -> Option<&'a Sent> {
    let is_fault = matches!(
        row.verdict,
        Verdict::Fail | Verdict::Warn | Verdict::Tolerated
    );
    if !is_fault || row.rule.layer != Layer::Signalling {
        return None;
    }
    let exchanges = &leg.sessions.get(row.session)?.dialog.exchanges;
    let mut halves = exchanges.iter().flat_map(Exchange::sent);
    halves.find(|sent| sent.stamp == row.stamp)
}

/// Follows the row's SDP back across each B2BUA, until it finds a leg with the same fault.
fn precedent(
    conversation: &Conversation,
    rows: &[Vec<Finding>],
    leg: usize,
    row: &Finding,
) -> Option<Precedent> {
    if row.rule == &REWRITTEN {
        return None;
    }
    let mut message = (leg, faulty_sdp(&conversation.legs[leg], row)?.message);
    let mut is_firm = true;
    for _ in 1..conversation.legs.len() {
        let handover = conversation.handovers.get(&message)?;
        message = handover.source;
        is_firm &= handover.is_firm;
        let (leg, id) = message;
        // A fault that a device repeats in several messages has a row for the first only.
        let is_source =
            |sent: &Sent| sent.message == id || sent.sdp.text() == handover.received.text();
        let has_fault = rows[leg].iter().any(|other| {
            other.rule == row.rule
                && other.verdict >= row.verdict
                && faulty_sdp(&conversation.legs[leg], other).is_some_and(is_source)
        });
        if has_fault {
            return Some(if is_firm {
                Precedent::Firm
            } else {
                Precedent::ByTiming(leg)
            });
        }
    }
    None
}
