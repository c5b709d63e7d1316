//! SRTCP under DTLS-SRTP, opened with the secret from a key log.

use crate::security::{USE_SRTP, handshake};
use crate::support::*;

const AUDIO_SSRC: u32 = 0xa;
const VIDEO_SSRC: u32 = 0xb;
/// From each SSRC, an RR and a CNAME of its own. libsrtp protected them with the key that
/// `openssl kdf` exports for the client of [`handshake`] from the secret of [`key_log`].
const SRTCP: [&str; 2] = [
    "80c900010000000a5e821dcec55e173a381fac5880000001200fe72b143882cb4acc",
    "80c900010000000b6b19065e7ac8eb6ff96d71918000000193ba06d7bf8f9fe8bef8",
];

fn key_log(random: &str, secret: &str) -> String {
    format!(
        "CLIENT_RANDOM {} {}\n",
        random.repeat(32),
        secret.repeat(48)
    )
}

/// A call of 12 s in which Bob's audio and video have two CNAMEs, with this much SRTCP from each.
fn two_cnames(datagrams: u32) -> Scenario {
    let sdp = |video_port, transport: &str| {
        let port = video_port / 1000 * 1000;
        let transport = format!("{transport}|a=fingerprint:sha-256 AA");
        let bundle = bundle_sdp(port, video_port, &transport);
        format!(
            "a=group:LS a v|{}",
            bundle.replace("RTP/AVPF", "UDP/TLS/RTP/SAVPF")
        )
    };
    let mut call = Scenario::new()
        .offer(&sdp(5002, "a=setup:actpass"))
        .answer(&sdp(6000, "a=setup:active"))
        .send(
            bundled_audio().ssrc(AUDIO_SSRC).without_reports(),
            0.01..12.0,
        )
        .send(
            bundled_video().ssrc(VIDEO_SSRC).without_reports(),
            0.01..12.0,
        );
    for index in 0..datagrams {
        for protected in SRTCP {
            let time = 0.5 + 11.0 * f64::from(index) / f64::from(datagrams);
            call = call.datagram(
                time,
                BOB.port(6000),
                ALICE.port(5000),
                hex::decode(protected).unwrap(),
            );
        }
    }
    call
}

fn whole_call() -> Scenario {
    handshake(two_cnames(4), 5000, 1, USE_SRTP).hang_up()
}

fn check_with_keys(call: &Scenario, key_log: &str, options: &[&str]) -> Results {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, key_log).unwrap();
    call.check_with(&[&["--keylog", file.path().to_str().unwrap()], options].concat())
}

/// A pcapng block that holds a key log.
fn secrets_block(key_log: &str) -> Vec<u8> {
    let padded = key_log.len().next_multiple_of(4);
    let length = (padded as u32 + 20).to_le_bytes();
    let head = [
        10_u32.to_le_bytes(),
        length,
        *b"KSLT",
        (key_log.len() as u32).to_le_bytes(),
    ];
    [
        head.as_flattened(),
        key_log.as_bytes(),
        &vec![0; padded - key_log.len()],
        &length,
    ]
    .concat()
}

#[test]
fn the_secret_shows_the_cnames_and_reaches_no_report() {
    let results = check_with_keys(&whole_call(), &key_log("01", "5a"), &[]);
    results.assert_verdict("ls-same-cname", "fail", BOB);
    let cnames: Vec<_> = results.streams.iter().map(|row| &row["cname"]).collect();
    assert_eq!(cnames, ["a", "v"]);
    assert!(!format!("{:?}", results.calls).contains("5a5a"));
}

#[test]
fn a_secret_that_comes_after_the_last_packet_still_opens_a_short_call() {
    let capture = [whole_call().pcap(), secrets_block(&key_log("01", "5a"))].concat();
    check_bytes(&capture, &[]).assert_verdict("ls-same-cname", "fail", BOB);
}

#[test]
fn past_the_cap_srtcp_stops_waiting_and_a_late_secret_opens_what_follows() {
    let call = handshake(two_cnames(50), 5000, 1, USE_SRTP).hang_up();
    let datagrams = call.datagrams();
    let secrets = secrets_block(&key_log("01", "5a"));
    let at_the_end = [pcap(&datagrams), secrets.clone()].concat();
    check_bytes(&at_the_end, &[]).assert_verdict("ls-same-cname", "inconclusive", BOB);

    let (early, late) = datagrams.split_at(datagrams.partition_point(|own| own.time < 10.0));
    let before_the_end = [pcap(early), secrets, pcap(late)].concat();
    check_bytes(&before_the_end, &[]).assert_verdict("ls-same-cname", "fail", BOB);
}

#[test]
fn a_row_that_stays_inconclusive_says_what_is_missing() {
    let no_handshake = two_cnames(4).hang_up();
    let no_server_hello = whole_call().without(|datagram| datagram.time == 0.004);
    for (call, key_log, cause) in [
        (whole_call(), String::new(), "with --keylog"),
        (whole_call(), key_log("02", "5a"), "the key log lacks"),
        (whole_call(), key_log("01", "a5"), "does not authenticate"),
        (
            no_handshake,
            key_log("01", "5a"),
            "handshake was not captured",
        ),
        (
            no_server_hello,
            key_log("01", "5a"),
            "handshake was not captured",
        ),
    ] {
        let results = check_with_keys(&call, &key_log, &[]);
        let detail = results.assert_verdict("ls-same-cname", "inconclusive", BOB);
        assert!(detail.contains(cause), "{detail}");
        assert_eq!(detail.contains("--keylog"), key_log.is_empty(), "{detail}");
    }
}

#[test]
fn the_evidence_needs_no_key_log_and_holds_no_other_secret() {
    let folder = tempfile::tempdir().unwrap();
    let keys = key_log("01", "5a") + &key_log("02", "77");
    check_with_keys(
        &whole_call(),
        &keys,
        &["--evidence", folder.path().to_str().unwrap()],
    );
    let evidence = std::fs::read(folder.path().join("capture-call1.pcapng")).unwrap();
    check_bytes(&evidence, &[]).assert_verdict("ls-same-cname", "fail", BOB);
    assert!(!String::from_utf8_lossy(&evidence).contains(&"77".repeat(48)));
}
