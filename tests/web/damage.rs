//! Signalling that is damaged or out of order, through the entry points of the fuzz targets.

use mediaproof::emit::testing::http::{Http, Http2};
use proptest::prelude::*;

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

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, failure_persistence: None, ..Default::default() })]

    #[test]
    fn no_order_of_messages_causes_a_panic(
        messages in prop::collection::vec((0..8u8, prop::sample::select(&[1, 2, 5, 66][..]), prop::sample::select(bodies())), 0..16),
    ) {
        let record = |(kind, connection, body): (u8, u8, String)| [&[1, kind, connection], body.as_bytes()].concat();
        let records: Vec<_> = messages.into_iter().map(record).collect();
        mediaproof::fuzzing::web(&records.join(SEPARATOR));
    }

    #[test]
    fn no_damage_to_http_causes_a_panic(
        is_http2: bool,
        damage in prop::collection::vec((0..4usize, 0..150usize, any::<u8>()), 1..6),
        cuts: [u8; 4],
    ) {
        let mut http2 = Http2::default();
        let messages = [post(CLIENT), created(SERVER, "/1").gzipped(), Http::request("DELETE", "/1"), Http::response(200)];
        let mut records = Vec::new();
        for (index, message) in messages.iter().enumerate() {
            let mut bytes = if is_http2 { http2.message(index as u32 | 1, message) } else { message.to_chunks(30) };
            for (_, at, byte) in damage.iter().filter(|(own, ..)| *own == index) {
                let at = at % bytes.len();
                bytes[at] = *byte;
            }
            let cut = cuts[index].saturating_sub(200);
            records.push([&[1, cut, index as u8, 0], &bytes[..]].concat());
        }
        mediaproof::fuzzing::streams(&records.join(SEPARATOR));
    }
}
