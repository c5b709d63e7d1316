//! Small sets of m-line positions and of payload types.

use crate::base::{PayloadType, SectionIndex};

use smallvec::SmallVec;

/// A set of m-line positions.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Positions(SmallVec<[u64; 2]>);

impl Positions {
    /// Whether the position is new.
    pub fn insert(&mut self, index: SectionIndex) -> bool {
        let is_new = !self.contains(index);
        let SectionIndex(position) = index;
        while self.0.len() <= position / 64 {
            self.0.push(0);
        }
        self.0[position / 64] |= 1 << (position % 64);
        is_new
    }

    pub fn contains(&self, SectionIndex(position): SectionIndex) -> bool {
        self.0
            .get(position / 64)
            .is_some_and(|word| word & (1 << (position % 64)) != 0)
    }

    pub fn count(&self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    /// How many positions are in both sets.
    pub fn overlap(&self, other: &Self) -> u32 {
        self.0
            .iter()
            .zip(&other.0)
            .map(|(ours, theirs)| (ours & theirs).count_ones())
            .sum()
    }
}

/// A set of RTP payload types, iterated in ascending order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PayloadTypes(u128);

impl PayloadTypes {
    /// Both ends are included, and are below 128.
    pub const fn between(first: u8, last: u8) -> Self {
        Self((u128::MAX << first) & (u128::MAX >> (127 - last)))
    }

    /// Whether the number is a payload type, and new.
    pub fn insert(&mut self, PayloadType(number): PayloadType) -> bool {
        let is_new = number < 128 && !self.contains(PayloadType(number));
        self.0 |= u128::from(is_new) << (number % 128);
        is_new
    }

    pub fn contains(self, PayloadType(number): PayloadType) -> bool {
        number < 128 && self.0 & (1 << number) != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn iter(self) -> impl Iterator<Item = PayloadType> + Clone {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let number = (rest != 0).then(|| rest.trailing_zeros() as u8)?;
            rest &= rest - 1;
            Some(PayloadType(number))
        })
    }
}

impl FromIterator<PayloadType> for PayloadTypes {
    fn from_iter<I: IntoIterator<Item = PayloadType>>(numbers: I) -> Self {
        Self(
            numbers
                .into_iter()
                .filter(|number| number.0 < 128)
                .fold(0, |set, number| set | 1 << number.0),
        )
    }
}
