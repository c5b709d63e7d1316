//! `--html`.

use std::env;

use serde_json::{Value, json};

use crate::calls;
use crate::sandbox::{Sandbox, assert_has};

#[test]
fn the_page_opens_with_the_matrix_and_the_failures_and_needs_no_network() {
    let page = Sandbox::new()
        .run("check good.pcap faulty.pcap --html -", 1)
        .stdout;
    let places = [
        "id=\"devices\"",
        "id=\"failures\"",
        "data-verdict=\"fail\"",
        "data-verdict=\"pass\"",
    ];
    assert!(places.map(|place| page.find(place).unwrap()).is_sorted());
    assert_has(
        &page,
        &[
            "Acme Phone 4.2",
            "no sender report was seen",
            "INVITE + offer 1",
        ],
    );
    assert!(!page.contains("://") && !page.contains(" src=\""));
}

#[test]
fn no_device_passes_in_the_matrix_while_some_of_the_media_was_not_judged() {
    let sandbox = Sandbox::new();
    sandbox.write("half.pcap", calls::good_until_half_an_exchange());
    let page = sandbox.run("check half.pcap --html -", 0).stdout;
    let matrix = &page[page.find("class=\"matrix\"").unwrap()..page.find("</table>").unwrap()];
    assert!(
        matrix.contains("inconclusive") && !matrix.contains("pass"),
        "{matrix}"
    );
}

#[test]
fn offending_lines_are_marked_and_a_silent_member_gets_a_lane() {
    let sandbox = Sandbox::new();
    sandbox.write("renamed.pcap", calls::many(1));
    let page = sandbox.run("check renamed.pcap --html -", 1).stdout;
    assert!(
        page.lines()
            .any(|line| line.contains("class=\"marked fail\">a=") && line.contains("✕")),
        "{page}"
    );

    sandbox.write("audio.pcap", calls::grouped_as("LS"));
    assert_has(
        &sandbox.run("check audio.pcap --html -", 0).stdout,
        &["mid 2 video", "no media was seen"],
    );
}

#[test]
fn in_a_large_report_each_kind_of_failure_is_still_drawn() {
    let sandbox = Sandbox::new();
    sandbox.write("many.pcap", calls::many(300));
    let page = sandbox
        .run("check good.pcap many.pcap faulty.pcap --html -", 1)
        .stdout;
    assert_eq!(page.matches("<details class=\"call\"").count(), 251);
    assert_eq!(page.matches("<div class=\"call brief\"").count(), 51);
    assert_has(
        &page,
        &[
            "<details class=\"call\" id=\"call-301\" data-verdict=\"fail\"",
            "51 calls got no diagrams",
        ],
    );
}

#[test]
#[ignore = "needs Chromium on PATH, or named by CHROMIUM"]
fn in_a_browser_it_draws_filters_and_runs_nothing_from_the_capture() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "hostile.pcap",
        calls::faulty_from("</script>", "Zoë \"><img src=x>"),
    );
    let page = sandbox
        .run("check good.pcap faulty.pcap hostile.pcap --html -", 1)
        .stdout;
    sandbox.write(
        "page.html",
        format!(
            "{page}<script>{}</script>",
            include_str!("fixtures/probe.js")
        ),
    );

    let mut chromium = sandbox.program(&env::var("CHROMIUM").unwrap_or("chromium".into()));
    chromium.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ]);
    chromium.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--dump-dom",
    ]);
    chromium.arg(format!(
        "--user-data-dir={}",
        sandbox.path("profile").display()
    ));
    // Chromium refuses to start its sandbox as root.
    if sandbox.shell("id -u", 0).stdout.trim() == "0" {
        chromium.arg("--no-sandbox");
    }
    let dom = String::from_utf8(
        chromium
            .arg(sandbox.path("page.html"))
            .output()
            .unwrap()
            .stdout,
    )
    .unwrap();
    let title = dom
        .split_once("<title>")
        .and_then(|(_, rest)| rest.split_once("</title>"))
        .expect(&dom)
        .0;
    let expected = json!({
        "injected": 0, "fetched": 0, "overflows": false, "verdicts": ["fail", "fail", "pass"],
        "drawn": true, "without_failures": 1, "after_link": 2, "found": 1,
    });
    assert_eq!(serde_json::from_str::<Value>(title).expect(title), expected);
}
