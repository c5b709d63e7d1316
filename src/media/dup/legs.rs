//! The legs of each DUP group of an SDP, and how to tell which of them a stream carries.

use std::time::Duration;

use smallvec::SmallVec;

use crate::base::{Endpoint, Flow, Ssrc, Transport};
use crate::media::limits::DUP_LEGS;
use crate::sdp::{CodecKind, Description, PayloadTypes, Section, Semantics, SourceFilter};

/// The legs of one `a=group:DUP` or `a=ssrc-group:DUP` line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Legs {
    legs: SmallVec<[Leg; 2]>,
    /// The payload types of retransmissions and repair, which are no part of any leg.
    pub foreign_types: PayloadTypes,
    /// Equal packets may look different.
    pub is_encrypted: bool,
    /// The sum of `a=duplication-delay`.
    pub declared_delay: Duration,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Leg {
    /// Where the SDP's author receives it.
    addresses: Vec<Endpoint>,
    sources: SourceFilter,
    /// The RTSP channel that it is interleaved on.
    channel: Option<u8>,
    /// The SSRCs with which the SDP's author sends it.
    ssrcs: Vec<Ssrc>,
}

/// What tells the legs apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clue {
    /// An `a=ssrc-group` line, which has nothing else.
    GroupedSsrc,
    Destination,
    /// The m-lines share an address.
    Ssrc,
    /// A NAT changed the host.
    DestinationPort,
    /// A NAT changed the port too. Devices mostly send from where they receive.
    Source,
}

impl Clue {
    pub const BEST_FIRST: [Self; 5] = [
        Self::GroupedSsrc,
        Self::Destination,
        Self::Ssrc,
        Self::DestinationPort,
        Self::Source,
    ];

    /// Whether it finds what the SDP's author receives, and not what it sends.
    pub fn finds_inbound(self) -> bool {
        matches!(self, Self::Destination | Self::DestinationPort)
    }
}

impl Legs {
    /// Every DUP group of an SDP.
    pub fn of(sdp: &Description) -> impl Iterator<Item = Self> {
        let by_mid = sdp.groups_of(Semantics::Dup).map(|group| {
            let members = sdp.members(group).filter(|section| section.is_live());
            let delays = sdp.duplication_delays();
            Self::new(members.clone().map(Leg::of_section), members, &delays)
        });
        let by_ssrc = sdp.sections().flat_map(|section| {
            section.duplicated_sources().map(move |ssrcs| {
                let legs = ssrcs.into_iter().map(|ssrc| Leg {
                    ssrcs: vec![ssrc],
                    ..Leg::default()
                });
                Self::new(legs, [section].into_iter(), &section.duplication_delays())
            })
        });
        by_mid.chain(by_ssrc).filter(|legs| legs.count() > 1)
    }

    fn new<'a>(
        legs: impl Iterator<Item = Leg>,
        mut sections: impl Iterator<Item = Section<'a>> + Clone,
        delays: &[Duration],
    ) -> Self {
        let foreign_types = sections.clone().flat_map(|section| {
            section.payload_types().filter(move |number| {
                let kind = section.codec(*number).map(|codec| codec.kind());
                matches!(kind, Some(CodecKind::Retransmission | CodecKind::Repair))
            })
        });
        Self {
            legs: legs.take(DUP_LEGS.max).collect(),
            foreign_types: foreign_types.collect(),
            is_encrypted: sections.any(Section::is_srtp),
            declared_delay: delays.iter().sum(),
        }
    }

    pub fn count(&self) -> usize {
        self.legs.len()
    }

    /// The one leg that the clue ties a stream to.
    pub fn find(&self, clue: Clue, flow: Flow, ssrc: Ssrc) -> Option<usize> {
        let mut found = (0..self.count()).filter(|leg| self.legs[*leg].fits(clue, flow, ssrc));
        let leg = found.next()?;
        found.next().is_none().then_some(leg)
    }
}

impl Leg {
    fn of_section(section: Section<'_>) -> Self {
        let candidates = section.candidates().filter_map(|found| found.endpoint);
        Self {
            addresses: section.endpoint().into_iter().chain(candidates).collect(),
            sources: section.source_filter(),
            channel: section.channels().map(|[rtp, _]| rtp),
            ssrcs: section.sources().map(|(ssrc, _)| ssrc).collect(),
        }
    }

    fn fits(&self, clue: Clue, flow: Flow, ssrc: Ssrc) -> bool {
        let is_on_channel = |channel| flow.transport == Transport::Interleaved(channel);
        let has_port = |address: &Endpoint| address.port == flow.destination.port;
        match clue {
            Clue::GroupedSsrc => self.addresses.is_empty() && self.ssrcs.contains(&ssrc),
            Clue::Destination => {
                self.addresses.contains(&flow.destination)
                    && self.sources.admits(flow.source.host)
                    && self.channel.is_none_or(is_on_channel)
            }
            Clue::Ssrc => self.ssrcs.contains(&ssrc),
            Clue::DestinationPort => {
                !flow.destination.host.ip().is_multicast() && self.addresses.iter().any(has_port)
            }
            Clue::Source => self.addresses.contains(&flow.source),
        }
    }
}
