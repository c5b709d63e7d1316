//! The negotiation of RTP and RTCP on one port, inside a bundle or not.

use super::SIGNALLING;
use super::context::{OfferAndAnswer, SdpInContext};
use super::recorder::Recorder;
use super::words::named;
use crate::rules::{Check, Rule};
use crate::sdp::{Key, PayloadTypes, Section, paired_sections};

pub static OFFERED: Rule = Rule {
    name: "rtcp-mux-offered",
    reference: "RFC 8035 §3.1",
    summary: "An answer has a=rtcp-mux only if the offer had it",
    requirement: "Only an offerer can propose RTP and RTCP on one port. In a bundle the attribute \
                  of the tagged section counts for all members, and a bundle offered without it \
                  is the offerer's fault, which `bundle-rtcp-mux` reports. A section that offers \
                  potential configurations is not judged.",
    example: "offer:  m=audio 5000 RTP/AVP 0\nanswer: m=audio 6000 RTP/AVP 0\n        a=rtcp-mux",
    fix: "Leave `a=rtcp-mux` out of the answer, and use the RTCP port.",
    checks: &[Check::With(&ONLY)],
    ..SIGNALLING
};

pub static PAYLOAD_TYPES: Rule = Rule {
    name: "rtcp-mux-payload-type",
    reference: "RFC 5761 §4, §5.1.1",
    summary: "An answer that multiplexes RTCP lists no payload type from 64 to 95",
    requirement: "With the marker bit set, payload types 64 to 95 look like RTCP. An answer that \
                  accepts `a=rtcp-mux` must therefore do without them. An offer may list them, \
                  since the answer may decline to multiplex.",
    example: "answer: m=audio 6000 RTP/AVP 72\n        a=rtcp-mux",
    fix: "Use payload types 96 to 127, and then free ones below 64.",
    checks: &[Check::With(&ONLY)],
    ..SIGNALLING
};

pub static ONLY: Rule = Rule {
    name: "rtcp-mux-only",
    reference: "RFC 8858 §4.2",
    summary: "An offer with a=rtcp-mux-only has a=rtcp-mux and no separate RTCP port",
    requirement: "A section that offers `a=rtcp-mux-only` also has `a=rtcp-mux`, and has neither \
                  ICE candidates for RTCP nor an `a=rtcp` that differs from its RTP address, \
                  other than a placeholder. An answer should then multiplex or reject the line, \
                  but an older device does neither, so that only warns. RFC 8858 and RFC 9143 \
                  disagree on whether an answer repeats the attribute, so both are accepted, \
                  except on a rejected line.",
    example: "m=audio 5000 RTP/AVP 0\na=rtcp-mux\na=rtcp-mux-only\na=rtcp:5001",
    fix: "Drop the fallback port and the RTCP candidates, or drop `a=rtcp-mux-only`.",
    checks: &[Check::Offer(check_offer), Check::Answer(check_answer)],
    ..SIGNALLING
};

/// The ICE component that carries RTCP on a port of its own.
const RTCP_COMPONENT: u16 = 2;

/// Whether the section has `a=rtcp-mux`, or gets it from the tagged section of its bundle.
fn multiplexes(section: Section<'_>) -> bool {
    let tagged = || section.sdp.members(section.bundle()?).next();
    section.has_effective(Key::RtcpMux) || tagged().is_some_and(|tagged| tagged.has(Key::RtcpMux))
}

fn check_offer(offer: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    let mut applies = false;
    for section in offer
        .sdp
        .sections()
        .filter(|section| section.is_live() && section.is_rtp())
    {
        let Some(only) = section.first(Key::RtcpMuxOnly) else {
            continue;
        };
        applies = true;
        let name = named(section);
        if !multiplexes(section) {
            if section.bundle().is_some() {
                out.excuse(&ONLY);
            } else {
                out.at(&ONLY, only.line).fail(format_args!(
                    "The offer has a=rtcp-mux-only in {name}, but not the a=rtcp-mux that must go \
                     with it."
                ));
            }
        }
        if let Some((line, rtcp)) = section
            .stated_rtcp_address()
            .filter(|(_, rtcp)| section.address().is_some_and(|rtp| rtp != *rtcp))
        {
            out.at(&ONLY, line)
                .and(only.line)
                .citing("RFC 8858 §4.2, §5.3")
                .fail(format_args!(
                    "The offer has a=rtcp-mux-only in {name}, yet names {rtcp} for RTCP, which is \
                     not its RTP address."
                ));
        }
        if let Some(candidate) = section
            .candidates()
            .find(|candidate| candidate.component == RTCP_COMPONENT)
        {
            out.at(&ONLY, candidate.line)
                .and(only.line)
                .citing("RFC 8858 §5.3")
                .fail(format_args!(
                    "The offer has a=rtcp-mux-only in {name}, yet gives an ICE candidate for RTCP."
                ));
        }
    }
    if applies {
        out.pass(
            &ONLY,
            "Each section with a=rtcp-mux-only has a=rtcp-mux and no separate RTCP port.",
        );
    }
}

fn check_answer(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let OfferAndAnswer { offer, answer, .. } = *pair;
    const LOOK_LIKE_RTCP: PayloadTypes = PayloadTypes::between(64, 95);
    let mut is_used = false;
    let mut is_required = false;
    for (offered, answered) in paired_sections(offer.sdp, answer.sdp)
        .filter(|(offered, _)| offered.is_live() && offered.is_rtp())
    {
        if let Some(only) = offered.first(Key::RtcpMuxOnly) {
            is_required = true;
            check_only_answered(only.line, answered, out);
        }
        if !answered.is_live() || !multiplexes(answered) {
            continue;
        }
        is_used = true;
        let name = named(answered);
        if let Some(mux) = answered.first(Key::RtcpMux)
            && !multiplexes(offered)
        {
            if offered.bundle().is_some() || offered.has(Key::PotentialConfiguration) {
                out.excuse(&OFFERED);
            } else {
                out.at(&OFFERED, mux.line)
                    .and_offered(offered.line())
                    .fail(format_args!(
                        "The answer has a=rtcp-mux in {name}, but the offer does not."
                    ));
            }
        }
        if let Some(number) = answered
            .payload_type_set()
            .and(LOOK_LIKE_RTCP)
            .iter()
            .next()
        {
            out.at(&PAYLOAD_TYPES, answered.line()).fail(format_args!(
                "The answer multiplexes RTCP in {name} and lists payload type {number}. Types 64 \
                 to 95 cannot be told from RTCP."
            ));
        }
    }
    if is_used {
        out.pass(
            &OFFERED,
            "The answer multiplexes RTCP only where the offer proposed it.",
        );
        out.pass(
            &PAYLOAD_TYPES,
            "The sections that multiplex RTCP list no payload type from 64 to 95.",
        );
    }
    if is_required {
        out.pass(
            &ONLY,
            "The answer multiplexes or rejects each section that was offered with a=rtcp-mux-only.",
        );
    }
}

fn check_only_answered(offered_line: u32, answered: Section<'_>, out: &mut Recorder<'_>) {
    let name = named(answered);
    if answered.is_live() && !multiplexes(answered) {
        out.at(&ONLY, answered.line())
            .and_offered(offered_line)
            .citing("RFC 8858 §4.3")
            .warn(format_args!(
                "The offer has a=rtcp-mux-only in {name}, but the answer accepts the line without \
                 a=rtcp-mux. The offerer must now disable it or offer again."
            ));
    } else if let Some(only) = answered.first(Key::RtcpMuxOnly)
        && !answered.is_live()
    {
        out.at(&ONLY, only.line)
            .citing("RFC 9143 §9.3.1.2")
            .warn(format_args!(
                "The answer rejects {name}, but repeats its a=rtcp-mux-only."
            ));
    }
}
