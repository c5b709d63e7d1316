//! An RTP stream, and the RTCP that goes with it.

use std::net::SocketAddr;
use std::ops::Range;

use super::Datagram;

/// The ID that the tests' SDP gives the MID header extension.
const MID_ID: u8 = 1;

#[derive(Clone, Debug)]
pub struct Stream {
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub ssrc: u32,
    payload_type: u8,
    packet_milliseconds: u32,
    first_sequence: u16,
    /// Streams with the same content carry the same bytes at the same time. Content 0 is silence.
    content: u32,
    mid: Option<(&'static str, usize)>,
    is_mixed: bool,
    report_interval: Option<f64>,
    rtcp_offset: u16,
    cname: Option<&'static str>,
    clock_error: f64,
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
        content: 1,
        mid: None,
        is_mixed: false,
        report_interval: None,
        rtcp_offset: 1,
        cname: Some("device@example.com"),
        clock_error: 0.0,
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

    pub fn content(self, content: u32) -> Self {
        Self { content, ..self }
    }

    /// In the first packets only, as browsers send it.
    pub fn mid(self, mid: &'static str) -> Self {
        Self {
            mid: Some((mid, 5)),
            ..self
        }
    }

    pub fn mixed(self) -> Self {
        Self {
            is_mixed: true,
            ..self
        }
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

    pub fn clock_error(self, clock_error: f64) -> Self {
        Self {
            clock_error,
            ..self
        }
    }

    /// `sent` packets of this SSRC came before.
    pub(super) fn datagrams(&self, seconds: Range<f64>, sent: &mut u32) -> Vec<Datagram> {
        let (start, end) = (
            (seconds.start * 1000.0).round() as u32,
            (seconds.end * 1000.0).round() as u32,
        );
        let mut datagrams = Vec::new();
        let mut next_report = self.report_interval.map(|_| seconds.start + 1.0);
        for (index, millisecond) in (start..end)
            .step_by(self.packet_milliseconds as usize)
            .enumerate()
        {
            let time = f64::from(millisecond) / 1000.0 + 0.01;
            let payload = self.packet(
                self.first_sequence.wrapping_add(*sent as u16),
                millisecond * 8,
                index,
            );
            datagrams.push(Datagram {
                time,
                from: self.from,
                to: self.to,
                payload,
                is_sip: false,
            });
            *sent += 1;
            if next_report.is_some_and(|due| due <= time) {
                next_report = next_report
                    .zip(self.report_interval)
                    .map(|(due, interval)| due + interval);
                let description = self.cname.map(|cname| {
                    source_description(self.ssrc, cname, self.mid.map(|(mid, _)| mid))
                });
                let payload = [
                    sender_report(self.ssrc, time + self.clock_error, *sent),
                    description.unwrap_or_default(),
                ]
                .concat();
                let rtcp = |address: SocketAddr| {
                    SocketAddr::new(address.ip(), address.port() + self.rtcp_offset)
                };
                datagrams.push(Datagram {
                    time,
                    from: rtcp(self.from),
                    to: rtcp(self.to),
                    payload,
                    is_sip: false,
                });
            }
        }
        datagrams
    }

    fn packet(&self, sequence: u16, timestamp: u32, index: usize) -> Vec<u8> {
        let mid = self
            .mid
            .filter(|(_, packets)| index < *packets)
            .map(|(mid, _)| mid);
        let first = 0x80 | if mid.is_some() { 0x10 } else { 0 } | u8::from(self.is_mixed);
        let mut packet = [
            &[first, self.payload_type][..],
            &sequence.to_be_bytes(),
            &timestamp.to_be_bytes(),
            &self.ssrc.to_be_bytes(),
        ]
        .concat();
        if self.is_mixed {
            packet.extend([0, 0, 0, 9]);
        }
        if let Some(mid) = mid {
            packet.extend([
                0xbe,
                0xde,
                0,
                (1 + mid.len()).div_ceil(4) as u8,
                MID_ID << 4 | (mid.len() as u8 - 1),
            ]);
            packet.extend(mid.bytes());
            packet.resize(packet.len().next_multiple_of(4), 0);
        }
        let sample = |position: u32| match self.content {
            0 => 0xff,
            content => {
                (position
                    .wrapping_mul(position ^ content)
                    .wrapping_mul(2_654_435_761)
                    >> 17) as u8
            }
        };
        packet.extend((timestamp..timestamp + (8 * self.packet_milliseconds).min(320)).map(sample));
        packet
    }
}

fn rtcp_packet(count: u8, kind: u8, body: &[u8]) -> Vec<u8> {
    [
        &[0x80 | count, kind][..],
        &(body.len() as u16 / 4).to_be_bytes(),
        body,
    ]
    .concat()
}

pub fn sender_report(ssrc: u32, clock: f64, packets: u32) -> Vec<u8> {
    let ntp = ((1_000_000.0 + clock) * 2f64.powi(32)) as u64;
    rtcp_packet(
        0,
        200,
        &[
            &ssrc.to_be_bytes()[..],
            &ntp.to_be_bytes(),
            &[0; 4],
            &packets.to_be_bytes(),
            &[0; 4],
        ]
        .concat(),
    )
}

/// `heard` is the highest sequence number received; 0 for nothing.
pub fn receiver_report(ssrc: u32, heard: u32) -> Vec<u8> {
    rtcp_packet(
        1,
        201,
        &[ssrc, 7, 0, heard, 0, 0, 0].map(u32::to_be_bytes).concat(),
    )
}

pub fn source_description(ssrc: u32, cname: &str, mid: Option<&str>) -> Vec<u8> {
    let item = |kind: u8, text: &str| [&[kind, text.len() as u8], text.as_bytes()].concat();
    let mut chunk = [
        ssrc.to_be_bytes().to_vec(),
        item(1, cname),
        mid.map(|mid| item(15, mid)).unwrap_or_default(),
    ]
    .concat();
    chunk.resize((chunk.len() + 1).next_multiple_of(4), 0);
    rtcp_packet(1, 202, &chunk)
}
