//! The two ends of a dialog, and the devices at them.

use std::ops::{Index, IndexMut};

use crate::base::{Host, Text};

/// Which end of a dialog. Either may make an offer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Side {
    Caller,
    Callee,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Caller, Self::Callee];

    /// The opposite end.
    pub fn other(self) -> Self {
        match self {
            Self::Caller => Self::Callee,
            Self::Callee => Self::Caller,
        }
    }
}

impl<T> Index<Side> for [T; 2] {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

impl<T> IndexMut<Side> for [T; 2] {
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self[side as usize]
    }
}

/// A device that can be judged.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Party {
    pub name: PartyName,
    /// Its User-Agent or Server header; empty if it sent none.
    pub agent: Text,
}

/// What a device is called in results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PartyName {
    Address(Host),
    /// `offerer` or `answerer`, for SDP texts that come with no capture.
    Role(&'static str),
}

impl std::fmt::Display for PartyName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Address(host) => host.fmt(f),
            Self::Role(role) => f.write_str(role),
        }
    }
}
