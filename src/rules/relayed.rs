//! Gives a wire fault that shows on several legs one failure, for the device that caused it.
//!
//! The other rows become `inconclusive`, and say where the failure is. To drop them would let
//! their groups pass.

use super::{Finding, Layer, Verdict};
use crate::base::{Host, SessionIndex};
use crate::call::{Call, Session};
use crate::media::RtpStream;
use crate::negotiation::{Exchange, Party, PartyName, Side};

/// How the excuse of a relay begins.
const RELAYS: &str = "It relays the media of";

/// A wire row about one sender.
#[derive(Clone, Copy)]
struct Row {
    leg: usize,
    index: usize,
    session: SessionIndex,
    sender: Host,
}

/// The legs of a conversation, or a call by itself, with their rows.
struct Legs<'a> {
    calls: &'a [Call],
    firm_sets: &'a [usize],
    rows: &'a mut [Vec<Finding>],
}

/// Excuses the relays between the sessions of one call.
pub fn excuse_relays(call: &Call, rows: &mut Vec<Finding>) {
    let is_fault = |row: &Finding| matches!(row.verdict, Verdict::Fail | Verdict::Warn);
    if rows.iter().any(is_fault) {
        let mut legs = Legs {
            calls: std::slice::from_ref(call),
            firm_sets: &[0],
            rows: std::slice::from_mut(rows),
        };
        legs.excuse_relays(&legs.wire_rows());
    }
}

/// Settles the wire rows of a conversation. Failures move only between legs with the same label in `firm_sets`.
pub fn settle(calls: &[Call], firm_sets: &[usize], rows: &mut [Vec<Finding>]) {
    let mut legs = Legs {
        calls,
        firm_sets,
        rows,
    };
    let all = legs.wire_rows();
    for row in &all {
        legs.name_own_agent(*row);
    }
    legs.excuse_relays(&all);
    for row in &all {
        if legs.fails(*row) && !legs.is_on_own_leg(*row) {
            legs.defer_to_own_leg(*row);
        }
    }
    for (position, row) in all.iter().enumerate() {
        if legs.fails(*row) {
            legs.count_once(*row, &all[..position]);
        }
    }
}

impl<'a> Legs<'a> {
    fn wire_rows(&self) -> Vec<Row> {
        let mut found = Vec::new();
        for (leg, rows) in self.rows.iter().enumerate() {
            for (index, row) in rows.iter().enumerate() {
                if row.rule.layer == Layer::Wire
                    && let Some(PartyName::Address(sender)) =
                        row.party.as_ref().map(|party| party.name)
                {
                    found.push(Row {
                        leg,
                        index,
                        session: row.session,
                        sender,
                    });
                }
            }
        }
        // Of two rows for one fault the first is kept, which should be on the sender's own leg.
        found.sort_by_key(|row| !self.is_on_own_leg(*row));
        found
    }

    fn finding(&self, row: Row) -> &Finding {
        &self.rows[row.leg][row.index]
    }

    fn finding_mut(&mut self, row: Row) -> &mut Finding {
        &mut self.rows[row.leg][row.index]
    }

    fn session(&self, row: Row) -> &'a Session {
        &self.calls[row.leg].sessions[row.session]
    }

    fn fails(&self, row: Row) -> bool {
        self.finding(row).verdict == Verdict::Fail
    }

    /// Whether the sender of the media also sent the SDP of the row's session.
    fn is_on_own_leg(&self, row: Row) -> bool {
        is_party(self.session(row), row.sender)
    }

    /// The streams of the row's sender in its session, each with the side that it was sent for.
    fn streams(&self, row: Row) -> impl Iterator<Item = (&'a RtpStream, Side)> + Clone + use<'a> {
        self.calls[row.leg]
            .streams
            .iter()
            .filter_map(move |stream| {
                let tie = stream.ties.iter().find(|tie| tie.session == row.session)?;
                (stream.rtp.origin() == row.sender).then_some((&stream.rtp, tie.sender))
            })
    }

    fn is_same_rule_elsewhere(&self, row: Row, other: Row) -> bool {
        (other.leg, other.session) != (row.leg, row.session)
            && self.finding(other).rule == self.finding(row).rule
    }

    /// Replaces the User-Agent of a B2BUA, which stood in for the sender, by the sender's own.
    fn name_own_agent(&mut self, row: Row) {
        if self.is_on_own_leg(row) {
            return;
        }
        let sessions = self.calls.iter().flat_map(|call| &call.sessions);
        let own = sessions
            .flat_map(|session| &session.dialog.exchanges)
            .flat_map(Exchange::sent)
            .find(|sent| sent.party.name == PartyName::Address(row.sender));
        if let Some(sent) = own {
            self.finding_mut(row).party = Some(sent.party.clone());
        }
    }

    /// Takes back each relay's failure if the media had the fault when it arrived, or may have had.
    /// A warning stays, and names the source.
    fn excuse_relays(&mut self, all: &[Row]) {
        let is_due = |row: &&Row| {
            let finding = self.finding(**row);
            self.fails(**row)
                || (finding.verdict == Verdict::Warn && !finding.detail.contains(RELAYS))
        };
        let excuses: Vec<_> = all
            .iter()
            .filter(is_due)
            .filter_map(|row| Some((*row, self.excuse(*row, all)?)))
            .collect();
        for (row, excuse) in excuses {
            let finding = self.finding_mut(row);
            if finding.verdict == Verdict::Fail {
                finding.verdict = Verdict::Inconclusive;
            }
            finding.detail += &excuse;
        }
    }

    /// The sentence that names where the faulty media of a row came from, if it was relayed.
    fn excuse(&self, row: Row, all: &[Row]) -> Option<String> {
        let is_relayed = |original: &RtpStream| {
            original.flow.destination.host == row.sender
                && self.streams(row).any(|(copy, _)| {
                    copy.ssrc == original.ssrc
                        && copy.flow != original.flow
                        && copy.first >= original.first
                })
        };
        let least = self.finding(row).verdict.min(Verdict::Inconclusive);
        let source = all
            .iter()
            .filter(|other| self.is_same_rule_elsewhere(row, **other))
            .filter(|other| self.firm_sets[other.leg] == self.firm_sets[row.leg])
            .filter(|other| self.finding(**other).verdict >= least)
            .filter(|other| {
                self.streams(**other)
                    .any(|(original, _)| is_relayed(original))
            })
            .max_by_key(|other| self.finding(**other).verdict)?;
        let fault = if self.finding(*source).verdict != Verdict::Inconclusive {
            "has"
        } else {
            "may have"
        };
        Some(format!(
            " {RELAYS} {}, which {fault} the same fault.",
            source.sender
        ))
    }

    /// Spares a sender a failure under a group that a B2BUA negotiated in its name, and that its
    /// own leg does not have.
    fn defer_to_own_leg(&mut self, row: Row) {
        let session = self.session(row);
        let (Some(group), Some((_, side))) = (self.finding(row).group, self.streams(row).next())
        else {
            return;
        };
        let semantics = &session.groups[group].semantics;
        let has_group = |own: &Session| {
            let mut groups = own.groups.iter();
            groups.any(|group| group.semantics == *semantics && group.status.is_in_force())
        };
        let is_linked =
            |leg: &usize| *leg != row.leg && self.firm_sets[*leg] == self.firm_sets[row.leg];
        let mut own_sessions = (0..self.calls.len())
            .filter(is_linked)
            .flat_map(|leg| &self.calls[leg].sessions)
            .filter(|own| {
                is_party(own, row.sender) && own.dialog.exchanges.iter().any(Exchange::is_in_force)
            })
            .peekable();
        if own_sessions.peek().is_none() || own_sessions.any(has_group) {
            return;
        }
        let stand_in: Party = session.dialog.parties[side].clone();
        let finding = self.finding_mut(row);
        finding.detail += &format!(
            " {} has no such group on its own leg: {} agreed to it, and left the media to {0}.",
            row.sender, stand_in.name
        );
        finding.party = Some(stand_in);
    }

    /// Takes back a failure if an earlier row fails the same sender for the same packets.
    fn count_once(&mut self, row: Row, earlier: &[Row]) {
        let is_same_stream =
            |one: &RtpStream, other: &RtpStream| (one.flow, one.ssrc) == (other.flow, other.ssrc);
        let first = earlier.iter().find(|other| {
            other.sender == row.sender
                && self.fails(**other)
                && self.is_same_rule_elsewhere(row, **other)
                && self.finding(**other).party == self.finding(row).party
                && self.streams(row).any(|(own, _)| {
                    self.streams(**other)
                        .any(|(theirs, _)| is_same_stream(own, theirs))
                })
        });
        let Some(first) = first else {
            return;
        };
        let place = if first.leg == row.leg {
            format!("dialog {}", self.session(*first).dialog.label)
        } else {
            format!("call {}", self.calls[first.leg].call_id)
        };
        let finding = self.finding_mut(row);
        finding.verdict = Verdict::Inconclusive;
        finding.detail = format!(
            "The media of {} fails this rule in {place}, which carries the same packets. The \
             failure is counted there.",
            row.sender
        );
    }
}

fn is_party(session: &Session, host: Host) -> bool {
    let mut parties = session.dialog.parties.iter();
    parties.any(|party| party.name == PartyName::Address(host))
}
