//! What a relay did to the grouping of the SDP that it passed on.

use super::SIGNALLING;
use super::mids::mid_line;
use super::recorder::frame_filter;
use super::words::{placed, quoted, spelt};
use crate::call::{Call, Session};
use crate::negotiation::Sent;
use crate::rules::findings::{Attribution, Findings};
use crate::rules::limits::RELAY_CHANGES;
use crate::rules::{Check, Highlight, Rule, Verdict};
use crate::sdp::{Description, Group, paired_sections};

pub static REWRITTEN: Rule = Rule {
    name: "group-rewritten",
    worst: Verdict::Warn,
    reference: "RFC 5888 §9.1, §9.2",
    summary: "A relay passes groups and mids on as it got them",
    requirement: "Where the capture shows an offer or answer on both sides of a proxy or a B2BUA, \
                  this rule says which box added, dropped or changed a group or a mid. A relay \
                  that terminates the media may do so, and each of its legs is judged by itself, \
                  so this rule only warns. It explains why two devices that both support a \
                  grouping did not agree on it.",
    example: "into the relay:   a=group:BUNDLE a v\nout of the relay: no a=group line",
    fix: "Have the relay keep `a=group` and `a=mid`, or test the devices without it.",
    checks: &[Check::Dialog(check)],
    ..SIGNALLING
};

/// One relay, and each thing that it changed, with the first message that shows it.
struct Relay<'a> {
    first: &'a Sent,
    changes: Vec<(Change, &'static str, &'a Sent)>,
}

struct Change {
    words: String,
    /// In the SDP that the relay sent.
    line: Option<u32>,
}

fn check(_: &Call, session: &Session, findings: &mut Findings) {
    let dialog = &session.dialog;
    let mut relays: Vec<Relay<'_>> = Vec::new();
    let messages = dialog
        .exchanges
        .iter()
        .flat_map(|exchange| [("offer", &exchange.offer), ("answer", &exchange.answer)]);
    for (role, sent) in messages.filter_map(|(role, sent)| Some((role, sent.as_ref()?))) {
        let Some(received) = &sent.rewritten_from else {
            continue;
        };
        if !received.uses_grouping() && !sent.sdp.uses_grouping() {
            continue;
        }
        let known = relays
            .iter()
            .position(|relay| relay.first.party.name == sent.party.name);
        let index = known.unwrap_or_else(|| {
            relays.push(Relay {
                first: sent,
                changes: Vec::new(),
            });
            relays.len() - 1
        });
        let noted = &mut relays[index].changes;
        for change in changes(received, &sent.sdp).take(RELAY_CHANGES.max) {
            if noted.len() < RELAY_CHANGES.max
                && !noted.iter().any(|(other, ..)| other.words == change.words)
            {
                noted.push((change, role, sent));
            }
        }
    }
    for relay in &relays {
        report(relay, findings);
    }
}

fn report(relay: &Relay<'_>, findings: &mut Findings) {
    let sent = relay.changes.first().map_or(relay.first, |(.., sent)| sent);
    let attribution = Attribution {
        group: None,
        party: Some(&sent.party),
        stamp: sent.stamp,
    };
    if relay.changes.is_empty() {
        let detail = "The relay kept the groups and mids of the SDP that it passed on.";
        findings.add(&REWRITTEN, Verdict::Pass, attribution, detail);
        return;
    }
    let sentences = relay
        .changes
        .chunk_by(|one, next| std::ptr::eq(one.2, next.2))
        .map(|changes| {
            let (_, role, sent) = changes[0];
            let words: Vec<_> = changes
                .iter()
                .map(|(change, ..)| change.words.as_str())
                .collect();
            format!(
                "In the {role} that it passed on (frame {}), {} {}.",
                sent.stamp.frame,
                sent.party.name,
                words.join(", and ")
            )
        });
    if let Some(row) = findings.add(
        &REWRITTEN,
        Verdict::Warn,
        attribution,
        sentences.collect::<Vec<_>>().join(" "),
    ) {
        row.filter = frame_filter(relay.changes.iter().map(|(.., sent)| sent.stamp.frame));
        let lines = relay
            .changes
            .iter()
            .filter_map(|(change, _, sent)| Some((sent.stamp.frame, change.line?)));
        row.highlights = lines
            .map(|(frame, line)| Highlight { frame, line })
            .collect();
    }
}

fn changes<'a>(received: &'a Description, sent: &'a Description) -> impl Iterator<Item = Change> {
    let lacks = |sdp: &Description, group: &Group| {
        !sdp.groups()
            .iter()
            .any(|other| other.semantics == group.semantics && other.mids == group.mids)
    };
    let successor = move |old: &Group| {
        sent.groups()
            .iter()
            .find(|new| new.semantics == old.semantics && lacks(received, new))
    };
    let lost = received
        .groups()
        .iter()
        .filter(move |old| lacks(sent, old))
        .map(move |old| match successor(old) {
            Some(new) => Change {
                words: format!("changed {} to {}", spelt(old), spelt(new)),
                line: Some(new.line),
            },
            None => Change {
                words: format!("dropped {}", spelt(old)),
                line: None,
            },
        });
    let is_successor = move |new: &Group| {
        received
            .groups()
            .iter()
            .any(|old| old.semantics == new.semantics && lacks(sent, old))
    };
    let added = (sent
        .groups()
        .iter()
        .filter(move |new| lacks(received, new) && !is_successor(new)))
    .map(|new| Change {
        words: format!("added {}", spelt(new)),
        line: Some(new.line),
    });
    // Mids can be compared only while the m-lines pair up.
    let pairs = paired_sections(received, sent).take_while(|(old, new)| old.has_media_of(*new));
    let mids = pairs.filter_map(|(old, new)| {
        let words = match (old.mid().map(quoted), new.mid().map(quoted)) {
            _ if old.mid() == new.mid() => return None,
            (Some(old), Some(new)) => format!("renamed mid {old} to {new}"),
            (Some(mid), None) => format!("dropped mid {mid} from {}", placed(new)),
            (None, mid) => format!("added mid {} to {}", mid?, placed(new)),
        };
        Some(Change {
            words,
            line: Some(mid_line(new)),
        })
    });
    lost.chain(added).chain(mids)
}
