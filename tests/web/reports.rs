//! What reports and evidence files show of a web session, and what they never do.

use std::fs;
use std::path::Path;
use std::process::Command;

use mediaproof::emit::testing::http::{Http, Http2};
use mediaproof::emit::testing::packets::{Message, tcp};
use mediaproof::emit::testing::streams::WebSocket;
use serde_json::json;

use crate::json::jsep;
use crate::session::*;
use crate::support::*;
use crate::whip::{direct, post};

const SECRET: &str = "hunter2";

/// Runs the program in a folder, and returns what it printed.
fn run(folder: &Path, arguments: &str) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mediaproof"));
    command.current_dir(folder).env_remove("SSLKEYLOGFILE");
    let output = command.args(arguments.split(' ')).output().unwrap();
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

/// The server sends its video beside the bundle, on a path that only its candidates name.
fn split_media() -> Scenario {
    let video = bundled_video().path(SERVER.second().address(), CLIENT.address());
    Scenario::new()
        .send(bundled_audio(), 1.0..13.0)
        .send(video, 1.0..13.0)
}

fn secretive_answer() -> String {
    let with_url = format!("s=-\r\ni=https://example.com/{SECRET}");
    SERVER.answer().replace("s=-", &with_url)
}

fn secretive_whip() -> Vec<Message> {
    let url = format!("/s/{SECRET}?token={SECRET}");
    let request = |method| {
        Http::request(method, &url)
            .header("Authorization", &format!("Bearer {SECRET}"))
            .header("Cookie", SECRET)
            .header("User-Agent", "Encoder/1.0")
    };
    let created = Http::response(201)
        .header("Location", &url)
        .header("Set-Cookie", SECRET);
    let messages = [
        (1, request("POST").body(SDP, CLIENT.offer())),
        (1, created.body(SDP, secretive_answer())),
        (
            3,
            request("PATCH").body(FRAGMENT, format!("a={}\r\n", CLIENT.candidate())),
        ),
        (3, Http::response(204)),
    ];
    let mut http2 = Http2::default();
    let write = |(stream, message): (u32, Http)| {
        let write = if message.is_request() {
            Link::up
        } else {
            Link::down
        };
        write(direct(), 0.1, http2.message(stream, &message))
    };
    TLS.writes(&messages.map(write))
}

fn secretive_json() -> Vec<Message> {
    let message = |content| json!({"token": SECRET, "room": SECRET, "data": content}).to_string();
    WebSocket::PLAIN.writes(&[
        direct().up(0.1, message(jsep("offer", CLIENT.offer()))),
        direct().down(0.2, message(jsep("answer", secretive_answer()))),
        direct().up(0.3, message(json!({"candidate": CLIENT.candidate()}))),
    ])
}

#[test]
fn no_report_holds_a_url_or_a_token_and_the_evidence_fails_in_the_same_way() {
    for (writes, step) in [
        (secretive_whip(), "201 to POST + answer 1"),
        (secretive_json(), ">answer 1"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let bytes = capture(tcp(&writes, true), &split_media());
        fs::write(folder.path().join("in.pcapng"), &bytes).unwrap();
        let printed = run(
            folder.path(),
            "check in.pcapng --csv csv --groups-csv groups --streams-csv streams --json json \
             --junit junit --html html --evidence out",
        );
        let read = |name| fs::read(folder.path().join(name)).unwrap();
        let evidence = "out/in-call1.pcapng";
        let reports = [
            "csv", "groups", "streams", "json", "junit", "html", evidence,
        ];
        for name in reports {
            assert!(
                !String::from_utf8_lossy(&read(name)).contains(SECRET),
                "{name}"
            );
        }
        assert!(!printed.contains(SECRET));
        assert!(String::from_utf8(read("html")).unwrap().contains(step));

        assert_pipe_equals_file(&bytes, &[]);
        let [first, second] = [bytes, read(evidence)].map(|bytes| check_bytes(&bytes, &[]));
        assert_eq!(first.failures(), ["bundle-one-transport 192.0.2.20"]);
        assert_eq!(first.verdicts(), second.verdicts());
        assert_eq!(first.ladder(0), second.ladder(0));
        for column in ["call_id", "protocol", "offerer", "answerer"] {
            assert_eq!(first.groups[0][column], second.groups[0][column]);
        }
    }
}

#[test]
fn the_hint_names_what_was_seen_and_never_asks_for_a_key_log_that_was_given() {
    let hint = |frames, arguments: &str| {
        let folder = tempfile::tempdir().unwrap();
        let bytes = mediaproof::emit::testing::files::pcap(frames);
        fs::write(folder.path().join("in.pcap"), bytes).unwrap();
        let other_keys = format!("CLIENT_RANDOM {} {}\n", "ab".repeat(32), "cd".repeat(48));
        fs::write(folder.path().join("other.keys"), other_keys).unwrap();
        let printed = run(folder.path(), arguments);
        let (_, hint) = printed.split_once("NOTHING CHECKED").expect(&printed);
        hint.split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let plain = direct().fetch(0.0, post(CLIENT), Http::response(500));
    let encrypted = tcp(&TLS.writes(&plain), true);
    assert!(hint(&encrypted, "check in.pcap").contains("with --keylog"));
    let with_keys = hint(&encrypted, "check in.pcap --keylog other.keys");
    assert!(
        with_keys.contains("that the key log has no secrets for"),
        "{with_keys}"
    );
    assert!(!with_keys.contains("--keylog"));

    let binary = WebSocket::PLAIN
        .writes(&[direct().up(0.0, format!("\x0a\x05offer\x12\x7f{}", CLIENT.offer()))]);
    let binary = tcp(&binary, true);
    assert!(hint(&binary, "check in.pcap").contains("--offer and --answer"));
    let page = tcp(
        &direct().fetch(0.0, Http::request("GET", "/"), Http::response(404)),
        true,
    );
    assert!(hint(&page, "check in.pcap").contains("2 HTTP messages"));
}
