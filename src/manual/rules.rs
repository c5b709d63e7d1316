//! Makes `docs/rules.md` from the rules.

use crate::rules::manual::{LAYERS, rules_of, wrap};

const INTRODUCTION: &str = "\
# Rules

This page is generated from the rule registry: `UPDATE_DOCS=1 cargo test --lib page_is_current`
rewrites it. The rules are in the order in which they run.
`mediaproof rules` prints the same list, and `mediaproof rules NAME` one rule.

Rules apply to dialogs in which some SDP has `a=group` or `a=mid`. A rule that does not apply writes
no row, and a result that repeats over re-INVITEs, forks or hops is one row.

| Verdict | Meaning |
|---|---|
| `pass` | The rule applied, and the capture shows that it holds. |
| `fail` | A MUST is broken, and no legitimate explanation is left. |
| `warn` | A SHOULD is broken, or the evidence is an inference. |
| `tolerated` | A MUST is broken as current browsers break it by default. `--strict` makes it `fail`. |
| `inconclusive` | The capture cannot decide. The row says what is missing. |

In a BUNDLE group, the *tagged* section is the one that the group line names first. An offer is
*initial* for a group until an answer has accepted that group, and *subsequent* afterwards. A section
is *live* if it has a port, or has port 0 with `a=bundle-only` and a place in a BUNDLE group. A
*placeholder* is the address 0.0.0.0 or `::`, which ICE agents use before they have a candidate.
";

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
    let mut page = INTRODUCTION.to_owned();
    for (layer, title) in LAYERS {
        page += &format!("\n## {title}\n\n| Rule | Checks that |\n|---|---|\n");
        page.extend(
            rules_of(layer)
                .map(|rule| format!("| [`{0}`](#{0}) | {1} |\n", rule.name, rule.summary)),
        );
        for rule in rules_of(layer) {
            page += &format!(
                "\n### {}\n\n{}\n\n{}\nThis breaks it:\n\n```text\n{}```\n\n{}",
                rule.name,
                rule.reference,
                wrap(
                    &crate::rules::manual::terms(rule, "**Smallest fault found.**"),
                    ""
                ),
                wrap(rule.example, ""),
                wrap(&format!("**Fix.** {}", rule.fix), ""),
            );
        }
    }
    page + "\n" + UNDECIDABLE
}

#[test]
fn the_rules_page_is_current() {
    super::assert_page_is_current("rules.md", &page());
}
