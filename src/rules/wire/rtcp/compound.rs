//! RTCP packets begin with a report and carry a CNAME.

use std::time::Duration;

use super::interval::LEAST_DEADLINE;
use super::sent::SENT;
use super::sources::Source;
use crate::base::Stamp;
use crate::media::RtcpSource;
use crate::negotiation::Side;
use crate::rules::text::Count;
use crate::rules::wire::filter::Filter;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::{SUSTAINED, WIRE};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::Key;

pub static COMPOUND: Rule = Rule {
    name: "rtcp-compound",
    reference: "RFC 3550 §6.1",
    summary: "RTCP packets begin with a report and carry a CNAME",
    requirement: "Unless a=rtcp-rsize was negotiated, each RTCP datagram begins with an SR or RR and \
                  has an SDES CNAME. A party fails if it never sends a whole one although one was \
                  due: it sent three reports without a CNAME, or other RTCP for 15 s. Anything less \
                  warns, as does a CNAME with no text. A browser that only receives sends its \
                  reports with no CNAME, which is tolerated under DTLS-SRTP. Encrypted RTCP shows \
                  only how it begins. A missing CNAME in an LS group is left to `ls-same-cname`.",
    smallest_fault: "One datagram warns.",
    example: "Every RTCP datagram of the device is a lone sender report.",
    fix: "Add an SDES packet with the CNAME to each report, and put a report before any feedback.",
    checks: &[Check::With(&SENT)],
    ..WIRE
};

const LEAST_DATAGRAMS: u64 = 3;

/// The RTCP datagrams of one side.
#[derive(Default)]
struct Datagrams {
    all: u64,
    readable: u64,
    without_report: u64,
    without_cname: u64,
    /// Some sender report counted packets as sent.
    is_from_sender: bool,
    /// The longest time for which one source sent.
    time: Duration,
    /// The first that is not compound, and what it lacks.
    first_broken: Option<(Stamp, &'static str)>,
    /// The first whose CNAME has no text.
    first_empty: Option<Stamp>,
}

impl Datagrams {
    fn measure<'a>(sources: impl Iterator<Item = &'a RtcpSource>) -> Self {
        let mut sum = Self::default();
        for rtcp in sources {
            sum.all += rtcp.datagrams();
            sum.readable += rtcp.readable.count;
            sum.without_report += rtcp.without_report.count;
            sum.without_cname += rtcp.without_cname.count;
            sum.is_from_sender |= rtcp.last_sending.is_some();
            sum.time = sum.time.max(rtcp.span().length());
            let faults = [
                (rtcp.without_report, "does not begin with a report"),
                (rtcp.without_cname, "has no CNAME"),
            ];
            let faults = faults.into_iter().filter(|(tally, _)| tally.count > 0);
            sum.first_broken = faults
                .map(|(tally, what)| (tally.first, what))
                .chain(sum.first_broken)
                .min();
            let empty = (rtcp.with_empty_cname.count > 0).then_some(rtcp.with_empty_cname.first);
            sum.first_empty = empty.into_iter().chain(sum.first_empty).min();
        }
        sum
    }

    fn broken(&self) -> u64 {
        self.without_report + self.without_cname
    }

    /// Whether they are bare receiver reports, beside feedback that may go alone.
    fn are_bare_receiver_reports(&self, is_reduced_size: bool) -> bool {
        !self.is_from_sender
            && self.without_cname > 0
            && (self.without_report == 0 || is_reduced_size)
    }

    /// `None` if encryption hides whether they are compound.
    fn decide(&self, is_reduced_size: bool, has_drops: bool) -> Option<Verdict> {
        if self.broken() == 0 || (self.broken() < self.all && is_reduced_size) {
            return (self.readable == self.all).then_some(Verdict::Pass);
        }
        let has_bare_reports =
            self.without_cname >= LEAST_DATAGRAMS && self.time >= SUSTAINED && !is_reduced_size;
        let was_due =
            has_bare_reports || (self.all >= LEAST_DATAGRAMS && self.time >= LEAST_DEADLINE);
        let is_proven = self.broken() == self.all && was_due && !has_drops;
        Some(if is_proven {
            Verdict::Fail
        } else {
            Verdict::Warn
        })
    }
}

pub fn check<'a>(out: &mut Recorder<'a, '_>, sources: &[Source<'a>]) {
    let session = out.session_media;
    let Some(period) = session.periods.first() else {
        return;
    };
    let is_reduced_size = session
        .periods
        .iter()
        .any(|own| own.both_have(Key::RtcpReducedSize));
    let is_left_to_ls = |rtcp: &RtcpSource| {
        let mut same = sources.iter().filter(|source| source.ssrc() == rtcp.ssrc);
        rtcp.cnames.is_empty() && same.any(|source| super::is_left_to_ls(source, sources))
    };
    for side in Side::BOTH {
        let own = session
            .rtcp_from(side)
            .filter(|rtcp| rtcp.datagrams() > 0 && !is_left_to_ls(rtcp));
        let Some(first) = own.clone().next() else {
            continue;
        };
        let datagrams = Datagrams::measure(own);
        let Some(mut verdict) =
            datagrams.decide(is_reduced_size, !session.call.capture_drops.is_empty())
        else {
            continue;
        };
        if verdict == Verdict::Fail
            && period.both_have(Key::Fingerprint)
            && datagrams.are_bare_receiver_reports(is_reduced_size)
        {
            verdict = Verdict::Tolerated;
        }
        let mut subject = out.subject_of_side(period, side, first.first);
        if subject.host.is_none() && !period.uses_ice() {
            subject.host = Some(first.flow.source.host);
        }
        let party = subject.party();
        match (datagrams.first_broken, datagrams.first_empty) {
            (Some((stamp, fault)), _) if verdict != Verdict::Pass => {
                let broken = datagrams.broken();
                out.at(
                    &COMPOUND,
                    subject.at(stamp).shown_by(Filter::Frame(stamp.frame)),
                )
                .record(
                    verdict,
                    format_args!(
                        "{broken} of the {} that {party} sent {} not compound. The first {fault}.",
                        Count(datagrams.all, "RTCP datagram"),
                        if broken == 1 { "is" } else { "are" }
                    ),
                );
            }
            (_, Some(stamp)) => {
                let subject = subject.at(stamp).shown_by(Filter::Frame(stamp.frame));
                out.at(&COMPOUND, subject)
                    .citing("RFC 3550 §6.5.1")
                    .warn(format_args!(
                        "{party} sent compound RTCP whose CNAME is empty, and so names no source."
                    ));
            }
            _ => out.at(&COMPOUND, subject).pass(format_args!(
                "{party} sent compound RTCP with a report and a CNAME."
            )),
        }
    }
}
