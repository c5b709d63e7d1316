//! Makes `docs/rules.md` from the rules.

use crate::rules::manual::{terms, wrap};
use crate::rules::{Layer, Rule, all_rules};

const INTRODUCTION: &str = "\
# Rules

`mediaproof rules` lists these, and `mediaproof rules NAME` explains one. [Reports](reports.md#verdicts)
defines the verdicts, and the [glossary](glossary.md) the terms.

Rules apply to dialogs in which some SDP has `a=group` or `a=mid`; with `--all-calls`, those that need
no group apply to every call. A rule that does not apply writes no row, and a result that repeats
over re-INVITEs, forks, hops or legs is one row. Any rule may be `inconclusive`.

This page is generated from the rules: `UPDATE_DOCS=1 cargo test --lib page_is_current` rewrites it.
";

/// The heading of each family, and the first words of the names of its rules.
const FAMILIES: [(&str, &[&str]); 8] = [
    ("Mids and groups", &["mid", "group"]),
    ("Lip synchronisation (LS)", &["ls"]),
    ("Flow identification (FID)", &["fid"]),
    ("BUNDLE", &["bundle"]),
    ("Multiplexing categories", &["mux"]),
    (
        "DUP and other semantics",
        &["dup", "anat", "ddp", "fec", "rtx"],
    ),
    (
        "Offers and answers",
        &[
            "answer",
            "reoffer",
            "origin",
            "extmap",
            "simulcast",
            "exchange",
            "device",
        ],
    ),
    ("RTP and RTCP", &["rtp", "rtcp", "ssrc", "rejected"]),
];

const UNDECIDABLE: &str = "\
## What a capture cannot decide

No rule gives a verdict on these. Test them on the device itself.

| Source | Requirement | Why packets do not show it |
|---|---|---|
| RFC 5888 §7 | The receiver plays LS members in step. | Playout happens in the device. The LS rules check that the sender supplies what it takes. |
| RFC 5888 §6, §9.4 | A receiver ignores a faulty group and an unknown attribute. | Only an answer that echoes the faulty group gives it away. |
| RFC 5888 §9.2 | An answerer echoes each semantics that it understands. | One that declines a group looks like one that does not know it. |
| RFC 5888 §8.5 | FID members carry the same information. | It takes decoding the media, and knowing what was meant. |
| RFC 3388 §4, §8.2-8.4 | Prefer another mechanism, offer again to get a group, retry with less. | Each depends on what the device wanted. |
| RFC 9143 §6, §7.4 | Discard a stray `a=bundle-only`, and validate the answer. | No reaction on the wire is laid down. |
| RFC 9143 §7.2.1 | Tag a section that the peer will probably accept. | It is a guess about the peer. |
| RFC 9143 §8, §9.3, §13.4 | Be able to demultiplex, to use `a=rtcp-mux-only`, to cope with 0.0.0.0. | An ability shows only when a call needs it. |
| RFC 9143 §9.2 | Keep the routing tables, and route or drop each packet by them. | It happens in the receiver. |
| RFC 9143 §15 | Do not hang up because the MID comes late. | A BYE does not give its reason. |
| RFC 9143 §15.2, §17 | A mid discloses nothing about the user. | No program can tell what a string discloses. |
| RFC 8859 §4.4, §4.8 | Apply summed bandwidths, and follow the defining text of a SPECIAL item. | The first is internal. For the second, a row names the text. |
| RFC 3524 §2 | SRF members share one reservation. | The reservation is in RSVP or in the bearer. |
| RFC 4091 §3, §4; RFC 5956 §4.1 | List members by preference, be ready on each, group repair flows that add up. | These are intentions. |
| RFC 3264 §5.1, §8.3.1; RFC 8108 §7.1.4; RFC 7022 §4.2 | Be ready to receive, time out sources, choose a CNAME properly. | They are internal state. |
| RFC 5888 §12; RFC 8859 §15.1 | Register new semantics and attributes. | They bind the authors of specifications. |
";

fn page() -> String {
    let mut page = format!("{INTRODUCTION}\n");
    for (title, _) in FAMILIES {
        let anchor = title
            .to_lowercase()
            .replace(' ', "-")
            .replace(['(', ')'], "");
        page += &format!("- [{title}](#{anchor})\n");
    }
    page += "- [What a capture cannot decide](#what-a-capture-cannot-decide)\n";
    for (title, first_words) in FAMILIES {
        page += &format!(
            "\n## {title}\n\n| Rule | Reads | At worst | Checks that |\n|---|---|---|---|\n"
        );
        page.extend(family(first_words).map(row));
        page.extend(family(first_words).map(section));
    }
    page + "\n" + UNDECIDABLE
}

fn family(first_words: &[&str]) -> impl Iterator<Item = &'static Rule> {
    all_rules().filter(|rule| {
        first_words
            .iter()
            .any(|word| rule.name.split('-').next() == Some(word))
    })
}

fn row(rule: &Rule) -> String {
    let reads = match rule.layer {
        Layer::Signalling => "Signalling",
        Layer::Wire => "Media",
    };
    let worst = rule.worst.name();
    format!(
        "| [`{0}`](#{0}) | {reads} | `{worst}` | {1} |\n",
        rule.name, rule.summary
    )
}

fn section(rule: &Rule) -> String {
    format!(
        "\n### {}\n\n{}. At worst, `{}`.\n\n{}\nThis breaks it:\n\n```text\n{}```\n\n{}",
        rule.name,
        linked(rule.reference),
        rule.worst.name(),
        wrap(&terms(rule, "**Smallest fault found.**"), ""),
        wrap(rule.example, ""),
        wrap(&format!("**Fix.** {}", rule.fix), ""),
    )
}

/// A citation such as `RFC 5888 §9.1, §9.2; RFC 3264 §6`, with a link for each section.
fn linked(reference: &str) -> String {
    let mut rfc = "";
    let mut text = String::new();
    for part in reference.split_inclusive([',', ';']) {
        let cited = part.trim().trim_end_matches([',', ';']);
        let (document, section) = cited.split_once('§').unwrap_or((cited, ""));
        if let Some(number) = document.trim().strip_prefix("RFC ") {
            rfc = number;
        }
        let mut address = format!("https://www.rfc-editor.org/rfc/rfc{rfc}");
        if let Some(first) = section.split('-').next().filter(|first| !first.is_empty()) {
            address += &format!("#section-{first}");
        }
        text += &part.replacen(cited, &format!("[{cited}]({address})"), 1);
    }
    text
}

#[test]
fn each_cited_section_links_to_its_own_rfc() {
    let site = "https://www.rfc-editor.org/rfc";
    assert_eq!(
        linked("RFC 5888 §9.1, §9.2; RFC 3264 §6"),
        format!(
            "[RFC 5888 §9.1]({site}/rfc5888#section-9.1), [§9.2]({site}/rfc5888#section-9.2); \
             [RFC 3264 §6]({site}/rfc3264#section-6)"
        )
    );
}

#[test]
fn every_rule_is_in_one_family() {
    for rule in all_rules() {
        let has_it = |(_, words): &&(&str, &[&str])| family(words).any(|member| member == rule);
        assert_eq!(FAMILIES.iter().filter(has_it).count(), 1, "{}", rule.name);
    }
}

#[test]
fn the_rules_page_is_current() {
    super::assert_page_is_current("rules.md", &page());
}
