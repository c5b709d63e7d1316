//! LS: the members that one device sends share a CNAME, throughout the call.

use std::time::Duration;

use super::reports::SENDER_REPORTS;
use super::{MemberSources, why_unread};
use crate::base::{Spans, Stamp};
use crate::media::{CnameUse, RtcpSource};
use crate::rules::text::Count;
use crate::rules::wire::WIRE;
use crate::rules::wire::filter::Filter;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::rtcp::interval::LEAST_DEADLINE;
use crate::rules::wire::rtcp::sources::Source;
use crate::rules::wire::words::Line;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::Key;

pub static SAME_CNAME: Rule = Rule {
    name: "ls-same-cname",
    reference: "RFC 7022 §4.1",
    summary: "The LS members that one device sends have the same RTCP CNAME",
    requirement: "The CNAME tells a receiver which streams come from one clock, so streams that are \
                  to be synchronised must share it at all times, and their sender reports must come \
                  with it. All members may change it together. Only streams from one host are \
                  compared. A mixer or a relay may pass on the CNAMEs of several sources, and so \
                  only warns, as does a difference that only the SDP shows. RTCP that cannot be \
                  decrypted is inconclusive.",
    smallest_fault: "One report with another CNAME, if the other member sends its own a second or \
                     more before it and after it.",
    example: "Audio and video are sent by two processes, and each makes up a CNAME of its own.",
    fix: "Give every stream of the device one CNAME, and put it in each compound RTCP packet.",
    checks: &[Check::With(&SENDER_REPORTS)],
    ..WIRE
};

/// Members that change their CNAME together may be this far apart.
const CHANGING: Duration = Duration::from_secs(1);

/// Two CNAMEs that were in use at the same time.
struct Clash<'a> {
    ours: &'a CnameUse,
    theirs: &'a CnameUse,
}

pub fn check<'a>(out: &mut Recorder<'a, '_>, members: &[MemberSources<'_, 'a>]) {
    let mut sources = members.iter().copied().flatten();
    if let Some(source) = sources.find(|source| is_never_named(out, source)) {
        return describe_unnamed(out, source);
    }
    let has_rtcp = |member: &&MemberSources<'_, 'a>| member.iter().any(|own| !own.rtcp.is_empty());
    let mut reporting = members.iter().filter(has_rtcp);
    let Some(first) = reporting.next() else {
        return;
    };
    for other in reporting {
        compare(out, [first, other]);
    }
}

fn cnames<'a>(member: MemberSources<'_, 'a>) -> impl Iterator<Item = &'a CnameUse> + Clone {
    member
        .iter()
        .flat_map(|source| &source.rtcp)
        .flat_map(|rtcp| &rtcp.cnames)
}

/// Whether the source's readable reports never come with a CNAME.
fn is_never_named(out: &Recorder<'_, '_>, source: &Source<'_>) -> bool {
    let mut rtcp = out.session_media.rtcp_from(source.media.sender);
    // Reduced-size RTCP may leave the CNAME out of all but the regular reports.
    let may_come_later = || {
        source.period.both_have(Key::RtcpReducedSize) && source.sending().total() < LEAST_DEADLINE
    };
    source.reports.len() >= 2
        && source.rtcp.iter().all(|rtcp| rtcp.cnames.is_empty())
        && rtcp.all(|rtcp: &RtcpSource| rtcp.opaque.count == 0)
        && !may_come_later()
}

fn describe_unnamed<'a>(out: &mut Recorder<'a, '_>, source: &Source<'a>) {
    let first = source.rtcp[0];
    let subject = source
        .subject
        .at(first.first)
        .shown_by(Filter::Flow(first.flow));
    let has_item = source
        .rtcp
        .iter()
        .any(|rtcp| rtcp.with_empty_cname.count > 0);
    let (verdict, cname) = if has_item {
        (Verdict::Warn, "only an empty CNAME")
    } else {
        (Verdict::Fail, "never a CNAME")
    };
    out.at(&SAME_CNAME, subject).citing("RFC 6051 §2.1").record(
        verdict,
        format_args!(
            "{} sent {} for {} and {cname}. The receiver cannot tell that the members come from \
         one source.",
            subject.party(),
            Count(source.reports.len() as u64, "sender report"),
            Line(source.media.line)
        ),
    );
}

fn compare<'a>(out: &mut Recorder<'a, '_>, [first, other]: [MemberSources<'_, 'a>; 2]) {
    let subject = other[0].subject;
    let party = subject.party();
    let [first_line, other_line] = [first, other].map(|member| Line(member[0].media.line));
    if let Some(clash) = find_clash(first, other) {
        describe_clash(out, [first, other], &clash);
    } else if let Some(shared) = shared(first, other) {
        out.at(&SAME_CNAME, subject.at(shared.first))
            .pass(format_args!(
                "{party} sent the CNAME \"{}\" for both {first_line} and {other_line}.",
                shared.name
            ));
    } else if let Some((ours, theirs)) = first[0].signalled_cname().zip(other[0].signalled_cname())
        && ours != theirs
        // In an LS group, the signalling part of the rule has warned of this.
        && out.is_implied
    {
        out.at(&SAME_CNAME, subject).warn(format_args!(
            "The SDP of {party} gives {first_line} the CNAME \"{ours}\" and {other_line} \
             \"{theirs}\". Its RTCP shows no readable CNAME."
        ));
    } else {
        let why = why_unread(out.session_media.call, &[first, other]);
        out.at(&SAME_CNAME, subject).inconclusive(format_args!(
            "The CNAMEs that {party} sent for {first_line} and {other_line} cannot be compared: {why}."
        ));
    }
}

fn shared<'a>(first: MemberSources<'_, 'a>, other: MemberSources<'_, 'a>) -> Option<&'a CnameUse> {
    cnames(other).find(|theirs| cnames(first).any(|ours| ours.name == theirs.name))
}

/// The earliest two CNAMEs that differ and were in use together.
fn find_clash<'a>(first: MemberSources<'_, 'a>, other: MemberSources<'_, 'a>) -> Option<Clash<'a>> {
    let pairs =
        cnames(first).flat_map(|ours| cnames(other).map(move |theirs| Clash { ours, theirs }));
    let has_one_each = shared(first, other).is_none()
        && [first, other].iter().all(|member| {
            let mut names = cnames(member).map(|used| &used.name);
            names
                .next()
                .is_some_and(|name| names.all(|later| later == name))
        });
    let clashes = pairs.filter(|Clash { ours, theirs }| {
        ours.name != theirs.name
            && (has_one_each
                || is_alone_beside(ours, theirs, other)
                || is_alone_beside(theirs, ours, first))
    });
    clashes.min_by_key(Clash::start)
}

/// Whether `own` was in use while the other member kept to `theirs`, and did not use `own` too.
fn is_alone_beside(own: &CnameUse, theirs: &CnameUse, other: MemberSources<'_, '_>) -> bool {
    let same = cnames(other).filter(|used| used.name == own.name);
    let matched: Spans = same.map(CnameUse::span).collect();
    let alone = Spans::of(own.span()).without(&matched.widened(LEAST_DEADLINE / 2));
    alone
        .iter()
        .any(|span| theirs.first.time + CHANGING < span.end && span.start + CHANGING < theirs.last)
}

impl Clash<'_> {
    /// The first report that shows it.
    fn start(&self) -> Stamp {
        self.ours.first.max(self.theirs.first)
    }
}

fn describe_clash<'a>(
    out: &mut Recorder<'a, '_>,
    members: [MemberSources<'_, 'a>; 2],
    clash: &Clash<'a>,
) {
    let source = &members[1][0];
    let sent = source.period.exchange().sent_by(source.media.sender);
    let is_relay = sent.is_some_and(|sent| sent.rewrites > 0);
    let is_mixer = members.iter().any(|member| {
        member.iter().any(|source| source.media.stream.rtp.is_mixed) || has_several_at_once(member)
    });
    let (verdict, meaning) = if is_relay || is_mixer {
        (
            Verdict::Warn,
            "It is a mixer or a relay, so they may be those of its sources.",
        )
    } else {
        (
            Verdict::Fail,
            "A receiver takes them for two sources, and does not synchronise them.",
        )
    };
    let frames = Filter::Frames(clash.ours.first.frame, clash.theirs.first.frame);
    let subject = source.subject.at(clash.start()).shown_by(frames);
    let [first_line, other_line] = members.map(|member| Line(member[0].media.line));
    out.at(&SAME_CNAME, subject).record(
        verdict,
        format_args!(
            "{} sent the CNAME \"{}\" for {first_line} and \"{}\" for {other_line}. {meaning}",
            subject.party(),
            clash.ours.name,
            clash.theirs.name
        ),
    );
}

/// Whether one m-line carries several CNAMEs side by side, as that of a conference server does.
fn has_several_at_once(member: MemberSources<'_, '_>) -> bool {
    cnames(member).any(|one| {
        cnames(member).any(|other| {
            let both = one.span().overlap(other.span());
            one.name != other.name && both.is_some_and(|both| both.length() > CHANGING)
        })
    })
}
