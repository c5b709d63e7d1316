//! How much media broke a rule, added up over the whole call.

use std::time::Duration;

use super::SUSTAINED;
use super::period::{Period, SENDING_GAP, StreamInPeriod, packets_in, sending_times};
use crate::base::{Span, Spans, Stamp};
use crate::media::Slice;

/// Fewer packets are no stream, unless they go on for [`SLOW_STREAM_TIME`].
const LEAST_PACKETS: u64 = 20;
const SLOW_STREAM_TIME: Duration = Duration::from_secs(6);
/// Slides are being sent for as long as their pictures are at most this far apart.
const SLIDE_TIME: Duration = Duration::from_secs(10);
/// The packets of one picture take no longer.
const PICTURE_TIME: Duration = Duration::from_millis(200);
/// A stream that has no packet for this long has stopped, if only for a while.
const BREAK: Duration = Duration::from_millis(500);
/// Fewer are let through as chance.
const LEAST_NOTICED_PACKETS: u64 = 3;

/// Captured packets, without those that were in flight after an exchange.
#[derive(Clone, Debug)]
pub struct Amount {
    /// Where it begins.
    pub first: Stamp,
    pub packets: u64,
    /// When they were sent.
    times: Spans,
    /// The part of those times which was settled.
    settled: Spans,
}

impl Amount {
    /// Measures some slices of a stream. `None` if there are none but the tail of an earlier period.
    pub fn of<'s>(
        period: &Period<'_>,
        media: &StreamInPeriod<'_>,
        slices: impl Iterator<Item = &'s Slice> + Clone,
    ) -> Option<Self> {
        let settled_from = period.settled.extent()?.start;
        let bound_from = period.binds_from(media.sender);
        let slices = slices.filter(move |slice| slice.last >= bound_from);
        let began_earlier = media.stream.rtp.first.time < bound_from;
        let is_tail = |piece: &Span| {
            began_earlier
                && piece.start <= bound_from + SENDING_GAP
                && piece.end < settled_from + SUSTAINED
        };
        let mut sending = sending_times(slices.clone());
        let is_video = media.line.is_some_and(|line| line.media() == "video");
        if is_video && sending.longest() <= PICTURE_TIME {
            sending = sending.bridged(SLIDE_TIME);
        }
        let pieces: Spans = sending
            .iter()
            .filter(|piece| period.settled.touches(*piece) && !is_tail(piece))
            .collect();
        let counted = slices.filter(|slice| pieces.touches(slice.span()));
        // A break in the time of settling parts what was in flight from the fault.
        let pairs = counted.clone().zip(counted.clone().skip(1));
        let early = pairs.take_while(|(earlier, _)| began_earlier && earlier.last < settled_from);
        let breaks = early.filter(|(earlier, later)| later.first.time.since(earlier.last) > BREAK);
        let resumed = breaks.last().map(|(_, later)| later);
        Some(Self {
            first: resumed.or(counted.clone().next())?.first,
            packets: packets_in(counted),
            settled: pieces.during(&period.settled),
            times: pieces,
        })
    }

    /// For how long the packets were sent.
    pub fn time(&self) -> Duration {
        self.times.total()
    }

    pub fn is_noticeable(&self) -> bool {
        self.packets >= LEAST_NOTICED_PACKETS
    }

    /// Whether it is too much for a transition.
    pub fn is_sustained(&self) -> bool {
        let settled = self.settled.total();
        settled >= SUSTAINED && (self.packets >= LEAST_PACKETS || settled >= SLOW_STREAM_TIME)
    }
}

/// An amount of one kind of fault, and the case in which it first showed.
pub struct Total<K, C> {
    pub key: K,
    pub first_case: C,
    pub amount: Amount,
    /// Why a failure would be no proof, if that holds for any of its periods.
    pub doubt: Option<&'static str>,
}

/// Adds amounts up by a key, so that a fault counts in full however many streams and periods it has.
pub struct Totals<K, C>(pub Vec<Total<K, C>>);

impl<K: PartialEq, C> Totals<K, C> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    pub fn add(&mut self, key: K, case: C, period: &Period<'_>, amount: Amount) {
        let Some(total) = self.0.iter_mut().find(|total| total.key == key) else {
            return self.0.push(Total {
                key,
                first_case: case,
                amount,
                doubt: period.doubt,
            });
        };
        // What is already proven stays so.
        if total.doubt.is_none() && period.doubt.is_some() && total.amount.is_sustained() {
            return;
        }
        total.doubt = total.doubt.or(period.doubt);
        if amount.first < total.amount.first {
            total.first_case = case;
            total.amount.first = amount.first;
        }
        // Streams that run side by side add their packets, and not their time.
        total.amount.packets += amount.packets;
        total.amount.times.add(&amount.times);
        total.amount.settled.add(&amount.settled);
    }
}
