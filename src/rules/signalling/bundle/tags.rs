//! The tag list of a BUNDLE group: which section comes first, and which may have port 0.

use super::membership::{MEMBER_KEPT, verdict_on_change};
use super::model::earlier_bundle;
use super::{Bundle, Stage};
use crate::rules::signalling::SIGNALLING;
use crate::rules::signalling::context::SdpInContext;
use crate::rules::signalling::group_lines::{PORT_ZERO, report_dead_members};
use crate::rules::signalling::mids::mid_line;
use crate::rules::signalling::recorder::Recorder;
use crate::rules::signalling::words::{named, quoted};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Key, Section, Semantics};

pub static TAGGED_SECTION: Rule = Rule {
    name: "bundle-tagged-section",
    reference: "RFC 9143 §7.2.1, §7.3, §7.5",
    summary: "The first tag of a BUNDLE group names the right section",
    requirement: "The first tag names the section whose transport the group uses, so that section \
                  has a port. It need not be the first m-line. An initial answer puts first the \
                  earliest offered tag that it keeps and that was offered with a port, and if \
                  there is none it creates no group. A subsequent answer keeps the offerer's \
                  choice, and can reject that section only together with all the others.",
    example: "offer:  a=group:BUNDLE a v\nanswer: a=group:BUNDLE v a",
    fix: "In an offer, list first a section that has a port. In an answer, keep the order of the \
          offered tags.",
    checks: &[
        Check::OfferedBundle(check_offered),
        Check::AnsweredBundle(check_answered),
    ],
    ..SIGNALLING
};

fn check_offered(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let current = bundle.current;
    let group = bundle.group;
    let Some(first) = current.sdp.members(group).next() else {
        return;
    };
    let is_subsequent = bundle.stage == Stage::Subsequent;
    let name = named(first);
    if first.port() != 0 {
        out.pass(
            &TAGGED_SECTION,
            format_args!("The offer tags {name}, which has a port."),
        );
    } else if first.has_bundle_only() {
        out.at(&TAGGED_SECTION, group.line)
            .and(first.line())
            .citing(if is_subsequent {
                "RFC 9143 §7.5"
            } else {
                "RFC 9143 §7.2.1"
            })
            .fail(format_args!(
                "The offer lists {name} first, but that section is bundle-only and has no port. \
                 The first tag must name the transport of the group."
            ));
    } else if is_subsequent {
        return out
            .at(&TAGGED_SECTION, group.line)
            .and(first.line())
            .citing("RFC 9143 §7.5")
            .fail(format_args!(
                "The offer disables {name} with port 0, but still lists it first. Another member \
                 must become the tagged section."
            ));
    }
    if is_subsequent {
        report_dead_members(current, group, Verdict::Fail, "RFC 9143 §7.5.3", out);
    } else {
        report_dead_members(
            current,
            group,
            Verdict::Warn,
            "RFC 9143 §7.2; RFC 5888 §9.2",
            out,
        );
    }
}

fn check_answered(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let current = bundle.current;
    let group = bundle.group;
    report_dead_members(
        current,
        group,
        Verdict::Fail,
        "RFC 9143 §7.3.3; RFC 5888 §9.2",
        out,
    );
    if current.offer.is_none()
        && let Some(first) = bundle.members.first().filter(|first| first.port() == 0)
    {
        return out
            .at(&TAGGED_SECTION, group.line)
            .and(first.line())
            .citing("RFC 9143 §7.3")
            .fail(format_args!(
                "The answer lists {} first, but gives it port 0. The tagged section must carry the \
             address of the group.",
                named(*first)
            ));
    }
    let (Some(offer), Some(offered), Some(&first)) =
        (current.offer, bundle.offered, bundle.members.first())
    else {
        return;
    };
    let Some(suggested) = offer.members(offered).next() else {
        return;
    };
    let is_kept = |section: &Section<'_>| {
        group.positions.contains(section.index)
            && current
                .sdp
                .section(section.index)
                .is_some_and(Section::is_live)
    };
    let eligible = offer
        .members(offered)
        .filter(is_kept)
        .find(|section| section.port() != 0);
    let is_imposed = bundle.stage == Stage::Subsequent && suggested.port() != 0;
    let is_rejected = current
        .sdp
        .section(suggested.index)
        .is_some_and(|section| !section.is_live());
    let mirrors_offer = suggested.port() == 0 && first.index == suggested.index;
    if mirrors_offer || (is_imposed && !is_kept(&suggested) && out.has_broken(&MEMBER_KEPT)) {
        return;
    }
    let name = named(first);
    let wanted = named(suggested);
    let fault = out
        .at(&TAGGED_SECTION, group.line)
        .and_offered(offered.line);
    match eligible {
        _ if is_imposed && first.index != suggested.index => {
            let (verdict, doubt) = verdict_on_change(current);
            if is_rejected {
                fault.citing("RFC 9143 §7.3.3").record(
                    verdict,
                    format_args!(
                        "The answer rejects {wanted}, which the subsequent offer tagged, and \
                         keeps other members. It can only be rejected with all of them.{doubt}"
                    ),
                );
            } else {
                fault.citing("RFC 9143 §7.3").record(
                    verdict,
                    format_args!(
                        "The subsequent offer tags {wanted}, but the answer lists {name} first. \
                         The answerer must not change the tagged section.{doubt}"
                    ),
                );
            }
        }
        None => fault.citing("RFC 9143 §7.3.1").fail(
            "The answer bundles only sections that were offered with port 0. With no offered port \
             to use, it must create no group.",
        ),
        Some(eligible) if eligible.index != first.index => {
            fault.citing("RFC 9143 §7.3.1").fail(format_args!(
                "The answer lists {name} first. It must list {}, the earliest offered tag that it \
                 keeps and that has a port.",
                named(eligible)
            ))
        }
        Some(_) if first.port() == 0 => fault.citing("RFC 9143 §7.3").fail(format_args!(
            "The answer lists {name} first, but gives it port 0. The tagged section must carry \
             the address of the group."
        )),
        Some(_) => out.pass(
            &TAGGED_SECTION,
            format_args!("The answer tags {name}, as the offer calls for."),
        ),
    }
}

pub static TAG_LENGTH: Rule = Rule {
    name: "bundle-tag-length",
    worst: Verdict::Warn,
    reference: "RFC 9143 §17",
    summary: "The mid of a bundled section is three bytes at most",
    requirement: "The mid travels in an RTP header extension, so it should be no longer than \
                  three bytes. Only the offerer that chose it is judged, and a longer one only \
                  warns.",
    example: "a=group:BUNDLE audio video",
    fix: "Number the sections: 0, 1, 2.",
    checks: &[Check::OfferedBundle(check_lengths)],
    ..SIGNALLING
};

const MAX_TAG_BYTES: usize = 3;

fn check_lengths(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    // A subsequent offer that tags a disabled section is reported for that alone.
    let first = bundle.current.sdp.members(bundle.group).next();
    let is_disabled = |first: Section<'_>| first.port() == 0 && !first.has_bundle_only();
    if bundle.stage == Stage::Subsequent && first.is_some_and(is_disabled) {
        return;
    }
    let is_new = |member: &Section<'_>| {
        bundle.stage == Stage::Initial
            || (bundle.stage == Stage::Subsequent && !bundle.current.was_live(member.index))
    };
    let mut chosen = bundle.rtp_members().filter(is_new).peekable();
    if chosen.peek().is_none() {
        return;
    }
    match chosen.find_map(|member| {
        Some((
            member,
            member.mid().filter(|mid| mid.len() > MAX_TAG_BYTES)?,
        ))
    }) {
        Some((member, mid)) => out.at(&TAG_LENGTH, mid_line(member)).warn(format_args!(
            "The offer uses the mid {}, of {} bytes. It should be {MAX_TAG_BYTES} at most, to \
             keep the RTP header extension short.",
            quoted(mid),
            mid.len()
        )),
        None => out.pass(
            &TAG_LENGTH,
            format_args!("No mid of the group is longer than {MAX_TAG_BYTES} bytes."),
        ),
    }
}

pub static ONLY_USAGE: Rule = Rule {
    name: "bundle-only-usage",
    worst: Verdict::Warn,
    reference: "RFC 9143 §6",
    summary: "A section with a=bundle-only has port 0 and is in a BUNDLE group",
    requirement: "`a=bundle-only` has a meaning only on a bundled section with port 0. Elsewhere \
                  its effect is unspecified, or it is discarded, so this rule only warns. Its use \
                  in answers and subsequent offers, as RFC 8843 prescribes, is accepted.",
    example: "a=group:BUNDLE a v\nm=video 5002 RTP/AVPF 96\na=mid:v\na=bundle-only",
    fix: "Set the port to 0 and list the mid in the group, or drop the attribute.",
    checks: &[Check::Sdp(check_only_usage)],
    ..SIGNALLING
};

fn check_only_usage(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    let role = current.role();
    let mut applies = false;
    for section in current.sdp.sections() {
        let Some(attribute) = section.first(Key::BundleOnly) else {
            continue;
        };
        applies = true;
        let name = named(section);
        let was_bundled = match current.offered(section) {
            Some(offered) => offered.is_live() && offered.bundle().is_some(),
            None => earlier_bundle(current, section).is_some(),
        };
        if section.bundle().is_none() && section.port() == 0 && was_bundled {
            out.excuse(&ONLY_USAGE);
            report_left_behind(current, section, attribute.line, out);
        } else if section.bundle().is_none() {
            out.at(&ONLY_USAGE, attribute.line)
                .unless_mirrored()
                .warn(format_args!(
                    "The {role} has a=bundle-only in {name}, which no BUNDLE group lists. A \
                     receiver discards it."
                ));
        } else if section.port() != 0 {
            out.at(&ONLY_USAGE, attribute.line)
                .and(section.line())
                .unless_mirrored()
                .warn(format_args!(
                    "The {role} has a=bundle-only in {name} with port {}. It is defined only with \
                     port 0.",
                    section.port()
                ));
        }
    }
    if applies {
        out.pass(
            &ONLY_USAGE,
            format_args!(
                "Each bundle-only section of the {role} has port 0 and is in a BUNDLE group."
            ),
        );
    }
}

/// A section that is rejected or disabled, and keeps its `a=bundle-only`.
fn report_left_behind(
    current: &SdpInContext<'_>,
    section: Section<'_>,
    line: u32,
    out: &mut Recorder<'_>,
) {
    let (verb, reference) = if current.is_answer() {
        ("rejects", "RFC 9143 §7.3.3")
    } else {
        ("disables", "RFC 9143 §7.5.3")
    };
    let knows_bundle = !current.is_answer()
        || current
            .sdp
            .groups()
            .iter()
            .any(|group| group.semantics == Semantics::Bundle);
    out.at(&PORT_ZERO, line)
        .and(section.line())
        .citing(reference)
        .record(
            if knows_bundle {
                Verdict::Fail
            } else {
                Verdict::Warn
            },
            format_args!(
                "The {} {verb} {}, which is in no BUNDLE group and has port 0, but keeps its \
                 a=bundle-only.",
                current.role(),
                named(section)
            ),
        );
}
