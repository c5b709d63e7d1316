//! The categories that give the whole group one value: IDENTICAL, TRANSPORT and SUM.

use smallvec::SmallVec;

use super::meaning;
use crate::rules::signalling::SIGNALLING;
use crate::rules::signalling::bundle::{Bundle, Item};
use crate::rules::signalling::recorder::Recorder;
use crate::rules::signalling::words::{listed, named};
use crate::rules::text::lazy;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Attribute, Category, Key, bundle_bandwidth};

pub static IDENTICAL: Rule = Rule {
    name: "mux-identical",
    worst: Verdict::Warn,
    reference: "RFC 8859 §4.3",
    summary: "An IDENTICAL attribute has one value throughout a group",
    requirement: "Attributes such as `a=source-filter`, `a=multicast-rtcp` and `a=tls-id` have \
                  one value for all bundled sections. Values are compared by meaning: for \
                  `a=key-mgmt` only the protocol counts, and for `a=ccap` only the address type. \
                  A section that leaves the attribute out takes that of the tagged section, and \
                  the sections of an initial offer may differ. The tagged section decides in any \
                  case, so this rule only warns.",
    example: "answer: mid a: a=multicast-rtcp:42000\n        mid v: a=multicast-rtcp:42002",
    fix: "State the attribute once, in the tagged section.",
    checks: &[Check::BundleOfSeveral(check_identical)],
    ..SIGNALLING
};

fn check_identical(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let items = &bundle.items;
    let identical = items
        .iter()
        .filter(|item| item.category == Category::Identical);
    if !bundle.has_settled_form() || identical.clone().next().is_none() {
        return;
    }
    // A flag cannot differ. The sort is stable, so each name keeps the order of the tags.
    let mut valued: SmallVec<[&Item<'_>; 4]> = identical
        .filter(|item| !item.line.value.is_empty())
        .collect();
    valued.sort_by_key(|item| item.name());
    for of_name in valued.chunk_by(|one, next| one.name() == next.name()) {
        compare_values(bundle, of_name, out);
    }
    out.pass(
        &IDENTICAL,
        format_args!(
            "No IDENTICAL attribute has two values within the group in the {}.",
            bundle.role()
        ),
    );
}

fn compare_values(bundle: &Bundle<'_>, items: &[&Item<'_>], out: &mut Recorder<'_>) {
    let name = items[0].name();
    let tagged = bundle.tagged();
    let meanings = |lines: &mut dyn Iterator<Item = Attribute<'_>>| {
        let mut meanings: Vec<_> = lines
            .map(|line| meaning::of_identical(name, line.value))
            .collect();
        meanings.sort_unstable();
        meanings.dedup();
        meanings
    };
    let inherited = match tagged.attribute(name) {
        Some(_) => None,
        None => bundle.current.sdp.session_attribute(name),
    };
    let (first, line) = inherited.map_or((items[0].section, items[0].line.line), |line| {
        (tagged, line.line)
    });
    let mut others = items
        .chunk_by(|one, next| one.section.index == next.section.index)
        .filter(|own| own[0].section.index != first.index)
        .peekable();
    if others.peek().is_none() {
        return;
    }
    let expected = match inherited {
        Some(_) => meanings(
            &mut bundle
                .current
                .sdp
                .session_attributes()
                .filter(|line| line.name == name),
        ),
        None => meanings(&mut first.attributes_named(name)),
    };
    if let Some(own) =
        others.find(|own| meanings(&mut own.iter().map(|item| item.line)) != expected)
    {
        out.at(&IDENTICAL, own[0].line.line)
            .and(line)
            .unless_mirrored()
            .warn(format_args!(
                "In the {}, a={name} has another value in {} than in {}. It must be the same for \
                 all bundled sections.",
                bundle.role(),
                named(own[0].section),
                named(first)
            ));
    }
}

pub static TRANSPORT: Rule = Rule {
    name: "mux-transport",
    worst: Verdict::Warn,
    reference: "RFC 8859 §4.5",
    summary: "The tagged section has the TRANSPORT attributes that the group needs",
    requirement: "For attributes such as `a=crypto`, `a=fingerprint` and the ICE credentials, the \
                  values of the tagged section hold for the whole group, and those of other \
                  members are not used. The row names the section that governs. Values may differ \
                  between members. It warns if keys or credentials stand only in a section that \
                  is not tagged, where a receiver will not look for them.",
    example: "answer: a=group:BUNDLE a v\n        mid a: no a=crypto\n        mid v: a=crypto:1 \
              ...",
    fix: "Put the keys and credentials in the section that the group line names first.",
    checks: &[Check::BundleOfSeveral(check_transport)],
    ..SIGNALLING
};

fn check_transport(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let items = &bundle.items;
    let transport = items
        .iter()
        .filter(|item| item.category == Category::Transport);
    if !bundle.has_settled_form() || transport.clone().next().is_none() {
        return;
    }
    let role = bundle.role();
    let tagged = bundle.tagged();
    let is_needed = |key| {
        matches!(
            key,
            Key::Crypto | Key::Fingerprint | Key::Setup | Key::IceUfrag | Key::IcePassword
        )
    };
    if let Some(stray) = transport
        .clone()
        .find(|item| is_needed(item.key) && !tagged.has_effective(item.key))
    {
        return out
            .at(&TRANSPORT, stray.line.line)
            .and(tagged.line())
            .warn(format_args!(
                "The {role} has a={} in {} but not in the tagged {}, whose transport attributes \
                 are the only ones used.",
                stray.name(),
                named(stray.section),
                named(tagged)
            ));
    }
    let names = lazy(|f| {
        let mut names: Vec<_> = transport.clone().map(Item::name).collect();
        names.sort_unstable();
        names.dedup();
        write!(f, "{}", listed(names.iter()))
    });
    let scope = if bundle.current.is_answer() {
        "the answer and of its offer"
    } else {
        "the offer"
    };
    out.pass(
        &TRANSPORT,
        format_args!(
            "The values in {} of {scope} govern the whole group: {names}.",
            named(tagged)
        ),
    );
}

pub static SUM: Rule = Rule {
    name: "mux-sum",
    worst: Verdict::Warn,
    reference: "RFC 8859 §4.4, §6.1, §6.2",
    summary: "The bandwidths of the members add up to a total that the session allows",
    requirement: "The `b=AS`, `b=RS` and `b=RR` values of bundled sections add up, and the row \
                  gives the totals. They may differ between members, and if a member has none \
                  there is no total. A value at session level is already a total, so it warns if \
                  the members ask for more than that.",
    example: "session: b=AS:128\nmid a:   b=AS:64\nmid v:   b=AS:256",
    fix: "Raise the session-level value to the sum, or lower those of the members.",
    checks: &[Check::BundleOfSeveral(check_sums)],
    ..SIGNALLING
};

fn check_sums(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let items = &bundle.items;
    if !items.iter().any(|item| item.category == Category::Sum) {
        return;
    }
    let sdp = bundle.current.sdp;
    let role = bundle.role();
    let totals = [
        (
            "AS",
            bundle_bandwidth(bundle.members.iter().copied(), "AS"),
            "kbit/s",
        ),
        ("RS", bundle_bandwidth(bundle.rtp_members(), "RS"), "bit/s"),
        ("RR", bundle_bandwidth(bundle.rtp_members(), "RR"), "bit/s"),
    ];
    let totals = totals
        .into_iter()
        .filter_map(|(kind, total, unit)| Some((kind, total?, unit)));
    for (kind, total, unit) in totals.clone() {
        if let Some(limit) = sdp.session_bandwidth(kind).filter(|limit| total > *limit) {
            let line = sdp
                .session_lines(Key::Bandwidth)
                .find(|line| line.name.eq_ignore_ascii_case(kind));
            out.at(&SUM, line.map_or(bundle.group.line, |line| line.line))
                .warn(format_args!(
                    "In the {role}, the b={kind} values of the members add up to {total} {unit}, \
                     but the whole session has {limit}."
                ));
        }
    }
    if totals.clone().next().is_some() {
        let totals =
            totals.map(|(kind, total, unit)| lazy(move |f| write!(f, "b={kind} {total} {unit}")));
        out.pass(
            &SUM,
            format_args!("In the {role}, the members add up to {}.", listed(totals)),
        );
    }
}
