//! Judges the legs of a conversation, so that each fault is one failure, for its author.

use super::{Finding, Policy, Verdict, judge, passed_on, relayed};
use crate::call::{Call, Conversation};
use crate::negotiation::{Exchange, Side};

/// The results of each leg, in the order of the legs.
pub fn judge_conversation(conversation: &Conversation, policy: Policy) -> Vec<Vec<Finding>> {
    let legs = &conversation.legs;
    let mut rows: Vec<_> = legs.iter().map(|leg| judge(leg, policy)).collect();
    passed_on::settle(conversation, &mut rows);
    relayed::settle(legs, &conversation.firm_sets(), &mut rows);
    for ((leg, membership), rows) in legs.iter().zip(&conversation.memberships).zip(&mut rows) {
        for side in Side::BOTH {
            if membership.is_parted[side] {
                excuse_box(leg, side, rows);
            }
        }
    }
    rows
}

/// Takes back the failures of the B2BUA at one end of a leg, when its other leg is not at hand to
/// show what it had received.
fn excuse_box(leg: &Call, side: Side, rows: &mut [Finding]) {
    let exchanges = leg
        .sessions
        .iter()
        .flat_map(|session| &session.dialog.exchanges);
    let sent_by_box = exchanges
        .flat_map(Exchange::sent)
        .filter(|sent| sent.side == side && sent.rewrites == 0);
    let names: Vec<_> = sent_by_box.map(|sent| sent.party.name).collect();
    for row in rows.iter_mut().filter(|row| row.verdict == Verdict::Fail) {
        if let Some(party) = &row.party
            && names.contains(&party.name)
        {
            row.verdict = Verdict::Inconclusive;
            row.detail += &format!(
                " {} may have passed the fault on from its other leg, which ended at another time \
                 and was judged apart. Check the first minutes of the call in a capture of their \
                 own.",
                party.name
            );
        }
    }
}
