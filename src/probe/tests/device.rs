//! A simulated phone. By default it supports LS, FID and BUNDLE, and conforms.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use super::behaviour::{Behaviour, Habit, ICE_USERNAME};
use super::faults::Fault;
use crate::base::{Set, Time};
use crate::emit::sip::Message;
use crate::emit::stun::{self, Attribute, MessageType};
use crate::probe::author::{Author, PORTS_PER_CALL};
use crate::probe::formats::Capabilities;
use crate::probe::network::Packet;
use crate::probe::plan::{self, TransportAttributes};
use crate::probe::random::Random;
use crate::probe::routes::Terms;
use crate::probe::sender::Sender;
use crate::probe::sip::{Algorithm, Incoming};
use crate::sdp::{Description, Key};

pub const AGENT: &str = "Simulated phone";
pub const RECORDED_ROUTES: [&str; 2] = ["<sip:inner.test;lr>", "<sip:edge.test;lr>"];
pub const CONTACT: &str = "sip:line-1@198.51.100.7:5062";
const FIRST_PORT: u16 = 40_000;
const TAG: &str = "device";
const RETRANSMISSION: Duration = Duration::from_millis(500);
/// When in a call the device sends its own request, if it has one.
const OWN_REQUEST: Duration = Duration::from_secs(1);

pub struct Device {
    behaviour: Behaviour,
    address: SocketAddr,
    random: Random,
    /// By Call-ID.
    calls: BTreeMap<String, Call>,
    next_port: u16,
    /// The messages that have been lost once.
    lost: Set<Vec<u8>>,
    /// The final response to each request, by its Call-ID and CSeq.
    responses: BTreeMap<(String, u32, String), Packet>,
    forks: usize,
    has_crashed: bool,
}

struct Call {
    invite: Incoming,
    /// The packet of the INVITE, turned round.
    way_back: Packet,
    author: Author,
    sender: Sender,
    start: Time,
    exchanges: usize,
    has_glared: bool,
    has_sent_request: bool,
    /// Its own offer, until the answer comes.
    offer: Option<String>,
    /// The 2xx that waits for its ACK, and when to send it again.
    unacknowledged: Option<(Packet, Time)>,
    /// The first offer that it got.
    first_offer: Option<String>,
}

impl Device {
    pub fn new(behaviour: Behaviour, address: SocketAddr) -> Self {
        Self {
            behaviour,
            address,
            random: Random::new([2; 32]),
            calls: BTreeMap::new(),
            next_port: FIRST_PORT,
            lost: Set::default(),
            responses: BTreeMap::new(),
            forks: 0,
            has_crashed: false,
        }
    }

    /// The calls that nobody has ended.
    pub fn open_calls(&self) -> usize {
        self.calls.len() + self.forks
    }

    pub fn tick(&mut self, now: Time, out: &mut Vec<Packet>) {
        let mut packets = Vec::new();
        for call in self.calls.values_mut() {
            call.sender.tick(now, &mut packets);
            if let Some((response, due)) = &mut call.unacknowledged
                && now >= *due
            {
                *due = now + RETRANSMISSION;
                out.push(response.clone());
            }
            for habit in &self.behaviour.habits {
                if let Habit::Sends(method) = habit
                    && now.since(call.start) >= OWN_REQUEST
                    && !std::mem::replace(&mut call.has_sent_request, true)
                {
                    out.push(call.own_request(method));
                }
            }
        }
        if let Some(fault) = self.behaviour.fault {
            fault.spoil_packets(&mut packets);
        }
        out.extend(packets);
    }

    pub fn handle(&mut self, now: Time, packet: &Packet, out: &mut Vec<Packet>) {
        if let Some(Fault::CrashesAtOnceOn(text)) = self.behaviour.fault {
            self.has_crashed |= String::from_utf8_lossy(&packet.bytes).contains(text);
        }
        if packet.to != self.address || self.has_crashed || self.behaviour.has(Habit::IsAbsent) {
            return;
        }
        let loses_messages = self.behaviour.has(Habit::LosesMessages);
        if loses_messages && self.lost.insert(packet.bytes.clone()) {
            return;
        }
        let message = Incoming::parse(&packet.bytes).unwrap();
        if message.status.is_some() || message.method == "ACK" {
            return self.take_acknowledgment(now, &message, out);
        }
        let key = (
            message.call_id.clone(),
            message.cseq,
            message.method.clone(),
        );
        if let Some(response) = self.responses.get(&key) {
            return out.push(response.clone());
        }
        let way_back = Packet {
            from: packet.to,
            to: packet.from,
            ..packet.clone()
        };
        let Some(response) = self.respond(now, &message, &way_back, out) else {
            return;
        };
        let response = packet_of(&way_back, response);
        if !loses_messages {
            out.push(response.clone());
        }
        let fork = String::from_utf8_lossy(&response.bytes).replace("tag=device", "tag=fork");
        if self.behaviour.has(Habit::IsForked) && message.method == "INVITE" && message.cseq == 1 {
            self.forks += 1;
            out.push(Packet {
                bytes: fork.into_bytes(),
                ..way_back
            });
        }
        self.responses.insert(key, response);
    }

    /// The final response to a new request, if it gets one now.
    fn respond(
        &mut self,
        now: Time,
        request: &Incoming,
        way_back: &Packet,
        out: &mut Vec<Packet>,
    ) -> Option<Message> {
        let ok = request.response(200, "OK", TAG);
        match request.method.as_str() {
            "OPTIONS" if self.behaviour.has(Habit::IgnoresOptions) => None,
            "INVITE" | "BYE" if !self.is_authorized(request) => Some(self.challenge(request)),
            "INVITE" => self.take_invite(now, request, way_back, out),
            "BYE" if request.to_tag() == Some("fork") => {
                self.forks -= 1;
                Some(ok)
            }
            "BYE" => {
                let call = self.calls.remove(&request.call_id);
                let offer = call.and_then(|call| call.first_offer).unwrap_or_default();
                self.has_crashed = self
                    .behaviour
                    .fault
                    .is_some_and(|fault| fault.crashes(&offer));
                Some(ok)
            }
            "CANCEL" => {
                let invite = self.calls[&request.call_id].invite.clone();
                let response = if self.behaviour.has(Habit::AnswersLate) {
                    self.accept(now, &invite, out)
                } else {
                    self.calls.remove(&request.call_id);
                    invite.response(487, "Request Terminated", TAG)
                };
                out.push(packet_of(way_back, response));
                Some(ok)
            }
            _ => Some(ok),
        }
    }

    fn challenge_status(&self) -> Option<u16> {
        self.behaviour.habits.iter().find_map(|habit| match habit {
            Habit::Challenges(status) => Some(*status),
            _ => None,
        })
    }

    fn challenge(&self, request: &Incoming) -> Message {
        let status = self.challenge_status().unwrap();
        let header = if status == 407 {
            "Proxy-Authenticate"
        } else {
            "WWW-Authenticate"
        };
        let challenge = format!(
            "Digest realm=\"lab\", nonce=\"{}\", qop=\"auth\"",
            request.cseq
        );
        request
            .response(status, "Who Is It", TAG)
            .header(header, challenge)
    }

    /// Whether a request needs no password, or answers the challenge to the request before it.
    fn is_authorized(&self, request: &Incoming) -> bool {
        let header = match self.challenge_status() {
            None => return true,
            Some(407) => "Proxy-Authorization",
            Some(_) => "Authorization",
        };
        let credentials = request.header(header).unwrap_or_default();
        let field = |name: &str| {
            let value = credentials
                .split(&format!(" {name}=\""))
                .nth(1)
                .unwrap_or_default();
            value.split('"').next().unwrap_or_default()
        };
        let hash = |fields: &[&str]| Algorithm::Md5.hash(fields);
        let expected = hash(&[
            &hash(&["lab", "lab", "secret"]),
            &(request.cseq - 1).to_string(),
            "00000001",
            field("cnonce"),
            "auth",
            &hash(&[&request.method, field("uri")]),
        ]);
        field("response") == expected
    }

    fn take_invite(
        &mut self,
        now: Time,
        invite: &Incoming,
        way_back: &Packet,
        out: &mut Vec<Packet>,
    ) -> Option<Message> {
        let refuse = |status| Some(invite.response(status, "No", TAG));
        let is_reinvite = invite.to_tag().is_some();
        let text = String::from_utf8_lossy(&way_back.bytes);
        if let Some(status) = self.behaviour.refusal(&text, is_reinvite) {
            return refuse(status);
        }
        if let Some(call) = self.calls.get_mut(&invite.call_id) {
            if self.behaviour.has(Habit::Glares) && !std::mem::replace(&mut call.has_glared, true) {
                return refuse(491);
            }
        } else if self.behaviour.has(Habit::TakesOneCall) && !self.calls.is_empty() {
            return refuse(486);
        } else {
            self.add_call(now, invite, way_back);
        }
        if self.behaviour.has(Habit::OnlyRings) || self.behaviour.has(Habit::AnswersLate) {
            out.push(packet_of(way_back, invite.response(180, "Ringing", TAG)));
            return None;
        }
        Some(self.accept(now, invite, out))
    }

    fn add_call(&mut self, now: Time, invite: &Incoming, way_back: &Packet) {
        let ports = (self.next_port..).step_by(2).take(PORTS_PER_CALL).collect();
        self.next_port += 2 * PORTS_PER_CALL as u16;
        let call = Call {
            invite: invite.clone(),
            way_back: way_back.clone(),
            author: Author::new(self.address.ip(), ports, &mut self.random),
            sender: Sender::new(now, self.random.fork()),
            start: now,
            exchanges: 0,
            has_glared: false,
            has_sent_request: false,
            offer: None,
            unacknowledged: None,
            first_offer: invite.sdp().map(str::to_owned),
        };
        self.calls.insert(invite.call_id.clone(), call);
    }

    /// The 2xx to an INVITE.
    fn accept(&mut self, now: Time, invite: &Incoming, out: &mut Vec<Packet>) -> Message {
        let behaviour = &self.behaviour;
        let call = self.calls.get_mut(&invite.call_id).unwrap();
        let sdp = match invite.sdp() {
            Some(offer) => {
                let understood = read(behaviour, offer);
                let answer = call.author.answer(&understood, &behaviour.formats);
                call.start_media(now, behaviour, (&answer, offer), false);
                out.extend(connectivity_check(behaviour, &answer, offer));
                behaviour.publish(answer, offer)
            }
            None => read(behaviour, &call.make_offer()).text().to_owned(),
        };
        let mut response = invite
            .response(200, "OK", TAG)
            .header("Contact", format!("<{CONTACT}>"));
        if behaviour.has(Habit::RecordsRoute) && invite.to_tag().is_none() {
            response = response.header("Record-Route", RECORDED_ROUTES.join(", "));
        }
        let response = response.sdp(sdp);
        let packet = packet_of(&call.way_back, response.clone());
        call.unacknowledged = Some((packet, now + RETRANSMISSION));
        response
    }

    /// Takes an ACK, or the response to its own request. Either may hold an answer.
    fn take_acknowledgment(&mut self, now: Time, message: &Incoming, out: &mut Vec<Packet>) {
        let Some(call) = self.calls.get_mut(&message.call_id) else {
            return;
        };
        call.unacknowledged = None;
        if let Some(answer) = message.sdp()
            && let Some(offer) = call.offer.take()
        {
            call.start_media(now, &self.behaviour, (&offer, answer), true);
        }
        match (message.status, message.method.as_str()) {
            (Some(_), "INVITE") => out.push(packet_of(&call.way_back, call.request("ACK"))),
            (Some(200), "BYE") => drop(self.calls.remove(&message.call_id)),
            _ => {}
        }
    }
}

impl Call {
    /// An offer of audio and video in an LS group.
    fn make_offer(&mut self) -> String {
        let test = plan::all_tests()
            .find(|test| test.name == "ls-audio-video")
            .unwrap();
        let planned = test.offers().next().unwrap();
        let offer = self.author.offer(
            planned,
            TransportAttributes::Usual,
            &Capabilities::default(),
        );
        self.offer.insert(offer).clone()
    }

    /// Sends under its own SDP and the probe's.
    fn start_media(
        &mut self,
        now: Time,
        behaviour: &Behaviour,
        sdp: (&str, &str),
        is_offerer: bool,
    ) {
        let (local, remote) = sdp;
        self.exchanges += 1;
        let is_later = self.exchanges > 1;
        let terms = Terms {
            local: &read(behaviour, local),
            remote: &read(behaviour, remote),
            is_offerer,
        };
        let mut routes = terms.routes();
        if let Some(fault) = behaviour.fault {
            if fault == Fault::IgnoresReinvites && is_later {
                return;
            }
            fault.spoil_routes(&mut routes, terms);
        }
        if behaviour.has(Habit::SendsNoMedia)
            || (is_later && behaviour.has(Habit::FallsSilentAfterReinvite))
        {
            routes.clear();
        }
        self.sender.set_routes(now, routes);
    }

    fn request(&self, method: &str) -> Message {
        let transport = self.way_back.transport.name().to_uppercase();
        let via = format!(
            "SIP/2.0/{transport} {};branch=z9hG4bK{method}",
            self.way_back.from
        );
        Message::request(method, self.invite.contact().unwrap())
            .header("Via", via)
            .header(
                "From",
                format!("{};tag={TAG}", self.invite.header("to").unwrap()),
            )
            .header("To", self.invite.header("from").unwrap())
            .header("Call-ID", &self.invite.call_id)
            .cseq(1, method)
    }

    fn own_request(&mut self, method: &str) -> Packet {
        let mut request = self.request(method);
        if method == "INVITE" {
            request = request.sdp(self.make_offer());
        }
        packet_of(&self.way_back, request)
    }
}

/// An SDP as the device understands it.
fn read(behaviour: &Behaviour, sdp: &str) -> Description {
    let is_understood = |line: &&str| {
        let is_grouping = line.starts_with("a=group") || line.starts_with("a=mid");
        !(is_grouping && behaviour.has(Habit::KnowsNoGrouping))
    };
    let misread = behaviour.fault.map(|fault| fault.misread(sdp));
    let sdp = misread.as_deref().unwrap_or(sdp);
    Description::parse(sdp.split_inclusive('\n').filter(is_understood).collect()).unwrap()
}

/// The ICE check with which the device begins, if the offer uses ICE.
fn connectivity_check(behaviour: &Behaviour, answer: &str, offer: &str) -> Option<Packet> {
    let terms = Terms {
        local: &read(behaviour, answer),
        remote: &read(behaviour, offer),
        is_offerer: false,
    };
    let position = usize::from(behaviour.fault == Some(Fault::UsesUntaggedIceUsername));
    let username = terms.remote.all_lines(Key::IceUfrag).nth(position)?.value;
    let check = stun::Message::new(MessageType::BINDING_REQUEST, [7; 12])
        .attribute(Attribute::USERNAME, format!("{username}:{ICE_USERNAME}"));
    let path = terms.routes().first()?.rtp;
    Some(Packet::udp(path.from, path.to, check.to_bytes().unwrap()))
}

fn packet_of(way_back: &Packet, message: Message) -> Packet {
    Packet {
        bytes: message.header("Server", AGENT).to_bytes(),
        ..way_back.clone()
    }
}
