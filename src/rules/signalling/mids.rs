//! The identification tags of the grouping framework.

use super::SIGNALLING;
use super::context::{OfferAndAnswer, SdpInContext};
use super::group_lines::rejects_listed_member;
use super::recorder::Recorder;
use super::words::{placed, quoted};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Description, Key, Section, changes_mid, paired_sections};

/// The `a=mid` line, or else the m-line.
pub fn mid_line(section: Section<'_>) -> u32 {
    section
        .first(Key::Mid)
        .map_or(section.line(), |mid| mid.line)
}

fn has_mids(sdp: &Description) -> bool {
    sdp.sections().any(|section| section.mid().is_some())
}

pub static UNIQUE: Rule = Rule {
    name: "mid-unique",
    reference: "RFC 5888 §4",
    summary: "No two m-lines of an SDP have the same mid",
    requirement: "A mid names one m-line of its SDP. Mids are compared byte for byte, so `1` and \
                  `01` differ, and another SDP may use the same ones. With a repeated mid, the \
                  groups of the exchange are void.",
    example: "m=audio 5000 RTP/AVP 0\na=mid:0\nm=video 5002 RTP/AVP 31\na=mid:0",
    fix: "Give each m-line a mid of its own.",
    checks: &[Check::Sdp(check_unique)],
    ..SIGNALLING
};

fn check_unique(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    if let Some((first, second)) = current.sdp.duplicate_mid() {
        out.at(&UNIQUE, mid_line(second))
            .and(mid_line(first))
            .unless_mirrored()
            .despite_omissions()
            .fail(format_args!(
                "The {} gives mid {} to both {} and {}. Each m-line needs a mid of its own.",
                current.role(),
                quoted(first.mid().unwrap_or_default()),
                placed(first),
                placed(second)
            ));
    } else if has_mids(current.sdp) {
        out.pass(
            &UNIQUE,
            format_args!(
                "No two m-lines of the {} have the same mid.",
                current.role()
            ),
        );
    }
}

pub static REQUIRED: Rule = Rule {
    name: "mid-required",
    reference: "RFC 5888 §6",
    summary: "An SDP that groups m-lines gives every m-line a mid",
    requirement: "Once an SDP has a group with tags, each of its m-lines needs a mid, even one \
                  that is in no group. If one lacks it, nothing is grouped, and an answer that \
                  accepts a group all the same gets a warning. Empty group lines need no mids. A \
                  line with port 0 may drop its attributes, so it only warns.",
    example: "a=group:LS 1 2\nm=audio 5000 RTP/AVP 0\na=mid:1\nm=video 5002 RTP/AVP \
              31\na=mid:2\nm=audio 5004 RTP/AVP 0",
    fix: "Add `a=mid` to every m-line.",
    checks: &[Check::Sdp(check_required)],
    ..SIGNALLING
};

fn check_required(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    let Some((group, _)) = current.group_lines().next() else {
        return;
    };
    let role = current.role();
    if let Some(offer) = current.offer
        && let Some(bare) = offer
            .sections()
            .find(|section| section.mid().is_none() && section.is_live())
    {
        // Without a group in the offer, the fault is that the answer has one at all.
        if offer.forms_groups() {
            out.at(&REQUIRED, group.line)
                .and_offered(bare.line())
                .warn(format_args!(
                    "The answer accepts a group although {} of the offer has no mid. A receiver \
                     must then group nothing.",
                    placed(bare)
                ));
        }
        return;
    }
    for bare in current
        .sdp
        .sections()
        .filter(|section| section.mid().is_none())
    {
        if rejects_listed_member(current, bare).is_some() {
            out.excuse(&REQUIRED);
            continue;
        }
        let fault = out.at(&REQUIRED, bare.line()).and(group.line);
        if current.uses(bare) {
            fault.fail(format_args!(
                "The {role} uses a=group, but {} has no a=mid. Every m-line needs one, or nothing \
                 is grouped.",
                placed(bare)
            ));
        } else {
            fault.unless_mirrored().warn(format_args!(
                "The {role} uses a=group, and {}, which has port 0, has no a=mid. A strict \
                 receiver would group nothing.",
                placed(bare)
            ));
        }
    }
    out.pass(
        &REQUIRED,
        format_args!("Every m-line of the {role} has a mid."),
    );
}

pub static PRESERVED: Rule = Rule {
    name: "mid-preserved",
    reference: "RFC 5888 §9.1",
    summary: "Each m-line of an answer repeats the offered mid",
    requirement: "Offer and answer pair their m-lines by position, and the answer repeats the mid \
                  of each, even if it declines the group. One different mid voids every group of \
                  the exchange. An answer with no group, and no mid on a line that it accepts, \
                  comes from a device without the extension and owes no mids. A line with port 0 \
                  may leave its mid out.",
    example: "offer:  m=audio ... a=mid:0      m=video ... a=mid:1\nanswer: m=audio ... \
              a=mid:audio  m=video ... a=mid:video",
    fix: "Copy each `a=mid` from the offer, and keep the m-lines in the offered order.",
    checks: &[Check::Answer(check_preserved)],
    ..SIGNALLING
};

/// Whether the answer changes no mid. An offer that repeats a mid leaves none to keep.
pub fn changes_none(pair: &OfferAndAnswer<'_>) -> bool {
    let mut sections = paired_sections(pair.offer.sdp, pair.answer.sdp);
    !sections.any(|(offered, answered)| changes_mid(offered, answered))
        || pair.offer.sdp.duplicate_mid().is_some()
}

fn check_preserved(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let OfferAndAnswer { offer, answer, .. } = *pair;
    if offer.sdp.duplicate_mid().is_some() || !has_mids(offer.sdp) || !has_mids(answer.sdp) {
        return;
    }
    let pairs = paired_sections(offer.sdp, answer.sdp);
    if let Some((offered, answered)) = pairs
        .clone()
        .find(|(offered, answered)| changes_mid(*offered, *answered))
    {
        // A mid that the answer gives twice has been reported as that.
        if answer.sdp.duplicate_mid().is_none() {
            out.at(&PRESERVED, mid_line(answered))
                .and_offered(mid_line(offered))
                .despite_omissions()
                .fail(format_args!(
                    "The answer gives {} the mid {}, but the offer gave it {}. All mids and \
                     groups of this exchange are void.",
                    placed(answered),
                    quoted(answered.mid().unwrap_or_default()),
                    quoted(offered.mid().unwrap_or_default())
                ));
        }
        return;
    }
    if !answer.sdp.shows_grouping_support() {
        return;
    }
    let mut live = pairs.filter(|(_, answered)| answered.is_live());
    match live.find(|(offered, answered)| offered.mid().is_some() && answered.mid().is_none()) {
        // With a group in the answer, `mid-required` reports the missing mid.
        Some(_) if answer.sdp.forms_groups() => {}
        Some((offered, answered)) => {
            out.at(&PRESERVED, answered.line())
                .and_offered(mid_line(offered))
                .citing("RFC 5888 §9.1, §9.2")
                .fail(format_args!(
                    "The answer has mids, but leaves out that of {}, which the offer called {}.",
                    placed(answered),
                    quoted(offered.mid().unwrap_or_default())
                ));
        }
        None => out.pass(
            &PRESERVED,
            "The answer repeats the offered mid of each m-line.",
        ),
    }
}

pub static STABLE: Rule = Rule {
    name: "mid-stable",
    worst: Verdict::Warn,
    reference: "RFC 5888 §9.1",
    summary: "A later offer keeps the mids of existing streams",
    requirement: "A stream should keep its mid from one offer to the next. An m-line that was \
                  rejected or disabled is free to take a new stream with a new mid. Third-party \
                  call control can also change mids, so this rule only warns.",
    example: "first offer:  m=audio 5000 ... a=mid:1\nsecond offer: m=audio 5000 ... a=mid:voice",
    fix: "Keep the mid of each stream for as long as the stream lives.",
    checks: &[Check::Offer(check_stable)],
    ..SIGNALLING
};

fn check_stable(offer: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    let Some((earlier, answer)) = offer.agreed() else {
        return;
    };
    let mut applies = false;
    for (before, now) in paired_sections(&earlier.sdp, offer.sdp) {
        if !(offer.was_live(now.index)
            && now.is_live()
            && before.mid().is_some()
            && now.mid().is_some())
        {
            continue;
        }
        // A party that did not repeat the mid in its answer never took it up.
        let answered = answer.sdp.section(now.index).and_then(Section::mid);
        if answer.side == offer.sent.side && answered != before.mid() {
            continue;
        }
        applies = true;
        if changes_mid(before, now) {
            out.at(&STABLE, mid_line(now))
                .and_in(earlier, mid_line(before))
                .warn(format_args!(
                    "The offer calls {} mid {}, but that stream had mid {} until now.",
                    placed(now),
                    quoted(now.mid().unwrap_or_default()),
                    quoted(before.mid().unwrap_or_default())
                ));
        }
    }
    if applies {
        out.pass(&STABLE, "The offer keeps the mids of the existing streams.");
    }
}
