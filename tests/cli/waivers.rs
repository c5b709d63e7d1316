//! `--waivers`.

use crate::calls::{CALLEE, CALLER};
use crate::sandbox::{Sandbox, assert_has, column};

const CHECK: &str = "check faulty.pcap --waivers waivers.toml";

fn waiver(keys: &str) -> String {
    format!("[[waiver]]\nrule = \"ls-sender-reports\"\nreason = \"Known, déjà vu\"\n{keys}\n")
}

#[test]
fn a_waived_failure_keeps_its_row_and_no_longer_sets_the_status() {
    let sandbox = Sandbox::new();
    sandbox.write("waivers.toml", waiver(""));
    let reports = sandbox.all_reports(CHECK, 0);
    assert_eq!(
        column(&sandbox.failures("results.csv"), "waiver"),
        ["Known, déjà vu"]
    );
    let group = &sandbox.table("groups.csv")[0];
    assert_eq!(
        (&*group["wire"], &*group["waiver"]),
        ("fail", "Known, déjà vu")
    );
    assert_has(
        &reports[4],
        &["<skipped message=\"waived: Known, déjà vu\""],
    );
    assert_has(&reports[5], &["Known, déjà vu"]);
    assert_has(
        &reports[6],
        &["WAIVED ls-sender-reports", "1 failure waived"],
    );
    sandbox.run(&format!("{CHECK} --require LS"), 1);
}

#[test]
fn every_key_must_match_and_an_unused_waiver_is_reported() {
    let sandbox = Sandbox::new();
    let cases = [
        (
            format!("address = '{CALLEE}'\nuser_agent = 'ACME\u{a0} phone'"),
            true,
        ),
        (format!("address = '::ffff:{CALLEE}'"), true),
        (format!("address = '{CALLER}'"), false),
        (
            format!("address = '{CALLEE}'\nuser_agent = 'Another'"),
            false,
        ),
    ];
    for (keys, is_waived) in cases {
        sandbox.write("waivers.toml", waiver(&keys));
        let notices = sandbox.run(CHECK, i32::from(!is_waived)).stderr;
        let is_unused =
            notices.contains("waivers.toml: line 2: the waiver of ls-sender-reports is unused");
        assert_eq!(is_unused, !is_waived, "{keys}");
    }
}

#[test]
fn a_faulty_file_is_refused_with_its_line_and_the_cause() {
    let sandbox = Sandbox::new();
    let cases = [
        (
            waiver("").replace("reports", "report"),
            "line 2: there is no rule `ls-sender-report`; the nearest is `ls-sender-reports`",
        ),
        (
            waiver("adress = '192.0.2.1'"),
            "line 4: unknown field `adress`",
        ),
        (
            waiver("address = 'the lab'"),
            "line 4: `the lab` is not an IP address",
        ),
        (
            waiver("user_agent = ' '"),
            "line 4: the user_agent is empty",
        ),
        (
            waiver("").replace("Known, déjà vu", ""),
            "line 3: the reason is empty",
        ),
        (
            "[[waiver]]\nrule = 'mid-unique'".to_owned(),
            "line 1: missing field `reason`",
        ),
        (
            format!("schema = 2\n{}", waiver("until = 2030")),
            "line 1: schema 2 is newer",
        ),
    ];
    for (text, message) in cases {
        sandbox.write("waivers.toml", text);
        assert_has(
            &sandbox.run(CHECK, 2).stderr,
            &[&format!("waivers.toml: {message}")],
        );
    }
}

#[test]
fn a_file_is_read_as_people_save_it() {
    let sandbox = Sandbox::new();
    let text = waiver("")
        .replace("ls-sender", " LS-Sender")
        .replace('\n', " \r\n");
    let marked = format!("\u{feff}{text}");
    let utf16 = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1 = text.chars().map(|character| character as u8).collect();
    for bytes in [marked.into_bytes(), utf16, latin1] {
        sandbox.write("waivers.toml", bytes);
        assert_has(&sandbox.run(CHECK, 0).stdout, &["Waiver: Known, déjà vu"]);
    }
}

#[test]
fn report_keeps_saved_waivers_unless_it_is_given_others() {
    let sandbox = Sandbox::new();
    sandbox.write("waivers.toml", waiver(""));
    sandbox.write("none.toml", "# All fixed.");
    sandbox.run(&format!("{CHECK} --json saved.jsonl"), 0);
    sandbox.run("report saved.jsonl", 0);
    sandbox.run("report saved.jsonl --waivers none.toml", 1);
}
