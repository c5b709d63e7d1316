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

/// A bundle of audio on port 5000, and video on this port.
fn bundle(video_port: u16) -> String {
    let section = |media, port, number| {
        format!(
            "m={media} {port} RTP/AVP {number}\na=mid:{number}\na=rtcp-mux\n\
             a=extmap:1 urn:ietf:params:rtp-hdrext:sdes:mid\n"
        )
    };
    format!(
        "v=0\no=- 1 1 IN IP4 192.0.2.10\ns=-\nc=IN IP4 192.0.2.10\nt=0 0\n\
         a=group:BUNDLE 0 31\n{}{}",
        section("audio", 5000, 0),
        section("video", video_port, 31)
    )
}

/// The rule and the party of each failure.
fn failures(sandbox: &Sandbox, arguments: &str, status: i32) -> Vec<String> {
    sandbox.run(&format!("sdp {arguments} --csv results.csv"), status);
    let rows = sandbox.failures("results.csv");
    rows.iter()
        .map(|row| format!("{} {}", row["rule"], row["party"]))
        .collect()
}

#[test]
fn a_lone_description_takes_its_role_from_the_flag_its_type_or_its_name() {
    let sandbox = Sandbox::new();
    let typed = serde_json::json!({ "type": "answer", "sdp": bundle(5002) });
    sandbox.write("offer.json", typed.to_string());
    sandbox.write("Remote-Answer.txt", bundle(5002));
    sandbox.write("offer.sdp", bundle(5000));
    for arguments in ["offer.json", "Remote-Answer.txt"] {
        assert_eq!(
            failures(&sandbox, arguments, 1),
            ["bundle-answer-address answerer"]
        );
    }
    assert_eq!(
        failures(&sandbox, "offer.sdp", 1),
        ["bundle-offer-address offerer"]
    );
    sandbox.run("sdp offer.json --as offer", 0);
    sandbox.run("sdp offer.sdp --as answer", 0);
    sandbox.run("sdp offer.sdp --as declared --groups-csv groups.csv", 0);
    assert_eq!(column(&sandbox.table("groups.csv"), "status"), ["declared"]);
}

#[test]
fn with_no_role_only_what_is_wrong_in_both_fails() {
    let sandbox = Sandbox::new();
    for port in [5000, 5002] {
        sandbox.write("pasted.txt", bundle(port));
        assert_has(&sandbox.run("sdp pasted.txt", 0).stdout, &["--as"]);
        sandbox.write("pasted.txt", bundle(port).replace("sdes:mid", "toffset"));
        assert_eq!(
            failures(&sandbox, "pasted.txt", 1),
            ["bundle-mid-extension author"]
        );
    }
}

#[test]
fn with_no_role_a_tagged_section_still_needs_a_port() {
    let sandbox = Sandbox::new();
    let text = bundle(0).replace("BUNDLE 0 31", "BUNDLE 31 0") + "a=bundle-only\n";
    sandbox.write("pasted.txt", text);
    assert_eq!(
        failures(&sandbox, "pasted.txt", 1),
        ["bundle-tagged-section author"]
    );
}

#[test]
fn in_an_abridged_text_only_a_fault_in_the_shown_lines_fails() {
    let sandbox = Sandbox::new();
    let abridged = bundle(5002).replace("a=rtcp-mux", "...");
    sandbox.write("offer.sdp", &abridged);
    sandbox.write("answer.sdp", &abridged);
    assert_eq!(
        failures(&sandbox, "offer.sdp answer.sdp", 1),
        ["bundle-answer-address answerer"]
    );
    let rows = sandbox.table("results.csv");
    assert!(!column(&rows, "verdict").contains(&"pass"));
    assert!(column(&rows, "rule").contains(&"bundle-rtcp-mux"));
}

#[test]
fn two_ports_in_an_answer_fail_although_the_connection_line_was_not_pasted() {
    let sandbox = Sandbox::new();
    let part = |port| {
        let whole = bundle(port);
        let lines = whole.lines().filter(|line| !line.starts_with("c="));
        lines.collect::<Vec<_>>().join("\n")
    };
    sandbox.write("offer.sdp", part(5002));
    sandbox.write("apart.sdp", part(5002));
    sandbox.write("together.sdp", part(5000));
    assert_eq!(
        failures(&sandbox, "offer.sdp apart.sdp", 1),
        ["bundle-answer-address answerer"]
    );
    sandbox.run("sdp offer.sdp together.sdp", 0);
}

#[test]
fn the_origin_lines_show_who_offers_again() {
    let sandbox = Sandbox::new();
    let text = |user: &str, version, mid| {
        format!("v=0\no={user} 1 {version} IN IP4 192.0.2.1\nm=audio 5000 RTP/AVP 0\na=mid:{mid}\n")
    };
    sandbox.write("1", text("alice", 1, "a"));
    sandbox.write("2", text("bob", 1, "a"));
    sandbox.write("3", text("bob", 2, "a"));
    sandbox.write("4", text("alice", 2, "b"));
    assert_eq!(failures(&sandbox, "1 2 3 4", 1), ["mid-preserved offerer"]);
    assert!(!column(&sandbox.table("results.csv"), "verdict").contains(&"warn"));
}

#[test]
fn files_out_of_turn_are_put_right_or_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("offer.sdp", bundle(5002));
    sandbox.write("answer.sdp", bundle(5000));
    let ran = sandbox.run("sdp answer.sdp offer.sdp", 0);
    assert_has(
        &ran.stderr,
        &["offer.sdp: taken as the offer for answer.sdp"],
    );
    let typed = serde_json::json!({ "type": "offer", "sdp": bundle(5002) });
    sandbox.write("second.json", typed.to_string());
    let ran = sandbox.run("sdp offer.sdp second.json", 2);
    assert_has(&ran.stderr, &["second.json: its type says", "--each"]);
}

#[test]
fn each_judges_the_files_of_a_folder_one_by_one() {
    let sandbox = Sandbox::new();
    sandbox.write("texts/a-offer.sdp", bundle(5002));
    sandbox.write("texts/b-offer.sdp", bundle(5000));
    sandbox.write("texts/notes.txt", "Dear vendor,");
    assert_has(&sandbox.run("sdp texts", 2).stderr, &["--each"]);
    assert_eq!(
        failures(&sandbox, "--each texts", 1),
        ["bundle-offer-address offerer"]
    );
    sandbox.run("sdp --each texts --as answer", 1);
    sandbox.write("texts/a-broken.sdp", "v=0\nm=audio port RTP/AVP 0");
    assert_eq!(
        failures(&sandbox, "--each texts", 2),
        ["bundle-offer-address offerer"]
    );
}
