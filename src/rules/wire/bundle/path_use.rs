//! When a side used each 5-tuple for a BUNDLE group, and when it used two side by side.
//!
//! A stream is present on a 5-tuple from its first packet there to its last, through any silence,
//! except while its SSRC shows up on another. Two 5-tuples are side by side where both have a stream
//! present, and both have packets in the middle of that time:
//!
//! ```text
//! split   A  audio ==   ==    ==   ==      move   A  audio ==   ==
//!         A  video =====        =====             A  video ========
//!         B  video      ========                  B  audio             ==   ==
//!                       |------|                  B  video         ===========
//! ```

use std::time::Duration;

use smallvec::SmallVec;

use crate::base::{Flow, SectionIndex, Span, Spans, Ssrc, Stamp};
use crate::media::Slice;
use crate::negotiation::Side;
use crate::rules::wire::SUSTAINED;
use crate::rules::wire::period::{Period, StreamInPeriod, packets_in};
use crate::rules::wire::session_media::SessionMedia;
use crate::sdp::Section;

/// Members need not move to a new 5-tuple in the same instant.
const MOVING: Duration = Duration::from_millis(1500);
/// Fewer packets on a 5-tuple may be stragglers, unless they come steadily.
const LEAST_SPARSE_PACKETS: u64 = 5;
/// The times of packets are known to about this.
const PRECISION: Duration = Duration::from_millis(100);

/// One stream, or the data channel, on one 5-tuple.
pub struct Carried<'a> {
    pub flow: Flow,
    /// Its m-line in the receiver's SDP.
    pub line: Option<Section<'a>>,
    /// `None` for the data channel.
    pub media: Option<&'a StreamInPeriod<'a>>,
    slices: Vec<&'a Slice>,
    activity: Spans,
}

/// All that one side sent of the group on one 5-tuple, during one period.
pub struct PathUse<'a> {
    pub flow: Flow,
    pub carried: SmallVec<[Carried<'a>; 2]>,
    pub presence: Spans,
    activity: Spans,
}

impl<'a> Carried<'a> {
    fn new(
        flow: Flow,
        line: Option<Section<'a>>,
        media: Option<&'a StreamInPeriod<'a>>,
        slices: Vec<&'a Slice>,
    ) -> Self {
        let activity = slices.iter().flat_map(|slice| slice.activity()).collect();
        Self {
            flow,
            line,
            media,
            slices,
            activity,
        }
    }

    pub fn of_stream(media: &'a StreamInPeriod<'a>) -> Self {
        Self::new(
            media.flow(),
            media.line,
            Some(media),
            media.slices().collect(),
        )
    }

    fn ssrc(&self) -> Option<Ssrc> {
        self.media.map(|media| media.stream.rtp.ssrc)
    }

    fn section(&self) -> Option<SectionIndex> {
        self.line.map(|line| line.index)
    }

    /// Its first packet that is known to lie in a time that it overlaps.
    pub fn first_in(&self, span: Span) -> Option<Stamp> {
        let mut slices = self.slices.iter();
        Some(
            slices
                .find(|slice| slice.first.time + PRECISION >= span.start)?
                .first,
        )
    }

    fn presence(&self, all: &[Self]) -> Spans {
        let twins = all
            .iter()
            .filter(|other| other.ssrc() == self.ssrc() && other.flow != self.flow);
        let elsewhere: Spans = twins.flat_map(|other| other.activity.iter()).collect();
        let extent: Spans = self.activity.extent().into_iter().collect();
        let is_spent_elsewhere = |gap: &Span| {
            let inside = Span::new(gap.start + PRECISION, gap.end - PRECISION);
            inside.start < inside.end && elsewhere.touches(inside)
        };
        extent.without(
            &extent
                .without(&self.activity)
                .iter()
                .filter(is_spent_elsewhere)
                .collect(),
        )
    }

    /// Whether most of its packets are seen in the other too.
    pub fn is_twin_of(&self, other: &Carried<'_>) -> bool {
        let own = self.activity.widened(PRECISION);
        let both = own.during(&other.activity.widened(2 * PRECISION));
        self.ssrc() == other.ssrc() && 2 * both.total() >= own.total()
    }
}

fn just_before(span: &Span) -> Span {
    Span::new(span.start - 2 * PRECISION, span.start - PRECISION)
}

fn just_after(span: &Span) -> Span {
    Span::new(span.end + PRECISION, span.end + 2 * PRECISION)
}

/// The data channel of a group, if it is the only thing that this side's DTLS data can belong to.
pub fn data_channel<'a>(
    session: &SessionMedia<'a>,
    period: &Period<'a>,
    members: &[SectionIndex],
    sender: Side,
) -> Vec<Carried<'a>> {
    let mut data = session.data_from(sender).peekable();
    if data.peek().is_none() {
        return Vec::new();
    }
    let lines = period.terms.sdp[sender.other()].sections();
    let mut channels = lines.filter(|line| !line.is_rtp() && period.terms.is_live(line.index));
    let line = channels.clone().next();
    if line.is_none() || !channels.all(|line| members.contains(&line.index)) {
        return Vec::new();
    }
    let carried = data.map(|traffic| {
        let slices = traffic
            .slices()
            .iter()
            .filter(|slice| period.span.contains(slice.first.time));
        Carried::new(traffic.flow, line, None, slices.collect())
    });
    carried
        .filter(|carried| !carried.slices.is_empty())
        .collect()
}

impl<'a> PathUse<'a> {
    /// Sorts what a side sent by 5-tuple, in the order of first use.
    pub fn gather(all: Vec<Carried<'a>>) -> Vec<Self> {
        let presences: Vec<Spans> = all.iter().map(|carried| carried.presence(&all)).collect();
        let mut paths: Vec<Self> = Vec::new();
        for (carried, presence) in all.into_iter().zip(presences) {
            match paths.iter_mut().find(|path| path.flow == carried.flow) {
                Some(path) => {
                    path.presence.add(&presence);
                    path.activity.add(&carried.activity);
                    path.carried.push(carried);
                }
                None => paths.push(Self {
                    flow: carried.flow,
                    presence,
                    activity: carried.activity.clone(),
                    carried: smallvec::smallvec![carried],
                }),
            }
        }
        paths
    }

    /// Whether all that it carries is also on the other 5-tuple, at the same time.
    pub fn repeats(&self, other: &PathUse<'_>) -> bool {
        let mut carried = self.carried.iter();
        carried.all(|own| other.carried.iter().any(|theirs| own.is_twin_of(theirs)))
    }

    /// When packets came, without the silences that [`Self::presence`] takes in.
    pub fn in_use(&self) -> Spans {
        self.presence.during(&self.activity.bridged(MOVING))
    }

    fn packets(&self) -> u64 {
        packets_in(
            self.carried
                .iter()
                .flat_map(|own| own.slices.iter().copied()),
        )
    }

    pub fn has_hosts_of(&self, other: &PathUse<'_>) -> bool {
        let hosts = |flow: Flow| (flow.source.host, flow.destination.host);
        hosts(self.flow) == hosts(other.flow)
    }

    pub fn shares_a_member_with(&self, other: &Self) -> bool {
        let mut carried = self.carried.iter();
        carried.any(|own| {
            other
                .carried
                .iter()
                .any(|theirs| own.section() == theirs.section())
        })
    }

    /// What it carried most of in these times, leaving out `except` if there is anything else.
    pub fn busiest(&self, times: &Spans, except: Option<&Carried<'a>>) -> &Carried<'a> {
        let rank = |carried: &&Carried<'a>| {
            let time = carried.activity.during(times);
            let is_other = except.is_none_or(|except| except.section() != carried.section());
            (!time.is_empty(), is_other, time.total())
        };
        self.carried
            .iter()
            .rev()
            .max_by_key(rank)
            .unwrap_or(&self.carried[0])
    }

    /// The parts of `within` in which both were in use.
    ///
    /// With `may_move`, a short overlap of the end of one with the start of the other is left out.
    pub fn side_by_side(&self, other: &Self, within: &Spans, may_move: bool) -> Spans {
        let has_packets_in_the_middle = |both: &Span| {
            let margin = MOVING.min(both.length() / 3);
            let middle = Span::new(both.start + margin, both.end - margin);
            // A sparse stream that came and went shows its 5-tuple by its first and last packet.
            let is_guest = |path: &Self| {
                !path.presence.touches(just_before(both))
                    && !path.presence.touches(just_after(both))
                    && path.packets() >= LEAST_SPARSE_PACKETS
            };
            let [ours, theirs] = [self, other].map(|path| path.activity.touches(middle));
            (ours && (theirs || is_guest(other))) || (theirs && is_guest(self))
        };
        let is_move = |both: &Span| {
            let around = Span::new(just_before(both).start, just_after(both).end);
            let paths = [self, other];
            may_move
                && both.length() < SUSTAINED
                && paths
                    .iter()
                    .any(|path| path.presence.touches(just_after(both)))
                && !paths.iter().any(|path| path.presence.covers(around))
        };
        let both = self.presence.during(&other.presence).during(within);
        both.iter()
            .filter(|both| has_packets_in_the_middle(both) && !is_move(both))
            .collect()
    }
}
