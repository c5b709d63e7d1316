//! BUNDLE: all that one side sends of a group shares one 5-tuple.

use std::time::Duration;

use smallvec::SmallVec;

use super::path_use;
use super::splits::{Evidence, Split, find_splits, paths_of};
use crate::base::{Flow, SectionIndex, Spans};
use crate::negotiation::Side;
use crate::rules::wire::amount::{Amount, Totals};
use crate::rules::wire::filter::Filter;
use crate::rules::wire::limits::BUNDLE_PATHS;
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::recorder::{NO_MEDIA, Recorder, Subject};
use crate::rules::wire::words::{Line, List, Seconds};
use crate::rules::wire::{SUSTAINED, WIRE};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Section, Semantics};

pub static ONE_TRANSPORT: Rule = Rule {
    name: "bundle-one-transport",
    headline: Some(&Semantics::Bundle),
    reference: "RFC 9143 §2, §7.4",
    summary: "All members of a BUNDLE group are sent on one 5-tuple",
    requirement: "Streams are tied to members by the MID header extension, then by signalled SSRC, \
                  then by payload type; DTLS application data is the data channel. A sender fails \
                  when it uses two 5-tuples side by side, whether or not the SDP names them, for a \
                  whole member, one of its streams, or a second copy of one. It also fails when it \
                  keeps sending to an offered address that the answer did not tag. Members that \
                  move together, as in an ICE restart, a change of candidate pair or a NAT \
                  rebinding, do not fail, nor does media seen on both sides of a NAT or a TURN \
                  relay. A stream between unnamed ports that only its MID ties to the call warns if \
                  it has the sender's CNAME, and is otherwise inconclusive. A group of data \
                  channels alone passes if its DTLS runs on one 5-tuple.",
    smallest_fault: "3 s in all, each piece counted from its first packet to its last; 3 s in one \
                     piece where it ends like a move. 1.5 s is inconclusive. A data channel is seen \
                     only if the SDP names one end of its 5-tuple.",
    example: "The answer has a=group:BUNDLE 0 1, and then audio goes to port 5000 and video to port \
              5002.",
    fix: "Send every member on the transport of the tagged section, or leave the group out of the \
          answer.",
    checks: &[Check::GroupMedia(Semantics::Bundle, check)],
    ..WIRE
};

fn check(out: &mut Recorder<'_, '_>) {
    let mut was_judged = false;
    for sender in Side::BOTH {
        was_judged |= check_splits(out, sender)
            || check_tagged_address(out, sender)
            || check_unplaced(out, sender)
            || check_shared(out, sender);
    }
    was_judged = was_judged || check_data_only(out);
    out.close_headline(&ONE_TRANSPORT, was_judged, why_unjudged(out));
}

/// Returns whether the sender got a verdict for using several 5-tuples.
fn check_splits(out: &mut Recorder<'_, '_>, sender: Side) -> bool {
    let mut splits = Vec::new();
    for (period, members) in out.periods() {
        let paths = paths_of(out.session_media, period, members, sender);
        if paths.len() > BUNDLE_PATHS.max {
            let subject = out.subject_of_side(period, sender, period.exchange().start);
            out.at(&ONE_TRANSPORT, subject).inconclusive(format_args!(
                "{} is over the limit of {BUNDLE_PATHS}, so they were not all compared.",
                subject.party()
            ));
        }
        splits.extend(find_splits(
            period,
            &paths[..paths.len().min(BUNDLE_PATHS.max)],
        ));
    }
    let lasting = |least: Evidence| {
        let counted = splits.iter().filter(|split| split.evidence >= least);
        let times = counted
            .clone()
            .fold(Spans::default(), |all, own| all.union(&own.times));
        let settled = out.periods().map(|(period, _)| period.lasting(&times));
        Some((
            counted.min_by_key(|split| split.first)?,
            times.total(),
            settled.sum::<Duration>(),
        ))
    };
    let levels = [
        Evidence::Proven,
        Evidence::RepeatedUnderIce,
        Evidence::MidAndCname,
        Evidence::Mid,
    ];
    let mut found = levels.into_iter().filter_map(lasting);
    let sustained = found.clone().find(|(.., settled)| *settled >= SUSTAINED);
    let Some((split, time, settled)) =
        sustained.or_else(|| found.find(|(.., own)| *own >= SUSTAINED / 2))
    else {
        return false;
    };
    let doubt = splits.iter().find_map(|split| split.period.doubt);
    let subject = subject_of(out, sender, split).doubted(doubt);
    let (verdict, meaning) = decide(split.evidence, settled);
    let [a, b] = split.halves;
    out.at(&ONE_TRANSPORT, subject).record(
        verdict,
        format_args!(
            "{} sent {} on {} and {} on {}, side by side for {}. {meaning}",
            subject.party(),
            Line(a.line),
            a.flow,
            Line(b.line),
            b.flow,
            Seconds(time)
        ),
    );
    true
}

fn decide(evidence: Evidence, settled: Duration) -> (Verdict, &'static str) {
    match evidence {
        _ if settled < SUSTAINED => (
            Verdict::Inconclusive,
            "That is too short to tell a split from a move. Capture a longer call.",
        ),
        Evidence::Proven => (
            Verdict::Fail,
            "The answer bundled them, so both belong on one 5-tuple.",
        ),
        Evidence::RepeatedUnderIce => (
            Verdict::Warn,
            "With ICE, it should settle on one candidate pair.",
        ),
        Evidence::MidAndCname => (
            Verdict::Warn,
            "No SDP names one of the 5-tuples, but its stream has the member's MID and the sender's CNAME.",
        ),
        Evidence::Mid => (
            Verdict::Inconclusive,
            "No SDP names one of the 5-tuples, and only a MID ties its stream to this call. Capture one \
             call at a time.",
        ),
    }
}

fn subject_of<'a>(out: &Recorder<'a, '_>, sender: Side, split: &Split<'a>) -> Subject<'a> {
    let subject = match split.halves.map(|half| half.media) {
        [Some(a), Some(b)] => out
            .subject(split.period, a)
            .shown_by(Filter::Streams(&a.stream.rtp, &b.stream.rtp)),
        _ => out.subject_of_side(split.period, sender, split.first),
    };
    subject.at(split.first)
}

/// Returns whether the answerer kept to an offered address that its own answer did not tag.
fn check_tagged_address(out: &mut Recorder<'_, '_>, sender: Side) -> bool {
    let mut totals = Totals::new();
    for (period, members) in out.periods() {
        let receiver = sender.other();
        let tagged = members
            .first()
            .and_then(|first| period.address_of(receiver, *first));
        if period.exchange().offerer != receiver || tagged.is_none() || period.uses_ice() {
            continue;
        }
        for media in period.sent_on(sender, members) {
            let destination = media.flow().destination;
            let is_untagged = Some(destination) != tagged
                && period
                    .lines(receiver, members)
                    .any(|line| line.endpoint() == Some(destination));
            // An offerer that sends from that address has moved the transport itself.
            let is_latched = || {
                period
                    .streams
                    .iter()
                    .any(|back| back.flow() == media.flow().reversed())
            };
            if is_untagged
                && !is_latched()
                && let Some(amount) = Amount::of(period, media, media.slices())
            {
                totals.add((), (period, media, members[0]), period, amount);
            }
        }
    }
    let Some(total) = totals.0.iter().find(|total| total.amount.is_sustained()) else {
        return false;
    };
    let (period, media, tagged) = total.first_case;
    let tagged = period.terms.section(sender.other(), tagged);
    let subject = out
        .subject(period, media)
        .at(total.amount.first)
        .doubted(total.doubt);
    out.at(&ONE_TRANSPORT, subject)
        .citing("RFC 9143 §7.3.1")
        .fail(format_args!(
            "{} sent {} to {} for {}. Its answer tagged {}, so all members belong at {}.",
            subject.party(),
            Line(media.line),
            media.flow().destination,
            Seconds(total.amount.time()),
            Line(tagged),
            List(tagged.and_then(Section::endpoint).into_iter())
        ));
    true
}

/// Returns whether the sender also sent RTP on another 5-tuple that fits no m-line.
fn check_unplaced(out: &mut Recorder<'_, '_>, sender: Side) -> bool {
    for (period, members) in out.periods() {
        let known = period.sent_on(sender, members);
        let is_elsewhere = |media: &&StreamInPeriod<'_>| {
            media.sender == sender
                && media.member.is_none()
                && known.clone().all(|known| known.flow() != media.flow())
                && period.lasting(&media.sending) >= SUSTAINED
        };
        if known.clone().next().is_some()
            && let Some(unknown) = period.streams.iter().find(is_elsewhere)
        {
            let subject = out.subject(period, unknown);
            out.at(&ONE_TRANSPORT, subject).inconclusive(format_args!(
                "{} also sent RTP on {}, which cannot be tied to an m-line. Capture from the start \
                 of the call.",
                subject.party(),
                unknown.flow()
            ));
            return true;
        }
    }
    false
}

/// Passes a sender whose members are seen to share a 5-tuple. Returns false if it sent none.
fn check_shared(out: &mut Recorder<'_, '_>, sender: Side) -> bool {
    let mut alone = None;
    let mut has_passed = false;
    for (period, members) in out.periods() {
        let mut streams: SmallVec<[_; 4]> = period.sent_on(sender, members).collect();
        streams.sort_by_key(|media| media.section());
        let Some(first) = streams.first().copied() else {
            continue;
        };
        let by_member: SmallVec<[_; 4]> = streams
            .chunk_by(|a, b| a.section() == b.section())
            .collect();
        let Some(flow) = shared_flow(period, members, &by_member) else {
            alone.get_or_insert((period, first));
            continue;
        };
        let subject = out.subject(period, first);
        let lines = List(by_member.iter().map(|member| Line(member[0].line)));
        out.at(&ONE_TRANSPORT, subject).pass(format_args!(
            "{} sent {lines} on one 5-tuple, {flow}.",
            subject.party()
        ));
        has_passed = true;
    }
    if !has_passed && let Some((period, media)) = alone {
        let subject = out.subject(period, media);
        out.at(&ONE_TRANSPORT, subject).inconclusive(format_args!(
            "{} sent {} on {}, and no other member on that 5-tuple. Send every member for at least \
             5 s, and capture with no filter on ports.",
            subject.party(),
            Line(media.line),
            media.flow()
        ));
    }
    has_passed || alone.is_some()
}

/// The 5-tuple that shows the members to be bundled. One member shows it only if no other may be sent.
fn shared_flow(
    period: &Period<'_>,
    members: &[SectionIndex],
    sent: &[&[&StreamInPeriod<'_>]],
) -> Option<Flow> {
    let first = sent[0][0];
    let uses =
        |member: &[&StreamInPeriod<'_>], flow| member.iter().any(|media| media.flow() == flow);
    let shared = sent[0]
        .iter()
        .filter(|media| sent.iter().all(|member| uses(member, media.flow())));
    let busiest = shared
        .max_by_key(|media| media.stream.rtp.packets)
        .map(|media| media.flow());
    let is_shown = if sent.len() > 1 {
        let meet =
            |pair: &[&[&StreamInPeriod<'_>]]| pair[0].iter().any(|own| uses(pair[1], own.flow()));
        busiest.is_some() || sent.windows(2).all(meet)
    } else {
        let mut due = period
            .lines(first.sender, members)
            .filter(|line| line.is_rtp() && period.may_send(first.sender, line.index));
        due.all(|line| Some(line.index) == first.section())
    };
    is_shown.then(|| busiest.unwrap_or(first.flow()))
}

fn has_only_data(out: &Recorder<'_, '_>) -> bool {
    let mut lines = out
        .periods()
        .flat_map(|(period, members)| period.lines(Side::Caller, members));
    lines.clone().next().is_some() && !lines.any(Section::is_rtp)
}

/// Passes the sides of a group with no RTP member that sent data. A split has been looked for.
fn check_data_only(out: &mut Recorder<'_, '_>) -> bool {
    let mut was_judged = false;
    if !has_only_data(out) {
        return false;
    }
    for (period, members) in out.periods() {
        for sender in Side::BOTH {
            let data = path_use::data_channel(out.session_media, period, members, sender);
            if let Some(first) = data.first()
                && let Some(stamp) = first.first_in(period.span)
            {
                let subject = out.subject_of_side(period, sender, stamp);
                out.at(&ONE_TRANSPORT, subject).pass(format_args!(
                    "{} sent the group's data in one DTLS association, on {}.",
                    subject.party(),
                    first.flow
                ));
                was_judged = true;
            }
        }
    }
    was_judged
}

fn why_unjudged(out: &Recorder<'_, '_>) -> &'static str {
    let mut streams = out.periods().flat_map(|(period, _)| &period.streams);
    if has_only_data(out) {
        "No member of the group carries RTP, and no DTLS data was captured. Capture on the media path."
    } else if streams.any(|media| media.member.is_none()) {
        "RTP was captured, but no MID extension, SSRC or payload type ties it to a member. Capture \
         from the start of the call."
    } else {
        NO_MEDIA
    }
}
