//! A compact log of rows of numbers, for what a long call records every second.

/// Rows of `N` numbers, each stored as its difference from the row before.
///
/// A row begins with a mask of the columns that changed. Their differences follow as zigzag
/// varints, so a column that stays the same costs nothing.
#[derive(Clone, Debug)]
pub struct PackedRows<const N: usize> {
    bytes: Vec<u8>,
    last: [u64; N],
}

impl<const N: usize> Default for PackedRows<N> {
    fn default() -> Self {
        Self {
            bytes: Vec::new(),
            last: [0; N],
        }
    }
}

const MORE_FOLLOWS: u8 = 0x80;
const BITS_PER_BYTE: u32 = 7;
const LONGEST_VARINT: usize = 10;

impl<const N: usize> PackedRows<N> {
    /// The bytes in use.
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub fn push(&mut self, row: [u64; N]) {
        // Doubling would waste as much memory as the packing saves.
        let longest_row = (N + 1) * LONGEST_VARINT;
        if self.bytes.capacity() - self.bytes.len() < longest_row {
            self.bytes.reserve_exact(2 * longest_row + self.size() / 16);
        }
        let last = std::mem::replace(&mut self.last, row);
        let changed = (0..N).filter(|column| row[*column] != last[*column]);
        self.write(changed.clone().map(|column| 1 << column).sum());
        for column in changed {
            let difference = row[column].wrapping_sub(last[column]).cast_signed();
            self.write(((difference << 1) ^ (difference >> 63)).cast_unsigned());
        }
    }

    fn write(&mut self, mut number: u64) {
        while number >= MORE_FOLLOWS.into() {
            self.bytes.push(number as u8 | MORE_FOLLOWS);
            number >>= BITS_PER_BYTE;
        }
        self.bytes.push(number as u8);
    }

    pub fn rows(&self) -> impl Iterator<Item = [u64; N]> {
        let mut bytes = self.bytes.iter();
        let mut row = [0u64; N];
        std::iter::from_fn(move || {
            let changed = read(&mut bytes)?;
            for column in (0..N).filter(|column| changed >> column & 1 == 1) {
                let zigzag = read(&mut bytes)?;
                row[column] = row[column].wrapping_add((zigzag >> 1) ^ (zigzag & 1).wrapping_neg());
            }
            Some(row)
        })
    }
}

fn read(bytes: &mut std::slice::Iter<'_, u8>) -> Option<u64> {
    let mut number = 0;
    for (position, byte) in (0..).zip(bytes) {
        number |= u64::from(byte & !MORE_FOLLOWS) << (BITS_PER_BYTE * position);
        if byte & MORE_FOLLOWS == 0 {
            return Some(number);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn rows_come_back_as_they_went_in(rows: Vec<[u64; 3]>, small: Vec<[u8; 3]>) {
            let small = small.iter().map(|row| row.map(|number| u64::from(number / 100)));
            let rows: Vec<_> = rows.into_iter().chain(small).collect();
            let mut packed = PackedRows::default();
            for row in &rows {
                packed.push(*row);
            }
            prop_assert_eq!(packed.rows().collect::<Vec<_>>(), rows);
        }
    }
}
