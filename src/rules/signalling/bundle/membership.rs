//! How sections join and leave a BUNDLE group.

use super::model::earlier_bundle;
use super::{Bundle, Stage};
use crate::rules::signalling::SIGNALLING;
use crate::rules::signalling::context::{OfferAndAnswer, SdpInContext};
use crate::rules::signalling::group_lines::earlier_group_with_member;
use crate::rules::signalling::recorder::Recorder;
use crate::rules::signalling::reoffer::party_was_replaced;
use crate::rules::signalling::words::{named, spelt};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Key, Section, Semantics};

pub static ONE_GROUP: Rule = Rule {
    name: "bundle-one-group",
    reference: "RFC 9143 §5",
    summary: "A section is in one BUNDLE group at most",
    requirement: "A section has one transport, so one BUNDLE group at most lists it. It may be in \
                  groups of other semantics as well. If this fails, the other BUNDLE rules are \
                  suspended for the exchange.",
    example: "a=group:BUNDLE a v\na=group:BUNDLE v d",
    fix: "Merge the groups, or list the section in only one.",
    checks: &[Check::Sdp(check_one_group)],
    ..SIGNALLING
};

/// An answer can break the rule only by going beyond its offer, which is reported as that.
fn check_one_group(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    if current.offer.is_some() {
        return;
    }
    let role = current.role();
    for (group, index) in current
        .group_lines()
        .filter(|(group, _)| group.semantics == Semantics::Bundle && group.is_usable())
    {
        out.about(index);
        if let Some((earlier, shared)) = earlier_group_with_member(current.sdp, group) {
            out.at(&ONE_GROUP, group.line).and(earlier.line).fail(format_args!(
                "The {role} lists {} in both {} and {}. A section can be in one BUNDLE group only.",
                named(shared),
                spelt(earlier),
                spelt(group)
            ));
        }
        out.pass(
            &ONE_GROUP,
            format_args!(
                "No member of {} is in an earlier BUNDLE group.",
                spelt(group)
            ),
        );
    }
}

pub static MEMBER_KEPT: Rule = Rule {
    name: "bundle-member-kept",
    reference: "RFC 9143 §7.3.2",
    summary: "An answer unbundles neither a bundle-only section nor a member of an established \
              group",
    requirement: "An answerer may keep or reject a section that was offered as `a=bundle-only`, \
                  or offered in a group that already exists, even if the section is new. It may \
                  not accept it outside the group. If the answer's `o=` line or fingerprint shows \
                  that another device has taken over, as behind a B2BUA, a lost member only warns.",
    example: "established:  a=group:BUNDLE a v\nsecond offer: a=group:BUNDLE a v\nanswer:       \
              a=group:BUNDLE a, and mid v has port 6002",
    fix: "Keep the section in the group, and move it out with an offer of your own.",
    checks: &[Check::AnswerToBundle(check_kept)],
    ..SIGNALLING
};

/// A breach is certain unless the party seems to be another device than before.
pub fn verdict_on_change(current: &SdpInContext<'_>) -> (Verdict, &'static str) {
    if party_was_replaced(current) {
        (
            Verdict::Warn,
            " Its o= line or fingerprint has changed, so another device may have answered.",
        )
    } else {
        (Verdict::Fail, "")
    }
}

fn check_kept(offered: &Bundle<'_>, pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    // Beside a group that is void, it is not known which sections the answerer meant to bundle.
    let mut lines = pair.answer.sdp.groups().iter().zip(&pair.pairing.answers);
    let has_void_group = lines.any(|(group, relation)| {
        group.semantics == Semantics::Bundle && !group.is_capability() && !relation.is_accepted()
    });
    if has_void_group {
        return;
    }
    let answer = pair.answer;
    let is_established = offered.stage == Stage::Subsequent;
    let knows_bundle = answer
        .sdp
        .groups()
        .iter()
        .any(|group| group.semantics == Semantics::Bundle);
    // An answer without BUNDLE that opens a bundle-only section is judged by `answer-port-zero`.
    let is_bound = |member: &&Section<'_>| {
        if member.port() == 0 {
            knows_bundle
        } else {
            is_established
        }
    };
    let is_opened = |member: &Section<'_>| {
        member.port() == 0
            && answer
                .sdp
                .section(member.index)
                .is_some_and(Section::is_live)
    };
    let mut bound = offered.members.iter().filter(is_bound).peekable();
    if bound.peek().is_none() || (!knows_bundle && offered.members.iter().any(is_opened)) {
        return;
    }
    let pairs = bound.filter_map(|member| Some((*member, answer.sdp.section(member.index)?)));
    let lost = pairs.filter(|(_, answered)| answered.port() != 0 && answered.bundle().is_none());
    let Some((member, answered)) = lost.min_by_key(|(member, _)| member.port() != 0) else {
        return out.pass(
            &MEMBER_KEPT,
            "The answer keeps or rejects each section that it may not move out of the group.",
        );
    };
    let name = named(member);
    let port = answered.port();
    let fault = out
        .at(&MEMBER_KEPT, answered.line())
        .and_offered(offered.group.line);
    if member.port() == 0 {
        fault.fail(format_args!(
            "The offer has {name} as bundle-only, but the answer accepts it outside the group, on \
             port {port}. It must stay in the group or be rejected."
        ));
    } else {
        let (verdict, doubt) = verdict_on_change(answer);
        fault.record(
            verdict,
            format_args!(
                "The offer has {name} in the established {}, but the answer accepts it outside \
                 the group, on port {port}. Only an offer can move a member out.{doubt}",
                spelt(offered.group)
            ),
        );
    }
}

pub static MEMBER_MOVED: Rule = Rule {
    name: "bundle-member-moved",
    reference: "RFC 9143 §7.5.2",
    summary: "An offer does not move a section straight from one BUNDLE group to another",
    requirement: "To change groups, a section leaves its old one in one exchange and joins the \
                  new one in a later exchange. A place that was freed by port 0 may be reused in \
                  any group. An offer that splits a group in two only warns, since it is not \
                  clear which part is the old group.",
    example: "established:  a=group:BUNDLE a v    a=group:BUNDLE b w\nsecond offer: \
              a=group:BUNDLE a v w  a=group:BUNDLE b",
    fix: "Move the section in two offers.",
    checks: &[Check::OfferedBundle(check_moves)],
    ..SIGNALLING
};

fn check_moves(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let mut origins = bundle
        .members
        .iter()
        .filter_map(|member| Some((*member, earlier_bundle(bundle.current, *member)?)));
    let Some((first, home)) = origins.next() else {
        return;
    };
    let is_split_off = |other: &Section<'_>| {
        other.is_live()
            && other
                .bundle()
                .is_some_and(|line| line.line < bundle.group.line)
    };
    if let Some((moved, from)) = origins.find(|(_, origin)| origin.line != home.line) {
        out.at(&MEMBER_MOVED, bundle.group.line)
            .and(moved.line())
            .fail(format_args!(
                "The offer bundles {} from {} with {} from {}. A section must leave its group in \
                 one offer, and join another in a later one.",
                named(moved),
                spelt(from),
                named(first),
                spelt(home)
            ));
    } else if let Some(other) = bundle
        .current
        .sdp
        .members(home)
        .find(is_split_off)
        .filter(|other| !is_in_merger(bundle.current, *other))
    {
        out.at(&MEMBER_MOVED, bundle.group.line).warn(format_args!(
            "The offer splits {}, so that {} and {} are in different BUNDLE groups. One of them \
             changes groups in a single offer.",
            spelt(home),
            named(other),
            named(first)
        ));
    } else {
        out.pass(
            &MEMBER_MOVED,
            "No member comes straight from another BUNDLE group.",
        );
    }
}

/// Whether the section's group has members from several earlier groups, and so is reported itself.
fn is_in_merger(current: &SdpInContext<'_>, section: Section<'_>) -> bool {
    let members = section
        .bundle()
        .into_iter()
        .flat_map(|group| section.sdp.members(group));
    let mut origins = members
        .filter_map(|member| earlier_bundle(current, member))
        .map(|origin| origin.line);
    origins
        .next()
        .is_some_and(|first| origins.any(|other| other != first))
}

pub static MOVED_OUT: Rule = Rule {
    name: "bundle-moved-out",
    reference: "RFC 9143 §7.3.2, §7.5.2",
    summary: "A section that leaves a BUNDLE group stands on its own",
    requirement: "A section that is moved out of a group, by an answer or by a later offer, has \
                  an address and port that the group does not use, no `a=bundle-only`, and its \
                  own transport attributes. Placeholders and session-level attributes are fine. \
                  Missing ICE credentials only warn, since ICE is optional.",
    example: "offer:  a=group:BUNDLE a v\nanswer: a=group:BUNDLE a\n        m=audio 6000 ... \
              a=mid:a\n        m=video 6000 ... a=mid:v",
    fix: "Give the section its own port and its own keys, or keep it in the group.",
    checks: &[Check::Bundle(check_moved_out)],
    hidden_by: &[&MEMBER_KEPT],
    ..SIGNALLING
};

fn check_moved_out(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let current = bundle.current;
    let role = bundle.role();
    let tagged = bundle.tagged();
    let Some(former) = bundle.offered.or(bundle.established) else {
        return;
    };
    let reference = if current.is_answer() {
        "RFC 9143 §7.3.2"
    } else {
        "RFC 9143 §7.5.2"
    };
    let was_member = |section: &Section<'_>| match current.offered(*section) {
        Some(offered) => offered.is_live(),
        None => earlier_bundle(current, *section).is_some(),
    };
    let mut moved = current
        .sdp
        .members(former)
        .filter(|section| section.port() != 0 && section.bundle().is_none())
        .filter(was_member)
        .peekable();
    if moved.peek().is_none() {
        return;
    }
    for section in moved {
        let name = named(section);
        let mut report = |verdict, line, what: std::fmt::Arguments<'_>| {
            out.at(&MOVED_OUT, line)
                .and(bundle.group.line)
                .citing(reference)
                .record(
                    verdict,
                    format_args!("The {role} moves {name} out of the BUNDLE group, but {what}."),
                );
        };
        if let Some(address) = section
            .address()
            .filter(|address| tagged.address() == Some(*address))
        {
            report(
                Verdict::Fail,
                section.line(),
                format_args!("leaves it on the group's address, {address}"),
            );
        }
        if let Some(line) = section.first(Key::BundleOnly) {
            report(
                Verdict::Fail,
                line.line,
                format_args!("keeps its a=bundle-only"),
            );
        }
        if let Some(key) = super::attributes::lacked_transport_key(section, tagged) {
            let verdict = if matches!(key, Key::Fingerprint | Key::Crypto) {
                Verdict::Fail
            } else {
                Verdict::Warn
            };
            report(
                verdict,
                section.line(),
                format_args!("gives it no a={} of its own", key.name()),
            );
        }
    }
    out.pass(
        &MOVED_OUT,
        format_args!("Each section that the {role} moves out has its own address and attributes."),
    );
}
