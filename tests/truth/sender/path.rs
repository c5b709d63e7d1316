//! Where a source's packets go, what keeps the way open, and what the network does to them.

use std::net::SocketAddrV4;

use mediaproof::emit::stun::{Attribute, Message, MessageType};

use super::Sender;
use super::media::Unit;
use crate::call::{Grouping, KeepAlive, peer};
use crate::capture::{Body, Packet};
use crate::fault::{Detour, Kind};
use crate::random::{Millis, SECOND};
use crate::signalling::ufrag;
use crate::sound::UNLISTED;

const KEEP_ALIVE_INTERVAL: Millis = 15 * SECOND;
const CHECK_INTERVAL: usize = 500;
const BINDING_INDICATION: MessageType = MessageType(0x0011);
/// How much later than its neighbours a reordered packet arrives.
const OVERTAKING_TIME: Millis = 70;

/// The two ends of a path, as their owners name them.
#[derive(Clone, Copy)]
pub(super) struct Route {
    pub from: SocketAddrV4,
    pub to: SocketAddrV4,
    /// The receiver listens for the member there.
    pub is_received: bool,
}

impl Route {
    /// The path of the RTCP that belongs to this path of RTP, unless they are multiplexed.
    fn next_ports(self) -> Self {
        Self {
            from: shifted(self.from, 1),
            to: shifted(self.to, 1),
            ..self
        }
    }
}

fn shifted(address: SocketAddrV4, ports: u16) -> SocketAddrV4 {
    SocketAddrV4::new(*address.ip(), address.port() + ports)
}

impl Sender<'_> {
    fn agreed_route(&self, member: usize) -> Route {
        let side = self.source.side;
        Route {
            from: self.call.address(side, member, self.terms()),
            to: self.call.address(peer(side), member, self.terms()),
            is_received: true,
        }
    }

    /// The 5-tuple to which the fault takes a part of a BUNDLE group.
    pub(super) fn second_route(&self) -> Route {
        let mut route = self.agreed_route(self.source.member);
        let to_own_port = 2 * self.source.member as u16;
        let (from, to) = match self.fault.expect("only a fault leaves the group").detour {
            Detour::Source => (to_own_port, 0),
            Detour::Destination => (0, to_own_port),
            Detour::BothEnds => (to_own_port, to_own_port),
        };
        route.from = shifted(route.from, from);
        route.to = shifted(route.to, to);
        route.is_received = to == 0;
        route
    }

    pub(super) fn media_route(&mut self, now: Millis) -> Route {
        const UNNAMED: u16 = 5000;
        let (call, member) = (self.call, self.source.member);
        let receiver = peer(self.source.side);
        let agreed = self.agreed_route(member);
        let Some(fault) = self.fault_at(now) else {
            return agreed;
        };
        let mut route = agreed;
        match fault.kind {
            Kind::SplitMember | Kind::SplitLayer | Kind::SplitRtx | Kind::SplitData => {
                route = self.second_route();
            }
            Kind::UnnamedPorts => {
                route.from = shifted(route.from, UNNAMED);
                route.to = shifted(route.to, UNNAMED);
            }
            Kind::Asymmetric => route.from = shifted(route.from, UNNAMED),
            Kind::OldAddress => {
                let old_terms = &call.exchanges[fault.exchange - 1].terms;
                route.to = call.address(receiver, member, old_terms);
            }
            Kind::SessionHost => route.to.set_ip(call.session_host(receiver, self.terms())),
            Kind::StillBundled => route = self.agreed_route(0),
            _ => return agreed,
        }
        route.is_received = route.to == agreed.to;
        self.note_fault(now);
        route
    }

    pub(super) fn report_route(&mut self, now: Millis) -> Route {
        let mut route = self.media_route(now);
        if self.commits(Kind::ReportsMisaddressed, now) {
            route.to = self.agreed_route(0).to;
        }
        if !self.call.has_rtcp_mux || self.commits(Kind::RtcpApart, now) {
            route = route.next_ports();
        }
        route
    }

    /// Does what a new exchange calls for: ICE checks, and packets that open a NAT.
    pub(super) fn open_path(&mut self, now: Millis) {
        let side = self.source.side;
        if !self.source.tends_path(self.call) {
            return;
        }
        let ready_at = now.max(self.line.ready_at);
        if self.call.has_ice {
            for time in (now..ready_at).step_by(CHECK_INTERVAL) {
                self.check(time, false);
            }
            self.check(ready_at, true);
        }
        if self.call.network.behind_nat == Some(side) {
            self.next_keep_alive = ready_at;
            self.next_report = ready_at;
        } else if self.exchange == 0 {
            self.postpone_keep_alive(ready_at);
        }
    }

    /// Sends an ICE check, and the peer's response if it is answered.
    fn check(&mut self, now: Millis, is_answered: bool) {
        let (call, side) = (self.call, self.source.side);
        let route = self.agreed_route(self.source.member);
        let from = call.seen_as(side, route.from);
        let to = call.seen_as(peer(side), route.to);
        let mut transaction = [0; 12];
        transaction[..8].copy_from_slice(&self.path_random.bits().to_be_bytes());
        let username = [peer(side), side]
            .map(|side| ufrag(side, self.source.member, self.terms()))
            .join(":");
        let request = Message::new(MessageType::BINDING_REQUEST, transaction)
            .attribute(Attribute::USERNAME, username);
        let response = Message::new(MessageType::BINDING_SUCCESS, transaction)
            .xor_address(Attribute::XOR_MAPPED_ADDRESS, from.into());
        let mut send = |from, to, message: Message| {
            let body = Body::Bytes(message.to_bytes().unwrap());
            self.output.packets.push(Packet {
                time: now,
                from,
                to,
                body,
            });
        };
        send(from, to, request);
        if is_answered {
            send(to, from, response);
        }
    }

    pub(super) fn postpone_keep_alive(&mut self, now: Millis) {
        if self.party.keep_alive.is_some() && self.source.tends_path(self.call) {
            self.next_keep_alive = now + KEEP_ALIVE_INTERVAL;
        }
    }

    pub(super) fn keep_alive(&mut self, now: Millis) {
        self.postpone_keep_alive(now);
        let bytes = match self.party.keep_alive {
            // A packet of its own would put the numbers of one member out of step.
            Some(KeepAlive::UnknownPayloadType) if !self.call.shares_numbering => {
                let codec = self.call.codec(self.source.side, self.source.member, now);
                let was_sender = self.stream.reports_as_sender;
                self.send_rtp(Unit::new(UNLISTED, codec.units(now), &[]), now);
                self.stream.reports_as_sender = was_sender;
                return;
            }
            Some(KeepAlive::StunIndication) => Message::new(BINDING_INDICATION, [0; 12])
                .to_bytes()
                .unwrap(),
            _ => Vec::new(),
        };
        let route = self.media_route(now);
        self.transmit(now, route, Body::Bytes(bytes));
    }

    /// Hands a packet to the network, and returns whether it gets through.
    pub(super) fn transmit(&mut self, now: Millis, route: Route, body: Body) -> bool {
        let call = self.call;
        let (side, network) = (self.source.side, &call.network);
        let random = &mut self.path_random;
        let mut time = now + self.line.path_delay + random.between(0..=network.jitter);
        if random.chance(network.reordering) {
            time += OVERTAKING_TIME;
        }
        // A packet that both legs of a DUP group lose is worth a warning, so they take turns.
        let may_be_lost = call.grouping != Grouping::Dup
            || !matches!(&body, Body::Rtp(rtp) if usize::from(rtp.sequence % 2) != self.source.member);
        let is_lost = random.chance(network.loss) && may_be_lost;
        if is_lost || call.is_cut_off(side, self.source.member, time) {
            return false;
        }
        let is_latched = network.behind_nat != Some(peer(side))
            || now >= call.latches_at(peer(side), self.terms());
        let to = if is_latched {
            call.seen_as(peer(side), route.to)
        } else {
            route.to
        };
        let from = call.seen_as(side, route.from);
        self.output.packets.push(Packet {
            time,
            from,
            to,
            body,
        });
        is_latched
    }
}
