//! `--evidence`.

use std::fs;

use crate::calls;
use crate::sandbox::{Sandbox, assert_has, column};

#[test]
fn each_failing_call_gets_a_file_of_its_own_that_fails_in_the_same_way() {
    let sandbox = Sandbox::new();
    sandbox.write("lab/faulty.pcap", calls::many(3));
    sandbox.run(
        "check good.pcap faulty.pcap lab --evidence out/evidence --csv first.csv",
        1,
    );
    let files = [
        "faulty-3-call1.pcapng",
        "faulty-3-call2.pcapng",
        "faulty-3-call3.pcapng",
        "faulty-call1.pcapng",
    ];
    assert_eq!(sandbox.list("out/evidence"), files);

    let summary = sandbox.run("check out/evidence --csv second.csv", 1).stdout;
    assert_has(&summary, &["4 captures", "4 calls"]);
    let [first, second] = ["first.csv", "second.csv"].map(|name| {
        let failures = sandbox.failures(name);
        let mut keys: Vec<_> = failures
            .iter()
            .map(|row| ["call_id", "rule", "party", "time"].map(|key| row[key].clone()))
            .collect();
        keys.sort();
        keys
    });
    assert_eq!(first, second);
}

#[test]
fn the_evidence_of_every_faulty_sample_fails_as_the_sample_does() {
    let sandbox = Sandbox::new();
    let samples = concat!(env!("CARGO_MANIFEST_DIR"), "/samples/faulty");
    let first = sandbox
        .command("check --evidence evidence --csv first.csv")
        .arg(samples)
        .output()
        .unwrap();
    assert_eq!(first.status.code(), Some(1));
    sandbox.run("check evidence --csv second.csv", 1);
    let [first, second] = ["first.csv", "second.csv"].map(|name| sandbox.failures(name));
    for name in ["call_id", "rule", "party"] {
        assert_eq!(column(&first, name), column(&second, name));
    }
}

#[test]
fn a_second_search_does_not_count_the_evidence_of_the_first() {
    let sandbox = Sandbox::new();
    let [first, second] = [(); 2].map(|()| sandbox.run("check . --evidence evidence", 1));
    assert_eq!(first.stdout, second.stdout);
    assert_has(&second.stderr, &["./evidence: not searched"]);
}

#[test]
fn evidence_never_replaces_an_input() {
    let sandbox = Sandbox::new();
    sandbox.write("faulty-call1.pcapng", calls::good());
    sandbox.run("check . --evidence .", 1);
    assert_eq!(
        fs::read(sandbox.path("faulty-call1.pcapng")).unwrap(),
        calls::good()
    );
    assert_has(
        &sandbox
            .run("check faulty.pcap --evidence good.pcap", 2)
            .stderr,
        &["cannot write good.pcap"],
    );
}

#[test]
#[ignore = "needs tshark"]
fn tshark_shows_the_failure_on_the_frame_that_the_report_names() {
    let sandbox = Sandbox::new();
    sandbox.run("check faulty.pcap --evidence . --csv results.csv", 1);
    let failure = &sandbox.failures("results.csv")[0];
    let script = "tshark -r faulty-call1.pcapng -Y 'frame.comment matches \"^FAIL\"' \
        -T fields -e frame.comment";
    let comments = sandbox.shell(script, 0).stdout;
    assert_eq!(comments.lines().count(), 1, "{comments}");
    let frame = format!("Original frame {}\n", failure["frame"]);
    assert_has(
        &comments,
        &["FAIL ls-sender-reports", &failure["detail"], &frame],
    );
}
