//! The terms of one exchange, and which of its m-lines a stream belongs to.

use smallvec::SmallVec;

use super::{Call, Session};
use crate::base::{Endpoint, ExchangeIndex, Flow, GroupIndex, SectionIndex, Span, Transport};
use crate::media::{MidSighting, RtpStream};
use crate::negotiation::{AcceptedGroup, Side};
use crate::sdp::{Description, Extmap, Key, MID_EXTENSION, Section, Semantics};

/// M-line positions.
type Scope = SmallVec<[SectionIndex; 4]>;

/// What the two sides said in one exchange of a session.
#[derive(Clone, Copy)]
pub struct Negotiated<'a> {
    pub call: &'a Call,
    pub session: &'a Session,
    pub exchange: ExchangeIndex,
    /// What each side sent, indexed by [`Side`].
    pub sdp: [&'a Description; 2],
}

/// The m-line that a stream belongs to, and how that is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member {
    /// The position of the m-line.
    pub section: SectionIndex,
    pub known_by: KnownBy,
}

/// The evidence that a stream belongs to an m-line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KnownBy {
    Destination,
    /// The destination is in no SDP, but its port is.
    DestinationPort,
    /// Devices mostly send from the port on which they receive, but need not.
    Source,
    MidExtension,
    Ssrc,
    PayloadType,
    /// No other m-line could carry it.
    Elimination,
}

impl<'a> Negotiated<'a> {
    /// The SDP of an exchange. If a half is missing, the other stands in for it.
    pub fn of(call: &'a Call, session: &'a Session, exchange: ExchangeIndex) -> Option<Self> {
        let halves = session.dialog.exchanges.get(exchange)?;
        let half = |side: Side| {
            let preview = halves.preview.iter().find(|preview| preview.side == side);
            halves.sdp_of(side).or(preview.map(|preview| &*preview.sdp))
        };
        let sdp = |side: Side| half(side).or(half(side.other()));
        Some(Self {
            call,
            session,
            exchange,
            sdp: [sdp(Side::Caller)?, sdp(Side::Callee)?],
        })
    }

    /// The group's members under these terms, if it is in force.
    pub fn accepted(&self, group: GroupIndex) -> Option<&'a AcceptedGroup> {
        let terms = &self.session.groups.get(group)?.terms;
        terms.get(
            terms
                .binary_search_by_key(&self.exchange, |accepted| accepted.exchange)
                .ok()?,
        )
    }

    /// The groups in force that have this m-line as a member.
    pub fn groups_of(&self, section: SectionIndex) -> impl Iterator<Item = GroupIndex> + use<'a> {
        let terms = *self;
        self.session.groups.keys().filter(move |group| {
            terms
                .accepted(*group)
                .is_some_and(|accepted| accepted.members.contains(&section))
        })
    }

    /// The members of the negotiated BUNDLE group that holds this m-line.
    pub fn bundle_of(&self, section: SectionIndex) -> Option<&'a [SectionIndex]> {
        let bundles = self
            .session
            .groups
            .iter_enumerated()
            .filter(|(_, group)| group.semantics == Semantics::Bundle);
        bundles
            .filter_map(|(group, _)| self.accepted(group))
            .map(|accepted| &accepted.members[..])
            .find(|members| members.contains(&section))
    }

    /// An m-line as one side wrote it.
    pub fn section(&self, side: Side, index: SectionIndex) -> Option<Section<'a>> {
        self.sdp[side].section(index)
    }

    /// Whether neither side rejected the m-line.
    pub fn is_live(&self, index: SectionIndex) -> bool {
        Side::BOTH
            .iter()
            .all(|side| self.section(*side, index).is_some_and(Section::is_live))
    }

    /// The m-line of a stream. `span` is when this exchange was in force.
    ///
    /// The m-lines are narrowed down by address, and then as RFC 9143 §9.2 does.
    pub fn member_of(&self, stream: &RtpStream, sender: Side, span: Span) -> Option<Member> {
        let (addressed, known_by) = self.addressed(stream, sender);
        let bundle = addressed
            .iter()
            .find_map(|section| self.bundle_of(*section));
        let scope: Scope = match (bundle, &addressed[..]) {
            (Some(bundle), _) => bundle
                .iter()
                .copied()
                .filter(|index| self.carries_rtp(*index))
                .collect(),
            (None, [section]) => {
                return Some(Member {
                    section: *section,
                    known_by,
                });
            }
            (None, []) => self.rtp_sections(),
            (None, _) => addressed.clone(),
        };
        // A stream may name a line outside the bundle, which a device that misreads the answer sends into it.
        let by_name = || self.named_among(&self.rtp_sections(), stream, sender, span);
        let by_identity = self
            .named_among(&scope, stream, sender, span)
            .or_else(by_name)
            .or_else(|| self.listed_among(&scope, stream, sender));
        by_identity.or_else(|| match (&scope[..], &addressed[..]) {
            ([section], _) => Some(Member {
                section: *section,
                known_by: KnownBy::Elimination,
            }),
            // The tagged address is that of every member, whatever the others show.
            (_, [section]) if bundle.is_some_and(|bundle| bundle[0] != *section) => Some(Member {
                section: *section,
                known_by,
            }),
            _ => None,
        })
    }

    /// The m-line that a stream's MID, SSRC or payload type points to, wherever it is sent.
    pub fn identify(&self, stream: &RtpStream, sender: Side, span: Span) -> Option<Member> {
        let all = self.rtp_sections();
        self.named_among(&all, stream, sender, span)
            .or_else(|| self.listed_among(&all, stream, sender))
    }

    /// The m-line of the stream's MID, or else the only one in `scope` that signals its SSRC.
    fn named_among(
        &self,
        scope: &[SectionIndex],
        stream: &RtpStream,
        sender: Side,
        span: Span,
    ) -> Option<Member> {
        let mid = self.mid_of(stream, sender, span);
        if let Some(line) = mid.and_then(|mid| self.sdp[sender.other()].section_by_mid(&mid.value))
        {
            return Some(Member {
                section: line.index,
                known_by: KnownBy::MidExtension,
            });
        }
        let lines = scope
            .iter()
            .filter_map(|index| self.section(sender, *index));
        let line = only(lines.filter(|line| line.sources().any(|(ssrc, _)| ssrc == stream.ssrc)))?;
        Some(Member {
            section: line.index,
            known_by: KnownBy::Ssrc,
        })
    }

    /// The only m-line in `scope` that lists one of the stream's payload types.
    fn listed_among(
        &self,
        scope: &[SectionIndex],
        stream: &RtpStream,
        sender: Side,
    ) -> Option<Member> {
        let lines = || {
            scope
                .iter()
                .filter_map(|index| self.section(sender.other(), *index))
        };
        let line = stream
            .payload_types()
            .find_map(|number| only(lines().filter(|line| line.lists(number))))?;
        Some(Member {
            section: line.index,
            known_by: KnownBy::PayloadType,
        })
    }

    /// The MIDs that the stream carried under the extension ID of this exchange.
    pub fn mids_of<'s>(
        &self,
        stream: &'s RtpStream,
        sender: Side,
    ) -> impl Iterator<Item = &'s MidSighting> + Clone + use<'s> {
        let mut mappings = self.sdp[sender.other()]
            .all_lines(Key::Extmap)
            .filter_map(Extmap::parse);
        let mapping = if stream.mids.is_empty() {
            None
        } else {
            mappings.find(|own| own.uri == MID_EXTENSION && !own.is_encrypted)
        };
        let id = mapping.map(|mapping| mapping.id);
        stream
            .mids
            .iter()
            .filter(move |mid| Some(mid.id.into()) == id)
    }

    /// The MID that the stream carried at that time, or failing that, at any.
    ///
    /// A sender stops repeating its MID, so a stream with none keeps that of its SSRC's earlier path.
    fn mid_of<'s>(&self, stream: &'s RtpStream, sender: Side, span: Span) -> Option<&'s MidSighting>
    where
        'a: 's,
    {
        let mut same_source = self.call.streams.iter().filter(|other| {
            other.rtp.ssrc == stream.ssrc
                && !other.rtp.mids.is_empty()
                && other.ties.iter().any(|tie| tie.sender == sender)
        });
        let marked = if stream.mids.is_empty() {
            &same_source.next_back()?.rtp
        } else {
            stream
        };
        let sightings = self.mids_of(marked, sender);
        let so_far = sightings.clone().filter(|mid| mid.first.time <= span.end);
        so_far
            .max_by_key(|mid| mid.last)
            .or(sightings.min_by_key(|mid| mid.first))
    }

    fn rtp_sections(&self) -> Scope {
        let all = self.sdp[Side::Caller]
            .sections()
            .map(|section| section.index);
        all.filter(|index| self.carries_rtp(*index)).collect()
    }

    fn carries_rtp(&self, index: SectionIndex) -> bool {
        self.is_live(index)
            && self
                .section(Side::Caller, index)
                .is_some_and(Section::is_rtp)
    }

    /// Tells apart declared m-lines with one address: by channel, source filter or source port.
    fn narrow_by_source(&self, scope: &mut Scope, flow: Flow, sender: Side) {
        let is_on_channel = |[rtp, _]: [u8; 2]| flow.transport == Transport::Interleaved(rtp);
        scope.retain(|index| {
            self.section(sender.other(), *index).is_some_and(|line| {
                line.channels().is_none_or(is_on_channel)
                    && line.source_filter().admits(flow.source.host)
            })
        });
        let is_source = |index: SectionIndex| {
            self.section(sender, index)
                .is_some_and(|line| names(line, flow.source))
        };
        if scope.iter().any(|index| is_source(*index)) {
            scope.retain(|index| is_source(*index));
        }
    }

    /// The m-lines that the stream's addresses point to.
    fn addressed(&self, stream: &RtpStream, sender: Side) -> (Scope, KnownBy) {
        let find = |side: Side, is_it: &dyn Fn(Section<'_>) -> bool| -> Scope {
            self.sdp[side]
                .sections()
                .filter(|section| is_it(*section) && self.carries_rtp(section.index))
                .map(|section| section.index)
                .collect()
        };
        let flow = stream.flow;
        let receiver = sender.other();
        let mut by_destination = find(receiver, &|section| names(section, flow.destination));
        if by_destination.len() > 1 && self.session.dialog.exchanges[self.exchange].is_declared() {
            self.narrow_by_source(&mut by_destination, flow, sender);
        }
        if !by_destination.is_empty() {
            return (by_destination, KnownBy::Destination);
        }
        if let Some((ufrag, _)) = self
            .call
            .ice_checks
            .iter()
            .rev()
            .find_map(|check| check.ufrags_along(flow))
        {
            let by_ufrag = find(receiver, &|section| {
                section
                    .first_effective(Key::IceUfrag)
                    .is_some_and(|own| own.value == ufrag)
            });
            if by_ufrag.len() == 1 {
                return (by_ufrag, KnownBy::Source);
            }
        }
        // A NAT changes the host. The right port on another member's host is a fault, not a clue.
        let is_translated = self.sdp[receiver]
            .sections()
            .all(|section| section.host() != Some(flow.destination.host));
        let by_port = find(receiver, &|section| {
            is_translated && section.port() == flow.destination.port
        });
        if by_port.len() == 1 {
            return (by_port, KnownBy::DestinationPort);
        }
        (
            find(sender, &|section| names(section, flow.source)),
            KnownBy::Source,
        )
    }
}

/// Whether the section gives this address for media, in its m-line or as a candidate.
pub fn names(section: Section<'_>, address: Endpoint) -> bool {
    section.endpoint() == Some(address)
        || section
            .candidates()
            .any(|candidate| candidate.endpoint == Some(address))
}

/// The item, if there is exactly one.
fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    let first = items.next()?;
    items.next().is_none().then_some(first)
}
