//! `check`: its inputs, its reports and its exit status.

use crate::calls::{self, CALLEE, CALLER};
use crate::sandbox::{Sandbox, assert_has, column};

#[test]
fn a_good_call_exits_0_and_says_what_passed() {
    let ran = Sandbox::new().run("check good.pcap", 0);
    assert_has(
        &ran.stdout,
        &[
            "1 call,",
            "1 negotiated (on the wire: 1 pass)",
            "NO FAILURE",
        ],
    );
    assert_eq!(ran.stderr, "");
}

#[test]
fn failures_come_first_with_who_where_and_why() {
    let summary = Sandbox::new().run("check good.pcap faulty.pcap", 1).stdout;
    assert!(
        summary.starts_with("FAIL ls-sender-reports  faulty.pcap  call "),
        "{summary}"
    );
    assert_has(
        &summary,
        &[
            "LS 1 2",
            CALLEE,
            "RFC 6051",
            "Wireshark filter: ",
            "FAILED: 1 check failed.",
        ],
    );
}

#[test]
fn the_csv_reports_have_their_columns_also_with_no_rows() {
    let sandbox = Sandbox::new();
    sandbox.write("plain.pcap", calls::ungrouped());
    let reports = sandbox.all_reports("check plain.pcap", 0);
    let results = "capture,call_id,dialog,frame,time,semantics,mids,layer,rule,verdict,\
        party,party_agent,\
                   reference,detail,waiver,wireshark_filter,protocol,conversation\r\n";
    let groups = "capture,call_id,dialog,semantics,mids,status,signalling,wire,offerer,\
        answerer,detail,waiver,protocol,conversation\r\n";
    assert_eq!(reports[..2], [results, groups]);
    assert_eq!(column(&sandbox.table("streams.csv"), "codecs"), ["PCMU"]);
    assert_has(&reports[6], &["NOTHING CHECKED", "a=group"]);
}

#[test]
fn the_reports_agree_on_a_faulty_call() {
    let sandbox = Sandbox::new();
    sandbox.all_reports("check faulty.pcap", 1);
    let [failure] = &sandbox.failures("results.csv")[..] else {
        panic!("one failure")
    };
    let fields = ["semantics", "mids", "layer", "rule", "party"].map(|name| &failure[name]);
    assert_eq!(fields, ["LS", "1 2", "wire", "ls-sender-reports", CALLEE]);
    assert!(
        sandbox
            .table("results.csv")
            .iter()
            .all(|row| !row["detail"].is_empty())
    );

    let [group] = &sandbox.table("groups.csv")[..] else {
        panic!("one group")
    };
    let fields = [
        "status",
        "signalling",
        "wire",
        "offerer",
        "answerer",
        "detail",
    ]
    .map(|name| &group[name]);
    assert_eq!(
        fields,
        [
            "negotiated",
            "pass",
            "fail",
            CALLER,
            CALLEE,
            &failure["detail"]
        ]
    );

    let streams = sandbox.table("streams.csv");
    let silent: Vec<_> = streams
        .iter()
        .filter(|stream| stream["sender_reports"] == "0")
        .collect();
    assert_eq!(
        (streams.len(), silent.len(), &*silent[0]["mid"]),
        (4, 1, "2")
    );

    let [call, capture] = &sandbox.records("results.jsonl")[..] else {
        panic!("two records")
    };
    assert_eq!(
        (&call["type"], &capture["type"], &call["schema"]),
        (&"call".into(), &"capture".into(), &1.into())
    );
    let packets: u64 = column(&streams, "packets")
        .iter()
        .map(|count| count.parse::<u64>().unwrap())
        .sum();
    assert_eq!(
        (
            capture["rtp_packets"].as_u64(),
            capture["invite_call_ids"].as_u64()
        ),
        (Some(packets), Some(1))
    );
}

#[test]
fn a_report_is_the_same_whichever_others_are_chosen() {
    let sandbox = Sandbox::new();
    let together = sandbox.all_reports("check good.pcap faulty.pcap", 1);
    for ((flag, _), expected) in crate::sandbox::ALL_REPORTS.iter().zip(&together) {
        let alone = sandbox.run(&format!("check good.pcap faulty.pcap {flag} -"), 1);
        assert_eq!(
            (&alone.stdout, &alone.stderr),
            (expected, &together[6]),
            "{flag}"
        );
    }
}

#[test]
fn a_semantics_with_no_wire_rule_never_passes_on_the_wire() {
    let sandbox = Sandbox::new();
    sandbox.write("srf.pcap", calls::grouped_as("SRF"));
    sandbox.run("check srf.pcap --groups-csv groups.csv", 0);
    let group = &sandbox.table("groups.csv")[0];
    assert_eq!(
        (&*group["status"], &*group["wire"]),
        ("negotiated", "inconclusive")
    );
    assert_has(&group["detail"], &["No wire rule"]);
    assert_has(
        &sandbox.run("check srf.pcap --require SRF", 2).stderr,
        &["LS, FID, BUNDLE, DUP"],
    );
}

#[test]
fn require_fails_unless_the_semantics_passed_on_the_wire() {
    let sandbox = Sandbox::new();
    sandbox.run("check good.pcap --require ls", 0);
    assert_has(
        &sandbox.run("check good.pcap --require LS,FID", 1).stdout,
        &["FID is required"],
    );
}

#[test]
fn folders_are_searched_in_order_and_other_files_are_counted() {
    let sandbox = Sandbox::new();
    sandbox.write("lab/b/no-extension", calls::faulty());
    sandbox.write("lab/a.pcap", calls::good());
    sandbox.write("lab/notes.pcap", "not a capture, whatever its name");
    for _ in 0..2 {
        let ran = sandbox.run("check lab --groups-csv lab/groups.csv", 1);
        assert_has(
            &ran.stdout,
            &["2 captures", "1 file that is not a capture: lab/notes.pcap"],
        );
        assert_eq!(
            column(&sandbox.table("lab/groups.csv"), "capture"),
            ["lab/a.pcap", "lab/b/no-extension"]
        );
    }
}

#[test]
fn bad_inputs_are_named_and_the_rest_is_reported() {
    let sandbox = Sandbox::new();
    let whole = calls::faulty();
    sandbox.write("cut.pcap", &whole[..whole.len() - 7]);
    sandbox.write("empty.pcap", "");
    sandbox.write("notes.txt", "These are not the packets.");
    let ran = sandbox.run(
        "check missing.pcap empty.pcap notes.txt cut.pcap good.pcap --groups-csv groups.csv",
        2,
    );
    let causes = [
        "missing.pcap: ",
        "empty.pcap: the file is empty",
        "notes.txt: not a capture",
        "cut.pcap: the capture is cut",
    ];
    assert_has(&ran.stderr, &causes);
    assert_eq!(
        column(&sandbox.table("groups.csv"), "wire"),
        ["fail", "pass"]
    );
}

#[test]
fn a_folder_with_no_capture_is_an_error() {
    let sandbox = Sandbox::new();
    sandbox.write("lab/notes.txt", "These are not the packets.");
    for arguments in ["check lab", "check --join lab"] {
        assert_has(
            &sandbox.run(arguments, 2).stderr,
            &["no capture was found in lab"],
        );
    }
}

#[test]
fn jobs_change_no_byte() {
    let sandbox = Sandbox::new();
    // A slow first file makes the others wait: more than the queue holds, and one spills to disk.
    sandbox.write("lab/0.pcap", calls::many(1500));
    sandbox.write("lab/1.pcap", calls::many(100));
    let small = calls::many(1);
    for number in 0..200 {
        sandbox.write(&format!("lab/small/{number}.pcap"), &small);
    }
    for (input, groups) in [("lab", 1800), ("lab/0.pcap", 1500)] {
        let alone = sandbox.all_reports(&format!("check {input} --jobs 1"), 1);
        assert_eq!(sandbox.table("groups.csv").len(), groups);
        assert!(
            sandbox.all_reports(&format!("check {input} --jobs 4"), 1) == alone,
            "{input}"
        );
    }
}

#[test]
fn join_reads_a_ring_buffer_as_one_capture() {
    let sandbox = Sandbox::new();
    let [first, second] = calls::faulty_halves();
    sandbox.write("ring/b.pcap", first);
    sandbox.write("ring/a.pcap", second);
    sandbox.write("ring/notes.txt", "These are not the packets.");
    sandbox.run("check ring", 0);
    assert_has(
        &sandbox.run("check --join ring --csv joined.csv", 1).stdout,
        &["1 × files that are not captures"],
    );
    sandbox.run("check faulty.pcap --csv whole.csv", 1);
    assert_eq!(
        sandbox.read("joined.csv"),
        sandbox.read("whole.csv").replace("faulty.pcap,", "ring,")
    );
}

#[test]
fn a_bad_key_log_stops_the_run_unless_it_is_only_inherited() {
    let sandbox = Sandbox::new();
    sandbox.write("server.pem", "-----BEGIN CERTIFICATE-----\n");
    assert_has(
        &sandbox.run("check good.pcap --keylog server.pem", 2).stderr,
        &["server.pem: ", "key log"],
    );
    let inherited = sandbox
        .command("check good.pcap")
        .env("SSLKEYLOGFILE", "server.pem")
        .output()
        .unwrap();
    assert_has(
        &crate::sandbox::Ran::expect(inherited, 0).stderr,
        &["SSLKEYLOGFILE: server.pem: "],
    );
}
