//! How an answer responds to the groups of its offer.

use std::time::Duration;

use super::context::OfferAndAnswer;
use super::recorder::Recorder;
use super::words::{named, quoted, spelt};
use super::{SIGNALLING, group_lines};
use crate::call::{Call, Session};
use crate::negotiation::Outcome;
use crate::rules::findings::Findings;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Group, GroupAnswer, Key, Section, Semantics};

pub static OFFERED: Rule = Rule {
    name: "group-offered",
    reference: "RFC 5888 §9.2",
    summary: "An answer has only groups of a semantics that was offered",
    requirement: "Only an offer can ask for a group. An answerer that wants one makes an offer of \
                  its own afterwards. Empty group lines state a capability and may always be \
                  added. After an INVITE without SDP, the SDP of the response is the offer.",
    example: "offer:  no a=group line\nanswer: a=group:LS 1 2",
    fix: "Leave the group out of the answer, and ask for it in a re-INVITE or UPDATE.",
    checks: &[Check::Answer(check_offered)],
    ..SIGNALLING
};

fn check_offered(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let OfferAndAnswer {
        answer, pairing, ..
    } = *pair;
    for ((group, index), relation) in answer
        .sdp
        .groups()
        .iter()
        .zip(answer.group_indexes)
        .zip(&pairing.answers)
    {
        out.about(*index);
        let semantics = quoted(group.semantics.name());
        match relation {
            GroupAnswer::Capability => {}
            GroupAnswer::Unoffered => out.at(&OFFERED, group.line).fail(format_args!(
                "The answer has {}, but the offer asked for no {semantics} group. Only an offer \
                 can introduce one.",
                spelt(group)
            )),
            _ => out.pass(
                &OFFERED,
                format_args!("The offer asked for the {semantics} group that the answer has."),
            ),
        }
    }
}

pub static SUBSET: Rule = Rule {
    name: "group-answer-subset",
    reference: "RFC 5888 §9.2",
    summary: "An answered group has the offered members or fewer",
    requirement: "Each group of an answer is an offered group, or part of one, in any order. It \
                  gains no member, and takes none from another group. Splitting one offered group \
                  in two fails for BUNDLE and warns for other semantics.",
    example: "offer:  a=group:BUNDLE a\nanswer: a=group:BUNDLE a v",
    fix: "Build each group line of the answer from the tags of one offered line.",
    checks: &[Check::Answer(check_subsets)],
    ..SIGNALLING
};

fn check_subsets(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let OfferAndAnswer {
        offer,
        answer,
        pairing,
        ..
    } = *pair;
    for ((group, index), relation) in answer
        .sdp
        .groups()
        .iter()
        .zip(answer.group_indexes)
        .zip(&pairing.answers)
    {
        let Some(offered) = relation.offered().map(|line| &offer.sdp.groups()[line]) else {
            continue;
        };
        out.about(*index);
        let asked = spelt(offered);
        let given = spelt(group);
        let reference = if group.semantics == Semantics::Bundle {
            "RFC 9143 §7.3"
        } else {
            SUBSET.reference
        };
        let fault = out
            .at(&SUBSET, group.line)
            .and_offered(offered.line)
            .citing(reference);
        match relation {
            GroupAnswer::Exceeds(_) => {
                let added = answer
                    .sdp
                    .members(group)
                    .filter(|member| !offered.positions.contains(member.index));
                // A line that is brought back from port 0 is reported as that.
                let mut added = added.filter(|member| {
                    member.port() == 0 || answer.offered(*member).is_some_and(Section::is_live)
                });
                if let Some(member) = added.next() {
                    fault.fail(format_args!(
                        "The answer has {given}, but {} is not in the offered {asked}. An answer \
                         can only take members out.",
                        named(member)
                    ));
                }
            }
            GroupAnswer::SplitsBundle(_) => fault.fail(format_args!(
                "The answer splits the offered {asked}, and makes {given} a second BUNDLE group. \
                 Only an offer can create one."
            )),
            GroupAnswer::Splits(_) => fault.warn(format_args!(
                "The answer splits the offered {asked} over several lines, of which {given} is \
                 one. It should give one subset."
            )),
            GroupAnswer::Disregarded(_) => {
                if group.is_usable() {
                    out.at(&group_lines::TAG_KNOWN, group.line)
                        .and_offered(offered.line)
                        .warn(format_args!(
                            "The answer has {given} in reply to {asked}, which names a mid that \
                             does not exist and so must be disregarded."
                        ));
                }
            }
            _ => out.pass(
                &SUBSET,
                format_args!("The answered {given} is within the offered {asked}."),
            ),
        }
    }
}

pub static ECHOED: Rule = Rule {
    name: "group-echoed",
    worst: Verdict::Warn,
    reference: "RFC 5888 §9.2",
    summary: "An answerer that knows a semantics answers with a line for it",
    requirement: "An answerer that understands an offered semantics returns a group line for it, \
                  which may be empty. Leaving the line out is how a device says that it does not \
                  understand, so this warns only if the device uses the semantics elsewhere in \
                  the dialog. BUNDLE may be declined by leaving it out, and WebRTC endpoints may \
                  drop LS.",
    example: "first answer:  a=group:FID 1 2\nsecond offer:  a=group:FID 1 2\nsecond answer: no \
              a=group line",
    fix: "To decline a group that you understand, answer with its semantics and no tags.",
    checks: &[Check::Answer(check_echoed)],
    ..SIGNALLING
};

fn check_echoed(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let OfferAndAnswer {
        offer,
        answer,
        understood,
        ..
    } = *pair;
    for (group, index) in offer
        .group_lines()
        .filter(|(group, _)| group.is_usable() && group.semantics != Semantics::Bundle)
    {
        out.about(index);
        let semantics = quoted(group.semantics.name());
        if answer
            .sdp
            .groups()
            .iter()
            .any(|answered| answered.semantics == group.semantics)
        {
            out.pass(
                &ECHOED,
                format_args!("The answer has a line for the offered {semantics} semantics."),
            );
            continue;
        }
        let mut kept = answer.sdp.members(group).filter(|member| member.is_live());
        let (Some(first), Some(_)) = (kept.next(), kept.next()) else {
            continue;
        };
        let may_drop = group.semantics == Semantics::Ls && first.has_effective(Key::Fingerprint);
        if !may_drop && understood.by(answer.sent.side, &group.semantics) {
            out.at(&ECHOED, first.line())
                .and_offered(group.line)
                .warn(format_args!(
                    "The answer has no line for the offered {}, although its author uses \
                     {semantics} elsewhere in the dialog.",
                    spelt(group)
                ));
        }
    }
}

pub static CAPABILITY: Rule = Rule {
    name: "group-capability",
    worst: Verdict::Warn,
    reference: "RFC 5888 §9.3",
    summary: "Empty group lines are answered with the answerer's own",
    requirement: "An empty group line says that its author understands the semantics. An answerer \
                  should reply with empty lines for those that it understands, which may be fewer \
                  or others. An answer with no group, and no mid on a line that it accepts, \
                  comes from a device without grouping and is not judged.",
    example: "offer:  a=group:LS\n        a=group:FID\nanswer: a=mid lines, but no \
              a=group line",
    fix: "Answer with an empty `a=group` line for each semantics that the device supports.",
    checks: &[Check::Answer(check_capability)],
    ..SIGNALLING
};

fn check_capability(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let OfferAndAnswer { offer, answer, .. } = *pair;
    let Some(asked) = offer
        .sdp
        .groups()
        .iter()
        .find(|group| group.is_capability())
    else {
        return;
    };
    if answer.sdp.groups().iter().any(Group::is_capability) {
        return out.pass(
            &CAPABILITY,
            "The answer lists its own semantics in reply to the empty group lines of the offer.",
        );
    }
    if !answer.sdp.shows_grouping_support() {
        return;
    }
    let line = answer
        .sdp
        .all_session_lines()
        .next()
        .map_or(1, |(_, line)| line.line);
    out.at(&CAPABILITY, line)
        .and_offered(asked.line)
        .warn(format_args!(
            "The offer lists its semantics in empty group lines such as {}. The answer lists \
             none, although it uses grouping.",
            spelt(asked)
        ));
}

pub static FALLBACK: Rule = Rule {
    name: "group-fallback",
    worst: Verdict::Warn,
    reference: "RFC 5956 §4.5; RFC 7104 §3.3",
    summary: "An offerer whose FEC-FR or DUP group was ignored offers again without it",
    requirement: "If an answer accepts the m-lines of a FEC-FR or DUP group and ignores the \
                  group, the answerer takes repair or duplicate flows for media of their own. The \
                  offerer then has to make a new offer without the group, or with the older FEC \
                  semantics. No deadline is laid down, so this warns once the dialog has gone on \
                  for 30 s without one.",
    example: "offer:  a=group:DUP p s\nanswer: accepts p and s, with no a=group line\nthe call \
              goes on with no further offer",
    fix: "Send a re-INVITE or UPDATE that disables the extra m-lines.",
    checks: &[Check::Dialog(check_fallback)],
    ..SIGNALLING
};

const FALLBACK_DEADLINE: Duration = Duration::from_secs(30);

fn check_fallback(_: &Call, session: &Session, findings: &mut Findings) {
    let dialog = &session.dialog;
    for (index, group) in session.groups.iter_enumerated() {
        let reference = match group.semantics {
            Semantics::FecFr => "RFC 5956 §4.5",
            Semantics::Dup => "RFC 7104 §3.3",
            _ => continue,
        };
        let Some(last) = group.mentions.last().filter(|last| last.answered.is_none()) else {
            continue;
        };
        let exchange = &dialog.exchanges[last.exchange];
        let Some(((offer, answer), line)) = exchange.pair().zip(last.offered) else {
            continue;
        };
        let offered = &offer.sdp.groups()[line];
        let is_ignored = !answer
            .sdp
            .groups()
            .iter()
            .any(|answered| answered.semantics == group.semantics)
            && answer
                .sdp
                .members(offered)
                .filter(|member| member.is_live())
                .count()
                > 1;
        if exchange.outcome != Outcome::Completed || !is_ignored {
            continue;
        }
        let mut out = Recorder::new(findings, last.exchange, offer);
        out.about(Some(index));
        let lasted = dialog
            .ended
            .unwrap_or(dialog.last_seen)
            .since(answer.stamp.time);
        if dialog
            .exchanges
            .get(last.exchange.next())
            .is_some_and(|next| next.offer.is_some())
        {
            out.pass(
                &FALLBACK,
                format_args!(
                    "The answer ignored {}, and the next offer does without it.",
                    spelt(offered)
                ),
            );
        } else if last.exchange.next() == dialog.exchanges.next_key()
            && dialog.gap_from.is_none()
            && lasted >= FALLBACK_DEADLINE
        {
            out.at(&FALLBACK, offered.line)
                .citing(reference)
                .warn(format_args!(
                    "The answer accepted the m-lines of {} and ignored the group. No new offer \
                     followed in {} s.",
                    spelt(offered),
                    lasted.as_secs()
                ));
        }
    }
}
