//! Recorded calls, replayed at their own pace onto a private interface.

use std::process::Stdio;

use crate::lab::{Lab, Process, wait_until};

const REPLAY: &str = "tcpreplay --timer=nano -i feed";

/// A lab with the sample as `sample`, and the exit status and verdicts that the file gets.
fn with_sample(name: &str) -> (Lab, i32, Vec<String>) {
    let lab = Lab::new();
    lab.import(format!("samples/{name}"), "sample");
    let (status, _) = lab.attempt("mediaproof check sample --json file.jsonl");
    let verdicts = lab.verdicts("file.jsonl");
    assert!(!verdicts.is_empty());
    (lab, status, verdicts)
}

#[test]
#[ignore = "needs root and tcpreplay"]
fn a_replayed_sample_gets_the_verdict_of_its_file() {
    let samples = [
        "good/bundle.pcapng",
        "good/fid.pcapng",
        "good/whip.pcapng",
        "faulty/bundle-split.pcap",
        "faulty/fid-wrong-port.pcapng",
    ];
    let start = |name| {
        let (lab, status, verdicts) = with_sample(name);
        let live = lab.listen("-i mirror --calls 1");
        let replay = lab.start(&format!("{REPLAY} sample"), "replay.log");
        (name, lab, status, verdicts, live, replay)
    };
    for (name, lab, status, verdicts, live, replay) in samples.map(start) {
        assert_eq!(replay.wait(), 0, "{}", lab.read("replay.log"));
        assert_eq!(
            (live.wait(), lab.verdicts("live.jsonl")),
            (status, verdicts),
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs root and tcpreplay"]
fn replayed_legs_are_compared_by_the_sdp_that_live_is_given() {
    let lab = Lab::new();
    lab.import("samples/dup/lossy-legs.pcapng", "sample");
    lab.import("samples/dup/lossy-legs.sdp", "legs.sdp");
    let live = lab.listen("-i mirror --sdp legs.sdp --require DUP --calls 1");
    lab.run(&format!("{REPLAY} sample"));
    assert_eq!(live.wait(), 0, "{}", lab.read("live.log"));
    assert!(lab.read("live.csv").contains("292 equal, 0 different"));
}

#[test]
#[ignore = "needs root, tcpreplay and dumpcap"]
fn a_pipe_from_dumpcap_gives_the_verdict_while_it_is_still_open() {
    let (lab, status, verdicts) = with_sample("faulty/ls-no-video-reports.pcapng");
    let mut dumpcap = lab.command("dumpcap -q -i mirror -a duration:600 -w -", "dumpcap.log");
    let mut dumpcap = Process(dumpcap.stdout(Stdio::piped()).spawn().unwrap());
    let mut check = lab.command("mediaproof check - --json piped.jsonl", "check.log");
    let check = Process(
        check
            .stdin(dumpcap.0.stdout.take().unwrap())
            .spawn()
            .unwrap(),
    );
    lab.wait_for("dumpcap.log", "File: -");
    lab.run(&format!("{REPLAY} sample"));

    lab.wait_for("check.log", "FAIL ls-sender-reports");
    assert!(dumpcap.is_running());
    dumpcap.signal("INT");
    assert_eq!(
        (check.wait(), lab.verdicts("piped.jsonl")),
        (status, verdicts)
    );
}

#[test]
#[ignore = "needs root, tcpreplay and editcap"]
fn reports_that_the_kernel_may_have_dropped_are_not_held_against_the_sender() {
    let (lab, _, verdicts) = with_sample("faulty/ls-no-video-reports.pcapng");
    assert_eq!(verdicts[0], "LS fail");
    lab.run("editcap -r sample opening 1-200");
    lab.run("editcap -r sample middle 201-2000");
    lab.run("editcap sample ending 1-2000");
    // One frame of 60,000 bytes, of an EtherType that is reserved for experiments.
    let dump = format!(
        "000000 ff ff ff ff ff ff 02 00 00 00 00 01 88 b5{}\n",
        " 00".repeat(60_000)
    );
    std::fs::write(lab.path("flood.txt"), dump).unwrap();
    lab.run("text2pcap flood.txt flood");

    let live = lab.listen("-i mirror --calls 1 --write kept.pcapng");
    lab.run(&format!("{REPLAY} opening"));
    live.signal("STOP");
    lab.run(&format!(
        "{REPLAY} --topspeed --preload-pcap --loop 4000 flood"
    ));
    lab.run(&format!("{REPLAY} middle"));
    live.signal("CONT");
    let kept = || {
        lab.path("kept.pcapng")
            .metadata()
            .map_or(0, |metadata| metadata.len())
    };
    wait_until(
        || kept() > 100 << 20,
        || "the kernel's buffer to be read".to_owned(),
    );
    lab.run(&format!("{REPLAY} ending"));

    assert_eq!(live.wait(), 0, "{}", lab.read("live.log"));
    assert_eq!(lab.verdicts("live.jsonl"), ["LS inconclusive"]);
    assert!(lab.records("live.jsonl").last().unwrap()["dropped"].as_u64() > Some(1000));
    assert!(lab.read("live.log").contains("dropped"));
    lab.run("mediaproof check kept.pcapng --json kept.jsonl");
    assert_eq!(lab.verdicts("kept.jsonl"), ["LS inconclusive"]);
}
