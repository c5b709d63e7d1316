//! Takes each datagram on a media path to the call that holds that path.

use super::Tracker;
use super::wrapping::Wrapping;
use crate::capture::Frame;
use crate::media::{Handshakes, Protocol, Relayed, RtcpSources, Rtp, Stun, TrafficKind};
use crate::net::Packet;
use crate::track::claims::Owners;
use crate::track::facts::IceCheck;
use crate::track::limits;
use crate::track::observer::Observer;

/// The size of a STUN header, the longest that must be whole for a datagram to be recognised.
const LONGEST_HEADER: usize = 20;

/// The size of a STUN header from before the magic cookie, which is the longest keep-alive in use.
const LONGEST_KEEP_ALIVE: usize = 20;

impl<O: Observer> Tracker<O> {
    /// Takes a datagram that is not signalling. RTP, which most are, has a short path.
    #[inline]
    pub fn datagram(&mut self, packet: &Packet<'_>, frame: Option<&Frame<'_>>) {
        let wrapping = Wrapping { frame, turn: None };
        match (Protocol::of(packet.payload), Rtp::parse(packet.payload)) {
            (Protocol::Rtp, Some(rtp)) => self.rtp(rtp, packet, wrapping),
            _ => self.route(packet, wrapping),
        }
    }

    /// Takes any datagram by its protocol, and counts those that have none.
    #[inline(never)]
    pub(super) fn route(&mut self, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
        let is_known = match Protocol::of(packet.payload) {
            Protocol::Rtp => Rtp::parse(packet.payload).map(|rtp| self.rtp(rtp, packet, wrapping)),
            Protocol::Rtcp => match self.marked_rtp(packet) {
                Some(rtp) => {
                    self.rtp(rtp, packet, wrapping);
                    Some(())
                }
                None => RtcpSources::leader(packet).map(|ssrc| self.rtcp(ssrc, packet, wrapping)),
            },
            Protocol::Stun => {
                Stun::parse(packet.payload).map(|stun| self.stun(stun, packet, wrapping))
            }
            // The first byte of SAP lies in the range of DTLS.
            Protocol::Dtls => {
                (self.sap(packet, wrapping.frame) || self.dtls(packet, wrapping)).then_some(())
            }
            Protocol::TurnChannel if wrapping.turn.is_none() => {
                let relayed = self.relays.unwrap_channel(packet);
                relayed.map(|relayed| self.route_relayed(&relayed, wrapping))
            }
            Protocol::TurnChannel | Protocol::Other => None,
        };
        match is_known {
            None if packet.is_truncated() && packet.payload.len() < LONGEST_HEADER => self
                .totals
                .skipped
                .count("datagrams cut too short to tell what they are"),
            None => {
                self.unknown_datagrams += 1;
                if packet.wire_length <= LONGEST_KEEP_ALIVE {
                    self.keep_alive(packet, wrapping);
                }
            }
            Some(()) => {}
        }
    }

    fn route_relayed(&mut self, relayed: &Relayed<'_>, outer: Wrapping<'_>) {
        let wrapping = Wrapping {
            turn: Some(relayed),
            ..outer
        };
        self.route(&relayed.inner, wrapping);
    }

    /// Unwraps TURN data, or lets the call that an ICE check names claim the check's path.
    fn stun(&mut self, stun: Stun<'_>, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
        if wrapping.turn.is_none()
            && let Some(relayed) =
                self.relays
                    .unwrap_message(stun, packet, &mut self.totals.skipped)
        {
            return self.route_relayed(&relayed, wrapping);
        }
        let Some((receiver, sender)) = stun.ice_ufrags() else {
            return self.stun_without_username(stun, packet, wrapping);
        };
        let owners = self.calls.owners_of_check(receiver, sender);
        for owner in owners.iter().copied() {
            let call = &mut self.calls[owner];
            call.touch(packet.stamp);
            if call.ice_checks.iter().any(|check| {
                check.flow == packet.flow && check.receiver == receiver && check.sender == sender
            }) {
                continue;
            }
            if !limits::ICE_PATHS.admits(call.ice_checks.len()) {
                self.totals.skipped.over("ICE checks", limits::ICE_PATHS);
                continue;
            }
            call.ice_checks.push(IceCheck {
                flow: packet.flow,
                stamp: packet.stamp,
                receiver: receiver.into(),
                sender: sender.into(),
                succeeded: None,
            });
            self.calls.claim(
                owner,
                self.calls.claims.path(packet.flow),
                &mut self.totals.skipped,
            );
        }
        self.notify_media(&owners, packet, wrapping);
    }

    /// Notes that an ICE check has succeeded. Any other STUN may have opened a NAT.
    fn stun_without_username(
        &mut self,
        stun: Stun<'_>,
        packet: &Packet<'_>,
        wrapping: Wrapping<'_>,
    ) {
        if !stun.is_binding_success() {
            return self.keep_alive(packet, wrapping);
        }
        let path = self.calls.claims.path(packet.flow);
        let owners = Owners::from_slice(self.calls.claims.claimants(path));
        for owner in &owners {
            let checks = self.calls[*owner].ice_checks.iter_mut();
            for check in checks.filter(|check| check.flow == packet.flow.reversed()) {
                check.succeeded.get_or_insert(packet.stamp.time);
            }
        }
        self.notify_media(&owners, packet, wrapping);
    }

    /// Records a datagram whose only purpose may be to show the peer where to send.
    fn keep_alive(&mut self, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
        let owners = self
            .calls
            .owners(packet.flow, None, None, packet.stamp.time);
        for owner in &owners {
            let call = &mut self.calls[*owner];
            if call.is_judged {
                call.other_traffic
                    .add(TrafficKind::KeepAlive, packet, &mut self.totals.skipped);
            }
        }
        self.notify_media(&owners, packet, wrapping);
    }

    /// Records a DTLS datagram, and returns whether a call owns it.
    fn dtls(&mut self, packet: &Packet<'_>, wrapping: Wrapping<'_>) -> bool {
        let owners = self
            .calls
            .owners(packet.flow, None, None, packet.stamp.time);
        for owner in &owners {
            let call = &mut self.calls[*owner];
            call.touch(packet.stamp);
            call.handshakes
                .add(packet.payload, packet.flow, packet.stamp);
            if call.is_judged && Handshakes::is_data(packet.payload) {
                call.other_traffic
                    .add(TrafficKind::Data, packet, &mut self.totals.skipped);
            }
        }
        self.note_wrapping(&owners, packet.flow, wrapping);
        self.notify_media(&owners, packet, wrapping);
        !owners.is_empty()
    }
}
