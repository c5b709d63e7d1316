//! What is gathered for a call while it is in progress.

use std::time::Duration;

use smallvec::SmallVec;

use super::claims::{CallSlot, Claim, Claims};
use super::clock::Clock;
use super::declared::DeclaredPaths;
use super::facts::{CallNumber, Doubt, IceCheck, WrappedPath};
use super::limits::{CLAIMS, SIGNALLED_SSRCS};
use super::marked_rtp::RtcpLikeType;
use super::streams::StreamSlot;
use crate::base::{Endpoint, Flow, Host, PayloadType, Set, Skipped, Ssrc, Stamp, Time, Transport};
use crate::crypto::KeyLog;
use crate::media::{Duplicates, Handshakes, Inspect, Keys, OtherTraffic, RtcpSources, RtpStream};
use crate::negotiation::{AddressUse, addresses_of};
use crate::sdp::{CodecKind, Description, Extmap, MID_EXTENSION, Semantics};
use crate::signalling::{Phase, SignallingLog};

/// The port of a placeholder, and of an active TCP candidate.
const DISCARD_PORT: u16 = 9;

/// Media that goes on after the end stays the call's for this long.
const TRAILING_MEDIA: Duration = Duration::from_secs(5);

/// A call in progress.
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
    /// An INVITE or its like was seen, so the call has been counted.
    pub has_setup_request: bool,
    /// The rules will be applied to it, because it uses grouping or because all calls are judged.
    pub is_judged: bool,
    pub log: SignallingLog,
    /// When the table next looks at whether it has ended.
    pub due: Time,
    pub claims: SmallVec<[Claim; 12]>,
    /// What to read from its RTP packets, beyond their headers.
    pub inspect: Inspect,
    pub keys: Keys,
    pub streams: SmallVec<[StreamSlot; 6]>,
    /// Streams whose 5-tuple and SSRC went on in another call.
    pub ended_streams: Vec<RtpStream>,
    pub rtcp: RtcpSources,
    pub ice_checks: Vec<IceCheck>,
    pub handshakes: Handshakes,
    pub rtcp_like_types: Vec<RtcpLikeType>,
    pub wrapped_paths: Vec<WrappedPath>,
    /// The numbers of the TURN setup messages that the observer has been given.
    pub turn_setup: Set<u64>,
    pub other_traffic: OtherTraffic,
    pub duplicates: Duplicates,
    /// Where its media goes, if its description is a declared one.
    pub declared: Option<Box<DeclaredPaths>>,
    /// Some SDP has a BUNDLE group, so its streams are looked for between unnamed ports too.
    pub has_bundle: bool,
    pub signalled_ssrcs: Vec<Ssrc>,
    pub doubt: Option<Doubt>,
}

impl OpenCall {
    pub fn new(
        number: CallNumber,
        id: &[u8],
        id_hash: u64,
        stamp: Stamp,
        origin: Host,
        log: SignallingLog,
    ) -> Self {
        Self {
            number,
            id: id.into(),
            id_hash,
            first: stamp,
            last: stamp,
            origin,
            first_address: None,
            has_setup_request: false,
            is_judged: false,
            log,
            due: Time::MAX,
            claims: SmallVec::new(),
            inspect: Inspect::default(),
            keys: Keys::default(),
            streams: SmallVec::new(),
            ended_streams: Vec::new(),
            rtcp: RtcpSources::default(),
            ice_checks: Vec::new(),
            handshakes: Handshakes::default(),
            rtcp_like_types: Vec::new(),
            wrapped_paths: Vec::new(),
            turn_setup: Set::default(),
            other_traffic: OtherTraffic::default(),
            duplicates: Duplicates::default(),
            declared: None,
            has_bundle: false,
            signalled_ssrcs: Vec::new(),
            doubt: None,
        }
    }

    /// How many streams it has had.
    pub fn stream_count(&self) -> usize {
        self.streams.len() + self.ended_streams.len()
    }

    /// Whether its SDP was supplied, and no packet has matched that yet.
    pub fn is_waiting(&self) -> bool {
        self.log.supplied().is_some() && self.last.frame == 0 && self.stream_count() == 0
    }

    /// Notes a packet of the call other than RTP.
    pub fn touch(&mut self, stamp: Stamp) {
        if super::clock::runs_backwards(self.last.time, stamp.time) {
            self.doubt = Some(Doubt::ClockRanBackwards);
        }
        self.last = stamp;
    }

    /// Takes the keys of its DTLS handshakes from the log, and opens the SRTCP that waits for them.
    pub fn learn_dtls_keys(&mut self, log: &KeyLog, skipped: &mut Skipped) {
        let has_new = self.handshakes.export_keys(log, &mut self.keys);
        self.rtcp.expects_keys = self.is_judged && self.handshakes.lack_keys();
        if has_new {
            self.rtcp.retry(&mut self.keys, skipped);
        }
    }

    /// When it counts as ended if nothing more is seen.
    pub fn deadline(&self, last_rtp: Time, clock: &Clock) -> Time {
        let now = clock.horizon();
        let last_seen = self.last.time.max(last_rtp).min(now);
        let timeout = self.log.timeout(self.stream_count() > 0);
        if self.is_waiting() {
            return now + timeout;
        }
        if self.log.phase() != Phase::Over {
            return last_seen + timeout;
        }
        let ended = self.log.last_message().min(now);
        last_seen.clamp(ended, ended + TRAILING_MEDIA) + timeout + clock.disorder
    }

    /// Makes this call, which is in `slot`, the latest to hold the claim.
    pub fn claim(
        &mut self,
        claim: Claim,
        slot: CallSlot,
        claims: &mut Claims,
        skipped: &mut Skipped,
    ) {
        if !self.claims.contains(&claim) {
            if !CLAIMS.admits(self.claims.len()) {
                self.doubt = Some(Doubt::OverLimit);
                return skipped.over("addresses", CLAIMS);
            }
            self.claims.push(claim);
        }
        claims.add(claim, slot);
    }

    /// Claims the addresses and ufrags of an SDP, and keeps its keys.
    ///
    /// Media may follow any SDP, answered or not, so this does not wait for the answer.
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
            for (endpoint, used_for) in addresses_of(section) {
                let is_candidate = used_for == AddressUse::Candidate;
                // The RTCP address of a placeholder is a placeholder too.
                let port = if is_candidate {
                    endpoint.port
                } else {
                    section.port()
                };
                if port == DISCARD_PORT {
                    continue;
                }
                named.push(claims.address(endpoint));
                if !is_candidate && endpoint.host != sender {
                    named.push(claims.guess(Endpoint::new(sender, endpoint.port)));
                }
            }
        }
        named.extend(
            sdp.all_attributes("ice-ufrag")
                .map(|ufrag| claims.ufrag(ufrag.value)),
        );
        for claim in named {
            self.claim(claim, slot, claims, skipped);
        }
        self.prepare_for(sdp, skipped);
        // A member between unnamed ports is found by its hosts, and may be the first to send.
        let own = sdp.sections().find_map(|section| section.endpoint());
        if self.has_bundle
            && let Some((source, destination)) = self.first_address.zip(own)
            && source != destination
        {
            let flow = Flow {
                source,
                destination,
                transport: Transport::Udp,
            };
            self.claim(claims.hosts(flow), slot, claims, skipped);
        }
    }

    /// Gets ready for the media of the SDP in the call's latest message.
    pub fn prepare_for(&mut self, sdp: &Description, skipped: &mut Skipped) {
        self.is_judged |=
            sdp.uses_grouping() || self.declared.is_some() && sdp.duplicates_sources();
        if self.is_judged {
            self.duplicates.read_sdp(sdp, self.last.time, skipped);
            self.widen_inspection(sdp);
        }
        RtcpLikeType::gather(sdp, &mut self.rtcp_like_types);
        for crypto in sdp.all_attributes("crypto") {
            self.keys.add(crypto.value);
        }
    }

    /// Asks for what the rules on this SDP's groups will need from RTP packets.
    fn widen_inspection(&mut self, sdp: &Description) {
        let has = |semantics| {
            sdp.groups()
                .iter()
                .any(|group| group.semantics == semantics)
        };
        self.inspect.timeline = true;
        self.rtcp.keeps_all_reports = true;
        if has(Semantics::Bundle) {
            self.has_bundle = true;
            for (ssrc, _) in sdp.sections().flat_map(|section| section.sources()) {
                if SIGNALLED_SSRCS.admits(self.signalled_ssrcs.len())
                    && !self.signalled_ssrcs.contains(&ssrc)
                {
                    self.signalled_ssrcs.push(ssrc);
                }
            }
        }
        if has(Semantics::Fid) {
            self.inspect.content = true;
            for section in sdp.sections().filter(|section| !section.is_srtp()) {
                let mapped = section.mapped_payload_types().iter();
                let is_red = |number: &PayloadType| {
                    section
                        .codec(*number)
                        .is_some_and(|codec| codec.kind() == CodecKind::Redundant)
                };
                for number in mapped.filter(is_red) {
                    note_number(&mut self.inspect.red_types, number.0);
                }
            }
        }
        self.inspect.duplicates = self.duplicates.has_groups();
        let mappings = sdp.all_attributes("extmap").filter_map(Extmap::parse);
        for mapping in
            mappings.filter(|mapping| mapping.uri == MID_EXTENSION && !mapping.is_encrypted)
        {
            if let Ok(id) = u8::try_from(mapping.id) {
                note_number(&mut self.inspect.mid_ids, id);
            }
        }
    }
}

/// Adds a number to a short list in which 0 marks a free place, if it is new and there is room.
fn note_number(list: &mut [u8], number: u8) {
    if let Some(place) = list.iter_mut().find(|known| [0, number].contains(known)) {
        *place = number;
    }
}
