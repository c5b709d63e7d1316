//! Watches the device's media, only to tell when a step has lasted long enough. It judges nothing.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::limits::WATCHED_STREAMS;
use super::plan::Listen;
use crate::base::{Ssrc, Time};

/// How long a device may take to start a stream. A step is timed from the last start within this.
const START_ALLOWANCE: Duration = Duration::from_secs(5);
/// Enough sender reports to show that they recur, and how their clock runs.
const ENOUGH_REPORTS: u32 = 3;
const RTP_VERSION: u8 = 2;
const SENDER_REPORT: u8 = 200;
/// The second byte of RTCP, which RTP must avoid (RFC 5761 §4).
const RTCP_TYPES: RangeInclusive<u8> = 192..=223;
const RTCP_SSRC_OFFSET: usize = 4;
const RTP_SSRC_OFFSET: usize = 8;

impl Listen {
    /// The longest that the step lasts, once the media has started.
    pub fn duration(self) -> Duration {
        Duration::from_secs(match self {
            Self::Briefly => 3,
            Self::ForMedia => 7,
            Self::ForReports => 20,
        })
    }
}

/// What has arrived during one step.
pub struct Listener {
    listen: Listen,
    start: Time,
    expects_media: bool,
    sources: BTreeMap<Ssrc, Heard>,
}

#[derive(Default)]
struct Heard {
    first_rtp: Option<Time>,
    last_rtp: Option<Time>,
    sender_reports: u32,
}

impl Listener {
    pub fn new(now: Time, listen: Listen, expects_media: bool) -> Self {
        Self {
            listen,
            start: now,
            expects_media,
            sources: BTreeMap::new(),
        }
    }

    /// Takes a datagram that came to a media port. SRTP leaves clear all that is read here.
    pub fn hear(&mut self, now: Time, datagram: &[u8]) {
        let [first, second, ..] = *datagram else {
            return;
        };
        let is_rtcp = RTCP_TYPES.contains(&second);
        let offset = if is_rtcp {
            RTCP_SSRC_OFFSET
        } else {
            RTP_SSRC_OFFSET
        };
        let Some(ssrc) = datagram.get(offset..).and_then(<[u8]>::first_chunk) else {
            return;
        };
        let ssrc = Ssrc(u32::from_be_bytes(*ssrc));
        let has_room =
            WATCHED_STREAMS.admits(self.sources.len()) || self.sources.contains_key(&ssrc);
        if first >> 6 != RTP_VERSION || !has_room {
            return;
        }
        let heard = self.sources.entry(ssrc).or_default();
        if second == SENDER_REPORT {
            heard.sender_reports += 1;
        } else if !is_rtcp {
            heard.first_rtp.get_or_insert(now);
            heard.last_rtp = Some(now);
        }
    }

    /// Whether more media would show nothing new.
    pub fn is_done(&self, now: Time) -> bool {
        let latest_start = self.start + START_ALLOWANCE;
        let started = match self.streams().filter_map(|heard| heard.first_rtp).max() {
            Some(time) => time.min(latest_start),
            None if self.expects_media => latest_start,
            None => self.start,
        };
        let is_reported = self
            .streams()
            .all(|heard| heard.sender_reports >= ENOUGH_REPORTS);
        let needed = if self.listen == Listen::ForReports && is_reported {
            Listen::ForMedia.duration()
        } else {
            self.listen.duration()
        };
        now.since(started) >= needed
    }

    /// Whether the device agreed to send, and has sent nothing in the second half of the step.
    /// Packets in the first half may be left over from the step before.
    pub fn misses_media(&self, now: Time) -> bool {
        let middle = self.start + now.since(self.start) / 2;
        self.expects_media && self.streams().all(|heard| heard.last_rtp < Some(middle))
    }

    fn streams(&self) -> impl Iterator<Item = &Heard> {
        self.sources
            .values()
            .filter(|heard| heard.first_rtp.is_some())
    }
}
