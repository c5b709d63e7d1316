//! The CNAMEs that an SDP gives the members of an LS group.

use super::context::SdpInContext;
use super::recorder::Recorder;
use super::sources::{describes_senders, is_cname};
use super::words::{named, quoted, spelt};
use crate::base::Set;
use crate::rules::{Check, Layer, Rule, wire};
use crate::sdp::{Attribute, Group, Section, Semantics};

/// The part of `ls-same-cname` that needs no media. The manual lists the two as one rule.
pub static SAME_CNAME: Rule = Rule {
    layer: Layer::Signalling,
    checks: &[Check::Group(Semantics::Ls, check)],
    ..wire::SAME_CNAME
};

fn cnames(member: Section<'_>) -> impl Iterator<Item = Attribute<'_>> {
    member.sources().map(|(_, line)| line).filter(is_cname)
}

/// Warns of two sending members with no CNAME in common. Only RTCP can show that the rule holds.
fn check(current: &SdpInContext<'_>, group: &Group, out: &mut Recorder<'_>) {
    let mut described = current
        .sdp
        .members(group)
        .filter(|member| describes_senders(*member))
        .filter_map(|member| Some((member, cnames(member).next()?)));
    let Some((first, ours)) = described.next() else {
        return;
    };
    let known: Set<_> = cnames(first).map(|line| line.value.trim_ascii()).collect();
    let is_apart = |member| !cnames(member).any(|line| known.contains(line.value.trim_ascii()));
    if let Some((other, theirs)) = described.find(|(member, _)| is_apart(*member)) {
        out.at(&SAME_CNAME, theirs.line)
            .and(ours.line)
            .warn(format_args!(
                "The {} gives {} the CNAME \"{}\" and {} \"{}\", although {} asks to synchronise \
                 them. Unless it passes on the media of several sources, they need one CNAME.",
                current.role(),
                named(first),
                quoted(ours.value),
                named(other),
                quoted(theirs.value),
                spelt(group)
            ));
    }
}
