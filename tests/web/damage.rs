//! Signalling that is damaged or out of order, through the entry points of the fuzz targets.

use mediaproof::emit::testing::http::{Http, Http2};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::json::jsep;
use crate::session::*;
use crate::whip::{created, post};

const SEPARATOR: &[u8] = b"\xff\xfe\xfd\xfc";

fn bodies() -> Vec<String> {
    let mut bodies = vec![
        String::new(),
        format!("a={}\r\n", CLIENT.candidate()),
        format!(r#"{{"candidate":"{}"}}"#, SERVER.candidate()),
        r#"{"type":"bye"}"#.to_owned(),
        r#"{"type":"rollback"}"#.to_owned(),
    ];
    for sdp in [CLIENT.offer(), CLIENT.sdp(3, "actpass"), SERVER.answer()] {
        bodies.extend(
            ["offer", "answer", "pranswer"].map(|kind| jsep(kind, sdp.clone()).to_string()),
        );
        bodies.push(sdp);
    }
    bodies
}

/// A record of the `web` target: one of its kinds of message, on one of a few connections.
fn record() -> impl Strategy<Value = Vec<u8>> {
    (0..8u8, select(&[1, 2, 5, 66][..]), select(bodies()))
        .prop_map(|(kind, connection, body)| [&[1, kind, connection], body.as_bytes()].concat())
}

/// The messages of a WHIP session, in which the client and the server take turns.
fn session(is_http2: bool) -> Vec<Vec<u8>> {
    let mut http2 = Http2::default();
    let messages = [
        (1, post(CLIENT)),
        (1, created(SERVER, "/1").gzipped()),
        (3, Http::request("DELETE", "/1")),
        (3, Http::response(200)),
    ];
    let write = |(stream, message): (u32, Http)| {
        if is_http2 {
            http2.message(stream, &message)
        } else {
            message.to_chunks(30)
        }
    };
    messages.map(write).into()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn no_order_of_messages_causes_a_panic(records in vec(record(), 0..16)) {
        mediaproof::fuzzing::web(&records.join(SEPARATOR));
    }

    #[test]
    fn no_damage_to_http_causes_a_panic(
        is_http2: bool,
        damage in vec((0..4usize, 0..150usize, any::<u8>()), 1..6),
        cuts: [u8; 4],
    ) {
        let mut messages = session(is_http2);
        for (message, at, byte) in damage {
            let at = at % messages[message].len();
            messages[message][at] = byte;
        }
        let record = |((direction, cut), message): ((u8, u8), Vec<u8>)| {
            [&[1, cut.saturating_sub(200), direction, 0], &message[..]].concat()
        };
        let records: Vec<_> = (0..).zip(cuts).zip(messages).map(record).collect();
        mediaproof::fuzzing::streams(&records.join(SEPARATOR));
    }
}
