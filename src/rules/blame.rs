//! Puts a fault that shows on several legs or forks on the device that introduced it.
//!
//! Each leg is judged as a session of its own, so one faulty offer gives a row on every leg that
//! carried it. Only the row of the leg nearest to the SDP's author is kept. An answer that is right
//! on that leg and wrong further on is charged to the relay that rewrote the offer, and passed the
//! answer back unchanged:
//!
//! ```text
//! alice              relay               bob
//!   |--- mids a, b --->|--- mids 1, 2 --->|   the relay rewrites the offer
//!   |<-- mids 1, 2 ----|<-- mids 1, 2 ----|   and not the answer
//!     wrong: the relay    right
//! ```
//!
//! A relay that rewrites one SDP of a party and lets a later one through is charged with the
//! difference between the two.
//!
//! Media is treated alike: a relay that forwards a faulty stream is not failed for it.

use super::findings::{Findings, Origin};
use super::{Finding, Verdict, relayed};
use crate::base::{Map, SessionIndex};
use crate::call::Call;
use crate::negotiation::{MessageId, Sent};

/// An offer or answer as one session has it, with the other half of its exchange.
#[derive(Clone, Copy)]
struct SdpOnLeg<'a> {
    session: SessionIndex,
    sent: &'a Sent,
    counterpart: Option<&'a Sent>,
    /// The party's earlier SDP that a row compares it with, if a relay rewrote only that one.
    rewritten_precedent: Option<&'a Sent>,
}

impl<'a> SdpOnLeg<'a> {
    fn of(call: &'a Call, row: &Finding, origin: Origin) -> Option<Self> {
        let exchanges = &call.sessions.get(row.session)?.dialog.exchanges;
        let exchange = exchanges.get(origin.exchange)?;
        let sent = exchange
            .sent_by(origin.side)
            .or(exchange.preview.as_ref())?;
        let is_cited = |other: &Sent| {
            let mut lines = row.highlights.iter();
            lines.any(|line| line.frame == other.stamp.frame)
        };
        let rewritten_precedent = exchanges
            .iter()
            .filter_map(|other| other.sent_by(origin.side))
            .find(|other| other.rewrites > sent.rewrites && is_cited(other));
        Some(Self {
            session: row.session,
            sent,
            counterpart: exchange.sent_by(origin.side.other()),
            rewritten_precedent,
        })
    }

    /// A rank that is least on the leg of the device that wrote the SDP. There its text has not
    /// been rewritten yet, and the text that it received has been through every relay.
    fn distance_from_author(&self) -> (u8, bool, std::cmp::Reverse<u8>, SessionIndex) {
        (
            self.sent.rewrites,
            self.rewritten_precedent.is_some(),
            std::cmp::Reverse(self.counterpart.map_or(0, |sent| sent.rewrites)),
            self.session,
        )
    }

    /// Identifies this version of the SDP together with the message that it answers, or that
    /// answers it. Legs that carried the same two have the same key.
    fn exchange_key(&self) -> Option<(MessageId, u8, MessageId)> {
        Some((
            self.sent.message,
            self.sent.rewrites,
            self.counterpart?.message,
        ))
    }
}

/// Turns the results of all the sessions of a call into its final rows.
pub fn settle(call: &Call, findings: Findings) -> Vec<Finding> {
    let (mut rows, origins) = findings.into_rows();
    for (row, origin) in rows
        .iter_mut()
        .zip(&origins)
        .filter(|(row, _)| matches!(row.verdict, Verdict::Fail | Verdict::Warn))
    {
        if let Some(sdp) = origin
            .and_then(|origin| SdpOnLeg::of(call, row, origin))
            .filter(|sdp| sdp.sent.hides_author)
        {
            row.detail += &format!(
                " {} is a proxy, so the fault may be that of the device behind it, whose hop was \
                 not captured.",
                sdp.sent.party.name
            );
        }
    }
    if call.sessions.len() < 2 {
        return rows;
    }
    relayed::excuse_relays(call, &mut rows);
    keep_rows_nearest_to_authors(call, rows, origins)
}

/// Keeps one row for a result that a message has in several sessions: that of its first author.
fn keep_rows_nearest_to_authors(
    call: &Call,
    rows: Vec<Finding>,
    origins: Vec<Option<Origin>>,
) -> Vec<Finding> {
    let sdps: Vec<_> = rows
        .iter()
        .zip(origins)
        .map(|(row, origin)| SdpOnLeg::of(call, row, origin?))
        .collect();
    let result = |row: &Finding, sdp: &SdpOnLeg<'_>| (row.rule.name, row.verdict, sdp.sent.message);
    let mut nearest = Map::default();
    for (row, sdp) in rows
        .iter()
        .zip(&sdps)
        .filter_map(|(row, sdp)| Some((row, (*sdp)?)))
    {
        let least = nearest
            .entry(result(row, &sdp))
            .or_insert(sdp.distance_from_author());
        *least = sdp.distance_from_author().min(*least);
    }
    let author_legs = author_legs(call);
    let kept = rows.into_iter().zip(sdps).filter_map(|(mut row, sdp)| {
        let Some(sdp) = sdp else {
            return Some(row);
        };
        if nearest.get(&result(&row, &sdp)) != Some(&sdp.distance_from_author()) {
            return None;
        }
        if let Some(earlier) = sdp.rewritten_precedent {
            row.detail += &format!(
                " {} had rewritten the earlier SDP of {} (frame {}), and passed this one on \
                 unchanged.",
                earlier.party.name, sdp.sent.party.name, earlier.stamp.frame
            );
            row.party = Some(earlier.party.clone());
        } else if row.verdict != Verdict::Pass {
            blame_rewriter(&mut row, &sdp, &author_legs);
        }
        Some(row)
    });
    kept.collect()
}

type AuthorLegs<'a> = Map<(MessageId, u8, MessageId), SdpOnLeg<'a>>;

/// For each text, the leg on which its author sent it.
fn author_legs(call: &Call) -> AuthorLegs<'_> {
    let mut author_legs = AuthorLegs::default();
    for (index, session) in call.sessions.iter_enumerated() {
        for (offer, answer) in session
            .dialog
            .exchanges
            .iter()
            .filter_map(|exchange| exchange.pair())
        {
            for (sent, counterpart) in [(offer, answer), (answer, offer)] {
                let sdp = SdpOnLeg {
                    session: index,
                    sent,
                    counterpart: Some(counterpart),
                    rewritten_precedent: None,
                };
                let Some(key) = sdp.exchange_key() else {
                    continue;
                };
                let author_leg = author_legs.entry(key).or_insert(sdp);
                if sdp.distance_from_author() < author_leg.distance_from_author() {
                    *author_leg = sdp;
                }
            }
        }
    }
    author_legs
}

/// Charges a row to the relay that rewrote the other direction and passed this SDP on as it
/// was, if there is one.
fn blame_rewriter(row: &mut Finding, sdp: &SdpOnLeg<'_>, author_legs: &AuthorLegs<'_>) {
    let author_leg = sdp.exchange_key().and_then(|key| author_legs.get(&key));
    let Some((rewritten, original)) = author_leg
        .and_then(|author_leg| author_leg.counterpart)
        .zip(sdp.counterpart)
    else {
        return;
    };
    if rewritten.rewrites > original.rewrites {
        row.detail += &format!(
            " {} wrote this SDP for a peer's SDP that {} had rewritten (frame {}), and it was \
             passed on unchanged.",
            sdp.sent.party.name, rewritten.party.name, rewritten.stamp.frame
        );
        row.party = Some(rewritten.party.clone());
    }
}
