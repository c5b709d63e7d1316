//! HEP on a byte stream.

use super::search::Protocol;
use super::{Context, Framing, Measure};
use crate::net::bytes::{Bytes, Match};
use crate::net::hep;

pub const PROTOCOL: Protocol = Protocol {
    begins: |bytes, _| begins(bytes),
    framing: || Box::new(Hep),
};

struct Hep;

/// The first chunk is always a standard one, whose vendor is zero.
fn begins(bytes: &[u8]) -> Match {
    Match::prefix(bytes, hep::MAGIC).and(|| {
        bytes
            .get(hep::HEADER_BYTES..)
            .map_or(Match::Maybe, |chunk| Match::prefix(chunk, &[0, 0, 0]))
    })
}

/// What follows is a message between other hosts, or its length, which can pass for a WebSocket header.
pub fn ends_with_payload_header(bytes: &[u8]) -> bool {
    matches!(
        bytes,
        [.., 0, 0, 0, hep::PAYLOAD] | [.., 0, 0, 0, hep::PAYLOAD, _, _]
    )
}

impl Framing for Hep {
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

    fn deliver(&mut self, unit: Bytes<'_>, context: &mut Context<'_, '_>) {
        context.shared.carries_sip |= hep::deliver(context.arrival(), unit, context.output);
    }
}
