//! FID: one codec is in use at a time.

use std::time::Duration;

use super::copies::COPY_DELIVERED;
use super::flow::{Delivery, FidFlow};
use super::portions::{packet_time, usual_packet_time};
use crate::base::{Span, Spans, Stamp};
use crate::media::{Cell, Slice};
use crate::rules::wire::filter::Filter;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::{Line, Seconds};
use crate::rules::wire::{SUSTAINED, WIRE};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::CodecKind;

pub static ONE_CODEC: Rule = Rule {
    name: "fid-one-codec",
    reference: "RFC 5888 §8.5.1",
    summary: "A FID flow is sent in one codec at a time",
    requirement: "FID members are one flow, so they must not carry different encodings of it side \
                  by side. Two voice codecs are side by side when together they hold more sound \
                  than the time allows, so codecs may take turns however quickly. DTMF events \
                  while the voice goes on only warn, because the capture does not show whether the \
                  tone is in the audio too. A switch-over, comfort noise, retransmissions, \
                  redundancy and FEC are let through.",
    smallest_fault: "5 s in all, not counting the first and last 0.5 s of each piece. 3 s warn.",
    example: "PCMU goes to mid 1 while PCMA goes to mid 2, for the whole call.",
    fix: "Send one codec to the members that list it, and nothing to the rest; or do not group the \
          lines with FID.",
    checks: &[Check::With(&COPY_DELIVERED)],
    ..WIRE
};

const PARALLEL: Duration = Duration::from_secs(5);
/// The longest overlap of the old codec with the new that is a switch-over.
const SWITCH_OVER: Duration = Duration::from_millis(2200);
/// Less than two digits beside the voice may be chance.
const LEAST_EVENT_TIME: Duration = Duration::from_millis(200);

/// In a shorter digit, a pause of the voice cannot be told from jitter.
const LEAST_PACKETS_PER_DIGIT: u32 = 3;

/// Two codecs that went to different members side by side.
struct Overlap<'a, 'f> {
    flow: &'f FidFlow<'a>,
    voice: &'f Delivery<'a>,
    other: &'f Delivery<'a>,
    first: Stamp,
    time: Duration,
}

pub fn check<'a>(out: &mut Recorder<'a, '_>, flows: &[FidFlow<'a>]) {
    let mut overlaps = Vec::new();
    for flow in flows {
        let of_kind = |kind| {
            flow.deliveries
                .iter()
                .filter(move |own| own.kind() == Some(kind))
        };
        for (position, voice) in of_kind(CodecKind::Media).enumerate() {
            let subject = out.subject(flow.period, voice.media);
            out.at(&ONE_CODEC, subject).pass(format_args!(
                "{} sent the members one codec at a time.",
                subject.party()
            ));
            let later = of_kind(CodecKind::Media).skip(position + 1);
            let others = later.chain(of_kind(CodecKind::Dtmf));
            overlaps.extend(others.filter_map(|other| measure(flow, voice, other)));
        }
    }
    let members = |overlap: &Overlap<'_, '_>| {
        let mut pair = [overlap.voice, overlap.other]
            .map(|own| (own.line.index, own.kind() == Some(CodecKind::Dtmf)));
        pair.sort_unstable();
        pair
    };
    overlaps.sort_by_key(|overlap| (members(overlap), overlap.first));
    for same in overlaps.chunk_by(|a, b| members(a) == members(b)) {
        let time = same.iter().map(|overlap| overlap.time).sum();
        if let Some(verdict) = decide(&same[0], time) {
            let doubt = same.iter().find_map(|overlap| overlap.flow.period.doubt);
            describe(out, &same[0], time, verdict, doubt);
        }
    }
}

fn measure<'a, 'f>(
    flow: &'f FidFlow<'a>,
    voice: &'f Delivery<'a>,
    other: &'f Delivery<'a>,
) -> Option<Overlap<'a, 'f>> {
    if voice.line.index == other.line.index
        || voice.is_codec_guessed()
        || other.is_codec_guessed()
        || voice.line.media() != other.line.media()
        || voice.codec?.is_same_encoding(&other.codec?)
    {
        return None;
    }
    let times = if other.kind() == Some(CodecKind::Dtmf) {
        events_beside_voice(voice, other)
    } else if voice.line.media() == "audio" {
        without_switch_overs(&sound_side_by_side(voice, other), voice, other)
    } else {
        without_switch_overs(&voice.sending().during(&other.sending()), voice, other)
    };
    let times = times.during(&flow.period.settled);
    let start = times.extent()?.start;
    let first_within =
        |own: &Delivery<'_>| Some(own.slices().find(|slice| slice.last > start)?.first);
    let first = first_within(voice).max(first_within(other))?;
    Some(Overlap {
        flow,
        voice,
        other,
        first,
        time: times.total(),
    })
}

/// The parts of cells in which the two hold more sound than fits into the time that they take.
fn sound_side_by_side(a: &Delivery<'_>, b: &Delivery<'_>) -> Spans {
    /// Of the codec with less sound in the cell, this share must be too much.
    const EXCESS_SHARE: f64 = 0.5;
    /// The packets at the edges of a cell, and the jitter, allow this much.
    const EDGE_SECONDS: f64 = 0.05;
    let usual = [a, b].map(usual_packet_time);
    let sound = |own: &Delivery<'_>, slice: &Slice, usual: f64| {
        let seconds = packet_time(own, slice).min(usual);
        f64::from(slice.packets) * seconds / turns_per_step(own, slice, seconds)
    };
    let theirs: Vec<&Slice> = b.slices().collect();
    let in_cell = |ours: &Slice| {
        let position = theirs.partition_point(|slice| slice.cell() < ours.cell());
        let other = theirs
            .get(position)
            .filter(|slice| slice.cell() == ours.cell())?;
        let both = ours.span().overlap(other.span())?;
        let sounds = [sound(a, ours, usual[0]), sound(b, other, usual[1])];
        let activity = ours.activity().chain(other.activity()).collect::<Spans>();
        let longest_packet = usual[0].max(usual[1]);
        let taken = activity.bridged(Duration::from_secs_f64(longest_packet));
        let taken = taken.total().as_secs_f64() + taken.iter().count() as f64 * longest_packet;
        let excess = sounds[0] + sounds[1] - taken - EDGE_SECONDS;
        (excess >= EXCESS_SHARE * sounds[0].min(sounds[1])).then_some(both)
    };
    let spans: Spans = a.slices().filter_map(in_cell).collect();
    spans.bridged(Cell::LENGTH / 4)
}

/// 2 if the codecs take turns packet by packet, so that G.711 fills half of each step, or else 1.
fn turns_per_step(delivery: &Delivery<'_>, slice: &Slice, step_seconds: f64) -> f64 {
    const G711_BYTES_PER_SECOND: f64 = 8000.0;
    let whole = step_seconds * G711_BYTES_PER_SECOND * f64::from(slice.packets);
    let is_half = (2.0 * f64::from(slice.content.payload_bytes) - whole).abs() < 1.0;
    if delivery.is_readable() && slice.content.has_loudness() && is_half {
        2.0
    } else {
        1.0
    }
}

/// Leaves out each short overlap that only one codec leads into, and only the other goes on from.
fn without_switch_overs(overlaps: &Spans, a: &Delivery<'_>, b: &Delivery<'_>) -> Spans {
    let activity = [a, b].map(|own| own.slices().flat_map(Slice::activity).collect::<Spans>());
    let senders_in = |span: Span| [0, 1].map(|which| activity[which].touches(span));
    let is_switch_over = |overlap: &Span| {
        let margin = Cell::LENGTH / 2;
        let before = senders_in(Span::new(overlap.start - SUSTAINED, overlap.start - margin));
        let after = senders_in(Span::new(overlap.end + margin, overlap.end + SUSTAINED));
        overlap.length() <= SWITCH_OVER && before[0] != before[1] && after == before.map(|was| !was)
    };
    overlaps
        .iter()
        .filter(|overlap| !is_switch_over(overlap))
        .collect()
}

/// The events during which the voice did not pause, if that is most of them.
fn events_beside_voice(voice: &Delivery<'_>, events: &Delivery<'_>) -> Spans {
    let packet = Duration::from_secs_f64(usual_packet_time(voice));
    let digits = events.slices().flat_map(Slice::activity).collect::<Spans>();
    let digits = digits.bridged(Cell::LENGTH / 8);
    let slices: Vec<&Slice> = voice.slices().collect();
    // The voice is unbroken if the cells around the digit lack less sound than half of it.
    let is_beside_voice = |digit: &Span| {
        let around = Span::new(
            Cell::of(digit.start).span().start,
            Cell::of(digit.end).span().end,
        );
        let from = slices.partition_point(|slice| slice.last < around.start);
        let within = slices[from..]
            .iter()
            .take_while(|slice| slice.first.time <= around.end);
        let packets: u32 = within
            .map(|slice| slice.packets.saturating_add(slice.lost))
            .sum();
        around.length().saturating_sub(packet * (packets + 1)) < digit.length() / 2
    };
    let sounding = slices
        .iter()
        .flat_map(|slice| slice.activity())
        .collect::<Spans>();
    let sounding = sounding.bridged(packet + packet / 2);
    let is_telling =
        |digit: &Span| digit.length() > packet * LEAST_PACKETS_PER_DIGIT && sounding.covers(*digit);
    let beside: Spans = digits
        .iter()
        .filter(is_telling)
        .filter(is_beside_voice)
        .collect();
    if beside.total() > digits.total() / 2 {
        beside
    } else {
        Spans::default()
    }
}

fn decide(overlap: &Overlap<'_, '_>, time: Duration) -> Option<Verdict> {
    if overlap.other.kind() == Some(CodecKind::Dtmf) {
        (time >= LEAST_EVENT_TIME).then_some(Verdict::Warn)
    } else if time >= PARALLEL && overlap.voice.is_exact && overlap.other.is_exact {
        Some(Verdict::Fail)
    } else {
        (time >= SUSTAINED).then_some(Verdict::Warn)
    }
}

fn describe<'a>(
    out: &mut Recorder<'a, '_>,
    overlap: &Overlap<'a, '_>,
    time: Duration,
    verdict: Verdict,
    doubt: Option<&'static str>,
) {
    let Overlap {
        flow,
        voice,
        other,
        first,
        ..
    } = *overlap;
    let filter = Filter::Streams(&voice.media.stream.rtp, &other.media.stream.rtp);
    let subject = out.subject(flow.period, voice.media);
    let subject = subject.at(first).shown_by(filter).doubted(doubt);
    let meaning = if other.kind() == Some(CodecKind::Dtmf) {
        "If the tones are in the audio too, the receiver hears each digit twice."
    } else {
        "The members of a FID group are one flow, in one codec at a time."
    };
    let [ours, theirs] = [voice, other].map(|own| own.codec.map_or("", |codec| codec.name));
    out.at(&ONE_CODEC, subject).record(
        verdict,
        format_args!(
            "{} sent {ours} to {} and {theirs} to {} side by side for {}. {meaning}",
            subject.party(),
            Line(Some(voice.line)),
            Line(Some(other.line)),
            Seconds(time)
        ),
    );
}
