//! ICE and TURN: paths that no SDP names.

use std::net::SocketAddr;

use mediaproof::emit::stun::{Attribute, MessageType, channel_data};

use crate::support::*;

const CHANNEL: u16 = 0x4000;

const NAT: Device = Device {
    name: "nat",
    ip: "198.51.100.1",
};
const TURN: Device = Device {
    name: "turn",
    ip: "198.51.100.3",
};

/// Only placeholders and an mDNS name.
fn hidden(ufrag: &str) -> String {
    let ice = format!(
        "c=IN IP4 0.0.0.0|a=ice-ufrag:{ufrag}|a=ice-pwd:0123456789012345678901|\
         a=candidate:1 1 udp 1 4f1e.local 50000 typ host"
    );
    bundle_sdp(9, 9, &ice).replace("a=sendrecv", &format!("a=rtcp-mux|{ice}"))
}

fn ice_call() -> Scenario {
    Scenario::new()
        .offer(&hidden("alic"))
        .answer(&hidden("bobb"))
}

fn on_path(
    call: Scenario,
    to: SocketAddr,
    username: &str,
    seconds: std::ops::Range<f64>,
) -> Scenario {
    let call = call.ice_check(seconds.start + 0.005, BOB.port(50000), to, username);
    [bundled_audio(), bundled_video()]
        .into_iter()
        .fold(call, |call, stream| {
            call.send(stream.path(BOB.port(50000), to), seconds.clone())
        })
}

#[test]
fn the_stun_username_ties_a_path_to_the_call() {
    let results = on_path(ice_call(), NAT.port(17000), "alic:bobb", 0.0..10.0)
        .hang_up()
        .check();
    assert_eq!(results.assert_wire("pass").totals["rtp_packets"], 750);
    on_path(ice_call(), NAT.port(17000), "else:else", 0.0..10.0)
        .hang_up()
        .check()
        .assert_wire("inconclusive");
}

#[test]
fn a_pair_switch_and_a_restart_pass() {
    let first = on_path(ice_call(), NAT.port(17000), "alic:bobb", 0.0..10.0);
    on_path(first.clone(), NAT.port(17002), "alic:bobb", 10.0..20.0)
        .hang_up()
        .check()
        .assert_wire("pass");
    let restarted = first.at(6.0).offer(&hidden("ali2")).answer(&hidden("bob2"));
    let results = on_path(restarted, NAT.port(17002), "ali2:bob2", 10.0..20.0)
        .hang_up()
        .check();
    assert_eq!(results.assert_wire("pass").totals["rtp_packets"], 1500);
}

#[test]
fn a_split_fails_although_no_sdp_names_either_path() {
    let members = [(bundled_audio(), 17000), (bundled_video(), 17002)];
    let call = members
        .into_iter()
        .fold(ice_call(), |call, (stream, port)| {
            call.ice_check(0.005, NAT.port(port), BOB.port(50000), "bobb:alic")
                .send(stream.path(BOB.port(50000), NAT.port(port)), 0.0..10.0)
        });
    call.hang_up()
        .check()
        .assert_fails("bundle-one-transport", BOB);
}

#[test]
fn a_trickled_candidate_claims_its_address() {
    let info =
        Sip::request(ALICE, BOB, "INFO", 2).header("Content-Type: application/trickle-ice-sdpfrag");
    let fragment = "a=ice-ufrag:alic\r\nm=audio 9 RTP/AVP 0\r\na=mid:a\r\n\
                    a=candidate:2 1 udp 1 192.0.2.10 5000 typ host\r\n";
    let call = ice_call().sip(info.sdp(fragment));
    call.send(bundled_audio(), 0.0..5.0)
        .send(bundled_video(), 0.0..5.0)
        .hang_up()
        .check()
        .assert_wire("pass");
}

#[test]
fn both_legs_of_a_turn_relay_are_one_path() {
    let client = BOB.port(50000);
    let server = TURN.port(3478);
    let relayed = TURN.port(61000);
    let peer = NAT.port(17000);
    let mut count = 0;
    let relay = |datagram: Datagram| {
        if datagram.is_sip {
            return vec![datagram];
        }
        count += 1;
        let wrapped = if count % 3 == 1 {
            stun_message(MessageType::SEND_INDICATION)
                .xor_address(Attribute::XOR_PEER_ADDRESS, peer)
                .attribute(Attribute::DATA, datagram.payload.clone())
                .to_bytes()
        } else {
            channel_data(CHANNEL, &datagram.payload)
        };
        vec![
            Datagram {
                to: server,
                payload: wrapped.unwrap(),
                ..datagram.clone()
            },
            Datagram {
                from: relayed,
                ..datagram
            },
        ]
    };
    let call = on_path(ice_call(), peer, "alic:bobb", 0.0..10.0).map(relay);
    let allocated = stun_message(MessageType::ALLOCATE_SUCCESS)
        .xor_address(Attribute::XOR_RELAYED_ADDRESS, relayed);
    let bind = stun_message(MessageType::CHANNEL_BIND_REQUEST)
        .attribute(
            Attribute::CHANNEL_NUMBER,
            [CHANNEL.to_be_bytes(), [0, 0]].concat(),
        )
        .xor_address(Attribute::XOR_PEER_ADDRESS, peer);
    let results = call
        .datagram(0.001, server, client, allocated.to_bytes().unwrap())
        .datagram(0.002, client, server, bind.to_bytes().unwrap())
        .hang_up()
        .check();
    results
        .assert_wire("pass")
        .assert_verdict("bundle-one-transport", "pass", BOB);
    assert_eq!(
        (results.streams.len(), &results.totals["rtp_packets"]),
        (2, &750.into())
    );
}

#[test]
fn a_channel_bound_before_the_capture_is_found_by_a_later_check() {
    let wrap = |mut datagram: Datagram| {
        if !datagram.is_sip {
            datagram.payload = channel_data(CHANNEL + 1, &datagram.payload).unwrap();
        }
        [datagram]
    };
    let call = on_path(ice_call(), TURN.port(3478), "none:none", 0.0..10.0).ice_check(
        4.0,
        BOB.port(50000),
        TURN.port(3478),
        "alic:bobb",
    );
    assert_eq!(
        call.map(wrap).hang_up().check().assert_wire("pass").totals["rtp_packets"],
        750
    );
}
