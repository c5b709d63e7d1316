//! LS: each sending member carries sender reports.

use std::time::Duration;

use super::identity;
use crate::negotiation::Side;
use crate::rules::text::{Count, lazy};
use crate::rules::wire::judge::{Case, Judge, NO_MEDIA};
use crate::rules::wire::sources::{self, LEAST_REPORT_DEADLINE, Lapse, Source};
use crate::rules::wire::words::{Filter, Line, List, NamedSsrc, Seconds};
use crate::rules::{Layer, Rule, Verdict};
use crate::sdp::Section;

pub static SENDER_REPORTS: Rule = Rule {
    name: "ls-sender-reports",
    layer: Layer::Wire,
    is_headline: true,
    reference: "RFC 6051 §2.1",
    summary: "Every sending member of an LS group carries RTCP sender reports",
    requirement: "A receiver can line up two streams only through their sender reports (SRs), so the sender owes them \
        for each member. A stream fails if it sends for three RTCP intervals, at least 15 s, with no SR at all. SRs that \
        stop warn after that time and fail after five intervals. The interval follows b=RS, b=RR, b=AS and trr-int. \
        Retransmission and FEC streams owe none. The result is inconclusive for a shorter stream, with RTCP turned off, \
        with over 10% loss, when no RTCP port was captured, or when encrypted RTCP is long enough to hide an SR.",
    example: "With a=group:LS 1 2, a device sends audio and video for 20 s, and SRs for the audio only.",
    fix: "Run RTCP on every member, and send an SR for each SSRC that sends.",
};

/// A stream this short may end before its first report is due.
const ONE_INTERVAL: Duration = Duration::from_millis(7500);

pub fn check(judge: &mut Judge<'_, '_>) {
    let streams = judge.periods().flat_map(|(period, members)| {
        Side::BOTH
            .into_iter()
            .flat_map(move |sender| period.sent_on(sender, members))
            .map(move |media| (period, media))
    });
    let mut sources = sources::gather(judge, streams);
    sources.sort_by_key(|source| (source.case.sender, source.case.host, source.media.section()));
    for device in
        sources.chunk_by(|a, b| (a.case.sender, a.case.host) == (b.case.sender, b.case.host))
    {
        check_device(judge, device);
        identity::check(judge, device);
    }
    judge.close_headline(&SENDER_REPORTS, !sources.is_empty(), NO_MEDIA);
}

fn check_device(judge: &mut Judge<'_, '_>, device: &[Source<'_>]) {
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
            Some(lapse) if is_reported => check_lapse(judge, source, &lapse),
            None if is_reported => true,
            lapse => {
                report_none(judge, source, lapse.as_ref(), reporting().next());
                false
            }
        };
    }
    if let Some(first) = device.first().filter(|_| is_clean) {
        let party = judge.party(first.case);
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
                    .since(source.case.stamp.time),
            )
        };
        let slowest = reporting().filter_map(delay).max().unwrap_or_default();
        let detail = format_args!(
            "{party} sent sender reports: {}. Each stream had one within {} of its start.",
            List(counts),
            Seconds(slowest)
        );
        judge.pass(&SENDER_REPORTS, first.case, detail);
    }
}

fn case_with_rtcp_port<'a>(source: &Source<'a>) -> Case<'a> {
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
    source.case.shown_by(Filter::StreamAndPort(stream, port))
}

/// For a source that sent no SR at all.
fn report_none(
    judge: &mut Judge<'_, '_>,
    source: &Source<'_>,
    lapse: Option<&Lapse>,
    reporting: Option<&Source<'_>>,
) {
    let party = judge.party(source.case);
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
    let case = case_with_rtcp_port(source);
    let report = |verdict, rest: std::fmt::Arguments<'_>, judge: &mut Judge<'_, '_>| {
        judge.report(
            &SENDER_REPORTS,
            verdict,
            case,
            format_args!("{seen}. {rest}"),
        );
    };
    let Some(lapse) = lapse else {
        return report(
            Verdict::Inconclusive,
            format_args!(
                "None is due, because the SDP's bandwidth lines turn RTCP off. Test with RTCP on."
            ),
            judge,
        );
    };
    if lapse.sending < lapse.report_deadline.first {
        let needed = Seconds(lapse.report_deadline.first);
        return report(
            Verdict::Inconclusive,
            format_args!("That is too short to tell. Capture at least {needed} of media."),
            judge,
        );
    }
    match source.excuse(judge, lapse, lapse.report_deadline.first) {
        Some(excuse) => report(
            Verdict::Inconclusive,
            format_args!("That is no proof, because {excuse}."),
            judge,
        ),
        None => report(
            Verdict::Fail,
            format_args!("The receiver cannot synchronise the group."),
            judge,
        ),
    }
}

/// For a source whose SRs start late or stop. Returns whether they came in time.
fn check_lapse(judge: &mut Judge<'_, '_>, source: &Source<'_>, lapse: &Lapse) -> bool {
    let (verdict, limit) = match lapse.sending {
        sending if sending >= lapse.report_deadline.time_out => {
            (Verdict::Fail, lapse.report_deadline.time_out)
        }
        sending if sending >= lapse.report_deadline.first => {
            (Verdict::Warn, lapse.report_deadline.first)
        }
        _ => return true,
    };
    let (party, excuse) = (judge.party(source.case), source.excuse(judge, lapse, limit));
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
    judge.report(
        &SENDER_REPORTS,
        excuse.map_or(verdict, |_| Verdict::Inconclusive),
        case_with_rtcp_port(source),
        detail,
    );
    false
}
