//! `--device`.

use crate::calls::{self, CALLEE, CALLER};
use crate::sandbox::{Sandbox, assert_has};
use crate::support::{LS_ANSWER, LS_OFFER, Scenario, bobs_audio, bobs_video};

#[test]
fn only_the_failures_of_the_device_set_the_exit_status() {
    let sandbox = Sandbox::new();
    for name in [CALLEE, "aCME"] {
        sandbox.run(&format!("check faulty.pcap --device {name}"), 1);
    }
    let arguments = format!("check faulty.pcap --device {CALLER} --require LS --csv results.csv");
    assert_has(
        &sandbox.run(&arguments, 0).stdout,
        &["PEER FAIL ls-sender-reports", "1 failure of other devices"],
    );
    assert_eq!(sandbox.failures("results.csv").len(), 1);
    sandbox.run(
        &format!("check faulty.pcap --device {CALLER} --device acme"),
        1,
    );
}

#[test]
fn a_silent_device_does_not_meet_a_requirement_on_the_media_of_its_peer() {
    let sandbox = Sandbox::new();
    let call = Scenario::new().offer(LS_OFFER).answer(LS_ANSWER);
    let call = call
        .send(bobs_audio().with_reports(), 0.0..20.0)
        .send(bobs_video().with_reports(), 0.0..20.0);
    sandbox.write("one-way.pcap", call.hang_up().pcap());
    let check = |device| format!("check one-way.pcap --require LS --device {device} --junit j.xml");
    sandbox.run(&check(CALLEE), 0);
    assert!(!sandbox.read("j.xml").contains("<skipped"));
    assert_has(
        &sandbox.run(&check(CALLER), 1).stdout,
        &["LS is required", CALLER],
    );
    assert_has(
        &sandbox.read("j.xml"),
        &["<skipped message=\"inconclusive: ", "LS never passed"],
    );
}

#[test]
fn media_from_another_address_counts_for_the_device_that_signalled_it() {
    let sandbox = Sandbox::new();
    let answer = LS_ANSWER.replace("a=mid:", "c=IN IP4 192.0.2.99\na=mid:");
    let call = Scenario::new().offer(LS_OFFER).answer(&answer);
    let streams = [bobs_audio().with_reports(), bobs_video()];
    let call = streams.into_iter().fold(call, |call, stream| {
        let from = ([192, 0, 2, 99], stream.from.port()).into();
        let to = stream.to;
        call.send(stream.path(from, to), 0.0..20.0)
    });
    sandbox.write("gateway.pcap", call.hang_up().pcap());
    sandbox.run("check gateway.pcap --json saved.jsonl", 1);
    for command in ["check gateway.pcap", "report saved.jsonl"] {
        for (device, status) in [(CALLEE, 1), ("192.0.2.99", 1), (CALLER, 0)] {
            sandbox.run(&format!("{command} --device {device}"), status);
        }
    }
}

#[test]
fn a_device_that_is_not_in_the_capture_is_not_said_to_pass() {
    let sandbox = Sandbox::new();
    assert_has(
        &sandbox
            .run("check faulty.pcap --device acne --junit j.xml", 0)
            .stdout,
        &["NOTHING CHECKED", "\"acne\"", "(Acme Phone 4.2)"],
    );
    assert_has(&sandbox.read("j.xml"), &["failures=\"0\"", "<skipped"]);
    sandbox.run("check good.pcap --device acne --require LS", 1);
}

#[test]
fn saved_results_are_gated_as_the_capture_is() {
    let sandbox = Sandbox::new();
    sandbox.write("many.pcap", calls::many(2));
    let inputs = "good.pcap faulty.pcap many.pcap";
    sandbox.run(&format!("check {inputs} --json saved.jsonl"), 1);
    let gate = format!("--device {CALLER} --require LS");
    assert_eq!(
        sandbox.all_reports(&format!("check {inputs} {gate}"), 0),
        sandbox.all_reports(&format!("report saved.jsonl {gate}"), 0)
    );
}
