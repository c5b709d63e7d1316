//! What any RTCP of a grouped call must keep to.

use super::SUSTAINED;
use super::judge::Judge;
use super::ls::identity::signalled_cname;
use super::session_media::{Period, StreamInPeriod};
use super::sources::{self, LEAST_REPORT_DEADLINE, Source};
use super::words::{Filter, Line, NamedSsrc, Seconds};
use crate::media::RtcpSource;
use crate::negotiation::Side;
use crate::rules::text::Count;
use crate::rules::{Layer, Rule, Verdict};
use crate::sdp::Semantics;

pub static SENT: Rule = Rule {
    name: "rtcp-sent",
    layer: Layer::Wire,
    is_headline: false,
    reference: "RFC 3550 §6, §6.4",
    summary: "Each party sends RTCP, and each sending SSRC sends sender reports",
    requirement: "Outside LS groups, RTCP is recommended and not required, so this only warns: when an SSRC sends for \
        three RTCP intervals, at least 15 s, with no sender report, and when a party receives for that long and sends \
        no RTCP. The cases that ls-sender-reports lets through are let through here too.",
    example: "A device sends bundled audio and video, and sender reports for the audio SSRC only.",
    fix: "Schedule reports for each SSRC, also on a side that only receives.",
};

pub static COMPOUND: Rule = Rule {
    name: "rtcp-compound",
    layer: Layer::Wire,
    is_headline: false,
    reference: "RFC 3550 §6.1",
    summary: "RTCP packets begin with a report and carry a CNAME",
    requirement: "Unless a=rtcp-rsize was negotiated, each RTCP datagram begins with an SR or RR and has an SDES CNAME. A \
        party that sends at least three and never a whole one fails. One that sends some whole and some not warns. \
        Encrypted RTCP shows only how it begins. A missing CNAME in an LS group is left to ls-same-cname.",
    example: "Every RTCP datagram of the device is a lone sender report.",
    fix: "Add an SDES packet with the CNAME to each report, and put a report before any feedback.",
};

pub static DESTINATION: Rule = Rule {
    name: "rtcp-destination",
    layer: Layer::Wire,
    is_headline: false,
    reference: "RFC 3550 §11, RFC 3605 §2.1",
    summary: "RTCP goes to the port that the exchange gives it",
    requirement: "RTCP goes to the RTP port if both sides have a=rtcp-mux, and otherwise to the port of a=rtcp or the next \
        one up. Multiplexing without agreement, or failing to with it, fails. Any other wrong port warns. With ICE or a \
        NAT the ports are not compared with the SDP. BUNDLE groups are judged by bundle-rtcp-muxed.",
    example: "The answer has no a=rtcp-mux, and the offerer sends its reports to the RTP port.",
    fix: "Take the RTCP address from the peer's SDP once the exchange is complete.",
};

pub static SIGNALLED_CNAME: Rule = Rule {
    name: "ssrc-cname-sent",
    layer: Layer::Wire,
    is_headline: false,
    reference: "RFC 5576 §6.1",
    summary: "The CNAME of an a=ssrc line is the one that RTCP carries",
    requirement: "A source that the SDP describes must send that CNAME in RTCP. A relay may rewrite RTCP, so a \
        difference warns.",
    example: "The SDP has a=ssrc:7 cname:a, and the RTCP of SSRC 7 has the CNAME b.",
    fix: "Generate the CNAME once, and use it in both.",
};

pub fn check(judge: &mut Judge<'_, '_>) {
    let scene = judge.scene;
    let is_long = |period: &Period<'_>| period.span.length() >= LEAST_REPORT_DEADLINE;
    if scene.call.rtcp.is_empty() && scene.periods.len() == 1 && !scene.periods.iter().any(is_long)
    {
        return;
    }
    let streams = scene.periods.iter().flat_map(|period| {
        period
            .media
            .iter()
            .filter(|media| media.member.is_some())
            .map(move |media| (period, media))
    });
    let sources = sources::gather(judge, streams);
    let is_lip_synced = |source: &Source<'_>| {
        source
            .media
            .section()
            .is_some_and(|section| scene.is_grouped(source.period, &Semantics::Ls, section))
    };
    for source in &sources {
        if !is_lip_synced(source) {
            check_sender(judge, source);
        }
        check_receiver(judge, source, &sources);
        check_cname(judge, source);
        check_destination(judge, source.period, source.media);
    }
    for side in Side::BOTH {
        let is_left_to_ls = |rtcp: &RtcpSource| {
            rtcp.cnames.is_empty()
                && sources
                    .iter()
                    .any(|source| source.ssrc() == rtcp.ssrc && is_lip_synced(source))
        };
        check_compound(judge, side, is_left_to_ls);
    }
}

fn check_sender(judge: &mut Judge<'_, '_>, source: &Source<'_>) {
    let party = judge.party(source.case);
    if source.sender_reports() > 0 {
        return judge.pass(
            &SENT,
            source.case,
            format_args!("{party} sent sender reports for its streams."),
        );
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
    match source.excuse(judge, &lapse, lapse.report_deadline.first) {
        Some(excuse) => judge.report(
            &SENT,
            Verdict::Inconclusive,
            source.case,
            format_args!("{seen} That is no proof, because {excuse}."),
        ),
        None => judge.report(&SENT, Verdict::Warn, source.case, seen),
    };
}

/// For the side that receives this source, if it sends no RTP itself.
fn check_receiver<'a>(judge: &mut Judge<'a, '_>, source: &Source<'a>, all: &[Source<'_>]) {
    let receiver = source.case.sender.other();
    if all.iter().any(|other| other.case.sender == receiver)
        || source.media.flow().destination.host.ip().is_multicast()
    {
        return;
    }
    let case = judge.case_of_side(source.period, receiver, source.case.stamp);
    let party = judge.party(case);
    if let Some(rtcp) = judge.scene.rtcp_from(receiver).next() {
        return judge.pass(
            &SENT,
            case.at(rtcp.first),
            format_args!("{party} only received, and sent RTCP."),
        );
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
        .without(&judge.scene.call.capture_drops)
        .longest();
    if may_report
        && report_deadline.is_some_and(|report_deadline| received >= report_deadline.first)
        && (judge.all_paths || source.is_rtcp_path_captured(judge.scene))
    {
        let detail = format_args!(
            "{party} received {} for {}, and no RTCP from it was captured.",
            Line(source.media.line),
            Seconds(received)
        );
        judge.cite(
            &SENT,
            "RFC 3550 §6, RFC 3264 §5.1",
            Verdict::Warn,
            case,
            detail,
        );
    }
}

fn check_cname(judge: &mut Judge<'_, '_>, source: &Source<'_>) {
    let mut sent = source.rtcp.iter().flat_map(|rtcp| &rtcp.cnames);
    let Some(((first, stamp), signalled)) = sent.clone().next().zip(signalled_cname(source)) else {
        return;
    };
    let (case, ssrc) = (
        source.case.at(*stamp).shown_by(Filter::Frame(stamp.frame)),
        NamedSsrc(source.ssrc()),
    );
    let party = judge.party(case);
    if sent.any(|(cname, _)| cname == signalled) {
        judge.pass(
            &SIGNALLED_CNAME,
            case,
            format_args!("{party} sent the CNAMEs that its SDP gives."),
        );
    } else {
        judge.report(
            &SIGNALLED_CNAME,
            Verdict::Warn,
            case,
            format_args!(
                "{party} signalled the CNAME \"{signalled}\" for {ssrc}, and sent \"{first}\"."
            ),
        );
    }
}

fn check_destination<'a>(
    judge: &mut Judge<'a, '_>,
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
    let mut reports = judge.scene.call.rtcp_of(media.stream).filter(in_period);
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
    let case = judge
        .case(period, media)
        .at(first.first)
        .shown_by(Filter::Flow(first.flow));
    let (party, seen) = (judge.party(case), first.flow.destination);
    if reports.any(|rtcp| rtcp.flow.destination == expected) {
        return judge.pass(
            &DESTINATION,
            case,
            format_args!("{party} sent its RTCP where the exchange puts it."),
        );
    }
    // A sender may answer to wherever the peer's RTCP comes from.
    let is_latched = judge
        .scene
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
    judge.cite(&DESTINATION, reference, verdict, case, detail);
}

fn check_compound(
    judge: &mut Judge<'_, '_>,
    side: Side,
    is_left_to_ls: impl Fn(&RtcpSource) -> bool,
) {
    let scene = judge.scene;
    let sources = || {
        scene
            .rtcp_from(side)
            .filter(|rtcp| rtcp.datagrams() > 0 && !is_left_to_ls(rtcp))
    };
    let (Some(period), Some(first)) = (scene.periods.first(), sources().next()) else {
        return;
    };
    let total = |count: fn(&RtcpSource) -> u64| sources().map(count).sum::<u64>();
    let (all, readable) = (
        total(RtcpSource::datagrams),
        total(|rtcp| rtcp.readable.count),
    );
    let broken = total(|rtcp| rtcp.without_report.count + rtcp.without_cname.count);
    let mut case = judge.case_of_side(period, side, first.first);
    case.host = case
        .host
        .or(Some(first.flow.source.host).filter(|_| !period.uses_ice()));
    let party = judge.party(case);
    let offers_reduced_size = |period: &Period<'_>| {
        period
            .terms
            .sdp
            .iter()
            .all(|sdp| sdp.all_attributes("rtcp-rsize").next().is_some())
    };
    if broken == 0 || (broken < all && scene.periods.iter().any(offers_reduced_size)) {
        if readable == all {
            judge.pass(
                &COMPOUND,
                case,
                format_args!("{party} sent compound RTCP with a report and a CNAME."),
            );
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
            >= if scene.periods.iter().any(offers_reduced_size) {
                LEAST_REPORT_DEADLINE
            } else {
                SUSTAINED
            }
    });
    let verdict = if broken == all && all >= 3 && is_lasting && scene.call.capture_drops.is_empty()
    {
        Verdict::Fail
    } else {
        Verdict::Warn
    };
    let detail = format_args!(
        "{broken} of the {} that {party} sent {} not compound. The first {fault}.",
        Count(all, "RTCP datagram"),
        if broken == 1 { "is" } else { "are" }
    );
    judge.report(
        &COMPOUND,
        verdict,
        case.at(tally.first)
            .shown_by(Filter::Frame(tally.first.frame)),
        detail,
    );
}
