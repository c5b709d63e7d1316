//! WHIP and WHEP.

use mediaproof::emit::testing::http::{Http, Http2};
use mediaproof::emit::testing::packets::{Message, segmented, tcp};

use crate::session::*;
use crate::support::*;

pub fn direct() -> Link {
    link(ALICE, 40000, BOB)
}

pub fn post(offerer: Peer) -> Http {
    Http::request("POST", "/whip/live").body(SDP, offerer.offer())
}

pub fn created(answerer: Peer, location: &str) -> Http {
    let response = Http::response(201).header("Location", location);
    response.body(SDP, answerer.answer())
}

fn fragment(peer: Peer) -> String {
    let ufrag = peer.ufrag();
    format!(
        "a=ice-ufrag:{ufrag}\r\nm=audio 9 RTP/AVP 0\r\na=mid:a\r\na={}\r\n",
        peer.candidate()
    )
}

fn delete(link: Link, seconds: f64, target: &str, status: u16) -> Vec<Message> {
    link.fetch(
        seconds,
        Http::request("DELETE", target),
        Http::response(status),
    )
}

/// A whole session, as `write` puts each message with its stream number into bytes.
fn session(mut write: impl FnMut(u32, Http) -> Vec<u8>) -> Vec<Message> {
    let patch = Http::request("PATCH", "/whip/s/1").body(FRAGMENT, fragment(CLIENT));
    let transactions = [
        (
            0.0,
            Http::request("OPTIONS", "/whip/live"),
            Http::response(204),
        ),
        (0.1, post(CLIENT), created(SERVER, "s/1").gzipped()),
        (0.2, patch, Http::response(204)),
        (
            4.0,
            Http::request("DELETE", "/whip/s/1"),
            Http::response(200),
        ),
    ];
    let mut writes = Vec::new();
    for ((time, request, response), stream) in transactions.into_iter().zip([1, 3, 5, 7]) {
        writes.push(direct().up(time, write(stream, request)));
        writes.push(direct().down(time + 0.01, write(stream, response)));
    }
    writes
}

#[test]
fn a_session_reads_the_same_in_every_framing() {
    let mut http2 = Http2::default();
    let framings = [
        session(|_, message| message.to_bytes()),
        session(|_, message| message.to_chunks(100)),
        session(|stream, message| http2.message(stream, &message)),
    ];
    // Only the trickled candidate ties this media to the session.
    let media = unchecked_media(SERVER, CLIENT, 1.0..4.0);
    for plain in framings {
        for writes in [segmented(&plain, &[1, 7, 300]), TLS.writes(&plain), plain] {
            let results = check(&writes, &media);
            results.assert_sessions("whip", 1, 3);
            assert_eq!(results.ladder(0), "POST 201 PATCH 204 DELETE 200");
            assert_eq!(results.calls[0]["call_id"], "5000-u5000@127.0.0.1");
        }
    }
}

#[test]
fn responses_in_http2_find_their_requests_in_any_order() {
    let mut http2 = Http2::default();
    let writes = [
        direct().up(0.0, http2.message(1, &post(CLIENT))),
        direct().up(0.1, http2.message(3, &post(CLIENT.second()))),
        direct().down(0.2, http2.message(3, &created(SERVER.second(), "/2"))),
        direct().down(0.3, http2.message(1, &created(SERVER, "/1"))),
    ];
    let second = media(SERVER.second(), CLIENT.second(), 1.0..3.0);
    let results = check(&writes, &media(SERVER, CLIENT, 1.0..4.0).beside(second));
    results.assert_sessions("whip", 2, 5);
    let answer = &results.calls[0]["exchanges"][0]["answer"]["sdp"];
    assert!(answer.as_str().unwrap().contains("o=- 6000 "));
}

#[test]
fn a_redirect_and_a_challenge_stay_in_one_session() {
    let redirect = Http::response(307).header("Location", "http://192.0.2.20/whip/live");
    let writes = [
        link(ALICE, 39999, PROXY).fetch(0.0, post(CLIENT), redirect),
        direct().fetch(0.1, post(CLIENT), Http::response(401)),
        direct().fetch(
            0.2,
            post(CLIENT),
            created(SERVER, "http://192.0.2.20/s?id=1"),
        ),
        delete(link(ALICE, 40001, BOB), 4.0, "/s?id=1", 200),
    ];
    let results = check(&writes.concat(), &media(SERVER, CLIENT, 1.0..4.0));
    results.assert_sessions("whip", 1, 3);
    assert_eq!(results.ladder(0), "POST 307 POST 401 POST 201 DELETE 200");
    assert_eq!(results.groups[0]["answerer"], BOB.ip);
}

#[test]
fn both_hops_of_a_reverse_proxy_are_one_session_and_name_the_authors() {
    let near = link(ALICE, 40000, PROXY);
    let far = link(PROXY, 41000, BOB);
    let writes = [
        near.up(0.0, post(CLIENT).to_bytes()),
        far.up(0.1, post(CLIENT).to_bytes()),
        far.down(0.2, created(SERVER, "/1").to_bytes()),
        near.down(0.3, created(SERVER, "/bob/1").to_bytes()),
        near.up(4.0, Http::request("DELETE", "/bob/1").to_bytes()),
        far.up(4.1, Http::request("DELETE", "/1").to_bytes()),
    ];
    let results = check(&writes, &media(SERVER, CLIENT, 1.0..4.0));
    results.assert_sessions("whip", 1, 3);
    assert_eq!(results.exchanges(0), ["10>20 completed"]);
    assert_eq!(results.ladder(0), "POST POST 201 201 DELETE DELETE");
}

#[test]
fn one_offer_that_is_posted_twice_makes_two_sessions() {
    let writes = [
        direct().fetch(0.0, post(CLIENT), created(SERVER, "/1")),
        direct().fetch(0.1, post(CLIENT), created(SERVER.second(), "/2")),
    ];
    let results = check(&writes.concat(), &Scenario::new());
    assert_eq!(
        [results.exchanges(0), results.exchanges(1)],
        [["10>20 completed"]; 2]
    );
}

#[test]
fn media_follows_an_ice_restart() {
    let patch = Http::request("PATCH", "/1").body(FRAGMENT, "a=ice-ufrag:u5100\r\na=ice-pwd:x\r\n");
    let restarted = Http::response(200).body(FRAGMENT, fragment(SERVER.second()));
    let writes = [
        direct().fetch(0.0, post(CLIENT), created(SERVER, "/1")),
        direct().fetch(10.0, patch, restarted),
    ];
    let later = media(SERVER.second(), CLIENT.second(), 10.5..20.5);
    check(
        &writes.concat(),
        &media(SERVER, CLIENT, 1.0..10.0).beside(later),
    )
    .assert_sessions("whip", 1, 19);
}

#[test]
fn a_whep_server_may_make_the_offer() {
    let answer = || Http::request("PATCH", "/1").body(SDP, CLIENT.answer());
    let offer = |status| {
        Http::response(status)
            .header("Location", "/1")
            .body(SDP, SERVER.offer())
    };
    for (request, status, exchanges) in [
        (
            Http::request("POST", "/whep"),
            201,
            &["20>10 completed"][..],
        ),
        (post(CLIENT), 406, &["10>? refused", "20>10 completed"]),
    ] {
        let writes = [
            direct().fetch(0.0, request, offer(status)),
            direct().fetch(0.1, answer(), Http::response(204)),
        ];
        let results = check(&writes.concat(), &media(SERVER, CLIENT, 1.0..4.0));
        assert_eq!(results.exchanges(0), exchanges);
        assert!(results.ladder(0).ends_with(&format!("{status} PATCH 204")));
        results.assert_wire("pass").assert_no_failure();
    }
}

#[test]
fn a_delete_that_fails_or_is_for_another_url_ends_nothing() {
    let writes = [
        direct().fetch(0.0, post(CLIENT), created(SERVER, "/s?id=1")),
        delete(direct(), 2.0, "/s?id=1", 401),
        delete(direct(), 3.0, "/s?id=2", 200),
    ];
    check(&writes.concat(), &media(SERVER, CLIENT, 1.0..21.0)).assert_sessions("whip", 1, 20);
}

#[test]
fn silence_ends_a_session_that_has_no_delete() {
    let writes = [
        direct().fetch(0.0, post(CLIENT), created(SERVER, "/1")),
        direct().fetch(200.0, post(CLIENT.second()), Http::response(403)),
        direct().fetch(300.0, Http::request("GET", "/"), Http::response(404)),
    ];
    let results = check(&writes.concat(), &media(SERVER, CLIENT, 1.0..4.0));
    // Calls are listed as they end, so the first did not wait for the end of the capture.
    assert_eq!(results.exchanges(0), ["10>20 completed"]);
    assert_eq!(results.exchanges(1), ["10>? refused"]);
    assert_eq!(results.groups[0]["wire"], "pass");
}

#[test]
fn an_answer_may_end_with_its_connection() {
    /// Where the flags of a TCP header are in an IPv4 packet.
    const FLAGS_AT: usize = 33;
    let writes = [
        direct().up(0.0, post(CLIENT).to_bytes()),
        direct().down(0.1, Http::response(100).to_unframed()),
        direct().down(0.2, created(SERVER, "/1").to_unframed()),
    ];
    let media = media(SERVER, CLIENT, 1.0..4.0);
    let mut frames = tcp(&writes, true);
    let unfinished = check_bytes(&capture(frames.clone(), &media), &[]);
    assert_eq!(unfinished.exchanges(0), ["10>? unanswered"]);
    frames.last_mut().unwrap().data[FLAGS_AT] |= 1;
    check_bytes(&capture(frames, &media), &[]).assert_sessions("whip", 1, 3);
}

#[test]
fn no_lost_segment_makes_a_failure_or_a_whole_exchange_of_half_an_sdp() {
    let mut http2 = Http2::default();
    let framings = [
        session(|_, message| message.to_bytes()),
        session(|stream, message| http2.message(stream, &message)),
    ];
    let media = media(SERVER, CLIENT, 1.0..2.0);
    for writes in framings {
        let frames = tcp(&segmented(&writes, &[150]), true);
        let whole = check_bytes(&capture(frames.clone(), &media), &[]);
        let texts = |results: &Results, half: &str| -> Vec<serde_json::Value> {
            let halves = results.calls.iter().map(|call| &call["exchanges"][0][half]);
            halves
                .filter(|half| !half.is_null())
                .map(|half| half["sdp"].clone())
                .collect()
        };
        for lost in 2..frames.len() {
            let mut frames = frames.clone();
            frames.remove(lost);
            let results = check_bytes(&capture(frames, &media), &[]);
            results.assert_no_failure();
            for half in ["offer", "answer"] {
                let read = texts(&results, half);
                assert!(
                    read.is_empty() || read == texts(&whole, half),
                    "frame {lost}"
                );
            }
        }
    }
}

#[test]
fn an_answer_in_an_unknown_encoding_is_counted_and_leaves_the_exchange_open() {
    let packed = Http::response(201)
        .header("Content-Encoding", "compress")
        .body(SDP, "\x1f");
    let results = check(&direct().fetch(0.0, post(CLIENT), packed), &Scenario::new());
    assert_eq!(results.exchanges(0), ["10>? incomplete"]);
    assert_eq!(results.skipped("content encoding"), 1);
}
