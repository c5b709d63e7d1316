//! Gives SDP from files what only the capture can tell: who the parties are, and when it applied.

use std::time::Duration;

use super::Call;
use crate::base::{Host, SessionIndex, Stamp, Time};
use crate::media::RtpStream;
use crate::negotiation::{Dialog, PartyName, Side};
use crate::signalling::Supplied;

/// A supplied call has one session.
const SESSION: SessionIndex = SessionIndex(0);
/// A DTLS handshake ends this soon after it begins. A greater difference is one between clocks.
const HANDSHAKE_TIME: Duration = Duration::from_millis(500);

impl Call {
    /// Whether its SDP was given beside a capture in which nothing matches it.
    pub fn matches_no_traffic(&self) -> bool {
        !self.sdp_files.is_empty() && self.last.frame == 0
    }

    /// Whether a stream may have begun before the capture did. SDP from files leaves that open,
    /// unless the DTLS handshake came before the stream.
    pub fn may_lack_start_of(&self, stream: &RtpStream) -> bool {
        let mut handshakes = self.handshakes.iter();
        !self.sdp_files.is_empty() && handshakes.all(|own| own.stamp.time > stream.first.time)
    }

    /// Completes a call whose media has been tied to the dialog of `supplied`.
    pub(super) fn anchor(&mut self, supplied: &Supplied) {
        let starts = self.streams.iter().map(|stream| stream.rtp.first);
        let checks = self.ice_checks.iter().map(|check| check.stamp);
        self.first = starts.chain(checks).min().unwrap_or(self.last);
        self.sdp_files = supplied
            .texts()
            .iter()
            .map(|text| text.file.clone())
            .collect();
        let hosts = Side::BOTH.map(|side| self.host_of(side));
        let times = self.times_of(supplied);
        let dialog = &mut self.sessions[SESSION].dialog;
        dialog.last_seen = self.last.time;
        name_parties(dialog, hosts);
        date_exchanges(dialog, times.as_deref(), self.first, self.last);
    }

    /// The host that a side's media came from, or else that the other side's went to.
    fn host_of(&self, side: Side) -> Option<Host> {
        let busiest = |sender: Side| {
            let streams = self.streams.iter();
            let own = streams.filter(|stream| stream.ties.iter().any(|tie| tie.sender == sender));
            own.map(|stream| &stream.rtp)
                .rev()
                .max_by_key(|rtp| rtp.packets)
        };
        let destination = busiest(side.other()).map(|rtp| rtp.flow.destination.host);
        let receiver = destination.filter(|host| !host.ip().is_multicast());
        busiest(side).map(|rtp| rtp.origin()).or(receiver)
    }

    /// When each text was applied, by the capture's clock. The browser's clock can be set against
    /// that only if both saw the first DTLS handshake.
    fn times_of(&self, supplied: &Supplied) -> Option<Vec<Time>> {
        let dumped = supplied.connected?;
        let captured = self.handshakes.first()?.stamp.time;
        let times = supplied.texts().iter().map(|text| text.time);
        if dumped.is_within(HANDSHAKE_TIME, captured) {
            return times.collect();
        }
        let shift = |time: Time| captured + time.since(dumped) - dumped.since(time);
        times.map(|time| time.map(shift)).collect()
    }
}

fn name_parties(dialog: &mut Dialog, hosts: [Option<Host>; 2]) {
    for (party, host) in dialog.parties.iter_mut().zip(hosts) {
        party.name = host.map_or(party.name, PartyName::Address);
    }
    for exchange in &mut dialog.exchanges {
        for sent in exchange.offer.iter_mut().chain(&mut exchange.answer) {
            sent.party = dialog.parties[sent.side].clone();
        }
    }
}

/// Puts each exchange at its time, which `times` gives by the position of a text. Without times,
/// the last one is taken to be in force throughout, and that is a doubt if there are several.
fn date_exchanges(dialog: &mut Dialog, times: Option<&[Time]>, first: Stamp, last: Stamp) {
    let time_of = |position: Stamp| {
        let time = times.and_then(|times| times.get(position.frame as usize - 1));
        time.map_or(first.time, |time| (*time).max(first.time).min(last.time))
    };
    let at = |position| Stamp {
        time: time_of(position),
        ..first
    };
    for exchange in &mut dialog.exchanges {
        exchange.start = at(exchange.start);
        exchange.end = exchange.end.map(at);
        for sent in exchange.offer.iter_mut().chain(&mut exchange.answer) {
            sent.stamp.time = time_of(sent.stamp);
        }
    }
    let in_force = dialog
        .exchanges
        .iter()
        .filter(|exchange| exchange.is_in_force());
    if times.is_none() && in_force.count() > 1 {
        dialog.gap_from = Some(first.time);
    }
}
