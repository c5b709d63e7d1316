//! One outgoing call, from its INVITE to its BYE or CANCEL (RFC 3261 §12 to §15).

use std::net::SocketAddr;
use std::time::Duration;

use super::client::{T1, T2, TIMEOUT};
use super::{ALLOWED_METHODS, Client, Completion, Incoming, Request};
use crate::base::Time;
use crate::probe::limits::FORKS;
use crate::probe::network::Packet;

/// What a dialog asks its owner to act on.
#[derive(Debug)]
pub enum DialogEvent {
    /// An INVITE got a 2xx with this SDP. The owner must call [`Dialog::acknowledge`].
    Accepted(Option<String>),
    /// An INVITE failed.
    Failed(Completion),
    /// The device sent a re-INVITE with this SDP. The owner must call [`Dialog::answer`].
    Reinvited(Option<String>),
    /// The ACK of that re-INVITE came with an answer.
    AnsweredInAck(String),
    /// The device sent a BYE.
    HungUp,
}

/// The far end of a dialog.
#[derive(Clone)]
struct Remote {
    tag: Option<String>,
    target: String,
    routes: Vec<String>,
}

/// A 2xx that has been acknowledged.
struct Acknowledged {
    cseq: u32,
    tag: Option<String>,
    ack: Packet,
}

/// The device's latest re-INVITE.
struct Reinvite {
    request: Incoming,
    source: SocketAddr,
    response: Option<Packet>,
    /// When to send the response again, and how long the last wait was. The ACK clears it.
    retransmission: Option<(Time, Duration)>,
    deadline: Time,
}

/// The signalling of one call.
pub struct Dialog {
    client: Client,
    remote: Option<Remote>,
    /// The SDP of a provisional response, which the 2xx need not repeat.
    early_sdp: Option<String>,
    /// The INVITE whose 2xx waits for [`Self::acknowledge`].
    accepted: Option<Request>,
    acknowledged: Vec<Acknowledged>,
    reinvite: Option<Reinvite>,
    is_hanging_up: bool,
    is_cancelled: bool,
    /// A BYE has been sent or received.
    has_ended: bool,
}

impl Dialog {
    pub fn new(client: Client) -> Self {
        Self {
            client,
            remote: None,
            early_sdp: None,
            accepted: None,
            acknowledged: Vec::new(),
            reinvite: None,
            is_hanging_up: false,
            is_cancelled: false,
            has_ended: false,
        }
    }

    pub fn call_id(&self) -> &str {
        &self.client.call_id
    }

    /// Whether the call has been answered, even if it has ended since.
    pub fn was_established(&self) -> bool {
        self.remote.is_some()
    }

    /// Whether a new INVITE must wait, because the device's own is not complete.
    pub fn is_busy(&self) -> bool {
        self.reinvite
            .as_ref()
            .is_some_and(|reinvite| reinvite.retransmission.is_some())
    }

    /// Whether the call is over, and nothing is outstanding.
    pub fn is_closed(&self) -> bool {
        match self.remote {
            Some(_) => self.has_ended && !self.client.awaits("BYE"),
            None => !self.client.awaits("INVITE"),
        }
    }

    /// Sends the INVITE, or once the call is established, a re-INVITE.
    pub fn invite(&mut self, now: Time, offer: Option<String>, out: &mut Vec<Packet>) {
        let request = self.request("INVITE", self.remote.as_ref()).with_sdp(offer);
        self.early_sdp = None;
        self.client.send(now, request, out);
    }

    /// Ends the call with a BYE or a CANCEL, as soon as one is allowed.
    pub fn hang_up(&mut self, now: Time, out: &mut Vec<Packet>) {
        self.is_hanging_up = true;
        if self.remote.is_none() {
            self.is_cancelled = self.is_cancelled || self.client.cancel(now, out);
        } else if !self.has_ended {
            self.has_ended = true;
            self.client
                .send(now, self.request("BYE", self.remote.as_ref()), out);
        }
    }

    fn request(&self, method: &'static str, remote: Option<&Remote>) -> Request {
        let mut request = Request::initial(method, &self.client.settings);
        if let Some(remote) = remote {
            request.uri.clone_from(&remote.target);
            request.to_tag.clone_from(&remote.tag);
            request.routes.clone_from(&remote.routes);
        }
        request
    }

    /// Runs the timers.
    pub fn tick(&mut self, now: Time, out: &mut Vec<Packet>) -> Option<DialogEvent> {
        if self.is_hanging_up {
            self.hang_up(now, out);
        }
        if let Some(reinvite) = &mut self.reinvite
            && let Some((due, waited)) = reinvite.retransmission
            && now >= due
        {
            let wait = T2.min(waited * 2);
            reinvite.retransmission = (now < reinvite.deadline).then_some((now + wait, wait));
            out.extend(reinvite.response.clone());
        }
        let mut timed_out = self.client.tick(now, out).into_iter();
        let (_, completion) = timed_out.find(|(request, _)| request.method == "INVITE")?;
        Some(DialogEvent::Failed(completion))
    }

    /// Takes a message with this call's Call-ID.
    pub fn handle(
        &mut self,
        now: Time,
        message: &Incoming,
        source: SocketAddr,
        out: &mut Vec<Packet>,
    ) -> Option<DialogEvent> {
        let Some(status) = message.status else {
            return self.handle_request(now, message, source, out);
        };
        if status < 200
            && let Some(sdp) = message.sdp()
        {
            self.early_sdp = Some(sdp.to_owned());
        }
        let (request, completion) = self.client.handle(now, message, out)?;
        match completion {
            _ if request.method != "INVITE" => None,
            Completion::Response(_) if status < 300 => self.accept(now, request, message, out),
            failure => Some(DialogEvent::Failed(failure)),
        }
    }

    fn accept(
        &mut self,
        now: Time,
        invite: Request,
        response: &Incoming,
        out: &mut Vec<Packet>,
    ) -> Option<DialogEvent> {
        let tag = response.to_tag().map(str::to_owned);
        let mut earlier = self.acknowledged.iter();
        if let Some(copy) = earlier.find(|own| own.cseq == invite.cseq && own.tag == tag) {
            out.push(copy.ack.clone());
            return None;
        }
        if !FORKS.admits(self.acknowledged.len()) {
            return None;
        }
        let mut routes: Vec<_> = response.items("record-route").map(str::to_owned).collect();
        routes.reverse();
        let answerer = Remote {
            tag,
            target: response.contact().unwrap_or(&invite.uri).to_owned(),
            routes,
        };
        match &mut self.remote {
            None => self.remote = Some(answerer),
            // A re-INVITE may change the target, and never the route.
            Some(remote) if invite.to_tag.is_some() => remote.target = answerer.target,
            // A second device has answered a forked INVITE, and only the first is tested.
            Some(_) => {
                self.send_ack(&invite, self.request("ACK", Some(&answerer)), out);
                self.client
                    .send(now, self.request("BYE", Some(&answerer)), out);
                return None;
            }
        }
        self.accepted = Some(invite);
        let sdp = response.sdp().map(str::to_owned);
        Some(DialogEvent::Accepted(sdp.or(self.early_sdp.take())))
    }

    /// Acknowledges the 2xx of [`DialogEvent::Accepted`], with the answer if that had an offer.
    pub fn acknowledge(&mut self, answer: Option<String>, out: &mut Vec<Packet>) {
        if let Some(invite) = self.accepted.take() {
            let ack = self.request("ACK", self.remote.as_ref()).with_sdp(answer);
            self.send_ack(&invite, ack, out);
        }
    }

    fn send_ack(&mut self, invite: &Request, ack: Request, out: &mut Vec<Packet>) {
        let tag = ack.to_tag.clone();
        let ack = self.client.acknowledgment(invite, ack);
        out.push(ack.clone());
        self.acknowledged.push(Acknowledged {
            cseq: invite.cseq,
            tag,
            ack,
        });
    }

    fn handle_request(
        &mut self,
        now: Time,
        request: &Incoming,
        source: SocketAddr,
        out: &mut Vec<Packet>,
    ) -> Option<DialogEvent> {
        let is_known = request.to_tag() == Some(&self.client.local_tag) && self.remote.is_some();
        let latest = self
            .reinvite
            .as_mut()
            .filter(|latest| latest.request.cseq == request.cseq);
        let mut event = None;
        let (status, reason) = match (request.method.as_str(), latest) {
            ("ACK", latest) => {
                let latest = latest?;
                latest.retransmission.take()?;
                let answer = request.sdp()?.to_owned();
                let had_offer = latest.request.sdp().is_some();
                return (!had_offer).then_some(DialogEvent::AnsweredInAck(answer));
            }
            ("INVITE", Some(copy)) => {
                out.extend(copy.response.clone());
                return None;
            }
            ("BYE", _) if is_known => {
                self.has_ended = true;
                event = Some(DialogEvent::HungUp);
                (200, "OK")
            }
            _ if !is_known || self.has_ended => (481, "Call/Transaction Does Not Exist"),
            ("INVITE", None) if self.client.awaits("INVITE") => (491, "Request Pending"),
            ("INVITE", None) => {
                self.reinvite = Some(Reinvite {
                    request: request.clone(),
                    source,
                    response: None,
                    retransmission: Some((now + T1, T1)),
                    deadline: now + TIMEOUT,
                });
                return Some(DialogEvent::Reinvited(request.sdp().map(str::to_owned)));
            }
            ("OPTIONS" | "INFO" | "NOTIFY" | "CANCEL", _) => (200, "OK"),
            _ => (405, "Method Not Allowed"),
        };
        let response = request.response(status, reason, &self.client.local_tag);
        out.push(
            self.client
                .settings
                .packet(source, response.header("Allow", ALLOWED_METHODS)),
        );
        event
    }

    /// Responds to the re-INVITE of [`DialogEvent::Reinvited`]. `None` refuses its offer.
    pub fn answer(&mut self, sdp: Option<String>, out: &mut Vec<Packet>) {
        let (Some(reinvite), Some(remote)) = (&mut self.reinvite, &mut self.remote) else {
            return;
        };
        let settings = &self.client.settings;
        let request = &reinvite.request;
        let response = match sdp {
            Some(sdp) => {
                remote.target = request.contact().unwrap_or(&remote.target).to_owned();
                let response = request.response(200, "OK", &self.client.local_tag);
                response.header("Contact", settings.contact()).sdp(sdp)
            }
            None => request.response(488, "Not Acceptable Here", &self.client.local_tag),
        };
        let packet = settings.packet(reinvite.source, response);
        out.push(packet.clone());
        reinvite.response = Some(packet);
    }
}
