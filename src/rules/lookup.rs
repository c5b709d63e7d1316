//! Finds a rule by a name that a person typed.

use super::{Rule, all_rules, rule_named};

/// The rule that a person means, or a message that suggests the nearest.
pub fn find_rule(name: &str) -> Result<&'static Rule, String> {
    let wanted = name.trim().to_lowercase();
    rule_named(&wanted).ok_or_else(|| {
        let likeness = |rule: &Rule| strsim::sorensen_dice(&wanted, rule.name);
        let nearest = all_rules().max_by(|one, other| likeness(one).total_cmp(&likeness(other)));
        let hint = nearest
            .map(|rule| format!("; the nearest is `{}`", rule.name))
            .unwrap_or_default();
        format!("there is no rule `{name}`{hint}")
    })
}
