//! Entry points for the fuzz targets under `tests/fuzz`.
//!
//! A mutation breaks the length fields of a capture file, so most targets take a script: records
//! between separators, which are given correct headers here.
//!
//! This module is not covered by the compatibility promise.

mod declared;

use std::net::SocketAddr;

use crate::base::{Endpoint, Flow, Map, Stamp, Time, Transport};
use crate::capture::{self, Frame, FrameSink, LinkType};
use crate::crypto::{KeyLog, SecretLabel};
use crate::emit::frame::{Tcp, Udp};
use crate::emit::sip::Message;
use crate::media::{Handshakes, Keys};
use crate::pipeline::output::Output;
use crate::pipeline::{CallReporter, Judge, Merger, Progress, Recorder, Run, Waivers};
use crate::report::{Format, Options, SavedRecords};
use crate::rules::Policy;
use crate::sdp::{read_saved, redacted};
use crate::track::Engine;

pub use declared::{rtsp, sap, supplied};

const RAW_IP: LinkType = LinkType(101);
const SEPARATOR: &[u8] = b"\xff\xfe\xfd\xfc";
const CALLER: u8 = 10;
const CALLEE: u8 = 20;
const SIP_PORT: u16 = 5060;

/// A port on one of 256 hosts.
fn address(host: u8, port: u16) -> SocketAddr {
    ([192, 0, 2, host], port).into()
}

/// A run that renders every report, and writes it nowhere.
fn discarding_run() -> Run {
    let outputs = Format::ALL.map(|format| (format, Output::stream("nowhere", std::io::sink())));
    Run::new(
        outputs.into(),
        Options::default(),
        None,
        Progress::default(),
    )
}

/// Takes what `feed` plays through the pipeline. Unlike the command, it catches no panic.
fn run(feed: impl FnOnce(&mut Player)) {
    let run = discarding_run();
    let reporter = CallReporter {
        judge: Judge::of_capture("fuzz", Policy::default(), run.needs()),
        sink: run.recorder(0, true),
    };
    let mut player = Player {
        engine: Engine::new(KeyLog::default(), reporter),
        stamp: Stamp {
            frame: 0,
            time: Time(1 << 60),
        },
    };
    feed(&mut player);
    let (totals, CallReporter { judge, sink }) = player.engine.finish();
    sink.close(&judge.capture(&totals, None));
    run.finish();
}

struct Player<'a> {
    engine: Engine<CallReporter<Recorder<'a>>>,
    stamp: Stamp,
}

impl Player<'_> {
    /// Plays the next bytes of a TCP connection as one segment, and advances its sequence number.
    fn play_segment(
        &mut self,
        [from, to]: [SocketAddr; 2],
        sequence: &mut u32,
        bytes: &[u8],
        step: u8,
    ) {
        let tcp = Tcp {
            from,
            to,
            identification: 0,
            is_syn: false,
            sequence: *sequence,
            acknowledgment: None,
            options: &[],
        };
        if let Ok(packet) = tcp.packet(bytes) {
            *sequence = sequence.wrapping_add(bytes.len() as u32);
            self.play(RAW_IP, &packet, step, 0);
        }
    }

    /// `step` is in tenths of a second, and signed. `cut` bytes are left out, as by a snap length.
    fn play(&mut self, link: LinkType, data: &[u8], step: u8, cut: u8) {
        let time = self
            .stamp
            .time
            .0
            .saturating_add_signed(i64::from(step.cast_signed()) * 100_000_000 + 1000);
        self.stamp = Stamp {
            frame: self.stamp.frame + 1,
            time: Time(time),
        };
        let kept = &data[..data.len().saturating_sub(cut.into())];
        let _ = self.engine.frame(&Frame {
            stamp: self.stamp,
            link,
            data: kept,
            wire_length: data.len() as u32,
        });
    }

    fn udp(&mut self, from: SocketAddr, to: SocketAddr, payload: &[u8], step: u8, cut: u8) {
        let udp = Udp {
            from,
            to,
            identification: 0,
        };
        if let Ok(packet) = udp.packet(payload) {
            self.play(RAW_IP, &packet, step, cut);
        }
    }
}

fn records(mut script: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let end = memchr::memmem::find(script, SEPARATOR).unwrap_or(script.len());
        let record = (!script.is_empty()).then(|| &script[..end]);
        script = script.get(end + SEPARATOR.len()..).unwrap_or_default();
        record
    })
}

/// The file readers, and the whole engine behind them.
pub fn file(bytes: &[u8]) {
    run(|player| _ = capture::read(bytes, &mut player.engine));
}

/// Links, tunnels, fragments and SCTP. A record is a time step, a cut, a link type and a frame.
pub fn frames(script: &[u8]) {
    run(|player| {
        for ([step, cut, high, low], frame) in records(script).filter_map(<[u8]>::split_first_chunk)
        {
            player.play(
                LinkType(u16::from_be_bytes([*high, *low])),
                frame,
                *step,
                *cut,
            );
        }
    });
}

/// SIP, RTP, RTCP, STUN, TURN, DTLS and the wire rules. A record is a time step, a cut, two hosts,
/// two ports and a UDP payload; or a key log.
pub fn datagrams(script: &[u8]) {
    run(|player| {
        for record in records(script) {
            let Some((header, payload)) = record.split_first_chunk::<8>() else {
                continue;
            };
            if record.starts_with(b"# ke") {
                player.engine.tls_secrets(record);
                continue;
            }
            let [step, cut, from, to, ports @ ..] = *header;
            let from = address(from, u16::from_be_bytes([ports[0], ports[1]]));
            let to = address(to, u16::from_be_bytes([ports[2], ports[3]]));
            player.udp(from, to, payload, step, cut);
        }
    });
}

/// The keys of `a=crypto` and of DTLS, and the SRTCP that they are tried on. A record is a kind and
/// a datagram or a line. The secret of every ClientHello is known, as no mutation could guess it.
pub fn srtcp(script: &[u8]) {
    let end = |host| Endpoint::new(address(host, 0).ip().into(), 0);
    let flow = Flow {
        source: end(CALLER),
        destination: end(CALLEE),
        transport: Transport::Udp,
    };
    let mut handshakes = Handshakes::default();
    let mut keys = Keys::default();
    for (kind, bytes) in records(script).filter_map(<[u8]>::split_first) {
        let (label, secret_bytes) = match kind / 4 % 3 {
            0 => (SecretLabel::Master, 48),
            1 => (SecretLabel::Exporter, 32),
            _ => (SecretLabel::Exporter, 48),
        };
        match kind % 4 {
            0 => handshakes.add(bytes, flow, Stamp::default()),
            1 => handshakes.add(bytes, flow.reversed(), Stamp::default()),
            2 => keys.add(&String::from_utf8_lossy(bytes)),
            _ => {
                let secret = "5a".repeat(secret_bytes);
                let randoms = handshakes.0.iter().map(|own| hex::encode(own.random));
                let lines = randoms.map(|random| format!("{} {random} {secret}\n", label.name()));
                if let Ok(log) = KeyLog::parse(lines.collect::<String>().as_bytes()) {
                    handshakes.export_keys(&log, &mut keys);
                }
                keys.unprotect(bytes);
            }
        }
    }
}

/// TCP, and SIP, HTTP, WebSocket, TLS, HEP and media framing within it. A record is a time step, a cut, a
/// direction, a jump of the sequence number and a payload; or a key log.
pub fn streams(script: &[u8]) {
    run(|player| {
        let mut next = Map::<bool, u32>::default();
        for record in records(script) {
            let Some(([step, cut, direction, jump], payload)) = record.split_first_chunk() else {
                continue;
            };
            if record.starts_with(b"# ke") {
                player.engine.tls_secrets(record);
                continue;
            }
            let is_reply = direction & 1 == 1;
            let [from, to] = if is_reply {
                [CALLEE, CALLER]
            } else {
                [CALLER, CALLEE]
            };
            let sequence = next
                .get(&is_reply)
                .unwrap_or(&0)
                .wrapping_add_signed(jump.cast_signed().into());
            next.insert(is_reply, sequence.wrapping_add(payload.len() as u32));
            let tcp = Tcp {
                from: address(from, from.into()),
                to: address(to, to.into()),
                identification: 0,
                is_syn: false,
                sequence,
                acknowledgment: Some(*next.get(&!is_reply).unwrap_or(&0)),
                options: &[],
            };
            if let Ok(packet) = tcp.packet(payload) {
                player.play(RAW_IP, &packet, *step, *cut);
            }
        }
    });
}

/// WHIP and JSON signalling, and the finding of their sessions. A record is a time step, a kind of
/// message, a connection and a body.
pub fn web(script: &[u8]) {
    const HEADS: [&str; 8] = [
        "POST /1 HTTP/1.1",
        "PATCH /2 HTTP/1.1",
        "DELETE /2 HTTP/1.1",
        "GET /1?id=2 HTTP/1.1",
        "HTTP/1.1 200 OK",
        "HTTP/1.1 201 Created\r\nLocation: 2",
        "HTTP/1.1 307 Temporary Redirect\r\nLocation: /1",
        "HTTP/1.1 406 Not Acceptable\r\nLocation: /2",
    ];
    run(|player| {
        let mut next = Map::<[SocketAddr; 2], u32>::default();
        for ([step, kind, connection], body) in
            records(script).filter_map(<[u8]>::split_first_chunk)
        {
            let head = HEADS[usize::from(*kind) % HEADS.len()];
            let mut ends = [
                address(connection % 4, (*connection).into()),
                address(connection / 64, 80),
            ];
            if head.starts_with("HTTP") {
                ends.reverse();
            }
            let head = format!("{head}\r\nContent-Length: {}\r\n\r\n", body.len());
            let message = [head.as_bytes(), body].concat();
            player.play_segment(ends, next.entry(ends).or_default(), &message, *step);
        }
    });
}

/// SDP as people save it, and the signalling rules. The records are offers and answers in turn.
pub fn sdp(script: &[u8]) {
    run(|player| {
        for (position, text) in records(script).enumerate() {
            let Some(sdp) = crate::base::text::decode(text)
                .ok()
                .and_then(|text| read_saved(&text).ok())
            else {
                continue;
            };
            assert!(redacted(&sdp).lines().count() <= sdp.text().split(['\r', '\n']).count());
            let (message, hosts) = if position % 2 == 0 {
                (Message::request("INVITE", "sip:b"), [CALLER, CALLEE])
            } else {
                (Message::response(200, "OK"), [CALLEE, CALLER])
            };
            let message = message
                .header("Call-ID", "x")
                .header("From", "a;tag=a")
                .header("To", if position == 0 { "b" } else { "b;tag=b" })
                .cseq(position as u32 / 2, "INVITE")
                .sdp(sdp.text());
            let [from, to] = hosts.map(|host| address(host, SIP_PORT));
            player.udp(from, to, &message.to_bytes(), 0, 0);
        }
    });
}

/// The probe's user agent, and the engine behind it. A record is something that the device sends.
pub fn probe(script: &[u8]) {
    run(|player| _ = crate::probe::scripted::play(records(script), &mut player.engine));
}

/// What users store: results, which are rendered again, waivers and key logs.
pub fn stored(bytes: &[u8]) {
    let _ = KeyLog::parse(bytes);
    let _ = crate::base::text::decode(bytes)
        .map(|text| Waivers::parse(&text).map_err(|error| error.to_string()));
    let run = discarding_run();
    let mut merger = Merger::new(&run);
    for record in SavedRecords::new(bytes).map_while(Result::ok) {
        merger.add(record);
    }
    merger.close_unfinished();
    run.finish();
}
