//! The text of `mediaproof rules`, made from the registry.

use super::{Layer, Rule, all_rules};

const WIDTH: usize = 96;

/// The layers, each with its heading.
const LAYERS: [(Layer, &str); 2] = [
    (Layer::Signalling, "Signalling rules"),
    (Layer::Wire, "Wire rules"),
];

/// Every rule, one a line.
pub fn list() -> String {
    let width = all_rules().map(|rule| rule.name.len()).max().unwrap_or(0);
    let mut text = String::new();
    for (layer, title) in LAYERS {
        text += &format!("{title}\n");
        text.extend(
            rules_of(layer).map(|rule| format!("  {:width$}  {}\n", rule.name, rule.summary)),
        );
        text.push('\n');
    }
    text + "`mediaproof rules NAME` explains one.\n"
}

/// What the rule requires, and for a wire rule under `label`, the least that it takes to break it.
pub fn terms(rule: &Rule, label: &str) -> String {
    match rule.smallest_fault {
        "" => rule.requirement.to_owned(),
        smallest => format!("{}\n\n{label} {smallest}", rule.requirement),
    }
}

/// One rule: its requirement, its citation, a case that breaks it, and the fix.
pub fn explain(rule: &Rule) -> String {
    format!(
        "{}: {}\n{}; at worst, {}\n\n{}\nExample\n{}\nFix\n{}",
        rule.name,
        rule.summary,
        rule.reference,
        rule.worst.name(),
        wrap(&terms(rule, "Smallest fault found:"), ""),
        wrap(rule.example, "  "),
        wrap(rule.fix, "  "),
    )
}

/// The rules of a layer, in the order in which they run.
fn rules_of(layer: Layer) -> impl Iterator<Item = &'static Rule> {
    all_rules().filter(move |rule| rule.layer == layer)
}

/// Breaks long lines between words, and keeps the breaks that the text has.
pub fn wrap(text: &str, indent: &str) -> String {
    let options = textwrap::Options::new(WIDTH)
        .initial_indent(indent)
        .subsequent_indent(indent)
        .break_words(false)
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    let lines = text.lines().flat_map(|line| textwrap::wrap(line, &options));
    lines.map(|line| format!("{}\n", line.trim_end())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rule_has_its_own_name_and_a_whole_entry() {
        let list = list();
        for rule in all_rules() {
            assert_eq!(
                all_rules().filter(|other| other.name == rule.name).count(),
                1,
                "{}",
                rule.name
            );
            assert_eq!(
                rule.smallest_fault.is_empty(),
                rule.layer == Layer::Signalling,
                "{}",
                rule.name
            );
            assert!(list.contains(rule.summary), "{}", rule.name);
            assert!(explain(rule).contains("RFC "), "{}", rule.name);
            assert!(
                ![rule.summary, rule.requirement, rule.example, rule.fix].contains(&""),
                "{}",
                rule.name
            );
        }
    }

    #[test]
    fn wrapping_keeps_words_and_line_breaks() {
        let wrapped = wrap(
            &format!("a=mid:1\n\n{}", "wörd ".repeat(30).trim_end()),
            "  ",
        );
        assert!(wrapped.starts_with("  a=mid:1\n\n  wörd"));
        assert_eq!(wrapped.matches("wörd").count(), 30);
        assert!(wrapped.lines().all(|line| line.chars().count() <= WIDTH));
    }
}
