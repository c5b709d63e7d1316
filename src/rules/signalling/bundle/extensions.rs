//! RTP header extensions within a BUNDLE group.

use smallvec::SmallVec;

use super::Bundle;
use crate::rules::signalling::SIGNALLING;
use crate::rules::signalling::recorder::Recorder;
use crate::rules::signalling::words::{named, quoted};
use crate::rules::text::lazy;
use crate::rules::{Check, Rule};
use crate::sdp::{self, Extmap, Key, Section};

pub static MID_EXTENSION: Rule = Rule {
    name: "bundle-mid-extension",
    reference: "RFC 9143 §9.1",
    summary: "Each RTP member maps the MID header extension",
    requirement: "Every bundled RTP section, in every offer and answer, has an `a=extmap` for \
                  `urn:ietf:params:rtp-hdrext:sdes:mid`, which lets a receiver tie a packet to \
                  its section. It may be at session level, have a direction, or be encrypted. If \
                  the offer lacks it, only the offerer is blamed.",
    example: "a=group:BUNDLE a v\nmid a: a=extmap:1 urn:ietf:params:rtp-hdrext:sdes:mid\nmid v: \
              no such line",
    fix: "Map the extension in every RTP section of the group, under one ID.",
    checks: &[Check::Bundle(check_mid_extension)],
    ..SIGNALLING
};

fn maps_mid(section: Section<'_>) -> bool {
    section
        .extmaps()
        .any(|extmap| extmap.uri.eq_ignore_ascii_case(sdp::MID_EXTENSION))
}

fn check_mid_extension(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    if bundle.rtp_members().next().is_none() {
        return;
    }
    let role = bundle.role();
    for member in bundle.rtp_members().filter(|member| !maps_mid(*member)) {
        let theirs = bundle
            .peer_sdp()
            .and_then(|sdp| sdp.section(member.index))
            .filter(|theirs| theirs.is_live() && theirs.bundle().is_some());
        if theirs.is_some_and(|theirs| !maps_mid(theirs)) {
            out.excuse(&MID_EXTENSION);
        } else {
            out.at(&MID_EXTENSION, member.line())
                .and(bundle.group.line)
                .fail(format_args!(
                    "The {role} bundles {} without an a=extmap for {}. Each bundled RTP section \
                     must enable it.",
                    named(member),
                    sdp::MID_EXTENSION
                ));
        }
    }
    out.pass(
        &MID_EXTENSION,
        format_args!("Each RTP member maps the MID header extension in the {role}."),
    );
}

pub static EXTMAP: Rule = Rule {
    name: "bundle-extmap",
    reference: "RFC 9143 §12; RFC 8285 §7",
    summary: "Header extensions and their IDs match one to one across a group",
    requirement: "The members of a group share one space of header extension IDs. An ID stands \
                  for one extension, and an extension with one configuration has one ID. Members \
                  may use different sets. An encrypted variant is an extension of its own, and \
                  the IDs 4096 to 4351 only list alternatives. One ID with different extension \
                  attributes warns, since the extension may allow that.",
    example: "mid a: a=extmap:2 urn:ietf:params:rtp-hdrext:ssrc-audio-level\nmid v: a=extmap:2 \
              urn:ietf:params:rtp-hdrext:toffset",
    fix: "Allocate extension IDs once for the whole group.",
    checks: &[Check::BundleOfSeveral(check_identifiers)],
    ..SIGNALLING
};

/// A mapping, and its section unless it is at session level.
type Mapping<'a> = (Extmap<'a>, Option<Section<'a>>);

fn check_identifiers(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    if bundle
        .rtp_members()
        .filter(|member| member.has_effective(Key::Extmap))
        .nth(1)
        .is_none()
    {
        return;
    }
    let uses_session = bundle.rtp_members().any(|member| !member.has(Key::Extmap));
    let inherited = uses_session.then(|| bundle.current.sdp.session_lines(Key::Extmap));
    let session = inherited.into_iter().flatten().map(|line| (line, None));
    let own = bundle.rtp_members().flat_map(|member| {
        member
            .lines(Key::Extmap)
            .map(move |line| (line, Some(member)))
    });
    let mappings = session
        .chain(own)
        .filter_map(|(line, section)| Some((Extmap::parse(line)?, section)));
    let mut known: SmallVec<[Mapping<'_>; 4]> = SmallVec::new();
    for mapping in mappings.filter(|(extmap, _)| extmap.is_usable()) {
        match known.iter().find(|(earlier, _)| earlier.id == mapping.0.id) {
            Some(earlier) => compare_meanings(bundle.role(), earlier, &mapping, out),
            None => {
                look_for_other_id(bundle.role(), &known, &mapping, out);
                known.push(mapping);
            }
        }
    }
    out.pass(
        &EXTMAP,
        format_args!(
            "Header extensions and their IDs match one to one in the {}.",
            bundle.role()
        ),
    );
}

fn place<'a>(mapping: &Mapping<'a>) -> impl std::fmt::Display + use<'a> {
    let section = mapping.1;
    lazy(move |f| match section {
        Some(section) => write!(f, "in {}", named(section)),
        None => f.write_str("at session level"),
    })
}

fn extension<'a>(mapping: &Mapping<'a>) -> impl std::fmt::Display + use<'a> {
    let extmap = mapping.0;
    lazy(move |f| {
        write!(
            f,
            "{}{}",
            if extmap.is_encrypted {
                "the encrypted "
            } else {
                ""
            },
            quoted(extmap.uri)
        )
    })
}

fn compare_meanings(role: &str, first: &Mapping<'_>, second: &Mapping<'_>, out: &mut Recorder<'_>) {
    let ours = &first.0;
    let theirs = &second.0;
    let id = first.0.id;
    if !ours.is_same_extension(theirs) {
        out.at(&EXTMAP, theirs.line)
            .and(ours.line)
            .citing("RFC 9143 §12")
            .unless_mirrored()
            .despite_omissions()
            .fail(format_args!(
                "In the {role}, extension ID {id} is {} {} but {} {}. An ID must mean one \
                 extension throughout the group.",
                extension(first),
                place(first),
                extension(second),
                place(second)
            ));
    } else if !ours.has_attributes_of(theirs) {
        out.at(&EXTMAP, theirs.line)
            .and(ours.line)
            .citing("RFC 8285 §7")
            .unless_mirrored()
            .warn(format_args!(
                "In the {role}, extension ID {id} has other attributes {} than {}. Different \
                 configurations normally need different IDs.",
                place(second),
                place(first)
            ));
    }
}

fn look_for_other_id(role: &str, known: &[Mapping<'_>], new: &Mapping<'_>, out: &mut Recorder<'_>) {
    let (extmap, Some(section)) = *new else {
        return;
    };
    let is_twin = |(earlier, _): &&Mapping<'_>| {
        earlier.is_same_extension(&extmap) && earlier.has_attributes_of(&extmap)
    };
    let Some(twin) = known.iter().find(is_twin) else {
        return;
    };
    // One section may map an extension twice, once for each direction.
    if !section
        .lines(Key::Extmap)
        .filter_map(Extmap::parse)
        .any(|own| own.id == twin.0.id && own.is_same_extension(&extmap))
    {
        out.at(&EXTMAP, extmap.line)
            .and(twin.0.line)
            .citing("RFC 8285 §7")
            .unless_mirrored()
            .despite_omissions()
            .fail(format_args!(
                "In the {role}, {} has ID {} {} but ID {} {}. It must have one ID throughout the \
                 group.",
                extension(new),
                twin.0.id,
                place(twin),
                extmap.id,
                place(new)
            ));
    }
}
