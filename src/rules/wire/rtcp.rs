//! What any RTCP of a grouped call must keep to.

use super::SUSTAINED;
use super::WIRE;
use super::ls::identity::signalled_cname;
use super::recorder::Recorder;
use super::session_media::{Period, StreamInPeriod};
use super::sources::{self, LEAST_REPORT_DEADLINE, Source};
use super::words::{Filter, Line, NamedSsrc, Seconds};
use crate::media::RtcpSource;
use crate::negotiation::Side;
use crate::rules::text::Count;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::Semantics;

pub static SENT: Rule = Rule {
    name: "rtcp-sent",
    reference: "RFC 3550 §6, §6.4",
    summary: "Each party sends RTCP, and each sending SSRC sends sender reports",
    requirement: "Outside LS groups, RTCP is recommended and not required, so this only warns: when an SSRC sends for \
        three RTCP intervals, at least 15 s, with no sender report, and when a party receives for that long and sends \
        no RTCP. The cases that ls-sender-reports lets through are let through here too.",
    example: "A device sends bundled audio and video, and sender reports for the audio SSRC only.",
    fix: "Schedule reports for each SSRC, also on a side that only receives.",
    checks: &[Check::SessionMedia(check)],
    ..WIRE
};

pub static COMPOUND: Rule = Rule {
    name: "rtcp-compound",
    reference: "RFC 3550 §6.1",
    summary: "RTCP packets begin with a report and carry a CNAME",
    requirement: "Unless a=rtcp-rsize was negotiated, each RTCP datagram begins with an SR or RR and has an SDES CNAME. A \
        party that sends at least three and never a whole one fails. One that sends some whole and some not warns. \
        Encrypted RTCP shows only how it begins. A missing CNAME in an LS group is left to ls-same-cname.",
    example: "Every RTCP datagram of the device is a lone sender report.",
    fix: "Add an SDES packet with the CNAME to each report, and put a report before any feedback.",
    checks: &[Check::With(&SENT)],
    ..WIRE
};

pub static DESTINATION: Rule = Rule {
    name: "rtcp-destination",
    reference: "RFC 3550 §11, RFC 3605 §2.1",
    summary: "RTCP goes to the port that the exchange gives it",
    requirement: "RTCP goes to the RTP port if both sides have a=rtcp-mux, and otherwise to the port of a=rtcp or the next \
        one up. Multiplexing without agreement, or failing to with it, fails. Any other wrong port warns. With ICE or a \
        NAT the ports are not compared with the SDP. BUNDLE groups are judged by bundle-rtcp-muxed.",
    example: "The answer has no a=rtcp-mux, and the offerer sends its reports to the RTP port.",
    fix: "Take the RTCP address from the peer's SDP once the exchange is complete.",
    checks: &[Check::With(&SENT)],
    ..WIRE
};

pub static SIGNALLED_CNAME: Rule = Rule {
    name: "ssrc-cname-sent",
    reference: "RFC 5576 §6.1",
    summary: "The CNAME of an a=ssrc line is the one that RTCP carries",
    requirement: "A source that the SDP describes must send that CNAME in RTCP. A relay may rewrite RTCP, so a \
        difference warns.",
    example: "The SDP has a=ssrc:7 cname:a, and the RTCP of SSRC 7 has the CNAME b.",
    fix: "Generate the CNAME once, and use it in both.",
    checks: &[Check::With(&SENT)],
    ..WIRE
};

fn check(out: &mut Recorder<'_, '_>) {
    let session_media = out.session_media;
    let is_long = |period: &Period<'_>| period.span.length() >= LEAST_REPORT_DEADLINE;
    if session_media.call.rtcp.is_empty()
        && session_media.periods.len() == 1
        && !session_media.periods.iter().any(is_long)
    {
        return;
    }
    let streams = session_media.periods.iter().flat_map(|period| {
        period
            .media
            .iter()
            .filter(|media| media.member.is_some())
            .map(move |media| (period, media))
    });
    let sources = sources::gather(out, streams);
    let is_lip_synced = |source: &Source<'_>| {
        source
            .media
            .section()
            .is_some_and(|section| session_media.is_grouped(source.period, &Semantics::Ls, section))
    };
    for source in &sources {
        if !is_lip_synced(source) {
            check_sender(out, source);
        }
        check_receiver(out, source, &sources);
        check_cname(out, source);
        check_destination(out, source.period, source.media);
    }
    for side in Side::BOTH {
        let is_left_to_ls = |rtcp: &RtcpSource| {
            rtcp.cnames.is_empty()
                && sources
                    .iter()
                    .any(|source| source.ssrc() == rtcp.ssrc && is_lip_synced(source))
        };
        check_compound(out, side, is_left_to_ls);
    }
}

fn check_sender(out: &mut Recorder<'_, '_>, source: &Source<'_>) {
    let party = source.subject.party();
    if source.sender_reports() > 0 {
        return out
            .at(&SENT, source.subject)
            .pass(format_args!("{party} sent sender reports for its streams."));
    }
    let Some(lapse) = source
        .lapse()
        .filter(|lapse| lapse.sending >= lapse.report_deadline.first)
    else {
        return;
    };
    let seen = format_args!(
        "{party} sent {}, {}, for {} and no sender report.",
        Line(source.media.line),
        NamedSsrc(source.ssrc()),
        Seconds(lapse.sending)
    );
    match source.excuse(out, &lapse, lapse.report_deadline.first) {
        Some(excuse) => out
            .at(&SENT, source.subject)
            .inconclusive(format_args!("{seen} That is no proof, because {excuse}.")),
        None => out.at(&SENT, source.subject).warn(seen),
    };
}

/// For the side that receives this source, if it sends no RTP itself.
fn check_receiver<'a>(out: &mut Recorder<'a, '_>, source: &Source<'a>, all: &[Source<'_>]) {
    let receiver = source.subject.sender.other();
    if all.iter().any(|other| other.subject.sender == receiver)
        || source.media.flow().destination.host.ip().is_multicast()
    {
        return;
    }
    let subject = out.subject_of_side(source.period, receiver, source.subject.stamp);
    let party = subject.party();
    if let Some(rtcp) = out.session_media.rtcp_from(receiver).next() {
        return out
            .at(&SENT, subject.at(rtcp.first))
            .pass(format_args!("{party} only received, and sent RTCP."));
    }
    let report_deadline = source
        .media
        .section()
        .and_then(|section| sources::patience_of(source.period, section));
    let may_report = source.period.terms.sdp.iter().all(|sdp| {
        sdp.session_bandwidth("RR") != Some(0)
            && sdp.sections().all(|line| line.bandwidth("RR") != Some(0))
    });
    let received = source
        .sending()
        .without(&out.session_media.call.capture_drops)
        .longest();
    if may_report
        && report_deadline.is_some_and(|report_deadline| received >= report_deadline.first)
        && (out.all_paths || source.is_rtcp_path_captured(out.session_media))
    {
        let detail = format_args!(
            "{party} received {} for {}, and no RTCP from it was captured.",
            Line(source.media.line),
            Seconds(received)
        );
        out.at(&SENT, subject)
            .citing("RFC 3550 §6, RFC 3264 §5.1")
            .warn(detail);
    }
}

fn check_cname(out: &mut Recorder<'_, '_>, source: &Source<'_>) {
    let mut sent = source.rtcp.iter().flat_map(|rtcp| &rtcp.cnames);
    let Some(((first, stamp), signalled)) = sent.clone().next().zip(signalled_cname(source)) else {
        return;
    };
    let (subject, ssrc) = (
        source
            .subject
            .at(*stamp)
            .shown_by(Filter::Frame(stamp.frame)),
        NamedSsrc(source.ssrc()),
    );
    let party = subject.party();
    if sent.any(|(cname, _)| cname == signalled) {
        out.at(&SIGNALLED_CNAME, subject)
            .pass(format_args!("{party} sent the CNAMEs that its SDP gives."));
    } else {
        out.at(&SIGNALLED_CNAME, subject).warn(format_args!(
            "{party} signalled the CNAME \"{signalled}\" for {ssrc}, and sent \"{first}\"."
        ));
    }
}

fn check_destination<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    media: &StreamInPeriod<'a>,
) {
    let rtp = media.flow().destination;
    let Some(line) = media.line.filter(|line| {
        line.endpoint() == Some(rtp) && period.terms.bundle_of(line.index).is_none()
    }) else {
        return;
    };
    let in_period = |rtcp: &&RtcpSource| {
        rtcp.flow.destination.host == rtp.host
            && period.settled.within(rtcp.span()).total() >= SUSTAINED
    };
    let mut reports = out
        .session_media
        .call
        .rtcp_of(media.stream)
        .filter(in_period);
    let Some(first) = reports.clone().next().filter(|_| !period.uses_ice()) else {
        return;
    };
    let is_muxed = period.is_muxed(line.index);
    let Some(expected) = (if is_muxed {
        Some(rtp)
    } else {
        line.rtcp_endpoint()
    }) else {
        return;
    };
    let subject = out
        .subject(period, media)
        .at(first.first)
        .shown_by(Filter::Flow(first.flow));
    let (party, seen) = (subject.party(), first.flow.destination);
    if reports.any(|rtcp| rtcp.flow.destination == expected) {
        return out.at(&DESTINATION, subject).pass(format_args!(
            "{party} sent its RTCP where the exchange puts it."
        ));
    }
    // A sender may answer to wherever the peer's RTCP comes from.
    let is_latched = out
        .session_media
        .rtcp_from(media.sender.other())
        .any(|back| back.flow.source == seen);
    let (verdict, reference, why) = match (is_muxed, seen == rtp) {
        (true, _) if Some(seen) == line.rtcp_endpoint() => (
            Verdict::Fail,
            "RFC 5761 §5.1.1",
            "both sides have a=rtcp-mux",
        ),
        (false, true) => (
            Verdict::Fail,
            "RFC 5761 §5.1.1",
            "a=rtcp-mux was not agreed",
        ),
        _ if is_latched => return,
        _ => (
            Verdict::Warn,
            DESTINATION.reference,
            "the receiver's SDP says so",
        ),
    };
    let detail = format_args!(
        "{party} sent the RTCP of {} to {seen}. It belongs at {expected}, because {why}.",
        Line(media.line)
    );
    out.at(&DESTINATION, subject)
        .citing(reference)
        .record(verdict, detail);
}

fn check_compound(
    out: &mut Recorder<'_, '_>,
    side: Side,
    is_left_to_ls: impl Fn(&RtcpSource) -> bool,
) {
    let session_media = out.session_media;
    let sources = || {
        session_media
            .rtcp_from(side)
            .filter(|rtcp| rtcp.datagrams() > 0 && !is_left_to_ls(rtcp))
    };
    let (Some(period), Some(first)) = (session_media.periods.first(), sources().next()) else {
        return;
    };
    let total = |count: fn(&RtcpSource) -> u64| sources().map(count).sum::<u64>();
    let (all, readable) = (
        total(RtcpSource::datagrams),
        total(|rtcp| rtcp.readable.count),
    );
    let broken = total(|rtcp| rtcp.without_report.count + rtcp.without_cname.count);
    let mut subject = out.subject_of_side(period, side, first.first);
    subject.host = subject
        .host
        .or(Some(first.flow.source.host).filter(|_| !period.uses_ice()));
    let party = subject.party();
    let offers_reduced_size = |period: &Period<'_>| {
        period
            .terms
            .sdp
            .iter()
            .all(|sdp| sdp.all_attributes("rtcp-rsize").next().is_some())
    };
    if broken == 0 || (broken < all && session_media.periods.iter().any(offers_reduced_size)) {
        if readable == all {
            out.at(&COMPOUND, subject).pass(format_args!(
                "{party} sent compound RTCP with a report and a CNAME."
            ));
        }
        return;
    }
    let faults = sources().flat_map(|rtcp| {
        [
            (rtcp.without_report, "does not begin with a report"),
            (rtcp.without_cname, "has no CNAME"),
        ]
    });
    let Some((tally, fault)) = faults
        .filter(|(tally, _)| tally.count > 0)
        .min_by_key(|(tally, _)| tally.first)
    else {
        return;
    };
    let is_lasting = sources().any(|rtcp| {
        rtcp.span().length()
            >= if session_media.periods.iter().any(offers_reduced_size) {
                LEAST_REPORT_DEADLINE
            } else {
                SUSTAINED
            }
    });
    let verdict =
        if broken == all && all >= 3 && is_lasting && session_media.call.capture_drops.is_empty() {
            Verdict::Fail
        } else {
            Verdict::Warn
        };
    let detail = format_args!(
        "{broken} of the {} that {party} sent {} not compound. The first {fault}.",
        Count(all, "RTCP datagram"),
        if broken == 1 { "is" } else { "are" }
    );
    out.at(
        &COMPOUND,
        subject
            .at(tally.first)
            .shown_by(Filter::Frame(tally.first.frame)),
    )
    .record(verdict, detail);
}
