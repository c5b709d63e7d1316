//! Takes SAP and RTSP messages to their calls.
//!
//! Neither protocol has an identifier that all messages of a session carry. So a call claims what
//! its messages have in common, and each claimant says how well the next message fits it.

use super::Tracker;
use crate::base::{Protocol, Stamp, Time};
use crate::capture::Frame;
use crate::negotiation::{Side, Views};
use crate::net::Packet;
use crate::signalling::{SignallingLog, rtsp, sap};
use crate::track::claims::{CallSlot, Claim};
use crate::track::observer::Observer;

impl<O: Observer> Tracker<O> {
    /// Takes a datagram if it is SAP, and says whether it is.
    pub(super) fn sap(&mut self, packet: &Packet<'_>, frame: Option<&Frame<'_>>) -> bool {
        match sap::Message::read(packet) {
            Some(Ok(message)) => self.announcement(&message, packet, frame),
            Some(Err(reason)) => self.totals.skipped.count(reason),
            None => return false,
        }
        true
    }

    fn announcement(
        &mut self,
        message: &sap::Message<'_>,
        packet: &Packet<'_>,
        frame: Option<&Frame<'_>>,
    ) {
        let key = self.calls.claims.session(message.session_key());
        let known = self.best_fit(key, |log| match log {
            SignallingLog::Sap(log) => log.fit(message),
            _ => None,
        });
        let slot = match known {
            Some(slot) => slot,
            None if message.is_deletion => {
                let reason = "SAP deletions of sessions that were not announced";
                return self.totals.skipped.count(reason);
            }
            None => {
                let log = sap::Log::new(packet.flow.source.host);
                self.open_unnamed(
                    SignallingLog::Sap(log.into()),
                    packet.stamp,
                    packet.flow.source.host,
                )
            }
        };
        let skipped = &mut self.totals.skipped;
        if let SignallingLog::Sap(log) = &mut self.calls[slot].log {
            let views = log.add(message, packet.stamp, packet.flow, skipped);
            self.follow_declaration(slot, &[key], views, packet.stamp);
            match self.wants_packets.then(|| message.rewritten()).flatten() {
                Some(safe) => self.notify_rewritten(slot, packet, &safe, Protocol::Sap),
                None => self.notify_packet(&[slot], packet, frame, Some(Protocol::Sap)),
            }
        }
    }

    pub(super) fn rtsp(&mut self, packet: &Packet<'_>) {
        let Some(message) = rtsp::Message::parse(packet) else {
            let reason = "RTSP messages cut off within their first line";
            return self.totals.skipped.count(reason);
        };
        let flow = packet.flow;
        let mut hosts = [flow.source.host, flow.destination.host];
        hosts.sort_unstable();
        let claims = &self.calls.claims;
        let keys = [
            claims.session(flow.min(flow.reversed())),
            claims.session(hosts),
        ];
        let known = keys.iter().find_map(|key| {
            self.best_fit(*key, |log| match log {
                SignallingLog::Rtsp(log) => log.fit(&message, flow),
                _ => None,
            })
        });
        let slot = match known {
            Some(slot) => slot,
            None if message.opens_call() => {
                let log = rtsp::Log::new(&message, flow);
                self.open_unnamed(
                    SignallingLog::Rtsp(log.into()),
                    packet.stamp,
                    packet.flow.source.host,
                )
            }
            None if message.is_setup() => {
                let reason = "RTSP SETUP requests whose description was not captured";
                return self.totals.skipped.count(reason);
            }
            None => {
                return self
                    .totals
                    .skipped
                    .count("RTSP messages outside any session");
            }
        };
        let skipped = &mut self.totals.skipped;
        if let SignallingLog::Rtsp(log) = &mut self.calls[slot].log {
            let views = log.add(&message, packet.stamp, flow, skipped);
            let safe = self
                .wants_packets
                .then(|| message.rewritten(log.track_of(&message)));
            self.follow_declaration(slot, &keys, views, packet.stamp);
            if let Some(safe) = safe {
                self.notify_rewritten(slot, packet, &safe, Protocol::Rtsp);
            }
        }
    }

    /// The claimant whose log fits best, and among equals the latest.
    fn best_fit<F: Ord>(
        &self,
        key: Claim,
        fit: impl Fn(&SignallingLog) -> Option<F>,
    ) -> Option<CallSlot> {
        let claimants = self.calls.claims.claimants(key).iter();
        let fits = claimants.filter_map(|slot| Some((fit(&self.calls[*slot].log)?, *slot)));
        let best = fits.max_by(|(a, _), (b, _)| a.cmp(b));
        best.map(|(_, slot)| slot)
    }

    /// Brings a call up to date with its latest message.
    fn follow_declaration(
        &mut self,
        slot: CallSlot,
        keys: &[Claim],
        views: Option<Views>,
        stamp: Stamp,
    ) {
        self.calls[slot].touch(stamp);
        for key in keys {
            if !self.calls[slot].claims.contains(key) {
                self.calls.claim(slot, *key, &mut self.totals.skipped);
            }
        }
        if let Some(views) = &views {
            self.read_views(slot, views, stamp.time);
        }
        self.follow_call(slot, views.is_some());
    }

    /// Lets a call claim the paths of a declared description, and prepare for its media.
    pub(super) fn read_views(&mut self, slot: CallSlot, views: &Views, now: Time) {
        let skipped = &mut self.totals.skipped;
        self.calls.claim_paths(slot, views, now, skipped);
        let is_receiver = |side: &Side| {
            let mut lines = views[*side].sections();
            lines.any(|line| line.direction().receives())
        };
        let receiver = Side::BOTH.into_iter().find(is_receiver);
        let sdp = &views[receiver.unwrap_or(Side::Callee)];
        self.calls[slot].prepare_for(sdp, skipped);
        let groups = sdp.sections().filter_map(|line| line.endpoint());
        for group in groups.filter(|group| group.host.ip().is_multicast()) {
            self.join_streams(slot, self.calls.claims.destination(group));
        }
    }

    /// Gives a call its share in the streams that others already receive from a multicast group.
    fn join_streams(&mut self, slot: CallSlot, group: Claim) {
        let others = self.calls.claims.claimants(group).iter();
        let running: Vec<_> = others
            .flat_map(|other| self.calls[*other].streams.clone())
            .collect();
        for stream in running {
            let live = &self.streams[stream];
            let declared = self.calls[slot].declared.as_ref();
            if declared.is_some_and(|declared| declared.admits(live.rtp.flow))
                && !live.owners.contains(&slot)
                && self.check_room(&[slot]).is_ok()
            {
                let others = self.streams[stream].owners.clone();
                self.assign_stream(stream, [slot].into_iter().collect());
                self.streams[stream].owners.extend(others);
            }
        }
    }
}
