//! LS: the members that one device sends share a CNAME and a clock.

use std::time::Duration;

use smallvec::SmallVec;

use crate::base::{Stamp, Text};
use crate::rules::text::Count;
use crate::rules::wire::WIRE;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::sources::{LEAST_REPORT_DEADLINE, Source};
use crate::rules::wire::words::{Filter, Line};
use crate::rules::{Check, Rule, Verdict};

pub static SAME_CNAME: Rule = Rule {
    name: "ls-same-cname",
    reference: "RFC 7022 §4.1",
    summary: "The LS members that one device sends have the same RTCP CNAME",
    requirement: "The CNAME tells a receiver which streams come from one clock, so streams that are to be synchronised \
        must share it, and their sender reports must come with it. Only streams from one host are compared. A mixer or \
        a relay may pass on the CNAMEs of several sources, and so only warns, as does a difference that only the SDP \
        shows. Encrypted RTCP is read with the keys of a=crypto; with DTLS-SRTP the result is inconclusive.",
    example: "Audio and video are sent by two processes, and each makes up a CNAME of its own.",
    fix: "Give every stream of the device one CNAME, and put it in each compound RTCP packet.",
    checks: &[Check::With(&super::reports::SENDER_REPORTS)],
    ..WIRE
};

pub static COMMON_CLOCK: Rule = Rule {
    name: "ls-common-clock",
    reference: "RFC 6051 §2",
    summary: "The sender reports of LS members take their time from one clock",
    requirement: "The NTP times in the members' sender reports must come from one clock, which need not tell the real \
        time. Each report's NTP time is compared with its capture time, and the median difference between members is \
        given in milliseconds. Unequal network delay adds to it, so more than 100 ms warns and nothing fails.",
    example: "The audio reports carry the wall clock, and the video reports the time since the encoder started.",
    fix: "Read one clock for the sender reports of all streams.",
    checks: &[Check::With(&super::reports::SENDER_REPORTS)],
    ..WIRE
};

const CLOCK_TOLERANCE_MS: f64 = 100.0;
/// Reports further apart than this would measure the drift of the capture's clock too.
const PAIRING_WINDOW: Duration = Duration::from_secs(15);

/// `device` holds the sources of one host, in the order of their m-lines.
pub fn check(out: &mut Recorder<'_, '_>, device: &[Source<'_>]) {
    let members: SmallVec<[&[Source<'_>]; 4]> = device
        .chunk_by(|a, b| a.media.section() == b.media.section())
        .collect();
    let has_rtcp = |member: &&[Source<'_>]| member.iter().any(|source| !source.rtcp.is_empty());
    let reporting: SmallVec<[&[Source<'_>]; 4]> =
        members.iter().copied().filter(has_rtcp).collect();
    if members.len() < 2 {
        return;
    }
    let is_unnamed = device
        .iter()
        .fold(false, |any, source| any | check_named(out, source));
    if let [first, others @ ..] = &reporting[..] {
        for other in others {
            if !is_unnamed {
                compare_cnames(out, first, other);
            }
            compare_clocks(out, first, other);
        }
    }
}

fn cnames<'a>(member: &'a [Source<'a>]) -> impl Iterator<Item = &'a (Text, Stamp)> + Clone {
    member
        .iter()
        .flat_map(|source| &source.rtcp)
        .flat_map(|rtcp| &rtcp.cnames)
}

/// Returns whether the source's reports come with no CNAME.
fn check_named(out: &mut Recorder<'_, '_>, source: &Source<'_>) -> bool {
    let is_bare = |rtcp: &&crate::media::RtcpSource| {
        rtcp.cnames.is_empty() && rtcp.opaque.count == 0 && rtcp.could_hide_report.count == 0
    };
    if source.sender_reports() < 2 || !source.rtcp.iter().all(is_bare) {
        return false;
    }
    // Reduced-size RTCP may leave the CNAME out of all but the regular reports.
    let is_reduced = source
        .media
        .line
        .is_some_and(|line| line.sdp.all_attributes("rtcp-rsize").next().is_some());
    let is_hidden = out
        .session_media
        .rtcp_from(source.subject.sender)
        .any(|rtcp| rtcp.opaque.count > 0);
    if is_hidden || (is_reduced && source.sending().total() < LEAST_REPORT_DEADLINE) {
        return false;
    }
    let first = source.rtcp[0];
    let subject = source
        .subject
        .at(first.first)
        .shown_by(Filter::Flow(first.flow));
    let (party, reports) = (
        subject.party(),
        Count(source.sender_reports(), "sender report"),
    );
    let detail = format_args!(
        "{party} sent {reports} for {} and never a CNAME. The receiver cannot tell that the members come from one source.",
        Line(source.media.line)
    );
    out.at(&SAME_CNAME, subject)
        .citing("RFC 6051 §2.1")
        .fail(detail);
    true
}

fn compare_cnames(out: &mut Recorder<'_, '_>, first: &[Source<'_>], other: &[Source<'_>]) {
    let (subject, party) = (other[0].subject, other[0].subject.party());
    let lines = [first, other].map(|member| Line(member[0].media.line));
    let [first_line, other_line] = &lines;
    if let Some((shared, stamp)) =
        cnames(other).find(|(name, _)| cnames(first).any(|(known, _)| known == name))
    {
        return out.at(&SAME_CNAME, subject.at(*stamp)).pass(format_args!(
            "{party} sent the CNAME \"{shared}\" for both {first_line} and {other_line}."
        ));
    }
    let (Some((ours, _)), Some((theirs, stamp))) = (cnames(first).next(), cnames(other).next())
    else {
        if let (Some(ours), Some(theirs)) = (signalled_cname(&first[0]), signalled_cname(&other[0]))
            && ours != theirs
        {
            let detail = format_args!(
                "The SDP of {party} gives {first_line} the CNAME \"{ours}\" and {other_line} \"{theirs}\". Its RTCP shows no readable CNAME."
            );
            out.at(&SAME_CNAME, subject).warn(detail);
        } else {
            let detail = format_args!(
                "The CNAMEs that {party} sent for {first_line} and {other_line} cannot be compared: {}.",
                why_unread(first, other)
            );
            out.at(&SAME_CNAME, subject).inconclusive(detail);
        }
        return;
    };
    let exchange = &out.session_media.session.dialog.exchanges[other[0].period.terms.exchange];
    let is_relay = exchange
        .sent_by(subject.sender)
        .is_some_and(|sent| sent.rewrites > 0);
    let is_mixer = first
        .iter()
        .chain(other)
        .any(|source| source.media.stream.rtp.is_mixed);
    let (verdict, meaning) = match is_relay || is_mixer {
        true => (
            Verdict::Warn,
            "It is a mixer or a relay, so they may be those of its sources.",
        ),
        false => (
            Verdict::Fail,
            "A receiver takes them for two sources, and does not synchronise them.",
        ),
    };
    let frames = cnames(first)
        .next()
        .map_or(Filter::Frame(stamp.frame), |(_, earlier)| {
            Filter::Frames(earlier.frame, stamp.frame)
        });
    let detail = format_args!(
        "{party} sent the CNAME \"{ours}\" for {first_line} and \"{theirs}\" for {other_line}. {meaning}"
    );
    out.at(&SAME_CNAME, subject.at(*stamp).shown_by(frames))
        .record(verdict, detail);
}

pub fn signalled_cname<'a>(source: &Source<'a>) -> Option<&'a str> {
    let line = source
        .period
        .terms
        .section(source.subject.sender, source.media.section()?)?;
    line.sources()
        .find(|(ssrc, attribute)| *ssrc == source.ssrc() && attribute.name == "cname")
        .map(|(_, cname)| cname.value)
}

fn why_unread(first: &[Source<'_>], other: &[Source<'_>]) -> &'static str {
    let is_opaque = first
        .iter()
        .chain(other)
        .flat_map(|source| &source.rtcp)
        .any(|rtcp| rtcp.opaque.count > 0);
    let has = |name: &str| {
        first[0]
            .period
            .terms
            .sdp
            .iter()
            .any(|sdp| sdp.all_attributes(name).next().is_some())
    };
    match is_opaque {
        true if has("fingerprint") => {
            "DTLS-SRTP encrypts them, with keys that the signalling does not show. Test with plain RTP or a=crypto keys"
        }
        true if has("crypto") => {
            "no a=crypto key of the call authenticates the SRTCP, or a snap length cut it"
        }
        true => "the RTCP is encrypted, or a snap length cut it. Capture whole packets",
        false => "too few reports carry them. Capture a longer call",
    }
}

fn compare_clocks(out: &mut Recorder<'_, '_>, first: &[Source<'_>], other: &[Source<'_>]) {
    // NTP time less capture time, in NTP's units. A sender with no clock sends zero.
    let offsets = |member: &[Source<'_>]| -> SmallVec<[(Stamp, u64); 8]> {
        let reports = member
            .iter()
            .flat_map(|source| &source.rtcp)
            .flat_map(|rtcp| &rtcp.reports)
            .take(128);
        let as_ntp = |stamp: Stamp| ((u128::from(stamp.time.0) << 32) / 1_000_000_000) as u64;
        reports
            .filter_map(|report| {
                Some((
                    report.stamp,
                    report
                        .ntp
                        .filter(|ntp| *ntp != 0)?
                        .wrapping_sub(as_ntp(report.stamp)),
                ))
            })
            .collect()
    };
    if [first, other]
        .iter()
        .any(|member| member.iter().all(|source| source.sender_reports() == 0))
    {
        return;
    }
    let reference = offsets(first);
    let difference = |(stamp, offset): (Stamp, u64)| {
        let (nearest, base) = reference
            .iter()
            .min_by_key(|(near, _)| near.time.0.abs_diff(stamp.time.0))?;
        nearest
            .time
            .is_within(PAIRING_WINDOW, stamp.time)
            .then_some((offset.wrapping_sub(*base).cast_signed(), *nearest, stamp))
    };
    let mut differences: SmallVec<[_; 8]> =
        offsets(other).into_iter().filter_map(difference).collect();
    differences.sort_unstable();
    let (subject, party) = (other[0].subject, other[0].subject.party());
    let [first_line, other_line] = [first, other].map(|member| Line(member[0].media.line));
    let Some((median, nearest, stamp)) = differences.get(differences.len() / 2) else {
        let detail = format_args!(
            "The clocks in the sender reports of {party} for {first_line} and {other_line} cannot be compared: {}.",
            why_unread(first, other)
        );
        out.at(&COMMON_CLOCK, subject).inconclusive(detail);
        return;
    };
    let milliseconds = median.unsigned_abs() as f64 * 1000.0 / 2f64.powi(32);
    let (verdict, meaning) = match milliseconds > CLOCK_TOLERANCE_MS {
        true => (
            Verdict::Warn,
            " Unless the network delayed one of them that much, they do not share a clock.",
        ),
        false => (Verdict::Pass, ""),
    };
    let detail = format_args!(
        "The sender report clocks of {party} for {first_line} and {other_line} disagree by {milliseconds:.1} ms.{meaning}"
    );
    out.at(
        &COMMON_CLOCK,
        subject
            .at(*stamp)
            .shown_by(Filter::Frames(nearest.frame, stamp.frame)),
    )
    .record(verdict, detail);
}
