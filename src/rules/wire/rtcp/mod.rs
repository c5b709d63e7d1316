//! What any RTCP of a judged call must keep to, and the measures of it that the LS rules use too.

pub mod compound;
pub mod destination;
pub mod interval;
pub mod lapse;
pub mod sent;
pub mod session;
pub mod signalled_cname;
pub mod sources;

use crate::rules::wire::recorder::Recorder;
use crate::sdp::Semantics;
use sources::Source;

/// Gathers the sources of the session once, for the rules that need them.
fn check(out: &mut Recorder<'_, '_>) {
    let session = out.session_media;
    let may_be_due = |span: std::time::Duration| span >= interval::LEAST_DEADLINE;
    if session.call.rtcp.is_empty()
        && !may_be_due(session.periods.iter().map(|own| own.span.length()).sum())
    {
        return;
    }
    let streams = session.periods.iter().flat_map(|period| {
        let placed = period.streams.iter().filter(|media| media.member.is_some());
        placed.map(move |media| (period, media))
    });
    let sources = sources::gather(out, streams);
    for source in &sources {
        sent::check(out, source, &sources);
        signalled_cname::check(out, source);
        destination::check(out, source);
    }
    compound::check(out, &sources);
}

/// Whether the LS rules judge the source: it is in an LS group, and its sender sends another member.
fn is_left_to_ls(source: &Source<'_>, all: &[Source<'_>]) -> bool {
    let is_in_ls = |source: &Source<'_>| {
        let mut appearances = source.appearances.iter();
        appearances.any(|(period, media)| {
            media
                .section()
                .is_some_and(|own| period.is_grouped(&Semantics::Ls, own))
        })
    };
    let is_beside = |other: &Source<'_>| {
        other.media.sender == source.media.sender && other.media.section() != source.media.section()
    };
    is_in_ls(source) && all.iter().any(|other| is_beside(other) && is_in_ls(other))
}
