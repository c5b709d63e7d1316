//! The m-lines of an answer against those of its offer.

use super::SIGNALLING;
use super::context::OfferAndAnswer;
use super::recorder::Recorder;
use super::words::{media_lines, placed, quoted};
use crate::base::SectionIndex;
use crate::rules::{Check, Rule};
use crate::sdp::{Key, Section, Semantics, paired_sections};

pub static MEDIA_COUNT: Rule = Rule {
    name: "answer-media-count",
    reference: "RFC 3264 §6",
    summary: "An answer has as many m-lines as its offer",
    requirement: "An answer has one m-line for each offered one, and no more. If the numbers \
                  differ the lines cannot be paired, so the groups of the exchange are void and \
                  its other rules are suspended.",
    example: "offer:  m=audio 5000 ...  m=video 5002 ...\nanswer: m=audio 6000 ...",
    fix: "Keep an unwanted m-line in its place, with port 0.",
    checks: &[Check::Answer(check_media_count)],
    ..SIGNALLING
};

/// Whether the answer has as many m-lines as the offer, so that they can be paired.
pub fn has_offered_count(pair: &OfferAndAnswer<'_>) -> bool {
    pair.offer.sdp.sections().len() == pair.answer.sdp.sections().len()
}

fn check_media_count(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let OfferAndAnswer { offer, answer, .. } = *pair;
    let offered = offer.sdp.sections().len();
    let answered = answer.sdp.sections().len();
    if offered == answered {
        out.pass(
            &MEDIA_COUNT,
            format_args!(
                "The offer and the answer each have {}.",
                media_lines(offered)
            ),
        );
        return;
    }
    let last = answer
        .sdp
        .section(SectionIndex(offered))
        .or(answer.sdp.sections().last());
    let mut fault = out.at(&MEDIA_COUNT, last.map_or(1, Section::line));
    if let Some(unanswered) = offer.sdp.section(SectionIndex(answered)) {
        fault = fault.and_offered(unanswered.line());
    }
    fault.fail(format_args!(
        "The answer has {}, but the offer has {offered}. {}",
        media_lines(answered),
        if answered < offered {
            "An unwanted line stays in its place with port 0."
        } else {
            "Only an offer can add a line."
        }
    ));
}

pub static MEDIA_TYPE: Rule = Rule {
    name: "answer-media-type",
    reference: "RFC 3264 §6.1",
    summary: "Each m-line of an answer has the offered media type",
    requirement: "The lines of an offer and its answer pair by position, never by mid, and the \
                  answer keeps the media type of each. A later offer may change it.",
    example: "offer:  m=audio ...  m=video ...\nanswer: m=video ...  m=audio ...",
    fix: "Answer the m-lines in the order in which they were offered.",
    checks: &[Check::Answer(check_media_types)],
    ..SIGNALLING
};

/// Whether every live m-line of the answer has the offered media type.
pub fn has_offered_types(pair: &OfferAndAnswer<'_>) -> bool {
    paired_sections(pair.offer.sdp, pair.answer.sdp)
        .all(|(offered, answered)| offered.has_media_of(answered) || !answered.is_live())
}

fn check_media_types(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let OfferAndAnswer { offer, answer, .. } = *pair;

    for (offered, answered) in paired_sections(offer.sdp, answer.sdp)
        .filter(|(offered, answered)| !offered.has_media_of(*answered))
    {
        out.at(&MEDIA_TYPE, answered.line())
            .and_offered(offered.line())
            .fail(format_args!(
                "The answer has {} at m-line {}, where the offer has {}. Lines pair by position, \
                 and keep their media type.",
                quoted(answered.media()),
                answered.index.ordinal(),
                quoted(offered.media())
            ));
    }
    out.pass(
        &MEDIA_TYPE,
        "Each m-line of the answer has the offered media type.",
    );
}

pub static DIRECTION: Rule = Rule {
    name: "answer-direction",
    reference: "RFC 3264 §6.1",
    summary: "The direction of an answer fits the offered one",
    requirement: "An answerer may send only if the offerer receives, and receive only if the \
                  offerer sends. A session-level direction counts, and no direction means \
                  `sendrecv`. Rejected lines, multicast and media other than RTP are not judged.",
    example: "offer:  a=sendonly\nanswer: a=sendrecv",
    fix: "Answer `sendonly` with `recvonly`, `recvonly` with `sendonly`, or any direction with \
          `inactive`.",
    checks: &[Check::Answer(check_streams)],
    ..SIGNALLING
};

pub static PORT_ZERO: Rule = Rule {
    name: "answer-port-zero",
    reference: "RFC 3264 §8.2; RFC 9143 §13.2",
    summary: "An m-line offered with port 0 is answered with port 0",
    requirement: "An answer cannot bring a disabled stream to life. The one exception is a \
                  section offered with `a=bundle-only` that the answer accepts into the BUNDLE \
                  group.",
    example: "offer:  m=video 0 RTP/AVP 31\nanswer: m=video 6002 RTP/AVP 31",
    fix: "Answer with port 0. A device without BUNDLE must do so for `a=bundle-only` sections too.",
    checks: &[Check::With(&DIRECTION)],
    ..SIGNALLING
};

fn check_streams(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let OfferAndAnswer { offer, answer, .. } = *pair;
    let mut has_direction = false;
    let mut has_port_zero = false;
    for (offered, answered) in paired_sections(offer.sdp, answer.sdp) {
        if offered.port() == 0 {
            has_port_zero = true;
            check_port_zero(offered, answered, out);
        }
        let is_multicast = offered.host().is_some_and(|host| host.ip().is_multicast());
        if offered.is_live() && answered.is_live() && offered.is_rtp() && !is_multicast {
            has_direction = true;
            check_direction(offered, answered, out);
        }
    }
    if has_direction {
        out.pass(
            &DIRECTION,
            "The direction of each answered stream fits the offered one.",
        );
    }
    if has_port_zero {
        out.pass(
            &PORT_ZERO,
            "Each m-line offered with port 0 has port 0 in the answer, or is accepted into its \
             bundle.",
        );
    }
}

fn check_port_zero(offered: Section<'_>, answered: Section<'_>, out: &mut Recorder<'_>) {
    if answered.port() == 0 || (offered.is_live() && answered.bundle().is_some()) {
        return;
    }
    // An answerer that does use BUNDLE is judged by `bundle-member-kept`.
    if offered.is_live()
        && answered
            .sdp
            .groups()
            .iter()
            .any(|group| group.semantics == Semantics::Bundle)
    {
        return out.excuse(&PORT_ZERO);
    }
    out.at(&PORT_ZERO, answered.line())
        .and_offered(offered.line())
        .fail(format_args!(
            "The answer gives {} port {}, but the offer has it with port 0{}.",
            placed(answered),
            answered.port(),
            if offered.is_live() {
                " and a=bundle-only, and the answer bundles nothing"
            } else {
                ""
            }
        ));
}

fn check_direction(offered: Section<'_>, answered: Section<'_>, out: &mut Recorder<'_>) {
    let asked = offered.direction();
    let given = answered.direction();
    if (!given.sends() || asked.receives()) && (!given.receives() || asked.sends()) {
        return;
    }
    let line = |section: Section<'_>| {
        section
            .first_effective(Key::of(section.direction().name()))
            .map_or(section.line(), |line| line.line)
    };
    let allowed = match (asked.sends(), asked.receives()) {
        (true, _) => "recvonly or inactive",
        (_, true) => "sendonly or inactive",
        _ => "inactive",
    };
    out.at(&DIRECTION, line(answered))
        .and_offered(line(offered))
        .fail(format_args!(
            "The offer has {} as {}, so the answer must be {allowed}. It is {}.",
            placed(offered),
            asked.name(),
            given.name()
        ));
}
