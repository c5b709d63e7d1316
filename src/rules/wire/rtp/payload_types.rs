//! RTP carries only the payload types that the receiver listed.

use super::{destination, rejected};
use crate::base::PayloadType;
use crate::call::{FoundBy, KnownBy};
use crate::rules::text::Count;
use crate::rules::wire::WIRE;
use crate::rules::wire::amount::{Amount, Totals};
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::{Line, List};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{CodecKind, Section, Semantics};

pub static LISTED: Rule = Rule {
    name: "rtp-payload-type",
    reference: "RFC 3264 §5.1, §6.1",
    summary: "RTP carries only payload types that the receiver listed",
    requirement: "A sender must use the formats of the receiver's m-line, under the receiver's \
                  numbers. An unlisted payload type fails; comfort noise and DTMF warn. Keep-alives \
                  and packets in flight after an exchange are let through. FID members are judged \
                  by `fid-right-destination`. Under a declared description it only warns, since \
                  no receiver agreed to the list.",
    smallest_fault: "3 s and 20 packets in all, or 6 s. 20 packets warn.",
    example: "The offer has H264 as 96 and the answer as 102, and the answerer sends 102.",
    fix: "Look each codec's number up in the peer's SDP.",
    checks: &[Check::SessionMedia(check)],
    ..WIRE
};

/// Fewer packets of an unlisted type are let through.
const LEAST_PACKETS: u64 = 20;

fn check(out: &mut Recorder<'_, '_>) {
    let session = out.session_media;
    let mut totals = Totals::new();
    for period in &session.periods {
        for media in &period.streams {
            let Some(line) = certain_line(period, media) else {
                continue;
            };
            for number in media.payload_types() {
                if line.lists(number) {
                    let subject = out.subject(period, media).about(period, line.index);
                    out.at(&LISTED, subject).pass(format_args!(
                        "{} sent only payload types that the receiver listed.",
                        subject.party()
                    ));
                } else if !is_of_other_member(period, media, line, number)
                    && !destination::is_still_bundled(period, media)
                    && rejected::dead_line_of(session, period, media).is_none()
                    && let Some(amount) = Amount::of(period, media, media.slices_of(number))
                {
                    totals.add(
                        (media.sender, line.index, number),
                        (period, media, line),
                        period,
                        amount,
                    );
                }
            }
        }
    }
    for total in &totals.0 {
        let (period, media, line) = total.first_case;
        let (.., number) = total.key;
        let Some(verdict) = decide(period, media, number, &total.amount) else {
            continue;
        };
        let subject = out.subject(period, media).about(period, line.index);
        let subject = subject.at(total.amount.first).doubted(total.doubt);
        let (reference, list) = if period.exchange().is_declared() {
            ("RFC 8866 §5.14", "description")
        } else {
            (LISTED.reference, "receiver")
        };
        out.at(&LISTED, subject).citing(reference).record(
            verdict,
            format_args!(
                "{} sent {} of payload type {number} as {}, for which the {list} lists only {}.",
                subject.party(),
                Count(total.amount.packets, "packet"),
                Line(Some(line)),
                List(line.payload_types())
            ),
        );
    }
}

/// The stream's m-line, if that is certain and no FID rule judges it.
fn certain_line<'a>(period: &Period<'a>, media: &StreamInPeriod<'a>) -> Option<Section<'a>> {
    let member = media.member?;
    let is_named = matches!(
        member.known_by,
        KnownBy::Destination | KnownBy::MidExtension | KnownBy::Ssrc
    );
    let is_judged = period.terms.bundle_of(member.section).is_some()
        || (is_named && !period.is_grouped(&Semantics::Fid, member.section));
    // A MID that contradicts an a=ssrc line leaves the m-line open, and `bundle-wire-mid` tells of it.
    let mut own_lines = period.terms.sdp[media.sender].sections();
    let is_disputed = member.known_by == KnownBy::MidExtension
        && own_lines.any(|line| {
            line.index != member.section
                && line
                    .sources()
                    .any(|(ssrc, _)| ssrc == media.stream.rtp.ssrc)
        });
    media.line.filter(|_| is_judged && !is_disputed)
}

/// Another member's payload type beside the stream's own is for `bundle-ssrc-one-member` to report.
fn is_of_other_member(
    period: &Period<'_>,
    media: &StreamInPeriod<'_>,
    line: Section<'_>,
    number: PayloadType,
) -> bool {
    let bundle = period.terms.bundle_of(line.index).unwrap_or_default();
    period
        .lines(media.sender.other(), bundle)
        .any(|other| other.lists(number))
        && media.payload_types().any(|own| line.lists(own))
}

fn decide(
    period: &Period<'_>,
    media: &StreamInPeriod<'_>,
    number: PayloadType,
    amount: &Amount,
) -> Option<Verdict> {
    let own = media
        .section()
        .and_then(|index| period.terms.section(media.sender, index));
    let kind = own
        .and_then(|own| own.codec(number))
        .map(|codec| codec.kind());
    let is_incidental = matches!(kind, Some(CodecKind::ComfortNoise | CodecKind::Dtmf));
    let is_binding = !is_incidental && !period.exchange().is_declared();
    if amount.is_sustained() && is_binding && media.found_by >= FoundBy::Destination {
        Some(Verdict::Fail)
    } else {
        (amount.packets >= LEAST_PACKETS).then_some(Verdict::Warn)
    }
}
