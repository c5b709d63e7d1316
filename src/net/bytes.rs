//! Bytes of which the capture may hold only the first.

/// The memory that keeping a fragment or a segment is taken to cost, beside its bytes.
pub const BOOKKEEPING_BYTES: usize = 128;

/// The captured start of something, and how much more of it was on the wire.
#[derive(Clone, Copy, Debug)]
pub struct Bytes<'a> {
    pub data: &'a [u8],
    pub missing: usize,
}

impl<'a> Bytes<'a> {
    /// Wraps bytes of which none are missing.
    pub fn whole(data: &'a [u8]) -> Self {
        Self { data, missing: 0 }
    }

    /// The length on the wire, captured or not.
    #[inline]
    pub fn wire_length(self) -> usize {
        self.data.len().saturating_add(self.missing)
    }

    /// What follows a header of `length` bytes, if the header was captured.
    #[inline]
    pub fn after(self, length: usize) -> Option<Self> {
        Some(Self {
            data: self.data.get(length..)?,
            ..self
        })
    }

    /// What follows the first `length` bytes on the wire, captured or not.
    pub fn skip(self, length: usize) -> Self {
        self.after(length).unwrap_or(Self {
            data: &[],
            missing: self.wire_length().saturating_sub(length),
        })
    }

    /// The first `length` bytes on the wire, as a header states them. Whatever is not here is
    /// missing.
    #[inline]
    pub fn first(self, length: usize) -> Self {
        let data = &self.data[..length.min(self.data.len())];
        Self {
            data,
            missing: length - data.len(),
        }
    }

    /// Reads `N` bytes at an offset, if they were captured.
    #[inline]
    pub fn array<const N: usize>(self, at: usize) -> Option<[u8; N]> {
        self.data.get(at..)?.first_chunk().copied()
    }

    /// Reads the byte at an offset.
    #[inline]
    pub fn u8(self, at: usize) -> Option<u8> {
        self.data.get(at).copied()
    }

    /// Reads a big-endian 16-bit field.
    #[inline]
    pub fn u16(self, at: usize) -> Option<u16> {
        self.array(at).map(u16::from_be_bytes)
    }

    /// Reads a big-endian 32-bit field.
    #[inline]
    pub fn u32(self, at: usize) -> Option<u32> {
        self.array(at).map(u32::from_be_bytes)
    }

    /// Reads a big-endian 16-bit length field.
    #[inline]
    pub fn length(self, at: usize) -> Option<usize> {
        self.u16(at).map(usize::from)
    }
}

/// A copy of [`Bytes`] that outlives its frame.
pub struct OwnedBytes {
    data: Box<[u8]>,
    missing: usize,
}

impl OwnedBytes {
    /// Copies the bytes.
    pub fn new(bytes: Bytes<'_>) -> Self {
        Self {
            data: bytes.data.into(),
            missing: bytes.missing,
        }
    }

    /// Borrows the copy.
    pub fn bytes(&self) -> Bytes<'_> {
        Bytes {
            data: &self.data,
            missing: self.missing,
        }
    }

    /// The memory that the copy counts against a limit.
    pub fn cost(&self) -> usize {
        self.data.len() + BOOKKEEPING_BYTES
    }
}

/// Whether some bytes are the start of a thing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Match {
    Yes,
    No,
    /// More bytes will tell.
    Maybe,
}

impl Match {
    /// `Yes` if the condition holds, and otherwise `No`.
    pub fn when(holds: bool) -> Self {
        if holds { Self::Yes } else { Self::No }
    }

    /// Whether `bytes` begin with `prefix`, without regard to letter case.
    pub fn prefix(bytes: &[u8], prefix: &[u8]) -> Self {
        match bytes.get(..prefix.len()) {
            Some(start) => Self::when(start.eq_ignore_ascii_case(prefix)),
            None if prefix[..bytes.len()].eq_ignore_ascii_case(bytes) => Self::Maybe,
            None => Self::No,
        }
    }

    /// Requires both. `next` is tried only after a `Yes`.
    pub fn and(self, next: impl FnOnce() -> Self) -> Self {
        if self == Self::Yes { next() } else { self }
    }

    /// Requires either. `Yes` outranks `Maybe`, which outranks `No`.
    pub fn or(self, other: impl FnOnce() -> Self) -> Self {
        if self == Self::Yes {
            return self;
        }
        match other() {
            Self::No => self,
            other => other,
        }
    }
}
