//! Takes RTCP to its call, and tells it from the RTP that begins as it does.

use super::Tracker;
use super::wrapping::Wrapping;
use crate::base::Ssrc;
use crate::media::{RtcpSources, Rtp};
use crate::net::Packet;
use crate::track::marked_rtp::RtcpLikeType;
use crate::track::observer::Observer;

impl<O: Observer> Tracker<O> {
    pub(super) fn rtcp(&mut self, ssrc: Ssrc, packet: &Packet<'_>, wrapping: Wrapping<'_>) {
        let owners = self
            .calls
            .owners(packet.flow, Some(ssrc), None, packet.stamp.time);
        let mut is_new = false;
        for owner in &owners {
            let call = &mut self.calls[*owner];
            let skipped = &mut self.totals.skipped;
            call.touch(packet.stamp);
            call.learn_dtls_keys(&self.key_log, skipped);
            is_new |= call.rtcp.add(packet, ssrc, &mut call.keys, skipped);
        }
        if owners.is_empty() {
            self.totals
                .skipped
                .count("RTCP packets that belong to no call");
        } else if is_new {
            self.note_wrapping(&owners, packet.flow, wrapping);
            self.notify_media(&owners, packet, wrapping);
        } else {
            self.duplicates += 1;
        }
    }

    /// The datagram as RTP, if the SDP of its call shows that it only looks like RTCP.
    pub(super) fn marked_rtp<'a>(&mut self, packet: &Packet<'a>) -> Option<Rtp<'a>> {
        let rtp = Rtp::parse(packet.payload)?;
        let payload_type = rtp.payload_type();
        if !RtcpLikeType::includes(payload_type) {
            return None;
        }
        let owners = self
            .calls
            .owners(packet.flow, None, None, packet.stamp.time);
        let mut listed = owners
            .iter()
            .flat_map(|owner| &self.calls[*owner].rtcp_like_types)
            .filter(|listed| listed.payload_type == payload_type);
        // Behind NAT or with rtcp-mux the ports say nothing, and the packet has to.
        let is_rtp = listed.any(|listed| {
            listed.has_only_rtp_on(packet.flow)
                || RtcpSources::leader(packet).is_none()
                || self.streams.find(&packet.flow, rtp.ssrc()).is_some()
        });
        is_rtp.then_some(rtp)
    }
}
