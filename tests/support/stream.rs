//! An RTP stream, and the RTCP that goes with it.

use std::net::SocketAddr;
use std::ops::Range;
use std::rc::Rc;

use mediaproof::emit::rtcp::{ReceiverReport, ReportBlock, SenderReport, SourceDescription};
use mediaproof::emit::rtp::{Extension, Packet};
use mediaproof::emit::{PayloadType, Ssrc};

use super::{Datagram, capture_time};

/// The ID that the tests' SDP gives the MID header extension.
const MID_ID: u8 = 1;
/// Browsers send the MID only until they expect it to have arrived.
const PACKETS_WITH_MID: usize = 5;
/// The seconds from a packet's sampling instant to its capture.
const DELAY: f64 = 0.01;
/// The seconds from the start of a stream to its first SR.
const FIRST_REPORT: f64 = 1.0;
const PAYLOAD_BYTES_PER_MILLISECOND: u32 = 8;
const LONGEST_PAYLOAD: u32 = 320;
const PCMU_SILENCE: u8 = 0xff;

/// A change to a packet, which is also given the packet's time in the scenario.
type Edit<T> = Rc<dyn Fn(f64, &mut T)>;

/// What an SSRC has sent to one address so far.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sent {
    packets: u32,
    octets: u32,
}

/// An RTP stream that conforms until it is told otherwise.
///
/// What has no setter can be changed with [`Stream::edit_packets`] and [`Stream::edit_reports`].
#[derive(Clone)]
pub struct Stream {
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub ssrc: u32,
    payload_type: u8,
    packet_milliseconds: u32,
    first_sequence: u16,
    first_timestamp: u32,
    clock_rate: u32,
    content: u32,
    mid: Option<&'static str>,
    report_interval: Option<f64>,
    rtcp_offset: u16,
    cname: Option<&'static str>,
    packet_edits: Vec<Edit<Packet>>,
    report_edits: Vec<Edit<SenderReport>>,
}

/// PCMU in 20 ms packets, with no RTCP and an SSRC of its own.
pub fn rtp(from: SocketAddr, to: SocketAddr) -> Stream {
    let ssrc = format!("{from}{to}").bytes().fold(17u32, |hash, byte| {
        hash.wrapping_mul(31).wrapping_add(byte.into())
    });
    Stream {
        from,
        to,
        ssrc,
        payload_type: 0,
        packet_milliseconds: 20,
        first_sequence: ssrc as u16,
        first_timestamp: 0,
        clock_rate: 8000,
        content: 1,
        mid: None,
        report_interval: None,
        rtcp_offset: 1,
        cname: Some("device@example.com"),
        packet_edits: Vec::new(),
        report_edits: Vec::new(),
    }
}

impl Stream {
    pub fn payload_type(self, payload_type: u8) -> Self {
        Self {
            payload_type,
            ..self
        }
    }

    pub fn ssrc(self, ssrc: u32) -> Self {
        Self { ssrc, ..self }
    }

    pub fn path(self, from: SocketAddr, to: SocketAddr) -> Self {
        Self { from, to, ..self }
    }

    pub fn packet_milliseconds(self, packet_milliseconds: u32) -> Self {
        Self {
            packet_milliseconds,
            ..self
        }
    }

    pub fn first_sequence(self, first_sequence: u16) -> Self {
        Self {
            first_sequence,
            ..self
        }
    }

    /// The RTP timestamp at the start of the scenario.
    pub fn first_timestamp(self, first_timestamp: u32) -> Self {
        Self {
            first_timestamp,
            ..self
        }
    }

    /// The rate of the RTP timestamps, in the packets and in the SRs.
    pub fn clock_rate(self, clock_rate: u32) -> Self {
        Self { clock_rate, ..self }
    }

    /// Streams with the same content carry the same bytes at the same time. Content 0 is silence.
    pub fn content(self, content: u32) -> Self {
        Self { content, ..self }
    }

    /// Gives every packet this payload.
    pub fn payload(self, payload: &[u8]) -> Self {
        let payload = payload.to_vec();
        self.edit_packets(move |_, packet| packet.payload.clone_from(&payload))
    }

    /// Sends the MID in RTCP, and in the first packets only, as browsers do.
    pub fn mid(self, mid: &'static str) -> Self {
        Self {
            mid: Some(mid),
            ..self
        }
    }

    /// Adds a header extension to every packet.
    pub fn extension(self, id: u8, value: &[u8]) -> Self {
        let extension = Extension {
            id,
            value: value.to_vec(),
        };
        self.edit_packets(move |_, packet| packet.extensions.push(extension.clone()))
    }

    /// Adds a CSRC to every packet, as a mixer does.
    pub fn mixed(self) -> Self {
        self.edit_packets(|_, packet| packet.csrcs.push(Ssrc(9)))
    }

    /// Changes each RTP packet, given its time. Edits are made in the order of their addition.
    pub fn edit_packets(mut self, edit: impl Fn(f64, &mut Packet) + 'static) -> Self {
        self.packet_edits.push(Rc::new(edit));
        self
    }

    /// Changes each SR, given its time.
    pub fn edit_reports(mut self, edit: impl Fn(f64, &mut SenderReport) + 'static) -> Self {
        self.report_edits.push(Rc::new(edit));
        self
    }

    /// An SR after 1 s, and then every 5 s.
    pub fn with_reports(self) -> Self {
        self.reports_every(5.0)
    }

    pub fn reports_every(self, seconds: f64) -> Self {
        Self {
            report_interval: Some(seconds),
            ..self
        }
    }

    pub fn without_reports(self) -> Self {
        Self {
            report_interval: None,
            ..self
        }
    }

    /// How far the RTCP ports lie above the RTP ports; 0 for rtcp-mux.
    pub fn rtcp_offset(self, rtcp_offset: u16) -> Self {
        Self {
            rtcp_offset,
            ..self
        }
    }

    pub fn cname(self, cname: Option<&'static str>) -> Self {
        Self { cname, ..self }
    }

    /// Puts the NTP time of each SR this many seconds ahead.
    pub fn clock_error(self, seconds: f64) -> Self {
        self.edit_reports(move |time, report| report.ntp_time = capture_time(time + seconds).into())
    }

    /// The RTP and RTCP of these seconds. They are added to `sent`.
    pub(super) fn datagrams(&self, seconds: Range<f64>, sent: &mut Sent) -> Vec<Datagram> {
        let [start, end] = [seconds.start, seconds.end].map(|time| (time * 1000.0).round() as u32);
        let instants = (start..end).step_by(self.packet_milliseconds as usize);
        let mut datagrams = Vec::new();
        let mut next_report = seconds.start + FIRST_REPORT;
        for (index, millisecond) in instants.enumerate() {
            let time = f64::from(millisecond) / 1000.0 + DELAY;
            let mut packet = self.packet(millisecond, index, *sent);
            for edit in &self.packet_edits {
                edit(time, &mut packet);
            }
            sent.packets += 1;
            sent.octets = sent.octets.wrapping_add(packet.payload.len() as u32);
            datagrams.push(self.datagram(time, 0, packet.to_bytes().unwrap()));
            if let Some(interval) = self.report_interval
                && next_report <= time
            {
                next_report += interval;
                let report = self.report(time, millisecond, *sent);
                datagrams.push(self.datagram(time, self.rtcp_offset, report));
            }
        }
        datagrams
    }

    fn datagram(&self, time: f64, port_offset: u16, payload: Vec<u8>) -> Datagram {
        let raised =
            |address: SocketAddr| SocketAddr::new(address.ip(), address.port() + port_offset);
        Datagram {
            time,
            from: raised(self.from),
            to: raised(self.to),
            payload,
            is_sip: false,
        }
    }

    fn timestamp(&self, millisecond: u32) -> u32 {
        let ticks = u64::from(millisecond) * u64::from(self.clock_rate) / 1000;
        self.first_timestamp.wrapping_add(ticks as u32)
    }

    /// `index` counts the packets since the stream last began to send.
    fn packet(&self, millisecond: u32, index: usize, sent: Sent) -> Packet {
        let mut extensions = Vec::new();
        if let Some(mid) = self.mid
            && index < PACKETS_WITH_MID
        {
            extensions.push(Extension {
                id: MID_ID,
                value: mid.into(),
            });
        }
        let start = millisecond * PAYLOAD_BYTES_PER_MILLISECOND;
        let length = LONGEST_PAYLOAD.min(self.packet_milliseconds * PAYLOAD_BYTES_PER_MILLISECOND);
        Packet {
            payload_type: PayloadType(self.payload_type),
            sequence: self.first_sequence.wrapping_add(sent.packets as u16),
            timestamp: self.timestamp(millisecond),
            ssrc: Ssrc(self.ssrc),
            extensions,
            payload: (start..start + length)
                .map(|position| self.sample(position))
                .collect(),
            ..Packet::default()
        }
    }

    /// One byte of noise, which depends only on the content and the position in it.
    fn sample(&self, position: u32) -> u8 {
        const GOLDEN_RATIO: u32 = 2_654_435_761;
        if self.content == 0 {
            return PCMU_SILENCE;
        }
        let mixed = position.wrapping_mul(position ^ self.content);
        (mixed.wrapping_mul(GOLDEN_RATIO) >> 17) as u8
    }

    /// An SR, and an SDES if the stream has a CNAME.
    fn report(&self, time: f64, millisecond: u32, sent: Sent) -> Vec<u8> {
        let mut report = SenderReport {
            ssrc: Ssrc(self.ssrc),
            ntp_time: capture_time(time).into(),
            rtp_timestamp: self.timestamp(millisecond),
            packets: sent.packets,
            octets: sent.octets,
            blocks: Vec::new(),
        };
        for edit in &self.report_edits {
            edit(time, &mut report);
        }
        let mut compound = report.to_bytes().unwrap();
        if let Some(cname) = self.cname {
            compound.extend(source_description(self.ssrc, cname, self.mid));
        }
        compound
    }
}

/// A lone SR, made at `time` in the scenario.
pub fn sender_report(ssrc: u32, time: f64, packets: u32) -> Vec<u8> {
    let report = SenderReport {
        ssrc: Ssrc(ssrc),
        ntp_time: capture_time(time).into(),
        packets,
        ..SenderReport::default()
    };
    report.to_bytes().unwrap()
}

/// A lone RR about SSRC 7. `highest_sequence` is 0 if nothing was received.
pub fn receiver_report(ssrc: u32, highest_sequence: u32) -> Vec<u8> {
    let block = ReportBlock {
        source: Ssrc(7),
        highest_sequence,
        ..ReportBlock::default()
    };
    let report = ReceiverReport {
        ssrc: Ssrc(ssrc),
        blocks: vec![block],
    };
    report.to_bytes().unwrap()
}

/// A lone SDES packet.
pub fn source_description(ssrc: u32, cname: &str, mid: Option<&str>) -> Vec<u8> {
    let description = SourceDescription {
        ssrc: Ssrc(ssrc),
        cname: Some(cname),
        mid,
    };
    description.to_bytes().unwrap()
}
