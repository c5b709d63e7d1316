//! FID: no member gets media that it should not, and one codec is in use at a time.

pub mod copies;
mod flow;

use std::time::Duration;

use crate::base::Spans;
use crate::negotiation::Side;
use crate::rules::limits::FID_COMPARED;
use crate::rules::text::{Count, lazy};
use crate::rules::wire::SUSTAINED;
use crate::rules::wire::WIRE;
use crate::rules::wire::recorder::{NO_MEDIA, Recorder};
use crate::rules::wire::words::{Filter, Line, List, Seconds};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Codec, CodecKind};
use flow::{Delivery, FidFlow};

pub static RIGHT_DESTINATION: Rule = Rule {
    name: "fid-right-destination",
    reference: "RFC 5888 §8.4",
    summary: "A FID member gets only the codecs that it lists, and only if its direction allows",
    requirement: "Each packet's payload type is read through the receiver's m-line for the address that it goes to. A \
        member that does not list it, or that is not to receive, gets nothing. It fails after 3 s, or 10 DTMF packets; \
        less than that warns, as does media for an address that no member has. Packets in flight after an exchange, \
        keep-alives and comfort noise are let through.",
    example: "Mid 1 lists PCMU and mid 2 lists PCMA. The sender switches to PCMA and keeps sending to the port of mid 1.",
    fix: "Choose the destinations again whenever the codec or the direction changes.",
    checks: &[Check::With(&copies::COPY_DELIVERED)],
    ..WIRE
};

pub static ONE_CODEC: Rule = Rule {
    name: "fid-one-codec",
    reference: "RFC 5888 §8.5.1",
    summary: "A FID flow is sent in one codec at a time",
    requirement: "FID members are one flow, so they must not carry different encodings of it side by side. Two voice or \
        two video codecs on different members for 5 s fail. DTMF events while the voice goes on only warn, because the \
        capture does not show whether the tone is in the audio too. A switch-over, comfort noise, retransmissions, \
        redundancy and FEC are let through.",
    example: "PCMU goes to mid 1 while PCMA goes to mid 2, for the whole call.",
    fix: "Send one codec to the members that list it, and nothing to the rest; or do not group the lines with FID.",
    checks: &[Check::With(&copies::COPY_DELIVERED)],
    ..WIRE
};

const PARALLEL: Duration = Duration::from_secs(5);
/// Keep-alives come singly, and seconds apart.
const LEAST_MEDIA_PACKETS: u64 = 20;
const LEAST_EVENT_PACKETS: u64 = 10;

fn check(out: &mut Recorder<'_, '_>) {
    let (mut was_judged, mut nothing_seen) = (false, NO_MEDIA);
    for (period, members) in out.periods() {
        for sender in Side::BOTH {
            let flow = FidFlow::new(period, members, sender);
            if flow.is_multicast() {
                nothing_seen = "The group has a multicast member, for which RFC 5888 does not say who owes a copy.";
                continue;
            }
            if let Some(first) = flow
                .deliveries
                .first()
                .filter(|_| members.len().max(flow.deliveries.len()) > FID_COMPARED.max)
            {
                let detail = format_args!(
                    "The group is over the limit of {FID_COMPARED}, so its media was not judged."
                );
                out.at(&copies::COPY_DELIVERED, out.subject(period, first.media))
                    .inconclusive(detail);
                was_judged = true;
                continue;
            }
            let misdirected = check_destinations(out, &flow);
            was_judged |= !misdirected.is_empty();
            was_judged |= copies::check(out, &flow, &misdirected);
            check_codecs(out, &flow);
            if flow.deliveries.is_empty() && !flow.unmatched.is_empty() {
                nothing_seen = "The media goes to addresses that no member names, as it does across a NAT. Capture where the SDP's addresses are in use.";
            }
        }
    }
    out.close_headline(&copies::COPY_DELIVERED, was_judged, nothing_seen);
}

/// Returns the codecs that failed, whose missing copies then have the same cause.
fn check_destinations<'a>(
    out: &mut Recorder<'a, '_>,
    flow: &FidFlow<'a>,
) -> Vec<Option<Codec<'a>>> {
    let (period, mut misdirected) = (flow.period, Vec::new());
    for delivery in flow.deliveries.iter().filter(|delivery| delivery.is_exact) {
        let subject = out.subject(period, delivery.media);
        let (party, line) = (subject.party(), delivery.line);
        let is_open = period.may_send(flow.sender, line.index);
        if is_open && line.lists(delivery.payload_type) {
            out.at(&RIGHT_DESTINATION, subject).pass(format_args!(
                "{party} sent each member only codecs that it lists."
            ));
            continue;
        }
        let meaning = flow.meaning(delivery);
        let (packets, lasting) = (
            delivery
                .media
                .packets_in(delivery.payload_type, &period.settled),
            period.lasting(&delivery.times),
        );
        let verdict = match meaning.map(|codec| codec.kind()) {
            Some(CodecKind::ComfortNoise) => continue,
            _ if delivery.runs().all(|run| run.packets < 3) || packets < 3 => continue,
            Some(CodecKind::Dtmf) if packets >= LEAST_EVENT_PACKETS => Verdict::Fail,
            _ if lasting.saturating_sub(delivery.media.uncertainty()) >= SUSTAINED
                && packets >= LEAST_MEDIA_PACKETS
                && packets > 2 * lasting.as_secs() =>
            {
                Verdict::Fail
            }
            _ => Verdict::Warn,
        };
        let detail = lazy(|f| {
            let total = Count(
                delivery
                    .media
                    .packets_in(delivery.payload_type, &delivery.times),
                "packet",
            );
            write!(
                f,
                "{party} sent {total} of payload type {}",
                delivery.payload_type
            )?;
            meaning.map_or(Ok(()), |codec| write!(f, " ({})", codec.name))?;
            write!(
                f,
                " for {} to {}, the address of {}, ",
                Seconds(delivery.times.total()),
                delivery.media.flow().destination,
                Line(Some(line))
            )?;
            if !is_open {
                let own = period
                    .terms
                    .section(flow.sender, line.index)
                    .map_or("", |own| own.direction().name());
                return write!(
                    f,
                    "which is {} for the receiver and {own} for the sender.",
                    line.direction().name()
                );
            }
            write!(
                f,
                "which lists only {}.",
                List(line.codecs().map(|(number, codec)| lazy(move |f| write!(
                    f,
                    "{} as {number}",
                    codec.name
                ))))
            )
        });
        out.at(
            &RIGHT_DESTINATION,
            subject.at(delivery
                .runs()
                .next()
                .map_or(subject.stamp, |run| run.first())),
        )
        .record(verdict, detail);
        misdirected.extend(
            (verdict == Verdict::Fail && subject.doubt.is_none())
                .then_some(meaning.filter(|_| is_open)),
        );
    }
    for media in flow
        .unmatched
        .iter()
        .filter(|media| period.lasting(&media.activity()) >= SUSTAINED)
    {
        let (subject, destination) = (out.subject(period, media), media.flow().destination);
        if flow
            .lines()
            .any(|line| line.host() == Some(destination.host))
        {
            let detail = format_args!(
                "{} sent RTP for {} to {destination}, which no m-line names.",
                subject.party(),
                Seconds(media.activity().total())
            );
            out.at(&RIGHT_DESTINATION, subject).warn(detail);
        }
    }
    misdirected
}

fn check_codecs<'a>(out: &mut Recorder<'a, '_>, flow: &FidFlow<'a>) {
    let of_kind = |kind| {
        flow.deliveries
            .iter()
            .filter(move |delivery| delivery.kind() == Some(kind))
    };
    let is_beside = |a: &Delivery<'_>, b: &Delivery<'_>| {
        a.line.index != b.line.index && a.line.media() == b.line.media()
    };
    for (position, voice) in of_kind(CodecKind::Media).enumerate() {
        let subject = out.subject(flow.period, voice.media);
        let party = subject.party();
        let mut is_alone = true;
        for other in of_kind(CodecKind::Media)
            .skip(position + 1)
            .chain(of_kind(CodecKind::Dtmf))
            .filter(|other| is_beside(voice, other))
        {
            let (Some(ours), Some(theirs)) = (voice.codec, other.codec) else {
                continue;
            };
            let both: Spans = voice.times.during(&other.times);
            let Some(verdict) = overlap_verdict(flow, voice, other, &both)
                .filter(|_| !ours.is_same_encoding(&theirs))
            else {
                continue;
            };
            let meaning = match other.kind() {
                Some(CodecKind::Dtmf) => {
                    "If the tones are in the audio too, the receiver hears each digit twice."
                }
                _ => "The members of a FID group are one flow, in one codec at a time.",
            };
            let (first, second) = (Line(Some(voice.line)), Line(Some(other.line)));
            let detail = format_args!(
                "{party} sent {} to {first} and {} to {second} side by side for {}. {meaning}",
                ours.name,
                theirs.name,
                Seconds(both.total())
            );
            let start = [voice, other]
                .iter()
                .filter_map(|delivery| delivery.runs().next())
                .map(|run| run.first())
                .max()
                .unwrap_or(subject.stamp);
            let filter = Filter::Streams(&voice.media.stream.rtp, &other.media.stream.rtp);
            out.at(&ONE_CODEC, subject.at(start).shown_by(filter))
                .record(verdict, detail);
            is_alone = false;
        }
        if is_alone {
            out.at(&ONE_CODEC, subject).pass(format_args!(
                "{party} sent the members one codec at a time."
            ));
        }
    }
}

/// Codecs that take turns have overlapping runs too, so the pauses of each are taken off.
fn overlap_verdict(
    flow: &FidFlow<'_>,
    voice: &Delivery<'_>,
    other: &Delivery<'_>,
    both: &Spans,
) -> Option<Verdict> {
    if other.kind() == Some(CodecKind::Dtmf) {
        let events = both.total().saturating_sub(other.total(|run| run.paused));
        let beside_voice = events.saturating_sub(voice.total(|run| run.paused));
        return (beside_voice > events / 2 && beside_voice >= Duration::from_millis(200))
            .then_some(Verdict::Warn);
    }
    let certain = |time: Duration| {
        time.saturating_sub(voice.total(|run| run.idle))
            .saturating_sub(other.total(|run| run.idle))
    };
    match (
        certain(flow.period.lasting(both)) >= PARALLEL,
        voice.is_exact && other.is_exact,
    ) {
        (true, true) => Some(Verdict::Fail),
        _ if certain(both.total()) >= SUSTAINED
            || flow.period.lasting(both) >= PARALLEL && certain(both.total()) > Duration::ZERO =>
        {
            Some(Verdict::Warn)
        }
        _ => None,
    }
}
