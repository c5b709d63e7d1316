//! Groups in which one flow depends on another: layered coding, and forward error correction.

use super::SIGNALLING;
use super::context::SdpInContext;
use super::group_lines::earlier_group_with_member;
use super::recorder::Recorder;
use super::words::{named, quoted, spelt};
use crate::base::Set;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{CodecKind, Group, Section, Semantics};

pub static DDP: Rule = Rule {
    name: "ddp-dependencies",
    reference: "RFC 5583 §5.1, §5.2",
    summary: "DDP members share a media type and a kind of dependency",
    requirement: "The members of a DDP group have one media type, are in no other DDP group, and \
                  all use the same kind of dependency, with one `a=depend` entry for each \
                  dependent format. A base layer has no entry, an entry may name several mids, \
                  and an answer may drop layers. An entry that names a mid outside the group \
                  warns.",
    example: "a=group:DDP L1 L2 L3\nmid L2: a=depend:97 lay L1:96\nmid L3: a=depend:98 mdc L1:96",
    fix: "Put the layers of one stream in one group, and describe each format once, with one kind \
          of dependency.",
    checks: &[Check::Group(Semantics::Ddp, check_decoding)],
    ..SIGNALLING
};

fn check_decoding(current: &SdpInContext<'_>, group: &Group, out: &mut Recorder<'_>) {
    let role = current.role();
    let mut report = |verdict, reference, lines: [u32; 2], what: std::fmt::Arguments<'_>| {
        out.at(&DDP, lines[0])
            .and(lines[1])
            .citing(reference)
            .unless_mirrored()
            .record(verdict, format_args!("In the {role}, {what}."));
    };
    if let Some((other, shared)) = earlier_group_with_member(current.sdp, group) {
        let what = format_args!(
            "{} is in two DDP groups, and one is the most allowed",
            named(shared)
        );
        return report(
            Verdict::Fail,
            "RFC 5583 §5.1",
            [group.line, other.line],
            what,
        );
    }
    let members = current
        .sdp
        .members(group)
        .filter(|member| current.uses(*member));
    let Some(first) = members.clone().next() else {
        return;
    };
    let mut first_entry = None;
    for member in members {
        let name = named(member);
        if !member.has_media_of(first) {
            let ours = quoted(member.media());
            let theirs = quoted(first.media());
            report(
                Verdict::Fail,
                "RFC 5583 §5.1",
                [member.line(), group.line],
                format_args!(
                    "{name} is {ours}, but {} of the same DDP group is {theirs}",
                    named(first)
                ),
            );
        }
        let mut described = Set::default();
        for entry in member.dependencies() {
            let earlier = *first_entry.get_or_insert(entry);
            if !entry.kind.eq_ignore_ascii_case(earlier.kind) {
                report(
                    Verdict::Fail,
                    "RFC 5583 §5.2.1",
                    [entry.line, earlier.line],
                    format_args!(
                        "one DDP group has both {} and {} dependencies",
                        quoted(earlier.kind),
                        quoted(entry.kind)
                    ),
                );
            }
            if !described.insert(entry.format) {
                report(
                    Verdict::Fail,
                    "RFC 5583 §5.2.2",
                    [entry.line, member.line()],
                    format_args!(
                        "{name} has two a=depend entries for format {}",
                        quoted(entry.format)
                    ),
                );
            }
            let is_member = |mid| {
                current
                    .sdp
                    .section_by_mid(mid)
                    .is_some_and(|base| group.positions.contains(base.index))
            };
            if let Some(mid) = entry.mids().find(|mid| !is_member(mid)) {
                report(
                    Verdict::Warn,
                    "RFC 5583 §5.2.2",
                    [entry.line, group.line],
                    format_args!(
                        "{name} depends on mid {}, which is not in its DDP group",
                        quoted(mid)
                    ),
                );
            }
        }
    }
    out.pass(
        &DDP,
        format_args!("The members have one media type and consistent dependencies in the {role}."),
    );
}

pub static FEC: Rule = Rule {
    name: "fec-group",
    worst: Verdict::Warn,
    reference: "RFC 5956 §4.1, §4.4",
    summary: "An FEC group ties source flows to repair flows",
    requirement: "A FEC-FR or FEC group has at least one source flow and one repair flow. A flow \
                  may be in many FEC-FR groups, but in only one group of the older FEC semantics. \
                  Repair flows are known by their format or by `a=fec-repair-flow`, which is an \
                  inference, so this rule only warns. An answer may reject the repair flows.",
    example: "a=group:FEC S1 R1\na=group:FEC S1 R2",
    fix: "Use FEC-FR, and list each repair flow with the source flows that it protects.",
    checks: &[
        Check::Group(Semantics::Fec, check_repair),
        Check::Group(Semantics::FecFr, check_repair),
    ],
    ..SIGNALLING
};

fn is_repair_flow(section: Section<'_>) -> bool {
    let is_repair = |name: &str| {
        name.as_bytes()
            .windows(3)
            .any(|part| part.eq_ignore_ascii_case(b"fec"))
    };
    section.attribute("fec-repair-flow").is_some()
        || section.protocol().eq_ignore_ascii_case("UDP/FEC")
        || section
            .codecs()
            .next()
            .is_some_and(|(_, codec)| codec.kind() == CodecKind::Repair || is_repair(codec.name))
}

fn check_repair(current: &SdpInContext<'_>, group: &Group, out: &mut Recorder<'_>) {
    let role = current.role();
    if group.semantics == Semantics::Fec
        && let Some((other, shared)) = earlier_group_with_member(current.sdp, group)
    {
        return out
            .at(&FEC, group.line)
            .and(other.line)
            .citing("RFC 5956 §4.4")
            .unless_mirrored()
            .warn(format_args!(
                "The {role} has {} in two FEC groups. Only FEC-FR allows that.",
                named(shared)
            ));
    }
    let members = current
        .sdp
        .members(group)
        .filter(|member| current.uses(*member));
    let repairs = members
        .clone()
        .filter(|member| is_repair_flow(*member))
        .count();
    let sources = members.count() - repairs;
    if repairs > 0 && sources > 0 {
        out.pass(
            &FEC,
            format_args!("The group has both source and repair flows in the {role}."),
        );
    } else if repairs > 0 || !current.is_answer() {
        out.at(&FEC, group.line)
            .citing("RFC 5956 §4.1")
            .unless_mirrored()
            .warn(format_args!(
                "In the {role}, no member of {} looks like a {} flow.",
                spelt(group),
                if repairs == 0 { "repair" } else { "source" }
            ));
    }
}
