//! Puts a fault that shows on several legs or forks on the device that introduced it.

use super::findings::{Findings, Origin};
use super::{Finding, Verdict};
use crate::base::Map;
use crate::call::Call;
use crate::sip::{MessageId, Sent};

/// An offer or answer as one session has it, with the other half of its exchange.
#[derive(Clone, Copy)]
struct Sighting<'a> {
    session: usize,
    sent: &'a Sent,
    counterpart: Option<&'a Sent>,
}

impl<'a> Sighting<'a> {
    fn of(call: &'a Call, session: usize, origin: Origin) -> Option<Self> {
        let exchange = call.sessions.get(session)?.dialog.exchanges.get(origin.exchange)?;
        let counterpart = exchange.sent_by(origin.side.other());
        Some(Self { session, sent: exchange.sent_by(origin.side)?, counterpart })
    }

    /// Least for the leg of the device that wrote the SDP: its text has not been rewritten yet,
    /// and the text that it received has been through every relay.
    fn distance(&self) -> (u8, std::cmp::Reverse<u8>, usize) {
        (
            self.sent.rewrites,
            std::cmp::Reverse(self.counterpart.map_or(0, |sent| sent.rewrites)),
            self.session,
        )
    }

    /// The same for legs that carried this text in reply to one message, or got one reply to it.
    fn text_and_reply(&self) -> Option<(MessageId, u8, MessageId)> {
        Some((self.sent.message, self.sent.rewrites, self.counterpart?.message))
    }
}

/// Keeps one row for a result that a message has in several sessions: that of its first author.
pub fn settle(call: &Call, findings: Findings) -> Vec<Finding> {
    if call.sessions.len() < 2 {
        return findings.finish();
    }
    let (rows, origins) = findings.into_rows();
    let sightings: Vec<_> =
        rows.iter().zip(origins).map(|(row, origin)| Sighting::of(call, row.session, origin?)).collect();
    let result = |row: &Finding, sighting: &Sighting<'_>| (row.rule.name, row.verdict, sighting.sent.message);
    let mut nearest = Map::default();
    for (row, sighting) in rows.iter().zip(&sightings).filter_map(|(row, sighting)| Some((row, (*sighting)?)))
    {
        let distance = nearest.entry(result(row, &sighting)).or_insert(sighting.distance());
        *distance = sighting.distance().min(*distance);
    }
    let homes = homes(call);
    let settled = rows.into_iter().zip(sightings).filter_map(|(mut row, sighting)| {
        let Some(sighting) = sighting else { return Some(row) };
        if nearest.get(&result(&row, &sighting)) != Some(&sighting.distance()) {
            return None;
        }
        if row.verdict != Verdict::Pass {
            blame_rewriter(&mut row, &sighting, &homes);
        }
        Some(row)
    });
    settled.collect()
}

type Homes<'a> = Map<(MessageId, u8, MessageId), Sighting<'a>>;

/// For each text, the leg on which its author sent it.
fn homes(call: &Call) -> Homes<'_> {
    let mut homes = Homes::default();
    for (index, session) in call.sessions.iter().enumerate() {
        for (offer, answer) in session.dialog.exchanges.iter().filter_map(|exchange| exchange.pair()) {
            for (sent, counterpart) in [(offer, answer), (answer, offer)] {
                let sighting = Sighting { session: index, sent, counterpart: Some(counterpart) };
                let Some(key) = sighting.text_and_reply() else { continue };
                let home = homes.entry(key).or_insert(sighting);
                if sighting.distance() < home.distance() {
                    *home = sighting;
                }
            }
        }
    }
    homes
}

/// A text that is right on its author's leg and wrong further on was made wrong by the relay
/// that rewrote the other direction and passed this one on as it was.
fn blame_rewriter(row: &mut Finding, sighting: &Sighting<'_>, homes: &Homes<'_>) {
    let home = sighting.text_and_reply().and_then(|key| homes.get(&key));
    let Some((rewritten, original)) = home.and_then(|home| home.counterpart).zip(sighting.counterpart) else {
        return;
    };
    if rewritten.rewrites > original.rewrites {
        row.detail += &format!(
            " {} wrote this SDP for a peer's SDP that {} had rewritten (frame {}), and it was passed on \
             unchanged.",
            sighting.sent.party.name, rewritten.party.name, rewritten.stamp.frame
        );
        row.party = Some(rewritten.party.clone());
    }
}
