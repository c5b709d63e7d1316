//! LS: each sending member carries sender reports.

use std::time::Duration;

use super::identity;
use crate::negotiation::Side;
use crate::rules::text::{Count, lazy};
use crate::rules::wire::WIRE;
use crate::rules::wire::recorder::{NO_MEDIA, Recorder, Subject};
use crate::rules::wire::sources::{self, LEAST_REPORT_DEADLINE, Lapse, Source};
use crate::rules::wire::words::{Filter, Line, List, NamedSsrc, Seconds};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Section, Semantics};

pub static SENDER_REPORTS: Rule = Rule {
    name: "ls-sender-reports",
    reference: "RFC 6051 §2.1",
    summary: "Every sending member of an LS group carries RTCP sender reports",
    requirement: "A receiver can line up two streams only through their sender reports (SRs), so the sender owes them \
        for each member. A stream fails if it sends for three RTCP intervals, at least 15 s, with no SR at all. SRs that \
        stop warn after that time and fail after five intervals. The interval follows b=RS, b=RR, b=AS and trr-int. \
        Retransmission and FEC streams owe none. The result is inconclusive for a shorter stream, with RTCP turned off, \
        with over 10% loss, when no RTCP port was captured, or when encrypted RTCP is long enough to hide an SR.",
    example: "With a=group:LS 1 2, a device sends audio and video for 20 s, and SRs for the audio only.",
    fix: "Run RTCP on every member, and send an SR for each SSRC that sends.",
    checks: &[Check::GroupMedia(Semantics::Ls, check)],
    is_headline: true,
    headline: Some(&Semantics::Ls),
    ..WIRE
};

/// A stream this short may end before its first report is due.
const ONE_INTERVAL: Duration = Duration::from_millis(7500);

fn check(out: &mut Recorder<'_, '_>) {
    let streams = out.periods().flat_map(|(period, members)| {
        Side::BOTH
            .into_iter()
            .flat_map(move |sender| period.sent_on(sender, members))
            .map(move |media| (period, media))
    });
    let mut sources = sources::gather(out, streams);
    sources.sort_by_key(|source| {
        (
            source.subject.sender,
            source.subject.host,
            source.media.section(),
        )
    });
    for device in sources
        .chunk_by(|a, b| (a.subject.sender, a.subject.host) == (b.subject.sender, b.subject.host))
    {
        check_device(out, device);
        identity::check(out, device);
    }
    out.close_headline(&SENDER_REPORTS, !sources.is_empty(), NO_MEDIA);
}

fn check_device(out: &mut Recorder<'_, '_>, device: &[Source<'_>]) {
    let reporting = || device.iter().filter(|source| source.sender_reports() > 0);
    let mut is_clean = true;
    for source in device {
        let sending = source.sending().total();
        let is_reported = source.sender_reports() > 0;
        let is_replaced = || {
            sending < ONE_INTERVAL
                && reporting().any(|other| other.media.section() == source.media.section())
        };
        if (is_reported && sending < LEAST_REPORT_DEADLINE) || (!is_reported && is_replaced()) {
            continue;
        }
        is_clean &= match source.lapse() {
            Some(lapse) if is_reported => check_lapse(out, source, &lapse),
            None if is_reported => true,
            lapse => {
                report_none(out, source, lapse.as_ref(), reporting().next());
                false
            }
        };
    }
    if let Some(first) = device.first().filter(|_| is_clean) {
        let party = first.subject.party();
        let counts = reporting().map(|source| {
            lazy(move |f| {
                write!(
                    f,
                    "{} for {}",
                    source.sender_reports(),
                    Line(source.media.line)
                )
            })
        });
        let delay = |source: &Source<'_>| {
            Some(
                source
                    .rtcp
                    .iter()
                    .filter_map(|rtcp| rtcp.reports.first())
                    .map(|report| report.stamp.time)
                    .min()?
                    .since(source.subject.stamp.time),
            )
        };
        let slowest = reporting().filter_map(delay).max().unwrap_or_default();
        let detail = format_args!(
            "{party} sent sender reports: {}. Each stream had one within {} of its start.",
            List(counts),
            Seconds(slowest)
        );
        out.at(&SENDER_REPORTS, first.subject).pass(detail);
    }
}

fn subject_with_rtcp_port<'a>(source: &Source<'a>) -> Subject<'a> {
    let stream = &source.media.stream.rtp;
    let is_muxed = source
        .media
        .section()
        .is_some_and(|section| source.period.is_muxed(section));
    let port = source
        .media
        .line
        .and_then(Section::rtcp_endpoint)
        .filter(|_| !is_muxed)
        .map_or(stream.flow.destination.port, |rtcp| rtcp.port);
    source.subject.shown_by(Filter::StreamAndPort(stream, port))
}

/// For a source that sent no SR at all.
fn report_none(
    out: &mut Recorder<'_, '_>,
    source: &Source<'_>,
    lapse: Option<&Lapse>,
    reporting: Option<&Source<'_>>,
) {
    let party = source.subject.party();
    let seen = lazy(|f| {
        let (packets, time) = (
            Count(source.packets(), "packet"),
            Seconds(source.sending().total()),
        );
        write!(
            f,
            "{party} sent {packets} of {}, {}, for {time} and no RTCP sender report",
            Line(source.media.line),
            NamedSsrc(source.ssrc())
        )?;
        reporting.map_or(Ok(()), |other| {
            write!(
                f,
                "; its {} sent {}",
                Line(other.media.line),
                other.sender_reports()
            )
        })
    });
    let subject = subject_with_rtcp_port(source);
    let report = |verdict, rest: std::fmt::Arguments<'_>, out: &mut Recorder<'_, '_>| {
        out.at(&SENDER_REPORTS, subject)
            .record(verdict, format_args!("{seen}. {rest}"));
    };
    let Some(lapse) = lapse else {
        return report(
            Verdict::Inconclusive,
            format_args!(
                "None is due, because the SDP's bandwidth lines turn RTCP off. Test with RTCP on."
            ),
            out,
        );
    };
    if lapse.sending < lapse.report_deadline.first {
        let needed = Seconds(lapse.report_deadline.first);
        return report(
            Verdict::Inconclusive,
            format_args!("That is too short to tell. Capture at least {needed} of media."),
            out,
        );
    }
    match source.excuse(out, lapse, lapse.report_deadline.first) {
        Some(excuse) => report(
            Verdict::Inconclusive,
            format_args!("That is no proof, because {excuse}."),
            out,
        ),
        None => report(
            Verdict::Fail,
            format_args!("The receiver cannot synchronise the group."),
            out,
        ),
    }
}

/// For a source whose SRs start late or stop. Returns whether they came in time.
fn check_lapse(out: &mut Recorder<'_, '_>, source: &Source<'_>, lapse: &Lapse) -> bool {
    let (verdict, limit) = match lapse.sending {
        sending if sending >= lapse.report_deadline.time_out => {
            (Verdict::Fail, lapse.report_deadline.time_out)
        }
        sending if sending >= lapse.report_deadline.first => {
            (Verdict::Warn, lapse.report_deadline.first)
        }
        _ => return true,
    };
    let (party, excuse) = (source.subject.party(), source.excuse(out, lapse, limit));
    let detail = lazy(|f| {
        let (line, ssrc, time) = (
            Line(source.media.line),
            NamedSsrc(source.ssrc()),
            Seconds(lapse.sending),
        );
        write!(
            f,
            "{party} sent {line}, {ssrc}, for {time} from {} with no RTCP sender report, ",
            lapse.span.start
        )?;
        write!(
            f,
            "although it sent {} at other times. One is due within {}.",
            source.sender_reports(),
            Seconds(lapse.report_deadline.first)
        )?;
        excuse.map_or(Ok(()), |excuse| {
            write!(f, " That is no proof, because {excuse}.")
        })
    });
    out.at(&SENDER_REPORTS, subject_with_rtcp_port(source))
        .record(excuse.map_or(verdict, |_| Verdict::Inconclusive), detail);
    false
}
