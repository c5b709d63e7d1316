//! Outages of a FID member's path that only its packets under another exchange show.

use super::flow::FidFlow;
use crate::base::{SectionIndex, Span, Spans, Time};
use crate::media::{Cell, Slice};
use crate::negotiation::Side;
use crate::rules::wire::period::{StreamInPeriod, packets_in};
use crate::rules::wire::session_media::{Outage, SessionMedia, outages_in};
use crate::sdp::CodecKind;

/// The streams that a member was sent, under any exchange.
pub fn sent_to<'a>(
    session: &'a SessionMedia<'a>,
    sender: Side,
    member: SectionIndex,
) -> impl Iterator<Item = &'a StreamInPeriod<'a>> + Clone {
    let streams = session.periods.iter().flat_map(|period| &period.streams);
    streams.filter(move |media| media.sender == sender && media.is_in(&[member]))
}

/// Whether the other member's numbers jump as far at the same time. Then the sender numbered on
/// through a hold, or both paths were down, and neither explains what only the other member got.
pub fn is_jump_of_both<'s>(
    packets: u32,
    end: Time,
    mut other: impl Iterator<Item = &'s Slice>,
) -> bool {
    /// A shorter jump may be as long by chance.
    const LEAST_PACKETS: u32 = 25;
    /// Either member may also have lost this many, and one in this many of its slice.
    const LOSS: (u32, u32) = (3, 8);
    let is_as_far = |slice: &Slice| slice.lost.abs_diff(packets) <= LOSS.0 + slice.packets / LOSS.1;
    packets >= LEAST_PACKETS
        && other.any(|slice| is_as_far(slice) && slice.first.time.is_within(Cell::LENGTH, end))
}

/// The outages that reach beyond the period, and in which `member` lost most of what `other` got.
pub fn across_exchanges<'a>(
    session: &'a SessionMedia<'a>,
    flow: &FidFlow<'a>,
    [member, other]: [SectionIndex; 2],
) -> Spans {
    if session.periods.len() < 2 {
        return Spans::default();
    }
    let media_slices = |line: SectionIndex| {
        sent_to(session, flow.sender, line).flat_map(|media| {
            let is_sound_or_picture = |slice: &&Slice| {
                matches!(
                    media.kind_of(slice.payload_type),
                    Some(CodecKind::Media | CodecKind::Redundant)
                )
            };
            media.slices().filter(is_sound_or_picture)
        })
    };
    let packet_ticks = |line| media_slices(line).map(|slice| slice.step).min();
    let accounts_for_it = |outage: &Outage| {
        let meanwhile = media_slices(other).filter(|slice| outage.span.contains(slice.first.time));
        let theirs = f64::from(packet_ticks(other).unwrap_or(1));
        let ours = packet_ticks(member).map_or(theirs, f64::from);
        2.0 * f64::from(outage.packets) * ours >= packets_in(meanwhile) as f64 * theirs
    };
    let period = flow.period.span;
    let reaches_beyond = |span: Span| span.start < period.start || period.end < span.end;
    let streams = sent_to(session, flow.sender, member).map(|media| media.stream);
    outages_in(streams)
        .filter(|outage| outage.span.overlap(period).is_some() && reaches_beyond(outage.span))
        .filter(|outage| !is_jump_of_both(outage.packets, outage.span.end, media_slices(other)))
        .filter(accounts_for_it)
        .map(|outage| outage.span)
        .collect()
}
