//! HEP on a byte stream.

use crate::net::bytes::{Bytes, Match};
use crate::net::hep;
use crate::net::stream::framing::{Framing, Measure, Recogniser, StreamContext};

/// Recognises a HEP packet.
pub const RECOGNISER: Recogniser =
    Recogniser::new(|bytes, _| begins(bytes), || Box::new(HepFraming));

struct HepFraming;

/// Whether a packet begins here. Its first chunk is always a standard one, whose vendor is zero.
fn begins(bytes: &[u8]) -> Match {
    Match::prefix(bytes, hep::MAGIC).and(|| {
        bytes
            .get(hep::HEADER_BYTES..)
            .map_or(Match::Maybe, |chunk| Match::prefix(chunk, &[0, 0, 0]))
    })
}

impl Framing for HepFraming {
    fn measure(&mut self, bytes: &[u8]) -> Measure {
        match (
            Match::prefix(bytes, hep::MAGIC),
            Bytes::whole(bytes).length(hep::MAGIC.len()),
        ) {
            (Match::No, _) | (_, Some(..hep::HEADER_BYTES)) => Measure::Invalid,
            (_, Some(length)) => Measure::Length(length),
            (_, None) => Measure::Unknown,
        }
    }

    fn deliver(&mut self, unit: Bytes<'_>, context: &mut StreamContext<'_, '_>) {
        context.shared.carries_signalling |= hep::deliver(context.arrival(), unit, context.output);
    }
}
