//! Puts a fault that shows on several legs or forks on the device that introduced it.

use super::findings::{Findings, Origin};
use super::{Finding, Layer, Verdict};
use crate::base::{Host, Map, SessionIndex};
use crate::call::Call;
use crate::negotiation::{MessageId, PartyName, Sent};

/// An offer or answer as one session has it, with the other half of its exchange.
#[derive(Clone, Copy)]
struct Sighting<'a> {
    session: SessionIndex,
    sent: &'a Sent,
    counterpart: Option<&'a Sent>,
}

impl<'a> Sighting<'a> {
    fn of(call: &'a Call, session: SessionIndex, origin: Origin) -> Option<Self> {
        let exchange = call
            .sessions
            .get(session)?
            .dialog
            .exchanges
            .get(origin.exchange)?;
        let counterpart = exchange.sent_by(origin.side.other());
        Some(Self {
            session,
            sent: exchange.sent_by(origin.side)?,
            counterpart,
        })
    }

    /// Least for the leg of the device that wrote the SDP: its text has not been rewritten yet,
    /// and the text that it received has been through every relay.
    fn distance(&self) -> (u8, std::cmp::Reverse<u8>, SessionIndex) {
        (
            self.sent.rewrites,
            std::cmp::Reverse(self.counterpart.map_or(0, |sent| sent.rewrites)),
            self.session,
        )
    }

    /// The same for legs that carried this text in reply to one message, or got one reply to it.
    fn text_and_reply(&self) -> Option<(MessageId, u8, MessageId)> {
        Some((
            self.sent.message,
            self.sent.rewrites,
            self.counterpart?.message,
        ))
    }
}

pub fn settle(call: &Call, findings: Findings) -> Vec<Finding> {
    let (mut rows, origins) = findings.into_rows();
    for (row, origin) in rows
        .iter_mut()
        .zip(&origins)
        .filter(|(row, _)| matches!(row.verdict, Verdict::Fail | Verdict::Warn))
    {
        if let Some(sighting) = origin
            .and_then(|origin| Sighting::of(call, row.session, origin))
            .filter(|sighting| sighting.sent.hides_author)
        {
            row.detail += &format!(
                " {} is a proxy, so the fault may be that of the device behind it, whose hop was not captured.",
                sighting.sent.party.name
            );
        }
    }
    if call.sessions.len() < 2 {
        return rows;
    }
    absolve_media_relays(call, &mut rows);
    keep_first_authors(call, rows, origins)
}

/// A relay that gets faulty media can only pass it on, which shows nothing about the relay.
fn absolve_media_relays(call: &Call, rows: &mut [Finding]) {
    let failures: Vec<(usize, Host)> = (0..rows.len())
        .filter(|index| {
            rows[*index].verdict == Verdict::Fail && rows[*index].rule.layer == Layer::Wire
        })
        .filter_map(|index| match rows[index].party.as_ref()?.name {
            PartyName::Address(host) => Some((index, host)),
            PartyName::Role(_) => None,
        })
        .collect();
    let sent = |session: SessionIndex, host: Host| {
        call.streams
            .iter()
            .filter(move |stream| {
                stream.rtp.origin() == host && stream.ties.iter().any(|tie| tie.session == session)
            })
            .map(|stream| &stream.rtp)
    };
    for (index, relay) in failures.iter().copied() {
        let session = rows[index].session;
        let is_upstream = |(other, source): &&(usize, Host)| {
            let mut received = sent(rows[*other].session, *source)
                .filter(|stream| stream.flow.destination.host == relay);
            std::ptr::eq(rows[*other].rule, rows[index].rule)
                && rows[*other].session != session
                && received.any(|original| {
                    sent(session, relay)
                        .any(|copy| copy.ssrc == original.ssrc && copy.first >= original.first)
                })
        };
        if let Some((_, source)) = failures.iter().find(is_upstream) {
            rows[index].verdict = Verdict::Inconclusive;
            rows[index].detail +=
                &format!(" It relays the media of {source}, which has the same fault.");
        }
    }
}

/// Keeps one row for a result that a message has in several sessions: that of its first author.
fn keep_first_authors(
    call: &Call,
    rows: Vec<Finding>,
    origins: Vec<Option<Origin>>,
) -> Vec<Finding> {
    let sightings: Vec<_> = rows
        .iter()
        .zip(origins)
        .map(|(row, origin)| Sighting::of(call, row.session, origin?))
        .collect();
    let result = |row: &Finding, sighting: &Sighting<'_>| {
        (row.rule.name, row.verdict, sighting.sent.message)
    };
    let mut nearest = Map::default();
    for (row, sighting) in rows
        .iter()
        .zip(&sightings)
        .filter_map(|(row, sighting)| Some((row, (*sighting)?)))
    {
        let distance = nearest
            .entry(result(row, &sighting))
            .or_insert(sighting.distance());
        *distance = sighting.distance().min(*distance);
    }
    let homes = homes(call);
    let settled = rows
        .into_iter()
        .zip(sightings)
        .filter_map(|(mut row, sighting)| {
            let Some(sighting) = sighting else {
                return Some(row);
            };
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
    for (index, session) in call.sessions.iter_enumerated() {
        for (offer, answer) in session
            .dialog
            .exchanges
            .iter()
            .filter_map(|exchange| exchange.pair())
        {
            for (sent, counterpart) in [(offer, answer), (answer, offer)] {
                let sighting = Sighting {
                    session: index,
                    sent,
                    counterpart: Some(counterpart),
                };
                let Some(key) = sighting.text_and_reply() else {
                    continue;
                };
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
    let Some((rewritten, original)) = home
        .and_then(|home| home.counterpart)
        .zip(sighting.counterpart)
    else {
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
