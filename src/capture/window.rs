//! The bytes that have been read and not yet parsed.

use std::io::{self, Read};

use super::limits::CHUNK_BYTES;

#[derive(Default)]
pub struct Window {
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl Window {
    #[inline]
    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Marks `length` bytes as parsed and returns where they begin. They stay until the next refill.
    #[inline]
    pub fn consume(&mut self, length: usize) -> usize {
        let start = self.start;
        self.start += length;
        start
    }

    #[inline]
    pub fn consumed(&self, start: usize, length: usize) -> &[u8] {
        &self.buffer[start..start + length]
    }

    /// Adds `chunk[start..end]`, without a copy if the unread bytes fit before it. Returns a spare buffer.
    pub fn adopt(&mut self, mut chunk: Vec<u8>, start: usize, end: usize) -> Vec<u8> {
        if let Some(joined) = start.checked_sub(self.unread().len()) {
            chunk[joined..start].copy_from_slice(self.unread());
            (self.start, self.end) = (joined, end);
            return std::mem::replace(&mut self.buffer, chunk);
        }
        self.room(end - start).copy_from_slice(&chunk[start..end]);
        self.end += end - start;
        chunk
    }

    fn room(&mut self, length: usize) -> &mut [u8] {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        if self.buffer.len() < self.end + length {
            self.buffer.resize(self.end + length, 0);
        }
        &mut self.buffer[self.end..self.end + length]
    }
}

/// Where a [`Window`] gets its bytes.
pub trait Source {
    /// Adds at least one byte, or returns false at the end of the input.
    fn refill(&mut self, window: &mut Window) -> io::Result<bool>;
}

impl<R: Read> Source for R {
    fn refill(&mut self, window: &mut Window) -> io::Result<bool> {
        let count = read_some(self, window.room(CHUNK_BYTES))?;
        window.end += count;
        Ok(count > 0)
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
