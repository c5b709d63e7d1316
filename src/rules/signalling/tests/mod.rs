//! Offers and answers in shorthand, and the results that they must get.

/// Each case is `name: [offer, answer, ...] with change => [results]`. The results are all those
/// that are not passes, as `verdict rule party`, and the passes that must be among the rest.
macro_rules! cases {
    ($($name:ident: $texts:tt $(with $change:expr)? => $expected:tt;)*) => {
        pub const EXPECTED: &[&[&str]] = &[$(&$expected),*];

        $(#[test]
        fn $name() {
            let dialog = super::dialog::TestDialog::of(&$texts)$(.changed($change))?;
            dialog.assert_results(&$expected);
        })*
    };
}

mod bundle_members;
mod bundle_transport;
mod dialog;
mod formats;
mod framework;
mod hops;
mod mux;
mod offer_answer;
mod robustness;
mod semantics;

#[test]
fn every_rule_has_a_case_that_holds_and_one_that_does_not() {
    let files = [
        bundle_members::EXPECTED,
        bundle_transport::EXPECTED,
        formats::EXPECTED,
        framework::EXPECTED,
        hops::EXPECTED,
        mux::EXPECTED,
        offer_answer::EXPECTED,
        semantics::EXPECTED,
    ];
    let results: Vec<Vec<&str>> = files
        .concat()
        .concat()
        .iter()
        .map(|result| result.split(' ').collect())
        .collect();
    for words in &results {
        assert!(
            crate::rules::rule_named(words[1]).is_some(),
            "there is no rule {}",
            words[1]
        );
    }
    // These need a probe, and have their cases among its tests.
    let probed = [&super::probed::UNKNOWN_IGNORED, &super::probed::RESPONSIVE];
    for rule in super::rules().iter().filter(|rule| !probed.contains(rule)) {
        let has = |holds: bool| {
            results
                .iter()
                .any(|words| words[1] == rule.name && (words[0] == "pass") == holds)
        };
        assert!(has(false), "nothing breaks {}", rule.name);
        let is_worst = |words: &Vec<&str>| words[..2] == [rule.worst.name(), rule.name];
        assert!(
            results.iter().any(is_worst),
            "nothing shows the worst of {}",
            rule.name
        );
        // That rule only points to other texts, and so never passes.
        assert!(
            has(true) || rule.name == "mux-special",
            "nothing passes {}",
            rule.name
        );
    }
}
