//! Joins the user agent to a network, and shows all their traffic to the engine as frames.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::agent::{Agent, Halt, Output, TestRun};
use super::author::PORTS_PER_CALL;
use super::frames::FrameBuilder;
use super::network::{Event, Network, Packet};
use super::plan::Test;
use super::sip::Incoming;
use crate::base::{Map, Span, Stamp, Time, Transport};
use crate::capture::{Frame, FrameSink, LinkType};
use crate::pipeline::{Progress, notice};
use crate::report::text::cause;

/// The longest wait between two looks at the timers.
const TICK: Duration = Duration::from_millis(10);
/// A probe that is held up for this long may have lost packets, and has mistimed the rest.
const STALL: Duration = Duration::from_secs(1);
const STALLS: &str = "times that the probe was held up for a second or more";
const STRANGERS: &str = "SIP requests from hosts other than the device and its proxy";
const UNREACHABLE: &str =
    "m-lines that got no media, since the probe does not send to their address";
const UNSENT: &str = "packets that the probe could not send";

/// What a run has come to, before anything is judged.
pub struct Log {
    /// The tests whose calls were placed, in the order in which they ended.
    pub runs: Vec<TestRun>,
    pub not_run: Vec<&'static Test>,
    pub halt: Option<Halt>,
    /// When the probe was held up, so that the absence of a packet proves nothing.
    pub stalls: Vec<Span>,
    pub end: Time,
}

/// The loop of one run.
pub struct Driver<'a, N, S> {
    agent: Agent,
    network: &'a mut N,
    sink: &'a mut S,
    /// `None` if the run is to print nothing.
    progress: Option<&'a Progress>,
    builder: FrameBuilder,
    frames: u64,
    /// The first frame of each OPTIONS request, by its Call-ID.
    inquiries: Map<String, Stamp>,
    runs: Vec<TestRun>,
}

impl<'a, N: Network, S: FrameSink> Driver<'a, N, S> {
    pub fn new(
        agent: Agent,
        network: &'a mut N,
        sink: &'a mut S,
        progress: Option<&'a Progress>,
    ) -> Self {
        Self {
            agent,
            network,
            sink,
            progress,
            builder: FrameBuilder::default(),
            frames: 0,
            inquiries: Map::default(),
            runs: Vec::new(),
        }
    }

    /// Places the calls. Once `stop` is set, it hangs up and returns within a few seconds.
    pub fn run(mut self, stop: &AtomicBool) -> Log {
        let mut stalls = Vec::new();
        let mut last = self.network.now();
        while !self.agent.is_done() {
            let now = self.network.now();
            if now.since(last) >= STALL {
                stalls.push(Span::new(last, now));
                self.sink.skipped(STALLS, 1);
            }
            last = now;
            if stop.load(Ordering::Relaxed) {
                self.agent.stop(now, Halt::Interrupted);
            }
            for output in self.agent.poll(now) {
                self.perform(now, output);
            }
            self.receive(now + TICK);
        }
        Log {
            runs: self.runs,
            not_run: self.agent.waiting().collect(),
            halt: self.agent.halt().cloned(),
            stalls,
            end: self.network.now(),
        }
    }

    fn perform(&mut self, now: Time, output: Output) {
        match output {
            Output::Transmit(packet) => self.transmit(now, packet),
            Output::BindPorts => match self.network.bind_media(PORTS_PER_CALL) {
                Ok(ports) => {
                    self.agent.start_test(now, ports);
                    self.show_running();
                }
                Err(error) => {
                    let message = format!("cannot open ports for media: {}", cause(&error));
                    self.agent.stop(now, Halt::Error(message));
                }
            },
            Output::ReleasePorts(ports) => self.network.release_media(&ports),
            Output::Finished(mut run) => {
                if let Some(follow_up) = &mut run.follow_up {
                    follow_up.stamp = self
                        .inquiries
                        .remove(&follow_up.call_id)
                        .unwrap_or_default();
                }
                if run.unreachable_lines > 0 {
                    self.sink.skipped(UNREACHABLE, run.unreachable_lines as u64);
                }
                self.show_finished(&run);
                self.runs.push(run);
            }
        }
    }

    /// Sends a packet. A failure counts as a loss, which the timers deal with, unless nothing has
    /// been sent yet: then the device cannot be reached at all.
    fn transmit(&mut self, now: Time, packet: Packet) {
        let to = packet.to;
        let Err(error) = self.network.send(packet) else {
            return;
        };
        self.sink.skipped(UNSENT, 1);
        if self.frames == 0 {
            let message = format!(
                "cannot reach {to}: {}; check the address, the port and the transport",
                cause(&error)
            );
            self.agent.stop(now, Halt::Error(message));
        }
    }

    fn receive(&mut self, deadline: Time) {
        let events = self.network.wait(deadline).unwrap_or_else(|error| {
            let message = format!("cannot read from the network: {}", cause(&error));
            self.agent.stop(deadline, Halt::Error(message));
            Vec::new()
        });
        for (time, event) in events {
            match &event {
                Event::Received(packet) if self.is_from_stranger(packet) => {
                    self.sink.skipped(STRANGERS, 1);
                    continue;
                }
                Event::Received(packet) => self.agent.handle(time, packet),
                Event::Closed { peer } => self.agent.handle_close(*peer),
                Event::Sent(_) | Event::Connected { .. } => {}
            }
            self.record(time, &event);
        }
    }

    /// Whether a packet is SIP from another host. A response may be, since a device with several
    /// addresses can send it from any, and only the request's receiver knows its branch.
    fn is_from_stranger(&self, packet: &Packet) -> bool {
        packet.transport == Transport::Udp
            && self.agent.is_signalling(packet)
            && !self.agent.settings().is_peer(packet.from)
            && !packet.bytes.starts_with(b"SIP/2.0 ")
    }

    fn record(&mut self, time: Time, event: &Event) {
        for data in self.builder.frames(event) {
            self.frames += 1;
            let stamp = Stamp {
                frame: self.frames,
                time,
            };
            // The run goes on even if the sink has had enough, since its calls must be ended.
            let _ = self.sink.frame(&Frame {
                stamp,
                link: LinkType::ETHERNET,
                wire_length: data.len() as u32,
                data: &data,
            });
            if let Event::Sent(packet) = event
                && packet.bytes.starts_with(b"OPTIONS ")
                && let Some(request) = Incoming::parse(&packet.bytes)
            {
                self.inquiries.entry(request.call_id).or_insert(stamp);
            }
        }
    }

    fn show_running(&self) {
        if let Some(progress) = self.progress {
            progress.set_status(|| {
                let names: Vec<_> = self.agent.running().map(|test| test.name).collect();
                names.join(", ")
            });
        }
    }

    fn show_finished(&self, run: &TestRun) {
        if let Some(progress) = self.progress {
            let place = format!("{}/{}", self.runs.len() + 1, self.agent.test_count());
            let line = format!("{place} {}: {}", run.test.name, run.ending.sentence());
            progress.suspend(|| notice(line));
        }
    }
}
