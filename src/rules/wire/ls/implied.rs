//! Finds streams that are meant to be in step although no LS group says so.

use smallvec::SmallVec;

use crate::negotiation::Side;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::rtcp::sources::Appearance;
use crate::sdp::{Key, Section, Semantics, first_word};

/// Applies the LS rules to the m-lines of one `msid` stream (RFC 8830), and under `--all-calls` to
/// a sender's other audio and video.
pub fn check(out: &mut Recorder<'_, '_>) {
    let all_calls = out.policy.all_calls;
    for sender in Side::BOTH {
        let mut streams = SmallVec::<[(&str, Appearance<'_>); 4]>::new();
        for period in &out.session_media.periods {
            for media in period.streams.iter().filter(|media| media.sender == sender) {
                let own = media
                    .section()
                    .and_then(|index| period.terms.section(sender, index));
                if let Some(own) = own
                    && let Some(set) = media_stream_of(own).or(all_calls.then_some(""))
                    && !period.is_grouped(&Semantics::Ls, own.index)
                {
                    streams.push((set, (period, media)));
                }
            }
        }
        streams.sort_by_key(|(set, _)| *set);
        for set in streams.chunk_by(|a, b| a.0 == b.0) {
            let has = |kind: &str| {
                set.iter()
                    .any(|(_, (_, media))| media.line.is_some_and(|line| line.media() == kind))
            };
            if has("audio") && has("video") {
                out.is_implied = true;
                super::check_sender(out, set.iter().map(|(_, appearance)| *appearance));
                out.is_implied = false;
            }
        }
    }
}

/// The id of the MediaStream that the m-line belongs to, from `a=msid` or the older `a=ssrc` form.
fn media_stream_of(line: Section<'_>) -> Option<&str> {
    /// The id of a track that is in no stream (RFC 9429 §5.2.1).
    const NO_STREAM: &str = "-";
    let of_source = || {
        line.sources()
            .map(|(_, attribute)| attribute)
            .find(|own| own.name == "msid")
    };
    let (stream, _) = first_word(line.first(Key::Msid).or_else(of_source)?.value);
    (!stream.is_empty() && stream != NO_STREAM).then_some(stream)
}
