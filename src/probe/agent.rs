//! The user agent: places the calls of a plan in order, and asks after each whether the device is
//! still there. It does no I/O, and reads no clock.
//!
//! ```text
//! queue --ports--> TestCall --BYE--> OPTIONS --response or timeout--> TestRun
//!   ^                 |
//!   +------ 486 ------+
//! ```

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use super::ending::Ending;
use super::formats::Capabilities;
use super::network::Packet;
use super::plan::{Family, PLAIN_AUDIO, PLAIN_SRTP, PLAIN_VIDEO, Test};
use super::random::{Random, Seed};
use super::responsiveness::{Inquiry, Responsiveness};
use super::sip::{self, Framer, Incoming, Settings};
use super::test_call::TestCall;
use crate::base::{Map, Time, Transport};
use crate::rules::FollowUp;

/// The pause after a test, in which the device frees what the call held.
const PAUSE: Duration = Duration::from_millis(200);
/// The wait before a test that found the device busy is placed again.
const BUSY_WAIT: Duration = Duration::from_secs(2);
const BUSY_RETRIES: u8 = 5;
/// How long a run that is stopping waits for its calls to end.
const WIND_DOWN: Duration = Duration::from_secs(4);

/// A test whose call was placed, and how that went.
pub struct TestRun {
    pub test: &'static Test,
    pub call_id: String,
    pub ending: Ending,
    /// The semantics of which the device accepted or offered a group.
    pub supported: Vec<String>,
    /// How many m-lines had an address that the probe would not send to.
    pub unreachable_lines: usize,
    pub follow_up: Option<FollowUp>,
    pub duration: Duration,
}

/// Why a run ended before its plan did.
#[derive(Clone, Debug, PartialEq)]
pub enum Halt {
    Interrupted,
    /// The device failed `device-responsive` after this test.
    DeviceLost(&'static str),
    /// No test can run. The message says why, and what to do.
    Error(String),
}

/// What the agent asks of its driver.
pub enum Output {
    Transmit(Packet),
    /// The next test needs its ports, which [`Agent::start_test`] takes.
    BindPorts,
    ReleasePorts(Vec<u16>),
    Finished(TestRun),
}

/// A call that has been placed. It is kept to the end, for the messages that come late.
struct Placed {
    call: TestCall,
    start: Time,
    inquiry: Option<Inquiry>,
    is_finished: bool,
}

/// The calling end of a whole run.
pub struct Agent {
    settings: Rc<Settings>,
    random: Random,
    queue: VecDeque<&'static Test>,
    placed: Vec<Placed>,
    /// How many tests have ended. A call that is placed again does not count.
    finished: usize,
    /// How many calls may be in progress at once.
    parallel: usize,
    next_start: Time,
    busy_retries: u8,
    device: Capabilities,
    responsiveness: Responsiveness,
    /// The framer of each TCP connection, by its far end.
    framers: Map<SocketAddr, Framer>,
    packets: Vec<Packet>,
    outputs: Vec<Output>,
    /// Why the run is stopping, and since when.
    halt: Option<(Halt, Time)>,
}

impl Agent {
    pub fn new(settings: Settings, plan: &[&'static Test], parallel: usize, seed: Seed) -> Self {
        Self {
            settings: Rc::new(settings),
            random: Random::new(seed),
            queue: plan
                .iter()
                .copied()
                .filter(|test| **test != PLAIN_SRTP)
                .collect(),
            placed: Vec::new(),
            finished: 0,
            parallel,
            next_start: Time::default(),
            busy_retries: 0,
            device: Capabilities::default(),
            responsiveness: Responsiveness::default(),
            framers: Map::default(),
            packets: Vec::new(),
            outputs: Vec::new(),
            halt: None,
        }
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The tests in progress.
    pub fn running(&self) -> impl Iterator<Item = &'static Test> {
        let open = self.placed.iter().filter(|placed| !placed.is_finished);
        open.map(|placed| placed.call.test)
    }

    /// The tests that have not begun.
    pub fn waiting(&self) -> impl ExactSizeIterator<Item = &'static Test> {
        self.queue.iter().copied()
    }

    /// How many tests the run has, whether finished, in progress or waiting.
    pub fn test_count(&self) -> usize {
        self.finished + self.running().count() + self.queue.len()
    }

    pub fn halt(&self) -> Option<&Halt> {
        self.halt.as_ref().map(|(halt, _)| halt)
    }

    pub fn is_done(&self) -> bool {
        self.running().next().is_none() && (self.queue.is_empty() || self.halt.is_some())
    }

    /// Hangs up every call, and starts no more.
    pub fn stop(&mut self, now: Time, halt: Halt) {
        self.halt.get_or_insert((halt, now));
        for placed in &mut self.placed {
            placed.call.end(now, Ending::Stopped, &mut self.packets);
        }
    }

    /// Places the call that [`Output::BindPorts`] asked ports for.
    pub fn start_test(&mut self, now: Time, ports: Vec<u16>) {
        if let Some(test) = self.queue.pop_front() {
            let settings = Rc::clone(&self.settings);
            self.placed.push(Placed {
                call: TestCall::new(now, test, settings, self.device, ports, &mut self.random),
                start: now,
                inquiry: None,
                is_finished: false,
            });
        }
    }

    /// Whether a packet came to the SIP port, and not to a media port.
    pub fn is_signalling(&self, packet: &Packet) -> bool {
        let port = self.settings.local.port();
        packet.transport == Transport::Tcp || packet.to.port() == port
    }

    /// Takes a packet that has arrived.
    pub fn handle(&mut self, now: Time, packet: &Packet) {
        if self.is_signalling(packet) {
            let messages = match packet.transport {
                Transport::Tcp => self
                    .framers
                    .entry(packet.from)
                    .or_default()
                    .push(&packet.bytes),
                _ => Vec::from_iter(Incoming::parse(&packet.bytes)),
            };
            for message in messages {
                self.handle_sip(now, &message, packet.from);
            }
            return;
        }
        let even_port = packet.to.port() & !1;
        let mut open = self.placed.iter_mut().filter(|placed| !placed.is_finished);
        if let Some(placed) = open.find(|placed| placed.call.ports().contains(&even_port)) {
            placed.call.handle_media(now, packet, &mut self.packets);
        }
    }

    /// Forgets the half of a message that a closed connection left.
    pub fn handle_close(&mut self, peer: SocketAddr) {
        self.framers.remove(&peer);
    }

    fn handle_sip(&mut self, now: Time, message: &Incoming, source: SocketAddr) {
        let is_request = message.status.is_none();
        if is_request && !self.settings.is_peer(source) {
            return;
        }
        for placed in &mut self.placed {
            if placed.call.call_id() == message.call_id {
                return placed
                    .call
                    .handle_sip(now, message, source, &mut self.packets);
            }
            if let Some(inquiry) = &mut placed.inquiry
                && inquiry.call_id() == message.call_id
            {
                return inquiry.handle(now, message, &mut self.packets);
            }
        }
        if is_request
            && let Some(response) = sip::respond_outside_dialog(message, &self.random.token())
        {
            self.packets.push(self.settings.packet(source, response));
        }
    }

    /// Runs the timers, and returns all that is to be done. It is called every few milliseconds.
    pub fn poll(&mut self, now: Time) -> Vec<Output> {
        for position in 0..self.placed.len() {
            self.placed[position].call.tick(now, &mut self.packets);
            if !self.placed[position].is_finished {
                self.advance(now, position);
            }
        }
        if self.may_start(now) {
            self.outputs.push(Output::BindPorts);
        }
        let packets = self.packets.drain(..).map(Output::Transmit);
        packets.chain(self.outputs.drain(..)).collect()
    }

    fn may_start(&self, now: Time) -> bool {
        // The other tests need what the plain calls show.
        let is_learning = self.running().any(|test| test.family == Family::Plain);
        self.halt.is_none()
            && !self.queue.is_empty()
            && now >= self.next_start
            && !is_learning
            && self.running().count() < self.parallel
    }

    /// Follows up a call that is over, and finishes its test once that is done.
    fn advance(&mut self, now: Time, position: usize) {
        let placed = &mut self.placed[position];
        if let Some((_, since)) = self.halt {
            if placed.call.is_over() || now.since(since) >= WIND_DOWN {
                self.finish(now, position, None);
            }
            return;
        }
        if !placed.call.is_over() {
            return;
        }
        if let Some(inquiry) = &mut placed.inquiry {
            if let Some(follow_up) = self
                .responsiveness
                .conclude(now, inquiry, &mut self.packets)
            {
                self.finish(now, position, Some(follow_up));
            }
            return;
        }
        let test = placed.call.test;
        match placed.call.ending.clone().unwrap_or(Ending::Stopped) {
            Ending::Busy(_) if self.running().count() > 1 || self.busy_retries < BUSY_RETRIES => {
                self.place_again(now, position);
            }
            ending if is_fatal(test, &ending) => self.stop(now, Halt::Error(ending.as_error())),
            _ if self.responsiveness.is_worth_asking() => {
                let settings = Rc::clone(&self.settings);
                let random = self.random.fork();
                let inquiry = Inquiry::send(now, settings, test.name, random, &mut self.packets);
                self.placed[position].inquiry = Some(inquiry);
            }
            _ => self.finish(now, position, None),
        }
    }

    /// Puts a test that found the device busy back in the queue. A device that was busy with the
    /// probe's other calls gets fewer at a time.
    fn place_again(&mut self, now: Time, position: usize) {
        let test = self.close(position).call.test;
        self.queue.push_front(test);
        self.next_start = now + BUSY_WAIT;
        if self.parallel > 1 {
            self.parallel = self.running().count().clamp(1, self.parallel - 1);
        } else if self.running().next().is_none() {
            self.busy_retries += 1;
        }
    }

    fn close(&mut self, position: usize) -> &Placed {
        let placed = &mut self.placed[position];
        placed.is_finished = true;
        self.outputs
            .push(Output::ReleasePorts(placed.call.ports().to_vec()));
        placed
    }

    fn finish(&mut self, now: Time, position: usize, follow_up: Option<FollowUp>) {
        let is_lost = follow_up.as_ref().is_some_and(FollowUp::shows_loss);
        let Placed { call, start, .. } = self.close(position);
        let run = TestRun {
            test: call.test,
            call_id: call.call_id().to_owned(),
            ending: call.ending.clone().unwrap_or(Ending::Stopped),
            supported: call.supported.clone(),
            unreachable_lines: call.unreachable_lines,
            follow_up,
            duration: now.since(*start),
        };
        self.finished += 1;
        self.learn(position);
        // Some devices turn down an offer with 486. After one such test, the next gets one retry.
        self.busy_retries = match run.ending {
            Ending::Busy(_) => BUSY_RETRIES - 1,
            _ => 0,
        };
        self.next_start = self.next_start.max(now + PAUSE);
        if is_lost {
            self.stop(now, Halt::DeviceLost(run.test.name));
        }
        self.outputs.push(Output::Finished(run));
    }

    /// Notes what a plain call has shown of the device.
    fn learn(&mut self, position: usize) {
        let call = &self.placed[position].call;
        match &call.session {
            None if *call.test == PLAIN_AUDIO && self.halt.is_none() => {
                self.queue.push_front(&PLAIN_SRTP);
            }
            Some(session) if *call.test == PLAIN_VIDEO => self.device.learn_video(&session.remote),
            Some(session) if call.test.family == Family::Plain => {
                self.device.learn_voices(&session.remote);
                self.device.needs_srtp = *call.test == PLAIN_SRTP;
            }
            _ => {}
        }
    }
}

/// Whether an ending leaves no point in placing another call.
fn is_fatal(test: &Test, ending: &Ending) -> bool {
    match ending {
        Ending::Unauthorized(_) => true,
        Ending::Unreached { .. } | Ending::Busy(_) => test.makes_first_contact(),
        Ending::Declined(_) | Ending::Undecided(_) => *test == PLAIN_SRTP,
        Ending::Completed | Ending::Stopped => false,
    }
}
