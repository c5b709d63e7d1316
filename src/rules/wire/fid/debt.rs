//! Measures what each FID member got of each codec, against what another member got.

use smallvec::SmallVec;

use super::content::{self, Content};
use super::duty::Connectivity;
use super::flow::{Delivery, FidFlow};
use super::outages;
use super::portions::{Measure, Pair};
use crate::base::Spans;
use crate::media::Cell;
use crate::rules::wire::session_media::{SETTLING, SessionMedia};
use crate::rules::wire::shortfall::Shortfall;
use crate::sdp::{Codec, CodecKind, Section};

/// The seconds that must be missing, beyond the cell by which a copy may be late.
pub const LEAST_MISSING: f64 = 1.5;

/// One codec, as it reached one member that is owed it, during one period.
pub struct Debt<'a, 'f> {
    pub flow: &'f FidFlow<'a>,
    pub codec: Codec<'a>,
    pub line: Section<'a>,
    /// What the member that got most of the codec was sent.
    pub original: SmallVec<[&'f Delivery<'a>; 1]>,
    pub copy: SmallVec<[&'f Delivery<'a>; 1]>,
    pub shortfall: Shortfall,
    /// The copy has fewer bytes of pictures, which a second encoder could explain.
    pub is_only_smaller: bool,
    pub content: Content,
}

/// The first delivery of each codec that is owed to the members that list it.
pub fn codecs_in_use<'a, 'f>(flow: &'f FidFlow<'a>) -> impl Iterator<Item = &'f Delivery<'a>> {
    let period = flow.period;
    let mut in_use = SmallVec::<[&Delivery<'a>; 2]>::new();
    for delivery in &flow.deliveries {
        let Some(codec) = delivery.codec else {
            continue;
        };
        // Packets in flight from the exchange before are not a codec in use.
        let is_left_over = period.terms.exchange.0 > 0
            && !period.settled.is_empty()
            && !delivery
                .slices()
                .any(|slice| period.settled.touches(slice.span()));
        let is_known = |known: &&Delivery<'_>| {
            known
                .codec
                .is_some_and(|known| known.is_same_encoding(&codec))
        };
        if matches!(
            codec.kind(),
            CodecKind::Media | CodecKind::Redundant | CodecKind::Dtmf
        ) && !is_left_over
            && flow.is_owed(delivery.line, delivery)
            && !in_use.iter().any(is_known)
        {
            in_use.push(delivery);
        }
    }
    in_use.into_iter()
}

/// Holds each member against the other member that leaves it most short, for each codec in use.
pub fn measure<'a, 'f>(session: &'a SessionMedia<'a>, flow: &'f FidFlow<'a>) -> Vec<Debt<'a, 'f>> {
    let mut debts = Vec::new();
    for codec in codecs_in_use(flow).filter_map(|delivery| delivery.codec) {
        for line in flow.lines() {
            let others = flow.lines().filter(|other| other.index != line.index);
            let against =
                others.filter_map(|other| Debt::measure(session, flow, codec, line, other));
            debts.extend(against.max_by(|a, b| a.weight().total_cmp(&b.weight())));
        }
    }
    debts
}

impl<'a, 'f> Debt<'a, 'f> {
    /// `None` if `other` got none of the codec, or what it got is not owed to `line`.
    fn measure(
        session: &'a SessionMedia<'a>,
        flow: &'f FidFlow<'a>,
        codec: Codec<'a>,
        line: Section<'a>,
        other: Section<'a>,
    ) -> Option<Self> {
        let is_owed = |delivery: &&Delivery<'a>| flow.is_owed(line, delivery);
        let original: SmallVec<[_; 1]> = flow.delivered(other, codec).filter(is_owed).collect();
        let is_sent_since = |time| {
            original.iter().any(|own| {
                own.slices()
                    .next_back()
                    .is_some_and(|last| last.last >= time)
            })
        };
        let is_due = match flow.connectivity(line) {
            Connectivity::Since(time) => is_sent_since(time + SETTLING),
            Connectivity::Never => false,
            Connectivity::Unknown => !original.is_empty(),
        };
        if !is_due {
            return None;
        }
        let copy: SmallVec<_> = flow.delivered(line, codec).collect();
        let pair = Pair {
            original: &original,
            copy: &copy,
        };
        let content = content::compare(&pair);
        let outages = outages::across_exchanges(session, flow, [line.index, other.index]);
        let owed = flow.owed_during(line).without(&outages);
        let owed = owed.without(&flow.period.terms.call.capture_drops.widened(Cell::LENGTH));
        let measure = match codec.kind() {
            CodecKind::Dtmf => Measure::Events,
            _ if line.media() == "audio" => Measure::Sound,
            _ => Measure::Pictures,
        };
        let mut shortfall = Shortfall::default();
        let mut is_only_smaller = false;
        if owed.total() >= Cell::LENGTH {
            shortfall = pair.shortfall(measure, &owed);
            if measure == Measure::Pictures && shortfall.missing < LEAST_MISSING {
                shortfall = pair.shortfall(Measure::PictureBytes, &owed);
                is_only_smaller = matches!(content, Content::Encrypted | Content::Differs(..));
            }
        }
        // Members may get the updates of an event at different times.
        let content = if measure == Measure::Events {
            Content::Blank
        } else {
            content
        };
        Some(Self {
            flow,
            codec,
            line,
            original,
            copy,
            shortfall,
            is_only_smaller,
            content,
        })
    }

    fn weight(&self) -> f64 {
        let differs = f64::from(matches!(self.content, Content::Differs(..)));
        self.shortfall.missing + self.shortfall.muted + differs
    }

    pub fn original_times(&self) -> Spans {
        let times = self.original.iter().map(|delivery| delivery.sending());
        times.fold(Spans::default(), |all, own| all.union(&own))
    }

    /// When the member was short of its copy.
    pub fn missing_times(&self) -> Spans {
        if self.copy.is_empty() {
            self.original_times().during(&self.flow.period.settled)
        } else {
            self.shortfall.times.clone()
        }
    }
}
