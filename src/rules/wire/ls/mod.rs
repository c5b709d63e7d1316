//! The wire rules of lip sync groups, and of streams that are meant to be in step without one.

pub mod clocks;
pub mod cnames;
mod implied;
pub mod reports;
pub mod timestamps;

use super::recorder::{NO_MEDIA, Recorder};
use super::rtcp::sources::{self, Appearance, Source};
use crate::negotiation::Side;
use crate::sdp::Key;

const ONE_MEMBER: &str = "No side sent more than one member of the group, so there was nothing to \
                          synchronise. Send all members, and capture with no filter on ports.";

/// The sources of one m-line that one host sent.
type MemberSources<'s, 'a> = &'s [Source<'a>];

fn check_group(out: &mut Recorder<'_, '_>) {
    let mut was_judged = false;
    let mut nothing_seen = NO_MEDIA;
    for sender in Side::BOTH {
        let streams = out.periods().flat_map(|(period, members)| {
            period
                .sent_on(sender, members)
                .map(move |media| (period, media))
        });
        if streams.clone().next().is_some() {
            nothing_seen = ONE_MEMBER;
        }
        was_judged |= check_sender(out, streams);
    }
    out.close_headline(&reports::SENDER_REPORTS, was_judged, nothing_seen);
}

/// Applies all four rules to the streams of one side. Returns false if it sent only one m-line.
fn check_sender<'a>(
    out: &mut Recorder<'a, '_>,
    streams: impl Iterator<Item = Appearance<'a>>,
) -> bool {
    let mut sources = sources::gather(out, streams);
    let first_line = sources.first().and_then(|first| first.media.section());
    if sources
        .iter()
        .all(|source| source.media.section() == first_line)
    {
        return false;
    }
    sources.sort_by_key(|source| (source.subject.host, source.media.section()));
    for device in sources.chunk_by(|a, b| a.subject.host == b.subject.host) {
        reports::check(out, device);
        let members: Vec<MemberSources<'_, 'a>> = device
            .chunk_by(|a, b| a.media.section() == b.media.section())
            .collect();
        if members.len() > 1 {
            cnames::check(out, &members);
            clocks::check(out, &members);
        }
        timestamps::check(out, &members);
    }
    true
}

/// Why the RTCP of these members does not show what a rule needs, and what would help.
fn why_unread(members: &[MemberSources<'_, '_>]) -> &'static str {
    let mut sources = members.iter().copied().flatten();
    let is_opaque = |source: &&Source<'_>| source.rtcp.iter().any(|rtcp| rtcp.opaque.count > 0);
    match sources.find(is_opaque) {
        None => "too few reports carry them. Capture a longer call",
        Some(source) if source.period.both_have(Key::Fingerprint) => {
            "DTLS-SRTP encrypts them, with keys that the signalling does not show. Test with plain \
             RTP or a=crypto keys"
        }
        Some(source) if source.period.both_have(Key::Crypto) => {
            "no a=crypto key of the call authenticates the SRTCP, or a snap length cut it"
        }
        Some(_) => "the RTCP is encrypted, or a snap length cut it. Capture whole packets",
    }
}

/// The first of the values that show a fault, if they are too many to be outliers.
///
/// That is three in a row, or a quarter of all and at least three, or more than half and at least two.
fn first_steady<T>(values: &[T], shows_fault: impl Fn(&T) -> bool) -> Option<&T> {
    const IN_A_ROW: usize = 3;
    let count = values.iter().filter(|value| shows_fault(value)).count();
    let mut runs = values.split(|value| !shows_fault(value));
    let is_common = (count >= IN_A_ROW && 4 * count >= values.len())
        || (count >= 2 && 2 * count > values.len());
    match runs.find(|run| run.len() >= IN_A_ROW) {
        Some(run) => run.first(),
        None if is_common => values.iter().find(|value| shows_fault(value)),
        None => None,
    }
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}
