//! Each limit is counted by name, and what follows it is still read.

use super::*;
use crate::base::Limit;
use crate::emit::testing::packets::{fragments, segmented, tcp, udp};
use crate::emit::testing::streams::WebSocket;
use crate::emit::testing::{carriers, wrappings};
use crate::net::limits::*;

fn assert_limit(frames: &[Frame], limit: Limit) -> Decoded {
    let after = dialog(V6);
    let decoded = decode(&[frames, &tcp(&after, true)].concat());
    assert!(
        decoded.count(&format!("over the limit of {limit}")) > 0,
        "{:?}",
        decoded.skipped
    );
    assert!(after.iter().all(|message| decoded.sip.contains(message)));
    decoded
}

fn huge_message() -> Message {
    let body = "a".repeat(MESSAGE_BYTES.max);
    dialog(V4)[0].with(format!(
        "INFO sip:b SIP/2.0\r\nl: {}\r\n\r\n{body}",
        body.len()
    ))
}

#[test]
fn nested_tunnels() {
    let nested = |depth| {
        (0..depth).fold(udp(&dialog(V4)), |frames, _| {
            wrappings::named("VXLAN").apply(&frames)
        })
    };
    assert_eq!(decode(&nested(9)).sip, dialog(V4));
    assert_limit(&nested(NESTED_HEADERS.max), NESTED_HEADERS);
}

#[test]
fn message_size() {
    let sip = [huge_message(), dialog(V4).remove(2)];
    let fragmented = WebSocket {
        frame_size: 50_000,
        ..WebSocket::PLAIN
    };
    for writes in [
        sip.to_vec(),
        WebSocket::PLAIN.writes(&sip),
        fragmented.writes(&sip),
    ] {
        let decoded = assert_limit(&tcp(&segmented(&writes, &[60_000]), true), MESSAGE_BYTES);
        assert_eq!((decoded.truncated.len(), &decoded.sip[0]), (1, &sip[1]));
    }
}

#[test]
fn headers_that_never_end() {
    let endless = dialog(V4)[0].with(format!(
        "INFO sip:b SIP/2.0\r\n{}",
        "X: y\r\n".repeat(MESSAGE_BYTES.max / 5)
    ));
    let decoded = assert_limit(&tcp(&segmented(&[endless], &[1400]), true), MESSAGE_BYTES);
    assert_eq!(decoded.truncated.len(), 1);
}

#[test]
fn inflated_size() {
    let writes = WebSocket {
        is_compressed: true,
        ..WebSocket::PLAIN
    }
    .writes(&[huge_message()]);
    assert_limit(&tcp(&writes, true), INFLATED_BYTES);
}

#[test]
fn pending_fragments() {
    let large = [media(V4)[0].with(vec![0x80; 60_000])];
    let count = (IP_FRAGMENT_BYTES.max / 50_000 + 10) as u32;
    let heads: Vec<_> = (0..count)
        .map(|id| fragments(&udp(&large)[0], id, 50_000).remove(0))
        .collect();
    assert_limit(&heads, IP_FRAGMENT_BYTES);

    let heads: Vec<_> = carriers::sctp(&vec![large[0].clone(); count as usize], 50_000)
        .into_iter()
        .step_by(2)
        .collect();
    assert_limit(&heads, SCTP_FRAGMENT_BYTES);
}

#[test]
fn bytes_behind_a_hole() {
    let mut frames = tcp(
        &segmented(
            &[dialog(V4)[0].with(vec![b'x'; TCP_WAITING_BYTES.max + 200_000])],
            &[60_000],
        ),
        true,
    );
    frames.remove(2);
    assert_limit(&frames, TCP_WAITING_BYTES);
}

#[test]
fn connections_that_carry_sip_outlast_a_flood_of_others() {
    let sip = dialog(V4);
    let halves = tcp(&segmented(&sip, &[400]), true);
    let stranger = |port| Message {
        from: SocketAddr::new(sip[0].from.ip(), port),
        ..sip[1].with("?")
    };
    let flood: Vec<_> = (10_000..).take(TCP_CONNECTIONS.max).map(stranger).collect();
    let frames = [&halves[..5], &tcp(&flood, false), &halves[5..]].concat();
    assert_eq!(assert_limit(&frames, TCP_CONNECTIONS).sip[..6], sip);
}

#[test]
fn remembered_packets() {
    let first = dialog(V4).remove(0);
    let burst: Vec<_> = (0..=REMEMBERED_PACKETS.max)
        .map(|number| first.with(format!("SIP/2.0 200 {number}")))
        .collect();
    assert_limit(&udp(&burst), REMEMBERED_PACKETS);
}
