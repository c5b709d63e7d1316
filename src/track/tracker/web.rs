//! Takes the signals of an HTTP or WebSocket message to their sessions.

use super::Tracker;
use crate::net::{Packet, WebContent, WebMessage};
use crate::signalling::SignallingLog;
use crate::signalling::web::{self, Session, Signal};
use crate::track::claims::CallSlot;
use crate::track::facts::Doubt;
use crate::track::observer::Observer;
use crate::track::open_call::OpenCall;

impl<O: Observer> Tracker<O> {
    /// The entry point for HTTP and WebSocket. Returns what the message held.
    pub fn web(&mut self, message: &WebMessage<'_>, packet: &Packet<'_>) -> WebContent {
        let Some(signals) = web::read(message, packet, &mut self.totals.skipped) else {
            return WebContent::Unreadable;
        };
        let mut found = WebContent::Nothing;
        for signal in &signals {
            let session = |slot| self.calls[slot].log.as_web();
            let placement = self.web_sessions.find(signal, session);
            for rival in placement.rivals {
                if let SignallingLog::Web(session) = &mut self.calls[rival].log {
                    session.is_paired_by_order = true;
                }
            }
            let mut slots = placement.sessions;
            if slots.is_empty() && signal.opens_session() {
                slots.push(self.open_session(signal, packet));
            }
            if !slots.is_empty() {
                found = WebContent::Signalling;
            } else if signal.has_candidates() {
                self.totals
                    .skipped
                    .count("trickled ICE candidates that belong to no session");
                found = WebContent::Signalling;
            }
            for slot in slots {
                self.add_signal(slot, signal, packet);
            }
        }
        found
    }

    /// Forgets a call that has ended, if it is a web session, and checks its pairing against ICE.
    pub(super) fn close_session(&mut self, slot: CallSlot, call: &mut OpenCall) {
        let Some(session) = call.log.as_web() else {
            return;
        };
        self.web_sessions.remove(slot, session);
        let checks = call.ice_checks.iter();
        if session.is_paired_wrongly(checks.map(|check| [&*check.receiver, &*check.sender])) {
            call.doubt = Some(Doubt::WrongAnswer);
        }
    }

    fn open_session(&mut self, signal: &Signal, packet: &Packet<'_>) -> CallSlot {
        let log = SignallingLog::Web(Box::new(Session::new(signal)));
        self.open_unnamed(log, packet.stamp, packet.flow.source.host)
    }

    fn add_signal(&mut self, slot: CallSlot, signal: &Signal, packet: &Packet<'_>) {
        let SignallingLog::Web(session) = &mut self.calls[slot].log else {
            return;
        };
        if !session.heeds(signal) {
            return;
        }
        let sdp = session.add(signal, &mut self.totals.skipped);
        self.web_sessions.add(slot, session, signal);
        let protocol = session.protocol();
        self.follow_message(slot, sdp, packet);
        // Media that begins after this signal brings the deadline forward.
        let earliest = packet.stamp.time + web::SILENT_WITH_MEDIA;
        if earliest < self.calls[slot].due {
            self.calls.set_due(slot, earliest);
        }
        if self.wants_packets {
            let (protocol, message) = signal.to_message(protocol);
            self.notify_rewritten(slot, packet, &message, protocol);
        }
    }
}
