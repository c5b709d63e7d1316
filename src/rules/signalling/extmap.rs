//! The IDs of RTP header extensions, from an offer to its answer and on to the next offer.

use std::fmt::Display;

use smallvec::SmallVec;

use super::SIGNALLING;
use super::bundle::extensions::EXTMAP;
use super::context::{OfferAndAnswer, SdpInContext};
use super::recorder::Recorder;
use super::reoffer::party_was_replaced;
use super::words::{named, quoted};
use crate::rules::limits::COMPARED_EXTENSIONS;
use crate::rules::text::lazy;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Extmap, Key, Section, changes_mid, paired_sections};

pub static STABLE: Rule = Rule {
    name: "extmap-stable",
    reference: "RFC 8285 §7",
    summary: "An answer or a later offer does not remap a header extension",
    requirement: "An answer uses the offered ID for each extension that it accepts, and gives no \
                  offered ID to another extension. Once agreed, a mapping holds for as long as \
                  its stream does. Extensions may be added and removed, and the IDs 4096 to 4351 \
                  are there to be replaced. If the `o=` line or fingerprint of a later offer \
                  shows that another device has taken over, a change only warns.",
    example: "offer:  a=extmap:4 urn:ietf:params:rtp-hdrext:sdes:mid\nanswer: a=extmap:1 \
              urn:ietf:params:rtp-hdrext:sdes:mid",
    fix: "Take the IDs from the offer, and keep them in every later offer.",
    checks: &[
        Check::Sdp(check_count),
        Check::Answer(check_answer),
        Check::Offer(check_later_offer),
    ],
    ..SIGNALLING
};

type Mappings<'a> = SmallVec<[Extmap<'a>; 16]>;

/// A mapping, and the earlier one that it contradicts.
struct Remapping<'a> {
    earlier: Extmap<'a>,
    now: Extmap<'a>,
}

/// The mappings of a live RTP section; `None` if it has none, or too many to compare.
fn mappings(section: Section<'_>) -> Option<Mappings<'_>> {
    let has_any = section.is_live() && section.is_rtp() && section.has_effective(Key::Extmap);
    (has_any && !has_too_many(section)).then(|| section.extmaps().collect())
}

fn has_too_many(section: Section<'_>) -> bool {
    let mut lines = section
        .lines(Key::Extmap)
        .chain(section.sdp.session_lines(Key::Extmap));
    lines.nth(COMPARED_EXTENSIONS.max).is_some()
}

fn check_count(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    if let Some(section) = current
        .sdp
        .sections()
        .find(|section| has_too_many(*section))
    {
        out.at(&STABLE, section.line()).inconclusive(format_args!(
            "In the {}, {} is over the limit of {COMPARED_EXTENSIONS}, so their IDs were not \
             compared.",
            current.role(),
            named(section)
        ));
    }
}

fn is_same_mapping(ours: &Extmap<'_>, theirs: &Extmap<'_>) -> bool {
    ours.id == theirs.id && ours.is_same_extension(theirs)
}

/// The first mapping that takes an earlier ID for another extension, or moves an extension.
fn remapping<'a>(earlier: &[Extmap<'a>], now: &[Extmap<'a>]) -> Option<Remapping<'a>> {
    let has = |all: &[Extmap<'_>], wanted: &Extmap<'_>| {
        all.iter().any(|other| is_same_mapping(other, wanted))
    };
    let mut new = now
        .iter()
        .filter(|mapping| mapping.is_usable() && !has(earlier, mapping));
    new.find_map(|mapping| {
        let is_moved = |old: &&Extmap<'_>| {
            let is_alike = old.is_same_extension(mapping) && old.has_attributes_of(mapping);
            is_alike && old.is_usable() && !has(now, old)
        };
        let moved = earlier.iter().find(is_moved);
        let displaced = earlier.iter().find(|old| old.id == mapping.id);
        Some(Remapping {
            earlier: *moved.or(displaced)?,
            now: *mapping,
        })
    })
}

impl Remapping<'_> {
    /// What the SDP does, against what `source` did.
    fn described(&self, source: &'static str) -> impl Display {
        lazy(move |f| {
            let Self { earlier, now } = self;
            write!(
                f,
                "maps {} to ID {}, but {source} ",
                quoted(now.uri),
                now.id
            )?;
            if earlier.id == now.id {
                let encrypted = if earlier.is_encrypted {
                    "the encrypted "
                } else {
                    ""
                };
                write!(f, "gave that ID to {encrypted}{}", quoted(earlier.uri))
            } else {
                write!(f, "gave it ID {}", earlier.id)
            }
        })
    }
}

/// Whether this SDP or its offer has clashing IDs in a bundle, which is then the cause.
fn clashes_in_bundle(section: Section<'_>, out: &Recorder<'_>) -> bool {
    section.bundle().is_some() && out.exchange_has_failed(&EXTMAP)
}

fn check_answer(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let mut applies = false;
    for (offered, answered) in paired_sections(pair.offer.sdp, pair.answer.sdp) {
        let Some((theirs, ours)) = mappings(offered).zip(mappings(answered)) else {
            continue;
        };
        applies = true;
        let Some(fault) = remapping(&theirs, &ours) else {
            continue;
        };
        if clashes_in_bundle(offered, out) {
            return;
        }
        out.at(&STABLE, fault.now.line)
            .and_offered(fault.earlier.line)
            .unless_mirrored()
            .despite_omissions()
            .fail(format_args!(
                "In {}, the answer {}. An answer must keep the offered IDs.",
                named(answered),
                fault.described("the offer")
            ));
    }
    if applies {
        out.pass(
            &STABLE,
            "The answer keeps the offered ID of each header extension.",
        );
    }
}

fn check_later_offer(offer: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    let Some((last_offer, last_answer)) = offer.agreed() else {
        return;
    };
    let mut applies = false;
    let last = paired_sections(&last_offer.sdp, &last_answer.sdp);
    for ((offered, answered), section) in last.zip(offer.sdp.sections()) {
        if changes_mid(offered, section) || !offered.has_media_of(section) {
            continue;
        }
        let (Some(proposed), Some(mut agreed), Some(now)) =
            (mappings(offered), mappings(answered), mappings(section))
        else {
            continue;
        };
        // Where the answer contradicted its offer, nothing was agreed.
        agreed.retain(|accepted| {
            proposed.iter().any(|mapping| {
                mapping.is_same_extension(accepted)
                    && (mapping.id == accepted.id || !mapping.is_usable())
            })
        });
        applies |= !agreed.is_empty();
        let Some(fault) = remapping(&agreed, &now) else {
            continue;
        };
        if clashes_in_bundle(section, out) {
            return;
        }
        let (verdict, doubt) = if party_was_replaced(offer) {
            let doubt = " Its o= line or fingerprint has changed, so another device may have \
                         written it.";
            (Verdict::Warn, doubt)
        } else {
            (Verdict::Fail, "")
        };
        out.at(&STABLE, fault.now.line)
            .and_in(last_answer, fault.earlier.line)
            .record(
                verdict,
                format_args!(
                    "In {}, the offer {}. An agreed ID must not change.{doubt}",
                    named(section),
                    fault.described("the last exchange")
                ),
            );
    }
    if applies {
        out.pass(
            &STABLE,
            "The offer keeps the agreed ID of each header extension.",
        );
    }
}
