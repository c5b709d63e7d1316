//! Links by what SIP headers say: a shared identifier, or another leg's Call-ID.

use smallvec::SmallVec;

use super::marks::{Kind, Mark};
use super::{Evidence, Search};
use crate::signalling::{Identifier, IdentifierKind};
use crate::track::claims::CallSlot;

/// A shorter Call-ID could be part of another by chance.
const SHORTEST_INNER_ID: usize = 8;
/// Longer Call-IDs are not searched for others.
const LONGEST_OUTER_ID: usize = 255;

/// The lengths that Call-IDs have had. Few occur, so few parts of a new one need be looked up.
#[derive(Default)]
pub struct IdLengths(SmallVec<[u8; 32]>);

impl Search<'_> {
    /// Links this call to the one that the identifier names, or to those that share it.
    pub(super) fn by_identifier(&mut self, identifier: &Identifier<'_>) {
        let Identifier { kind, header, .. } = *identifier;
        let hash = self.calls.hash_id(&identifier.value);
        let mark = self.links.marks.mark(Kind::Identifier(kind), hash);
        if self.own().marks.contains(&mark) {
            return;
        }
        let is_replaced = kind == IdentifierKind::Replaced;
        let named = match kind {
            IdentifierKind::Correlation | IdentifierKind::Replaced => {
                self.open_leg(&identifier.value)
            }
            _ => None,
        };
        if let Some(named) = named {
            self.link(named, Evidence::NamingHeader(header.into()), !is_replaced);
        } else if !is_replaced && let Some(holder) = self.sharer(mark) {
            self.link(holder, Evidence::SameHeader(header.into()), true);
        }
        self.publish(mark);
    }

    /// The other open SIP call that has this Call-ID.
    fn open_leg(&self, id: &[u8]) -> Option<CallSlot> {
        let slot = self.calls.find(id, self.calls.hash_id(id))?;
        let is_sip = self.links.legs.get(slot as usize)?.phase.is_some();
        (is_sip && slot != self.slot).then_some(slot)
    }

    /// The holder of an identifier that this call belongs with, unless the value is not unique.
    fn sharer(&self, mark: Mark) -> Option<CallSlot> {
        let own = self.own();
        let holders = self.holders(mark)?;
        let last = self.sole(holders.clone())?;
        let adjacent = holders.clone().filter(|slot| self.leg(*slot).adjoins(own));
        let is_upstream = |slot: &CallSlot| self.leg(*slot).leads_to(own);
        // Two calls that set out alike with one value show that the value is a constant.
        let may_repeat = mark.kind == Kind::Identifier(IdentifierKind::CallerUuid);
        let is_repeated = holders.clone().any(|slot| {
            let other = self.leg(slot);
            !other.has_upstream
                && !self.are_linked(slot, self.slot)
                && (other.enters_beside(own) || (may_repeat && other.has_origin_of(own)))
        });
        if let Some(upstream) = adjacent.clone().filter(is_upstream).last() {
            let repeats_origin =
                |slot| self.leg(slot).has_origin_of(own) && !self.leg(slot).has_upstream;
            return (!is_repeated || !holders.clone().any(repeats_origin)).then_some(upstream);
        }
        if is_repeated {
            return None;
        }
        let from_elsewhere = holders.filter(|slot| !self.leg(*slot).has_origin_of(own));
        adjacent.last().or(from_elsewhere.last()).or(Some(last))
    }

    /// Links a new call to one that has named its Call-ID, or whose Call-ID is part of its own.
    pub(super) fn by_call_id(&mut self) {
        let kind = Kind::Identifier(IdentifierKind::Correlation);
        let mark = self.links.marks.mark(kind, self.calls[self.slot].id_hash);
        if let Some(namer) = self.holders(mark).and_then(|namers| self.sole(namers)) {
            self.link(namer, Evidence::NamingHeader("a header".into()), true);
        } else if let Some(inner) = self.inner_call() {
            self.link(inner, Evidence::CallId, true);
        }
        let length = self.calls[self.slot].id.len();
        let lengths = &mut self.links.id_lengths.0;
        if let Ok(length) = u8::try_from(length)
            && usize::from(length) >= SHORTEST_INNER_ID
            && let Err(position) = lengths.binary_search(&length)
        {
            lengths.insert(position, length);
        }
    }

    /// The call with the longest Call-ID that stands, between separators, inside this call's.
    fn inner_call(&self) -> Option<CallSlot> {
        let id = &*self.calls[self.slot].id;
        if id.len() > LONGEST_OUTER_ID {
            return None;
        }
        let is_separator = |index: usize| {
            id.get(index)
                .is_none_or(|byte| !byte.is_ascii_alphanumeric())
        };
        let lengths = self
            .links
            .id_lengths
            .0
            .iter()
            .rev()
            .map(|length| usize::from(*length));
        let mut parts = lengths
            .filter(|length| *length < id.len())
            .flat_map(|length| {
                (0..=id.len() - length)
                    .filter(move |start| {
                        (*start == 0 || is_separator(start - 1)) && is_separator(start + length)
                    })
                    .map(move |start| &id[start..start + length])
            });
        let own = self.own();
        parts.find_map(|part| {
            let slot = self.open_leg(part)?;
            let other = self.leg(slot);
            let is_apart = !other.has_origin_of(own) && !other.enters_beside(own);
            (other.adjoins(own) || is_apart).then_some(slot)
        })
    }

    /// Whether both calls have some kind of identifier, and share no value of it.
    pub(super) fn is_contradicted(&self, other: CallSlot) -> bool {
        let [own, other] = [self.own(), self.leg(other)].map(|leg| &leg.marks);
        own.iter()
            .filter(|mark| matches!(mark.kind, Kind::Identifier(_)))
            .any(|mark| {
                let mut of_kind = other
                    .iter()
                    .filter(|theirs| theirs.kind == mark.kind)
                    .peekable();
                of_kind.peek().is_some() && of_kind.all(|theirs| !own.contains(theirs))
            })
    }
}
