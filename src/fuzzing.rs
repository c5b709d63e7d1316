//! Entry points for the fuzz targets under `tests/fuzz`.
//!
//! A mutation breaks the length fields of a capture file, so most targets take a script: records
//! between separators, which are given correct headers here.

use etherparse::PacketBuilder;

use crate::base::{Map, Stamp, Time};

use crate::capture::{self, Frame, FrameSink, LinkType};

use crate::net::KeyLog;
use crate::pipeline::output::Output;
use crate::pipeline::{CallReporter, Judge, Merger, Progress, Recorder, Run, Waivers};
use crate::report::{Format, SavedRecords};
use crate::rules::Policy;
use crate::sdp::{read_saved, redacted};
use crate::track::Engine;

const RAW_IP: LinkType = LinkType(101);
const SEPARATOR: &[u8] = b"\xff\xfe\xfd\xfc";

/// A run that renders every report, and writes it nowhere.
fn discarding_run() -> Run {
    let outputs = Format::ALL.map(|format| (format, Output::stream("nowhere", std::io::sink())));
    Run::new(outputs.into(), Vec::new(), None, Progress::default())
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

    fn udp(&mut self, [step, cut, from, to, ports @ ..]: [u8; 8], payload: &[u8]) {
        let [source, destination] =
            [[ports[0], ports[1]], [ports[2], ports[3]]].map(u16::from_be_bytes);
        let mut packet = Vec::new();
        if PacketBuilder::ipv4([192, 0, 2, from], [192, 0, 2, to], 64)
            .udp(source, destination)
            .write(&mut packet, payload)
            .is_ok()
        {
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
/// two ports and a UDP payload.
pub fn datagrams(script: &[u8]) {
    run(|player| {
        records(script)
            .filter_map(<[u8]>::split_first_chunk)
            .for_each(|(header, payload)| player.udp(*header, payload))
    });
}

/// TCP, and SIP, WebSocket, TLS, HEP and media framing within it. A record is a time step, a cut, a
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
            let [from, to] = if is_reply { [20, 10] } else { [10, 20] };
            let sequence = next
                .get(&is_reply)
                .unwrap_or(&0)
                .wrapping_add_signed(jump.cast_signed().into());
            next.insert(is_reply, sequence.wrapping_add(payload.len() as u32));
            let tcp = PacketBuilder::ipv4([192, 0, 2, from], [192, 0, 2, to], 64).tcp(
                from.into(),
                to.into(),
                sequence,
                1000,
            );
            let mut packet = Vec::new();
            if tcp
                .ack(*next.get(&!is_reply).unwrap_or(&0))
                .write(&mut packet, payload)
                .is_ok()
            {
                player.play(RAW_IP, &packet, *step, *cut);
            }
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
            let (start, hosts) = if position % 2 == 0 {
                ("INVITE sip:b SIP/2.0", [10, 20])
            } else {
                ("SIP/2.0 200 OK", [20, 10])
            };
            let to_tag = if position == 0 { "" } else { ";tag=b" };
            let headers = format!(
                "i: x\r\nf: a;tag=a\r\nt: b{to_tag}\r\nCSeq: {} INVITE\r\nc: application/sdp",
                position / 2
            );
            player.udp(
                [0, 0, hosts[0], hosts[1], 19, 196, 19, 196],
                format!("{start}\r\n{headers}\r\n\r\n{}", sdp.text()).as_bytes(),
            );
        }
    });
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
