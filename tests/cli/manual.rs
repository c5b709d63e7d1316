//! The manual's examples, `rules`, the man pages, the completions, and a build with no live capture.

use crate::sandbox::{Sandbox, assert_has};

#[test]
fn rules_are_listed_and_explained_and_a_misspelling_gets_a_hint() {
    let sandbox = Sandbox::new();
    assert_has(
        &sandbox.run("rules", 0).stdout,
        &["mid-unique", "bundle-one-transport"],
    );
    assert_has(
        &sandbox.run("rules FID-one-codec", 0).stdout,
        &["fid-one-codec", "RFC 5888"],
    );
    assert_has(
        &sandbox.run("rules fid-copy", 2).stderr,
        &["the nearest is `fid-copy-delivered`"],
    );
}

#[test]
fn the_manual_shows_what_its_commands_print_for_the_samples() {
    const PAGES: [&str; 3] = [
        include_str!("../../README.md"),
        include_str!("../../docs/first-steps.md"),
        include_str!("../../docs/carriers.md"),
    ];
    let sandbox = Sandbox::new();
    for page in PAGES {
        let examples: Vec<_> = page
            .split("```console\n$ mediaproof check ")
            .skip(1)
            .collect();
        assert!(!examples.is_empty());
        for example in examples {
            let (arguments, rest) = example.split_once('\n').unwrap();
            let (shown, _) = rest.split_once("```").unwrap();
            let mut program = sandbox.command(&format!("check {arguments}"));
            let output = program
                .current_dir(env!("CARGO_MANIFEST_DIR"))
                .output()
                .unwrap();
            let printed = String::from_utf8(output.stdout).unwrap();
            assert_eq!(
                output.status.code(),
                Some(shown.contains("FAIL ").into()),
                "{arguments}"
            );
            assert_has(
                &printed,
                &shown.split("...\n").map(str::trim).collect::<Vec<_>>(),
            );
        }
    }
}

#[test]
fn man_pages_and_completions_cover_the_commands() {
    let sandbox = Sandbox::new();
    sandbox.run("generate out", 0);
    assert_has(
        &sandbox.read("out/mediaproof.1"),
        &["mediaproof\\-check(1)", "Exit status"],
    );
    assert_has(&sandbox.read("out/mediaproof-live.1"), &["\\-\\-duration"]);
    for script in ["mediaproof.bash", "_mediaproof", "mediaproof.fish"] {
        assert_has(&sandbox.read(&format!("out/{script}")), &["groups-csv"]);
    }
}

#[test]
#[cfg(not(feature = "live"))]
fn a_build_without_live_capture_gives_both_ways_out() {
    assert_has(
        &Sandbox::new().run("live -i eth1", 2).stderr,
        &["--features live", "dumpcap -i eth1 -w -"],
    );
}
