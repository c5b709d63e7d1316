//! The RTP sources of a call, and how each numbers its packets.

use crate::call::{Call, Media, Member, SIDES, Side};
use crate::random::{Millis, Random};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The media itself. Only simulcast has more layers than the first.
    Layer(usize),
    Rtx,
}

impl Role {
    pub const MAIN: Self = Self::Layer(0);

    pub fn all_of(member: &Member) -> impl Iterator<Item = Self> + use<> {
        (0..member.layers)
            .map(Self::Layer)
            .chain(member.has_rtx.then_some(Self::Rtx))
    }
}

/// What one party sends on one member under one SSRC at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Source {
    pub side: Side,
    pub member: usize,
    pub role: Role,
}

/// The random numbers with which an SSRC begins.
pub struct Numbering {
    pub ssrc: u32,
    pub sequence: u16,
    pub timestamp: u32,
}

/// The things that a source leaves to chance, each of which has its own generator.
#[derive(Clone, Copy)]
pub enum Chance {
    Ssrc,
    Numbers,
    Reports,
    Path,
    Fault,
}

impl Source {
    pub fn all(call: &Call) -> Vec<Self> {
        let mut sources = Vec::new();
        for side in SIDES {
            for (member, line) in call.members.iter().enumerate() {
                sources.extend(Role::all_of(line).map(|role| Self { side, member, role }));
            }
        }
        sources
    }

    pub fn random(self, seed: u64, chance: Chance) -> Random {
        let role = match self.role {
            Role::Rtx => 0,
            Role::Layer(layer) => 1 + layer,
        };
        Random::named(seed, [chance as usize, self.side, self.member, role])
    }

    /// The numbers of the SSRC that it takes at this time.
    pub fn numbering(self, call: &Call, taken_at: Millis) -> Numbering {
        let random = |is_shared: bool, chance| {
            let member = if is_shared { 0 } else { self.member };
            Self { member, ..self }.random(call.seed.wrapping_add(taken_at as u64 * 64), chance)
        };
        let mut numbers = random(call.shares_numbering, Chance::Numbers);
        Numbering {
            ssrc: random(call.shares_ssrc, Chance::Ssrc).bits() as u32,
            sequence: numbers.bits() as u16,
            timestamp: numbers.bits() as u32,
        }
    }

    /// The times at which it takes a new SSRC, in order.
    pub fn ssrc_changes(self, call: &Call) -> Vec<Millis> {
        let changes = call.parties[self.side].ssrc_changes.iter();
        changes
            .filter(|(_, member)| member.is_none_or(|member| member == self.member))
            .map(|(time, _)| *time)
            .collect()
    }

    /// Whether it is the one that opens its path and keeps it open.
    pub fn tends_path(self, call: &Call) -> bool {
        self.role == Role::MAIN && (self.member == 0 || !call.is_bundled())
    }

    pub fn is_rtp(self, call: &Call) -> bool {
        call.members[self.member].media != Media::Data
    }
}
