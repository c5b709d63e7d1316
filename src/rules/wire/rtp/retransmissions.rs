//! Retransmissions use the SSRC that their kind of multiplexing calls for.

use crate::rules::wire::WIRE;
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::{Line, NamedSsrc};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{CodecKind, Section};

pub static RTX_SSRC: Rule = Rule {
    name: "rtx-ssrc",
    worst: Verdict::Warn,
    reference: "RFC 4588 §4, §5.2",
    summary: "Retransmissions use the right SSRC and the original's CNAME",
    requirement: "On an m-line of their own, retransmissions have the SSRC of the original stream. \
                  On the original's m-line they have another. Either way the CNAME is the \
                  original's. A collision or a relay can explain a difference, so it warns.",
    smallest_fault: "One packet.",
    example: "The rtx payload type and the video that it repairs are sent as one SSRC on one m-line.",
    fix: "Choose the SSRC by the kind of multiplexing that the SDP describes.",
    checks: &[Check::SessionMedia(check)],
    ..WIRE
};

/// The payload types below this are assigned, and none of them to rtx (RFC 3551 §6).
const FIRST_UNASSIGNED_TYPE: u8 = 35;

fn check(out: &mut Recorder<'_, '_>) {
    for period in &out.session_media.periods {
        for media in &period.streams {
            let mut unassigned = media
                .payload_types()
                .filter(|number| number.0 >= FIRST_UNASSIGNED_TYPE);
            if unassigned.any(|number| media.kind_of(number) == Some(CodecKind::Retransmission))
                && let Some(line) = media.line
                && let Some((verdict, meaning)) = decide(period, media, line)
            {
                let subject = out.subject(period, media);
                out.at(&RTX_SSRC, subject).record(
                    verdict,
                    format_args!(
                        "{} sent retransmissions on {} as {}. {meaning}",
                        subject.party(),
                        Line(media.line),
                        NamedSsrc(media.stream.rtp.ssrc)
                    ),
                );
            }
        }
    }
}

/// `None` if no original was seen, or a bundle has put the two m-lines into one session.
fn decide(
    period: &Period<'_>,
    rtx: &StreamInPeriod<'_>,
    line: Section<'_>,
) -> Option<(Verdict, &'static str)> {
    let has_own_line = line.is_retransmission_only();
    let originals = period.streams.iter().filter(|other| {
        let is_there = if has_own_line {
            other.line.is_some_and(|own| own.media() == line.media())
        } else {
            other.section() == rtx.section()
        };
        other.sender == rtx.sender && is_there && other.is_primary()
    });
    if originals.clone().next().is_none()
        || (has_own_line && period.terms.bundle_of(line.index).is_some())
    {
        return None;
    }
    let shares_ssrc = originals
        .clone()
        .any(|original| original.stream.rtp.ssrc == rtx.stream.rtp.ssrc);
    let mut cnames = originals.map(|original| &original.stream.cname);
    let has_other_cname =
        rtx.stream.cname.is_some() && cnames.all(|own| own.is_some() && *own != rtx.stream.cname);
    Some(match (has_own_line, shares_ssrc) {
        (true, false) => (
            Verdict::Warn,
            "On an m-line of their own, they must have the SSRC of the original.",
        ),
        (false, true) => (
            Verdict::Warn,
            "On the original's m-line, they must have an SSRC of their own.",
        ),
        _ if has_other_cname => (Verdict::Warn, "Their CNAME is not that of the original."),
        (true, true) => (Verdict::Pass, "That is the SSRC of the original."),
        (false, false) => (Verdict::Pass, "That is an SSRC of their own."),
    })
}
