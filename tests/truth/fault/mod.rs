//! One fault, placed in a call so that the capture holds enough evidence of it.

mod evidence;
mod kind;

use mediaproof::Verdict;

pub use evidence::HEAVY_LOSS;
pub use kind::Kind;
use kind::Shape;

use crate::call::{Call, Change, SIDES, Side, peer};
use crate::judge::severity;
use crate::random::{Millis, Random, SECOND, Span};
use crate::source::{Role, Source};

/// Which end of its 5-tuple a part of a BUNDLE group changes for the member's own port.
#[derive(Clone, Copy, Debug)]
pub enum Detour {
    Source,
    Destination,
    BothEnds,
}

#[derive(Clone, Debug)]
pub struct Fault {
    pub kind: Kind,
    pub sender: Side,
    pub member: usize,
    /// When it is under way, in order.
    pub pieces: Vec<Span>,
    /// The index of the exchange that it disregards, if it disregards one.
    pub exchange: usize,
    /// The share of packets that a thin stream keeps.
    pub share: f64,
    /// By how much a wrong clock is off.
    pub error: Millis,
    /// A wrong clock rate, as a multiple of the right one.
    pub rate: f64,
    pub detour: Detour,
}

impl Fault {
    /// Draws a fault of this kind; `None` if the call does not show the one that was drawn.
    pub fn draw(random: &mut Random, kind: Kind, call: &Call) -> Option<Self> {
        let least_error = if kind == Kind::JumpingDates {
            SECOND
        } else {
            350
        };
        let mut fault = Self {
            kind,
            sender: random.pick(&SIDES),
            member: random.index(call.members.len()),
            pieces: Vec::new(),
            exchange: random.index(call.exchanges.len()),
            share: random.pick(&[0.04, 0.25, 0.5, 0.5, 0.8]),
            error: random.mostly_small(least_error..=5 * SECOND) * random.pick(&[-1, 1]),
            rate: random.pick(&[8.0 / 90.0, 0.5, 2.0, 90.0 / 8.0]),
            detour: random.pick(&[Detour::Source, Detour::Destination, Detour::BothEnds]),
        };
        if !fault.suits(call) {
            return None;
        }
        let possible = fault.possible_time(random, call)?;
        fault.pieces = pieces(random, kind, possible)?;
        fault.shows_enough(call).then_some(fault)
    }

    /// The time in which the call gives the fault its occasion.
    fn possible_time(&self, random: &mut Random, call: &Call) -> Option<Span> {
        let exchange = &call.exchanges[self.exchange];
        let end = match call.exchanges.get(self.exchange + 1) {
            Some(next) => call.acts_at(self.sender, next),
            None => call.length,
        };
        let in_force = call.acts_at(self.sender, exchange)..end;
        match self.kind {
            Kind::SendsThroughHold => {
                let may_send = |index: usize| call.exchanges[index].terms.may_send[self.sender];
                (may_send(0)[self.member] && !may_send(self.exchange)[self.member])
                    .then_some(in_force)
            }
            Kind::OldAddress => {
                let is_move = matches!(exchange.change, Change::MovePorts | Change::MoveHost);
                (is_move && exchange.offerer == peer(self.sender)).then_some(in_force)
            }
            Kind::LegMissesNewSsrc => {
                let changes = &call.parties[self.sender].ssrc_changes;
                (!changes.is_empty()).then(|| random.pick(changes).0..call.length)
            }
            _ => Some(0..call.length),
        }
    }

    pub fn applies_to(&self, source: Source) -> bool {
        let is_member = source.member == self.member;
        source.side == self.sender
            && match self.kind {
                Kind::Asymmetric | Kind::OldAddress => true,
                Kind::SplitLayer => is_member && source.role == Role::Layer(1),
                Kind::SplitRtx => is_member && source.role == Role::Rtx,
                _ => is_member,
            }
    }

    /// The index of the piece that is under way.
    pub fn piece_at(&self, time: Millis) -> Option<usize> {
        let next = self.pieces.partition_point(|piece| piece.end <= time);
        self.pieces.get(next)?.contains(&time).then_some(next)
    }

    /// The mildest verdict that will do in this call.
    pub fn due_verdict(&self, call: &Call) -> Verdict {
        std::cmp::min_by_key(
            self.kind.profile().verdict,
            self.provable_verdict(call),
            |verdict| severity(*verdict),
        )
    }
}

fn pieces(random: &mut Random, kind: Kind, possible: Span) -> Option<Vec<Span>> {
    let profile = kind.profile();
    let room = possible.end - possible.start;
    if room < profile.smallest {
        return None;
    }
    let length = random.mostly_small(profile.smallest..=room);
    let start = possible.start + random.between(0..=room - length);
    let piece = match profile.shape {
        Shape::Throughout => possible,
        Shape::FromStart => possible.start..possible.start + length,
        Shape::ToEnd if random.chance(0.3) => possible,
        Shape::ToEnd => possible.end - length..possible.end,
        Shape::Pieces(shortest) => match random.index(6) {
            0 => possible,
            1 => possible.end - length..possible.end,
            2 | 3 => start..start + length,
            _ => return Some(many_pieces(random, start..possible.end, shortest)),
        },
    };
    Some(vec![piece])
}

/// Pieces that take from a tenth to two thirds of the time that they span.
fn many_pieces(random: &mut Random, span: Span, shortest: Millis) -> Vec<Span> {
    let length = random.mostly_small(shortest..=4 * shortest);
    let period = length + random.mostly_small(length / 2..=9 * length);
    let starts = (span.start..span.end).step_by(period as usize);
    let count = random.mostly_small(2..=200) as usize;
    starts
        .take(count)
        .map(|start| start..span.end.min(start + length))
        .collect()
}
