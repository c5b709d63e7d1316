//! The packets of a call, and the pcap file that is made of them as it is read.
//!
//! RTP and its frames are written here into one buffer, since `emit` allocates for each packet.

use std::io::{self, Read};
use std::net::SocketAddrV4;

use mediaproof::emit::Ssrc;
use mediaproof::emit::rtcp::{self, NtpTime, ReceiverReport, ReportBlock};
use mediaproof::emit::rtcp::{SenderReport, SourceDescription};

use crate::call::{Call, MOST_MEMBERS, SIDES, Security, peer};
use crate::random::{Millis, SECOND};
use crate::sound::{RED, noise};
use crate::source::Source;
use crate::srtcp::{Keys, TAG_LENGTH};

pub const MID_EXTENSION: u8 = 1;
/// 2026-01-01, in milliseconds since 1970.
pub const EPOCH: Millis = 1_767_225_600 * SECOND;

/// Little-endian, version 2.4, microseconds, 65,535 bytes at most, raw IP.
const FILE_HEADER: [u32; 6] = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 0xffff, 101];
/// The most that one read returns, which is little enough to stay in the cache.
const CHUNK: usize = 1 << 16;
const IP_HEADER_LENGTH: usize = 20;
const UDP_HEADER_LENGTH: usize = 8;

pub struct Packet {
    /// When it passes the capture point.
    pub time: Millis,
    pub from: SocketAddrV4,
    pub to: SocketAddrV4,
    pub body: Body,
}

pub enum Body {
    Rtp(Rtp),
    Report(Box<Report>),
    Bytes(Vec<u8>),
}

#[derive(Clone, Copy)]
pub struct Rtp {
    pub source: Source,
    /// It goes where its receiver listens for it.
    pub is_received: bool,
    pub marker: bool,
    pub payload_type: u8,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: u32,
    pub mid: Option<u8>,
    pub payload: &'static [u8],
    /// If there is one, the packet is sent as RED (RFC 2198).
    pub redundancy: Option<Redundancy>,
}

/// The payload before a packet's own.
#[derive(Clone, Copy)]
pub struct Redundancy {
    pub timestamp_offset: u32,
    pub payload: &'static [u8],
}

/// A compound RTCP packet. Its report block is filled in from the packets before it.
pub struct Report {
    pub source: Source,
    pub ssrc: u32,
    /// `None` makes it an RR.
    pub sender_info: Option<SenderInfo>,
    pub cname: String,
    pub mid: Option<u8>,
    pub is_goodbye: bool,
}

pub struct SenderInfo {
    pub ntp_time: NtpTime,
    pub rtp_timestamp: u32,
    pub packets: u32,
    pub octets: u32,
}

/// Packets in the order of their times, which is also that of their frame numbers.
pub struct Capture {
    pub packets: Vec<Packet>,
    is_encrypted: bool,
}

impl Capture {
    pub fn new(call: &Call, mut packets: Vec<Packet>) -> Self {
        packets.sort_by_cached_key(|packet| packet.time);
        Self {
            packets,
            is_encrypted: call.security != Security::Clear,
        }
    }

    pub fn time_of_frame(&self, frame: u64) -> Option<Millis> {
        let index = usize::try_from(frame).ok()?.checked_sub(1)?;
        Some(self.packets.get(index)?.time)
    }

    pub fn pcap(&self) -> impl Read + Send {
        Pcap {
            capture: self,
            next_packet: 0,
            pending: FILE_HEADER
                .iter()
                .flat_map(|word| word.to_le_bytes())
                .collect(),
            datagram: Vec::new(),
            received: [[None; MOST_MEMBERS]; 2],
            keys: SIDES.map(Keys::of),
        }
    }
}

struct Pcap<'a> {
    capture: &'a Capture,
    next_packet: usize,
    /// Bytes of the file that have not been read yet.
    pending: Vec<u8>,
    datagram: Vec<u8>,
    /// What has arrived from each side on each member since the last report about it.
    received: [[Option<ReportBlock>; MOST_MEMBERS]; 2],
    keys: [Keys; 2],
}

impl Read for Pcap<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let packets = &self.capture.packets;
        while self.pending.len() < buffer.len().min(CHUNK) && self.next_packet < packets.len() {
            self.write_packet(&packets[self.next_packet]);
            self.next_packet += 1;
        }
        let length = self.pending.as_slice().read(buffer)?;
        self.pending.drain(..length);
        Ok(length)
    }
}

impl Pcap<'_> {
    fn write_packet(&mut self, packet: &Packet) {
        self.datagram.clear();
        match &packet.body {
            Body::Rtp(rtp) => self.write_rtp(rtp),
            Body::Report(report) => self.write_report(report).unwrap(),
            Body::Bytes(bytes) => self.datagram.extend_from_slice(bytes),
        }
        let udp_length = (UDP_HEADER_LENGTH + self.datagram.len()) as u32;
        let ip_length = IP_HEADER_LENGTH as u32 + udp_length;
        let time = EPOCH + packet.time;
        let microseconds = (time % SECOND * 1000) as u32;
        for word in [(time / SECOND) as u32, microseconds, ip_length, ip_length] {
            self.pending.extend_from_slice(&word.to_le_bytes());
        }
        // Both checksums are left at zero, as a network card that offloads them does.
        let headers = [
            0x4500 << 16 | ip_length,
            (self.next_packet as u32) << 16,
            0x4011 << 16,
            packet.from.ip().to_bits(),
            packet.to.ip().to_bits(),
            u32::from(packet.from.port()) << 16 | u32::from(packet.to.port()),
            udp_length << 16,
        ];
        for word in headers {
            self.pending.extend_from_slice(&word.to_be_bytes());
        }
        self.pending.extend_from_slice(&self.datagram);
    }

    fn write_rtp(&mut self, rtp: &Rtp) {
        let bytes = &mut self.datagram;
        let payload_type = if rtp.redundancy.is_some() {
            RED
        } else {
            rtp.payload_type
        };
        bytes.push(if rtp.mid.is_some() { 0x90 } else { 0x80 });
        bytes.push(u8::from(rtp.marker) << 7 | payload_type);
        bytes.extend_from_slice(&rtp.sequence.to_be_bytes());
        bytes.extend_from_slice(&rtp.timestamp.to_be_bytes());
        bytes.extend_from_slice(&rtp.ssrc.to_be_bytes());
        if let Some(mid) = rtp.mid {
            bytes.extend_from_slice(&[0xbe, 0xde, 0, 1, MID_EXTENSION << 4, b'0' + mid, 0, 0]);
        }
        let header_length = bytes.len();
        if let Some(Redundancy {
            timestamp_offset,
            payload,
        }) = rtp.redundancy
        {
            let first_byte = u32::from(0x80 | rtp.payload_type);
            let block_header = first_byte << 24 | timestamp_offset << 10 | payload.len() as u32;
            bytes.extend_from_slice(&block_header.to_be_bytes());
            bytes.push(rtp.payload_type);
            bytes.extend_from_slice(payload);
        }
        bytes.extend_from_slice(rtp.payload);
        if self.capture.is_encrypted {
            let length = bytes.len() - header_length + TAG_LENGTH;
            bytes.truncate(header_length);
            bytes.extend_from_slice(noise(self.next_packet * 1009, length));
        }
        if rtp.is_received {
            self.received[rtp.source.side][rtp.source.member] = Some(ReportBlock {
                source: Ssrc(rtp.ssrc),
                highest_sequence: rtp.sequence.into(),
                ..ReportBlock::default()
            });
        }
    }

    fn write_report(&mut self, report: &Report) -> Result<(), mediaproof::emit::Error> {
        let Source { side, member, .. } = report.source;
        let ssrc = Ssrc(report.ssrc);
        let blocks = Vec::from_iter(self.received[peer(side)][member].take());
        let first = match &report.sender_info {
            Some(info) => SenderReport {
                ssrc,
                ntp_time: info.ntp_time,
                rtp_timestamp: info.rtp_timestamp,
                packets: info.packets,
                octets: info.octets,
                blocks,
            }
            .to_bytes()?,
            None => ReceiverReport { ssrc, blocks }.to_bytes()?,
        };
        self.datagram.extend(first);
        let mid = report.mid.map(|mid| mid.to_string());
        let description = SourceDescription {
            ssrc,
            cname: Some(&report.cname),
            mid: mid.as_deref(),
        };
        self.datagram.extend(description.to_bytes()?);
        if report.is_goodbye {
            self.datagram.extend(rtcp::goodbye(&[ssrc])?);
        }
        if self.capture.is_encrypted {
            self.keys[side].protect(&mut self.datagram, self.next_packet as u32);
        }
        Ok(())
    }
}
