//! The bytes that have been read and not yet parsed.

use std::io::{self, Read};

/// One read: large enough to hide the system call, and small enough to stay in the cache.
pub const CHUNK_BYTES: usize = 128 << 10;
const CACHE_LINE_BYTES: usize = 64;

/// A reused buffer over the part of the input that is being parsed.
#[derive(Default)]
pub struct Window {
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl Window {
    /// The bytes that have not been parsed.
    #[inline]
    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Marks `length` bytes as parsed and returns where they begin. They stay until the next
    /// refill.
    #[inline]
    pub fn consume(&mut self, length: usize) -> usize {
        let start = self.start;
        self.start += length;
        start
    }

    /// Bytes that were parsed since the last refill, by the position that `consume` returned.
    #[inline]
    pub fn consumed_from(&self, start: usize) -> &[u8] {
        self.buffer.get(start..).unwrap_or_default()
    }

    /// Gives up the buffer with the parsed bytes, and goes on in `spare`, with room for `length`
    /// more.
    pub fn swap_buffer(&mut self, mut spare: Vec<u8>, length: usize) -> Vec<u8> {
        let unread = self.unread();
        // The rounding leaves room for a longer rest next time, so that the buffer need not move.
        let size = (CACHE_LINE_BYTES + unread.len() + length).next_multiple_of(4096);
        if spare.len() < size {
            spare.reserve_exact(size - spare.len());
            spare.resize(size, 0);
        }
        let padding = padding_before(unread.len(), &spare);
        spare[padding..][..unread.len()].copy_from_slice(unread);
        (self.start, self.end) = (padding, padding + unread.len());
        std::mem::replace(&mut self.buffer, spare)
    }

    /// Reads once, at most `length` bytes. Returns false at the end of the input.
    pub fn read_from(&mut self, input: &mut impl Read, length: usize) -> io::Result<bool> {
        let count = read_some(input, self.room(length))?;
        self.end += count;
        Ok(count > 0)
    }

    /// The same, but the parsed bytes stay where they are. `None` if there is no room after them.
    pub fn append_from(
        &mut self,
        input: &mut impl Read,
        length: usize,
    ) -> Option<io::Result<bool>> {
        let room = self.buffer.get_mut(self.end..self.end + length)?;
        Some(read_some(input, room).map(|count| {
            self.end += count;
            count > 0
        }))
    }

    /// Adds `chunk[start..end]`, without a copy if the unread bytes fit before it. Returns a spare
    /// buffer.
    pub fn adopt(&mut self, mut chunk: Vec<u8>, start: usize, end: usize) -> Vec<u8> {
        if let Some(joined) = start.checked_sub(self.unread().len()) {
            chunk[joined..start].copy_from_slice(self.unread());
            self.start = joined;
            self.end = end;
            return std::mem::replace(&mut self.buffer, chunk);
        }
        self.room(end - start).copy_from_slice(&chunk[start..end]);
        self.end += end - start;
        chunk
    }

    /// Makes room for `length` more bytes.
    fn room(&mut self, length: usize) -> &mut [u8] {
        let unread = self.end - self.start;
        if self.buffer.len() < CACHE_LINE_BYTES + unread + length {
            self.buffer.resize(CACHE_LINE_BYTES + unread + length, 0);
        }
        // A record that spans many reads is moved only once.
        if self.start >= CACHE_LINE_BYTES || unread == 0 {
            let padding = padding_before(unread, &self.buffer);
            self.buffer.copy_within(self.start..self.end, padding);
            self.start = padding;
            self.end = padding + unread;
        }
        &mut self.buffer[self.end..self.end + length]
    }
}

/// Where in a buffer the unread bytes go, so that the next read begins on a cache line. AMD
/// processors copy three times slower to just past a page boundary.
fn padding_before(unread: usize, buffer: &[u8]) -> usize {
    (buffer.as_ptr().addr() + unread).wrapping_neg() % CACHE_LINE_BYTES
}

/// Where a [`Window`] gets its bytes.
pub trait ByteSource {
    /// Adds at least one byte, or returns false at the end of the input.
    fn refill(&mut self, window: &mut Window) -> io::Result<bool>;
}

impl<R: Read> ByteSource for R {
    fn refill(&mut self, window: &mut Window) -> io::Result<bool> {
        window.read_from(self, CHUNK_BYTES)
    }
}

/// One read that a signal does not end.
pub fn read_some(input: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match input.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}
