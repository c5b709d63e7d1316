//! The permessage-deflate extension of WebSocket (RFC 7692).
//!
//! A message may refer to the text of earlier ones, even after a block that is marked as final
//! (§7.2.3.4). An inflater cannot go on past such a block, so only the text is kept between
//! messages, and each new inflater is given it first.

use flate2::{Decompress, FlushDecompress, Status};

/// How far back a reference can reach.
const WINDOW_BYTES: usize = 32 << 10;
/// The first byte of a block that is neither compressed nor final.
const STORED_BLOCK: u8 = 0;
/// A sender has use for one final block in a message. Each costs a new inflater.
const MAX_FINAL_BLOCKS: usize = 16;

/// Inflates the messages of one direction of a connection.
#[derive(Default)]
pub struct MessageInflater {
    /// The end of all that was inflated so far.
    window: Vec<u8>,
}

impl MessageInflater {
    /// Inflates the next message, and stops once the output is longer than `limit`.
    ///
    /// Returns `None` if the input is not valid.
    pub fn inflate(&mut self, mut input: &[u8], limit: usize) -> Option<Vec<u8>> {
        let mut output = Vec::new();
        for _ in 0..=MAX_FINAL_BLOCKS {
            let start = output.len();
            let status = inflate_blocks(&mut self.inflater()?, &mut input, &mut output, limit)?;
            self.remember(&output[start..]);
            if status != Status::StreamEnd || input.is_empty() {
                return Some(output);
            }
        }
        None
    }

    /// The memory that is held between messages.
    pub fn held_bytes(&self) -> usize {
        self.window.capacity()
    }

    /// Creates an inflater that has read the window. It is not inlined, because an inflater is
    /// built on the stack, and the callers would pay for that on every call.
    #[inline(never)]
    fn inflater(&self) -> Option<Decompress> {
        let mut inflater = Decompress::new(false);
        if !self.window.is_empty() {
            let [low, high] = (self.window.len() as u16).to_le_bytes();
            let block = [&[STORED_BLOCK, low, high, !low, !high], &self.window[..]].concat();
            let mut copy = Vec::with_capacity(WINDOW_BYTES + 1);
            inflate_blocks(&mut inflater, &mut &block[..], &mut copy, WINDOW_BYTES)?;
        }
        Some(inflater)
    }

    fn remember(&mut self, text: &[u8]) {
        let text = &text[text.len().saturating_sub(WINDOW_BYTES)..];
        let excess = (self.window.len() + text.len()).saturating_sub(WINDOW_BYTES);
        self.window.drain(..excess);
        self.window.reserve_exact(text.len());
        self.window.extend_from_slice(text);
    }
}

/// Inflates until the input ends, a final block ends, or the output is longer than `limit`.
fn inflate_blocks(
    inflater: &mut Decompress,
    input: &mut &[u8],
    output: &mut Vec<u8>,
    limit: usize,
) -> Option<Status> {
    while output.len() <= limit {
        if output.len() == output.capacity() {
            output.reserve_exact(output.len().max(4096).min(limit + 1 - output.len()));
        }
        let read = inflater.total_in();
        let written = output.len();
        let status = inflater
            .decompress_vec(input, output, FlushDecompress::Sync)
            .ok()?;
        let used = (inflater.total_in() - read) as usize;
        *input = &input[used..];
        if status == Status::StreamEnd || used == 0 && output.len() == written {
            return Some(status);
        }
    }
    Some(Status::Ok)
}

#[cfg(test)]
mod tests {
    use flate2::{Compress, Compression, FlushCompress};

    use super::*;

    const LIMIT: usize = 1 << 20;

    fn deflate(deflater: &mut Compress, text: &[u8], flush: FlushCompress) -> Vec<u8> {
        let mut packed = Vec::with_capacity(text.len() + 100);
        deflater.compress_vec(text, &mut packed, flush).unwrap();
        packed
    }

    fn new_deflater() -> Compress {
        Compress::new(Compression::best(), false)
    }

    #[test]
    fn a_message_builds_on_one_that_ended_with_a_final_block() {
        let text = b"Via: SIP/2.0/WSS a.invalid;branch=z9hG4bK1\r\n";
        let mut deflater = new_deflater();
        deflate(&mut deflater, text, FlushCompress::Sync);
        let reference = deflate(&mut deflater, text, FlushCompress::Sync);
        assert!(reference.len() < text.len() / 2);

        let mut first = deflate(&mut new_deflater(), text, FlushCompress::Finish);
        first.extend([STORED_BLOCK, 0, 0, 0xff, 0xff]);
        let mut inflater = MessageInflater::default();
        assert_eq!(inflater.inflate(&first, LIMIT).unwrap(), text);
        assert_eq!(inflater.inflate(&reference, LIMIT).unwrap(), text);
    }

    #[test]
    fn a_message_goes_on_after_a_final_block_but_not_after_many() {
        let block = deflate(&mut new_deflater(), b"ab", FlushCompress::Finish);
        let inflate = |count| MessageInflater::default().inflate(&block.repeat(count), LIMIT);
        assert_eq!(inflate(3).unwrap(), b"ababab");
        assert_eq!(inflate(MAX_FINAL_BLOCKS + 2), None);
    }

    #[test]
    fn the_window_slides_over_many_messages() {
        let mut deflater = new_deflater();
        let mut inflater = MessageInflater::default();
        for first in (0..40_000).step_by(1000) {
            let text: String = (first..first + 4000).map(|n| format!("{n} ")).collect();
            let packed = deflate(&mut deflater, text.as_bytes(), FlushCompress::Sync);
            assert_eq!(inflater.inflate(&packed, LIMIT).unwrap(), text.as_bytes());
        }
        assert_eq!(inflater.held_bytes(), WINDOW_BYTES);
    }
}
