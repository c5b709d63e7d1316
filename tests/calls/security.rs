//! DTLS handshakes and ICE credentials on a BUNDLE transport.

use crate::support::*;

pub fn dtls_call() -> Scenario {
    let secure = |sdp: String| sdp.replace("RTP/AVPF", "UDP/TLS/RTP/SAVPF");
    let offer = secure(bundle_sdp(
        5000,
        5002,
        "a=setup:actpass|a=fingerprint:sha-256 AA|a=ice-ufrag:alic|a=ice-pwd:p",
    ))
    .replacen("alic|a=ice-pwd:p", "ali1|a=ice-pwd:p1", 1);
    let answer = secure(bundle_sdp(
        6000,
        6000,
        "a=setup:active|a=fingerprint:sha-256 BB|a=ice-ufrag:bobb|a=ice-pwd:q",
    ));
    Scenario::new()
        .offer(&offer)
        .answer(&answer)
        .send(bundled_audio(), 0.0..5.0)
        .send(bundled_video(), 0.0..5.0)
}

/// One record with a part of a handshake message.
fn record(kind: u8, message: &[u8], part: std::ops::Range<usize>) -> Vec<u8> {
    let u24 = |number: usize| (number as u32).to_be_bytes()[1..].to_vec();
    let body = [
        vec![kind],
        u24(message.len()),
        vec![0, 0],
        u24(part.start),
        u24(part.len()),
        message[part].to_vec(),
    ]
    .concat();
    [
        &[22, 0xfe, 0xfd, 0, 0, 0, 0, 0, 0, 0, 0][..],
        &(body.len() as u16).to_be_bytes(),
        &body,
    ]
    .concat()
}

/// Bob's hello in two fragments, and Alice's reply.
pub fn handshake(call: Scenario, alices_port: u16, random: u8, extension: u8) -> Scenario {
    let hello = [
        &[0xfe, 0xfd][..],
        &[random; 32],
        &[0, 0, 0, 2, 0xc0, 0x2b, 1, 0],
        &[0, 8, 0, 23, 0, 0, 0, extension, 0, 0],
    ]
    .concat();
    let client = BOB.port(6000);
    let server = ALICE.port(alices_port);
    let call = call
        .datagram(0.002, client, server, record(1, &hello, 0..40))
        .datagram(0.003, client, server, record(1, &hello, 40..hello.len()));
    call.datagram(0.004, server, client, record(2, &[0; 40], 0..40))
}

pub const USE_SRTP: u8 = 14;
pub const SUPPORTED_GROUPS: u8 = 10;

#[test]
fn a_hello_needs_use_srtp() {
    let results = handshake(dtls_call(), 5000, 1, USE_SRTP).hang_up().check();
    for rule in [
        "bundle-dtls-srtp",
        "bundle-dtls-association",
        "mux-transport-used",
    ] {
        results.assert_only(rule, "pass", BOB);
    }
    handshake(dtls_call(), 5000, 1, SUPPORTED_GROUPS)
        .hang_up()
        .check()
        .assert_fails("bundle-dtls-srtp", BOB);
}

#[test]
fn a_hello_with_a_missing_fragment_is_not_judged() {
    let results = handshake(dtls_call(), 5000, 1, SUPPORTED_GROUPS)
        .without(|datagram| datagram.time == 0.003)
        .hang_up()
        .check();
    results
        .assert_wire("pass")
        .assert_no_row("bundle-dtls-srtp");
}

#[test]
fn a_second_handshake_warns_and_one_handshake_on_two_paths_does_not() {
    let second = |random| {
        handshake(
            handshake(dtls_call(), 5000, 1, USE_SRTP),
            5002,
            random,
            USE_SRTP,
        )
        .hang_up()
        .check()
    };
    second(2).assert_only("bundle-dtls-association", "warn", BOB);
    second(1).assert_only("bundle-dtls-association", "pass", BOB);
}

#[test]
fn the_username_of_an_untagged_section_warns() {
    let checked = |username| {
        let call = dtls_call().send(rtp(ALICE.port(5000), BOB.port(6000)).mid("a"), 0.0..5.0);
        call.ice_check(0.5, ALICE.port(5000), BOB.port(6000), username)
            .hang_up()
            .check()
    };
    checked("bobb:ali1").assert_only("mux-transport-used", "pass", ALICE);
    checked("bobb:alic").assert_only("mux-transport-used", "warn", ALICE);
}
