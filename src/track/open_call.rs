//! What is gathered for a call while it is in progress.

use std::time::Duration;

use smallvec::SmallVec;

use super::claims::{CallSlot, Claim, Claims};
use super::clock::Clock;
use super::streams::StreamSlot;
use super::{CallNumber, Doubt, IceCheck};
use crate::base::{Endpoint, Host, Skipped, Stamp, Time};
use crate::media::{Handshakes, Inspect, Keys, RtcpSources, RtpStream};
use crate::sdp::{Description, Extmap, MID_EXTENSION, Semantics};
use crate::signalling::sip::{MessageLog, Phase};

const MAX_CLAIMS: usize = 4096;
pub const MAX_STREAMS: usize = 512;
pub const MAX_ICE_CHECKS: usize = 512;
/// The port of a placeholder, and of an active TCP candidate.
const DISCARD_PORT: u16 = 9;

/// For the last packets in flight. Short, because calls that linger crowd the cache.
const AFTER_GOODBYE: Duration = Duration::from_millis(150);
/// For the response to the BYE, the ACK of a refusal, or the next fork.
const AFTER_END: Duration = Duration::from_secs(1);
/// Media that goes on after the end stays the call's for this long.
const TRAILING_MEDIA: Duration = Duration::from_secs(5);
const AWAITING_RETRY: Duration = Duration::from_secs(130);
/// Longer than the three minutes for which a proxy lets a call ring.
const SILENT_RINGING: Duration = Duration::from_secs(300);
const SILENT_WITH_MEDIA: Duration = Duration::from_secs(600);
/// Media may bypass the capture point. Then a session timer, commonly an hour at most, is all that shows.
const SILENT_WITHOUT_MEDIA: Duration = Duration::from_secs(3900);

pub struct OpenCall {
    pub number: CallNumber,
    pub id: Box<[u8]>,
    pub id_hash: u64,
    pub first: Stamp,
    /// The latest packet other than RTP, whose streams keep their own.
    pub last: Stamp,
    /// The host that sent its first message.
    pub origin: Host,
    /// The first media address that it named.
    pub first_address: Option<Endpoint>,
    pub has_invite: bool,
    pub uses_grouping: bool,
    pub log: MessageLog,
    /// When the table next looks at whether it has ended.
    pub due: Time,
    pub claims: SmallVec<[Claim; 12]>,
    pub inspect: Inspect,
    pub keys: Keys,
    pub streams: SmallVec<[StreamSlot; 6]>,
    /// Streams whose 5-tuple and SSRC went on in another call.
    pub ended_streams: Vec<RtpStream>,
    pub rtcp: RtcpSources,
    pub ice_checks: Vec<IceCheck>,
    pub handshakes: Handshakes,
    pub doubt: Option<Doubt>,
}

impl OpenCall {
    pub fn new(number: CallNumber, id: &[u8], id_hash: u64, stamp: Stamp, origin: Host) -> Self {
        Self {
            number,
            id: id.into(),
            id_hash,
            first: stamp,
            last: stamp,
            origin,
            first_address: None,
            has_invite: false,
            uses_grouping: false,
            log: MessageLog::default(),
            due: Time::MAX,
            claims: SmallVec::new(),
            inspect: Inspect::default(),
            keys: Keys::default(),
            streams: SmallVec::new(),
            ended_streams: Vec::new(),
            rtcp: RtcpSources::default(),
            ice_checks: Vec::new(),
            handshakes: Handshakes::default(),
            doubt: None,
        }
    }

    pub fn stream_count(&self) -> usize {
        self.streams.len() + self.ended_streams.len()
    }

    pub fn touch(&mut self, stamp: Stamp) {
        if super::clock::runs_backwards(self.last.time, stamp.time) {
            self.doubt = Some(Doubt::ClockRanBackwards);
        }
        self.last = stamp;
    }

    /// When it counts as ended if nothing more is seen.
    pub fn deadline(&self, last_rtp: Time, clock: &Clock) -> Time {
        let (state, now) = (self.log.state(), clock.horizon());
        let last_seen = self.last.time.max(last_rtp).min(now);
        match state.phase() {
            Phase::Over => {
                let ended = state.last_message.min(now);
                let linger = if state.is_goodbye_answered {
                    AFTER_GOODBYE
                } else {
                    AFTER_END
                };
                last_seen.clamp(ended, ended + TRAILING_MEDIA) + linger + clock.disorder
            }
            Phase::AwaitingRetry => last_seen + AWAITING_RETRY,
            Phase::Ringing => last_seen + SILENT_RINGING,
            Phase::Up if self.stream_count() > 0 => last_seen + SILENT_WITH_MEDIA,
            Phase::Up => last_seen + SILENT_WITHOUT_MEDIA,
        }
    }

    pub fn claim(
        &mut self,
        claim: Claim,
        slot: CallSlot,
        claims: &mut Claims,
        skipped: &mut Skipped,
    ) {
        if !self.claims.contains(&claim) {
            if self.claims.len() == MAX_CLAIMS {
                self.doubt = Some(Doubt::OverLimit);
                return skipped.count("addresses over a call's limit of 4096");
            }
            self.claims.push(claim);
        }
        claims.add(claim, slot);
    }

    /// Media may follow any SDP, answered or not, so each one's addresses are claimed at once.
    pub fn read_sdp(
        &mut self,
        sdp: &Description,
        sender: Host,
        slot: CallSlot,
        claims: &mut Claims,
        skipped: &mut Skipped,
    ) {
        let mut named = SmallVec::<[Claim; 16]>::new();
        for section in sdp.sections() {
            self.first_address = self.first_address.or(section.endpoint());
            for endpoint in section
                .endpoint()
                .into_iter()
                .chain(section.rtcp_endpoint())
            {
                if section.port() != DISCARD_PORT {
                    named.push(claims.address(endpoint));
                    named.extend(
                        (endpoint.host != sender)
                            .then(|| claims.guess(Endpoint::new(sender, endpoint.port))),
                    );
                }
            }
            let candidates = section
                .candidates()
                .filter_map(|candidate| candidate.endpoint);
            named.extend(
                candidates
                    .filter(|endpoint| endpoint.port != DISCARD_PORT)
                    .map(|endpoint| claims.address(endpoint)),
            );
        }
        named.extend(
            sdp.all_attributes("ice-ufrag")
                .map(|ufrag| claims.ufrag(ufrag.value)),
        );
        named
            .into_iter()
            .for_each(|claim| self.claim(claim, slot, claims, skipped));
        if sdp.uses_grouping() {
            self.uses_grouping = true;
            self.widen_inspection(sdp);
        }
        sdp.all_attributes("crypto")
            .for_each(|crypto| self.keys.add(crypto.value));
    }

    fn widen_inspection(&mut self, sdp: &Description) {
        let has = |semantics| {
            sdp.groups()
                .iter()
                .any(|group| group.semantics == semantics)
        };
        let is_dup = |value: &str| {
            value
                .get(..4)
                .is_some_and(|start| start.eq_ignore_ascii_case("DUP "))
        };
        self.inspect.content |= has(Semantics::Fid);
        self.inspect.samples |= has(Semantics::Dup)
            || sdp
                .all_attributes("ssrc-group")
                .any(|group| is_dup(group.value));
        let mappings = sdp.all_attributes("extmap").filter_map(Extmap::parse);
        for mapping in
            mappings.filter(|mapping| mapping.uri == MID_EXTENSION && !mapping.is_encrypted)
        {
            let Ok(id) = u8::try_from(mapping.id) else {
                continue;
            };
            if let Some(place) = self
                .inspect
                .mid_ids
                .iter_mut()
                .find(|known| [0, id].contains(known))
            {
                *place = id;
            }
        }
    }
}
