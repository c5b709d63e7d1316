//! The Session Announcement Protocol (RFC 2974): a sender multicasts its SDP again and again.

use std::borrow::Cow;
use std::io::Read;
use std::net::IpAddr;
use std::time::Duration;

use super::declared::{self, Declarations, Origin};
use super::limits::INFLATED_BODY;
use super::log::FinishedLog;
use super::phase::Phase;
use crate::base::{Flow, Host, Skipped, Stamp, Text, Time, text};
use crate::negotiation::{LadderStep, Party, PartyName, Side, Views, views_of_sender};
use crate::net::Packet;
use crate::sdp::{Description, without_urls};

/// The registered port. Only there is a packet believed that does not show its SDP.
const PORT: u16 = 9875;
const VERSION_BITS: u8 = 0xe0;
const VERSION_1: u8 = 0x20;
const IPV6_SOURCE: u8 = 0x10;
const DELETION: u8 = 0x04;
const ENCRYPTED: u8 = 0x02;
const COMPRESSED: u8 = 0x01;
const MEDIA_TYPE: &[u8] = b"application/sdp\0";
/// The low bits of a zlib stream's first byte.
const ZLIB_DEFLATE: u8 = 8;

/// A session that is no longer announced ends after this many of its intervals.
const MISSED_ANNOUNCEMENTS: u32 = 10;
const SHORTEST_TIMEOUT: Duration = Duration::from_secs(60);
const LONGEST_TIMEOUT: Duration = Duration::from_secs(3600);
/// The wait for the last packets in flight.
const AFTER_DELETION: Duration = Duration::from_secs(1);

/// An announcement or a deletion.
pub struct Message<'a> {
    /// The host that the header names as the first to send it.
    source: Host,
    /// It changes with the SDP.
    hash: u16,
    pub is_deletion: bool,
    /// The SDP. A deletion may have only its `o=` line.
    text: Cow<'a, str>,
}

impl<'a> Message<'a> {
    /// Reads a datagram. `None` if it is not SAP; the error is a reason to count it as skipped.
    pub fn read(packet: &Packet<'a>) -> Option<Result<Self, &'static str>> {
        let (&[flags, authentication_words, high, low], rest) =
            packet.payload.split_first_chunk()?;
        if flags & VERSION_BITS != VERSION_1 {
            return None;
        }
        let (source, rest) = if flags & IPV6_SOURCE == 0 {
            let (octets, rest) = rest.split_first_chunk()?;
            (Host::v4(*octets), rest)
        } else {
            let (octets, rest) = rest.split_first_chunk()?;
            (Host::v6(*octets), rest)
        };
        let unreadable = |reason| (packet.flow.destination.port == PORT).then_some(Err(reason));
        if flags & ENCRYPTED != 0 {
            return unreadable("SAP packets that are encrypted");
        }
        let payload = rest.get(4 * usize::from(authentication_words)..);
        let text = if flags & COMPRESSED == 0 {
            payload.and_then(sdp_in).map(text::from_wire)
        } else {
            let inflated = payload.and_then(inflate);
            let sdp = inflated.as_deref().and_then(sdp_in);
            sdp.map(|sdp| text::from_wire(sdp).into_owned().into())
        };
        let Some(text) = text else {
            return unreadable("SAP packets with no readable SDP");
        };
        if packet.is_truncated() {
            return Some(Err("SAP packets cut off by the snap length"));
        }
        Some(Ok(Self {
            source,
            hash: u16::from_be_bytes([high, low]),
            is_deletion: flags & DELETION != 0,
            text,
        }))
    }

    /// What every packet about its session has in common. Other sessions may have it too.
    pub fn session_key(&self) -> (Host, [&str; 3]) {
        (self.source, self.origin().session)
    }

    /// The packet again without its URLs, for an evidence file. `None` if it has none.
    pub fn rewritten(&self) -> Option<Vec<u8>> {
        let text = without_urls(&self.text);
        if text == self.text {
            return None;
        }
        let (family, source) = match self.source.ip() {
            IpAddr::V4(ip) => (0, ip.octets().to_vec()),
            IpAddr::V6(ip) => (IPV6_SOURCE, ip.octets().to_vec()),
        };
        let flags = VERSION_1 | family | if self.is_deletion { DELETION } else { 0 };
        let [high, low] = self.hash.to_be_bytes();
        Some(
            [
                &[flags, 0, high, low][..],
                &source,
                MEDIA_TYPE,
                text.as_bytes(),
            ]
            .concat(),
        )
    }

    fn origin(&self) -> Origin<'_> {
        let value = self.text.lines().find_map(|line| line.strip_prefix("o="));
        Origin::parse(value.unwrap_or_default().trim_end_matches('\0'))
    }

    fn has_text_of(&self, sdp: &Description) -> bool {
        self.text.trim_end_matches('\0') == sdp.text()
    }
}

/// What follows the optional payload type, if that is SDP.
fn sdp_in(payload: &[u8]) -> Option<&[u8]> {
    match payload.split_at_checked(MEDIA_TYPE.len()) {
        Some((start, sdp)) if start.eq_ignore_ascii_case(MEDIA_TYPE) => Some(sdp),
        _ => {
            let is_origin = payload.starts_with(b"o=") && payload.is_ascii();
            (is_origin || payload.starts_with(b"v=0")).then_some(payload)
        }
    }
}

fn inflate(payload: &[u8]) -> Option<Vec<u8>> {
    if payload.first()? & 0x0f != ZLIB_DEFLATE {
        return None;
    }
    let mut bytes = Vec::new();
    let mut reader = flate2::read::ZlibDecoder::new(payload).take(INFLATED_BODY.max as u64);
    let length = reader.read_to_end(&mut bytes).ok()?;
    INFLATED_BODY.admits(length).then_some(bytes)
}

/// How surely a packet is about a session that has its key, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    Origin,
    /// It names an address of the session.
    Address,
    Hash,
    Text,
}

/// The announcements of one session.
pub struct Log {
    pub declarations: Declarations,
    announcer: Party,
    hash: u16,
    /// The longest time between two announcements.
    interval: Option<Duration>,
}

impl Log {
    pub fn new(announcer: Host) -> Self {
        Self {
            declarations: Declarations::default(),
            announcer: declared::party_at(announcer),
            hash: 0,
            interval: None,
        }
    }

    /// Whether the packet is about this session. The `o=` line alone does not say, because some
    /// programs write the same one for every session.
    pub fn fit(&self, message: &Message<'_>) -> Option<Fit> {
        let own = &self.declarations.latest()?.sdp;
        if self.declarations.ended.is_some() && !message.is_deletion {
            return None;
        }
        if self.declarations.all().any(|sdp| message.has_text_of(sdp)) {
            return Some(Fit::Text);
        }
        if message.is_deletion && message.hash == self.hash {
            return Some(Fit::Hash);
        }
        let theirs = Description::parse(message.text.to_string()).ok()?;
        let mut addresses = theirs.sections().filter_map(|section| section.endpoint());
        if addresses.any(|address| own.sections().any(|line| line.endpoint() == Some(address))) {
            return Some(Fit::Address);
        }
        let is_bare_deletion = message.is_deletion && theirs.sections().len() == 0;
        (is_bare_deletion || message.origin().version != Origin::of(own).version)
            .then_some(Fit::Origin)
    }

    /// Records a packet. Returns the views of a description that it puts in force.
    pub fn add(
        &mut self,
        message: &Message<'_>,
        stamp: Stamp,
        flow: Flow,
        skipped: &mut Skipped,
    ) -> Option<Views> {
        let previous = std::mem::replace(&mut self.declarations.last_message, stamp.time);
        let step = |method: &str, has_sdp| LadderStep {
            stamp,
            flow,
            method: method.into(),
            status: None,
            cseq: 0,
            has_sdp,
        };
        if message.is_deletion {
            if self.declarations.ended.is_none() {
                self.declarations.ended = Some(stamp.time);
                self.declarations.add_step(step("Deletion", false), skipped);
            }
            return None;
        }
        if let Some(latest) = self.declarations.latest() {
            self.interval = self.interval.max(Some(stamp.time.since(previous)));
            // A relay may go on repeating an old version for a while.
            let is_stale = Origin::of(&latest.sdp).succeeds(message.origin())
                && self.declarations.all().any(|sdp| message.has_text_of(sdp));
            if message.has_text_of(&latest.sdp) || is_stale {
                return None;
            }
        }
        let sdp = declared::parse(message.text.as_bytes(), skipped)?;
        let views = views_of_sender(&sdp);
        let sent = declared::sent(sdp, stamp, Side::Caller, self.announcer.clone());
        self.hash = message.hash;
        self.declarations
            .add_step(step("Announcement", true), skipped);
        self.declarations
            .declare(sent, views.clone(), stamp, skipped);
        Some(views)
    }

    pub fn phase(&self) -> Phase {
        match self.declarations.ended {
            Some(_) => Phase::Over,
            None => Phase::Up,
        }
    }

    /// How long it may go without an announcement and without media.
    pub fn timeout(&self) -> Duration {
        if self.phase() == Phase::Over {
            return AFTER_DELETION;
        }
        // Copies on several groups or interfaces come at once, and show no interval.
        match self.interval {
            Some(interval) if interval >= AFTER_DELETION => interval
                .saturating_mul(MISSED_ANNOUNCEMENTS)
                .clamp(SHORTEST_TIMEOUT, LONGEST_TIMEOUT),
            _ => LONGEST_TIMEOUT,
        }
    }

    pub fn call_id(&self) -> Text {
        let first = self.declarations.all().next();
        first.map(Origin::of).unwrap_or_default().call_id()
    }

    pub fn finish(&self, last_seen: Time) -> FinishedLog {
        let audience = Party {
            name: PartyName::Role("receiver"),
            agent: Text::default(),
        };
        self.declarations
            .finish([self.announcer.clone(), audience], last_seen)
    }
}
