//! The sources that `a=ssrc` describes, and their groups.

use smallvec::SmallVec;

use super::SIGNALLING;
use super::bundle::Bundle;
use super::context::{OfferAndAnswer, SdpInContext};
use super::recorder::Recorder;
use super::words::{named, quoted};
use crate::base::Ssrc;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Attribute, Key, Section, first_word, paired_sections};

pub static GROUP_MEMBERS: Rule = Rule {
    name: "ssrc-group-members",
    reference: "RFC 5576 §4.2",
    summary: "An a=ssrc-group lists sources that its section describes",
    requirement: "An `a=ssrc-group` line lists at least one SSRC, and each has an `a=ssrc` line \
                  somewhere in the same section. It needs no mids and no echo in the answer, and \
                  its semantics may be unknown. At session level it means nothing, which warns.",
    example: "a=ssrc-group:FID 11 12\na=ssrc:11 cname:x",
    fix: "Add an `a=ssrc` line with a cname for every SSRC of the group.",
    checks: &[Check::With(&CNAME)],
    ..SIGNALLING
};

pub static CNAME: Rule = Rule {
    name: "ssrc-cname",
    reference: "RFC 5576 §4.1, §6.1",
    summary: "Each source that a=ssrc describes has exactly one cname",
    requirement: "A source that is described at all has one `cname` attribute in its section, \
                  beside any number of others. An SDP need not describe its sources.",
    example: "a=ssrc:11 msid:stream track\n(no a=ssrc:11 cname line)",
    fix: "Give each SSRC one `a=ssrc:N cname:...` line.",
    checks: &[Check::Sdp(check)],
    ..SIGNALLING
};

pub static DISTINCT: Rule = Rule {
    name: "ssrc-distinct",
    worst: Verdict::Warn,
    reference: "RFC 5576 §8",
    summary: "An SSRC stands for one source in its RTP session",
    requirement: "An answer describes other SSRCs than the offer did for that stream. Bundled \
                  sections are one RTP session, so an SSRC that several of them describe has one \
                  cname and one media type. Sections that do not send are left out, since devices \
                  put a dummy SSRC there. A collision can be chance, so this rule only warns.",
    example: "offer:  a=ssrc:11 cname:alice\nanswer: a=ssrc:11 cname:bob",
    fix: "Choose SSRCs at random, and do not copy `a=ssrc` lines from the offer.",
    checks: &[
        Check::Answer(check_against_offer),
        Check::BundleOfSeveral(check_across_bundle),
    ],
    ..SIGNALLING
};

type Sources<'a> = SmallVec<[(Ssrc, Attribute<'a>); 8]>;

/// Ordered by SSRC, and then as in the text.
fn sorted_sources(section: Section<'_>) -> Sources<'_> {
    let mut sources: Sources<'_> = section.sources().collect();
    sources.sort_unstable_by_key(|(ssrc, attribute)| (*ssrc, attribute.line));
    sources
}

fn find<'a>(sources: &Sources<'a>, wanted: Ssrc) -> Option<Attribute<'a>> {
    sources
        .binary_search_by_key(&wanted, |(ssrc, _)| *ssrc)
        .ok()
        .map(|index| sources[index].1)
}

pub fn is_cname(attribute: &Attribute<'_>) -> bool {
    attribute.name.trim_ascii().eq_ignore_ascii_case("cname")
}

fn check(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    let role = current.role();
    if let Some(line) = current.sdp.session_lines(Key::SsrcGroup).next() {
        out.at(&GROUP_MEMBERS, line.line).warn(format_args!(
            "The {role} has a=ssrc-group before the first m-line, but it belongs in a media \
             section."
        ));
    }
    let mut has_sources = false;
    let mut has_groups = false;
    for section in current.sdp.sections().filter(|section| {
        (section.has(Key::Ssrc) || section.has(Key::SsrcGroup))
            && current.uses(*section)
            && section.is_rtp()
    }) {
        let sources = sorted_sources(section);
        has_sources |= !sources.is_empty();
        has_groups |= section.has(Key::SsrcGroup);
        check_cnames(role, section, &sources, out);
        check_groups(role, section, &sources, out);
    }
    if has_sources {
        out.pass(
            &CNAME,
            format_args!("Each source that the {role} describes has one cname."),
        );
    }
    if has_groups {
        out.pass(
            &GROUP_MEMBERS,
            format_args!("The {role} describes each source of its a=ssrc-group lines."),
        );
    }
}

fn check_cnames(role: &str, section: Section<'_>, sources: &Sources<'_>, out: &mut Recorder<'_>) {
    for lines in sources.chunk_by(|one, next| one.0 == next.0) {
        let (ssrc, first) = lines[0];
        let mut cnames = lines
            .iter()
            .map(|(_, attribute)| attribute)
            .filter(|attribute| is_cname(attribute));
        match (cnames.next(), cnames.next()) {
            (None, _) => out
                .at(&CNAME, first.line)
                .citing("RFC 5576 §4.1")
                .fail(format_args!(
                    "The {role} describes SSRC {ssrc} in {}, but gives it no cname.",
                    named(section),
                    ssrc = ssrc.0
                )),
            (Some(one), Some(other)) => out
                .at(&CNAME, other.line)
                .and(one.line)
                .citing("RFC 5576 §6.1")
                .fail(format_args!(
                    "The {role} gives SSRC {ssrc} more than one cname line in {}.",
                    named(section),
                    ssrc = ssrc.0
                )),
            (Some(_), None) => {}
        }
    }
}

fn check_groups(role: &str, section: Section<'_>, sources: &Sources<'_>, out: &mut Recorder<'_>) {
    for group in section.lines(Key::SsrcGroup) {
        let (semantics, members) = first_word(group.value);
        let semantics = quoted(semantics);
        let name = named(section);
        let is_described = |member: &&str| {
            member
                .parse()
                .is_ok_and(|ssrc| find(sources, ssrc).is_some())
        };
        if members.is_empty() {
            out.at(&GROUP_MEMBERS, group.line).fail(format_args!(
                "In the {role}, a=ssrc-group:{semantics} of {name} lists no SSRC."
            ));
        } else if let Some(member) = members
            .split_ascii_whitespace()
            .find(|member| !is_described(member))
        {
            out.at(&GROUP_MEMBERS, group.line).fail(format_args!(
                "In the {role}, a=ssrc-group:{semantics} lists SSRC {}, but {name} has no a=ssrc \
                 line for it.",
                quoted(member)
            ));
        }
    }
}

/// Whether the section sends, and has `a=ssrc` lines.
pub fn describes_senders(section: Section<'_>) -> bool {
    section.has(Key::Ssrc) && section.is_live() && section.direction().sends()
}

fn check_against_offer(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let OfferAndAnswer { offer, answer, .. } = *pair;
    let mut applies = false;
    for (offered, answered) in paired_sections(offer.sdp, answer.sdp) {
        if !(describes_senders(offered) && describes_senders(answered)) {
            continue;
        }
        applies = true;
        let taken = sorted_sources(offered);
        if let Some((ssrc, ours, theirs)) = answered
            .sources()
            .find_map(|(ssrc, line)| Some((ssrc, line, find(&taken, ssrc)?)))
        {
            out.at(&DISTINCT, ours.line).and_offered(theirs.line).warn(format_args!(
                "The answer describes SSRC {ssrc} in {}, which the offerer has taken for itself.",
                named(answered), ssrc = ssrc.0
            ));
        }
    }
    if applies {
        out.pass(
            &DISTINCT,
            "The answer describes other SSRCs than the offer.",
        );
    }
}

fn check_across_bundle(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let role = bundle.role();
    let senders = bundle
        .members
        .iter()
        .filter(|member| describes_senders(**member));
    if senders.clone().nth(1).is_none() {
        return;
    }
    let mut cnames: SmallVec<[_; 8]> = senders
        .flat_map(|member| {
            member
                .sources()
                .filter(|(_, line)| is_cname(line))
                .map(|(ssrc, line)| (ssrc, line, *member))
        })
        .collect();
    cnames.sort_unstable_by_key(|(ssrc, line, _)| (*ssrc, line.line));
    for ((ssrc, ours, one), (next, theirs, other)) in cnames.iter().zip(cnames.iter().skip(1)) {
        if ssrc == next
            && one.index != other.index
            && (ours.value != theirs.value || !one.has_media_of(*other))
        {
            out.at(&DISTINCT, theirs.line)
                .and(ours.line)
                .citing("RFC 8859 §5.15")
                .warn(format_args!(
                    "The {role} uses SSRC {ssrc} for different sources in {} and {}, which are \
                     one RTP session.",
                    named(*one),
                    named(*other),
                    ssrc = ssrc.0
                ));
        }
    }
    out.pass(
        &DISTINCT,
        format_args!("No SSRC stands for two sources of the bundle in the {role}."),
    );
}
