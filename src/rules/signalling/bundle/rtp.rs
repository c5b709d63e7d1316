//! What the members of a BUNDLE group must agree on to be one RTP session on one transport.

use super::Bundle;
use crate::base::PayloadType;
use crate::rules::signalling::SIGNALLING;
use crate::rules::signalling::context::SdpInContext;
use crate::rules::signalling::recorder::Recorder;
use crate::rules::signalling::words::{named, quoted};
use crate::rules::text::lazy;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Codec, Key, PayloadTypes, Sameness, Section};

pub static PROTOCOL: Rule = Rule {
    name: "bundle-protocol",
    reference: "RFC 9143 §8, §9.1",
    summary: "Members share a transport protocol, and RTP members a profile",
    requirement: "All members run over UDP, or all over TCP, and the RTP members have exactly the \
                  same protocol on their m-lines. A data channel beside DTLS-SRTP is fine. With \
                  ICE the m-line only shows the transport of a default candidate, so a difference \
                  in that alone warns.",
    example: "a=group:BUNDLE a v\nm=audio 5000 RTP/AVPF 111\nm=video 5002 RTP/AVP 96",
    fix: "Use one protocol, such as `UDP/TLS/RTP/SAVPF`, on every RTP m-line of the group.",
    checks: &[Check::BundleOfSeveral(check_protocols)],
    ..SIGNALLING
};

fn transport_of(section: Section<'_>) -> &'static str {
    let protocol = section.protocol();
    let begins_with = |name: &&str| {
        protocol
            .get(..name.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(name))
    };
    let last = protocol
        .rsplit('/')
        .next()
        .filter(|last| last.eq_ignore_ascii_case("TCP"))
        .map(|_| "TCP");
    ["TCP", "DCCP", "SCTP"]
        .into_iter()
        .find(begins_with)
        .or(last)
        .unwrap_or("UDP")
}

fn check_protocols(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let role = bundle.role();
    let first = bundle.members[0];
    let first_rtp = bundle.rtp_members().next();
    for member in bundle.members.iter().copied() {
        let model = match first_rtp {
            Some(first_rtp) if member.is_rtp() => first_rtp,
            _ => first,
        };
        let (other, is_transport) = match member.protocol() {
            protocol if protocol == first.protocol() => continue,
            _ if transport_of(member) != transport_of(first) => (first, true),
            protocol if member.is_rtp() && !protocol.eq_ignore_ascii_case(model.protocol()) => {
                (model, false)
            }
            _ => continue,
        };
        let [ours, theirs] = [member, other]
            .map(|section| section.protocol().rsplit('/').next().unwrap_or_default());
        let same_profile =
            !(member.is_rtp() && other.is_rtp()) || ours.eq_ignore_ascii_case(theirs);
        let follows_ice =
            is_transport && same_profile && bundle.tagged().has_effective(Key::IceUfrag);
        let (reference, rule) = if is_transport {
            ("RFC 9143 §8", "All members must use one transport protocol")
        } else {
            (
                "RFC 9143 §9.1",
                "All RTP members must have the same protocol",
            )
        };
        out.at(&PROTOCOL, member.line())
            .and(other.line())
            .citing(reference)
            .unless_mirrored()
            .despite_omissions()
            .record(
                if follows_ice {
                    Verdict::Warn
                } else {
                    Verdict::Fail
                },
                format_args!(
                    "The {role} bundles {} on {} with {} on {}. {rule}.",
                    named(other),
                    quoted(other.protocol()),
                    named(member),
                    quoted(member.protocol())
                ),
            );
    }
    out.pass(
        &PROTOCOL,
        format_args!("The members have compatible protocols in the {role}."),
    );
}

pub static PAYLOAD_TYPE: Rule = Rule {
    name: "bundle-payload-type",
    reference: "RFC 9143 §9.1.1; RFC 8859 §4.7",
    summary: "A payload type means one codec configuration throughout a group",
    requirement: "Bundled sections are one RTP session, so a payload type that several of them \
                  list has the same media type, encoding, clock rate, channels and format \
                  parameters in each. Case, the order of parameters and defaults that are spelt \
                  out do not count. Parameters that are not known to change the format only warn. \
                  An answer is not blamed for a clash that it took over from the offer. \
                  Two `a=rtpmap` lines that give one type different encodings within a section \
                  fail too, and warn if the section is not bundled.",
    example: "a=group:BUNDLE a v\nmid a: a=rtpmap:96 opus/48000/2\nmid v: a=rtpmap:96 VP8/90000",
    fix: "Allocate payload types once for the whole group, not for each m-line.",
    checks: &[
        Check::Bundle(check_members),
        Check::BundleOfSeveral(check_payload_types),
        Check::Sdp(check_unbundled),
    ],
    ..SIGNALLING
};

fn check_members(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    for member in bundle.rtp_members() {
        check_mappings(bundle.role(), member, Verdict::Fail, out);
    }
}

fn check_unbundled(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    for section in current.sdp.sections() {
        if section.is_live() && section.bundle().is_none() {
            check_mappings(current.role(), section, Verdict::Warn, out);
        }
    }
}

/// Checks that no payload type has two meanings within one section.
fn check_mappings(role: &str, section: Section<'_>, verdict: Verdict, out: &mut Recorder<'_>) {
    let Some((number, [first, second])) = section.remapped_type() else {
        return;
    };
    out.at(&PAYLOAD_TYPE, second.line)
        .and(first.line)
        .citing("RFC 8866 §6.6")
        .unless_mirrored()
        .record(
            verdict,
            format_args!(
                "In {}, the {role} maps payload type {number} to both {} and {}. A payload type \
                 can have one a=rtpmap.",
                named(section),
                quoted(first.value),
                quoted(second.value)
            ),
        );
}

/// The payload types that several of the sections list.
pub fn shared_payload_types<'a>(sections: impl Iterator<Item = Section<'a>>) -> PayloadTypes {
    let mut seen = PayloadTypes::default();
    let mut shared = PayloadTypes::default();
    for listed in sections.map(Section::payload_type_set) {
        shared = shared.or(seen.and(listed));
        seen = seen.or(listed);
    }
    shared
}

#[derive(Clone, Copy)]
struct Use<'a> {
    section: Section<'a>,
    codec: Codec<'a>,
}

/// The first use of a payload type, and the use that is least like it.
fn least_alike<'a>(
    sections: impl Iterator<Item = Section<'a>>,
    number: PayloadType,
) -> Option<(Sameness, Use<'a>, Use<'a>)> {
    let mut uses = sections
        .filter(|section| section.lists(number))
        .filter_map(|section| {
            Some(Use {
                section,
                codec: section.codec(number)?,
            })
        });
    let first = uses.next()?;
    let compared = uses.map(|other| {
        let is_same_media = first.section.has_media_of(other.section);
        (
            if is_same_media {
                first.codec.same_configuration(&other.codec)
            } else {
                Sameness::Differs
            },
            first,
            other,
        )
    });
    compared.min_by_key(|(sameness, ..)| std::cmp::Reverse(*sameness))
}

/// The payload types that stand for different codecs, once the rule has been checked.
pub fn clashing_payload_types(bundle: &Bundle<'_>, out: &Recorder<'_>) -> PayloadTypes {
    if !out.has_broken(&PAYLOAD_TYPE) {
        return PayloadTypes::default();
    }
    let clashes = |number: &PayloadType| {
        least_alike(bundle.rtp_members(), *number)
            .is_some_and(|(sameness, ..)| sameness == Sameness::Differs)
    };
    shared_payload_types(bundle.rtp_members())
        .iter()
        .filter(clashes)
        .collect()
}

fn check_payload_types(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    if bundle.rtp_members().nth(1).is_none() {
        return;
    }
    let role = bundle.role();
    for number in shared_payload_types(bundle.rtp_members()).iter() {
        let Some((sameness, first, second)) = least_alike(bundle.rtp_members(), number)
            .filter(|(sameness, ..)| *sameness != Sameness::Same)
        else {
            continue;
        };
        let differs = sameness == Sameness::Differs;

        // The mapping of a payload type cannot change once it has been used (RFC 3264 §8.3.2).
        let peer_sections = bundle.peer_sdp().into_iter().flat_map(|sdp| {
            [first, second]
                .into_iter()
                .filter_map(|used| sdp.section(used.section.index))
        });
        if least_alike(peer_sections, number).is_some_and(|(theirs, ..)| theirs >= sameness) {
            out.excuse(&PAYLOAD_TYPE);
            continue;
        }
        let by_parameters = first.codec.is_same_encoding(&second.codec)
            && first.section.has_media_of(second.section);
        let line = |used: Use<'_>| {
            used.section
                .format_line(
                    if by_parameters {
                        Key::Fmtp
                    } else {
                        Key::Rtpmap
                    },
                    number,
                )
                .map_or(used.section.line(), |line| line.line)
        };
        let mut fault = out.at(&PAYLOAD_TYPE, line(second)).and(line(first));
        if !by_parameters {
            fault = fault.despite_omissions();
        }
        fault.record(
            if differs {
                Verdict::Fail
            } else {
                Verdict::Warn
            },
            format_args!(
                "In the {role}, payload type {number} is {} but {}. Within a BUNDLE group it must \
                 mean one codec configuration{}.",
                described(first, by_parameters),
                described(second, by_parameters),
                if differs {
                    ""
                } else {
                    ", and these parameters may change it"
                }
            ),
        );
    }
    out.pass(
        &PAYLOAD_TYPE,
        format_args!("No payload type has two meanings within the group in the {role}."),
    );
}

fn described(used: Use<'_>, with_parameters: bool) -> impl std::fmt::Display {
    lazy(move |f| {
        write!(
            f,
            "{} {}",
            quoted(used.section.media()),
            quoted(&used.codec.to_string())
        )?;
        match used.codec.parameters {
            _ if !with_parameters => {}
            "" => f.write_str(" with no parameters")?,
            parameters => write!(f, " with {}", quoted(parameters))?,
        }
        write!(f, " in {}", named(used.section))
    })
}
