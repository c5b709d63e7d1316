//! Capability negotiation in a bundle, and the INHERIT category.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use super::{advice, per_payload_type, shared};
use crate::base::ExchangeIndex;
use crate::rules::findings::Findings;
use crate::rules::limits::{CONFIGURATIONS, EXPANDED_BYTES};
use crate::rules::signalling::SIGNALLING;
use crate::rules::signalling::bundle::{Bundle, Stage, extensions, rtp};
use crate::rules::signalling::context::{Before, SdpInContext};
use crate::rules::signalling::recorder::Recorder;
use crate::rules::signalling::words::{listed, named};
use crate::rules::{Check, Finding, Policy, Rule, Verdict};
use crate::sdp::{
    Category, Description, Key, Positions, Section, configuration_numbers,
    has_overlong_capability_list, with_configuration, with_declared_parameters,
};

pub static POTENTIAL_CONFIGURATION: Rule = Rule {
    name: "mux-potential-configuration",
    reference: "RFC 8859 §14.2.1",
    summary: "Members that offer potential configurations have a number in common",
    requirement: "So that an answerer can pick configurations that fit together, the members that \
                  have `a=pcfg` all have one configuration number in common. Members without it, \
                  and further numbers of their own, are fine.",
    example: "a=group:BUNDLE a v\nmid a: a=pcfg:1 t=1\nmid v: a=pcfg:2 t=1",
    fix: "Give configurations that belong together the same number in every member.",
    checks: &[Check::With(&INHERIT)],
    ..SIGNALLING
};

pub static INHERIT: Rule = Rule {
    name: "mux-inherit",
    worst: Verdict::Warn,
    reference: "RFC 8859 §4.6, §14",
    summary: "Capabilities, once unwrapped, still make a valid bundle",
    requirement: "An attribute inside `a=acap`, `a=tcap`, `a=bcap`, `a=mscap` or `a=cpar` has the \
                  category that it would have outside. Each configuration number that the members \
                  share is written out, with `a=rmcap` and `a=mfcap`, and the result is checked \
                  like any bundle. So are the `a=cpar` declarations. Of alternatives within a \
                  configuration only the first is tried, and a breach only warns.",
    example: "a=tcap:1 RTP/SAVPF RTP/SAVP\nmid a: a=pcfg:1 t=1\nmid v: a=pcfg:1 t=2",
    fix: "Make each shared configuration number choose the same protocol and the same shared \
          attributes in every member.",
    checks: &[Check::BundleOfSeveral(check)],
    ..SIGNALLING
};

/// The rules that compare members with each other, which hold for a potential configuration too.
static COMPARING_RULES: &[&Rule] = &[
    &rtp::PROTOCOL,
    &extensions::EXTMAP,
    &rtp::PAYLOAD_TYPE,
    &per_payload_type::IDENTICAL_PER_PT,
    &shared::IDENTICAL,
    &advice::CAUTION,
];

fn check(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let items = &bundle.items;
    let declared = items
        .iter()
        .find(|item| item.category == Category::Inherit && item.line.name == "cpar");
    let common = if bundle.current.is_answer() {
        Vec::new()
    } else {
        check_common_numbers(bundle, out)
    };
    let Some(line) = common
        .first()
        .map(|(_, line)| *line)
        .or(declared.map(|item| item.line.line))
    else {
        return;
    };
    let sdp = bundle.current.sdp;
    let role = bundle.role();
    if common.len() > CONFIGURATIONS.max
        || sdp.text().len() * sdp.groups().len() > EXPANDED_BYTES.max
        || has_overlong_capability_list(sdp)
    {
        return out.at(&INHERIT, line).inconclusive(format_args!(
            "The {role} has too many capabilities to write out, so they were not checked."
        ));
    }
    let known = incoherences(bundle, sdp);
    for (number, line) in common {
        let when = format!("If every member takes configuration {number}");
        match with_configuration(&bundle.members, number) {
            Some(expanded) => check_expansion(bundle, &expanded, &known, (line, &when), out),
            None => out.at(&INHERIT, line).warn(format_args!(
                "Configuration {number} of the offer cannot be written out: it names a capability \
                 or a payload type that is not defined."
            )),
        }
    }
    if let Some((item, expanded)) =
        declared.and_then(|item| Some((item, with_declared_parameters(&bundle.members)?)))
    {
        check_expansion(
            bundle,
            &expanded,
            &known,
            (item.line.line, &"If the a=cpar declarations are used"),
            out,
        );
    }
    out.pass(
        &INHERIT,
        format_args!(
            "The capabilities of the {role} make a valid bundle when they are written out."
        ),
    );
}

/// The numbers that all members with potential configurations have, each with a line that defines
/// it.
fn check_common_numbers(bundle: &Bundle<'_>, out: &mut Recorder<'_>) -> Vec<(u32, u32)> {
    let offering = bundle
        .members
        .iter()
        .copied()
        .filter(|member| member.has(Key::PotentialConfiguration));
    let Some(first) = offering.clone().next() else {
        return Vec::new();
    };
    let mut holders: BTreeMap<u32, (u32, Positions)> = BTreeMap::new();
    for member in offering.clone() {
        for (number, line) in configuration_numbers(member) {
            holders
                .entry(number)
                .or_insert((line.line, Positions::default()))
                .1
                .insert(member.index);
        }
    }
    let count = offering.clone().count();
    let shared = holders
        .iter()
        .filter(|(_, (_, members))| members.count() as usize == count);
    let common: Vec<_> = shared.map(|(number, (line, _))| (*number, *line)).collect();
    if count > 1
        && let Some(last) = offering.clone().next_back()
    {
        let line = |member: Section<'_>| {
            member
                .first(Key::PotentialConfiguration)
                .map_or(member.line(), |line| line.line)
        };
        match common.first() {
            Some((number, _)) => out.pass(
                &POTENTIAL_CONFIGURATION,
                format_args!("Every member that has a=pcfg offers configuration {number}."),
            ),
            None => out
                .at(&POTENTIAL_CONFIGURATION, line(last))
                .and(line(first))
                .fail(format_args!(
                    "The offer has potential configurations in {}, but no number is in all of \
                     them. They must have one in common.",
                    listed(offering.map(named))
                )),
        }
    }
    common
}

/// What the rules that compare members find, if the group of `bundle` is read from `sdp`.
fn incoherences(bundle: &Bundle<'_>, sdp: &Description) -> Vec<Finding> {
    let current = SdpInContext {
        sdp,
        offer: None,
        before: Before::Unknown,
        ..*bundle.current
    };
    let members = bundle
        .members
        .iter()
        .filter_map(|member| sdp.section_by_mid(member.mid()?))
        .collect();
    let written_out = Bundle::new(&current, bundle.group, members, Stage::Subsequent);
    let mut findings = Findings::new(Policy {
        terse_passes: true,
        ..Policy::default()
    });
    let mut out = Recorder::new(&mut findings, ExchangeIndex(0), current.sent);
    written_out.check(COMPARING_RULES, &mut out);
    drop(out);
    findings
        .finish()
        .into_iter()
        .filter(|finding| finding.verdict != Verdict::Pass)
        .collect()
}

fn check_expansion(
    bundle: &Bundle<'_>,
    expanded: &Description,
    known: &[Finding],
    (line, when): (u32, &dyn Display),
    out: &mut Recorder<'_>,
) {
    let is_new = |found: &Finding| {
        !known
            .iter()
            .any(|old| old.rule.name == found.rule.name && old.verdict >= found.verdict)
    };
    if let Some(found) = incoherences(bundle, expanded).into_iter().find(is_new) {
        let detail = found.detail.replacen("he offer", "he result", 1);
        out.at(&INHERIT, line).unless_mirrored().warn(format_args!(
            "{when}, the bundle breaks {}. {detail}",
            found.rule.name
        ));
    } else if let Some((name, having, lacking)) = one_sided_attribute(bundle, expanded) {
        out.at(&INHERIT, line).unless_mirrored().warn(format_args!(
            "{when}, {} gets a={name} and {} does not. An IDENTICAL attribute must hold for all \
             members.",
            named(having),
            named(lacking)
        ));
    }
}

/// An IDENTICAL attribute that the capabilities add to one RTP member, and that another stays
/// without.
fn one_sided_attribute<'a, 'b: 'a>(
    bundle: &Bundle<'b>,
    expanded: &'a Description,
) -> Option<(&'a str, Section<'a>, Section<'a>)> {
    // The expansion has the members alone, in the same order.
    let pairs = bundle
        .members
        .iter()
        .copied()
        .zip(expanded.sections())
        .filter(|(actual, _)| actual.is_rtp() && actual.port() != 0);
    let identical_names = |section: Section<'a>| -> BTreeSet<&'a str> {
        let lines = section
            .all_lines()
            .filter(|(key, line)| Category::of_line(*key, line.name) == Some(Category::Identical));
        lines.map(|(_, line)| line.name).collect()
    };
    let mut gains = BTreeMap::new();
    for (actual, potential) in pairs.clone() {
        gains.extend(
            (&identical_names(potential) - &identical_names(actual))
                .into_iter()
                .map(|name| (name, actual)),
        );
    }
    gains.into_iter().find_map(|(name, having)| {
        let (lacking, _) = pairs
            .clone()
            .find(|(_, potential)| potential.effective(name).is_none())?;
        Some((name, having, lacking))
    })
}
