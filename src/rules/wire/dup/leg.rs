//! What one leg of a DUP group carried during one period.

use smallvec::SmallVec;

use crate::base::Spans;
use crate::rules::text::Count;
use crate::rules::wire::period::StreamInPeriod;

/// The streams of one leg. An SSRC may be replaced by another.
pub type Leg<'a> = SmallVec<[&'a StreamInPeriod<'a>; 2]>;

pub fn sending(leg: &Leg<'_>) -> Spans {
    leg.iter().flat_map(|media| media.sending.iter()).collect()
}

pub fn packets(leg: &Leg<'_>) -> Count {
    Count(leg.iter().map(|media| media.packets()).sum(), "packet")
}
