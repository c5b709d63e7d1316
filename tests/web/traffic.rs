//! Web traffic that is no signalling, and signalling that is too large.

use mediaproof::emit::testing::http::{Http, Http2};
use mediaproof::emit::testing::packets::{segmented, tcp};
use mediaproof::emit::testing::streams::WebSocket;

use crate::session::*;
use crate::support::*;
use crate::whip::{created, direct, post};

/// Puts a message on a stream into bytes.
type Writer<'a> = &'a mut dyn FnMut(u32, &Http) -> Vec<u8>;

fn get() -> Http {
    Http::request("GET", "/file?v=0")
}

#[test]
fn a_session_is_found_behind_downloads_that_quote_signalling() {
    let quoted = [
        post(CLIENT.second()).to_bytes(),
        b"INVITE sip:b SIP/2.0\r\nCall-ID: x\r\n\r\n".to_vec(),
    ];
    let page = Http::response(200).body("text/html", quoted.concat().repeat(2000));
    let transactions = [
        (get(), page),
        (
            get(),
            Http::response(200).body(JSON, format!("[{}1]", "1,".repeat(40_000))),
        ),
        (
            get(),
            Http::response(200)
                .body(JSON, format!("[{}1]", "1,".repeat(40_000)))
                .gzipped(),
        ),
        (
            get(),
            Http::response(200).body(SDP, SERVER.second().offer()),
        ),
        (post(CLIENT), created(SERVER, "/1")),
    ];
    let mut http2 = Http2::default();
    let writers: [Writer<'_>; 3] = [
        &mut |_, message| message.to_bytes(),
        &mut |_, message| message.to_chunks(5000),
        &mut |stream, message| http2.message(stream, message),
    ];
    for write in writers {
        let mut writes = Vec::new();
        for ((request, response), stream) in transactions.iter().zip((1..).step_by(2)) {
            writes.push(direct().up(0.0, write(stream, request)));
            writes.push(direct().down(0.0, write(stream, response)));
        }
        let results = check(
            &segmented(&writes, &[1400]),
            &media(SERVER, CLIENT, 1.0..4.0),
        );
        results.assert_sessions("whip", 1, 3);
        assert_eq!(results.skipped("HTTP messages that carry no signalling"), 7);
        assert_eq!(results.skipped("of JSON before its first SDP"), 2);
        assert_eq!(results.skipped("no readable offer or answer"), 1);
    }
}

#[test]
fn the_response_to_a_head_request_has_no_body_and_a_websocket_may_follow() {
    let mut writes = vec![
        direct().up(0.0, Http::request("HEAD", "/").to_bytes()),
        direct().down(
            0.0,
            Http::response(200)
                .header("Content-Length", "900")
                .to_unframed(),
        ),
    ];
    writes.extend(WebSocket::PLAIN.writes(&[
        direct().up(0.1, crate::json::jsep("offer", CLIENT.offer()).to_string()),
        direct().down(
            0.2,
            crate::json::jsep("answer", SERVER.answer()).to_string(),
        ),
    ]));
    check(&writes, &media(SERVER, CLIENT, 1.0..4.0)).assert_sessions("json", 1, 3);
}

#[test]
fn tls_is_found_in_the_tunnel_of_a_proxy() {
    let mut writes = vec![
        direct().up(
            0.0,
            Http::request("CONNECT", "example.com:443").to_unframed(),
        ),
        direct().down(0.0, Http::response(200).to_unframed()),
    ];
    writes.extend(TLS.writes(&direct().fetch(0.1, post(CLIENT), created(SERVER, "/1"))));
    check(&writes, &media(SERVER, CLIENT, 1.0..4.0)).assert_sessions("whip", 1, 3);
}

#[test]
fn a_lost_response_does_not_shift_the_later_ones() {
    let writes = [
        direct().fetch(0.0, get(), Http::response(200).body("image/png", [7; 100])),
        direct().fetch(0.1, get(), Http::response(404)),
        direct().fetch(2.0, post(CLIENT), created(SERVER, "/1")),
    ];
    let mut frames = tcp(&writes.concat(), true);
    frames.remove(5);
    let results = check_bytes(&capture(frames, &Scenario::new()), &[]);
    assert_eq!(results.exchanges(0), ["10>20 completed"]);
}

#[test]
fn what_passes_a_cap_is_counted() {
    let large = CLIENT.offer() + &"a=x\r\n".repeat(300_000);
    let upload = |body: String| Http::request("POST", "/").body(JSON, body);
    let candidates = vec![format!("\"{}\"", CLIENT.candidate()); 257].join(",");
    for (request, reason) in [
        (upload(large.clone()), "1 MiB for one message on a stream"),
        (
            upload(large).gzipped(),
            "1 MiB for one message after inflation",
        ),
        (
            get().header("Cookie", &"x".repeat(70_000)),
            "64 KiB for an HTTP head",
        ),
        (
            upload(format!("{}\"bye\"{}", "[".repeat(40), "]".repeat(40))),
            "32 levels of JSON",
        ),
        (
            upload(format!("[{candidates}]")),
            "256 offers, answers and candidates",
        ),
    ] {
        let writes = segmented(&[direct().up(0.0, request.to_bytes())], &[1400]);
        let results = check(&writes, &Scenario::new());
        assert_eq!(results.skipped(reason), 1, "{reason}: {}", results.totals);
        assert!(results.calls.is_empty());
    }
}
