//! Whether, and from when, a sender owes a FID member a copy (RFC 5888 §8.4).

use super::flow::{Delivery, FidFlow};
use crate::base::{Span, Spans, Time};
use crate::call::names;
use crate::negotiation::Side;
use crate::rules::wire::session_media::SETTLING;
use crate::sdp::{Codec, CodecKind, Key, Sameness, Section};
use crate::track::IceCheck;

/// What the capture shows of a member's ICE checks.
#[derive(Clone, Copy, PartialEq)]
pub enum Connectivity {
    /// Media may flow from this time on. Without ICE, that is always.
    Since(Time),
    /// Checks were sent, and none succeeded.
    Never,
    Unknown,
}

impl<'a> FidFlow<'a> {
    /// Whether the member is owed what `original` carries to another member, or to itself.
    pub fn is_owed(&self, line: Section<'a>, original: &Delivery<'a>) -> bool {
        let Some(codec) = original.codec else {
            return false;
        };
        let own = |line: Section<'_>| self.period.terms.section(self.sender, line.index);
        let Some((own_line, own_original)) = own(line).zip(own(original.line)) else {
            return false;
        };
        // The two SDPs may configure a codec differently, so each is compared only with itself.
        let as_sender_lists_it = same_encoding(own_original, codec).next();
        lists_alike(line, codec)
            && as_sender_lists_it.is_some_and(|codec| lists_alike(own_line, codec))
            && self.period.may_send(self.sender, line.index)
            && ![line, own_line].into_iter().any(has_no_bandwidth)
            && (line.endpoint().is_some() || self.period.uses_ice())
    }

    /// The times in which a missing copy counts against the sender.
    pub fn owed_during(&self, line: Section<'a>) -> Spans {
        let from = match self.connectivity(line) {
            Connectivity::Since(time) => time + SETTLING,
            Connectivity::Never => return Spans::default(),
            Connectivity::Unknown => Time::default(),
        };
        // Copies need not stop in the same instant.
        let until = self.period.span.end - SETTLING;
        self.period.settled.within(Span::new(from, until))
    }

    /// An agent sends no media on a pair before its check has succeeded (RFC 8445 §12.1).
    pub fn connectivity(&self, line: Section<'a>) -> Connectivity {
        if !self.period.uses_ice() {
            return Connectivity::Since(Time::default());
        }
        let checks = self.period.terms.call.ice_checks.iter();
        let sent_by = |side: Side| {
            checks
                .clone()
                .filter(move |check| self.is_check_of(check, line, side))
        };
        // A lite agent sends no checks of its own.
        let checker = if sent_by(self.sender).next().is_some() {
            self.sender
        } else {
            self.sender.other()
        };
        let deliveries = self
            .deliveries
            .iter()
            .filter(|own| own.line.index == line.index);
        let first_packets = deliveries.map(|delivery| delivery.media.stream.rtp.first.time);
        let successes = sent_by(checker).filter_map(|check| check.succeeded);
        match successes.chain(first_packets).min() {
            Some(time) => Connectivity::Since(time),
            None if sent_by(checker).next().is_some() => Connectivity::Never,
            None => Connectivity::Unknown,
        }
    }

    /// Whether a side sent this check for the member.
    fn is_check_of(&self, check: &IceCheck, line: Section<'a>, side: Side) -> bool {
        let terms = self.period.terms;
        let Some((from, to)) = terms
            .section(side, line.index)
            .zip(terms.section(side.other(), line.index))
        else {
            return false;
        };
        let has_ufrag = |line: Section<'_>| {
            let ufrag = line.first_effective(Key::IceUfrag);
            ufrag.is_some_and(|ufrag| ufrag.value == check.receiver)
        };
        let is_own_ufrag = || to.sdp.sections().filter(|line| has_ufrag(*line)).count() == 1;
        has_ufrag(to)
            && (names(to, check.flow.destination)
                || names(from, check.flow.source)
                || is_own_ufrag())
    }
}

fn same_encoding<'a>(line: Section<'a>, codec: Codec<'a>) -> impl Iterator<Item = Codec<'a>> {
    let listed = line.codecs().map(|(_, listed)| listed);
    listed.filter(move |listed| listed.is_same_encoding(&codec))
}

/// Whether the m-line lists the codec, with no parameter that makes it another format.
fn lists_alike<'a>(line: Section<'a>, codec: Codec<'a>) -> bool {
    same_encoding(line, codec).any(|listed| {
        codec.kind() == CodecKind::Dtmf || listed.same_configuration(&codec) != Sameness::Differs
    })
}

/// A bandwidth of zero asks for no media (RFC 3264 §5.1).
fn has_no_bandwidth(line: Section<'_>) -> bool {
    ["AS", "TIAS"]
        .iter()
        .any(|kind| line.bandwidth(kind).or(line.sdp.session_bandwidth(kind)) == Some(0))
}
