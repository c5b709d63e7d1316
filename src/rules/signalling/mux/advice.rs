//! The categories that RFC 8859 advises against or leaves open: CAUTION, TBD and SPECIAL.

use std::fmt::Display;

use crate::rules::signalling::SIGNALLING;
use crate::rules::signalling::bundle::Bundle;
use crate::rules::signalling::recorder::Recorder;
use crate::rules::signalling::words::{listed, named, quoted};
use crate::rules::text::lazy;
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Category, Key, Registry, Section, first_word};

pub static CAUTION: Rule = Rule {
    name: "mux-caution",
    worst: Verdict::Warn,
    reference: "RFC 8859 §4.2",
    summary: "A group has nothing that is risky to multiplex",
    requirement: "Some items may misbehave when their section shares a transport, among them QoS \
                  preconditions, the ATM and RTSP attributes, `k=` and ANAT groups. They draw a \
                  warning. `a=sctp-port`, `a=max-message-size` and `ulpfec` are in that category \
                  too, but WebRTC endpoints bundle them every day, so a passing row names them.",
    example: "a=group:BUNDLE a v\nmid a: a=des:qos mandatory e2e sendrecv",
    fix: "Leave the section out of the group, or make sure that both ends agree on what the item \
          means for it.",
    checks: &[Check::BundleOfSeveral(check)],
    ..SIGNALLING
};

pub static TBD: Rule = Rule {
    name: "mux-tbd",
    worst: Verdict::Warn,
    reference: "RFC 8859 §4.9",
    summary: "A group has nothing whose multiplexing has not been analysed",
    requirement: "Sections with items of the TBD category, such as those of T.38, MSRP and BFCP, \
                  should not be bundled. An unregistered attribute has no category, and is not \
                  judged. A later specification may define the use, so this rule only warns.",
    example: "a=group:BUNDLE a f\nmid f: a=floorctrl:c-only",
    fix: "Leave the section out of the group.",
    checks: &[Check::With(&CAUTION)],
    ..SIGNALLING
};

pub static SPECIAL: Rule = Rule {
    name: "mux-special",
    worst: Verdict::Inconclusive,
    reference: "RFC 8859 §4.8",
    summary: "Names the text that governs each SPECIAL item of a group",
    requirement: "How an item of the SPECIAL category is multiplexed is up to the text that \
                  defines it. `a=extmap`, `a=rid` and `a=pcfg` have rules of their own. For any \
                  other, such as `b=TIAS`, the row is `inconclusive` and names the text to \
                  consult.",
    example: "a=group:BUNDLE a v\nmid v: b=TIAS:512000",
    fix: "Check the use by hand against the text that the row names.",
    checks: &[Check::BundleOfSeveral(check_special)],
    ..SIGNALLING
};

/// CAUTION attributes that every WebRTC data channel has.
const CUSTOMARY: [&str; 2] = ["sctp-port", "max-message-size"];

const DEFINING_TEXTS: [(&str, &[&str]); 9] = [
    ("RFC 3890", &["TIAS", "maxprate"]),
    ("RFC 8864", &["dcmap", "dcsa"]),
    (
        "RFC 6364",
        &["fec-source-flow", "fec-repair-flow", "repair-window"],
    ),
    ("RFC 3407", &["cparmin", "cparmax"]),
    ("RFC 6871", &["lcfg"]),
    ("RFC 5939", &["acfg"]),
    ("RFC 4585", &["rtcp-fb"]),
    ("ITU-T Q.1970", &["ipbcp"]),
    ("ITU-T H.248.15", &["h248item"]),
];

fn spelt_item(key: Key, name: &str) -> impl Display {
    lazy(move |f| match key {
        Key::Encryption => f.write_str("k="),
        Key::Bandwidth => write!(f, "b={name}"),
        _ => write!(f, "a={name}"),
    })
}

fn report(
    bundle: &Bundle<'_>,
    category: Category,
    line: u32,
    what: std::fmt::Arguments<'_>,
    out: &mut Recorder<'_>,
) {
    let (rule, advice) = match category {
        Category::Caution => (
            &CAUTION,
            "It is in the CAUTION category, and may misbehave on a shared transport",
        ),
        Category::Tbd => (
            &TBD,
            "Its use on a shared transport has not been analysed, so it should not be bundled",
        ),
        _ => return,
    };
    out.at(rule, line)
        .and(bundle.group.line)
        .unless_mirrored()
        .warn(format_args!("The {} has {what}. {advice}.", bundle.role()));
}

fn check(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let items = &bundle.items;
    let sdp = bundle.current.sdp;
    let role = bundle.role();
    for item in items
        .iter()
        .filter(|item| !CUSTOMARY.contains(&item.line.name))
    {
        let what = format_args!(
            "{} in the bundled {}",
            spelt_item(item.key, item.line.name),
            named(item.section)
        );
        report(bundle, item.category, item.line.line, what, out);
    }
    for key in [Key::Other, Key::Encryption] {
        for (line, category) in sdp
            .session_lines(key)
            .filter_map(|line| Some((line, Category::of_line(key, line.name)?)))
        {
            report(
                bundle,
                category,
                line.line,
                format_args!(
                    "{} at session level, over a BUNDLE group",
                    spelt_item(key, line.name)
                ),
                out,
            );
        }
    }
    for group in sdp.groups().iter().filter(|group| {
        group.line != bundle.group.line && group.positions.overlap(&bundle.group.positions) > 0
    }) {
        if let Some(category) = Category::of(Registry::Group, group.semantics.name()) {
            report(
                bundle,
                category,
                group.line,
                format_args!("bundled sections in an {} group", group.semantics.name()),
                out,
            );
        }
    }
    for member in bundle.rtp_members() {
        for (line, value, category) in unusual_values(member) {
            report(
                bundle,
                category,
                line,
                format_args!("\"{}\" in the bundled {}", quoted(value), named(member)),
                out,
            );
        }
    }
    out.pass(
        &TBD,
        format_args!("No member has an item of the TBD category in the {role}."),
    );
    out.pass(
        &CAUTION,
        lazy(|f| {
            let has_ulpfec = bundle.rtp_members().any(|member| {
                member
                    .codecs()
                    .any(|(_, codec)| codec.name.eq_ignore_ascii_case("ulpfec"))
            });
            let found = CUSTOMARY
                .into_iter()
                .filter(|name| items.iter().any(|item| item.line.name == *name))
                .chain(has_ulpfec.then_some("ulpfec"));
            match found.clone().next() {
                Some(_) => write!(
                    f,
                    "The only CAUTION items in the {role} are ones that WebRTC endpoints bundle \
                     by custom: {}.",
                    listed(found)
                ),
                None => write!(
                    f,
                    "No member has an item of the CAUTION category in the {role}."
                ),
            }
        }),
    );
}

/// The `a=rtcp-fb` values and `a=ssrc-group` semantics that are CAUTION, TBD or SPECIAL.
fn unusual_values(member: Section<'_>) -> impl Iterator<Item = (u32, &str, Category)> {
    // The values that browsers repeat for every payload type need no look-up.
    let is_everyday = |value: &str| {
        matches!(
            value,
            "nack" | "nack pli" | "ccm fir" | "transport-cc" | "goog-remb"
        )
    };
    let feedback = member
        .lines(Key::RtcpFeedback)
        .map(|line| (line.line, first_word(line.value).1))
        .filter(move |(_, value)| !is_everyday(value));
    let feedback =
        feedback.filter_map(|(line, value)| Some((line, value, Category::of_feedback(value)?)));
    let groups = member
        .lines(Key::SsrcGroup)
        .map(|line| (line.line, first_word(line.value).0));
    let groups = groups.filter_map(|(line, semantics)| {
        Some((
            line,
            semantics,
            Category::of(Registry::SourceGroup, semantics)?,
        ))
    });
    feedback.chain(groups).filter(|(.., category)| {
        matches!(
            category,
            Category::Caution | Category::Tbd | Category::Special
        )
    })
}

fn check_special(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let items = &bundle.items;
    let attributes = items.iter().filter(|item| {
        item.category == Category::Special && item.key != Key::PotentialConfiguration
    });
    let attributes = attributes.map(|item| (item.key, item.line.name, item.line.line));
    let feedback = bundle
        .rtp_members()
        .flat_map(unusual_values)
        .filter(|(.., category)| *category == Category::Special);
    let mut found: Vec<_> = attributes
        .chain(feedback.map(|(line, ..)| (Key::RtcpFeedback, "rtcp-fb", line)))
        .collect();
    found.sort_by_key(|(_, name, _)| *name);
    found.dedup_by_key(|(_, name, _)| *name);
    let Some((.., line)) = found.first() else {
        return;
    };
    let texts = found.iter().map(|(key, name, _)| {
        let text = DEFINING_TEXTS
            .iter()
            .find(|(_, names)| names.contains(name))
            .map_or("its defining text", |(text, _)| text);
        lazy(move |f| {
            write!(
                f,
                "{text} for {}{}",
                spelt_item(*key, name),
                if *key == Key::RtcpFeedback {
                    " app"
                } else {
                    ""
                }
            )
        })
    });
    out.at(&SPECIAL, *line)
        .unless_mirrored()
        .inconclusive(format_args!(
            "The {} bundles items whose multiplexing only their own specifications define. \
             Consult {}.",
            bundle.role(),
            listed(texts)
        ));
}
