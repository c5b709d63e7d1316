//! An SDP against the last one that its dialog agreed on.

use super::SIGNALLING;
use super::context::SdpInContext;
use super::recorder::Recorder;
use super::words::{media_lines, named, placed};
use crate::base::SectionIndex;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Description, Key, Section};

pub static MEDIA_KEPT: Rule = Rule {
    name: "reoffer-media-kept",
    reference: "RFC 3264 §8",
    summary: "A later offer keeps every m-line in its place",
    requirement: "The m-lines of a session are never removed or moved. A stream ends by getting \
                  port 0, and a new one goes at the end or into the place of an ended one. The \
                  offer is compared with the last exchange of its dialog that completed, so a \
                  refused offer does not count.",
    example: "first offer:  m=audio 5000 ...  m=video 5002 ...\nsecond offer: m=audio 5000 ...",
    fix: "Keep the m-line, with port 0.",
    checks: &[Check::Offer(check_media_kept)],
    ..SIGNALLING
};

fn check_media_kept(offer: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    let Some((earlier, answer)) = offer.agreed() else {
        return;
    };
    // If those two disagree, the answer has been reported, and the shorter is all that both knew.
    let agreed = earlier
        .sdp
        .sections()
        .len()
        .min(answer.sdp.sections().len());
    let count = offer.sdp.sections().len();
    if count < agreed
        && let Some(lost) = earlier.sdp.section(SectionIndex(count))
    {
        let line = offer.sdp.sections().last().map_or(1, Section::line);
        return out
            .at(&MEDIA_KEPT, line)
            .and_in(earlier, lost.line())
            .fail(format_args!(
                "The offer has {}, but the session has {agreed}. A stream that ends keeps its \
                 line, with port 0.",
                media_lines(count)
            ));
    }
    let Some(own) = offer.own_previous() else {
        return;
    };
    for before in own
        .sdp
        .sections()
        .filter(|before| offer.was_live(before.index))
    {
        // Mids alone may have been swapped, and a type alone may have changed. Both together are a
        // move.
        let Some(now) = before.mid().and_then(|mid| offer.sdp.section_by_mid(mid)) else {
            continue;
        };
        let is_displaced = offer
            .sdp
            .section(before.index)
            .is_some_and(|other| !other.has_media_of(before) && other.mid() != before.mid());
        if is_displaced && now.has_media_of(before) && now.is_live() {
            out.at(&MEDIA_KEPT, now.line())
                .and_in(own, before.line())
                .citing("RFC 3264 §8, §8.1")
                .fail(format_args!(
                    "The offer moves {} from m-line {} to {}. Existing lines keep their places, \
                     and new ones go at the end.",
                    named(now),
                    before.index.ordinal(),
                    placed(now)
                ));
        }
    }
    out.pass(
        &MEDIA_KEPT,
        format_args!(
            "The offer keeps the {} of the session in place.",
            media_lines(agreed)
        ),
    );
}

pub static ORIGIN_VERSION: Rule = Rule {
    name: "origin-version",
    worst: Verdict::Warn,
    reference: "RFC 3264 §8",
    summary: "A changed SDP has the same o= line with a higher version",
    requirement: "A party keeps its `o=` line through a session, and raises the version in it \
                  whenever the SDP changes. A receiver may ignore an SDP whose version it has \
                  seen. Versions that skip numbers pass, because refused offers and WebRTC \
                  endpoints use some up, and so do ICE candidates added under one version. This \
                  rule only warns.",
    example: "first offer:  o=- 7 1 IN IP4 192.0.2.10 ... a=group:LS 1 2\nsecond offer: o=- 7 1 \
              IN IP4 192.0.2.10 ... no a=group line",
    fix: "Add one to the version each time the SDP changes, and leave the rest of the line alone.",
    checks: &[Check::Sdp(check_origin)],
    ..SIGNALLING
};

/// Whether another device seems to have taken this party's place, as happens behind a B2BUA.
pub fn party_was_replaced(current: &SdpInContext<'_>) -> bool {
    let Some(before) = current.own_previous().map(|sent| &*sent.sdp) else {
        return false;
    };
    let [old, new] = [before, current.sdp].map(|sdp| {
        sdp.all_lines(Key::Fingerprint)
            .next()
            .map(|line| line.value)
    });
    before.has_origin_of(current.sdp) == Some(false)
        || old
            .zip(new)
            .is_some_and(|(old, new)| !old.eq_ignore_ascii_case(new))
}

fn check_origin(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    let Some(own) = current.own_previous() else {
        return;
    };
    let Some((before, now)) = own.sdp.origin_line().zip(current.sdp.origin_line()) else {
        return;
    };
    let Some((old, new)) = own.sdp.origin_version().zip(current.sdp.origin_version()) else {
        return;
    };
    let role = current.role();
    let fault = out.at(&ORIGIN_VERSION, now.line).and_in(own, before.line);
    if own.sdp.has_origin_of(current.sdp) == Some(false) {
        fault.warn(format_args!(
            "The o= line of the {role} differs from this party's last one in more than the version."
        ));
    } else if new < old {
        fault.warn(format_args!(
            "The o= version of the {role} falls from {old} to {new}."
        ));
    } else if new == old && !content(&own.sdp).eq(content(current.sdp)) {
        fault.warn(format_args!(
            "The {role} differs from this party's last SDP, but its o= version is still {new}. A \
             receiver may ignore the change."
        ));
    } else {
        out.pass(
            &ORIGIN_VERSION,
            format_args!("The o= line of the {role} follows from this party's last one."),
        );
    }
}

/// The lines, without those that ICE fills in as it gathers candidates.
fn content(sdp: &Description) -> impl Iterator<Item = (&str, &str)> {
    let uses_ice = sdp
        .sections()
        .any(|section| section.has_effective(Key::IceUfrag));
    let lines = sdp
        .all_session_lines()
        .chain(sdp.sections().flat_map(Section::all_lines));
    lines
        .filter(move |(key, line)| {
            let follows_candidates = matches!(
                key,
                Key::Candidate | Key::Rtcp | Key::Connection | Key::Field
            );
            !(uses_ice && (follows_candidates || line.name == "end-of-candidates"))
        })
        .map(|(_, line)| (line.name, line.value))
}
