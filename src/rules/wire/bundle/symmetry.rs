//! BUNDLE: the two directions of the transport are each other's reverse, throughout the call.

use std::time::Duration;

use super::path_use::{Carried, PathUse};
use super::transport::ONE_TRANSPORT;
use crate::base::{SectionIndex, Spans, Stamp};
use crate::call::names;
use crate::negotiation::Side;
use crate::rules::wire::filter::Filter;
use crate::rules::wire::limits::BUNDLE_PATHS;
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::Seconds;
use crate::rules::wire::{SUSTAINED, WIRE};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::Semantics;

pub static SYMMETRIC: Rule = Rule {
    name: "bundle-symmetric",
    reference: "RFC 9143 §9.1",
    summary: "Bundled RTP is sent from the port on which it is received",
    requirement: "The two directions of a BUNDLE transport must be each other's reverse. It fails \
                  when two hosts exchange media and one of them sends from another port than the \
                  one that it receives on. With ICE, each side may use another valid pair for a \
                  time, so that only warns. It is inconclusive if the directions run between \
                  different hosts, or the signalling reveals a NAT in front of the sender.",
    smallest_fault: "3 s in all, while both sides send.",
    example: "A device receives the group on port 5000 and sends it from port 41000.",
    fix: "Use one socket to send and to receive.",
    checks: &[Check::GroupMedia(Semantics::Bundle, check)],
    hidden_by: &[&ONE_TRANSPORT],
    ..WIRE
};

/// A time for which a side sent from one address and received at another.
struct Asymmetry<'a> {
    period: &'a Period<'a>,
    sent: &'a StreamInPeriod<'a>,
    received: &'a StreamInPeriod<'a>,
    first: Stamp,
    time: Duration,
}

fn check(out: &mut Recorder<'_, '_>) {
    let mut found = Vec::new();
    for (period, members) in out.periods() {
        let from = |sender| period.sent_on(sender, members);
        let reverse_of = |own: &StreamInPeriod<'_>| {
            from(own.sender.other()).find(|back| back.flow() == own.flow().reversed())
        };
        if let Some(pair) = from(Side::Caller).find_map(|there| Some([there, reverse_of(there)?])) {
            for media in pair {
                let subject = out.subject(period, media);
                out.at(&SYMMETRIC, subject).pass(format_args!(
                    "{} sent and received the group at {}.",
                    subject.party(),
                    media.flow().source
                ));
            }
        }
        let mut flows = from(Side::Caller)
            .map(StreamInPeriod::flow)
            .chain(from(Side::Callee).map(|back| back.flow().reversed()));
        let first = flows.next();
        if !flows.all(|flow| Some(flow) == first) {
            found.extend(measure(period, members));
        }
    }
    for sender in Side::BOTH {
        let own = found.iter().filter(|found| found.sent.sender == sender);
        let with_verdicts = own.filter_map(|found| Some((found, decide(found)?)));
        for verdict in [Verdict::Fail, Verdict::Warn, Verdict::Inconclusive] {
            let mut same = with_verdicts
                .clone()
                .filter(|(_, (own, _))| *own == verdict);
            let time = same.clone().map(|(found, _)| found.time).sum();
            if time >= SUSTAINED
                && let Some((first, (_, meaning))) = same.next()
            {
                describe(out, first, time, verdict, meaning);
                break;
            }
        }
    }
}

/// Finds the 5-tuples of the two sides that were in use together, each with no reverse.
fn measure<'a>(period: &'a Period<'a>, members: &[SectionIndex]) -> Vec<Asymmetry<'a>> {
    let paths = Side::BOTH.map(|side| {
        let mut paths = PathUse::gather(
            period
                .sent_on(side, members)
                .map(Carried::of_stream)
                .collect(),
        );
        paths.truncate(BUNDLE_PATHS.max);
        paths
    });
    let unanswered = |side: Side, path: &PathUse<'_>| {
        let reverse = paths[side.other()]
            .iter()
            .find(|back| back.flow == path.flow.reversed());
        reverse.map_or(path.presence.clone(), |back| {
            path.presence.without(&back.in_use())
        })
    };
    let mut found = Vec::new();
    for there in &paths[Side::Caller] {
        let alone = unanswered(Side::Caller, there).during(&period.settled);
        for back in &paths[Side::Callee] {
            let times: Spans =
                there.side_by_side(back, &alone.during(&unanswered(Side::Callee, back)), true);
            let Some(start) = times.iter().next() else {
                continue;
            };
            let [a, b] = [there, back].map(|path| path.busiest(&times, None));
            found.extend([(a, b), (b, a)].into_iter().filter_map(|(sent, received)| {
                Some(Asymmetry {
                    period,
                    sent: sent.media?,
                    received: received.media?,
                    first: sent.first_in(start)?,
                    time: times.total(),
                })
            }));
        }
    }
    found
}

/// `None` if it is the other side whose addresses differ.
fn decide(found: &Asymmetry<'_>) -> Option<(Verdict, &'static str)> {
    let [sent, received] = [found.sent, found.received].map(StreamInPeriod::flow);
    let terms = found.period.terms;
    let is_named = |address| {
        terms.sdp[found.sent.sender]
            .sections()
            .any(|line| names(line, address))
    };
    let has_same_hosts = sent.source.host == received.destination.host
        && sent.destination.host == received.source.host;
    let is_relayed = [found.sent, found.received]
        .iter()
        .any(|own| own.stream.rtp.tunnel.is_some());
    if sent.source == received.destination
        || (has_same_hosts && is_named(sent.source) && !is_named(received.destination))
    {
        None
    } else if terms.session.dialog.is_behind_nat[found.sent.sender] {
        Some((
            Verdict::Inconclusive,
            "Its signalling shows a NAT, which may change the port. Capture at the device.",
        ))
    } else if !has_same_hosts || !is_named(received.destination) || is_relayed {
        Some((
            Verdict::Inconclusive,
            "A NAT or a relay may lie between. Capture at the device.",
        ))
    } else if found.period.uses_ice() {
        Some((
            Verdict::Warn,
            "With ICE, both sides should settle on one candidate pair.",
        ))
    } else {
        Some((
            Verdict::Fail,
            "Bundled media must be sent from the port on which it is received.",
        ))
    }
}

fn describe<'a>(
    out: &mut Recorder<'a, '_>,
    found: &Asymmetry<'a>,
    time: Duration,
    verdict: Verdict,
    meaning: &str,
) {
    let filter = Filter::Streams(&found.sent.stream.rtp, &found.received.stream.rtp);
    let subject = out
        .subject(found.period, found.sent)
        .at(found.first)
        .shown_by(filter);
    out.at(&SYMMETRIC, subject).record(
        verdict,
        format_args!(
            "{} sent the group from {} and received it at {}, for {}. {meaning}",
            subject.party(),
            found.sent.flow().source,
            found.received.flow().destination,
            Seconds(time)
        ),
    );
}
