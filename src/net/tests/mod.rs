//! Feeds forged frames to the decoder, and compares what comes out with what went in.

mod datagrams;
mod limits;
mod properties;
mod streams;

use std::net::SocketAddr;
use std::time::Duration;

use super::{Decoder, Packet, PacketSink, WebContent, WebMessage};
use crate::base::{Endpoint, Flow, Protocol, Skipped, Span, Stamp, Time};
use crate::capture::{self, LinkType};
use crate::crypto::KeyLog;
use crate::emit::testing::packets::{Frame, Message};

const SECOND: u64 = 1_000_000;
const V4: [&str; 2] = ["192.0.2.10", "192.0.2.20"];
const V6: [&str; 2] = ["2001:db8::10", "2001:db8::20"];

/// Six messages, a second apart, from each side in turn.
fn dialog(hosts: [&str; 2]) -> Vec<Message> {
    let body = format!("v=0\r\n{}", "a=rtpmap:96 opus/48000/2\r\n".repeat(20));
    let text = |start: &str, sequence: &str, body: &str| {
        format!(
            "{start}\r\nCall-ID: 1@lab\r\nCSeq: {sequence}\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        )
    };
    let texts = [
        text("INVITE sip:bob@example.com SIP/2.0", "1 INVITE", &body),
        text("SIP/2.0 200 OK", "1 INVITE", &body),
        text("ACK sip:bob@example.com SIP/2.0", "1 ACK", ""),
        text("UPDATE sip:alice@example.com SIP/2.0", "7 UPDATE", &body),
        text("SIP/2.0 200 OK", "7 UPDATE", &body),
        text("BYE sip:alice@example.com SIP/2.0", "8 BYE", ""),
    ];
    texts
        .into_iter()
        .zip(0..)
        .map(|(text, index)| between(hosts, 5060, index, SECOND, text.into()))
        .collect()
}

/// Twelve RTP packets of several lengths, from each side in turn, after the dialog.
fn media(hosts: [&str; 2]) -> Vec<Message> {
    let packet = |index: u8| {
        [
            &[0x80, 0, 0, index, 0, 0, 0, 0, 9, 9, 9, index % 2][..],
            &vec![0xff; 160 + usize::from(index)],
        ]
        .concat()
    };
    let later = |message: Message| Message {
        micros: message.micros + 6 * SECOND,
        ..message
    };
    (0..12)
        .map(|index| later(between(hosts, 30_000, index.into(), 10_000, packet(index))))
        .collect()
}

fn between(hosts: [&str; 2], port: u16, index: u64, interval: u64, payload: Vec<u8>) -> Message {
    let [from, to] = [index, index + 1]
        .map(|side| SocketAddr::new(hosts[side as usize % 2].parse().unwrap(), port));
    Message {
        micros: 1000 * SECOND + index * interval,
        from,
        to,
        payload,
    }
}

fn snapped(frames: &[Frame], length: usize) -> Vec<Frame> {
    let cut = |frame: &Frame| {
        let (data, rest) = frame.data.split_at(length.min(frame.data.len()));
        Frame {
            data: data.to_vec(),
            missing: rest.len(),
            ..*frame
        }
    };
    frames.iter().map(cut).collect()
}

#[derive(Debug, Default)]
struct Decoded {
    sip: Vec<Message>,
    datagrams: Vec<Message>,
    /// With their length on the wire. They are in neither of the lists above.
    truncated: Vec<(Message, usize)>,
    gaps: Vec<Span>,
    skipped: Skipped,
}

impl Decoded {
    /// The total of the reasons that mention `words`.
    fn count(&self, words: &str) -> u64 {
        self.skipped
            .iter()
            .filter(|(reason, _)| reason.contains(words))
            .map(|(_, count)| count)
            .sum()
    }

    fn keep(&mut self, packet: &Packet<'_>, list: fn(&mut Self) -> &mut Vec<Message>) {
        let address = |endpoint: Endpoint| SocketAddr::new(endpoint.host.ip(), endpoint.port);
        let from = address(packet.flow.source);
        let to = address(packet.flow.destination);
        let message = Message {
            micros: packet.stamp.time.0 / 1000,
            from,
            to,
            payload: packet.payload.to_vec(),
        };
        if packet.is_truncated() {
            self.truncated.push((message, packet.wire_length))
        } else {
            list(self).push(message)
        }
    }
}

impl PacketSink for Decoded {
    fn signalling(&mut self, _protocol: Protocol, packet: &Packet<'_>) {
        self.keep(packet, |decoded| &mut decoded.sip);
    }

    fn web(&mut self, _message: &WebMessage<'_>, _packet: &Packet<'_>) -> WebContent {
        WebContent::Nothing
    }

    fn datagram(&mut self, packet: &Packet<'_>) {
        self.keep(packet, |decoded| &mut decoded.datagrams);
    }

    fn signalling_gap(&mut self, _flow: Flow, span: Span) {
        self.gaps.push(span);
    }
}

fn time(micros: u64) -> Time {
    Time(micros.saturating_mul(1000))
}

/// Without finishing, so that a test can see what is delivered in time.
fn feed(frames: &[Frame], key_log: &str) -> (Decoder, Decoded) {
    let mut decoder = Decoder::new(KeyLog::parse(key_log.as_bytes()).unwrap());
    let mut decoded = Decoded::default();
    let mut expired_at = Time::default();
    for (frame, number) in frames.iter().zip(1..) {
        let stamp = Stamp {
            frame: number,
            time: time(frame.micros),
        };
        if !expired_at.is_within(Duration::from_millis(250), stamp.time) {
            expired_at = stamp.time;
            decoder.expire(expired_at, &mut decoded);
        }
        let link = LinkType(frame.link);
        let wire_length = (frame.data.len() + frame.missing) as u32;
        decoder.frame(
            &capture::Frame {
                stamp,
                link,
                data: &frame.data,
                wire_length,
            },
            &mut decoded,
        );
    }
    (decoder, decoded)
}

fn decode_with(frames: &[Frame], key_log: &str) -> Decoded {
    let (decoder, mut decoded) = feed(frames, key_log);
    decoded.skipped = decoder.finish(&mut decoded);
    decoded
}

fn decode(frames: &[Frame]) -> Decoded {
    decode_with(frames, "")
}

fn payloads(messages: &[Message]) -> Vec<&[u8]> {
    messages
        .iter()
        .map(|message| &message.payload[..])
        .collect()
}
