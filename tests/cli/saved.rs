//! `report` and `diff`, and the promise that saved results stay readable.

use serde_json::Value;

use crate::calls;
use crate::sandbox::{Sandbox, assert_has, column};

/// Written by the first release, and never to be written again.
const SCHEMA_1: &str = include_str!("fixtures/results-schema-1.jsonl");

#[test]
fn report_writes_the_bytes_that_check_wrote_from_parts() {
    let sandbox = Sandbox::new();
    sandbox.write("lab/a.pcap", calls::many(3));
    sandbox.write("lab/notes.txt", "These are not the packets.");
    sandbox.write("lab/stray.pcap", &calls::faulty_halves()[1]);
    let direct = sandbox.all_reports("check faulty.pcap lab good.pcap", 1);
    sandbox.run("check faulty.pcap --json one.jsonl", 1);
    sandbox.run("check lab good.pcap --json two.jsonl", 1);
    assert!(column(&sandbox.table("streams.csv"), "call_id").contains(&""));
    assert_eq!(sandbox.all_reports("report one.jsonl two.jsonl", 1), direct);
}

/// Whether all that `old` holds is in `new` too.
fn is_kept(old: &Value, new: &Value) -> bool {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => old
            .iter()
            .all(|(key, old)| new.get(key).is_some_and(|new| is_kept(old, new))),
        (Value::Array(old), Value::Array(new)) => {
            old.len() == new.len() && old.iter().zip(new).all(|(old, new)| is_kept(old, new))
        }
        _ => old == new,
    }
}

#[test]
fn stored_results_and_waivers_of_schema_1_open_whole() {
    let sandbox = Sandbox::new();
    sandbox.write("stored.jsonl", SCHEMA_1);
    sandbox.write(
        "stored.toml",
        include_str!("fixtures/waivers-schema-1.toml"),
    );
    sandbox.all_reports("report stored.jsonl", 1);
    assert!(is_kept(
        &sandbox.records("stored.jsonl").into(),
        &sandbox.records("results.jsonl").into()
    ));
    assert_eq!(
        column(&sandbox.failures("results.csv"), "rule"),
        ["ls-sender-reports", "mid-preserved"]
    );
    let failures = sandbox.failures("results.csv");
    assert_eq!(column(&failures, "protocol"), ["sip", "file"]);
    assert_eq!(
        column(&failures, "conversation"),
        column(&failures, "call_id")
    );

    assert_eq!(
        sandbox
            .run(
                "report stored.jsonl --waivers stored.toml --csv waived.csv",
                0
            )
            .stderr,
        ""
    );
    assert_eq!(
        column(&sandbox.failures("waived.csv"), "waiver"),
        ["Fix due in 4.3", "Renames mids"]
    );
}

#[test]
fn what_a_later_version_adds_is_tolerated_and_a_newer_schema_is_refused() {
    let sandbox = Sandbox::new();
    let extended = SCHEMA_1
        .replace("\"rule\":", "\"mood\":[1],\"rule\":")
        .replace("mid-preserved", "new-rule");
    sandbox.write(
        "later.jsonl",
        format!("\u{feff}{{\"schema\":1,\"type\":\"weather\"}}\r\n\n{extended}"),
    );
    sandbox.all_reports("report later.jsonl", 1);
    assert_eq!(
        column(&sandbox.failures("results.csv"), "rule"),
        ["ls-sender-reports", "new-rule"]
    );
    assert_has(
        &sandbox.run("report later.jsonl", 1).stderr,
        &["1 record of a type from a later version"],
    );

    sandbox.write(
        "newer.jsonl",
        SCHEMA_1.replace("\"schema\":1", "\"schema\":2"),
    );
    for arguments in ["report newer.jsonl", "diff later.jsonl newer.jsonl"] {
        assert_has(
            &sandbox.run(arguments, 2).stderr,
            &["newer.jsonl: line 1 has schema 2", "upgrade"],
        );
    }
}

#[test]
fn results_that_a_redirection_saved_as_utf16_are_read() {
    let sandbox = Sandbox::new();
    // Each of these characters has the byte of a line feed in it.
    let agent = "Acme \u{4e0a}\u{a05}\u{4e00}\u{a05}";
    sandbox.write("faulty.pcap", calls::faulty_from("faulty-call", agent));
    let expected = sandbox.all_reports("check faulty.pcap", 1);
    let text = sandbox.read("results.jsonl").replace('\n', "\r\n");
    for mark in ["\u{feff}", ""] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let units = mark.encode_utf16().chain(text.encode_utf16());
            sandbox.write("wide.jsonl", units.flat_map(order).collect::<Vec<_>>());
            assert_eq!(sandbox.all_reports("report wide.jsonl", 1), expected);
            assert_has(
                &sandbox.run("diff wide.jsonl results.jsonl", 0).stdout,
                &["STILL FAILS"],
            );
        }
    }
}

#[test]
fn damaged_results_are_named_and_the_rest_is_reported() {
    let sandbox = Sandbox::new();
    sandbox.run("check good.pcap faulty.pcap --json whole.jsonl", 1);
    let whole = sandbox.read("whole.jsonl");
    sandbox.write("cut.jsonl", &whole[..whole.len() - 20]);
    sandbox.write("empty.jsonl", "");
    let ran = sandbox.run(
        "report cut.jsonl good.pcap empty.jsonl missing.jsonl --groups-csv groups.csv",
        2,
    );
    let causes = [
        "faulty.pcap: its saved results have no closing record",
        "cut.jsonl: line 4 is damaged",
    ];
    assert_has(&ran.stderr, &causes);
    assert_has(
        &ran.stderr,
        &[
            "good.pcap: not results",
            "empty.jsonl: not results",
            "missing.jsonl: ",
        ],
    );
    assert_eq!(
        column(&sandbox.table("groups.csv"), "wire"),
        ["pass", "fail"]
    );
}

#[test]
fn results_with_no_closing_record_still_give_every_report() {
    let sandbox = Sandbox::new();
    let whole = sandbox.run("check faulty.pcap --json -", 1).stdout;
    sandbox.write(
        "unclosed.jsonl",
        whole.split_inclusive('\n').next().unwrap(),
    );
    sandbox.all_reports("report unclosed.jsonl", 2);
    assert_eq!(sandbox.failures("results.csv").len(), 1);
    assert_has(
        &sandbox.run("report unclosed.jsonl --html -", 2).stdout,
        &["no closing record", "</html>"],
    );
}

#[test]
fn diff_goes_by_device_and_rule() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "upgraded.pcap",
        calls::faulty_from("another-call", "Acme Phone 4.3"),
    );
    sandbox.write(
        "rival.pcap",
        calls::faulty_from("another-call", "Rival 1.0"),
    );
    sandbox.write("plain.pcap", calls::ungrouped());
    for (name, status) in [
        ("good", 0),
        ("faulty", 1),
        ("upgraded", 1),
        ("rival", 1),
        ("plain", 0),
    ] {
        sandbox.run(&format!("check {name}.pcap --json {name}"), status);
    }
    let cases = [
        (
            "good faulty",
            1,
            "NEW FAILURE  ls-sender-reports  192.0.2.20 (Acme Phone 4.2)",
        ),
        (
            "faulty good",
            0,
            "0 new failures, 1 fixed, 0 still failing, 0 not retested",
        ),
        (
            "faulty upgraded",
            0,
            "0 new failures, 0 fixed, 1 still failing, 0 not retested",
        ),
        (
            "faulty rival",
            1,
            "1 new failure, 0 fixed, 0 still failing, 1 not retested",
        ),
        ("faulty plain", 0, "NOT RETESTED ls-sender-reports"),
    ];
    for (runs, status, expected) in cases {
        assert_has(
            &sandbox.run(&format!("diff {runs}"), status).stdout,
            &[expected],
        );
    }
    sandbox.run("check missing.pcap --json broken", 2);
    assert_has(
        &sandbox.run("diff good broken", 2).stderr,
        &["broken: missing.pcap: "],
    );
}
