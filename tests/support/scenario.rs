//! A call, written down in the order in which it happens.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::ops::Range;

use mediaproof::emit::stun::{Attribute, MessageType};

use super::signalling::versioned_sdp;
use super::stream::Sent;
use super::{ALICE, BOB, Datagram, Device, Results, Sip, Stream};
use super::{check_bytes, pcap, stun_message};

/// The seconds between one SIP message and the next.
const MESSAGE_INTERVAL: f64 = 0.000_2;

/// Alice calls Bob. Signalling happens at the scenario's present; media, in the seconds given.
#[derive(Clone, Debug)]
pub struct Scenario {
    call_id: String,
    now: f64,
    datagrams: Vec<Datagram>,
    cseqs: HashMap<&'static str, u32>,
    /// The `o=` version and the lines of each device's last SDP.
    last_sdp: HashMap<&'static str, (u64, String)>,
    pending: Option<Sip>,
    sent: HashMap<(u32, SocketAddr), Sent>,
}

impl Default for Scenario {
    fn default() -> Self {
        Self::named("call-1")
    }
}

impl Scenario {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn named(call_id: &str) -> Self {
        Self {
            call_id: call_id.to_owned(),
            now: 0.0,
            datagrams: Vec::new(),
            cseqs: HashMap::new(),
            last_sdp: HashMap::new(),
            pending: None,
            sent: HashMap::new(),
        }
    }

    pub fn at(self, now: f64) -> Self {
        Self { now, ..self }
    }

    pub fn sip(mut self, message: Sip) -> Self {
        let cseq = self.cseqs.entry(message.client.name).or_default();
        *cseq = message.cseq.max(*cseq);
        self.datagrams
            .push(message.datagram(&self.call_id, self.now));
        self.now += MESSAGE_INTERVAL;
        self
    }

    fn next_cseq(&self, device: Device) -> u32 {
        self.cseqs.get(device.name).map_or(1, |cseq| cseq + 1)
    }

    /// The device's next SDP, whose version goes up if its lines have changed.
    fn next_sdp(&mut self, device: Device, lines: &str) -> String {
        let (version, last_lines) = self.last_sdp.entry(device.name).or_default();
        if last_lines != lines {
            *version += 1;
            *last_lines = lines.to_owned();
        }
        versioned_sdp(device, *version, lines)
    }

    /// Alice's offer, as lines for [`super::sdp`]: in the first INVITE, or later in a re-INVITE.
    pub fn offer(self, lines: &str) -> Self {
        self.offer_from(ALICE, lines)
    }

    pub fn offer_from(mut self, device: Device, lines: &str) -> Self {
        let peer = if device == ALICE { BOB } else { ALICE };
        let cseq = self.next_cseq(device);
        let invite = if self.cseqs.is_empty() {
            Sip::invite(device, peer, cseq)
        } else {
            Sip::request(device, peer, "INVITE", cseq)
        };
        let offer = self.next_sdp(device, lines);
        self.pending = Some(invite.clone());
        self.sip(invite.sdp(&offer))
    }

    pub fn answer(mut self, lines: &str) -> Self {
        let invite = self.pending.take().expect("an offer");
        let answer = self.next_sdp(invite.server, lines);
        self.sip(invite.response(200).sdp(&answer))
            .sip(invite.ack())
    }

    pub fn refuse(mut self, status: u16) -> Self {
        let invite = self.pending.take().expect("an offer");
        self.sip(invite.response(status)).sip(invite.ack())
    }

    /// A stream that is sent again to the same address carries on with its sequence numbers.
    pub fn send(mut self, stream: Stream, seconds: Range<f64>) -> Self {
        let sent = self.sent.entry((stream.ssrc, stream.to)).or_default();
        self.datagrams.extend(stream.datagrams(seconds, sent));
        self
    }

    pub fn datagram(
        mut self,
        time: f64,
        from: SocketAddr,
        to: SocketAddr,
        payload: Vec<u8>,
    ) -> Self {
        self.datagrams.push(Datagram {
            time,
            from,
            to,
            payload,
            is_sip: false,
        });
        self
    }

    /// `username` is `receiver's ufrag:sender's ufrag`.
    pub fn ice_check(self, time: f64, from: SocketAddr, to: SocketAddr, username: &str) -> Self {
        let check =
            stun_message(MessageType::BINDING_REQUEST).attribute(Attribute::USERNAME, username);
        self.datagram(time, from, to, check.to_bytes().unwrap())
    }

    /// Alice hangs up after the last packet.
    pub fn hang_up(self) -> Self {
        let end = self
            .datagrams
            .iter()
            .map(|datagram| datagram.time)
            .fold(self.now, f64::max);
        let bye = Sip::request(ALICE, BOB, "BYE", self.next_cseq(ALICE));
        self.at(end + 0.01).sip(bye.clone()).sip(bye.response(200))
    }

    /// Another call in the same capture.
    pub fn beside(mut self, other: Self) -> Self {
        self.datagrams.extend(other.datagrams);
        self
    }

    /// Changes, drops or multiplies each datagram so far.
    pub fn map<I: IntoIterator<Item = Datagram>>(self, change: impl FnMut(Datagram) -> I) -> Self {
        Self {
            datagrams: self.datagrams().into_iter().flat_map(change).collect(),
            ..self
        }
    }

    pub fn without(self, mut is_lost: impl FnMut(&Datagram) -> bool) -> Self {
        self.map(|datagram| (!is_lost(&datagram)).then_some(datagram))
    }

    /// In the order of their times.
    pub fn datagrams(&self) -> Vec<Datagram> {
        let mut datagrams = self.datagrams.clone();
        datagrams.sort_by(|a, b| a.time.total_cmp(&b.time));
        datagrams
    }

    pub fn pcap(&self) -> Vec<u8> {
        pcap(&self.datagrams())
    }

    pub fn check(&self) -> Results {
        self.check_with(&[])
    }

    pub fn check_with(&self, options: &[&str]) -> Results {
        check_bytes(&self.pcap(), options)
    }
}
