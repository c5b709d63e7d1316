//! The record of what one source said in RTCP.

use smallvec::SmallVec;

use super::rtcp::{self, RtcpPacket};
use super::{SenderInfo, SenderReport, SenderReports, limits};
use crate::base::{Flow, Span, Ssrc, Stamp, Text, Time, text};

/// How many sources' report blocks are remembered, to tell whether one shows new packets.
const REMEMBERED_BLOCKS: usize = 8;

/// The RTCP that one SSRC sent on one 5-tuple.
#[derive(Clone, Debug)]
pub struct RtcpSource {
    pub flow: Flow,
    pub ssrc: Ssrc,
    pub first: Stamp,
    pub last: Time,
    pub sender_reports: SenderReports,
    /// When an SR last counted more packets sent than the one before it.
    pub last_sending: Option<Time>,
    /// When a report block last showed new packets received.
    pub last_hearing: Option<Time>,
    /// The CNAMEs in the order of use. One that comes back is listed again.
    pub cnames: SmallVec<[CnameUse; 1]>,
    pub mid: Option<Text>,
    /// The counts from here on are of the datagrams that this SSRC leads.
    pub readable: Tally,
    /// Encrypted with no known key, or cut by the snap length: only the first header was read.
    pub opaque: Tally,
    /// Opaque, a report, and long enough to hold an SR after its first packet.
    pub could_hide_report: Tally,
    /// Does not begin with an SR or RR.
    pub without_report: Tally,
    /// Readable, begins with a report, and has no CNAME.
    pub without_cname: Tally,
    /// Readable, and has a CNAME item with no text.
    pub with_empty_cname: Tally,
    /// The fingerprint of the `a=crypto` key that last authenticated it.
    pub key: Option<u64>,
    packets_sent: u32,
    /// The highest sequence number that it reported of each source.
    heard: SmallVec<[(Ssrc, u32); 2]>,
}

/// A CNAME, and the time for which a source sent no other.
#[derive(Clone, Debug)]
pub struct CnameUse {
    pub name: Text,
    pub first: Stamp,
    pub last: Time,
}

impl CnameUse {
    pub fn span(&self) -> Span {
        Span::new(self.first.time, self.last)
    }
}

/// How often something happened, and when first and last.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub count: u64,
    pub first: Stamp,
    pub last: Time,
}

impl Tally {
    pub(super) fn add(&mut self, stamp: Stamp) {
        if self.count == 0 {
            self.first = stamp;
        }
        self.count += 1;
        self.last = stamp.time;
    }

    pub fn overlaps(&self, span: Span) -> bool {
        let own = Span::new(self.first.time, self.last);
        self.count > 0 && own.overlap(span).is_some()
    }
}

impl RtcpSource {
    pub(super) fn new(flow: Flow, ssrc: Ssrc, first: Stamp) -> Self {
        Self {
            flow,
            ssrc,
            first,
            last: first.time,
            sender_reports: SenderReports::default(),
            last_sending: None,
            last_hearing: None,
            cnames: SmallVec::new(),
            mid: None,
            readable: Tally::default(),
            opaque: Tally::default(),
            could_hide_report: Tally::default(),
            without_report: Tally::default(),
            without_cname: Tally::default(),
            with_empty_cname: Tally::default(),
            key: None,
            packets_sent: 0,
            heard: SmallVec::new(),
        }
    }

    /// The datagrams that it leads.
    pub fn datagrams(&self) -> u64 {
        self.readable.count + self.opaque.count
    }

    pub fn span(&self) -> Span {
        Span::new(self.first.time, self.last)
    }

    pub(super) fn add_sender_report(&mut self, stamp: Stamp, info: Option<SenderInfo>, keep: bool) {
        self.sender_reports.add(SenderReport { stamp, info }, keep);
        if let Some(info) = info
            && info.packets != self.packets_sent
        {
            self.packets_sent = info.packets;
            self.last_sending = Some(stamp.time);
        }
    }

    pub(super) fn add_report_blocks(&mut self, packet: RtcpPacket<'_>, time: Time) {
        for block @ (ssrc, highest) in packet.report_blocks() {
            if highest != 0 && !self.heard.contains(&block) {
                self.last_hearing = Some(time);
                self.heard.retain(|(known, _)| *known != ssrc);
                self.heard.truncate(REMEMBERED_BLOCKS - 1);
                self.heard.insert(0, block);
            }
        }
    }

    /// Adds an SDES item. Returns false if it found no room.
    pub(super) fn add_item(&mut self, kind: u8, value: &[u8], stamp: Stamp) -> bool {
        // Some stacks count a terminating zero into the length.
        let value = text::from_wire(value.strip_suffix(&[0]).unwrap_or(value));
        if kind == rtcp::MID_ITEM {
            self.mid = Some(value.into());
        } else if kind == rtcp::CNAME_ITEM && !value.is_empty() {
            let has_room = limits::CNAME_CHANGES.admits(self.cnames.len());
            match self.cnames.last_mut() {
                Some(latest) if latest.name == value => latest.last = stamp.time,
                _ if !has_room => return false,
                _ => self.cnames.push(CnameUse {
                    name: value.into(),
                    first: stamp,
                    last: stamp.time,
                }),
            }
        }
        true
    }
}
