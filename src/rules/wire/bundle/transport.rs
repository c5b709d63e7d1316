//! BUNDLE: all that one side sends of a group shares one 5-tuple.

use std::time::Duration;

use smallvec::SmallVec;

use crate::base::{Flow, SectionIndex, Spans};
use crate::negotiation::Side;
use crate::rules::wire::SUSTAINED;
use crate::rules::wire::WIRE;
use crate::rules::wire::recorder::{NO_MEDIA, Recorder};
use crate::rules::wire::session_media::{Period, StreamInPeriod};
use crate::rules::wire::words::{Filter, Line, List, Seconds};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Section, Semantics};

pub static ONE_TRANSPORT: Rule = Rule {
    name: "bundle-one-transport",
    reference: "RFC 9143 §2, §7.4",
    summary: "All members of a BUNDLE group are sent on one 5-tuple",
    requirement: "Streams are tied to members by the MID header extension, then by signalled SSRC, then by payload \
        type. A sender fails when one member stays on one 5-tuple for 3 s while another stays on a different one, \
        whether or not the SDP names it, or when it keeps sending to an offered address that the answer did not tag. \
        Members that move together, as in an ICE restart, a change of candidate pair or a NAT rebinding, do not fail, \
        nor does media seen on both sides of a NAT or a TURN relay.",
    example: "The answer has a=group:BUNDLE 0 1, and then audio goes to port 5000 and video to port 5002.",
    fix: "Send every member on the transport of the tagged section, or leave the group out of the answer.",
    checks: &[Check::GroupMedia(Semantics::Bundle, check)],
    is_headline: true,
    headline: Some(&Semantics::Bundle),
    ..WIRE
};

/// Members need not move to a new 5-tuple in the same instant.
const MOVING: Duration = Duration::from_secs(1);
/// Each member is compared with this many others, which keeps the cost linear.
const ANCHORS: usize = 4;

fn check(out: &mut Recorder<'_, '_>) {
    let mut was_judged = false;
    for sender in Side::BOTH {
        let (mut lone, mut has_verdict) = (None, false);
        for (period, members) in out.periods() {
            match check_sender(out, period, members, sender) {
                Seen::Nothing => {}
                Seen::TooLittle(media) => lone = lone.or(Some((period, media))),
                Seen::Judged => has_verdict = true,
            }
        }
        if let Some((period, media)) = lone.filter(|_| !has_verdict) {
            let subject = out.subject(period, media);
            let detail = format_args!(
                "{} sent {} on {}, and no other member on that 5-tuple. Send every member for at least 5 s, and capture with no filter on ports.",
                subject.party(),
                Line(media.line),
                media.flow()
            );
            out.at(&ONE_TRANSPORT, subject).inconclusive(detail);
        }
        was_judged |= has_verdict || lone.is_some();
    }
    out.close_headline(&ONE_TRANSPORT, was_judged, why_unjudged(out));
}

fn why_unjudged(out: &Recorder<'_, '_>) -> &'static str {
    let mut lines = (out.periods())
        .flat_map(|(period, members)| {
            members
                .iter()
                .filter_map(|index| period.terms.section(Side::Caller, *index))
        })
        .peekable();
    if lines.peek().is_some() && !lines.any(Section::is_rtp) {
        "No member of the group carries RTP, and only RTP is checked on the wire."
    } else if out
        .periods()
        .any(|(period, _)| period.media.iter().any(|media| media.member.is_none()))
    {
        "RTP was captured, but no MID extension, SSRC or payload type ties it to a member. Capture from the start of the call."
    } else {
        NO_MEDIA
    }
}

enum Seen<'a> {
    Nothing,
    TooLittle(&'a StreamInPeriod<'a>),
    Judged,
}

fn check_sender<'a>(
    out: &mut Recorder<'a, '_>,
    period: &'a Period<'a>,
    members: &'a [SectionIndex],
    sender: Side,
) -> Seen<'a> {
    let mut streams: SmallVec<[&StreamInPeriod<'_>; 4]> = period.sent_on(sender, members).collect();
    streams.sort_by_key(|media| media.section());
    let Some(first) = streams.first().copied() else {
        return Seen::Nothing;
    };
    let sending: SmallVec<[&[&StreamInPeriod<'_>]; 4]> = streams
        .chunk_by(|a, b| a.section() == b.section())
        .collect();
    if streams.iter().any(|media| media.flow() != first.flow()) {
        let pairs = sending
            .iter()
            .enumerate()
            .take(ANCHORS)
            .flat_map(|(position, a)| sending[position + 1..].iter().map(move |b| (*a, *b)));
        if pairs
            .filter_map(|(a, b)| check_pair(out, period, a, b))
            .max()
            .is_some()
        {
            return Seen::Judged;
        }
    }
    if check_tagged_address(out, period, members, &streams) {
        return Seen::Judged;
    }
    let is_elsewhere = |media: &&StreamInPeriod<'_>| {
        media.sender == sender
            && media.member.is_none()
            && streams.iter().all(|known| known.flow() != media.flow())
    };
    if let Some(unknown) = period
        .media
        .iter()
        .filter(is_elsewhere)
        .find(|media| period.lasting(&media.activity()) >= SUSTAINED)
    {
        let subject = out.subject(period, unknown);
        let detail = format_args!(
            "{} also sent RTP on {}, which cannot be tied to an m-line. Capture from the start of the call.",
            subject.party(),
            unknown.flow()
        );
        out.at(&ONE_TRANSPORT, subject).inconclusive(detail);
        return Seen::Judged;
    }

    let is_shared = |flow: &Flow| {
        sending
            .iter()
            .all(|member| member.iter().any(|media| media.flow() == *flow))
    };
    let busiest = streams
        .iter()
        .filter(|media| is_shared(&media.flow()))
        .max_by_key(|media| media.stream.rtp.packets);
    let is_only_member = || {
        let is_due = |index: &&SectionIndex| {
            period.may_send(sender, **index)
                && period
                    .terms
                    .section(sender, **index)
                    .is_some_and(|line| line.is_rtp())
        };
        members
            .iter()
            .filter(is_due)
            .all(|index| Some(*index) == first.section())
    };
    let overlaps_in_turn = || {
        sending.windows(2).all(|pair| {
            pair[0]
                .iter()
                .any(|a| pair[1].iter().any(|b| a.flow() == b.flow()))
        })
    };
    let is_shown = if sending.len() > 1 {
        busiest.is_some() || overlaps_in_turn()
    } else {
        is_only_member()
    };
    if !is_shown {
        return Seen::TooLittle(first);
    }
    let (subject, flow) = (
        out.subject(period, first),
        busiest.map_or(first.flow(), |media| media.flow()),
    );
    let lines = List(sending.iter().map(|member| Line(member[0].line)));
    out.at(&ONE_TRANSPORT, subject).pass(format_args!(
        "{} sent {lines} on one 5-tuple, {flow}.",
        subject.party()
    ));
    Seen::Judged
}

/// Reports the times in which two members were both sent, and shared no 5-tuple.
fn check_pair<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    a: &[&StreamInPeriod<'a>],
    b: &[&StreamInPeriod<'a>],
) -> Option<Verdict> {
    let activity = |member: &[&StreamInPeriod<'_>], flow: Option<Flow>| {
        let mut times = Spans::default();
        member
            .iter()
            .filter(|media| flow.is_none_or(|flow| media.flow() == flow))
            .for_each(|media| times.add(&media.activity()));
        times
    };
    let mut together = Spans::default();
    for flow in a.iter().map(|media| Some(media.flow())) {
        together.add(
            &activity(a, flow)
                .widened(MOVING)
                .during(&activity(b, flow).widened(MOVING)),
        );
    }
    let apart = activity(a, None)
        .during(&activity(b, None))
        .during(&period.settled)
        .without(&together);
    let uncertainty = a
        .iter()
        .chain(b)
        .map(|media| media.uncertainty())
        .max()
        .unwrap_or_default();
    let lasting = if together.is_empty() {
        apart.total()
    } else {
        apart.longest().saturating_sub(uncertainty)
    };
    let (verdict, meaning) = match lasting {
        lasting if lasting >= SUSTAINED => (
            Verdict::Fail,
            "The answer bundled them, so both belong on one 5-tuple.",
        ),
        lasting if lasting >= SUSTAINED / 2 => (
            Verdict::Inconclusive,
            "That is too short to tell a split from a move. Capture a longer call.",
        ),
        _ => return None,
    };
    let [a, b] = [a, b].map(|member| {
        member
            .iter()
            .copied()
            .max_by_key(|media| media.activity().during(&apart).total())
    });
    let (a, b) = a.zip(b)?;
    let start = out
        .subject(period, a)
        .stamp
        .max(out.subject(period, b).stamp);
    let subject = out
        .subject(period, a)
        .at(start)
        .shown_by(Filter::Streams(&a.stream.rtp, &b.stream.rtp));
    let detail = format_args!(
        "{} sent {} on {} and {} on {}, side by side for {}. {meaning}",
        subject.party(),
        Line(a.line),
        a.flow(),
        Line(b.line),
        b.flow(),
        Seconds(apart.total())
    );
    out.at(&ONE_TRANSPORT, subject).record(verdict, detail);
    Some(verdict)
}

/// Returns whether the answerer kept to an offered address that its own answer did not tag.
fn check_tagged_address<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    members: &[SectionIndex],
    streams: &[&StreamInPeriod<'a>],
) -> bool {
    let offerer = out.session_media.session.dialog.exchanges[period.terms.exchange].offerer;
    let offered = |index: &SectionIndex| {
        period
            .terms
            .section(offerer, *index)
            .and_then(|line| line.endpoint())
    };
    let Some(tagged) = members.first().and_then(offered) else {
        return false;
    };
    if streams
        .iter()
        .any(|media| media.sender == offerer || media.flow().destination == tagged)
        || period.uses_ice()
    {
        return false;
    }
    let is_untagged = |media: &StreamInPeriod<'_>| {
        members
            .iter()
            .filter_map(offered)
            .any(|address| address == media.flow().destination)
    };
    // An offerer that sends from that address has moved the transport itself.
    let is_latched = |media: &StreamInPeriod<'_>| {
        period
            .media
            .iter()
            .any(|back| back.flow() == media.flow().reversed())
    };
    let Some(media) = streams.iter().find(|media| {
        is_untagged(media) && !is_latched(media) && period.lasting(&media.activity()) >= SUSTAINED
    }) else {
        return false;
    };
    let subject = out.subject(period, media);
    let detail = format_args!(
        "{} sent {} to {} for {}. Its answer tagged {}, so all members belong at {tagged}.",
        subject.party(),
        Line(media.line),
        media.flow().destination,
        Seconds(media.activity().total()),
        Line(period.terms.section(offerer, members[0]))
    );
    out.at(&ONE_TRANSPORT, subject)
        .citing("RFC 9143 §7.3.1")
        .fail(detail);
    true
}
