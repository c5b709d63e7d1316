//! The terms of one exchange, and which of its m-lines a stream belongs to.

use smallvec::SmallVec;

use super::{Call, Session};
use crate::base::{Endpoint, ExchangeIndex, GroupIndex, SectionIndex, Span};
use crate::media::{MidSighting, RtpStream};
use crate::negotiation::{AcceptedGroup, Side};
use crate::sdp::{Description, MID_EXTENSION, Section, Semantics};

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
            halves.sent_by(side).or(halves
                .preview
                .as_ref()
                .filter(|preview| preview.side == side))
        };
        let sdp = |side: Side| half(side).or(half(side.other())).map(|sent| &*sent.sdp);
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
        let mut scope = addressed.clone();
        if let Some(bundle) = addressed
            .iter()
            .find_map(|section| self.bundle_of(*section))
        {
            scope = bundle
                .iter()
                .copied()
                .filter(|index| self.carries_rtp(*index))
                .collect();
        } else if let [section] = addressed[..] {
            return Some(Member { section, known_by });
        } else if scope.is_empty() {
            scope = self.sdp[sender]
                .sections()
                .map(|section| section.index)
                .filter(|index| self.carries_rtp(*index))
                .collect();
        }
        let sections = |side: Side| {
            scope
                .iter()
                .filter_map(move |index| self.section(side, *index))
        };
        let member = |known_by| {
            move |section: Section<'_>| Member {
                section: section.index,
                known_by,
            }
        };
        let by_mid = || {
            let mid = self.mid_of(stream, sender, span)?;
            self.sdp[sender.other()]
                .section_by_mid(&mid.value)
                .map(member(KnownBy::MidExtension))
        };
        let by_ssrc = || {
            only(
                sections(sender)
                    .filter(|section| section.sources().any(|(ssrc, _)| ssrc == stream.ssrc)),
            )
            .map(member(KnownBy::Ssrc))
        };
        let by_payload_type = || {
            let mut types = stream.payload_types();
            types
                .find_map(|number| {
                    only(sections(sender.other()).filter(|section| section.lists(number)))
                })
                .map(member(KnownBy::PayloadType))
        };
        by_mid()
            .or_else(by_ssrc)
            .or_else(by_payload_type)
            .or_else(|| match (&scope[..], &addressed[..]) {
                ([section], _) => Some(Member {
                    section: *section,
                    known_by: KnownBy::Elimination,
                }),
                // The tagged address is that of every member, whatever the others show.
                (_, [section])
                    if self
                        .bundle_of(*section)
                        .is_some_and(|bundle| bundle[0] != *section) =>
                {
                    Some(Member {
                        section: *section,
                        known_by,
                    })
                }
                _ => None,
            })
    }

    /// The MID that the stream carried at that time, or failing that, at any.
    pub fn mid_of<'s>(
        &self,
        stream: &'s RtpStream,
        sender: Side,
        span: Span,
    ) -> Option<&'s MidSighting> {
        if stream.mids.is_empty() {
            return None;
        }
        let mut mappings = self.sdp[sender.other()]
            .all_attributes("extmap")
            .filter_map(crate::sdp::Extmap::parse);

        let id = mappings
            .find(|mapping| mapping.uri == MID_EXTENSION && !mapping.is_encrypted)?
            .id;
        let sightings = stream.mids.iter().filter(|mid| u16::from(mid.id) == id);
        sightings
            .clone()
            .filter(|mid| mid.first.time <= span.end)
            .max_by_key(|mid| mid.last)
            .or(sightings.min_by_key(|mid| mid.first))
    }

    fn carries_rtp(&self, index: SectionIndex) -> bool {
        self.is_live(index)
            && self
                .section(Side::Caller, index)
                .is_some_and(Section::is_rtp)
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
        let by_destination = find(receiver, &|section| names(section, flow.destination));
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
                    .effective("ice-ufrag")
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
