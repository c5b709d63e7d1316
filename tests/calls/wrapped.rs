//! Media inside TURN, HEP and ESP: who is blamed, the evidence, and the Wireshark filters.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Command;

use mediaproof::emit::stun::{Attribute, MessageType, channel_data};

use crate::support::*;

const SERVER: &str = "198.51.100.3:3478";
/// On the server, on another host, and in another family.
const RELAYED: [&str; 3] = [
    "198.51.100.3:61000",
    "203.0.113.9:61000",
    "[2001:db8::9]:61000",
];

/// An LS call in which Bob's video has no sender reports.
fn no_video_reports(call: Scenario) -> Scenario {
    call.send(bobs_audio().with_reports(), 0.0..20.0)
        .send(bobs_video(), 0.0..20.0)
}

/// An LS call in which Bob has two CNAMEs.
fn two_cnames(call: Scenario) -> Scenario {
    call.send(bobs_audio().with_reports(), 0.0..20.0)
        .send(bobs_video().with_reports().cname(Some("other")), 0.0..20.0)
}

/// The same with no CNAME at all for the video, whose result points at its RTCP.
fn no_video_cname(call: Scenario) -> Scenario {
    call.send(bobs_audio().with_reports(), 0.0..20.0)
        .send(bobs_video().with_reports().cname(None), 0.0..20.0)
}

/// A call in which Bob is a TURN client, captured between him and the server.
fn through_turn(relayed: &str, media: fn(Scenario) -> Scenario) -> Scenario {
    let server: SocketAddr = SERVER.parse().unwrap();
    let relayed: SocketAddr = relayed.parse().unwrap();
    let (family, alice) = match relayed {
        SocketAddr::V4(_) => ("IP4", ALICE.ip),
        SocketAddr::V6(_) => ("IP6", "2001:db8::10"),
    };
    let at = |sdp: &str, host: &str| sdp.replace("a=mid:", &format!("c=IN {family} {host}|a=mid:"));
    let answer = at(LS_ANSWER, &relayed.ip().to_string()).replace(" 600", " 6100");
    let call = media(Scenario::new().offer(&at(LS_OFFER, alice)).answer(&answer));
    let mut call = call.map(|datagram| {
        if datagram.is_sip {
            return [datagram];
        }
        let payload = channel_data(0x4000, &datagram.payload).unwrap();
        [Datagram {
            to: server,
            payload,
            ..datagram
        }]
    });
    for offset in 0..4 {
        let client = BOB.port(6000 + offset);
        let granted = SocketAddr::new(relayed.ip(), relayed.port() + offset);
        let peer = SocketAddr::new(alice.parse().unwrap(), 5000 + offset);
        let allocated = stun_message(MessageType::ALLOCATE_SUCCESS)
            .xor_address(Attribute::XOR_RELAYED_ADDRESS, granted);
        let bind = stun_message(MessageType::CHANNEL_BIND_REQUEST)
            .attribute(Attribute::CHANNEL_NUMBER, [0x40, 0, 0, 0])
            .xor_address(Attribute::XOR_PEER_ADDRESS, peer);
        call = call
            .datagram(-30.0, server, client, allocated.to_bytes().unwrap())
            .datagram(-0.1, client, server, bind.to_bytes().unwrap());
    }
    call.hang_up()
}

/// Checks a capture, and returns its results and the evidence of its one call.
fn check_with_evidence(capture: &[u8]) -> (Results, Vec<u8>) {
    let folder = tempfile::tempdir().unwrap();
    let results = check_bytes(capture, &["--evidence", folder.path().to_str().unwrap()]);
    (
        results,
        std::fs::read(folder.path().join("capture-call1.pcapng")).unwrap(),
    )
}

#[test]
fn the_fault_of_a_turn_client_is_its_own_in_the_capture_and_in_the_evidence() {
    for relayed in RELAYED {
        let (results, evidence) =
            check_with_evidence(&through_turn(relayed, no_video_reports).pcap());
        results.assert_fails("ls-sender-reports", BOB);
        let again = check_bytes(&evidence, &[]);
        again.assert_fails("ls-sender-reports", BOB);
        assert_eq!(again.totals["rtp_packets"], results.totals["rtp_packets"]);
    }
}

#[test]
fn the_evidence_has_the_data_keep_alives_and_ice_responses_that_rules_read() {
    let (alice, bob) = (ALICE.port(5000), BOB.port(6000));
    let success = stun_message(MessageType::BINDING_SUCCESS);
    let payloads = [
        [&[23, 0xfe, 0xfd][..], b"a record of a data channel"].concat(),
        b"\xffkeep-alive".to_vec(),
        success.to_bytes().unwrap(),
    ];
    let with_ice = |sdp: &str, ufrag: &str| format!("a=ice-ufrag:{ufrag}|{sdp}");
    let call = Scenario::new()
        .offer(&with_ice(LS_OFFER, "alic"))
        .answer(&with_ice(LS_ANSWER, "bobb"))
        .ice_check(0.5, alice, bob, "bobb:alic");
    let mut call = two_cnames(call);
    for payload in &payloads {
        call = call.datagram(1.0, bob, alice, payload.clone());
    }
    let (_, evidence) = check_with_evidence(&call.hang_up().pcap());
    for payload in payloads {
        let is_kept = evidence.windows(payload.len()).any(|own| own == payload);
        assert!(is_kept, "{payload:?}");
    }
}

#[test]
fn marked_rtp_that_begins_as_rtcp_does_is_rtp_where_the_sdp_says_so() {
    for payload_type in [64, 77, 78, 80, 85] {
        for first_sequence in [0, 30_000] {
            let renumber = |sdp: &str| sdp.replace("96", &payload_type.to_string());
            let video = bobs_video()
                .payload_type(payload_type)
                .first_sequence(first_sequence)
                .edit_packets(|_, packet| packet.marker = true)
                .with_reports();
            // A generic NACK, whose second byte is that of a marked packet of type 77.
            let feedback = [[0x81, 205, 0, 3], video.ssrc.to_be_bytes(), [9; 4], [0; 4]].concat();
            let results = Scenario::new()
                .offer(&renumber(LS_OFFER))
                .answer(&renumber(LS_ANSWER))
                .send(bobs_audio().with_reports(), 0.0..20.0)
                .send(video, 0.0..20.0)
                .datagram(3.0, BOB.port(6003), ALICE.port(5003), feedback)
                .hang_up()
                .check();
            assert_eq!(results.totals["rtp_packets"], 1500, "{payload_type}");
            results.assert_verdict("ls-sender-reports", "pass", BOB);
        }
    }
}

/// Every datagram as a HEP agent would copy it to a collector.
fn in_hep(call: &Scenario) -> Vec<u8> {
    let copy = |datagram: Datagram| {
        let chunk = |kind: u8, value: &[u8]| {
            [
                &[0, 0, 0, kind][..],
                &(6 + value.len() as u16).to_be_bytes(),
                value,
            ]
            .concat()
        };
        let [SocketAddr::V4(from), SocketAddr::V4(to)] = [datagram.from, datagram.to] else {
            panic!("the call is over IPv4")
        };
        let chunks = [
            chunk(1, &[2]),
            chunk(2, &[17]),
            chunk(3, &from.ip().octets()),
            chunk(4, &to.ip().octets()),
            chunk(7, &from.port().to_be_bytes()),
            chunk(8, &to.port().to_be_bytes()),
            chunk(11, &[if datagram.is_sip { 1 } else { 4 }]),
            chunk(15, &datagram.payload),
        ]
        .concat();
        [Datagram {
            from: "198.51.100.1:40000".parse().unwrap(),
            to: "198.51.100.2:9060".parse().unwrap(),
            payload: [
                &b"HEP3"[..],
                &(6 + chunks.len() as u16).to_be_bytes(),
                &chunks,
            ]
            .concat(),
            ..datagram
        }]
    };
    call.clone().map(copy).pcap()
}

/// Every datagram in ESP with null encryption, in tunnel mode over UDP.
fn in_null_esp(call: &Scenario) -> Vec<u8> {
    let protect = |datagram: Datagram| {
        let packet = &datagram.frame(0)[14..];
        let padding: Vec<u8> = (1..).take((packet.len() + 2).wrapping_neg() % 4).collect();
        let trailer = [padding.len() as u8, 4];
        [Datagram {
            from: "198.51.100.1:4500".parse().unwrap(),
            to: "198.51.100.2:4500".parse().unwrap(),
            payload: [
                &[0, 0, 1, 0, 0, 0, 0, 1],
                packet,
                &padding,
                &trailer,
                &[7; 12],
            ]
            .concat(),
            ..datagram
        }]
    };
    call.clone().map(protect).pcap()
}

/// Three faulty calls in each wrapping, and the evidence of each.
fn wrapped_captures() -> Vec<(String, Vec<u8>)> {
    let mut captures = Vec::new();
    for (index, media) in [no_video_reports, two_cnames, no_video_cname]
        .into_iter()
        .enumerate()
    {
        let call = media(ls_call()).hang_up();
        for (name, capture) in [
            ("plain", call.pcap()),
            ("turn", through_turn(RELAYED[index], media).pcap()),
            ("hep", in_hep(&call)),
            ("esp", in_null_esp(&call)),
            ("exported", as_exported_pdus(&call)),
        ] {
            let (_, evidence) = check_with_evidence(&capture);
            captures.push((format!("{name} {index}"), capture));
            captures.push((format!("evidence of {name} {index}"), evidence));
        }
    }
    captures
}

/// The evidence of a call whose every datagram came in two IP fragments, and so is stored as a PDU.
fn as_exported_pdus(call: &Scenario) -> Vec<u8> {
    const IP_AT: usize = 14;
    const UDP_AT: usize = IP_AT + 20;
    const MORE_FRAGMENTS: u16 = 0x2000;
    let mut frames = Vec::new();
    for (datagram, id) in call.datagrams().iter().zip(1..) {
        let frame = datagram.frame(id);
        let (first, second) = frame[UDP_AT..].split_at(16);
        for (part, field) in [(first, MORE_FRAGMENTS), (second, 16 / 8)] {
            let mut fragment = [&frame[..UDP_AT], part].concat();
            fragment[IP_AT + 2..][..2].copy_from_slice(&(20 + part.len() as u16).to_be_bytes());
            fragment[IP_AT + 6..][..2].copy_from_slice(&field.to_be_bytes());
            frames.push((datagram.time, fragment, usize::MAX));
        }
    }
    check_with_evidence(&pcap_of_frames(frames)).1
}

fn faulty_samples() -> Vec<(String, Vec<u8>)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("samples/faulty");
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let is_capture = |path: &PathBuf| path.to_string_lossy().contains(".pcap");
    paths
        .filter(is_capture)
        .map(|path| (path.display().to_string(), std::fs::read(path).unwrap()))
        .collect()
}

#[test]
#[ignore = "needs tshark"]
fn every_filter_selects_the_frame_of_its_result() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut tried = 0;
    for (name, capture) in wrapped_captures().into_iter().chain(faulty_samples()) {
        std::fs::write(&file, &capture).unwrap();
        let rows = check_bytes(&capture, &[]).rows;
        let mut wanted = std::collections::BTreeMap::new();
        for row in rows
            .iter()
            .filter(|row| !row["wireshark_filter"].is_empty())
        {
            let filters: &mut Vec<_> = wanted
                .entry(row["frame"].parse::<u64>().unwrap())
                .or_default();
            filters.push(format!("({})", row["wireshark_filter"]));
            tried += 1;
        }
        // One run for the capture: each frame is listed only if all its filters select it.
        let clauses: Vec<_> = wanted
            .iter()
            .map(|(frame, filters)| format!("(frame.number=={frame} && {})", filters.join(" && ")))
            .collect();
        let filter = clauses.join(" || ");
        let output = Command::new("tshark")
            .args([
                "-n",
                "-T",
                "fields",
                "-e",
                "frame.number",
                "-Y",
                &filter,
                "-r",
            ])
            .arg(file.path())
            .output()
            .unwrap();
        assert!(output.status.success(), "{name}: {output:?}");
        let listed = String::from_utf8(output.stdout).unwrap();
        let selected = listed.lines().map(|line| line.parse::<u64>().unwrap());
        assert!(
            selected.eq(wanted.into_keys()),
            "{name}: {filter} gave {listed}"
        );
    }
    assert!(tried > 30, "{tried}");
}
