//! Which member carries the attributes that describe the shared transport.

use smallvec::SmallVec;

use super::{Bundle, Item};
use crate::rules::signalling::SIGNALLING;
use crate::rules::signalling::recorder::Recorder;
use crate::rules::signalling::words::{listed, named};
use crate::rules::text::lazy;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Category, Key, PayloadTypes, Section, pairs_sharing};

pub static PLACEMENT: Rule = Rule {
    name: "bundle-attribute-placement",
    worst: Verdict::Tolerated,
    reference: "RFC 9143 §7.1.3",
    summary: "Attributes of the shared transport stand only where they count",
    requirement: "Attributes of the IDENTICAL and TRANSPORT categories, such as `a=rtcp-mux`, \
                  `a=fingerprint` and the ICE attributes, describe the transport of the whole \
                  group. An initial offer leaves them out of bundle-only sections. An answer or a \
                  subsequent offer has them in the tagged section alone. Session level is always \
                  fine. Browsers repeat them everywhere, so a breach is tolerated.",
    example: "answer: a=group:BUNDLE a v\n        mid a: a=rtcp-mux\n        mid v: a=rtcp-mux",
    fix: "Write these attributes in the tagged section only. Check first that your peers do not \
          expect them everywhere.",
    checks: &[Check::BundleOfSeveral(check_placement)],
    ..SIGNALLING
};

/// The media-level ICE attributes that are neither IDENTICAL nor TRANSPORT (RFC 9143 §10).
const OTHER_ICE_ATTRIBUTES: [&str; 2] = ["ice-mismatch", "ice-pacing"];

fn check_placement(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let items = &bundle.items;
    let role = bundle.role();
    let tagged = bundle.tagged();
    let is_settled = bundle.has_settled_form();
    let must_be_bare =
        |section: Section<'_>| section.index != tagged.index && (is_settled || section.port() == 0);
    if !bundle.members.iter().copied().any(must_be_bare) {
        return;
    }
    // An answer may have `a=rtcp` nowhere, which `bundle-rtcp-attribute` reports.
    let misplaced = items.iter().filter(|item| {
        matches!(item.category, Category::Identical | Category::Transport)
            && must_be_bare(item.section)
            && !(item.key == Key::Rtcp && bundle.current.is_answer())
    });
    if let Some(first) = misplaced.clone().next() {
        let names = lazy(|f| {
            let mut names: Vec<_> = misplaced
                .clone()
                .filter(|item| item.section.index == first.section.index)
                .map(Item::name)
                .collect();
            names.sort_unstable();
            names.dedup();
            write!(
                f,
                "{}",
                listed(
                    names
                        .iter()
                        .map(|name| lazy(move |f| write!(f, "a={name}")))
                )
            )
        });
        let name = named(first.section);
        let fault = out.at(&PLACEMENT, first.line.line);
        return if is_settled {
            fault.tolerate(format_args!(
                "The {role} has {names} in {name}. Only the tagged section, {}, may carry such \
                 attributes, and its values hold for all members.",
                named(tagged)
            ))
        } else {
            fault.tolerate(format_args!(
                "The offer has {names} in {name}, which is bundle-only and so has no transport of \
                 its own."
            ))
        };
    }
    let others = bundle
        .members
        .iter()
        .filter(|member| is_settled && must_be_bare(**member));
    match others
        .flat_map(|member| {
            OTHER_ICE_ATTRIBUTES
                .iter()
                .filter_map(|name| Some((*member, member.attribute(name)?)))
        })
        .next()
    {
        Some((member, line)) => out
            .at(&PLACEMENT, line.line)
            .citing("RFC 9143 §10")
            .tolerate(format_args!(
                "The {role} has a={} in {}. Only the tagged section may carry ICE attributes.",
                line.name,
                named(member)
            )),
        None => out.pass(
            &PLACEMENT,
            format_args!("The {role} has transport attributes only where they count."),
        ),
    }
}

pub static OWN_ATTRIBUTES: Rule = Rule {
    name: "bundle-own-attributes",
    worst: Verdict::Warn,
    reference: "RFC 9143 §7.1.3",
    summary: "A member has the attributes that it cannot inherit",
    requirement: "Only transport attributes are taken from the tagged section, so each member \
                  maps its own dynamic payload types. In an initial offer nothing is shared yet, \
                  so each member that is not bundle-only also has the ICE credentials and keys \
                  that its protocol needs, its own or at session level. What is needed is \
                  inferred from the other members, so this rule only warns.",
    example: "mid v: m=video 5000 RTP/AVPF 96, a=rtpmap:96 VP8/90000\nmid w: m=video 5002 \
              RTP/AVPF 96, and no a=rtpmap",
    fix: "Write each section as if it stood alone.",
    checks: &[Check::BundleOfSeveral(check_own)],
    ..SIGNALLING
};

/// An attribute that the section needs for a transport of its own, and that only its sibling has.
pub fn lacked_transport_key(section: Section<'_>, sibling: Section<'_>) -> Option<Key> {
    let names = |part: &str| {
        section
            .protocol()
            .split('/')
            .any(|own| own.eq_ignore_ascii_case(part))
    };
    let is_needed = |key: &Key| match key {
        Key::Fingerprint => names("TLS") || names("DTLS"),
        Key::Crypto => {
            (names("SAVP") || names("SAVPF")) && !section.has_effective(Key::Fingerprint)
        }
        _ => true,
    };
    let keys = [
        Key::Fingerprint,
        Key::Crypto,
        Key::IceUfrag,
        Key::IcePassword,
    ]
    .into_iter();
    keys.filter(|key| sibling.has(*key) && !section.has_effective(*key))
        .find(is_needed)
}

fn check_own(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    const DYNAMIC: PayloadTypes = PayloadTypes::between(35, 127);
    let role = bundle.role();
    for member in bundle.rtp_members() {
        if let Some(number) = member
            .payload_type_set()
            .and(DYNAMIC)
            .without(member.mapped_payload_types())
            .iter()
            .next()
        {
            out.at(&OWN_ATTRIBUTES, member.line()).warn(format_args!(
                "The {role} lists payload type {number} in {} without an a=rtpmap there. A member \
                 does not inherit it from another.",
                named(member)
            ));
        }
    }
    if bundle.is_initial_offer() && !bundle.looks_subsequent() {
        let has_transport = |member: &Section<'_>| {
            [Key::Fingerprint, Key::Crypto, Key::IceUfrag]
                .iter()
                .any(|key| member.has(*key))
        };
        let sibling = bundle.members_with_ports().find(has_transport);
        let lacks = sibling.and_then(|sibling| {
            bundle
                .members_with_ports()
                .find_map(|member| Some((member, lacked_transport_key(member, sibling)?)))
        });
        if let Some(((member, key), sibling)) = lacks.zip(sibling) {
            out.at(&OWN_ATTRIBUTES, member.line())
                .and(sibling.line())
                .warn(format_args!(
                    "The initial offer has a={} in {} but not in {}, which could not be used if \
                     the answer moved it out or tagged it.",
                    key.name(),
                    named(sibling),
                    named(member)
                ));
        }
    }
    out.pass(
        &OWN_ATTRIBUTES,
        format_args!("Each member has the attributes that it cannot inherit in the {role}."),
    );
}

pub static ICE_CREDENTIALS: Rule = Rule {
    name: "bundle-ice-credentials",
    worst: Verdict::Tolerated,
    reference: "RFC 9143 §10",
    summary: "Members have their own ICE properties in an initial offer",
    requirement: "In an initial offer, each member that is not bundle-only has ICE credentials \
                  and candidates that differ from those of the others. Credentials at session \
                  level are fine. Browsers use one set for all sections, so a breach is tolerated.",
    example: "first offer: mid a: a=ice-ufrag:8hhY\n             mid v: a=ice-ufrag:8hhY",
    fix: "Draw new credentials for each section, or mark all but one `a=bundle-only`.",
    checks: &[Check::BundleOfSeveral(check_ice)],
    ..SIGNALLING
};

fn check_ice<'a>(bundle: &Bundle<'a>, out: &mut Recorder<'_>) {
    let members = bundle
        .members_with_ports()
        .filter(|member| member.has(Key::IceUfrag) || member.has(Key::Candidate));
    if !bundle.is_initial_offer() || members.clone().nth(1).is_none() {
        return;
    }
    let mut report = |key: Key, first: Section<'_>, second: Section<'_>| {
        let line =
            |section: Section<'_>| section.first(key).map_or(section.line(), |line| line.line);
        out.at(&ICE_CREDENTIALS, line(second))
            .and(line(first))
            .tolerate(format_args!(
                "The initial offer gives {} and {} the same a={}. Each must have ICE properties \
                 of its own.",
                named(first),
                named(second),
                key.name()
            ));
    };
    for key in [Key::IceUfrag, Key::IcePassword] {
        if let Some((first, second, _)) = pairs_sharing(members.clone(), |member: Section<'a>| {
            Some(member.first(key)?.value)
        })
        .next()
        {
            return report(key, first, second);
        }
    }
    match pairs_sharing(members, |member| member.candidates().next()?.endpoint).next() {
        Some((first, second, _)) => report(Key::Candidate, first, second),
        None => out.pass(
            &ICE_CREDENTIALS,
            "Each member has its own ICE properties in the initial offer.",
        ),
    }
}

pub static DTLS_ROLE: Rule = Rule {
    name: "bundle-dtls-role",
    worst: Verdict::Warn,
    reference: "RFC 9143 §11",
    summary: "The members of an answered group agree on the DTLS role",
    requirement: "A group has one DTLS association, so the members of an answer that repeat \
                  `a=setup` give the same role. The tagged section decides in any case, so this \
                  rule only warns. An initial offer may differ from section to section.",
    example: "answer: mid a: a=setup:active\n        mid v: a=setup:passive",
    fix: "State the role once, in the tagged section.",
    checks: &[Check::BundleOfSeveral(check_dtls_role)],
    ..SIGNALLING
};

fn check_dtls_role(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    if !bundle.current.is_answer() {
        return;
    }
    let roles: SmallVec<[_; 4]> = bundle
        .members
        .iter()
        .filter_map(|member| Some((*member, member.first_effective(Key::Setup)?)))
        .collect();
    let [(first, ours), others @ ..] = &roles[..] else {
        return;
    };
    match others
        .iter()
        .find(|(_, theirs)| !theirs.value.eq_ignore_ascii_case(ours.value))
    {
        Some((second, theirs)) => {
            out.at(&DTLS_ROLE, theirs.line)
                .and(ours.line)
                .warn(format_args!(
                    "The answer gives {} and {} different a=setup roles, but the group has one \
                     DTLS association.",
                    named(*first),
                    named(*second)
                ))
        }
        None => out.pass(&DTLS_ROLE, "The answer gives the group one DTLS role."),
    }
}
