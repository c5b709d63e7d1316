//! Takes one call through the steps of its test. It does no I/O.

use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use super::acceptance::{self, Acceptance};
use super::author::Author;
use super::ending::{Attempt, Ending, RING_TIMEOUT};
use super::formats::{self, Capabilities};
use super::ice;
use super::listener::Listener;
use super::network::Packet;
use super::plan::{Offer, Step, Test};
use super::random::Random;
use super::routes::Terms;
use super::sender::Sender;
use super::sip::{Client, Completion, Dialog, DialogEvent, Incoming, Settings};
use crate::base::Time;
use crate::sdp::Description;

/// The wait before a re-INVITE is tried again after a 491, within the range of RFC 3261 §14.1.
const GLARE_WAIT: Duration = Duration::from_secs(3);
const GLARE_RETRIES: u8 = 3;

/// The call of one test.
pub struct TestCall {
    pub test: &'static Test,
    /// How the test ended; `None` while it runs. The call may still be hanging up.
    pub ending: Option<Ending>,
    /// The semantics of which the device has accepted or offered a group.
    pub supported: Vec<String>,
    /// The two descriptions in force.
    pub session: Option<Session>,
    /// The most m-lines of one exchange whose address the probe would not send to.
    pub unreachable_lines: usize,
    settings: Rc<Settings>,
    device: Capabilities,
    dialog: Dialog,
    author: Author,
    sender: Sender,
    /// The position of the current step.
    step: usize,
    state: State,
    /// What the device left out of a group. The test ends with the next step.
    shortfall: Option<String>,
    glare_retries: u8,
}

/// An offer and its answer.
pub struct Session {
    local: Description,
    pub remote: Description,
    is_offerer: bool,
}

enum State {
    /// The current step begins at this time.
    Waiting(Time),
    Inviting {
        since: Time,
        offer: Option<String>,
    },
    Listening(Listener),
    Ended,
}

impl Session {
    fn terms(&self) -> Terms<'_> {
        Terms {
            local: &self.local,
            remote: &self.remote,
            is_offerer: self.is_offerer,
        }
    }
}

impl TestCall {
    /// A call that begins with its first [`Self::tick`].
    pub fn new(
        now: Time,
        test: &'static Test,
        settings: Rc<Settings>,
        device: Capabilities,
        ports: Vec<u16>,
        random: &mut Random,
    ) -> Self {
        Self {
            test,
            ending: None,
            supported: Vec::new(),
            session: None,
            unreachable_lines: 0,
            device,
            dialog: Dialog::new(Client::new(Rc::clone(&settings), test.name, random.fork())),
            author: Author::new(settings.local.ip(), ports, random),
            sender: Sender::new(now, random.fork()),
            settings,
            step: 0,
            state: State::Waiting(now),
            shortfall: None,
            glare_retries: 0,
        }
    }

    pub fn call_id(&self) -> &str {
        self.dialog.call_id()
    }

    /// The even ports of the call.
    pub fn ports(&self) -> &[u16] {
        &self.author.ports
    }

    /// Whether the test has ended, and so has its call.
    pub fn is_over(&self) -> bool {
        self.ending.is_some() && self.dialog.is_closed()
    }

    /// Ends the test, unless it has ended already, and hangs up.
    pub fn end(&mut self, now: Time, ending: Ending, out: &mut Vec<Packet>) {
        self.ending.get_or_insert(ending);
        self.state = State::Ended;
        self.sender.set_routes(now, Vec::new());
        self.dialog.hang_up(now, out);
    }

    /// Runs the timers, and sends the media that is due.
    pub fn tick(&mut self, now: Time, out: &mut Vec<Packet>) {
        if let Some(event) = self.dialog.tick(now, out) {
            self.act_on(now, event, out);
        }
        match &self.state {
            State::Waiting(start) if now >= *start && !self.dialog.is_busy() => {
                self.begin_step(now, out);
            }
            State::Inviting { since, .. } if now.since(*since) >= RING_TIMEOUT => {
                self.end(now, Ending::of_ringing(self.dialog.was_established()), out);
            }
            State::Listening(listener) if listener.is_done(now) => {
                if let Some(shortfall) = self.shortfall.take() {
                    self.end(now, Ending::Declined(shortfall), out);
                } else if listener.misses_media(now) {
                    self.end(now, Ending::of_silence(self.step > 1), out);
                } else {
                    self.next_step(now);
                }
            }
            _ => {}
        }
        self.sender.tick(now, out);
    }

    fn next_step(&mut self, now: Time) {
        self.step += 1;
        self.state = State::Waiting(now);
    }

    fn begin_step(&mut self, now: Time, out: &mut Vec<Packet>) {
        let offer = match self.test.steps.get(self.step) {
            Some(Step::Offer(offer)) => {
                Some(self.author.offer(offer, self.test.transport, &self.device))
            }
            Some(Step::AskForOffer) => None,
            Some(Step::Listen(listen)) => {
                let session = self.session.as_ref();
                let expects_media = session.is_some_and(|session| session.terms().expects_media());
                self.state = State::Listening(Listener::new(now, *listen, expects_media));
                return;
            }
            None => return self.end(now, Ending::Completed, out),
        };
        self.dialog.invite(now, offer.clone(), out);
        self.state = State::Inviting { since: now, offer };
    }

    /// Takes a datagram that came to one of the call's ports.
    pub fn handle_media(&mut self, now: Time, packet: &Packet, out: &mut Vec<Packet>) {
        if let Some(response) = ice::respond(&packet.bytes, packet.from, &self.author.ice) {
            out.push(Packet::udp(packet.to, packet.from, response));
        } else if let State::Listening(listener) = &mut self.state {
            listener.hear(now, &packet.bytes);
        }
    }

    /// Takes a message with the call's Call-ID.
    pub fn handle_sip(
        &mut self,
        now: Time,
        message: &Incoming,
        source: SocketAddr,
        out: &mut Vec<Packet>,
    ) {
        if let Some(event) = self.dialog.handle(now, message, source, out) {
            self.act_on(now, event, out);
        }
    }

    fn act_on(&mut self, now: Time, event: DialogEvent, out: &mut Vec<Packet>) {
        match event {
            DialogEvent::Accepted(sdp) => {
                let sdp = sdp.and_then(|sdp| Description::parse(sdp).ok());
                let result = match self.test.steps.get(self.step) {
                    Some(Step::Offer(offer)) => {
                        self.dialog.acknowledge(None, out);
                        self.take_answer(now, offer, sdp)
                    }
                    _ => self.take_offer(now, sdp, out),
                };
                match result {
                    Ok(()) => self.next_step(now),
                    Err(ending) => self.end(now, ending, out),
                }
            }
            DialogEvent::Failed(failure) => self.take_failure(now, failure, out),
            DialogEvent::Reinvited(Some(offer)) => {
                let offer = Description::parse(offer).ok();
                let answer = offer.and_then(|offer| self.answer(now, offer));
                self.dialog.answer(answer, out);
            }
            DialogEvent::Reinvited(None) => {
                let offer = self
                    .session
                    .as_ref()
                    .map(|session| session.local.text().to_owned());
                self.dialog.answer(offer, out);
            }
            DialogEvent::AnsweredInAck(answer) => {
                if let Ok(answer) = Description::parse(answer)
                    && let Some(session) = self.session.take()
                {
                    self.establish(now, session.local, answer, true);
                }
            }
            DialogEvent::HungUp => self.end(now, Ending::of_hang_up(), out),
        }
    }

    /// Puts the answer to an offer of the plan in force. Fails if the test cannot go on.
    fn take_answer(
        &mut self,
        now: Time,
        planned: &Offer,
        answer: Option<Description>,
    ) -> Result<(), Ending> {
        let State::Inviting { offer, .. } = &mut self.state else {
            return Err(Ending::Stopped);
        };
        let offer = offer
            .take()
            .and_then(|offer| Description::parse(offer).ok());
        let (Some(offer), Some(answer)) = (offer, answer) else {
            return Err(Ending::of_missing_sdp());
        };
        let is_first = self.step == 0;
        if is_first {
            self.supported = acceptance::accepted_semantics(self.test, planned, &answer);
        }
        match acceptance::of_answer(self.test, planned, &answer, is_first) {
            Acceptance::Whole => {}
            Acceptance::Part(shortfall) => self.shortfall = Some(shortfall),
            Acceptance::Nothing(reason) => return Err(Ending::Declined(reason)),
        }
        if answer.sections().len() != offer.sections().len() {
            return Err(Ending::of_mismatched_answer());
        }
        self.establish(now, offer, answer, true);
        Ok(())
    }

    /// Answers the offer of a 2xx in the ACK. Fails if the test cannot go on.
    fn take_offer(
        &mut self,
        now: Time,
        offer: Option<Description>,
        out: &mut Vec<Packet>,
    ) -> Result<(), Ending> {
        let answer = offer.and_then(|offer| self.answer(now, offer));
        self.dialog.acknowledge(answer, out);
        if self.ending.is_some() {
            return Err(Ending::Stopped);
        }
        let session = self.session.as_ref().ok_or_else(Ending::of_missing_sdp)?;
        let groups = session
            .local
            .groups()
            .iter()
            .filter(|group| !group.is_capability());
        self.supported = groups
            .map(|group| group.semantics.name().to_owned())
            .collect();
        if self.supported.is_empty() {
            let reason = "The device offered no LS, FID or BUNDLE group that the probe can take.";
            return Err(Ending::Declined(reason.to_owned()));
        }
        Ok(())
    }

    /// Answers an offer of the device, and puts both in force.
    fn answer(&mut self, now: Time, offer: Description) -> Option<String> {
        let text = self.author.answer(&offer, formats::KNOWN);
        self.establish(now, Description::parse(text.clone()).ok()?, offer, false);
        Some(text)
    }

    fn establish(&mut self, now: Time, local: Description, remote: Description, is_offerer: bool) {
        let session = Session {
            local,
            remote,
            is_offerer,
        };
        let terms = session.terms();
        self.sender.set_routes(now, terms.routes());
        self.unreachable_lines = self.unreachable_lines.max(terms.unreachable_lines());
        self.session = Some(session);
    }

    fn take_failure(&mut self, now: Time, failure: Completion, out: &mut Vec<Packet>) {
        let attempt = if self.dialog.was_established() {
            Attempt::Reinvite
        } else if self.test.makes_first_contact() {
            Attempt::FirstCall
        } else {
            Attempt::LaterCall
        };
        let is_glare =
            matches!(&failure, Completion::Response(response) if response.status == Some(491));
        if is_glare && self.ending.is_none() && self.glare_retries < GLARE_RETRIES {
            self.glare_retries += 1;
            self.state = State::Waiting(now + GLARE_WAIT);
        } else {
            self.end(
                now,
                Ending::of_failure(failure, attempt, &self.settings),
                out,
            );
        }
    }
}
