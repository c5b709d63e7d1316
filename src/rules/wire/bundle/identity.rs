//! BUNDLE: a receiver can tell which member each stream belongs to.

use std::time::Duration;

use smallvec::SmallVec;

use crate::base::{PayloadType, SectionIndex, Span, Ssrc};
use crate::rules::text::Count;
use crate::rules::wire::WIRE;
use crate::rules::wire::amount::Amount;
use crate::rules::wire::limits::PAYLOAD_TYPES_COMPARED;
use crate::rules::wire::period::{Period, StreamInPeriod, sending_times};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::{Line, NamedSsrc};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::Semantics;

pub static STREAM_IDENTIFIED: Rule = Rule {
    name: "bundle-stream-identified",
    worst: Verdict::Warn,
    reference: "RFC 9143 §9.2",
    summary: "Each bundled RTP stream can be tied to one member",
    requirement: "A receiver finds a stream's member by its MID, its signalled SSRC, or a payload \
                  type that only one member lists, and discards a stream that has none of them. \
                  Such a stream warns. It is inconclusive if its header extensions are encrypted or \
                  cut off, or the capture began after the call.",
    smallest_fault: "10 packets.",
    example: "Two video members list the same payload type, and the sender gives neither a MID nor \
              a=ssrc lines.",
    fix: "Send the MID header extension.",
    checks: &[Check::GroupMedia(Semantics::Bundle, |out| {
        each_stream(out, check_identified)
    })],
    ..WIRE
};

pub static SSRC_ONE_MEMBER: Rule = Rule {
    name: "bundle-ssrc-one-member",
    reference: "RFC 9143 §9.1",
    summary: "One SSRC does not carry the payload types of different members",
    requirement: "Under one exchange, some one member must list all the payload types that an SSRC \
                  sends. Changes of codec, DTMF and comfort noise within a member are let through, \
                  and so is an SSRC that is used again after 25 s of silence, when an RTCP BYE may \
                  have freed it.",
    smallest_fault: "10 packets of each payload type.",
    example: "Audio with payload type 111 and video with payload type 96 are both sent as SSRC 1.",
    fix: "Give each member SSRCs of its own.",
    checks: &[Check::GroupMedia(Semantics::Bundle, |out| {
        each_stream(out, check_payload_types)
    })],
    ..WIRE
};

/// Fewer are a bandwidth probe or a keep-alive.
pub const LEAST_PACKETS: u64 = 10;
/// Five RTCP intervals.
const REUSE_DELAY: Duration = Duration::from_secs(25);
/// Browsers send bandwidth probes under this SSRC.
const PROBE_SSRC: Ssrc = Ssrc(0);

type StreamCheck =
    for<'a> fn(&mut Recorder<'a, '_>, &'a Period<'a>, &[SectionIndex], &'a StreamInPeriod<'a>);

/// Calls `check` for each stream of a member, and each stream of no member on the group's transport.
pub fn each_stream(out: &mut Recorder<'_, '_>, check: StreamCheck) {
    for (period, members) in out.periods() {
        let is_on_transport = |media: &StreamInPeriod<'_>| {
            let mut known = period.streams.iter().filter(|known| known.is_in(members));
            let mut lines = period.terms.sdp[0].sections();
            known.any(|known| {
                known.flow() == media.flow() || known.flow() == media.flow().reversed()
            }) || lines
                .all(|line| members.contains(&line.index) || !period.terms.is_live(line.index))
        };
        for media in &period.streams {
            if media.is_in(members) || (media.member.is_none() && is_on_transport(media)) {
                check(out, period, members, media);
            }
        }
    }
}

/// Whether the capture holds the stream's first packets, with their extensions readable.
pub fn is_seen_from_start(out: &Recorder<'_, '_>, media: &StreamInPeriod<'_>) -> bool {
    const JUST_BEFORE: Duration = Duration::from_secs(1);
    let stream = &media.stream.rtp;
    let first_exchange = out.session_media.session.dialog.exchanges.first();
    let start = Span::new(stream.first.time - JUST_BEFORE, stream.first.time);
    first_exchange.is_some_and(|first| !first.follows_gap)
        && !out.session_media.call.may_lack_start_of(stream)
        && !stream.hides_extension
        && !out.session_media.call.capture_drops.touches(start)
}

fn check_identified<'a>(
    out: &mut Recorder<'a, '_>,
    period: &'a Period<'a>,
    _: &[SectionIndex],
    media: &'a StreamInPeriod<'a>,
) {
    let subject = out.subject(period, media);
    let party = subject.party();
    if media.member.is_some() {
        return out.at(&STREAM_IDENTIFIED, subject).pass(format_args!(
            "Each stream of {party} could be tied to one member."
        ));
    }
    let ssrc = media.stream.rtp.ssrc;
    let amount = Amount::of(period, media, media.slices());
    let Some(amount) = amount.filter(|own| own.packets >= LEAST_PACKETS && ssrc != PROBE_SSRC)
    else {
        return;
    };
    let (verdict, meaning) = if is_seen_from_start(out, media) {
        (Verdict::Warn, "A receiver discards it.")
    } else {
        (
            Verdict::Inconclusive,
            "Its MID may be encrypted, or lie outside the capture.",
        )
    };
    out.at(&STREAM_IDENTIFIED, subject.at(amount.first)).record(
        verdict,
        format_args!(
            "{party} sent {} as {}, which no MID, a=ssrc line or payload type ties to one member. \
             {meaning}",
            Count(amount.packets, "packet"),
            NamedSsrc(ssrc)
        ),
    );
}

fn check_payload_types<'a>(
    out: &mut Recorder<'a, '_>,
    period: &'a Period<'a>,
    members: &[SectionIndex],
    media: &'a StreamInPeriod<'a>,
) {
    let subject = out.subject(period, media);
    let party = subject.party();
    let lines = period.lines(media.sender.other(), members);
    if let Some([(a, first), (b, second)]) = types_of_two_members(period, members, media) {
        let [a_line, b_line] =
            [a, b].map(|number| Line(lines.clone().find(|line| line.lists(number))));
        out.at(&SSRC_ONE_MEMBER, subject.at(first.first.max(second.first))).fail(format_args!(
            "{party} sent payload type {a} of {a_line} and payload type {b} of {b_line} as one {}.",
            NamedSsrc(media.stream.rtp.ssrc)
        ));
    } else if media.member.is_some() {
        out.at(&SSRC_ONE_MEMBER, subject).pass(format_args!(
            "Each SSRC of {party} kept to the payload types of one member."
        ));
    }
}

/// Two payload types of the stream that no member lists together, and that were sent close in time.
fn types_of_two_members(
    period: &Period<'_>,
    members: &[SectionIndex],
    media: &StreamInPeriod<'_>,
) -> Option<[(PayloadType, Amount); 2]> {
    media.payload_types().nth(1)?;
    let lines = || period.lines(media.sender.other(), members);
    let listed = media
        .payload_types()
        .filter(|number| lines().any(|line| line.lists(*number)));
    let amounts = listed
        .filter_map(|number| Some((number, Amount::of(period, media, media.slices_of(number))?)));
    let steady = amounts.filter(|(_, amount)| amount.packets >= LEAST_PACKETS);
    let used: SmallVec<[_; 4]> = steady.take(PAYLOAD_TYPES_COMPARED.max).collect();
    let times = |number| sending_times(media.slices_of(number)).during(&period.settled);
    let mut pairs = used
        .iter()
        .enumerate()
        .flat_map(|(at, a)| used[at + 1..].iter().map(move |b| [a, b]));
    let pair = pairs.find(|[(a, _), (b, _)]| {
        !lines().any(|line| line.lists(*a) && line.lists(*b))
            && !times(*a).widened(REUSE_DELAY).during(&times(*b)).is_empty()
    });
    pair.map(|pair| pair.map(Clone::clone))
}
