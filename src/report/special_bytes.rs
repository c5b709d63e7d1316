//! Finds out quickly whether a text can go into a report as it is.

/// The kinds of byte that some report must escape, as a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpecialBytes(u8);

/// The kind of each byte.
const KINDS: [u8; 256] = {
    let mut kinds = [0; 256];
    let mut byte = 0;
    while byte < kinds.len() {
        kinds[byte] = kind_of(byte as u8);
        byte += 1;
    }
    kinds
};

/// It has no branches, so that the compiler can apply it to many bytes at once.
#[inline(always)]
const fn kind_of(byte: u8) -> u8 {
    let may_be_in_hazard = (byte < b' ') | matches!(byte, 0x7f..=0x9f) | (byte == 0xef);
    (SpecialBytes::HAZARD.0 * may_be_in_hazard as u8)
        | (SpecialBytes::QUOTE.0 * (byte == b'"') as u8)
        | (SpecialBytes::COMMA.0 * (byte == b',') as u8)
        | (SpecialBytes::BACKSLASH.0 * (byte == b'\\') as u8)
}

impl SpecialBytes {
    /// A byte that some hazard has in UTF-8. Other characters have them too.
    pub const HAZARD: Self = Self(1);
    pub const QUOTE: Self = Self(2);
    pub const COMMA: Self = Self(4);
    pub const BACKSLASH: Self = Self(8);

    /// Those that a text holds.
    #[inline]
    pub fn of(text: &str) -> Self {
        /// The bytes that one round of the vectorised loop takes. The table is quicker for fewer.
        const BLOCK: usize = 32;
        let (blocks, rest) = text.as_bytes().as_chunks::<BLOCK>();
        let blocks = blocks.as_flattened().iter();
        let kinds = blocks.fold(0, |kinds, byte| kinds | kind_of(*byte));
        Self(
            rest.iter()
                .fold(kinds, |kinds, byte| kinds | KINDS[usize::from(*byte)]),
        )
    }

    #[inline]
    pub fn has_any<const N: usize>(self, kinds: [Self; N]) -> bool {
        kinds.iter().any(|kind| self.0 & kind.0 != 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::text::is_hazard;

    #[test]
    fn no_hazard_is_missed() {
        let may_hold_one = |text: &str| SpecialBytes::of(text).has_any([SpecialBytes::HAZARD]);
        for hazard in ('\0'..=char::MAX).filter(|character| is_hazard(*character)) {
            assert!(may_hold_one(&hazard.to_string()), "{hazard:?}");
        }
        assert!(!may_hold_one("RFC 5888 §4"));
    }

    #[test]
    fn a_byte_is_found_at_any_place() {
        for place in 0..70 {
            let text = format!("{}\\{}", "a".repeat(place), "a".repeat(69 - place));
            assert_eq!(SpecialBytes::of(&text), SpecialBytes::BACKSLASH);
        }
    }
}
