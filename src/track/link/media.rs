//! Links two calls when an RTP packet that reached a host in one leaves it in the other.

use super::marks::Kind;
use super::{Evidence, Search};
use crate::base::{Flow, Host, Ssrc};
use crate::track::claims::CallSlot;
use crate::track::limits::LINKING_STREAMS;

/// How much of a payload is compared. A relay may add or remove a trailer.
const PAYLOAD_BYTES: usize = 32;

impl Search<'_> {
    /// Looks for links in the first packet of one of the call's streams.
    pub fn stream(&mut self, flow: Flow, ssrc: Ssrc, payload: &[u8]) {
        // Without its INVITE, a leg cannot be told from another caller of a conference server.
        let own = self.own();
        if own.origin.is_none()
            || payload.is_empty()
            || !LINKING_STREAMS.admits(own.departures.len())
        {
            return;
        }
        let payload = &payload[..payload.len().min(PAYLOAD_BYTES)];
        let mark_at = |host: Host| self.links.marks.mark(Kind::Arrival, (host, ssrc, payload));
        let [departure, arrival] = [flow.source.host, flow.destination.host].map(mark_at);
        let source = self
            .holders(departure)
            .and_then(|holders| self.sole(holders));
        // A conference server passes media on between calls that are no legs of each other.
        let may_be_leg = |slot: &CallSlot| {
            let other = self.leg(*slot);
            self.still_matters(*slot, Kind::Arrival)
                && !other.is_over()
                && (other.adjoins(own) || !other.ends_beside(own))
        };
        if let Some(source) = source.filter(may_be_leg)
            && !own.marks.contains(&departure)
        {
            self.link(source, Evidence::Media(flow.source.host, ssrc), true);
        }
        self.own_mut().departures.push(departure);
        self.own_mut().last_arrival = self.stamp.time;
        self.publish(arrival);
    }
}
