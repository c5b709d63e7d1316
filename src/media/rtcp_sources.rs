//! Reads the RTCP datagrams of a call into the records of their sources.

use std::hash::BuildHasher;
use std::time::Duration;

use smallvec::SmallVec;

use super::held_packet::HeldPacket;
use super::rtcp::{self, RtcpPacket};
use super::{Keys, RtcpSource, limits, ssrc_at};
use crate::base::{Skipped, Ssrc, Time};
use crate::net::Packet;

/// The same datagram again within this time was captured twice, not sent twice.
const DUPLICATE_WINDOW: Duration = Duration::from_millis(200);
/// How many datagrams are remembered for that window.
const REMEMBERED_DATAGRAMS: usize = 16;
/// The index, and the shortest tag in use.
const SMALLEST_SRTCP_TRAILER: usize = 8;

/// The RTCP sources of one call.
#[derive(Debug, Default)]
pub struct RtcpSources {
    pub sources: Vec<RtcpSource>,
    /// Some source found no room.
    pub overflowed: bool,
    /// The call will be judged, so every sender report is kept.
    pub keeps_all_reports: bool,
    /// A DTLS handshake has no keys yet, so SRTCP that cannot be opened may wait for them.
    pub expects_keys: bool,
    waiting: Vec<HeldPacket>,
    waiting_bytes: usize,
    /// The keys took too long, or the call has ended.
    has_stopped_waiting: bool,
    recent: SmallVec<[(u64, Time); 4]>,
}

impl RtcpSources {
    /// The SSRC that leads the datagram, if it is RTCP or SRTCP.
    pub fn leader(packet: &Packet<'_>) -> Option<Ssrc> {
        if rtcp::first_length(packet.payload)? > packet.wire_length {
            return None;
        }
        ssrc_at(packet.payload, rtcp::HEADER_BYTES)
    }

    /// Adds a datagram, and returns false if it was seen before.
    pub fn add(
        &mut self,
        packet: &Packet<'_>,
        leader: Ssrc,
        keys: &mut Keys,
        skipped: &mut Skipped,
    ) -> bool {
        if self.is_duplicate(packet) {
            return false;
        }
        self.read(packet, leader, keys, skipped);
        true
    }

    /// Tries again the SRTCP that waits, now that there are more keys.
    pub fn retry(&mut self, keys: &mut Keys, skipped: &mut Skipped) {
        self.waiting_bytes = 0;
        for held in std::mem::take(&mut self.waiting) {
            let packet = held.packet();
            if let Some(leader) = Self::leader(&packet) {
                self.read(&packet, leader, keys, skipped);
            }
        }
    }

    /// Records the SRTCP that waits as it is, and lets no more wait.
    pub fn stop_waiting(&mut self, keys: &mut Keys, skipped: &mut Skipped) {
        self.has_stopped_waiting = true;
        self.retry(keys, skipped);
    }

    fn read(&mut self, packet: &Packet<'_>, leader: Ssrc, keys: &mut Keys, skipped: &mut Skipped) {
        let is_whole = !packet.is_truncated();
        let is_clear = is_whole && rtcp::is_clear(packet.payload);
        let mut opened = None;
        if is_whole && !is_clear {
            opened = keys.unprotect(packet.payload);
            if opened.is_none() && self.expects_keys && !self.has_stopped_waiting {
                return self.hold(packet, keys, skipped);
            }
        }
        let Some(source) = self.source(packet, leader) else {
            return skipped.over("RTCP packets", limits::RTCP_SOURCES);
        };
        if !rtcp::is_report(packet.payload[1]) {
            source.without_report.add(packet.stamp);
        }
        if is_clear {
            self.add_clear(packet, leader, packet.payload, skipped);
        } else if let Some(opened) = opened {
            source.key = opened.fingerprint;
            self.add_clear(packet, leader, &opened.clear, skipped);
        } else {
            self.add_opaque(packet, leader);
        }
    }

    fn hold(&mut self, packet: &Packet<'_>, keys: &mut Keys, skipped: &mut Skipped) {
        self.waiting.push(HeldPacket::new(packet));
        self.waiting_bytes += size_of::<HeldPacket>() + packet.payload.len();
        if self.waiting_bytes > limits::WAITING_SRTCP.max {
            self.stop_waiting(keys, skipped);
        }
    }

    fn is_duplicate(&mut self, packet: &Packet<'_>) -> bool {
        let now = packet.stamp.time;
        let hash = foldhash::fast::FixedState::default().hash_one((packet.flow, packet.payload));
        self.recent
            .retain(|(_, time)| now.is_within(DUPLICATE_WINDOW, *time));
        if self.recent.iter().any(|(known, _)| *known == hash) {
            return true;
        }
        self.recent.truncate(REMEMBERED_DATAGRAMS - 1);
        self.recent.insert(0, (hash, now));
        false
    }

    /// Adds a datagram of which only the first header can be read.
    fn add_opaque(&mut self, packet: &Packet<'_>, leader: Ssrc) {
        let keep = self.keeps_all_reports;
        let Some(source) = self.source(packet, leader) else {
            return;
        };
        let kind = packet.payload[1];
        let rest = packet.wire_length - rtcp::first_length(packet.payload).unwrap_or(0);
        let trailer = if packet.is_truncated() {
            0
        } else {
            SMALLEST_SRTCP_TRAILER
        };
        source.opaque.add(packet.stamp);
        if rtcp::is_report(kind) && rest >= rtcp::SMALLEST_SENDER_REPORT + trailer {
            source.could_hide_report.add(packet.stamp);
        }
        if kind == rtcp::SENDER_REPORT {
            source.add_sender_report(packet.stamp, None, keep);
        }
    }

    fn add_clear(
        &mut self,
        packet: &Packet<'_>,
        leader: Ssrc,
        clear: &[u8],
        skipped: &mut Skipped,
    ) {
        let longest_cname = rtcp::packets(clear)
            .filter(|part| part.kind == rtcp::SOURCE_DESCRIPTION)
            .flat_map(RtcpPacket::items)
            .filter(|(_, kind, _)| *kind == rtcp::CNAME_ITEM)
            .map(|(_, _, text)| text.len())
            .max();
        if let Some(source) = self.source(packet, leader) {
            source.readable.add(packet.stamp);
            if longest_cname == Some(0) {
                source.with_empty_cname.add(packet.stamp);
            } else if longest_cname.is_none() && rtcp::is_report(packet.payload[1]) {
                source.without_cname.add(packet.stamp);
            }
        }
        for part in rtcp::packets(clear) {
            if rtcp::is_report(part.kind) {
                self.read_report(packet, part);
            } else if part.kind == rtcp::SOURCE_DESCRIPTION {
                self.read_items(packet, part, skipped);
            }
        }
    }

    fn read_report(&mut self, packet: &Packet<'_>, report: RtcpPacket<'_>) {
        let keep = self.keeps_all_reports;
        let Some(source) = report.ssrc().and_then(|ssrc| self.source(packet, ssrc)) else {
            return;
        };
        if report.kind == rtcp::SENDER_REPORT {
            source.add_sender_report(packet.stamp, report.sender_info(), keep);
        }
        source.add_report_blocks(report, packet.stamp.time);
    }

    fn read_items(&mut self, packet: &Packet<'_>, sdes: RtcpPacket<'_>, skipped: &mut Skipped) {
        for (ssrc, kind, text) in sdes.items() {
            if let Some(source) = self.source(packet, ssrc)
                && !source.add_item(kind, text, packet.stamp)
            {
                skipped.over("CNAMEs", limits::CNAME_CHANGES);
            }
        }
    }

    /// The record of this SSRC on the packet's 5-tuple, which is made if there is room.
    fn source(&mut self, packet: &Packet<'_>, ssrc: Ssrc) -> Option<&mut RtcpSource> {
        let is_it = |source: &RtcpSource| source.ssrc == ssrc && source.flow == packet.flow;
        let count = self.sources.len();
        let position = self.sources.iter().position(is_it).unwrap_or(count);
        if !limits::RTCP_SOURCES.admits(position) {
            self.overflowed = true;
            return None;
        }
        if position == count {
            let new = RtcpSource::new(packet.flow, ssrc, packet.stamp);
            self.sources.push(new);
        }
        let source = &mut self.sources[position];
        source.last = source.last.max(packet.stamp.time);
        Some(source)
    }
}
