//! BUNDLE: the group has one DTLS association, and uses the tagged section's credentials.

use crate::base::{Flow, SectionIndex, Span, Stamp};
use crate::media::{Handshake, Keys};
use crate::negotiation::Side;
use crate::rules::wire::WIRE;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::session_media::Period;
use crate::rules::wire::words::{Filter, Line};
use crate::rules::{Check, Rule};
use crate::sdp::{Section, Semantics};

pub static ONE_ASSOCIATION: Rule = Rule {
    name: "bundle-dtls-association",
    reference: "RFC 9143 §11",
    summary: "A BUNDLE group runs one DTLS handshake",
    requirement: "The members share one DTLS association. Two answered handshakes with different client randoms, on \
        different 5-tuples of the group after one exchange, warn. Retransmissions, one handshake tried on several ICE \
        pairs, and a new association after a new exchange are let through.",
    example: "The answerer bundles audio and video, and starts a handshake for each.",
    fix: "Close the transports of the other members once the answer has bundled them.",
    checks: &[Check::GroupMedia(Semantics::Bundle, check)],
    hidden_by: &[&super::transport::ONE_TRANSPORT],
    ..WIRE
};

pub static USE_SRTP: Rule = Rule {
    name: "bundle-dtls-srtp",
    reference: "RFC 9143 §11",
    summary: "The DTLS client of a group with SRTP members offers the use_srtp extension",
    requirement: "If a group has a DTLS-SRTP member, the ClientHello on its transport must have use_srtp, whichever \
        section is tagged. A group with only data channels is not judged, nor is a hello that was not captured whole.",
    example: "A data channel is tagged, and the handshake is made as if it were alone, so no SRTP keys result.",
    fix: "Offer use_srtp in every handshake of a BUNDLE transport.",
    checks: &[Check::With(&ONE_ASSOCIATION)],
    ..WIRE
};

pub static TRANSPORT_USED: Rule = Rule {
    name: "mux-transport-used",
    reference: "RFC 8859 §4.5",
    summary: "The ICE username, DTLS role and SRTP key in use are those of the tagged section",
    requirement: "Attributes of the TRANSPORT category may differ between members, and those of the tagged section \
        govern. It warns if the checks on the media's 5-tuple, the choice of DTLS client or the key that authenticates \
        the SRTCP match only another member's. Certificates are not compared.",
    example: "Audio is tagged, and the SRTCP of the video member is protected with the a=crypto key of the video section.",
    fix: "Take all transport parameters from the tagged section.",
    checks: &[Check::With(&ONE_ASSOCIATION)],
    ..WIRE
};

fn check(out: &mut Recorder<'_, '_>) {
    let call = out.session_media.call;
    let has_evidence = !call.handshakes.is_empty()
        || !call.ice_checks.is_empty()
        || call
            .rtcp
            .iter()
            .any(|reporter| reporter.source.key.is_some());
    for (period, members) in out.periods().filter(|_| has_evidence) {
        check_handshakes(out, period, members);
        Side::BOTH
            .into_iter()
            .for_each(|side| check_credentials(out, period, members, side));
    }
}

/// The side that is the source of this flow, if the flow carries the group's media.
fn source_of(period: &Period<'_>, members: &[SectionIndex], flow: Flow) -> Option<Side> {
    Side::BOTH.into_iter().find(|side| {
        period
            .sent_on(*side, members)
            .any(|media| media.flow() == flow)
            || period
                .sent_on(side.other(), members)
                .any(|media| media.flow() == flow.reversed())
    })
}

fn check_handshakes<'a>(
    out: &mut Recorder<'a, '_>,
    period: &'a Period<'a>,
    members: &'a [SectionIndex],
) {
    // A handshake can reach the capture before the answer that started it.
    let span = Span::new(
        out.session_media.session.dialog.exchanges[period.terms.exchange]
            .start
            .time,
        period.span.end,
    );
    let lines = |side| {
        members
            .iter()
            .filter_map(move |index| period.terms.section(side, *index))
    };
    let client_of = |handshake: &Handshake| {
        let is_named = |side: &Side| {
            lines(*side).any(|line| crate::call::names(line, handshake.flow.source))
                && lines(side.other())
                    .any(|line| crate::call::names(line, handshake.flow.destination))
        };
        source_of(period, members, handshake.flow).or_else(|| Side::BOTH.into_iter().find(is_named))
    };
    let in_period = out
        .session_media
        .call
        .handshakes
        .iter()
        .filter(|handshake| span.contains(handshake.stamp.time));
    let handshakes: Vec<(&Handshake, Side)> = in_period
        .filter_map(|handshake| Some((handshake, client_of(handshake)?)))
        .collect();
    let has_srtp = lines(Side::Caller).any(|line| line.is_rtp() && line.protocol().contains("TLS"));
    for (position, (handshake, client)) in handshakes.iter().copied().enumerate() {
        let subject = out.subject_of_side(period, client, handshake.stamp);
        let party = subject.party();
        match handshake.offers_srtp.filter(|_| has_srtp) {
            Some(true) => out.at(&USE_SRTP, subject).pass(format_args!("The ClientHello of {party} has the use_srtp extension.")),
            Some(false) => out.at(&USE_SRTP, subject).fail(format_args!("The ClientHello of {party} lacks the use_srtp extension, although the group has DTLS-SRTP members.")),
            None => {}
        }
        if !handshake.is_answered {
            continue;
        }
        let is_second = |(other, _): &&(&Handshake, Side)| {
            other.is_answered && other.random != handshake.random && other.flow != handshake.flow
        };
        match handshakes[..position].iter().find(is_second) {
            Some((other, _)) => {
                let detail = format_args!(
                    "{party} ran a DTLS handshake on {}, beside the one on {}.",
                    handshake.flow, other.flow
                );
                out.at(
                    &ONE_ASSOCIATION,
                    subject.shown_by(Filter::Frames(other.stamp.frame, handshake.stamp.frame)),
                )
                .warn(detail);
            }
            None => out.at(&ONE_ASSOCIATION, subject).pass(format_args!(
                "{party} ran one DTLS handshake for the group, on {}.",
                handshake.flow
            )),
        }
        let answerer = out.session_media.session.dialog.exchanges[period.terms.exchange]
            .offerer
            .other();
        let role = if client == answerer {
            "active"
        } else {
            "passive"
        };
        let has_role = |line: Section<'_>| {
            line.effective("setup")
                .is_some_and(|setup| setup.value.eq_ignore_ascii_case(role))
        };
        compare(
            out,
            period,
            members,
            (answerer, handshake.stamp),
            "DTLS role",
            has_role,
        );
    }
}

fn check_credentials<'a>(
    out: &mut Recorder<'a, '_>,
    period: &'a Period<'a>,
    members: &'a [SectionIndex],
    side: Side,
) {
    let call = out.session_media.call;
    let offered_at = out.session_media.session.dialog.exchanges[period.terms.exchange]
        .start
        .time;
    let is_lasting = |flow: Flow| {
        period.sent_on(side, members).any(|media| {
            media.flow() == flow && !media.activity().during(&period.settled).is_empty()
        })
    };
    for check in call
        .ice_checks
        .iter()
        .filter(|check| check.stamp.time >= offered_at && is_lasting(check.flow))
    {
        let has_ufrag = |line: Section<'_>| {
            line.effective("ice-ufrag")
                .is_some_and(|ufrag| ufrag.value == check.sender)
        };
        compare(
            out,
            period,
            members,
            (side, check.stamp),
            "ICE username",
            has_ufrag,
        );
    }
    for rtcp in period
        .sent_on(side, members)
        .flat_map(|media| call.rtcp_of(media.stream))
    {
        if let Some(key) = rtcp.key.filter(|_| period.span.contains(rtcp.last)) {
            let has_key = |line: Section<'_>| {
                line.attributes_named("crypto")
                    .any(|crypto| Keys::fingerprint(crypto.value) == key)
            };
            compare(
                out,
                period,
                members,
                (side, rtcp.first),
                "SRTCP key",
                has_key,
            );
        }
    }
}

/// Finds the section of the side's SDP that the value in use comes from.
fn compare<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    members: &[SectionIndex],
    (side, stamp): (Side, Stamp),
    what: &str,
    has_value: impl Fn(Section<'_>) -> bool,
) {
    let mut lines = members
        .iter()
        .filter_map(|index| period.terms.section(side, *index));
    let (tagged, subject) = (
        lines.clone().next(),
        out.subject_of_side(period, side, stamp),
    );
    let party = subject.party();
    match lines.find(|line| has_value(*line)) {
        Some(line) if line.index == members[0] => {
            out.at(&TRANSPORT_USED, subject).pass(format_args!(
                "{party} used the {what} of the tagged section, {}.",
                Line(tagged)
            ))
        }
        Some(line) => {
            let detail = format_args!(
                "{party} used the {what} of {}, although {} is tagged and its values govern.",
                Line(Some(line)),
                Line(tagged)
            );
            out.at(&TRANSPORT_USED, subject).warn(detail);
        }
        None => {}
    }
}
