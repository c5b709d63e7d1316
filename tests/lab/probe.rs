//! `mediaproof probe` against baresip and Linphone.

use std::collections::BTreeSet;

use crate::lab::Lab;
use crate::phones::{self, TARGET};

const REPORTS: &str = "--json probe.jsonl --write probe.pcapng";
/// How often a run is made before the machine is taken to be too busy for it.
const ATTEMPTS: usize = 3;

/// The exit status and the output of a run. One that the machine held up is made again.
fn probe(lab: &Lab, arguments: &str) -> (i32, String) {
    let line = format!("mediaproof probe {arguments} {REPORTS}");
    let mut runs = (0..ATTEMPTS).map(|_| lab.attempt(&line));
    runs.find(|(_, output)| !output.contains("the probe was held up"))
        .expect("a run that was not held up")
}

/// The outcome of a test in the latest run.
fn outcome(lab: &Lab, test: &str) -> String {
    let records = lab.records("probe.jsonl");
    let record = records.iter().find(|record| record["test"]["name"] == test);
    let outcome = record.and_then(|record| record["test"]["outcome"].as_str());
    outcome.unwrap_or("missing").to_owned()
}

/// The Call-ID, rule and verdict of each result in a report whose party has this agent.
fn results_of(lab: &Lab, report: &str, agent: &str) -> BTreeSet<[String; 3]> {
    let mut results = BTreeSet::new();
    for call in lab.records(report) {
        for result in call["results"].as_array().into_iter().flatten() {
            if result["party_agent"].as_str().unwrap().contains(agent) {
                let fields = [&call["call_id"], &result["rule"], &result["verdict"]];
                results.insert(fields.map(|field| field.as_str().unwrap().to_owned()));
            }
        }
    }
    results
}

fn has_result(results: &BTreeSet<[String; 3]>, test: &str, rule: &str, verdict: &str) -> bool {
    results
        .iter()
        .any(|[call_id, own @ ..]| call_id.starts_with(test) && *own == [rule, verdict])
}

/// How many frames of the latest run match a Wireshark filter.
fn frames(lab: &Lab, filter: &str) -> usize {
    lab.run(&format!("tshark -nr probe.pcapng -Y {filter}"));
    lab.read("last.log").matches("127.0.0.1").count() / 2
}

#[test]
#[ignore = "needs root and baresip"]
fn baresip_supports_no_grouping_and_fails_nothing_over_udp_and_tcp() {
    let lab = Lab::new();
    let _phone = phones::baresip(&lab, "answermode=auto");
    for transport in ["udp", "tcp"] {
        let tests = "framework,ls-audio-video,fid-copy,bundle-audio-video";
        let (status, output) = probe(
            &lab,
            &format!("{TARGET};transport={transport} --tests {tests}"),
        );

        assert_eq!(status, 0, "{output}");
        for semantics in ["LS", "FID", "BUNDLE"] {
            let statement = format!("\n{semantics:9}not supported\n");
            assert!(output.contains(&statement), "{output}");
        }
        assert_eq!(outcome(&lab, "plain-video"), "pass", "{output}");
        let byes = format!("{transport}&&sip.CSeq.method==\"BYE\"&&sip.Status-Code==200");
        assert!(frames(&lab, &byes) >= 10, "{output}");
    }
}

#[test]
#[ignore = "needs root and baresip"]
fn parallel_calls_keep_their_count_and_a_required_semantics_that_is_declined_fails() {
    let lab = Lab::new();
    let _phone = phones::baresip(&lab, "answermode=auto");
    let options = "--tests fid --parallel 8 --require FID";
    let (status, output) = probe(&lab, &format!("{TARGET} {options}"));

    assert_eq!(status, 1, "{output}");
    assert!(output.contains("FID is required"), "{output}");
    for place in 1..=11 {
        assert!(output.contains(&format!(": {place}/11 ")), "{output}");
    }
}

#[test]
#[ignore = "needs root and baresip"]
fn a_baresip_that_demands_srtp_is_called_with_it() {
    let lab = Lab::new();
    let _phone = phones::baresip(&lab, "answermode=auto;mediaenc=srtp-mand");
    let (status, output) = probe(&lab, &format!("{TARGET} --tests plain"));

    assert_eq!(status, 0, "{output}");
    let outcomes = ["plain-audio", "plain-srtp", "plain-video"].map(|test| outcome(&lab, test));
    assert_eq!(outcomes, ["not-supported", "pass", "pass"], "{output}");
}

#[test]
#[ignore = "needs root and linphonec"]
fn linphone_bundles_on_the_wire_and_check_agrees_with_the_probe() {
    let lab = Lab::new();
    let _phone = phones::linphone(&lab);
    let tests = "ls-audio-video,fid-copy,bundle-move-ports,bundle-rejected-member,bundle-crypto";
    let (status, output) = probe(&lab, &format!("{TARGET} --tests {tests}"));

    for test in ["ls-audio-video", "fid-copy"] {
        assert_eq!(outcome(&lab, test), "not-supported", "{output}");
    }
    let mut results = results_of(&lab, "probe.jsonl", "Linphone");
    for (test, rule) in [
        ("bundle-move-ports", "bundle-one-transport"),
        ("bundle-move-ports", "rtp-destination"),
        ("bundle-crypto", "mux-transport-used"),
    ] {
        assert!(has_result(&results, test, rule, "pass"), "{rule}: {output}");
    }
    // This version keeps a rejected tag in its group. Others may not.
    if lab.read("probe.jsonl").contains("Linphonec/5.1.65") {
        let test = "bundle-rejected-member";
        assert!(has_result(&results, test, "group-port-zero", "fail"));
        assert!(output.contains("BUNDLE   supported with faults"));
        assert_eq!(status, 1, "{output}");
    }
    assert!(results_of(&lab, "probe.jsonl", "mediaproof").is_empty());

    let check = "mediaproof check probe.pcapng --all-paths --json check.jsonl";
    assert_eq!(lab.attempt(check).0, status);
    // Where both sides pass a rule, `check` writes one row, which may name either.
    results.retain(|[_, rule, _]| rule != "device-responsive");
    let of_both_sides = results_of(&lab, "check.jsonl", "");
    assert_eq!(results.difference(&of_both_sides).next(), None);
    let of_device = results_of(&lab, "check.jsonl", "Linphone");
    assert_eq!(of_device.difference(&results).next(), None);
}

#[test]
#[ignore = "needs root and linphonec"]
fn an_interruption_hangs_up_on_linphone_and_leaves_the_reports() {
    let lab = Lab::new();
    let _phone = phones::linphone(&lab);
    let line = format!("mediaproof probe {TARGET} --tests bundle {REPORTS}");
    let run = lab.start(&line, "probe.log");
    lab.wait_for("phone.log", "for call 3 (video)");
    run.signal("INT");

    assert_eq!(run.wait(), 2, "{}", lab.read("probe.log"));
    assert!(frames(&lab, "sip.Method==\"BYE\"") >= 3);
    assert!(lab.read("probe.log").contains("INCOMPLETE"));
    assert!(lab.read("probe.jsonl").contains("The run was interrupted."));
}
