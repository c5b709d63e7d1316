//! Every way for SIP and media to travel in IP.

use std::collections::HashMap;

use super::packets::{Frame, Message, be16, fragments, octets, ports, segmented, tcp, udp};
use super::streams::{WebSocket, hep, length_prefixed};
use super::tls::{SUITES, Tls};

pub const EXPORTED_TCP: u8 = 2;
const EXPORTED_UDP: u8 = 3;

/// The same messages, carried in one way.
pub struct Carried<T> {
    pub name: String,
    pub items: Vec<T>,
    pub key_log: String,
}

fn carried<T>(name: &str, items: Vec<T>) -> Carried<T> {
    Carried {
        name: name.to_owned(),
        items,
        key_log: String::new(),
    }
}

/// SIP as the writes to a TCP connection.
pub fn sip_streams(sip: &[Message]) -> Vec<Carried<Message>> {
    let with_keep_alives = sip
        .iter()
        .flat_map(|message| [message.clone(), message.with("\r\n\r\n")])
        .collect();
    let plain = WebSocket::PLAIN;
    let mut all = vec![
        carried("TCP", sip.to_vec()),
        carried("TCP with keep-alives", with_keep_alives),
        carried("HEP over TCP", hep(sip, 6)),
        carried("WebSocket", plain.writes(sip)),
        carried(
            "binary WebSocket",
            WebSocket {
                is_binary: true,
                ..plain
            }
            .writes(sip),
        ),
    ];
    for (name, way) in [
        (
            "fragmented WebSocket",
            WebSocket {
                frame_size: 20,
                ..plain
            },
        ),
        (
            "compressed WebSocket",
            WebSocket {
                is_compressed: true,
                ..plain
            },
        ),
        (
            "compressed fragmented WebSocket",
            WebSocket {
                is_compressed: true,
                frame_size: 90,
                ..plain
            },
        ),
    ] {
        all.push(carried(name, way.writes(sip)));
        all.push(carried(
            &format!("{name} without its upgrade"),
            WebSocket {
                has_upgrade: false,
                ..way
            }
            .writes(sip),
        ));
    }
    for tls in SUITES.map(Tls) {
        let secure = |name, writes| Carried {
            key_log: tls.key_log(),
            ..carried(name, tls.writes(writes))
        };
        let name = format!("TLS suite {:#06x}", tls.0);
        let wss_name = format!("WSS suite {:#06x}", tls.0);
        all.extend([secure(&name, sip), secure(&wss_name, &plain.writes(sip))]);
    }
    all
}

/// A whole call, in the order of time.
pub fn all(call: &[Message]) -> Vec<Carried<Frame>> {
    let (sip, media): (Vec<_>, Vec<_>) = call.iter().cloned().partition(Message::is_sip);
    let backwards = |(frame, id): (&Frame, u32)| fragments(frame, id, 96).into_iter().rev();
    let export = |message: &Message| {
        if message.is_sip() {
            exported_pdu(message, b"sip\0", EXPORTED_TCP)
        } else {
            exported_pdu(message, b"rtp\0", EXPORTED_UDP)
        }
    };
    let mut signalling = vec![
        carried(
            "TCP from mid-connection",
            tcp(&segmented(&sip, &[100]), false),
        ),
        carried("SCTP", sctp(&sip, usize::MAX)),
        carried("fragmented SCTP", sctp(&sip, 150)),
        carried("HEP", udp(&hep(&sip, 17))),
    ];
    for stream in sip_streams(&sip) {
        let items = tcp(&segmented(&stream.items, &[536]), true);
        signalling.push(Carried {
            name: stream.name,
            items,
            key_log: stream.key_log,
        });
    }
    let mut all = vec![
        carried(
            "IP fragments, last first",
            udp(call).iter().zip(1..).flat_map(backwards).collect(),
        ),
        carried("Exported PDU", call.iter().map(export).collect()),
        carried(
            "RFC 4571",
            by_time(udp(&sip), tcp(&length_prefixed(&media), true)),
        ),
    ];
    all.extend(signalling.into_iter().map(|way| Carried {
        items: by_time(way.items, udp(&media)),
        ..way
    }));
    all
}

fn by_time(mut frames: Vec<Frame>, more: Vec<Frame>) -> Vec<Frame> {
    frames.extend(more);
    frames.sort_by_key(|frame| frame.micros);
    frames
}

/// Each DATA chunk follows a heartbeat in its packet.
pub fn sctp(messages: &[Message], fragment_size: usize) -> Vec<Frame> {
    let mut frames = Vec::new();
    let mut numbers = HashMap::new();
    for message in messages {
        let count = message.payload.chunks(fragment_size).count();
        for (index, piece) in message.payload.chunks(fragment_size).enumerate() {
            let number = numbers
                .entry((message.from, message.to))
                .or_insert(u32::MAX - 2);
            *number = number.wrapping_add(1);
            let flags = u8::from(index == 0) << 1 | u8::from(index + 1 == count);
            let header = [
                &ports(message.from.port(), message.to.port())[..],
                &[0, 0, 0, 1, 0, 0, 0, 0],
            ]
            .concat();
            let heartbeat = [4, 0, 0, 9, 0, 1, 0, 5, 1, 0, 0, 0];
            let chunk = [
                &[0, flags][..],
                &be16(16 + piece.len()),
                &number.to_be_bytes(),
                &[0; 8],
                piece,
            ]
            .concat();
            let padding = vec![0; piece.len().wrapping_neg() % 4];
            frames.push(message.frame(
                132,
                frames.len(),
                &[&header[..], &heartbeat, &chunk, &padding].concat(),
            ));
        }
    }
    frames
}

pub fn exported_pdu(message: &Message, dissector: &[u8], port_type: u8) -> Frame {
    let tag = |code: usize, value: &[u8]| [&be16(code)[..], &be16(value.len()), value].concat();
    let first_address = if message.from.is_ipv4() { 20 } else { 22 };
    let data = [
        tag(12, dissector),
        tag(first_address, &octets(message.from.ip())),
        tag(first_address + 1, &octets(message.to.ip())),
        tag(24, &[0, 0, 0, port_type]),
        tag(25, &ports(0, message.from.port())),
        tag(26, &ports(0, message.to.port())),
        tag(0, &[]),
        message.payload.clone(),
    ];
    Frame {
        micros: message.micros,
        link: 252,
        data: data.concat(),
        missing: 0,
    }
}
