//! The summary on the terminal.

use crate::calls;
use crate::sandbox::{Sandbox, assert_has};
use crate::support::{LS_ANSWER, LS_OFFER, Scenario, bobs_audio, pcap_of_frames};

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/samples/good");

#[track_caller]
fn conclusion(capture: &[u8], flags: &str) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("call.pcap", capture);
    let summary = sandbox.run(&format!("check call.pcap {flags}"), 0).stdout;
    let start = summary.find("NOTHING CHECKED").expect(&summary);
    summary[start..].to_owned()
}

#[test]
fn a_passing_run_opens_with_what_passed_and_a_failing_one_with_the_failure() {
    let sandbox = Sandbox::new();
    let summary = sandbox.run("check good.pcap", 0).stdout;
    assert!(
        summary.starts_with("PASS LS  good.pcap  call good-call  LS 1 2\n"),
        "{summary}"
    );
    let summary = sandbox.run("check good.pcap faulty.pcap", 1).stdout;
    assert!(summary.starts_with("FAIL ") && !summary.contains("PASS"));
}

#[test]
fn tolerated_results_take_one_line_unless_they_are_asked_for() {
    let sandbox = Sandbox::new();
    let summary = |flags: &str| {
        let output = sandbox.command(flags).arg(SAMPLES).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    let folded = summary("check");
    assert_eq!(folded.matches("TOLERATED").count(), 1, "{folded}");
    assert_has(&folded, &["--show-tolerated"]);
    assert_has(
        &summary("check --show-tolerated"),
        &["TOLERATED bundle-attribute-placement  ", "  call "],
    );
}

#[test]
fn calls_that_were_left_unjudged_are_counted_with_the_flag_that_judges_them() {
    let sandbox = Sandbox::new();
    sandbox.write("plain.pcap", calls::ungrouped());
    assert_has(
        &sandbox.run("check good.pcap plain.pcap", 0).stdout,
        &["Unjudged 1 call", "--all-calls"],
    );
    let summary = sandbox.run("check plain.pcap --all-calls", 0).stdout;
    assert_has(&summary, &["NO FAILURE"]);
    assert!(!summary.contains("--all-calls"), "{summary}");
}

#[test]
fn a_run_that_checks_nothing_gives_the_true_cause() {
    assert_has(&conclusion(&calls::ungrouped(), ""), &["--all-calls"]);

    let call = Scenario::new().offer(LS_OFFER).answer(LS_ANSWER);
    let datagrams = call.datagrams();
    let invite = datagrams[0].frame(0);
    let body = invite.windows(3).position(|text| text == b"v=0").unwrap();
    let after_group = invite.windows(3).position(|text| text == b"m=a").unwrap();
    for length in [after_group, body, 96, 50, 30] {
        let frames = datagrams.iter().zip(0..);
        let cut = frames.map(|(datagram, id)| (datagram.time, datagram.frame(id), length));
        let cause = conclusion(&pcap_of_frames(cut), "");
        assert!(cause.contains("snap length"), "{length}: {cause}");
    }

    let mut segment = Vec::new();
    etherparse::PacketBuilder::ethernet2([2; 6], [4; 6])
        .ipv4([192, 0, 2, 10], [192, 0, 2, 20], 64)
        .tcp(40_000, 5060, 1, 1024)
        .write(&mut segment, &datagrams[0].payload)
        .unwrap();
    let headers = segment.len() - datagrams[0].payload.len();
    let cause = conclusion(&pcap_of_frames([(0.0, segment, headers)]), "");
    assert_has(&cause, &["TCP segments", "snap length"]);

    let media = Scenario::new()
        .offer(LS_OFFER)
        .answer(LS_ANSWER)
        .send(bobs_audio(), 0.0..2.0)
        .without(|datagram| datagram.is_sip);
    let cause = conclusion(&media.pcap(), "");
    assert_has(&cause, &["No signalling", "RTP packets", "--sdp"]);
    assert!(!cause.contains("--keylog"), "{cause}");
}
