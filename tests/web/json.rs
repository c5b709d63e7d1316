//! Offers and answers in JSON.

use base64::prelude::{BASE64_STANDARD, Engine};
use mediaproof::emit::testing::http::{Http, Http2};
use mediaproof::emit::testing::packets::{Message, segmented, tcp};
use mediaproof::emit::testing::streams::WebSocket;
use serde_json::{Value, json};

use crate::session::*;
use crate::support::*;

const COMPRESSED: WebSocket = WebSocket {
    is_compressed: true,
    frame_size: 100,
    ..WebSocket::PLAIN
};
const JOINED_LATE: WebSocket = WebSocket {
    has_upgrade: false,
    ..WebSocket::PLAIN
};

fn direct() -> Link {
    link(ALICE, 40000, BOB)
}

pub fn jsep(kind: &str, sdp: String) -> Value {
    json!({"type": kind, "sdp": sdp})
}

fn offer(peer: Peer) -> String {
    jsep("offer", peer.offer()).to_string()
}

fn answer(peer: Peer) -> String {
    jsep("answer", peer.answer()).to_string()
}

fn check_messages(messages: &[Message], media: &Scenario) -> Results {
    check(&WebSocket::PLAIN.writes(messages), media)
}

/// The `o=` session ids of the offer and the answer of each call's first exchange.
fn pairs(results: &Results) -> Vec<String> {
    let pair = |call: &Value| {
        let ids = ["offer", "answer"].map(|half| {
            let sdp = call["exchanges"][0][half]["sdp"]
                .as_str()
                .unwrap_or_default();
            sdp.split(' ').nth(1).unwrap_or("?").to_owned()
        });
        ids.join(" ")
    };
    let mut pairs: Vec<_> = results.calls.iter().map(pair).collect();
    pairs.sort();
    pairs
}

fn two_sessions_media() -> Scenario {
    media(SERVER, CLIENT, 1.0..4.0).beside(media(SERVER.second(), CLIENT.second(), 1.0..21.0))
}

#[test]
fn a_session_reads_the_same_on_every_kind_of_websocket() {
    let chat =
        (0..40).map(|number| direct().up(0.0, json!({"chat": number, "to": "all"}).to_string()));
    let candidate = json!({"ice": {"candidate": CLIENT.candidate(), "sdpMid": "a"}});
    let messages: Vec<_> = chat
        .chain([
            direct().up(0.1, offer(CLIENT)),
            direct().up(0.2, candidate.to_string()),
            direct().down(0.3, answer(SERVER)),
            direct().down(4.0, r#"{"type":"bye"}"#),
        ])
        .collect();
    let frames = WebSocket {
        has_upgrade: false,
        ..COMPRESSED
    };
    for writes in [
        WebSocket::PLAIN.writes(&messages),
        segmented(&COMPRESSED.writes(&messages), &[1, 7, 300]),
        TLS.writes(&COMPRESSED.writes(&messages)),
        JOINED_LATE.writes(&messages),
        TLS.writes(&Http2::default().websocket(&frames.writes(&messages))),
    ] {
        let results = check(&writes, &unchecked_media(SERVER, CLIENT, 1.0..4.0));
        results.assert_sessions("json", 1, 3);
        assert_eq!(results.ladder(0), "offer candidate answer bye");
    }
}

#[test]
fn sdp_is_found_however_an_application_wraps_it() {
    let wrappings: [fn(&str, String) -> String; 10] = [
        |kind, sdp| json!({"a": [{"b": {"jsep": jsep(kind, sdp)}}]}).to_string(),
        |kind, sdp| json!({"data": jsep(kind, sdp).to_string()}).to_string(),
        |kind, sdp| format!("42/room,7{}", json!(["signal", jsep(kind, sdp)])),
        |kind, sdp| format!("42{}", json!([kind, "room", sdp])),
        |kind, sdp| format!("a{}", json!([jsep(kind, sdp).to_string()])),
        |kind, sdp| json!({"type": format!("webrtc/{kind}"), "value": sdp}).to_string(),
        |kind, sdp| json!({format!("sdp_{kind}"): sdp}).to_string(),
        |_, sdp| json!({"code": 0, "sdp": sdp}).to_string(),
        |kind, sdp| jsep(kind, sdp).to_string().replace('=', "\\u003d"),
        |kind, sdp| {
            json!({"payload": BASE64_STANDARD.encode(jsep(kind, sdp).to_string())}).to_string()
        },
    ];
    for wrap in wrappings {
        let messages = [
            direct().up(0.0, wrap("offer", CLIENT.offer())),
            direct().down(0.1, wrap("answer", SERVER.answer())),
        ];
        check_messages(&messages, &media(SERVER, CLIENT, 1.0..4.0)).assert_sessions("json", 1, 3);
    }
}

#[test]
fn one_sdp_on_two_hops_is_one_session_and_either_side_may_offer_again() {
    let near = link(ALICE, 40000, PROXY);
    let far = link(BOB, 41000, PROXY);
    let mut messages = vec![far.up(0.0, "{}")];
    let mut relay = |time: f64, from: Link, to: Link, kind, sdp| {
        let text = jsep(kind, sdp).to_string();
        messages.extend([from.up(time, text.clone()), to.down(time + 0.01, text)]);
    };
    relay(0.1, near, far, "offer", CLIENT.offer());
    relay(0.2, far, near, "answer", SERVER.answer());
    relay(2.0, far, near, "offer", SERVER.sdp(3, "actpass"));
    relay(2.1, near, far, "answer", CLIENT.sdp(3, "passive"));
    // Nothing has changed, so both texts are the same as before.
    relay(3.0, far, near, "offer", SERVER.sdp(3, "actpass"));
    relay(3.1, near, far, "answer", CLIENT.sdp(3, "passive"));
    let results = check_messages(&messages, &media(SERVER, CLIENT, 1.0..9.0));
    results.assert_sessions("json", 1, 8);
    assert_eq!(
        results.exchanges(0),
        ["10>20 completed", "20>10 completed", "20>10 completed"]
    );
}

#[test]
fn a_relay_that_changes_the_offer_makes_a_second_leg() {
    let near = link(ALICE, 40000, PROXY);
    let far = link(BOB, 41000, PROXY);
    let renamed = |text: String| {
        text.replace("mid:v", "mid:w")
            .replace("BUNDLE a v", "BUNDLE a w")
    };
    let messages = [
        far.up(0.0, "{}"),
        near.up(0.1, offer(CLIENT)),
        far.down(0.2, renamed(offer(CLIENT))),
        far.up(0.3, renamed(answer(SERVER))),
        near.down(0.4, answer(SERVER)),
    ];
    let results = check_messages(&messages, &Scenario::new());
    assert_eq!(
        [results.exchanges(0), results.exchanges(1)],
        [["10>1 completed"], ["1>20 completed"]]
    );
    results.assert_no_failure();
}

#[test]
fn a_fault_that_comes_through_a_relay_says_that_its_author_may_be_another() {
    let near = link(ALICE, 40000, PROXY);
    let candidate = json!({"candidate": SERVER.candidate()});
    let messages = [
        near.up(0.0, offer(CLIENT)),
        near.down(
            0.1,
            answer(SERVER).replace(
                "a=group:BUNDLE a v",
                "a=group:BUNDLE a v\\r\\na=group:LS a v",
            ),
        ),
        near.down(0.2, candidate.to_string()),
    ];
    let results = check_messages(&messages, &Scenario::new());
    assert_eq!(results.failures(), ["group-offered 192.0.2.1"]);
    let failure = results.rows.iter().find(|row| row["verdict"] == "fail");
    assert!(failure.unwrap()["detail"].contains("device behind it"));
}

#[test]
fn janus_handles_on_one_connection_stay_apart() {
    let request = |handle: u32, kind, jsep: Value| {
        let transaction = format!("{kind}{handle}");
        let message = json!({
            "janus": kind, "session_id": 7, "handle_id": handle,
            "transaction": transaction, "jsep": jsep,
        });
        message.to_string()
    };
    let event = |handle: u32, peer: Peer| {
        let jsep = jsep("answer", peer.answer());
        json!({"janus": "event", "session_id": 7, "sender": handle, "jsep": jsep}).to_string()
    };
    let messages = [
        direct().up(0.0, request(81, "message", jsep("offer", CLIENT.offer()))),
        direct().up(
            0.1,
            request(82, "message", jsep("offer", CLIENT.second().offer())),
        ),
        direct().down(0.2, event(82, SERVER.second())),
        direct().down(0.3, event(81, SERVER)),
        direct().up(4.0, request(81, "detach", Value::Null)),
        direct().up(5.0, request(83, "detach", Value::Null)),
        direct().up(
            21.0,
            json!({"janus": "destroy", "session_id": 7}).to_string(),
        ),
    ];
    let results = check_messages(&messages, &two_sessions_media());
    results.assert_sessions("json", 2, 23);
    assert_eq!(pairs(&results), ["5000 6000", "5100 6100"]);
    assert_eq!(
        [results.ladder(0), results.ladder(1)],
        ["offer answer bye"; 2]
    );
}

#[test]
fn the_to_of_an_offer_is_the_from_of_its_answer() {
    let message =
        |field: &str, peer: &str, text: String| format!(r#"{{"{field}":"{peer}","data":{text}}}"#);
    let messages = [
        direct().up(0.0, message("to", "bob", offer(CLIENT))),
        direct().up(0.1, message("to", "carol", offer(CLIENT.second()))),
        direct().down(0.2, message("from", "carol", answer(SERVER.second()))),
        direct().down(0.3, message("from", "bob", answer(SERVER))),
    ];
    let results = check_messages(&messages, &two_sessions_media());
    assert_eq!(
        pairs(results.assert_sessions("json", 2, 23)),
        ["5000 6000", "5100 6100"]
    );
}

#[test]
fn without_labels_answers_come_in_order_and_a_goodbye_ends_neither_session() {
    let messages = [
        direct().up(0.0, offer(CLIENT)),
        direct().up(0.1, offer(CLIENT.second())),
        direct().down(0.2, answer(SERVER)),
        direct().down(0.3, answer(SERVER.second())),
        direct().up(4.0, r#"{"type":"bye"}"#),
    ];
    let results = check_messages(&messages, &two_sessions_media());
    assert_eq!(
        pairs(results.assert_sessions("json", 2, 23)),
        ["5000 6000", "5100 6100"]
    );
}

#[test]
fn an_answer_goes_to_the_offer_whose_lines_it_has() {
    let renamed = |text: String| {
        text.replace("mid:v", "mid:w")
            .replace("BUNDLE a v", "BUNDLE a w")
    };
    let messages = [
        direct().up(0.0, offer(CLIENT)),
        direct().up(0.1, renamed(offer(CLIENT.second()))),
        direct().down(0.2, renamed(answer(SERVER.second()))),
        direct().down(0.3, answer(SERVER)),
    ];
    let results = check_messages(&messages, &Scenario::new());
    assert_eq!(pairs(&results), ["5000 6000", "5100 6100"]);
}

#[test]
fn offers_that_cross_or_are_rolled_back_leave_no_open_exchange() {
    let text = |kind, sdp| jsep(kind, sdp).to_string();
    let messages = [
        direct().up(0.0, offer(CLIENT)),
        direct().down(0.1, text("pranswer", SERVER.answer())),
        direct().down(0.2, answer(SERVER)),
        direct().up(2.0, text("offer", CLIENT.sdp(3, "actpass"))),
        direct().down(2.01, text("offer", SERVER.sdp(3, "actpass"))),
        direct().down(2.1, text("answer", SERVER.sdp(4, "active"))),
        direct().up(3.0, text("offer", CLIENT.sdp(4, "actpass"))),
        direct().up(3.1, r#"{"type":"rollback"}"#),
    ];
    let results = check_messages(&messages, &media(SERVER, CLIENT, 1.0..9.0));
    assert_eq!(
        results.assert_sessions("json", 1, 8).exchanges(0),
        ["10>20 completed"; 2]
    );
}

#[test]
fn a_capture_that_begins_at_a_later_offer_does_not_take_it_for_the_first() {
    let settled = |peer: Peer, setup| {
        let sdp = peer
            .sdp(2, setup)
            .replace(" 2 IN ", " 5 IN ")
            .replace("0.0.0.0", peer.device.ip);
        sdp.replace(" 9 RTP", &format!(" {} RTP", peer.port))
    };
    let messages = [
        direct().up(0.0, jsep("offer", settled(CLIENT, "actpass")).to_string()),
        direct().down(0.1, jsep("answer", settled(SERVER, "active")).to_string()),
    ];
    let frames = tcp(&JOINED_LATE.writes(&messages), false);
    let results = check_bytes(&capture(frames, &media(SERVER, CLIENT, 1.0..4.0)), &[]);
    results.assert_wire("pass").assert_no_failure();
}

#[test]
fn http_carries_json_in_a_response_a_long_poll_or_an_event_stream() {
    let post = |target| Http::request("POST", target).body(JSON, offer(CLIENT));
    let acknowledgement = || Http::response(200).body(JSON, r#"{"janus":"ack"}"#);
    let other = link(ALICE, 40001, BOB);
    let poll = other.up(0.0, Http::request("GET", "/janus/7?rid=1").to_bytes());
    let posted = direct().fetch(0.1, post("/janus/7/81"), acknowledgement());
    let polled = |response: Vec<u8>| {
        [
            vec![poll.clone()],
            posted.clone(),
            vec![other.down(0.2, response)],
        ]
        .concat()
    };
    let event = format!("data: {{}}\n\nevent: signal\ndata: {}\n\n", answer(SERVER));
    for writes in [
        direct().fetch(
            0.0,
            post("/offer"),
            Http::response(200).body(JSON, answer(SERVER)).gzipped(),
        ),
        polled(
            Http::response(200)
                .body(JSON, format!("[{{}},{}]", answer(SERVER)))
                .to_chunks(50),
        ),
        polled(
            Http::response(200)
                .body("text/plain", format!("2\x1e42[\"m\",{}]", answer(SERVER)))
                .to_bytes(),
        ),
        polled(
            Http::response(200)
                .body("text/event-stream", event)
                .to_unframed(),
        ),
    ] {
        let results = check(
            &segmented(&writes, &[100]),
            &media(SERVER, CLIENT, 1.0..4.0),
        );
        assert_eq!(
            results.assert_sessions("json", 1, 3).ladder(0),
            "offer answer"
        );
    }
}

#[test]
fn a_pairing_by_order_that_ice_contradicts_fails_nothing_on_the_wire() {
    let beside_the_bundle = bundled_video()
        .ssrc(9)
        .path(BOB.port(7000), ALICE.port(7000));
    let faulty = media(SERVER, CLIENT, 1.0..13.0)
        .ice_check(0.9, BOB.port(7000), ALICE.port(7000), "u5000:u6000")
        .send(beside_the_bundle, 1.0..13.0);
    let play = |first, second| {
        let messages = [
            direct().up(0.0, offer(CLIENT)),
            direct().up(0.1, offer(CLIENT.second())),
            direct().down(0.2, answer(first)),
            direct().down(0.3, answer(second)),
        ];
        check_messages(&messages, &faulty)
    };
    assert_eq!(
        play(SERVER, SERVER.second()).failures(),
        ["bundle-one-transport 192.0.2.20"]
    );
    let swapped = play(SERVER.second(), SERVER);
    swapped.assert_no_failure();
    assert!(
        swapped
            .rows
            .iter()
            .any(|row| row["detail"].contains("another session's"))
    );
}

#[test]
fn two_tabs_of_one_browser_that_poll_are_the_two_sides_of_one_session() {
    let mut writes = Vec::new();
    let mut relay = |time: f64, ports: [u16; 2], kind, sdp| {
        let text = jsep(kind, sdp).to_string();
        let [sender, receiver] = ports.map(|port| link(ALICE, port, PROXY));
        let post = Http::request("POST", "/send").body(JSON, text.clone());
        writes.extend(sender.fetch(time, post, Http::response(204)));
        let news = Http::response(200).body(JSON, text);
        writes.extend(receiver.fetch(time + 0.02, Http::request("GET", "/poll"), news));
    };
    relay(0.0, [40000, 40001], "offer", CLIENT.offer());
    relay(0.1, [40000, 40002], "answer", CLIENT.second().answer());
    relay(2.0, [40001, 40000], "offer", CLIENT.sdp(3, "actpass"));
    relay(
        2.1,
        [40002, 40003],
        "answer",
        CLIENT.second().sdp(3, "active"),
    );
    let results = check(&writes, &media(CLIENT.second(), CLIENT, 1.0..9.0));
    results.assert_sessions("json", 1, 8);
    assert_eq!(results.exchanges(0), ["10>10 completed"; 2]);
}
