//! Alternative network address types.

use smallvec::SmallVec;

use super::SIGNALLING;
use super::context::SdpInContext;
use super::recorder::Recorder;
use super::words::{named, quoted, spelt};
use crate::negotiation::Carrier;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Group, Semantics};

pub static ADDRESS_TYPES: Rule = Rule {
    name: "anat-address-types",
    reference: "RFC 4091 §3",
    summary: "ANAT members have different address types",
    requirement: "An ANAT group offers one stream over several kinds of network, so no two of its \
                  members have the same address type. Lines with port 0 are not compared. ICE has \
                  replaced ANAT, but devices that send it are still held to it.",
    example: "a=group:ANAT 1 2\nm=audio 5000 ...  c=IN IP4 192.0.2.10\nm=audio 5002 ...  c=IN IP4 \
              192.0.2.11",
    fix: "Group one IP4 line with one IP6 line, or use ICE.",
    checks: &[Check::Group(Semantics::Anat, check_types)],
    ..SIGNALLING
};

pub static NEGOTIATION: Rule = Rule {
    name: "anat-negotiation",
    worst: Verdict::Warn,
    reference: "RFC 4091 §5",
    summary: "An ANAT offer requires sdp-anat, and its answer keeps one member",
    requirement: "A request that offers ANAT should have `Require: sdp-anat`, so that a peer \
                  without ANAT does not open every line. The answer should keep one member, of \
                  whichever type it supports, and give the rest port 0. An offer in a response or \
                  in a file is not asked for the header.",
    example: "offer:  a=group:ANAT 1 2\nanswer: a=group:ANAT 1 2, with a port on both lines",
    fix: "Add the option tag to the offer. In the answer, reject all members but one.",
    checks: &[Check::Group(Semantics::Anat, check_negotiation)],
    ..SIGNALLING
};

fn check_negotiation(current: &SdpInContext<'_>, group: &Group, out: &mut Recorder<'_>) {
    let mut live = current.sdp.members(group).filter(|member| member.is_live());
    if current.is_answer() {
        if let Some(second) = live.nth(1) {
            out.at(&NEGOTIATION, second.line())
                .and(group.line)
                .warn(format_args!(
                    "The answer keeps several members of {}. It should keep one, and give the \
                     rest port 0.",
                    spelt(group)
                ));
        }
        out.pass(&NEGOTIATION, "The answer keeps no more than one member.");
    } else if current.sent.carrier == Carrier::Request && live.nth(1).is_some() {
        if !current
            .sent
            .require
            .split(',')
            .any(|tag| tag.trim().eq_ignore_ascii_case("sdp-anat"))
        {
            out.at(&NEGOTIATION, group.line).warn(format_args!(
                "The request offers {} without Require: sdp-anat.",
                spelt(group)
            ));
        }
        out.pass(
            &NEGOTIATION,
            "The request that offers ANAT has Require: sdp-anat.",
        );
    }
}

fn check_types(current: &SdpInContext<'_>, group: &Group, out: &mut Recorder<'_>) {
    let live = current.sdp.members(group).filter(|member| member.is_live());
    let mut types: SmallVec<[_; 2]> = live
        .filter_map(|member| {
            let connection = member.connection()?;
            Some((
                connection
                    .value
                    .split_ascii_whitespace()
                    .nth(1)?
                    .to_ascii_uppercase(),
                member,
                connection.line,
            ))
        })
        .collect();
    types.sort_by(|one, other| one.0.cmp(&other.0));
    let role = current.role();
    if let Some([(kind, first, _), (_, second, line)]) =
        types.windows(2).find(|pair| pair[0].0 == pair[1].0)
    {
        out.at(&ADDRESS_TYPES, *line)
            .and(group.line)
            .unless_mirrored()
            .fail(format_args!(
                "In the {role}, both {} and {} of {} have an {} address. ANAT members must have \
                 different types.",
                named(*first),
                named(*second),
                spelt(group),
                quoted(kind)
            ));
    } else if types.len() > 1 {
        out.pass(
            &ADDRESS_TYPES,
            format_args!("Each member has another address type in the {role}."),
        );
    }
}
