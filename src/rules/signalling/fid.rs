//! What a FID group may hold.

use super::SIGNALLING;
use super::context::SdpInContext;
use super::recorder::Recorder;
use super::words::{named, quoted, spelt};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Group, Positions, Section, Semantics, pairs_sharing};

pub static DISTINCT_ADDRESS: Rule = Rule {
    name: "fid-distinct-address",
    reference: "RFC 5888 §8.5.3",
    summary: "FID members have different transport addresses",
    requirement: "No two members of a FID group have the same address and port. Codecs that go to \
                  one place belong on one m-line. The same port on another host is fine, and port \
                  0 and placeholders are not compared. Members that are also bundled together \
                  cannot differ, so they only warn.",
    example: "a=group:FID 1 2\nm=audio 5000 RTP/AVP 0\na=mid:1\nm=audio 5000 RTP/AVP 8\na=mid:2",
    fix: "List both codecs on one m-line, or give each member its own port.",
    checks: &[Check::Group(Semantics::Fid, check_addresses)],
    ..SIGNALLING
};

pub static SAME_INFORMATION: Rule = Rule {
    name: "fid-same-information",
    worst: Verdict::Warn,
    reference: "RFC 5888 §8.5.2",
    summary: "FID members are alternatives for one flow",
    requirement: "The members of a FID group carry the same information, so they are not \
                  different media, nor layers of one encoding. SDP only hints at this, by \
                  differing media types or by `a=depend` with `lay`, so this rule only warns. A \
                  retransmission line or a DTMF line beside the voice is fine.",
    example: "a=group:FID 1 2\nm=audio 5000 RTP/AVP 0\na=mid:1\nm=video 5002 RTP/AVP 31\na=mid:2",
    fix: "Use LS for media that play together, and DDP for layers.",
    checks: &[Check::Group(Semantics::Fid, check_information)],
    ..SIGNALLING
};

fn check_addresses(current: &SdpInContext<'_>, group: &Group, out: &mut Recorder<'_>) {
    let members = current.sdp.members(group).filter(|member| member.is_live());
    let role = current.role();
    for (first, second, address) in pairs_sharing(members.clone(), Section::address) {
        let fault = out
            .at(&DISTINCT_ADDRESS, second.line())
            .and(first.line())
            .unless_mirrored();
        let one = named(first);
        let other = named(second);
        if first
            .bundle()
            .zip(second.bundle())
            .is_some_and(|(ours, theirs)| ours.line == theirs.line)
        {
            fault.warn(format_args!(
                "The {role} has {one} and {other} in one FID group and in one BUNDLE group, so \
                 both are on {address}. FID asks for different addresses."
            ));
        } else {
            fault.fail(format_args!(
                "The {role} puts both {one} and {other} of {} on {address}. FID members must \
                 differ in address or port.",
                spelt(group)
            ));
        }
    }
    if members.filter_map(Section::address).nth(1).is_some() {
        out.pass(
            &DISTINCT_ADDRESS,
            format_args!("Each member has its own address and port in the {role}."),
        );
    }
}

fn check_information(current: &SdpInContext<'_>, group: &Group, out: &mut Recorder<'_>) {
    let members = current
        .sdp
        .members(group)
        .filter(|member| current.uses(*member) && !member.is_retransmission_only());
    let mut others = members.clone();
    let (Some(first), Some(_)) = (others.next(), others.next()) else {
        return;
    };
    let role = current.role();
    for member in members {
        if !member.has_media_of(first) {
            out.at(&SAME_INFORMATION, member.line())
                .and(group.line)
                .unless_mirrored()
                .warn(format_args!(
                    "The {role} groups {} ({}) and {} ({}) with FID, which is for one flow sent \
                     to several places.",
                    named(first),
                    quoted(first.media()),
                    named(member),
                    quoted(member.media())
                ));
        }
        let is_in_group = |mid| {
            current
                .sdp
                .section_by_mid(mid)
                .is_some_and(|base| group.positions.contains(base.index))
        };
        let mut layers = member
            .dependencies()
            .filter(|dependency| dependency.kind == "lay");
        if let Some(layer) = layers.find(|layer| layer.mids().any(is_in_group)) {
            out.at(&SAME_INFORMATION, layer.line)
                .and(group.line)
                .unless_mirrored()
                .warn(format_args!(
                    "In the {role}, {} is a layer on top of another member of {}. Layers are not \
                     the same information.",
                    named(member),
                    spelt(group)
                ));
        }
    }
    out.pass(
        &SAME_INFORMATION,
        format_args!(
            "The members have one media type in the {role}, and none is a layer of another."
        ),
    );
}

pub static RETRANSMISSION_GROUPED: Rule = Rule {
    name: "rtx-grouped",
    reference: "RFC 4588 §5.1, §8.7",
    summary: "A retransmission m-line is in a FID group with its one original",
    requirement: "An m-line that lists only `rtx` is tied to the m-line that it repairs by a FID \
                  group, which has no other original. The group may be left out if those are the \
                  only two RTP lines. An answer that declines FID is not judged, and `rtx` on the \
                  same m-line as its codec needs no group.",
    example: "m=audio 5000 RTP/AVPF 0\nm=video 5002 RTP/AVPF 96\nm=video 5004 RTP/AVPF \
              97\na=rtpmap:97 rtx/90000\n(no a=group:FID line)",
    fix: "Add an `a=group:FID` line for each pair of original and retransmission.",
    checks: &[Check::Sdp(check_retransmission)],
    ..SIGNALLING
};

fn check_retransmission(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    let live = current
        .sdp
        .sections()
        .filter(|section| current.uses(*section) && section.is_rtp());
    let mut repairs = Positions::default();
    for section in live
        .clone()
        .filter(|section| section.is_retransmission_only())
    {
        repairs.insert(section.index);
    }
    let groups = current.sdp.groups_of(Semantics::Fid);
    if repairs.count() == 0 || (current.is_answer() && groups.clone().next().is_none()) {
        return;
    }
    let role = current.role();
    let is_obvious = live.clone().count() <= 2;
    let mut grouped = Positions::default();
    for group in groups {
        let members = current
            .sdp
            .members(group)
            .filter(|member| current.uses(*member));
        let originals = members
            .clone()
            .filter(|member| !repairs.contains(member.index))
            .count();
        for repair in members.filter(|member| originals > 0 && repairs.contains(member.index)) {
            grouped.insert(repair.index);
            if originals > 1 {
                out.at(&RETRANSMISSION_GROUPED, group.line)
                    .and(repair.line())
                    .citing("RFC 4588 §5.1")
                    .unless_mirrored()
                    .fail(format_args!(
                        "In the {role}, {} has {originals} originals for the retransmission line \
                         {}. Each original needs its own.",
                        spelt(group),
                        named(repair)
                    ));
            }
        }
    }
    for repair in live.filter(|section| {
        !is_obvious && repairs.contains(section.index) && !grouped.contains(section.index)
    }) {
        out.at(&RETRANSMISSION_GROUPED, repair.line())
            .citing("RFC 4588 §8.7")
            .unless_mirrored()
            .fail(format_args!(
                "In the {role}, {} carries only retransmissions, but no FID group says which line \
                 it repairs.",
                named(repair)
            ));
    }
    out.pass(
        &RETRANSMISSION_GROUPED,
        format_args!("Each retransmission line of the {role} has one original."),
    );
}
