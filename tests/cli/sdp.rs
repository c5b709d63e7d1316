//! `sdp`: texts with no capture.

use crate::calls;
use crate::sandbox::{Sandbox, assert_has, column};
use crate::support::{ALICE, BOB, LS_ANSWER, LS_OFFER, sdp};

fn with_texts() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("offer.sdp", sdp(ALICE, LS_OFFER));
    sandbox.write("answer.sdp", sdp(BOB, LS_ANSWER));
    sandbox.write("renamed.sdp", sdp(BOB, &calls::renaming_answer()));
    sandbox
}

#[test]
fn a_fault_is_pointed_at_as_by_a_compiler() {
    let sandbox = with_texts();
    let line = sandbox
        .read("renamed.sdp")
        .lines()
        .position(|line| line == "a=mid:video")
        .unwrap()
        + 1;
    let ran = sandbox.run("sdp offer.sdp renamed.sdp --csv results.csv", 1);
    let place = format!("--> renamed.sdp:{line}:1");
    assert_has(
        &ran.stdout,
        &[
            "fail[mid-preserved]",
            &place,
            "| a=mid:video\n",
            "| ^^^^^^^^^^^",
            "RFC 5888",
        ],
    );
    let failure = &sandbox.failures("results.csv")[0];
    assert_eq!(
        ["party", "frame", "time"].map(|name| &failure[name]),
        ["answerer", "2", ""]
    );
}

#[test]
fn good_texts_pass_and_claim_nothing_about_the_wire() {
    let sandbox = with_texts();
    let direct = sandbox.all_reports("sdp offer.sdp answer.sdp offer.sdp --require LS", 0);
    assert!(
        column(&sandbox.table("results.csv"), "layer")
            .iter()
            .all(|layer| *layer == "signalling")
    );
    assert_eq!(
        column(&sandbox.table("groups.csv"), "wire"),
        ["inconclusive"]
    );
    sandbox.write("saved.jsonl", &direct[3]);
    assert_eq!(
        sandbox.all_reports("report saved.jsonl --require LS", 0),
        direct
    );
    sandbox.run("sdp offer.sdp --require LS", 1);
}

#[test]
fn every_text_that_is_no_sdp_is_named() {
    let sandbox = with_texts();
    sandbox.write("letter.txt", "Dear vendor,");
    let ran = sandbox.run("sdp letter.txt good.pcap missing.sdp offer.sdp", 2);
    assert_has(
        &ran.stderr,
        &[
            "letter.txt: it holds no SDP",
            "good.pcap: ",
            "missing.sdp: ",
        ],
    );
}
