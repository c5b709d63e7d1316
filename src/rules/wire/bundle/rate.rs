//! BUNDLE: the group stays within the bandwidth of its members.

use std::time::Duration;

use crate::base::{SectionIndex, Spans};
use crate::negotiation::Side;
use crate::rules::wire::WIRE;
use crate::rules::wire::period::Period;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::Seconds;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Semantics, bundle_bandwidth};

pub static SUM_RATE: Rule = Rule {
    name: "mux-sum-rate",
    worst: Verdict::Warn,
    reference: "RFC 8859 §4.4, §6.1",
    summary: "A BUNDLE group stays within the sum of its members' b=AS values",
    requirement: "The receiver's b=AS values add up to the bandwidth of the group. It warns if the \
                  mean rate under one exchange, with IP and UDP headers, is more than half again as \
                  high. A group in which some RTP member has no b=AS has no total, unless the \
                  session has one.",
    smallest_fault: "A mean of 150% over at least 5 s. A burst in a long call does not show.",
    example: "The members have b=AS:64 and b=AS:256, and the sender averages 900 kbit/s.",
    fix: "Limit the encoders to the sum, or signal the bandwidth that they need.",
    checks: &[Check::GroupMedia(Semantics::Bundle, check)],
    ..WIRE
};

const LEAST_TIME: Duration = Duration::from_secs(5);
const UDP_AND_IPV4_BYTES: f64 = 28.0;
const MARGIN: f64 = 1.5;

fn check(out: &mut Recorder<'_, '_>) {
    for (period, members) in out
        .periods()
        .filter(|(own, _)| own.settled.total() >= LEAST_TIME)
    {
        for sender in Side::BOTH {
            check_sender(out, period, members, sender);
        }
    }
}

fn check_sender<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    members: &[SectionIndex],
    sender: Side,
) {
    let lines = period
        .lines(sender.other(), members)
        .filter(|line| line.is_rtp());
    let session = || period.terms.sdp[sender.other()].session_bandwidth("AS");
    let limit = bundle_bandwidth(lines, "AS")
        .or_else(session)
        .filter(|limit| *limit > 0);
    let Some((limit, first)) = limit.zip(period.sent_on(sender, members).next()) else {
        return;
    };
    // Only one 5-tuple counts, so that media seen at two points counts once.
    let streams = period
        .sent_on(sender, members)
        .filter(|media| media.flow() == first.flow());
    let time = streams
        .clone()
        .flat_map(|media| media.sending.iter())
        .collect::<Spans>()
        .total();
    if time < LEAST_TIME {
        return;
    }
    let slices = streams.flat_map(|media| media.slices());
    let bytes: f64 = slices
        .map(|own| f64::from(own.bytes) + f64::from(own.packets) * UDP_AND_IPV4_BYTES)
        .sum();
    let rate = bytes * 8.0 / 1000.0 / time.as_secs_f64();
    let verdict = if rate > limit as f64 * MARGIN {
        Verdict::Warn
    } else {
        Verdict::Pass
    };
    let subject = out.subject(period, first);
    out.at(&SUM_RATE, subject).record(
        verdict,
        format_args!(
            "{} sent {rate:.0} kbit/s over {}. The receiver's b=AS total for the group is {limit} kbit/s.",
            subject.party(),
            Seconds(time)
        ),
    );
}
