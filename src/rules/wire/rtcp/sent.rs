//! Each party sends RTCP, and each sending SSRC sends sender reports.

use super::sources::Source;
use crate::rules::wire::WIRE;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::{Line, NamedSsrc, Seconds};
use crate::rules::{Check, Rule, Verdict};

pub static SENT: Rule = Rule {
    name: "rtcp-sent",
    worst: Verdict::Warn,
    reference: "RFC 3550 §6, §6.4",
    summary: "Each party sends RTCP, and each sending SSRC sends sender reports",
    requirement: "Outside LS groups, RTCP is recommended and not required, so this only warns: when \
                  an SSRC sends for three RTCP intervals with no sender report at all, or for five \
                  after its last, and when a party receives for three and sends no RTCP. The cases \
                  that `ls-sender-reports` lets through are let through here too.",
    smallest_fault: "15 s with no report at all, or 25 s between reports.",
    example: "A device sends bundled audio and video, and sender reports for the audio SSRC only.",
    fix: "Schedule reports for each SSRC, also on a side that only receives.",
    checks: &[Check::SessionMedia(super::check)],
    ..WIRE
};

pub fn check<'a>(out: &mut Recorder<'a, '_>, source: &Source<'a>, all: &[Source<'a>]) {
    if !super::is_left_to_ls(source, all) {
        check_sender(out, source);
    }
    let is_multicast = source.media.flow().destination.host.ip().is_multicast();
    if !is_multicast
        && all
            .iter()
            .all(|other| other.media.sender == source.media.sender)
    {
        check_receiver(out, source);
    }
}

fn check_sender<'a>(out: &mut Recorder<'a, '_>, source: &Source<'a>) {
    let party = source.subject.party();
    let has_reports = !source.reports.is_empty();
    if has_reports {
        out.at(&SENT, source.subject)
            .pass(format_args!("{party} sent sender reports for its streams."));
    }
    let Some(interval) = source.interval() else {
        return;
    };
    let needed = if has_reports {
        interval.time_out()
    } else {
        interval.deadline()
    };
    for lapse in source
        .lapses(out.session_media, interval)
        .iter()
        .filter(|own| own.sending >= needed)
    {
        let subject = source.subject.at(source
            .first_packet_from(lapse.span.start)
            .unwrap_or(source.subject.stamp));
        let seen = format_args!(
            "{party} sent {}, {}, for {} and no sender report.",
            Line(source.media.line),
            NamedSsrc(source.ssrc()),
            Seconds(lapse.sending)
        );
        match source.excuse(out, lapse, needed) {
            None => out.at(&SENT, subject).warn(seen),
            Some(_) if has_reports => {}
            excuse => out.at(&SENT, subject.doubted(excuse)).fail(seen),
        }
    }
}

/// Judges the side that receives this source, and sends no RTP itself.
fn check_receiver<'a>(out: &mut Recorder<'a, '_>, source: &Source<'a>) {
    let session = out.session_media;
    let receiver = source.media.sender.other();
    let subject = out.subject_of_side(source.period, receiver, source.subject.stamp);
    let party = subject.party();
    if let Some(rtcp) = session.rtcp_from(receiver).next() {
        return out
            .at(&SENT, subject.at(rtcp.first))
            .pass(format_args!("{party} only received, and sent RTCP."));
    }
    let may_report = source.period.terms.sdp.iter().all(|sdp| {
        sdp.session_bandwidth("RR") != Some(0)
            && sdp.sections().all(|line| line.bandwidth("RR") != Some(0))
    });
    let received = source
        .sending()
        .without(session.outages_of(source.media.sender))
        .longest();
    if may_report
        && source
            .interval()
            .is_some_and(|interval| received >= interval.deadline())
        && (out.policy.all_paths || source.is_rtcp_path_captured(session))
    {
        out.at(&SENT, subject)
            .citing("RFC 3550 §6, RFC 3264 §5.1")
            .warn(format_args!(
                "{party} received {} for {}, and no RTCP from it was captured.",
                Line(source.media.line),
                Seconds(received)
            ));
    }
}
