//! A network on which the device sends what a script says, for the fuzz target.
//!
//! A mutation cannot guess a branch or a tag, so most records are given the headers that tie them
//! to the probe's latest request.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::driver::Log;
use super::network::{Event, Network, Packet};
use super::sip::Incoming;
use super::{Account, Agent, Driver, Settings, plan};
use crate::base::{Time, Transport};
use crate::capture::FrameSink;

const PROBE: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(192, 0, 2, 10)), 5060);
const DEVICE: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(192, 0, 2, 20)), 5060);
const FIRST_PORT: u16 = 30_000;
/// The unit of a record's time step.
const STEP: Duration = Duration::from_millis(100);

/// The kinds of record. Any other is sent to the SIP port as it is.
const RESPONSE: u8 = 0;
const REQUEST: u8 = 1;
const MEDIA: u8 = 2;
const KINDS: u8 = 4;

struct Script<'a, R> {
    records: R,
    transport: Transport,
    now: Time,
    /// The probe's latest request, other than an ACK.
    request: Option<Incoming>,
    events: Vec<(Time, Event)>,
    /// It is set when the records run out.
    stop: &'a AtomicBool,
}

/// Runs one test against a script. The first record is the test's position and the transport. Each
/// later one is a kind, a time step and the bytes, which for SIP begin with a status or a method.
pub fn play<'a>(mut records: impl Iterator<Item = &'a [u8]>, sink: &mut impl FrameSink) -> Log {
    let [position, transport] = *records
        .next()
        .and_then(<[u8]>::first_chunk)
        .unwrap_or(&[0; 2]);
    let tests: Vec<_> = plan::all_tests().collect();
    let test = tests[usize::from(position) % tests.len()];
    let transport = [Transport::Udp, Transport::Tcp][usize::from(transport % 2)];
    let settings = Settings {
        target: DEVICE.to_string().parse().expect("an address is a URI"),
        proxy: None,
        next_hop: DEVICE,
        local: PROBE,
        transport,
        account: Some(Account {
            user: "user".to_owned(),
            password: "password".to_owned(),
        }),
    };
    let stop = AtomicBool::new(false);
    let mut script = Script {
        records,
        transport,
        now: Time(1 << 60),
        request: None,
        events: Vec::new(),
        stop: &stop,
    };
    let agent = Agent::new(settings, &[test], 1, [0; 32]);
    Driver::new(agent, &mut script, sink, None).run(&stop)
}

impl<R> Script<'_, R> {
    fn packet(&self, kind: u8, bytes: &[u8]) -> Packet {
        let bytes = match (kind % KINDS, &self.request) {
            (MEDIA, _) => {
                let port = SocketAddr::new(PROBE.ip(), FIRST_PORT + u16::from(kind / KINDS));
                return Packet::udp(DEVICE, port, bytes.to_vec());
            }
            (RESPONSE | REQUEST, Some(latest)) => tied_to(latest, kind, bytes),
            _ => bytes.to_vec(),
        };
        Packet {
            from: DEVICE,
            to: PROBE,
            transport: self.transport,
            bytes,
        }
    }
}

/// A response to `latest`, or a request in its dialog, made of a record's first line and its rest.
fn tied_to(latest: &Incoming, kind: u8, bytes: &[u8]) -> Vec<u8> {
    let line_end = memchr::memchr(b'\n', bytes).map_or(bytes.len(), |end| end + 1);
    let (line, rest) = bytes.split_at(line_end);
    let line = String::from_utf8_lossy(line.trim_ascii());
    let [via, probe] = ["via", "from"].map(|name| latest.header(name).unwrap_or_default());
    let device = "<sip:device>;tag=device";
    let head = if kind % KINDS == RESPONSE {
        let Incoming { cseq, method, .. } = latest;
        format!("SIP/2.0 {line}\r\nFrom: {probe}\r\nTo: {device}\r\nCSeq: {cseq} {method}")
    } else {
        let cseq = kind / KINDS;
        format!("{line} sip:a SIP/2.0\r\nFrom: {device}\r\nTo: {probe}\r\nCSeq: {cseq} {line}")
    };
    let head = format!("{head}\r\nVia: {via}\r\nCall-ID: {}\r\n", latest.call_id);
    [head.as_bytes(), rest].concat()
}

impl<'a, R: Iterator<Item = &'a [u8]>> Network for Script<'_, R> {
    fn now(&self) -> Time {
        self.now
    }

    fn bind_media(&mut self, count: usize) -> io::Result<Vec<u16>> {
        Ok((FIRST_PORT..).step_by(2).take(count).collect())
    }

    fn release_media(&mut self, _: &[u16]) {}

    fn send(&mut self, packet: Packet) -> io::Result<()> {
        if packet.from == PROBE
            && let Some(message) = Incoming::parse(&packet.bytes)
            && message.status.is_none()
            && message.method != "ACK"
        {
            self.request = Some(message);
        }
        self.events.push((self.now, Event::Sent(packet)));
        Ok(())
    }

    fn wait(&mut self, deadline: Time) -> io::Result<Vec<(Time, Event)>> {
        self.now = deadline;
        // The device is silent until it is called.
        if self.request.is_some() {
            match self.records.next().map(<[u8]>::split_first_chunk) {
                Some(Some(([kind, step], bytes))) => {
                    self.now = self.now + STEP * u32::from(*step);
                    let packet = self.packet(*kind, bytes);
                    self.events.push((self.now, Event::Received(packet)));
                }
                Some(None) => {}
                None => self.stop.store(true, Ordering::Relaxed),
            }
        }
        Ok(std::mem::take(&mut self.events))
    }
}

#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;

    use super::*;
    use crate::base::Span;
    use crate::capture::Frame;
    use crate::probe::ending::Ending;

    /// Collects the bytes of all frames.
    struct Frames(Vec<u8>);

    impl FrameSink for Frames {
        fn frame(&mut self, frame: &Frame<'_>) -> ControlFlow<()> {
            self.0.extend_from_slice(frame.data);
            ControlFlow::Continue(())
        }

        fn tls_secrets(&mut self, _: &[u8]) {}

        fn dropped(&mut self, _: u64, _: Span) {}

        fn skipped(&mut self, _: &str, _: u64) {}

        fn idle(&mut self, _: Time) -> ControlFlow<()> {
            ControlFlow::Continue(())
        }
    }

    #[test]
    fn a_script_reaches_challenges_answers_and_requests_within_the_call() {
        let position = plan::all_tests().position(|test| test.name == "no-offer");
        let script: [&[u8]; 4] = [
            &[position.unwrap() as u8, 0],
            b"\x00\x00401 Who\nWWW-Authenticate: Digest realm=\"r\", nonce=\"n\"\n\n",
            b"\x00\x00200 OK\n\nv=0\nc=IN IP4 192.0.2.20\na=group:LS 1\n\
              m=audio 4000 RTP/AVP 0\na=mid:1\n",
            b"\x01\x01BYE\n\n",
        ];
        let mut frames = Frames(Vec::new());
        let log = play(script.into_iter(), &mut frames);

        assert!(String::from_utf8_lossy(&frames.0).contains("Authorization: Digest"));
        assert_eq!(log.runs[0].supported, ["LS"]);
        assert_eq!(log.runs[0].ending, Ending::of_hang_up());
    }
}
