//! Measures the times for which a side sent a BUNDLE group on two 5-tuples.

use super::path_use::{self, Carried, PathUse};
use crate::base::{Flow, SectionIndex, Spans, Stamp};
use crate::negotiation::Side;
use crate::rules::wire::limits::BUNDLE_PATHS;
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::session_media::SessionMedia;
use crate::sdp::Section;

/// A time for which a side used two 5-tuples, and what it sent on each.
pub struct Split<'a> {
    pub period: &'a Period<'a>,
    pub halves: [Half<'a>; 2],
    pub first: Stamp,
    pub times: Spans,
    pub evidence: Evidence,
}

#[derive(Clone, Copy)]
pub struct Half<'a> {
    pub flow: Flow,
    pub line: Option<Section<'a>>,
    pub media: Option<&'a StreamInPeriod<'a>>,
}

/// How sure a split is, from the least to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// Only a MID says that one of the streams is this call's.
    Mid,
    /// It has the sender's CNAME too, which another call of the device may have as well.
    MidAndCname,
    /// Both 5-tuples carry the same packets, which an ICE agent may do while it chooses a pair.
    RepeatedUnderIce,
    Proven,
}

/// The 5-tuples that a side used, or none if it used only one.
pub fn paths_of<'a>(
    session: &SessionMedia<'a>,
    period: &'a Period<'a>,
    members: &[SectionIndex],
    sender: Side,
) -> Vec<PathUse<'a>> {
    let possible = period.possible_streams.iter();
    let possible = possible.filter(|media| media.sender == sender && media.is_in(members));
    let streams = period.sent_on(sender, members).chain(possible);
    let data = path_use::data_channel(session, period, members, sender);
    let mut flows = streams
        .clone()
        .map(StreamInPeriod::flow)
        .chain(data.iter().map(|own| own.flow));
    let first = flows.next();
    if flows.all(|flow| Some(flow) == first) {
        return Vec::new();
    }
    let mut paths = PathUse::gather(streams.map(Carried::of_stream).chain(data).collect());
    // The same packets between other hosts are seen on the far side of a NAT or a relay.
    let mut position = paths.len().min(BUNDLE_PATHS.max);
    while let Some(last) = position.checked_sub(1) {
        position = last;
        let path = &paths[position];
        let is_named = |path: &PathUse<'_>| {
            period
                .lines(sender.other(), members)
                .any(|line| line.endpoint() == Some(path.flow.destination))
        };
        let is_other_view = |other: &PathUse<'_>| {
            let goes_to_both = path.flow.destination != other.flow.destination
                && is_named(path)
                && is_named(other);
            !path.has_hosts_of(other) && !goes_to_both && path.repeats(other)
        };
        if paths.iter().any(is_other_view) {
            paths.remove(position);
        }
    }
    paths
}

pub fn find_splits<'a>(period: &'a Period<'a>, paths: &[PathUse<'a>]) -> Vec<Split<'a>> {
    let mut splits = Vec::new();
    for (position, a) in paths.iter().enumerate() {
        for b in &paths[position + 1..] {
            let times = a.side_by_side(b, &Spans::of(period.span), a.shares_a_member_with(b));
            let times: Spans = times
                .iter()
                .filter(|span| period.settled.touches(*span))
                .collect();
            let Some(start) = times.iter().next() else {
                continue;
            };
            let second = b.busiest(&times, None);
            let carried = [a.busiest(&times, Some(second)), second];
            let firsts = carried.map(|own| {
                own.first_in(start)
                    .filter(|first| start.contains(first.time))
            });
            let halves = carried.map(|own| Half {
                flow: own.flow,
                line: own.line,
                media: own.media,
            });
            splits.push(Split {
                period,
                halves,
                first: firsts
                    .into_iter()
                    .flatten()
                    .min()
                    .or(second.first_in(start))
                    .unwrap_or(period.exchange().start),
                evidence: evidence(period, halves, a.repeats(b) && b.repeats(a)),
                times,
            });
        }
    }
    splits
}

fn evidence(period: &Period<'_>, halves: [Half<'_>; 2], is_repeated: bool) -> Evidence {
    let streams = halves.map(|half| half.media);
    let is_possible = |media: &StreamInPeriod<'_>| {
        period
            .possible_streams
            .iter()
            .any(|possible| std::ptr::eq(possible, media))
    };
    let [ours, theirs] = streams.map(|media| media?.stream.cname.as_ref());
    if !streams.into_iter().flatten().any(is_possible) {
        if is_repeated && period.uses_ice() {
            Evidence::RepeatedUnderIce
        } else {
            Evidence::Proven
        }
    } else if ours.is_some() && ours == theirs {
        Evidence::MidAndCname
    } else {
        Evidence::Mid
    }
}
