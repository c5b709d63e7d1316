//! Wire verdicts that hold for the whole call: each kind of fault, beside the good call that resembles it.
//!
//! `tests/truth` varies the sender, the length, the loss and the security of such calls at random.

mod bundle;
mod destinations;
mod devices;
mod fid;
mod ls;
mod timestamps;

use std::net::SocketAddr;
use std::ops::Range;

use mediaproof::emit::stun::MessageType;

use crate::support::*;

/// The results of a call, and the packets that its frame numbers refer to.
struct Judged {
    results: Results,
    datagrams: Vec<Datagram>,
}

impl std::ops::Deref for Judged {
    type Target = Results;

    fn deref(&self) -> &Results {
        &self.results
    }
}

/// Hangs up, and checks the call.
fn judge(call: Scenario) -> Judged {
    let call = call.hang_up();
    let mut results = call.check();
    // These calls leave out the RTCP that is beside their point.
    results.rows.retain(|row| row["rule"] != "rtcp-sent");
    Judged {
        results,
        datagrams: call.datagrams(),
    }
}

impl Judged {
    /// Asserts that the frame of the rule's failure or warning lies in these seconds.
    #[track_caller]
    fn assert_begins(&self, rule: &str, seconds: Range<f64>) {
        let is_it =
            |row: &&Row| row["rule"] == rule && ["fail", "warn"].contains(&&*row["verdict"]);
        let row = self
            .rows
            .iter()
            .find(is_it)
            .expect("a failure or a warning");
        let time = self.datagrams[row["frame"].parse::<usize>().unwrap() - 1].time;
        assert!(seconds.contains(&time), "at {time} s: {}", row["detail"]);
    }
}

#[track_caller]
fn assert_says(detail: &str, words: &str) {
    assert!(detail.contains(words), "no {words:?} in: {detail}");
}

/// Sends a stream for `on` seconds of each `period`, within these seconds.
fn in_pieces(
    call: Scenario,
    stream: &Stream,
    seconds: Range<f64>,
    on: f64,
    period: f64,
) -> Scenario {
    let starts = (0..).map(|piece| seconds.start + period * f64::from(piece));
    starts
        .take_while(|start| *start < seconds.end)
        .fold(call, |call, start| {
            call.send(stream.clone(), start..seconds.end.min(start + on))
        })
}

/// The call so far, between IPv6 hosts. Their names are as long, so each Content-Length still holds.
fn over_ipv6(call: Scenario) -> Scenario {
    let renamed = |text: &str| text.replace("192.0.2.", "fd00:1::");
    let moved = |address: SocketAddr| {
        let host = renamed(&address.ip().to_string());
        SocketAddr::new(host.parse().unwrap(), address.port())
    };
    call.map(|mut datagram| {
        datagram.from = moved(datagram.from);
        datagram.to = moved(datagram.to);
        if datagram.is_sip {
            let text = String::from_utf8(datagram.payload).unwrap();
            datagram.payload = renamed(&text).replace("IN IP4", "IN IP6").into_bytes();
        }
        [datagram]
    })
}

/// An ICE check from Bob, and Alice's success response if it gets one.
fn check_from_bob(
    call: Scenario,
    time: f64,
    path: [u16; 2],
    username: &str,
    succeeds: bool,
) -> Scenario {
    let (bob, alice) = (BOB.port(path[0]), ALICE.port(path[1]));
    let call = call.ice_check(time, bob, alice, username);
    if !succeeds {
        return call;
    }
    let success = stun_message(MessageType::BINDING_SUCCESS).to_bytes();
    call.datagram(time + 0.01, alice, bob, success.unwrap())
}

/// Two DTLS records of application data a second.
fn send_data(call: Scenario, from: SocketAddr, to: SocketAddr, seconds: Range<u8>) -> Scenario {
    (2 * seconds.start..2 * seconds.end).fold(call, |call, number| {
        let header = [23, 0xfe, 0xfd, 0, 1, 0, 0, 0, 0, 0, number, 0, 24];
        let record = [&header[..], &[number; 24]].concat();
        call.datagram(0.1 + f64::from(number) / 2.0, from, to, record)
    })
}

#[test]
fn verdicts_are_the_same_over_ipv6() {
    for call in all_calls() {
        let expected = call.check().verdicts().join("\n");
        let seen = over_ipv6(call).check().verdicts().join("\n");
        assert_eq!(seen, expected.replace("192.0.2.", "fd00:1::"));
    }
}
