//! Byte streams that are captured imperfectly.

use super::*;
use crate::emit::testing::carriers;
use crate::emit::testing::packets::{be16, segmented, tcp};
use crate::emit::testing::streams::{WebSocket, length_prefixed};
use crate::emit::testing::tls::{SUITES, Tls};
use crate::net::duplicates::digest;

/// The caller's three messages: the other direction is not captured.
fn one_way() -> Vec<Message> {
    dialog(V4).into_iter().step_by(2).collect()
}

fn without(mut frames: Vec<Frame>, index: usize) -> Vec<Frame> {
    frames.remove(index);
    frames
}

/// As it is delivered, and as it is padded on the stream.
fn channel_data(media: &[Message]) -> (Vec<Message>, Vec<Message>) {
    let frame = |packet: &Message| {
        let frame = [&[0x40, 1][..], &be16(packet.payload.len()), &packet.payload].concat();
        (
            packet.with(&frame[..]),
            packet.with([&frame[..], &[0; 3][..frame.len().wrapping_neg() % 4]].concat()),
        )
    };
    media.iter().map(frame).unzip()
}

#[test]
fn several_messages_in_one_segment_are_told_apart() {
    let sip = one_way();
    let decoded = decode(&tcp(
        &[sip[0].with(payloads(&sip).join(&b"\r\n"[..]))],
        false,
    ));
    assert_eq!(payloads(&decoded.sip), payloads(&sip));
}

#[test]
fn sloppy_headers_still_frame_a_message() {
    let texts = [
        "INVITE sip:b SIP/2.0\nl :\n 4\n\nv=0\n",
        "FROB sip:b SIP/2.0\r\nCONTENT-LENGTH:\t2 \r\n\r\nhi",
        "SIP/2.0 200 OK\r\nc: application/sdp\r\n\r\nv=0\r\n",
        "SIP/2.0 100\r\nCSeq: 1 INVITE\r\n\r\n",
    ];
    let decoded = decode(&tcp(&[one_way()[0].with(texts.concat())], true));
    assert_eq!(payloads(&decoded.sip), texts.map(str::as_bytes));
}

#[test]
fn a_capture_that_begins_within_a_message_finds_the_next() {
    let sip = one_way();
    let unannounced = WebSocket {
        has_upgrade: false,
        ..WebSocket::PLAIN
    };
    for writes in [sip.clone(), unannounced.writes(&sip)] {
        let bytes = payloads(&writes).concat();
        for start in [3, 50, 300] {
            let decoded = decode(&tcp(
                &segmented(&[sip[0].with(&bytes[start..])], &[200]),
                false,
            ));
            assert_eq!(payloads(&decoded.sip), payloads(&sip[1..]));
        }
    }
}

#[test]
fn a_gap_in_a_body_gives_the_head_and_costs_nothing_else() {
    let sip = dialog(V4);
    let decoded = decode(&without(tcp(&segmented(&sip, &[200]), true), 3));
    assert_eq!(
        decoded.truncated,
        [(sip[0].with(&sip[0].payload[..200]), sip[0].payload.len())]
    );
    assert_eq!((decoded.gaps.len(), &decoded.sip[..]), (1, &sip[1..]));
}

#[test]
fn a_lost_message_is_a_gap_that_covers_its_time() {
    let sip = dialog(V4);
    for lost in 0..5 {
        let decoded = decode(&without(tcp(&sip, true), 2 + lost));
        let mut expected = sip.clone();
        let lost_at = time(expected.remove(lost).micros);
        assert_eq!(decoded.sip, expected);
        assert!(
            matches!(decoded.gaps[..], [gap] if gap.contains(lost_at)),
            "{lost}: {:?}",
            decoded.gaps
        );
    }
}

#[test]
fn a_hole_that_nobody_acknowledges_holds_messages_for_a_second() {
    let sip = one_way();
    let (mut decoder, mut decoded) = feed(&without(tcp(&sip, false), 1), "");
    assert_eq!(decoded.sip.len(), 1);
    decoder.expire(time(sip[2].micros + SECOND + 1), &mut decoded);
    assert_eq!(decoded.sip, [sip[0].clone(), sip[2].clone()]);
}

#[test]
fn a_hole_that_the_receiver_has_too_waits_for_the_retransmission() {
    let sip = one_way();
    let mut frames = tcp(&segmented(&sip[..1], &[200]), true);
    let again = Frame {
        micros: sip[0].micros + 3 * SECOND,
        ..frames.remove(3)
    };
    frames.push(again);
    let decoded = decode(&frames);
    assert_eq!(
        (payloads(&decoded.sip), decoded.gaps.len()),
        (payloads(&sip[..1]), 0)
    );
}

#[test]
fn a_message_that_comes_after_its_hole_was_given_up_is_read_once() {
    let sip = one_way();
    let mut frames = tcp(&sip, false);
    let late = Frame {
        micros: sip[2].micros + 5 * SECOND,
        ..frames.remove(1)
    };
    frames.extend([late.clone(), late]);
    assert_eq!(
        payloads(&decode(&frames).sip),
        [0, 2, 1].map(|index| &sip[index].payload[..])
    );
}

#[test]
fn overlapping_retransmissions_add_nothing() {
    let sip = &one_way()[..1];
    let small = tcp(&segmented(sip, &[70]), true);
    let large = tcp(&segmented(sip, &[250]), true);
    assert_eq!(
        decode(&[&small[..4], &small[5..7], &large[2..], &small[7..]].concat()).sip,
        sip
    );
}

#[test]
fn a_new_connection_between_the_same_ports_is_read_from_its_start() {
    let first = dialog(V4);
    let second: Vec<_> = first
        .iter()
        .map(|message| Message {
            micros: message.micros + 9 * SECOND,
            ..message.clone()
        })
        .collect();
    assert_eq!(
        decode(&[tcp(&first, true), tcp(&second, true)].concat()).sip,
        [first, second].concat()
    );
}

#[test]
fn segments_cut_by_a_snap_length_give_their_heads() {
    let sip = dialog(V4);
    for writes in [sip.clone(), WebSocket::PLAIN.writes(&sip)] {
        let decoded = decode(&snapped(&tcp(&writes, true), 250));
        let lengths: Vec<_> = decoded
            .truncated
            .iter()
            .map(|&(_, wire_length)| wire_length)
            .collect();
        assert_eq!(lengths, [0, 1, 3, 4].map(|index| sip[index].payload.len()));
        assert_eq!((decoded.sip.len(), decoded.gaps.len()), (2, 4));
    }
}

#[test]
fn other_traffic_on_the_sip_port_is_counted_and_is_no_gap() {
    let request = one_way()[0].with("GET / HTTP/1.1\r\nHost: example.com\r\n\r\n");
    let decoded = decode(&without(
        tcp(&[request.clone(), request.clone(), request], true),
        3,
    ));
    assert_eq!(
        (
            decoded.sip.len(),
            decoded.gaps.len(),
            decoded.count("neither SIP nor media") + decoded.count("HTTP messages")
        ),
        (0, 0, 2)
    );
}

#[test]
fn compressed_messages_that_build_on_a_lost_one_are_never_garbled() {
    let sip = one_way();
    let writes = WebSocket {
        is_compressed: true,
        ..WebSocket::PLAIN
    }
    .writes(&sip);
    let decoded = decode(&without(tcp(&writes, true), 5));
    assert_eq!(
        (decoded.count("build on data"), &decoded.sip[..]),
        (1, &sip[..1])
    );
}

#[test]
fn a_proxy_protocol_header_is_passed_over_before_any_protocol() {
    let sip = dialog(V4);
    let version_1 = b"PROXY TCP4 198.51.100.7 192.0.2.20 40000 5061\r\n".to_vec();
    let version_2 = [&b"\r\n\r\n\0\r\nQUIT\n\x21\x11"[..], &be16(300), &[7; 300]].concat();
    for carried in carriers::sip_streams(&sip) {
        let (first, rest) = carried.items.split_first().unwrap();
        for header in [&version_1, &version_2] {
            let apart = vec![first.with(&header[..]), first.clone()];
            let together = vec![first.with([header, &first.payload[..]].concat())];
            for start in [apart, together] {
                let frames = tcp(&[&start, rest].concat(), true);
                let decoded = decode_with(&frames, &carried.key_log);
                assert_eq!(payloads(&decoded.sip), payloads(&sip), "{}", carried.name);
                assert_eq!(decoded.count(""), 0, "{}", carried.name);
            }
        }
    }
}

#[test]
fn an_acknowledgement_that_is_written_250_ms_ahead_of_its_data_is_no_hole() {
    let sip = dialog(V4);
    let mut frames = tcp(&[sip[0].clone(), sip[0].reply([])], true);
    frames.swap(2, 3);
    let mut tick = crate::emit::testing::packets::udp(&media(V4)).remove(0);
    tick.micros = sip[0].micros + 251_000;
    frames.insert(3, tick);
    let decoded = decode(&frames);
    assert_eq!((&decoded.sip[..], decoded.gaps.len()), (&sip[..1], 0));
}

#[test]
fn tls_goes_on_after_a_lost_message() {
    let sip = dialog(V4);
    for tls in SUITES.map(Tls) {
        let decoded = decode_with(&without(tcp(&tls.writes(&sip), true), 5), &tls.key_log());
        assert_eq!(
            (decoded.gaps.len(), &decoded.sip[..]),
            (1, &sip[1..]),
            "{:#x}",
            tls.0
        );
    }
}

#[test]
fn tls_that_cannot_be_read_says_why() {
    for tls in SUITES.map(Tls) {
        let frames = tcp(&tls.writes(&dialog(V4)), true);
        let wrong_keys = tls
            .key_log()
            .lines()
            .map(|line| format!("{}0123456789\n", &line[..line.len() - 10]))
            .collect();
        for (frames, key_log, reason) in [
            (&frames[..], String::new(), "give their keys with --keylog"),
            (
                &frames[..],
                format!("CLIENT_RANDOM {0} {0}", "ef".repeat(32)),
                "the key log has no secrets for",
            ),
            (&frames[..], wrong_keys, "do not decrypt"),
            (&frames[5..], tls.key_log(), "began before the capture"),
        ] {
            let decoded = decode_with(frames, &key_log);
            assert_eq!(
                (decoded.sip.len(), decoded.count(reason), decoded.count("")),
                (0, 1, 1),
                "{reason}"
            );
        }
    }
}

#[test]
fn exported_parts_of_a_stream_are_put_together_beside_the_connection_that_they_came_from() {
    let sip = dialog(V4);
    let export =
        |part: &Message| carriers::exported_pdu(part, b"sip.tcp\0", carriers::EXPORTED_TCP);
    let mut frames = tcp(&Tls(SUITES[0]).writes(&sip), true);
    frames.extend(segmented(&sip, &[300]).iter().map(export));
    frames.sort_by_key(|frame| frame.micros);
    let decoded = decode(&frames);
    assert_eq!((decoded.count(""), decoded.sip), (1, sip));
}

#[test]
fn noise_between_gaps_is_not_taken_for_media() {
    let start = one_way().remove(0);
    let noise = |seed: u32| {
        start.with(
            (0..300)
                .flat_map(|index| digest((seed, index)).to_le_bytes())
                .collect::<Vec<_>>(),
        )
    };
    let writes: Vec<_> = [start.clone()]
        .into_iter()
        .chain((0..200).map(noise))
        .collect();
    let decoded = decode(
        &tcp(&writes, false)
            .into_iter()
            .step_by(2)
            .collect::<Vec<_>>(),
    );
    assert_eq!(
        (
            decoded.sip.len(),
            decoded.datagrams.len(),
            decoded.truncated.len()
        ),
        (1, 0, 0)
    );
}

#[test]
fn media_frames_are_found_from_any_byte_and_after_a_gap() {
    let packets: Vec<_> = media(V4).into_iter().step_by(2).cycle().take(12).collect();
    let (channel_frames, padded) = channel_data(&packets);
    for (expected, writes) in [
        (channel_frames, padded),
        (packets.clone(), length_prefixed(&packets)),
    ] {
        let bytes = payloads(&writes).concat();
        let segments = |start: usize| {
            tcp(
                &segmented(&[packets[0].with(&bytes[start..])], &[100]),
                false,
            )
        };
        assert_eq!(
            payloads(&decode(&segments(0)).datagrams),
            payloads(&expected)
        );
        assert_eq!(
            payloads(&decode(&segments(37)).datagrams),
            payloads(&expected[1..])
        );

        // That segment holds the end of the fourth packet and the start of the fifth.
        let decoded = decode(&without(segments(0), 7));
        assert_eq!(
            payloads(&decoded.datagrams),
            payloads(&[&expected[..3], &expected[5..]].concat())
        );
        assert_eq!((decoded.truncated.len(), decoded.gaps.len()), (1, 0));

        let decoded = decode(&snapped(&tcp(&writes, false), 96));
        let lengths: Vec<_> = decoded
            .truncated
            .iter()
            .map(|&(_, wire_length)| wire_length)
            .collect();
        assert_eq!(
            lengths,
            expected
                .iter()
                .map(|frame| frame.payload.len())
                .collect::<Vec<_>>()
        );
    }
}
