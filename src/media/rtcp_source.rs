//! The summary of what each source of a call said in RTCP.

use std::hash::BuildHasher;
use std::time::Duration;

use smallvec::SmallVec;

use super::rtcp::{self, RtcpPacket};
use super::{Keys, ssrc_at};
use crate::base::{Flow, Skipped, Span, Ssrc, Stamp, Text, Time};
use crate::net::Packet;

const MAX_SOURCES: usize = 512;
const MAX_REPORTS: usize = 64;
const MAX_REPORTING_SPANS: usize = 128;
const MAX_CNAMES: usize = 4;
const MAX_HEARD: usize = 8;
/// SRs this close together form one span. No rule asks about a shorter gap.
const REPORTING_GAP: Duration = Duration::from_secs(14);
/// The same datagram again within this time was captured twice, not sent twice.
const DUPLICATE_WINDOW: Duration = Duration::from_millis(200);
/// The index, and the shortest tag in use.
const SMALLEST_SRTCP_TRAILER: usize = 8;

/// The RTCP that one SSRC sent on one 5-tuple.
#[derive(Clone, Debug)]
pub struct RtcpSource {
    pub flow: Flow,
    pub ssrc: Ssrc,
    pub first: Stamp,
    pub last: Time,
    pub sender_reports: u64,
    /// The first SRs.
    pub reports: SmallVec<[SenderReport; 2]>,
    /// The times over which SRs kept coming.
    pub reporting: SmallVec<[Span; 1]>,
    /// When an SR last counted more packets sent than the one before it.
    pub last_sending: Option<Time>,
    /// When a report block last showed new packets received.
    pub last_hearing: Option<Time>,
    pub cnames: SmallVec<[(Text, Stamp); 1]>,
    pub mid: Option<Text>,
    pub said_goodbye: bool,
    /// The counts below are of the datagrams that this SSRC leads.
    pub readable: Tally,
    /// Encrypted with no known key, or cut by the snap length: only the first header was read.
    pub opaque: Tally,
    /// Opaque, a report, and long enough to hold an SR after its first packet.
    pub could_hide_report: Tally,
    /// Does not begin with an SR or RR.
    pub without_report: Tally,
    /// Readable, begins with a report, and has no CNAME.
    pub without_cname: Tally,
    /// The [`Keys`] fingerprint of the key that last authenticated it.
    pub key: Option<u64>,
    packets_sent: u32,
    heard: SmallVec<[(Ssrc, u32); 2]>,
}

#[derive(Clone, Copy, Debug)]
pub struct SenderReport {
    pub stamp: Stamp,
    /// `None` if it was encrypted.
    pub ntp: Option<u64>,
}

/// How often something happened, and when first and last.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub count: u64,
    pub first: Stamp,
    pub last: Time,
}

impl Tally {
    fn add_if(&mut self, happened: bool, stamp: Stamp) {
        if happened {
            *self = Self {
                count: self.count + 1,
                first: if self.count == 0 { stamp } else { self.first },
                last: stamp.time,
            };
        }
    }

    pub fn overlaps(&self, span: Span) -> bool {
        self.count > 0
            && Span::new(self.first.time, self.last)
                .overlap(span)
                .is_some()
    }
}

impl RtcpSource {
    fn new(flow: Flow, ssrc: Ssrc, first: Stamp) -> Self {
        let none = Tally::default();
        Self {
            flow,
            ssrc,
            first,
            last: first.time,
            sender_reports: 0,
            reports: SmallVec::new(),
            reporting: SmallVec::new(),
            last_sending: None,
            last_hearing: None,
            cnames: SmallVec::new(),
            mid: None,
            said_goodbye: false,
            readable: none,
            opaque: none,
            could_hide_report: none,
            without_report: none,
            without_cname: none,
            key: None,
            packets_sent: 0,
            heard: SmallVec::new(),
        }
    }

    /// When it sent SRs; thinned out in a long call.
    pub fn report_times(&self) -> impl Iterator<Item = Time> {
        let last_kept = self.reports.last().map(|report| report.stamp.time);
        let later = self
            .reporting
            .iter()
            .flat_map(|span| [span.start, span.end])
            .filter(move |time| Some(*time) > last_kept);
        self.reports
            .iter()
            .map(|report| report.stamp.time)
            .chain(later)
    }

    pub fn datagrams(&self) -> u64 {
        self.readable.count + self.opaque.count
    }

    pub fn span(&self) -> Span {
        Span::new(self.first.time, self.last)
    }

    fn add_sender_report(&mut self, stamp: Stamp, info: Option<(u64, u32)>) {
        self.sender_reports += 1;
        if self.reports.len() < MAX_REPORTS {
            self.reports.push(SenderReport {
                stamp,
                ntp: info.map(|(ntp, _)| ntp),
            });
        }
        let is_full = self.reporting.len() == MAX_REPORTING_SPANS;
        match self.reporting.last_mut() {
            Some(span) if is_full || stamp.time.is_within(REPORTING_GAP, span.end) => {
                span.end = span.end.max(stamp.time)
            }
            _ => self.reporting.push(Span::new(stamp.time, stamp.time)),
        }
        if let Some((_, packets_sent)) = info.filter(|(_, count)| *count != self.packets_sent) {
            (self.packets_sent, self.last_sending) = (packets_sent, Some(stamp.time));
        }
    }

    fn add_report_blocks(&mut self, packet: RtcpPacket<'_>, time: Time) {
        for block @ (ssrc, highest) in packet.report_blocks() {
            if highest != 0 && !self.heard.contains(&block) {
                self.last_hearing = Some(time);
                self.heard.retain(|(known, _)| *known != ssrc);
                self.heard.truncate(MAX_HEARD - 1);
                self.heard.insert(0, block);
            }
        }
    }

    fn add_item(&mut self, kind: u8, text: &[u8], stamp: Stamp) {
        // Some stacks count a terminating zero into the length.
        let text = text.strip_suffix(&[0]).unwrap_or(text);
        let is_known = |(cname, _): &(Text, Stamp)| *cname == crate::base::text::from_wire(text);
        match kind {
            rtcp::CNAME_ITEM
                if !text.is_empty()
                    && self.cnames.len() < MAX_CNAMES
                    && !self.cnames.iter().any(is_known) =>
            {
                self.cnames
                    .push((crate::base::text::from_wire(text).into(), stamp));
            }
            rtcp::MID_ITEM => self.mid = Some(crate::base::text::from_wire(text).into()),
            _ => {}
        }
    }
}

/// The RTCP sources of one call.
#[derive(Debug, Default)]
pub struct RtcpSources {
    pub sources: Vec<RtcpSource>,
    /// Some source found no room.
    pub overflowed: bool,
    recent: SmallVec<[(u64, Time); 4]>,
}

impl RtcpSources {
    /// The SSRC that leads the datagram, if it is RTCP or SRTCP.
    pub fn leader(packet: &Packet<'_>) -> Option<Ssrc> {
        ssrc_at(packet.payload, 4).filter(|_| {
            rtcp::first_length(packet.payload).is_some_and(|length| length <= packet.wire_length)
        })
    }

    /// Returns false for a datagram that was seen before.
    pub fn add(
        &mut self,
        packet: &Packet<'_>,
        leader: Ssrc,
        keys: &mut Keys,
        skipped: &mut Skipped,
    ) -> bool {
        const REMEMBERED: usize = 16;
        let (flow, stamp) = (packet.flow, packet.stamp);
        let hash = foldhash::fast::FixedState::default().hash_one((flow, packet.payload));
        self.recent
            .retain(|(_, time)| stamp.time.is_within(DUPLICATE_WINDOW, *time));
        if self.recent.iter().any(|(known, _)| *known == hash) {
            return false;
        }
        self.recent.truncate(REMEMBERED - 1);
        self.recent.insert(0, (hash, stamp.time));

        let is_whole = !packet.is_truncated();
        let is_clear = is_whole && rtcp::is_clear(packet.payload);
        let decrypted = if is_whole && !is_clear {
            keys.unprotect(packet.payload)
        } else {
            None
        };
        let clear = if is_clear {
            Some(packet.payload)
        } else {
            decrypted.as_ref().map(|(bytes, _)| &bytes[..])
        };
        let Some(source) = self.source(flow, leader, stamp) else {
            skipped.count("RTCP packets over a call's limit of 512 sources");
            return true;
        };
        let kind = packet.payload[1];
        let is_report = matches!(kind, rtcp::SENDER_REPORT | rtcp::RECEIVER_REPORT);
        source.without_report.add_if(!is_report, stamp);
        source.key = decrypted.as_ref().map(|(_, key)| *key).or(source.key);
        let Some(clear) = clear else {
            let rest = packet.wire_length - rtcp::first_length(packet.payload).unwrap_or(0);
            let trailer = if is_whole { SMALLEST_SRTCP_TRAILER } else { 0 };
            source.opaque.add_if(true, stamp);
            source.could_hide_report.add_if(
                is_report && rest >= rtcp::SMALLEST_SENDER_REPORT + trailer,
                stamp,
            );
            if kind == rtcp::SENDER_REPORT {
                source.add_sender_report(stamp, None);
            }
            return true;
        };
        let mut items = rtcp::packets(clear)
            .filter(|packet| packet.kind == rtcp::SOURCE_DESCRIPTION)
            .flat_map(RtcpPacket::items);
        source.readable.add_if(true, stamp);
        source.without_cname.add_if(
            is_report && !items.any(|(_, kind, text)| kind == rtcp::CNAME_ITEM && !text.is_empty()),
            stamp,
        );
        rtcp::packets(clear).for_each(|part| self.read(part, flow, stamp));
        true
    }

    fn read(&mut self, packet: RtcpPacket<'_>, flow: Flow, stamp: Stamp) {
        match packet.kind {
            rtcp::SENDER_REPORT | rtcp::RECEIVER_REPORT => {
                let Some(source) = packet
                    .ssrc()
                    .and_then(|ssrc| self.source(flow, ssrc, stamp))
                else {
                    return;
                };
                if packet.kind == rtcp::SENDER_REPORT {
                    source.add_sender_report(stamp, packet.sender_info());
                }
                source.add_report_blocks(packet, stamp.time);
            }
            rtcp::SOURCE_DESCRIPTION => {
                for (ssrc, kind, text) in packet.items() {
                    self.source(flow, ssrc, stamp)
                        .into_iter()
                        .for_each(|source| source.add_item(kind, text, stamp));
                }
            }
            rtcp::GOODBYE => {
                for ssrc in packet.leaving() {
                    self.source(flow, ssrc, stamp)
                        .into_iter()
                        .for_each(|source| source.said_goodbye = true);
                }
            }
            _ => {}
        }
    }

    fn source(&mut self, flow: Flow, ssrc: Ssrc, stamp: Stamp) -> Option<&mut RtcpSource> {
        let index = self
            .sources
            .iter()
            .position(|source| source.ssrc == ssrc && source.flow == flow)
            .unwrap_or(self.sources.len());
        if index == MAX_SOURCES {
            self.overflowed = true;
        } else if index == self.sources.len() {
            self.sources.push(RtcpSource::new(flow, ssrc, stamp));
        }
        let source = self.sources.get_mut(index)?;
        source.last = source.last.max(stamp.time);
        Some(source)
    }
}
