//! RTCP within a BUNDLE group, which always shares the port of RTP.

use super::{Bundle, Stage};
use crate::rules::signalling::SIGNALLING;
use crate::rules::signalling::recorder::Recorder;
use crate::rules::signalling::words::named;
use crate::rules::{Check, Rule};
use crate::sdp::{Key, Section, pairs_sharing};

pub static RTCP_MUX: Rule = Rule {
    name: "bundle-rtcp-mux",
    reference: "RFC 9143 §9.3.1",
    summary: "A group with RTP members negotiates a=rtcp-mux",
    requirement: "An initial offer has `a=rtcp-mux` in each RTP member that is not bundle-only. \
                  An answer or a subsequent offer has it in the tagged section, and needs it \
                  nowhere else. If the tagged section is a data channel and the attribute is on \
                  the RTP members instead, that warns. A group with no RTP is not judged, and if \
                  the offer never proposed it, only the offerer is blamed.",
    example: "a=group:BUNDLE a v\nm=audio 5000 RTP/AVPF 111\nm=video 5002 RTP/AVPF 96\n(no \
              a=rtcp-mux)",
    fix: "Add `a=rtcp-mux`. RTCP cannot have a port of its own in a bundle.",
    checks: &[Check::Bundle(check_mux)],
    ..SIGNALLING
};

fn has_mux(section: Section<'_>) -> bool {
    section.has_effective(Key::RtcpMux)
}

fn check_mux(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    if bundle.rtp_members().next().is_none() {
        return;
    }
    let mut with_ports = bundle
        .members_with_ports()
        .filter(|member| member.is_rtp())
        .peekable();
    if !bundle.is_initial_offer() || bundle.looks_subsequent() || with_ports.peek().is_none() {
        return check_tagged(bundle, out);
    }
    match with_ports.find(|member| !has_mux(*member)) {
        Some(member) => out
            .at(&RTCP_MUX, member.line())
            .and(bundle.group.line)
            .citing("RFC 9143 §9.3.1.1")
            .fail(format_args!(
                "The initial offer bundles {} without a=rtcp-mux. Each RTP member that is not \
                 bundle-only must have it.",
                named(member)
            )),
        None => out.pass(
            &RTCP_MUX,
            "Each RTP member that is not bundle-only has a=rtcp-mux in the initial offer.",
        ),
    }
}

fn check_tagged(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let role = bundle.role();
    let tagged = bundle.tagged();
    let name = named(tagged);
    if has_mux(tagged) {
        return out.pass(
            &RTCP_MUX,
            format_args!("The tagged section of the {role}, {name}, has a=rtcp-mux."),
        );
    }
    if peer_never_proposed(bundle) {
        return;
    }
    let reference = match (bundle.current.is_answer(), bundle.stage) {
        (true, _) => "RFC 9143 §9.3.1.2",
        (_, Stage::Initial) => "RFC 9143 §9.3.1.1",
        (_, Stage::Subsequent) => "RFC 9143 §9.3.1.4",
        (_, Stage::Unknown) => RTCP_MUX.reference,
    };
    let fault = out
        .at(&RTCP_MUX, tagged.line())
        .and(bundle.group.line)
        .citing(reference);
    if !tagged.is_rtp() && bundle.rtp_members().any(has_mux) {
        fault.warn(format_args!(
            "The {role} has a=rtcp-mux on RTP members, but not in the tagged section, {name}, \
             whose attributes hold for the group."
        ));
    } else {
        fault.fail(format_args!(
            "The tagged section of the {role}, {name}, has no a=rtcp-mux. A group with RTP \
             members must multiplex RTCP."
        ));
    }
}

/// Whether the other party bundled RTP without the attribute first, and so is the one at fault.
fn peer_never_proposed(bundle: &Bundle<'_>) -> bool {
    let Some(sdp) = bundle.peer_sdp() else {
        return false;
    };
    let Some(theirs) = sdp
        .section(bundle.tagged().index)
        .filter(|theirs| theirs.is_live())
    else {
        return false;
    };
    let Some(group) = theirs.bundle() else {
        return false;
    };
    let members = sdp.members(group).filter(|member| member.is_live());
    let is_lacking_here = bundle.stage != Stage::Subsequent
        && theirs.is_rtp()
        && theirs.port() != 0
        && !has_mux(theirs);
    is_lacking_here || (members.clone().any(Section::is_rtp) && !members.clone().any(has_mux))
}

pub static RTCP_ATTRIBUTE: Rule = Rule {
    name: "bundle-rtcp-attribute",
    reference: "RFC 9143 §9.3.1",
    summary: "a=rtcp is unique in an initial offer, and absent from an answer",
    requirement: "In an initial offer, `a=rtcp` names a fallback port in case the section is \
                  moved out, so no two RTP members name the same one. Placeholders are not \
                  compared. An answer has no `a=rtcp` in any bundled section. Chromium sends one, \
                  so that is tolerated.",
    example: "first offer: mid a: a=rtcp:5001\n             mid v: a=rtcp:5001",
    fix: "Give each member its own fallback port, and leave the attribute out of answers.",
    checks: &[Check::Bundle(check_attribute)],
    ..SIGNALLING
};

fn check_attribute<'a>(bundle: &Bundle<'a>, out: &mut Recorder<'_>) {
    if bundle.current.is_answer() {
        match bundle
            .members
            .iter()
            .find_map(|member| Some((*member, member.first(Key::Rtcp)?)))
        {
            Some((member, line)) => out
                .at(&RTCP_ATTRIBUTE, line.line)
                .citing("RFC 9143 §9.3.1.2")
                .tolerate(format_args!(
                    "The answer has a=rtcp in the bundled {}. RTCP uses the port of the group, so \
                     an answer must leave it out.",
                    named(member)
                )),
            None if bundle.rtp_members().next().is_some() => out.pass(
                &RTCP_ATTRIBUTE,
                "No bundled section of the answer has a=rtcp.",
            ),
            None => {}
        }
        return;
    }
    let stating = bundle
        .members_with_ports()
        .filter(|member| member.is_rtp() && member.has(Key::Rtcp));
    if !bundle.is_initial_offer() || stating.clone().nth(1).is_none() {
        return;
    }
    let line = |section: Section<'_>| {
        section
            .first(Key::Rtcp)
            .map_or(section.line(), |line| line.line)
    };
    let mut shared = pairs_sharing(stating, |member: Section<'a>| {
        Some(member.stated_rtcp_address()?.1)
    });
    // Members that share their RTP address too have been reported for that.
    match shared
        .find(|(first, second, _)| first.address().is_none() || first.address() != second.address())
    {
        Some((first, second, address)) => out
            .at(&RTCP_ATTRIBUTE, line(second))
            .and(line(first))
            .citing("RFC 9143 §9.3.1.1")
            .fail(format_args!(
                "The initial offer names {address} for the RTCP of both {} and {}. Each needs a \
                 fallback port of its own.",
                named(first),
                named(second)
            )),
        None => out.pass(
            &RTCP_ATTRIBUTE,
            "No members with different RTP addresses name the same RTCP port in the initial offer.",
        ),
    }
}
