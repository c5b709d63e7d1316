//! The legs of a DUP group.

use smallvec::SmallVec;

use super::SIGNALLING;
use super::context::SdpInContext;
use super::recorder::Recorder;
use super::words::{named, quoted, spelt};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Address, Codec, Group, Sameness, Section, Semantics, pairs_sharing};

pub static MEMBERS: Rule = Rule {
    name: "dup-members",
    worst: Verdict::Warn,
    reference: "RFC 7104 §3.1",
    summary: "A DUP group has two or more distinct legs of one media type and format",
    requirement: "The members of a DUP group carry copies of one stream. So there are at least \
                  two, they have one media type and a format in common, under any payload type \
                  numbers, and a receiver can tell them apart: by address, port, source filter, \
                  SSRC, or their mids in a bundle. The RFC takes this for granted and does not \
                  demand it, so this rule only warns.",
    example: "a=group:DUP red blue\nm=audio 5004 ... a=mid:red\nm=video 5006 ... a=mid:blue",
    fix: "Describe each leg with the same m-line and format, and with an address of its own.",
    checks: &[Check::Group(Semantics::Dup, check)],
    ..SIGNALLING
};

/// What tells the packets of one leg from those of another: the destination, the source filter
/// and the SSRC. There is nothing to compare for a placeholder, or where a mid does it.
fn identity(leg: Section<'_>) -> Option<(Address<'_>, Option<&str>, Option<u32>)> {
    if leg.bundle().is_some() {
        return None;
    }
    let filter = leg.effective("source-filter").map(|line| line.value);
    let ssrc = leg.sources().next().map(|(ssrc, _)| ssrc.0);
    Some((leg.address()?, filter, ssrc))
}

fn formats(leg: Section<'_>) -> SmallVec<[Codec<'_>; 4]> {
    leg.codecs().map(|(_, codec)| codec).collect()
}

/// Whether two legs share a format. A leg with no known format is given the benefit of the doubt.
fn share_format(ours: &[Codec<'_>], theirs: &[Codec<'_>]) -> bool {
    ours.is_empty()
        || theirs.is_empty()
        || ours.iter().any(|codec| {
            theirs
                .iter()
                .any(|twin| codec.same_configuration(twin) == Sameness::Same)
        })
}

fn check(current: &SdpInContext<'_>, group: &Group, out: &mut Recorder<'_>) {
    let role = current.role();
    let members = current.sdp.members(group);
    let legs = members.filter(|member| current.uses(*member));
    let (Some(first), Some(_)) = (legs.clone().next(), legs.clone().nth(1)) else {
        return out
            .at(&MEMBERS, group.line)
            .unless_mirrored()
            .warn(format_args!(
                "In the {role}, {} has fewer than two legs, so nothing is duplicated.",
                spelt(group)
            ));
    };
    let first_formats = formats(first);
    for leg in legs.clone().skip(1) {
        let fault = out
            .at(&MEMBERS, leg.line())
            .and(first.line())
            .unless_mirrored();
        if !leg.has_media_of(first) {
            fault.warn(format_args!(
                "In the {role}, {} is {} and {} is {}, so one cannot be a copy of the other.",
                named(first),
                quoted(first.media()),
                named(leg),
                quoted(leg.media())
            ));
        } else if !share_format(&first_formats, &formats(leg)) {
            fault.warn(format_args!(
                "In the {role}, {} and {} have no format with the same encoding and parameters, \
                 so one cannot be a copy of the other.",
                named(first),
                named(leg)
            ));
        }
    }
    if let Some((one, other, (address, ..))) = pairs_sharing(legs, identity).next() {
        out.at(&MEMBERS, other.line())
            .and(one.line())
            .unless_mirrored()
            .warn(format_args!(
                "In the {role}, {} and {} are both on {address}, with no source filter or SSRC to \
             tell them apart.",
                named(one),
                named(other)
            ));
    }
    out.pass(
        &MEMBERS,
        format_args!(
            "The legs of {} are distinct and alike in the {role}.",
            spelt(group)
        ),
    );
}
