//! The downloads of chrome://webrtc-internals.

use mediaproof::emit::testing::files::gzip;
use serde_json::{Value, json};

use super::{Files, client_hello, ls_media, run};
use crate::support::*;

/// What a browser logs: the seconds by its own clock, a name and a value.
type Event = (f64, &'static str, Value);

/// The log in each form in which a browser has written it.
fn dumps(events: &[Event]) -> [Vec<u8>; 3] {
    let millis = |seconds| capture_time(seconds).0 as f64 / 1e6;
    let internals = |text: fn(&Value) -> String| {
        let updates = events.iter().map(|(time, name, value)| {
            json!({"type": name, "value": text(value), "timestamp": millis(*time)})
        });
        let log = json!({"url": "https://app.example/?token=t0ps3cret",
            "updateLog": updates.collect::<Vec<_>>()});
        json!({"PeerConnections": {"6-1": log, "6-2": {"updateLog": []}}}).to_string()
    };
    let older = |value: &Value| match (value["type"].as_str(), value["sdp"].as_str()) {
        (Some(kind), Some(sdp)) => format!("type: {kind}, sdp: {sdp}"),
        _ => value.as_str().unwrap_or_default().to_owned(),
    };
    let mut rtcstats = "RTCStatsDump\n{\"fileFormat\":3}\n".to_owned();
    let mut previous = 0.0;
    for (time, name, value) in events {
        rtcstats += &format!(
            "{}\n",
            json!([name, "6-1", value, millis(*time) - previous])
        );
        previous = millis(*time);
    }
    [
        gzip(internals(Value::to_string).as_bytes()),
        internals(older).into_bytes(),
        gzip(rtcstats.as_bytes()),
    ]
}

/// Alice's browser makes an offer of its own choosing, and applies Bob's answer.
fn exchange(time: f64, offer: &str, answer: &str) -> Vec<Event> {
    let offer = json!({"type": "offer", "sdp": sdp(ALICE, offer)});
    let answer = json!({"type": "answer", "sdp": sdp(BOB, answer)});
    vec![
        (time, "setLocalDescription", Value::Null),
        (time, "setLocalDescriptionOnSuccess", offer),
        (time + 0.1, "setRemoteDescription", answer),
        (time + 0.1, "setRemoteDescriptionOnSuccess", Value::Null),
    ]
}

#[test]
fn every_form_of_dump_is_read_with_and_without_a_capture() {
    let withdrawn = json!({"type": "offer", "sdp": sdp(ALICE, "a=group:LS 7 7")});
    let mut events = vec![
        (0.0, "setLocalDescription", withdrawn),
        (0.0, "setLocalDescriptionOnFailure", json!("Failed")),
    ];
    events.extend(exchange(0.0, LS_OFFER, LS_ANSWER));
    let files = Files::new();
    for dump in dumps(&events) {
        let path = files.write("dump", dump);
        let results = ls_media(bobs_video().without_reports()).check_with(&["--sdp", &path]);
        results.assert_fails("ls-sender-reports", BOB);
        assert_eq!(results.calls.len(), 1);
        let (status, printed) = run(&["sdp", &path, "--json", "-"]);
        assert!(
            status == 0 && printed.contains("\"negotiated\""),
            "{printed}"
        );
        assert!(!printed.contains("t0ps3cret") && !printed.contains("LS 7 7"));
    }
}

#[test]
fn a_browsers_clock_is_set_by_the_handshake_so_each_exchange_has_its_own_media() {
    const CLOCK_ERROR: f64 = 3000.0;
    let pcma = |lines: &str| lines.replace("RTP/AVP 0", "RTP/AVP 8");
    let mut events = exchange(CLOCK_ERROR, LS_OFFER, LS_ANSWER);
    events.push((
        CLOCK_ERROR + 0.2,
        "onconnectionstatechange",
        json!("connected"),
    ));
    events.extend(exchange(
        CLOCK_ERROR + 15.0,
        &pcma(LS_OFFER),
        &pcma(LS_ANSWER),
    ));
    let media = |switches_at: f64| {
        Scenario::new()
            .datagram(0.2, BOB.port(6000), ALICE.port(5000), client_hello())
            .send(bobs_audio().with_reports(), 0.3..switches_at)
            .send(
                bobs_audio().with_reports().payload_type(8),
                switches_at..30.0,
            )
    };
    let files = Files::new();
    for dump in dumps(&events) {
        let options = ["--sdp", &files.write("dump", dump)];
        let rule = "rtp-payload-type";
        media(15.1)
            .check_with(&options)
            .assert_verdict(rule, "pass", BOB);
        media(25.0).check_with(&options).assert_fails(rule, BOB);
    }
}

#[test]
fn an_error_quotes_nothing_of_the_dump() {
    let files = Files::new();
    let dump = json!({"PeerConnections": {"6-1": "https://app.example/?token=t0ps3cret"}});
    let (status, printed) = run(&["sdp", &files.write("dump", dump.to_string())]);
    assert!(
        status == 2 && printed.contains("line 1 of the browser's dump"),
        "{printed}"
    );
    assert!(!printed.contains("t0ps3cret"));
}

#[test]
fn a_dump_with_too_many_descriptions_is_refused() {
    let events: Vec<Event> = (0..1000)
        .flat_map(|_| exchange(0.0, LS_OFFER, LS_ANSWER))
        .collect();
    let [dump, ..] = dumps(&events);
    let files = Files::new();
    let (status, printed) = run(&["sdp", &files.write("dump", dump)]);
    assert!(
        status == 2 && printed.contains("over the limit"),
        "{printed}"
    );
}
