//! LS: each sending member carries sender reports.

use std::fmt::Display;
use std::time::Duration;

use crate::rules::text::{Count, lazy};
use crate::rules::wire::WIRE;
use crate::rules::wire::filter::Filter;
use crate::rules::wire::recorder::{Recorder, Subject};
use crate::rules::wire::rtcp::interval::LEAST_DEADLINE;
use crate::rules::wire::rtcp::lapse::Lapse;
use crate::rules::wire::rtcp::sources::Source;
use crate::rules::wire::session_media::SessionMedia;
use crate::rules::wire::words::{Line, List, NamedSsrc, Seconds};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Section, Semantics};

pub static SENDER_REPORTS: Rule = Rule {
    name: "ls-sender-reports",
    headline: Some(&Semantics::Ls),
    reference: "RFC 6051 §2.1",
    summary: "Every sending member of an LS group carries RTCP sender reports",
    requirement: "A receiver can line up two streams only through their sender reports (SRs), so a \
                  side that sends two or more members owes them for each. An SR counts only under \
                  the stream's SSRC, in its own RTP session, and at the address that the SDP gives \
                  or that the receiver sends from. A stream fails if it sends for three RTCP \
                  intervals with no SR at all. SRs that stop warn after that time and fail after \
                  five intervals. The interval follows `b=RS`, `b=RR`, `b=AS`, `trr-int` and the \
                  size of the audience. Retransmissions, FEC and keep-alives owe none. The result \
                  is inconclusive for a shorter stream, with RTCP turned off, when loss or an \
                  outage could have taken the reports, when no RTCP port was captured, or when \
                  encrypted RTCP is long enough to hide an SR. The four LS rules also apply to the \
                  audio and video of one `msid` stream, and under `--all-calls` to those of any \
                  sender. There they only pass or warn.",
    smallest_fault: "15 s of sending with no SR at all. If there are other SRs and no loss, 15 s \
                     warn and 25 s fail. It takes 30 s with 1% loss, 60 s with 5%, and longer with a \
                     low RTCP bandwidth. An outage or a new SSRC starts the time anew.",
    example: "With a=group:LS 1 2, a device sends audio and video for 20 s, and SRs for the audio \
              only.",
    fix: "Run RTCP on every member, and send an SR for each SSRC that sends.",
    checks: &[
        Check::GroupMedia(Semantics::Ls, super::check_group),
        Check::SessionMedia(super::implied::check),
    ],
    ..WIRE
};

/// Why a source does not pass.
enum Trouble {
    RtcpIsOff,
    TooShort {
        needed: Duration,
    },
    Lapsed {
        lapse: Lapse,
        verdict: Verdict,
        doubt: Option<&'static str>,
    },
}

impl Trouble {
    /// A failure comes first, then a warning, and then what is undecided.
    fn rank(&self) -> u8 {
        match self {
            Self::Lapsed {
                verdict: Verdict::Fail,
                doubt: None,
                ..
            } => 0,
            Self::Lapsed { doubt: None, .. } => 1,
            _ => 2,
        }
    }
}

/// `device` holds the sources of one host, in the order of their m-lines.
pub fn check<'a>(out: &mut Recorder<'a, '_>, device: &[Source<'a>]) {
    let troubles = device
        .iter()
        .filter_map(|source| Some((source, decide(out, source, device)?)));
    match troubles.min_by_key(|(_, trouble)| trouble.rank()) {
        Some((source, trouble)) => describe(out, source, &trouble, device),
        None => describe_pass(out, device),
    }
}

fn decide<'a>(
    out: &Recorder<'a, '_>,
    source: &Source<'a>,
    device: &[Source<'a>],
) -> Option<Trouble> {
    let has_reports = !source.reports.is_empty();
    let sending = source.sending().total();
    if has_reports && sending < LEAST_DEADLINE {
        return None;
    }
    let Some(interval) = source.interval() else {
        return (!has_reports).then_some(Trouble::RtcpIsOff);
    };
    let lapses = source.lapses(out.session_media, interval).into_iter();
    let overdue = lapses.filter(|lapse| lapse.sending >= interval.deadline());
    let found = overdue
        .filter_map(|lapse| decide_lapse(out, source, lapse))
        .min_by_key(Trouble::rank);
    // A short-lived SSRC may end before its first report is due.
    let is_replaced = || {
        let mut others = device.iter().filter(|other| !other.reports.is_empty());
        others.any(|other| other.media.section() == source.media.section())
    };
    if found.is_none() && !has_reports && !is_replaced() {
        return Some(Trouble::TooShort {
            needed: interval.deadline(),
        });
    }
    found
}

/// `None` if an outage or loss accounts for a lapse between reports.
fn decide_lapse<'a>(out: &Recorder<'a, '_>, source: &Source<'a>, lapse: Lapse) -> Option<Trouble> {
    let interval = lapse.interval;
    let (verdict, needed) = if source.reports.is_empty() {
        (Verdict::Fail, interval.deadline())
    } else if lapse.unbroken >= interval.time_out() {
        (Verdict::Fail, interval.time_out())
    } else if lapse.unbroken >= interval.deadline()
        && !source.may_have_lost_reports(out.session_media, &lapse)
    {
        (Verdict::Warn, interval.deadline())
    } else if lapse.in_sight >= interval.time_out() || lapse.sending >= 2 * interval.time_out() {
        (Verdict::Fail, interval.time_out())
    } else {
        return None;
    };
    let doubt = source.excuse(out, &lapse, needed);
    Some(Trouble::Lapsed {
        lapse,
        verdict,
        doubt,
    })
}

fn describe<'a>(
    out: &mut Recorder<'a, '_>,
    source: &Source<'a>,
    trouble: &Trouble,
    device: &[Source<'a>],
) {
    let subject = subject_with_rtcp_port(source);
    let session = out.session_media;
    let none = sent_none(session, source, device);
    match *trouble {
        Trouble::RtcpIsOff => out.at(&SENDER_REPORTS, subject).inconclusive(format_args!(
            "{none} None is due, because the SDP's bandwidth lines turn RTCP off. Test with RTCP on."
        )),
        Trouble::TooShort { needed } => out.at(&SENDER_REPORTS, subject).inconclusive(format_args!(
            "{none} That is too short to tell. Capture at least {} of media.",
            Seconds(needed)
        )),
        Trouble::Lapsed { doubt: doubt @ Some(_), .. } if source.reports.is_empty() => {
            out.at(&SENDER_REPORTS, subject.doubted(doubt)).fail(none);
        }
        Trouble::Lapsed { .. } if source.reports.is_empty() => {
            out.at(&SENDER_REPORTS, subject)
                .fail(format_args!("{none} The receiver cannot synchronise the group."));
        }
        Trouble::Lapsed { ref lapse, verdict, doubt } => {
            // The report that is missing was due an interval after the last, at the latest.
            let first = source.first_packet_from(lapse.span.start + lapse.interval.longest());
            let subject = subject.at(first.unwrap_or(subject.stamp)).doubted(doubt);
            let verdict = if doubt.is_some() { Verdict::Fail } else { verdict };
            out.at(&SENDER_REPORTS, subject).record(
                verdict,
                format_args!(
                    "{} sent {}, {}, for {} from {} with no RTCP sender report, although it sent {} \
                     at other times. One is due within {}.{}",
                    subject.party(),
                    Line(source.media.line),
                    NamedSsrc(source.ssrc()),
                    Seconds(lapse.sending),
                    lapse.span.start,
                    source.reports.len(),
                    Seconds(lapse.interval.deadline()),
                    reports_elsewhere(session, source),
                ),
            );
        }
    }
}

fn subject_with_rtcp_port<'a>(source: &Source<'a>) -> Subject<'a> {
    let stream = &source.media.stream.rtp;
    let is_muxed = source
        .media
        .section()
        .is_some_and(|own| source.period.is_muxed(own));
    let port = match source.media.line.and_then(Section::rtcp_endpoint) {
        Some(rtcp) if !is_muxed => rtcp.port,
        _ => stream.flow.destination.port,
    };
    source.subject.shown_by(Filter::StreamAndPort(stream, port))
}

/// The sentence for a source with no SR at all.
fn sent_none<'a>(
    session: &SessionMedia<'a>,
    source: &Source<'a>,
    device: &[Source<'a>],
) -> impl Display {
    lazy(move |f| {
        write!(
            f,
            "{} sent {} of {}, {}, for {} and no RTCP sender report",
            source.subject.party(),
            Count(source.packets(), "packet"),
            Line(source.media.line),
            NamedSsrc(source.ssrc()),
            Seconds(source.sending().total())
        )?;
        if let Some(other) = device.iter().find(|other| !other.reports.is_empty()) {
            write!(
                f,
                "; its {} sent {}",
                Line(other.media.line),
                other.reports.len()
            )?;
        }
        write!(f, ".{}", reports_elsewhere(session, source))
    })
}

/// Names the SRs that may have been meant for the source: at another address, or under another SSRC.
fn reports_elsewhere<'a>(session: &SessionMedia<'a>, source: &Source<'a>) -> impl Display {
    lazy(move |f| {
        let own = source
            .appearances
            .iter()
            .flat_map(|(_, media)| session.call.rtcp_of(media.stream));
        let mut misaddressed = own.filter(|rtcp| {
            !source
                .rtcp
                .iter()
                .any(|counted| std::ptr::eq(*counted, *rtcp))
        });
        if let Some(rtcp) = misaddressed.find(|rtcp| rtcp.sender_reports.count > 0) {
            let reports = Count(rtcp.sender_reports.count, "report");
            let destination = rtcp.flow.destination;
            write!(
                f,
                " {reports} of that SSRC went to {destination}, which is not its RTCP address."
            )?;
        }
        let has_no_stream = |ssrc| {
            session
                .call
                .streams
                .iter()
                .all(|stream| stream.rtp.ssrc != ssrc)
        };
        let mut in_session = source.rtcp_in_session(session);
        if let Some(rtcp) =
            in_session.find(|rtcp| rtcp.sender_reports.count > 0 && has_no_stream(rtcp.ssrc))
        {
            let reports = Count(rtcp.sender_reports.count, "report");
            write!(
                f,
                " {reports} in its session came under {}, which sent no RTP.",
                NamedSsrc(rtcp.ssrc)
            )?;
        }
        Ok(())
    })
}

fn describe_pass<'a>(out: &mut Recorder<'a, '_>, device: &[Source<'a>]) {
    let subject = device[0].subject;
    let reporting = device.iter().filter(|source| !source.reports.is_empty());
    let counts = reporting.clone().map(|source| {
        lazy(move |f| {
            write!(
                f,
                "{} for {}",
                source.reports.len(),
                Line(source.media.line)
            )
        })
    });
    let delays = reporting.map(|source| {
        source.reports[0]
            .stamp
            .time
            .since(source.subject.stamp.time)
    });
    out.at(&SENDER_REPORTS, subject).pass(format_args!(
        "{} sent sender reports: {}. Each stream had one within {} of its start.",
        subject.party(),
        List(counts),
        Seconds(delays.max().unwrap_or_default())
    ));
}
