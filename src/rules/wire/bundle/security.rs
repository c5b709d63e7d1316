//! BUNDLE: the group has one DTLS association, and uses the tagged section's credentials.

use super::transport::ONE_TRANSPORT;
use crate::base::{Flow, SectionIndex, Span, Stamp};
use crate::call::names;
use crate::media::{Handshake, Keys};
use crate::negotiation::Side;
use crate::rules::wire::WIRE;
use crate::rules::wire::filter::Filter;
use crate::rules::wire::period::Period;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::Line;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Key, Section, Semantics};
use crate::track::IceCheck;

pub static ONE_ASSOCIATION: Rule = Rule {
    name: "bundle-dtls-association",
    worst: Verdict::Warn,
    reference: "RFC 9143 §11",
    summary: "A BUNDLE group runs one DTLS handshake",
    requirement: "The members share one DTLS association. Two answered handshakes with different \
                  client randoms, on different 5-tuples of the group after one exchange, warn. \
                  Retransmissions, one handshake tried on several ICE pairs, and a new association \
                  after a new exchange are let through.",
    smallest_fault: "One more handshake.",
    example: "The answerer bundles audio and video, and starts a handshake for each.",
    fix: "Close the transports of the other members once the answer has bundled them.",
    checks: &[Check::GroupMedia(Semantics::Bundle, check_associations)],
    hidden_by: &[&ONE_TRANSPORT],
    ..WIRE
};

pub static USE_SRTP: Rule = Rule {
    name: "bundle-dtls-srtp",
    reference: "RFC 9143 §11",
    summary: "The DTLS client of a group with SRTP members offers the use_srtp extension",
    requirement: "If a group has a DTLS-SRTP member, the ClientHello on its transport must have \
                  use_srtp, whichever section is tagged. A group with only data channels is not \
                  judged, nor is a hello that was not captured whole.",
    smallest_fault: "One ClientHello.",
    example: "A data channel is tagged, and the handshake is made as if it were alone, so no SRTP \
              keys result.",
    fix: "Offer use_srtp in every handshake of a BUNDLE transport.",
    checks: &[Check::GroupMedia(Semantics::Bundle, check_hellos)],
    hidden_by: &[&ONE_TRANSPORT],
    ..WIRE
};

pub static TRANSPORT_USED: Rule = Rule {
    name: "mux-transport-used",
    worst: Verdict::Warn,
    reference: "RFC 8859 §4.5",
    summary: "The ICE username, DTLS role and SRTP key in use are those of the tagged section",
    requirement: "Attributes of the TRANSPORT category may differ between members, and those of the \
                  tagged section govern. It warns if either half of the ICE username, the choice of \
                  DTLS client or the key that authenticates the SRTCP matches only another \
                  member's. ICE checks count on the media's 5-tuple, or anywhere if none after the \
                  answer has the right username. Certificates are not compared.",
    smallest_fault: "One check, handshake or SRTCP packet.",
    example: "Audio is tagged, and the SRTCP of the video member is protected with the a=crypto key \
              of the video section.",
    fix: "Take all transport parameters from the tagged section.",
    checks: &[Check::GroupMedia(Semantics::Bundle, check_parameters)],
    hidden_by: &[&ONE_TRANSPORT],
    ..WIRE
};

/// A group under one exchange.
#[derive(Clone, Copy)]
struct Bundle<'a> {
    period: &'a Period<'a>,
    members: &'a [SectionIndex],
}

/// A transport parameter in use, and the side whose SDP it should come from.
struct Parameter {
    what: &'static str,
    user: Side,
    owner: Side,
    stamp: Stamp,
}

fn bundles<'a>(out: &Recorder<'a, '_>) -> impl Iterator<Item = Bundle<'a>> + use<'a> {
    out.periods()
        .map(|(period, members)| Bundle { period, members })
}

impl<'a> Bundle<'a> {
    fn lines(self, side: Side) -> impl Iterator<Item = Section<'a>> + Clone {
        self.period.lines(side, self.members)
    }

    /// A handshake or a check can reach the capture before the answer that started it.
    fn since_offer(self) -> Span {
        Span::new(self.period.exchange().start.time, self.period.span.end)
    }

    /// The side that is the source of a 5-tuple that carries the group's media, or that its SDP names.
    fn source_of(self, flow: Flow) -> Option<Side> {
        let sends_on = |side, flow| {
            self.period
                .sent_on(side, self.members)
                .any(|own| own.flow() == flow)
        };
        let has_media =
            |side: &Side| sends_on(*side, flow) || sends_on(side.other(), flow.reversed());
        let is_named = |side: &Side| {
            self.lines(*side).any(|line| names(line, flow.source))
                && self
                    .lines(side.other())
                    .any(|line| names(line, flow.destination))
        };
        let mut sides = Side::BOTH.into_iter();
        sides
            .clone()
            .find(has_media)
            .or_else(|| sides.find(is_named))
    }

    /// The handshakes on the group's 5-tuples, each with its client.
    fn handshakes(self) -> impl Iterator<Item = (&'a Handshake, Side)> + Clone {
        let all = self.period.terms.call.handshakes.iter();
        all.filter(move |handshake| self.since_offer().contains(handshake.stamp.time))
            .filter_map(move |handshake| Some((handshake, self.source_of(handshake.flow)?)))
    }

    /// The ICE checks of a side that show which username it settled on.
    fn telling_checks(self, side: Side) -> Vec<&'a IceCheck> {
        let period = self.period;
        let all = period.terms.call.ice_checks.iter();
        let own = all.filter(|check| {
            self.since_offer().contains(check.stamp.time)
                && self.lines(side).any(|line| has_ufrag(line, &check.sender))
        });
        let carries_media = |check: &&IceCheck| {
            let mut streams = period.sent_on(side, self.members);
            streams.any(|media| {
                media.flow() == check.flow && !period.lasting(&media.sending).is_zero()
            })
        };
        let is_right = |check: &IceCheck| {
            let is_tagged = |side, ufrag| {
                self.lines(side)
                    .next()
                    .is_some_and(|line| has_ufrag(line, ufrag))
            };
            is_tagged(side, &check.sender) && is_tagged(side.other(), &check.receiver)
        };
        let on_media_path: Vec<_> = own.clone().filter(carries_media).collect();
        if !on_media_path.is_empty() || own.clone().any(is_right) {
            return on_media_path;
        }
        own.filter(|check| check.stamp.time >= period.span.start)
            .collect()
    }
}

fn has_ufrag(line: Section<'_>, ufrag: &str) -> bool {
    line.first_effective(Key::IceUfrag)
        .is_some_and(|own| own.value == ufrag)
}

fn check_associations(out: &mut Recorder<'_, '_>) {
    for bundle in bundles(out) {
        let answered = bundle
            .handshakes()
            .filter(|(handshake, _)| handshake.is_answered);
        for (position, (handshake, client)) in answered.clone().enumerate() {
            let subject = out.subject_of_side(bundle.period, client, handshake.stamp);
            let party = subject.party();
            let flow = handshake.flow;
            let mut earlier = answered.clone().take(position).map(|(other, _)| other);
            match earlier.find(|other| other.random != handshake.random && other.flow != flow) {
                Some(other) => {
                    let frames = Filter::Frames(other.stamp.frame, handshake.stamp.frame);
                    out.at(&ONE_ASSOCIATION, subject.shown_by(frames))
                        .warn(format_args!(
                            "{party} ran a DTLS handshake on {flow}, beside the one on {}.",
                            other.flow
                        ));
                }
                None => out.at(&ONE_ASSOCIATION, subject).pass(format_args!(
                    "{party} ran one DTLS handshake for the group, on {flow}."
                )),
            }
        }
    }
}

fn check_hellos(out: &mut Recorder<'_, '_>) {
    for bundle in bundles(out) {
        let has_dtls_srtp = || {
            bundle
                .lines(Side::Caller)
                .any(|line| line.is_rtp() && line.protocol().contains("TLS"))
        };
        for (handshake, client) in bundle.handshakes() {
            let subject = out.subject_of_side(bundle.period, client, handshake.stamp);
            let party = subject.party();
            match handshake.offers_srtp {
                Some(true) if has_dtls_srtp() => out
                    .at(&USE_SRTP, subject)
                    .pass(format_args!("The ClientHello of {party} has the use_srtp extension.")),
                Some(false) if has_dtls_srtp() => out.at(&USE_SRTP, subject).fail(format_args!(
                    "The ClientHello of {party} lacks the use_srtp extension, although the group has \
                     DTLS-SRTP members."
                )),
                _ => {}
            }
        }
    }
}

fn check_parameters(out: &mut Recorder<'_, '_>) {
    let call = out.session_media.call;
    for bundle in bundles(out) {
        let own = |what, side, stamp| Parameter {
            what,
            user: side,
            owner: side,
            stamp,
        };
        let answerer = bundle.period.exchange().offerer.other();
        for (handshake, client) in bundle.handshakes().filter(|(own, _)| own.is_answered) {
            let role = if client == answerer {
                "active"
            } else {
                "passive"
            };
            compare(
                out,
                bundle,
                own("DTLS role", answerer, handshake.stamp),
                |line| {
                    line.first_effective(Key::Setup)
                        .is_some_and(|own| own.value.eq_ignore_ascii_case(role))
                },
            );
        }
        for side in Side::BOTH {
            for check in bundle.telling_checks(side) {
                let username = own("ICE username", side, check.stamp);
                let peers = Parameter {
                    what: "peer's ICE username",
                    owner: side.other(),
                    ..username
                };
                compare(out, bundle, username, |line| has_ufrag(line, &check.sender));
                compare(out, bundle, peers, |line| has_ufrag(line, &check.receiver));
            }
            let streams = bundle.period.sent_on(side, bundle.members);
            let rtcp = streams.flat_map(|media| call.rtcp_of(media.stream));
            for rtcp in
                rtcp.filter(|rtcp| rtcp.key.is_some() && bundle.period.span.contains(rtcp.last))
            {
                compare(out, bundle, own("SRTCP key", side, rtcp.first), |line| {
                    line.lines(Key::Crypto)
                        .any(|crypto| Some(Keys::fingerprint(crypto.value)) == rtcp.key)
                });
            }
        }
    }
}

/// Finds the section that a parameter in use comes from.
fn compare<'a>(
    out: &mut Recorder<'a, '_>,
    bundle: Bundle<'a>,
    Parameter {
        what,
        user,
        owner,
        stamp,
    }: Parameter,
    has_value: impl Fn(Section<'_>) -> bool,
) {
    let Some(line) = bundle.lines(owner).find(|line| has_value(*line)) else {
        return;
    };
    let tagged = Line(bundle.lines(owner).next());
    let subject = out.subject_of_side(bundle.period, user, stamp);
    let party = subject.party();
    if line.index == bundle.members[0] {
        out.at(&TRANSPORT_USED, subject).pass(format_args!(
            "{party} used the {what} of the tagged section, {tagged}."
        ));
    } else {
        out.at(&TRANSPORT_USED, subject).warn(format_args!(
            "{party} used the {what} of {}, although {tagged} is tagged and its values govern.",
            Line(Some(line))
        ));
    }
}
