//! How the reports show a conversation.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use super::*;

fn mediaproof() -> Command {
    Command::new(env!("CARGO_BIN_EXE_mediaproof"))
}

/// The page that `check --html` writes.
fn page_of(call: &Scenario) -> String {
    let page = tempfile::NamedTempFile::new().unwrap();
    call.check_with(&["--html", page.path().to_str().unwrap()]);
    std::fs::read_to_string(page.path()).unwrap()
}

#[test]
fn an_evidence_file_holds_each_packet_of_all_the_legs_once() {
    let folder = tempfile::tempdir().unwrap();
    let whole = with_direct_media(transparent())
        .check_with(&["--evidence", folder.path().to_str().unwrap()]);
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
    let extract = check_bytes(
        &std::fs::read(folder.path().join("capture-call2.pcapng")).unwrap(),
        &[],
    );
    assert_eq!(extract.totals["packets"], whole.totals["packets"]);
    assert_eq!(extract.verdicts(), whole.verdicts());
}

#[test]
fn the_page_has_one_ladder_one_failure_and_a_row_per_device() {
    let page = page_of(&with_direct_media(transparent()));
    assert_eq!(page.matches("<svg class=\"ladder\"").count(), 1);
    for text in [
        "2 calls in 1 conversation",
        "leg 1: INVITE",
        "leg 2: INVITE",
        "the same o= session",
    ] {
        assert!(page.contains(text), "{text}");
    }
    assert!(!page.contains("finding inconclusive"));
    let rows: Vec<_> = page
        .lines()
        .filter_map(|line| line.strip_prefix("<tr><th scope=\"row\">"))
        .collect();
    assert_eq!(
        rows,
        [
            "bob phone<small>192.0.2.20</small></th>",
            "alice phone<small>192.0.2.10</small></th>",
            "box phone<small>192.0.2.2</small></th>",
        ]
    );
}

#[test]
fn the_page_shows_what_a_box_changed_without_its_keys() {
    let [mut near, mut far] = anchored();
    near.offer += "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:c2VjcmV0\r\n";
    far.offer = far.offer.replace("a=group:LS 1 2\r\n", "");
    let page = page_of(&play([near, far]));
    assert!(page.contains("<div class=\"removed\">-a=group:LS 1 2</div>"));
    assert!(page.contains("<div class=\"added\">+c=IN IP4 192.0.2.2</div>"));
    assert!(page.contains("-a=crypto:1") && !page.contains("c2VjcmV0"));
}

#[test]
fn saved_results_and_any_number_of_jobs_give_the_same_page() {
    let folder = tempfile::tempdir().unwrap();
    for (name, legs) in [("a.pcap", transparent()), ("b.pcap", anchored())] {
        std::fs::write(folder.path().join(name), with_direct_media(legs).pcap()).unwrap();
    }
    let page = |arguments: &str| {
        let mut command = mediaproof();
        command
            .current_dir(&folder)
            .args(arguments.split(' '))
            .args(["--html", "-"]);
        String::from_utf8(command.output().unwrap().stdout).unwrap()
    };
    let first = page("check a.pcap b.pcap --jobs 1 --json saved");
    assert!(first.contains("4 calls in 2 conversations"));
    assert_eq!(first, page("check a.pcap b.pcap --jobs 4"));
    assert_eq!(first, page("report saved"));
}

#[test]
fn a_pipe_gets_its_verdicts_within_seconds_of_the_last_leg() {
    let tick =
        |call: Scenario, time| call.datagram(time, PROXY.port(1), PROXY.port(2), vec![0xff; 32]);
    let call = [22.0, 23.0]
        .into_iter()
        .fold(with_direct_media(transparent()), tick);
    let mut command = mediaproof();
    let mut child = command
        .args(["check", "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&call.pcap())
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap())
        .lines()
        .map(Result::unwrap);
    assert!(
        lines
            .next()
            .unwrap()
            .contains("call near  LS 1 2: inconclusive")
    );
    assert!(
        lines
            .next()
            .unwrap()
            .contains("call far (a leg of near)  LS 1 2: fail")
    );
    drop(child.stdin.take());
    assert!(lines.any(|line| line.contains("2 calls in 1 conversation")));
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn a_link_header_with_a_value_is_refused() {
    let output = mediaproof()
        .args(["check", "x", "--link-header", "X-Id: 7"])
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("without a value"));
}

#[test]
fn the_library_gives_each_leg_its_conversation() {
    let mut legs = Vec::new();
    let keep = |call: mediaproof::Call| {
        legs.push(format!("{} in {}", call.call_id(), call.conversation()))
    };
    mediaproof::Checker::new()
        .check(&play(transparent()).pcap()[..], keep)
        .unwrap();
    assert_eq!(legs, ["near in near", "far in near"]);
}
