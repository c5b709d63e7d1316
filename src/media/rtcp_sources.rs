//! Reads the RTCP datagrams of a call into the records of their sources.

use std::hash::BuildHasher;
use std::time::Duration;

use smallvec::SmallVec;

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
        let Some(source) = self.source(packet, leader) else {
            skipped.over("RTCP packets", limits::RTCP_SOURCES);
            return true;
        };
        if !rtcp::is_report(packet.payload[1]) {
            source.without_report.add(packet.stamp);
        }
        if packet.is_truncated() {
            self.add_opaque(packet, leader);
        } else if rtcp::is_clear(packet.payload) {
            self.add_clear(packet, leader, packet.payload, skipped);
        } else if let Some((clear, key)) = keys.unprotect(packet.payload) {
            source.key = Some(key);
            self.add_clear(packet, leader, &clear, skipped);
        } else {
            self.add_opaque(packet, leader);
        }
        true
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
