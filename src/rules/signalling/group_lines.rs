//! What holds for every `a=group` line, whatever its semantics.

use super::SIGNALLING;
use super::context::SdpInContext;
use super::recorder::Recorder;
use super::words::{named, placed, quoted, spelt};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Description, Group, Key, Section, Semantics};

pub static SYNTAX: Rule = Rule {
    name: "group-syntax",
    reference: "RFC 5888 §4, §5",
    summary: "The a=mid and a=group lines are well formed and at the right level",
    requirement: "`a=mid` holds one token and belongs to an m-line. `a=group` holds a semantics \
                  and any number of tags, all tokens, and stands before the first m-line. An \
                  unknown semantics, an empty list and a single member are all legal. Stray white \
                  space, a tag listed twice and a second `a=mid` only warn.",
    example: "m=audio 5000 RTP/AVP 0\na=mid:main audio\na=group:LS 1,2",
    fix: "Use letters, digits and the marks of an SDP token, separate tags by one space, and put \
          `a=group` at session level.",
    checks: &[Check::Sdp(check_syntax)],
    ..SIGNALLING
};

/// The `token` of RFC 8866 §9.
fn is_token(text: &str) -> bool {
    let is_separator =
        |byte| matches!(byte, b'"' | b'(' | b')' | b',' | b'/' | b':'..=b'@' | b'['..=b']');
    !text.is_empty()
        && text
            .bytes()
            .all(|byte| byte.is_ascii_graphic() && !is_separator(byte))
}

const MID: &str = "RFC 5888 §4";
const GROUP: &str = "RFC 5888 §5";

/// Takes a fault of syntax: its verdict, its citation, its line, and what the SDP has there.
type Report<'a> = &'a mut dyn FnMut(Verdict, &'static str, u32, std::fmt::Arguments<'_>);

fn check_syntax(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    let sdp = current.sdp;
    let role = current.role();
    let mut report = |verdict, reference, line, what: std::fmt::Arguments<'_>| {
        out.at(&SYNTAX, line)
            .citing(reference)
            .unless_mirrored()
            .record(verdict, format_args!("The {role} has {what}."));
    };
    find_misplaced_lines(sdp, &mut report);
    find_malformed_groups(sdp, &mut report);
    for (key, reference) in [(Key::Mid, MID), (Key::Group, GROUP)] {
        if let Some(line) = sdp.padded_line(key) {
            report(
                Verdict::Warn,
                reference,
                line,
                format_args!(
                    "stray white space in an a={} line, which a strict parser rejects",
                    key.name()
                ),
            );
        }
    }
    if sdp.uses_grouping() {
        out.pass(
            &SYNTAX,
            format_args!("The a=mid and a=group lines of the {role} are well formed."),
        );
    }
}

/// Finds the mids that are malformed, and the lines that stand at the wrong level.
fn find_misplaced_lines(sdp: &Description, report: Report<'_>) {
    if let Some(mid) = sdp.session_lines(Key::Mid).next() {
        report(
            Verdict::Fail,
            MID,
            mid.line,
            format_args!("a=mid before the first m-line, where it names nothing"),
        );
    }
    for section in sdp.sections() {
        let mut mids = section.lines(Key::Mid);
        if let Some(mid) = mids.next().filter(|mid| !is_token(mid.value)) {
            report(
                Verdict::Fail,
                MID,
                mid.line,
                format_args!("the mid \"{}\", which is not one token", quoted(mid.value)),
            );
        }
        if let Some(second) = mids.next() {
            report(
                Verdict::Warn,
                MID,
                second.line,
                format_args!("a second a=mid in {}", placed(section)),
            );
        }
        if let Some(group) = section.first(Key::Group) {
            report(
                Verdict::Fail,
                GROUP,
                group.line,
                format_args!(
                    "a=group inside {}, but it belongs before the first m-line",
                    placed(section)
                ),
            );
        }
    }
}

fn find_malformed_groups(sdp: &Description, report: Report<'_>) {
    if let Some(line) = sdp
        .session_lines(Key::Group)
        .find(|line| line.value.is_empty())
    {
        report(
            Verdict::Fail,
            GROUP,
            line.line,
            format_args!("an a=group line with no semantics"),
        );
    }
    for group in sdp.groups() {
        let mut words = group
            .mids
            .iter()
            .map(|mid| mid.as_str())
            .chain([group.semantics.name()]);
        if let Some(word) = words.find(|word| !is_token(word)) {
            report(
                Verdict::Fail,
                GROUP,
                group.line,
                format_args!(
                    "\"{}\" in an a=group line, which is not a token",
                    quoted(word)
                ),
            );
        } else if group.is_usable() && group.members.len() < group.mids.len() {
            report(
                Verdict::Warn,
                GROUP,
                group.line,
                format_args!("a tag twice in {}", spelt(group)),
            );
        }
    }
}

pub static TAG_KNOWN: Rule = Rule {
    name: "group-tag-known",
    worst: Verdict::Warn,
    reference: "RFC 5888 §6",
    summary: "Each tag of a group names an m-line",
    requirement: "A receiver disregards the whole of a group line that names a mid which no \
                  m-line has. Other group lines stay valid. The duty lies with the receiver, so \
                  the author of such a line gets a warning, as does an answerer that accepts it.",
    example: "a=group:LS 1 9\nm=audio 5000 RTP/AVP 0\na=mid:1\nm=video 5002 RTP/AVP 31\na=mid:2",
    fix: "Update the group line whenever an m-line is renamed or taken out.",
    checks: &[Check::Sdp(check_tags)],
    ..SIGNALLING
};

pub static ONE_GROUP: Rule = Rule {
    name: "mid-one-group",
    reference: "RFC 3388 §5",
    summary: "With --rfc3388, a mid is in one group of a semantics at most",
    requirement: "RFC 3388 forbids one m-line in two groups of the same semantics. RFC 5888 \
                  allows it, and SDP does not say which of them a device follows, so this rule \
                  runs only with `--rfc3388`.",
    example: "a=group:LS 1 2\na=group:LS 1 3",
    fix: "Merge the groups, or test against RFC 5888.",
    checks: &[Check::With(&TAG_KNOWN)],
    ..SIGNALLING
};

fn check_tags(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    let role = current.role();
    for (group, index) in current.group_lines() {
        out.about(index);
        if let Some(tag) = group.unknown_tag {
            if report_nameless_members(current, group, out) {
                continue;
            }
            out.at(&TAG_KNOWN, group.line).warn(format_args!(
                "The {role} has {}, but no m-line has mid {}. A receiver disregards the whole \
                 line.",
                spelt(group),
                quoted(&group.mids[tag])
            ));
            continue;
        }
        out.pass(
            &TAG_KNOWN,
            format_args!(
                "Each tag of {} names an m-line of the {role}.",
                spelt(group)
            ),
        );
        // BUNDLE and DDP have rules of their own for this.
        if out.policy().rfc3388 && !matches!(group.semantics, Semantics::Bundle | Semantics::Ddp) {
            if let Some((earlier, shared)) = earlier_group_with_member(current.sdp, group) {
                out.at(&ONE_GROUP, group.line)
                    .and(earlier.line)
                    .unless_mirrored()
                    .fail(format_args!(
                        "The {role} puts {} in both {} and {}. RFC 3388 allows one group of a \
                         semantics.",
                        named(shared),
                        spelt(earlier),
                        spelt(group)
                    ));
            }
            out.pass(
                &ONE_GROUP,
                format_args!(
                    "No member of {} is in an earlier group of that semantics.",
                    spelt(group)
                ),
            );
        }
    }
}

/// The group line of an answer that still lists the offered mid of this section, although the
/// answer rejects the section and drops its `a=mid`.
pub fn rejects_listed_member<'a>(
    answer: &SdpInContext<'a>,
    section: Section<'_>,
) -> Option<&'a Group> {
    let mut groups = answer.sdp.groups().iter();
    groups.find(|group| is_nameless_member(answer, group, section))
}

fn is_nameless_member(answer: &SdpInContext<'_>, group: &Group, section: Section<'_>) -> bool {
    if group.unknown_tag.is_none() || section.port() != 0 || section.mid().is_some() {
        return false;
    }
    let offered = answer.offered(section).filter(|offered| offered.is_live());
    offered.and_then(Section::mid).is_some_and(|mid| {
        answer.sdp.section_by_mid(mid).is_none() && group.mids.iter().any(|tag| tag == mid)
    })
}

/// Reports a tag that names no m-line because the answer rejected that line, if there is one.
fn report_nameless_members(
    answer: &SdpInContext<'_>,
    group: &Group,
    out: &mut Recorder<'_>,
) -> bool {
    let mut sections = answer.sdp.sections();
    let Some(rejected) = sections.find(|section| is_nameless_member(answer, group, *section))
    else {
        return false;
    };
    let (verdict, reference) = match group.semantics {
        Semantics::Anat => (Verdict::Warn, PORT_ZERO.reference),
        Semantics::Bundle => (Verdict::Fail, "RFC 9143 §7.3.3; RFC 5888 §9.2"),
        _ => (Verdict::Fail, PORT_ZERO.reference),
    };
    let mid = answer.offered(rejected).and_then(Section::mid);
    out.at(&PORT_ZERO, group.line)
        .and(rejected.line())
        .citing(reference)
        .record(
            verdict,
            format_args!(
                "The answer rejects {} and drops its a=mid, but still lists its mid, {}, in {}. A \
                 line that is rejected must leave the group, or a receiver disregards the whole \
                 group.",
                placed(rejected),
                quoted(mid.unwrap_or_default()),
                spelt(group)
            ),
        );
    true
}

/// An earlier line of the same semantics that shares a member with this one, and that member.
pub fn earlier_group_with_member<'a>(
    sdp: &'a Description,
    group: &'a Group,
) -> Option<(&'a Group, Section<'a>)> {
    let mut earlier = sdp
        .groups_of(group.semantics.clone())
        .take_while(|other| other.line < group.line);
    let other = earlier.find(|other| other.positions.overlap(&group.positions) > 0)?;
    Some((
        other,
        sdp.members(group)
            .find(|member| other.positions.contains(member.index))?,
    ))
}

pub static PORT_ZERO: Rule = Rule {
    name: "group-port-zero",
    reference: "RFC 5888 §9.2",
    summary: "A group does not list a rejected or disabled m-line",
    requirement: "An m-line with port 0 is out of the session, so its tag leaves every group, and \
                  it has no `a=bundle-only`. This fails in an answer, even one that drops the \
                  line's `a=mid`, and in a subsequent BUNDLE offer. Port 0 rejects nothing in a \
                  declared description. In other offers it warns, and so it does for ANAT, whose answers zero \
                  all members but one. Port 0 with `a=bundle-only` and a place in a BUNDLE group \
                  is a live section, and may be in any group.",
    example: "answer: a=group:BUNDLE a v\n        m=audio 6000 ... a=mid:a\n        m=video 0 \
              ...    a=mid:v",
    fix: "Take the tag out of the group line when you set the port to 0.",
    checks: &[Check::AnyGroup(check_ports)],
    ..SIGNALLING
};

/// For every semantics but BUNDLE.
fn check_ports(current: &SdpInContext<'_>, group: &Group, out: &mut Recorder<'_>) {
    if current.is_declared() {
        return;
    }
    let verdict = if current.is_answer() && group.semantics != Semantics::Anat {
        Verdict::Fail
    } else {
        Verdict::Warn
    };
    report_dead_members(current, group, verdict, PORT_ZERO.reference, out);
}

pub fn report_dead_members(
    current: &SdpInContext<'_>,
    group: &Group,
    verdict: Verdict,
    reference: &'static str,
    out: &mut Recorder<'_>,
) {
    let role = current.role();
    for dead in current
        .sdp
        .members(group)
        .filter(|member| !member.is_live())
    {
        // A member of an accepted group that the offer had with port 0 was listed there too.
        if current
            .offered(dead)
            .is_some_and(|offered| !offered.is_live())
        {
            out.excuse(&PORT_ZERO);
            continue;
        }
        out.at(&PORT_ZERO, group.line)
            .and(dead.line())
            .citing(reference)
            .record(
                verdict,
                format_args!(
                    "The {role} lists {} in {}, but gives it port 0. A line that is {} must leave \
                     the group.",
                    named(dead),
                    spelt(group),
                    if current.is_answer() {
                        "rejected"
                    } else {
                        "disabled"
                    }
                ),
            );
    }
    out.pass(
        &PORT_ZERO,
        format_args!("Every member of {} is live in the {role}.", spelt(group)),
    );
}
