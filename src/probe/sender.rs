//! Paces the RTP and RTCP of one end of a call. It does no I/O.

use std::collections::BTreeMap;
use std::time::Duration;

use super::formats::Format;
use super::network::Packet;
use super::random::Random;
use super::routes::Route;
use crate::base::{SectionIndex, Ssrc, Time};
use crate::emit::rtcp::{ReceiverReport, SenderReport, SourceDescription};
use crate::emit::{self, rtp, srtp};

const FIRST_REPORT: Duration = Duration::from_millis(500);
/// The least average interval of RFC 3550 §6.2.
const REPORT_INTERVAL: Duration = Duration::from_secs(5);
/// How many overdue packets of a stream are sent at once. Older ones are left out, so that a
/// stalled process never sends a burst.
const MOST_OVERDUE: u64 = 5;

/// The sender of all the m-lines of a call.
pub struct Sender {
    cname: String,
    /// When the RTP clock of every stream read `first_timestamp`.
    start: Time,
    first_timestamp: u32,
    random: Random,
    routes: Vec<Route>,
    /// A source outlives its route, so that it goes on where it was after a hold.
    sources: BTreeMap<SectionIndex, Source>,
}

/// The state of the SSRC of one m-line.
struct Source {
    ssrc: Ssrc,
    /// The sequence number of the next packet, with the count of its wraps in the high half.
    index: u32,
    /// The number of the next frame, counted from the sender's start.
    next_frame: u64,
    packets: u32,
    octets: u32,
    reports: u32,
    next_report: Time,
    /// The format of the packets since the last report, if there were any.
    unreported: Option<&'static Format>,
}

impl Sender {
    /// A sender that has no routes yet.
    pub fn new(now: Time, mut random: Random) -> Self {
        Self {
            cname: random.token(),
            start: now,
            first_timestamp: random.number(),
            random,
            routes: Vec::new(),
            sources: BTreeMap::new(),
        }
    }

    /// Sends on these routes from now on, and on no others.
    pub fn set_routes(&mut self, now: Time, routes: Vec<Route>) {
        for route in &routes {
            let source = self.sources.entry(route.section).or_insert_with(|| Source {
                ssrc: Ssrc(self.random.number()),
                index: u16::from_be_bytes(self.random.bytes()).into(),
                next_frame: 0,
                packets: 0,
                octets: 0,
                reports: 0,
                next_report: now + FIRST_REPORT,
                unreported: None,
            });
            if let Some((_, format)) = route.format {
                let was_sending = self.routes.iter().any(|earlier| {
                    earlier.section == route.section && earlier.format == route.format
                });
                if !was_sending {
                    source.next_frame = frame_at(now.since(self.start), format) + 1;
                }
            }
        }
        self.routes = routes;
    }

    /// Adds the packets that are due to `out`. One that cannot be written, as when the peer's mid
    /// is too long for a header extension, is left out.
    pub fn tick(&mut self, now: Time, out: &mut Vec<Packet>) {
        let clock = Clock {
            now,
            elapsed: now.since(self.start),
            first_timestamp: self.first_timestamp,
        };
        for route in &self.routes {
            let Some(source) = self.sources.get_mut(&route.section) else {
                continue;
            };
            while let Some(packet) = source.next_packet(route, clock) {
                out.push(Packet::udp(route.rtp.from, route.rtp.to, packet));
            }
            if let Some(path) = route.rtcp
                && now >= source.next_report
            {
                source.next_report = now + REPORT_INTERVAL;
                let report = source.report(route, &self.cname, clock);
                out.extend(report.map(|report| Packet::udp(path.from, path.to, report)));
            }
        }
    }
}

/// One reading of the clock that all the streams of a sender share.
#[derive(Clone, Copy)]
struct Clock {
    now: Time,
    elapsed: Duration,
    first_timestamp: u32,
}

impl Clock {
    /// The RTP timestamp at `elapsed` after the sender's start.
    fn timestamp(self, elapsed: Duration, format: &Format) -> u32 {
        let ticks = (elapsed * format.codec().clock_rate).as_secs();
        // An RTP timestamp wraps.
        self.first_timestamp.wrapping_add(ticks as u32)
    }
}

/// The number of the last frame that is due at `elapsed` after the sender's start.
fn frame_at(elapsed: Duration, format: &Format) -> u64 {
    (elapsed.as_nanos() / format.interval().as_nanos()) as u64
}

impl Source {
    fn next_packet(&mut self, route: &Route, clock: Clock) -> Option<Vec<u8>> {
        let (payload_type, format) = route.format?;
        let due = frame_at(clock.elapsed, format);
        if self.next_frame > due {
            return None;
        }
        let frame = self.next_frame.max((due + 1).saturating_sub(MOST_OVERDUE));
        self.next_frame = frame + 1;
        let packet = rtp::Packet {
            marker: format.is_video(),
            payload_type,
            sequence: self.index as u16,
            timestamp: clock.timestamp(format.interval() * frame as u32, format),
            ssrc: self.ssrc,
            csrcs: Vec::new(),
            extensions: route.mid.iter().cloned().collect(),
            payload: format.payload()?,
        };
        let mut bytes = packet.to_bytes().ok()?;
        if let Some(key) = &route.key {
            srtp::protect_rtp(key, &mut bytes, packet.payload.len(), self.ssrc, self.index);
        }
        self.index += 1;
        self.packets += 1;
        self.octets += packet.payload.len() as u32;
        self.unreported = Some(format);
        Some(bytes)
    }

    /// A compound packet: an SR if the source has sent since its last report, or else an RR, and
    /// then its CNAME.
    fn report(&mut self, route: &Route, cname: &str, clock: Clock) -> Result<Vec<u8>, emit::Error> {
        let ssrc = self.ssrc;
        let mut bytes = match self.unreported.take() {
            Some(format) => SenderReport {
                ssrc,
                ntp_time: clock.now.into(),
                rtp_timestamp: clock.timestamp(clock.elapsed, format),
                packets: self.packets,
                octets: self.octets,
                blocks: Vec::new(),
            }
            .to_bytes()?,
            None => ReceiverReport {
                ssrc,
                blocks: Vec::new(),
            }
            .to_bytes()?,
        };
        let description = SourceDescription {
            ssrc,
            cname: Some(cname),
            mid: route
                .mid
                .as_ref()
                .and_then(|mid| str::from_utf8(&mid.value).ok()),
        };
        bytes.extend(description.to_bytes()?);
        if let Some(key) = &route.key {
            srtp::protect_rtcp(key, &mut bytes, ssrc, self.reports);
        }
        self.reports += 1;
        Ok(bytes)
    }
}
