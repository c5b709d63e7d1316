//! The wire rules of lip sync groups, and of streams that are meant to be in step without one.

pub mod clocks;
pub mod cnames;
mod implied;
pub mod reports;
pub mod timestamps;

use super::recorder::{NO_MEDIA, Recorder};
use super::rtcp::sources::{self, Appearance, Source};
use crate::base::Flow;
use crate::call::Call;
use crate::media::{Handshake, Keying};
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
    follow_moves(&mut sources);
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

/// Charges a source that began after its device had moved to the host that the device had before.
fn follow_moves(sources: &mut [Source<'_>]) {
    for position in 1..sources.len() {
        let (earlier, [source, ..]) = sources.split_at_mut(position) else {
            continue;
        };
        let has_moved_there = |other: &&Source<'_>| {
            other.appearances.iter().any(|(period, media)| {
                let host = Some(media.stream.rtp.origin());
                let mut lines = period.terms.sdp[media.sender].sections();
                host == source.subject.host
                    && period.span.start > other.period.span.start
                    && lines.any(|line| line.host() == host)
            })
        };
        if let Some(moved) = earlier.iter().find(has_moved_there) {
            source.subject.host = moved.subject.host;
        }
    }
}

/// Why the RTCP of these members does not show what a rule needs, and what would help.
fn why_unread(call: &Call, members: &[MemberSources<'_, '_>]) -> &'static str {
    let opaque = members.iter().copied().flatten().find_map(|source| {
        let rtcp = source.rtcp.iter().find(|rtcp| rtcp.opaque.count > 0)?;
        Some((source.period, rtcp.flow))
    });
    match opaque {
        None => "too few reports carry them. Capture a longer call",
        Some((period, flow)) if period.both_have(Key::Fingerprint) => why_dtls_hides(call, flow),
        Some((period, _)) if period.both_have(Key::Crypto) => {
            "no a=crypto key of the call authenticates the SRTCP, or a snap length cut it"
        }
        Some(_) => "the RTCP is encrypted, or a snap length cut it. Capture whole packets",
    }
}

/// Why the SRTCP on this 5-tuple was not opened with the keys of a DTLS handshake.
fn why_dtls_hides(call: &Call, flow: Flow) -> &'static str {
    let is_on_path = |handshake: &&Handshake| [flow, flow.reversed()].contains(&handshake.flow);
    let handshake = call
        .handshakes
        .iter()
        .rfind(is_on_path)
        .or(call.handshakes.last());
    match handshake.map(|handshake| &handshake.keying) {
        Some(Keying::NoKeyLog) => {
            "DTLS-SRTP encrypts them. Give the DTLS secrets of either end with --keylog; Firefox \
             writes them to SSLKEYLOGFILE, and Chromium 156 does not"
        }
        Some(Keying::NotInKeyLog) => {
            "DTLS-SRTP encrypts them, and the key log lacks the secret of this handshake. Firefox \
             writes such secrets to SSLKEYLOGFILE, and Chromium 156 does not"
        }
        None | Some(Keying::NoServerHello) => {
            "DTLS-SRTP encrypts them, and the whole DTLS handshake was not captured. Capture from \
             before the call, and keep the key log of either end"
        }
        Some(Keying::Known(_)) => {
            "the DTLS secret in the key log does not authenticate the SRTCP or came too late, or a \
             snap length cut the SRTCP"
        }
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
        None if is_common => {
            // One that stands alone may be an outlier from before the fault.
            let mut near = values.windows(IN_A_ROW);
            let pair =
                near.find(|near| shows_fault(&near[0]) && near[1..].iter().any(&shows_fault));
            pair.map_or_else(
                || values.iter().find(|value| shows_fault(value)),
                <[T]>::first,
            )
        }
        None => None,
    }
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}
