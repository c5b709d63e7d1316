//! Keeps the packets of open calls on disk, in blocks that are used again when their call ends.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use crate::base::{Stamp, Time};
use crate::capture::{Frame, LinkType};

/// The size of a block, which is also the most memory that one open call holds.
const BLOCK_BYTES: usize = 4096;

/// A temporary file of blocks, shared by all open calls.
pub struct Spool {
    file: File,
    blocks: u32,
    free: Vec<u32>,
}

/// The frames of one call.
#[derive(Default)]
pub struct SpooledFrames {
    blocks: Vec<u32>,
    tail: Vec<u8>,
    count: u64,
}

impl Spool {
    pub fn new(file: File) -> Self {
        Self {
            file,
            blocks: 0,
            free: Vec::new(),
        }
    }

    /// Adds a frame to those of a call.
    pub fn push(&mut self, frames: &mut SpooledFrames, frame: &Frame<'_>) -> io::Result<()> {
        let Frame {
            stamp,
            link,
            data,
            wire_length,
        } = *frame;
        let header = [
            stamp.frame,
            stamp.time.0,
            link.0.into(),
            wire_length.into(),
            data.len() as u64,
        ];
        frames.count += 1;
        self.append(frames, header.map(u64::to_ne_bytes).as_flattened())?;
        self.append(frames, data)
    }

    fn append(&mut self, frames: &mut SpooledFrames, mut bytes: &[u8]) -> io::Result<()> {
        frames.tail.reserve_exact(BLOCK_BYTES - frames.tail.len());
        while let Some((fitting, rest)) = bytes.split_at_checked(BLOCK_BYTES - frames.tail.len()) {
            frames.tail.extend_from_slice(fitting);
            let block = self.free.pop().unwrap_or(self.blocks);
            self.blocks = self.blocks.max(block + 1);
            self.seek(block)?;
            self.file.write_all(&frames.tail)?;
            frames.blocks.push(block);
            frames.tail.clear();
            bytes = rest;
        }
        frames.tail.extend_from_slice(bytes);
        Ok(())
    }

    /// Gives `take` the frames of some calls, merged by their numbers. Those of each call keep the
    /// order in which they were pushed, and one that several calls have is given once.
    pub fn replay<'a>(
        &self,
        calls: impl IntoIterator<Item = &'a SpooledFrames>,
        mut take: impl FnMut(&Frame<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut readers = Vec::new();
        for frames in calls {
            let blocks = Blocks {
                spool: self,
                rest: &frames.blocks,
            };
            let mut reader = FrameReader {
                input: io::BufReader::with_capacity(BLOCK_BYTES, blocks).chain(&frames.tail[..]),
                unread: frames.count,
                header: None,
                data: Vec::new(),
            };
            reader.advance()?;
            readers.push(reader);
        }
        let mut due = Vec::new();
        loop {
            let frames = readers.iter().filter_map(FrameReader::frame);
            let Some(next) = frames.min_by_key(|frame| frame.stamp.frame) else {
                return Ok(());
            };
            take(&next)?;
            let is_next = |frame: Frame<'_>| frame.stamp == next.stamp && frame.data == next.data;
            due.extend(
                (0..readers.len()).filter(|index| readers[*index].frame().is_some_and(is_next)),
            );
            for index in due.drain(..) {
                readers[index].advance()?;
            }
        }
    }

    /// Frees the blocks of a call.
    pub fn release(&mut self, frames: SpooledFrames) {
        self.free.extend(frames.blocks);
    }

    fn seek(&self, block: u32) -> io::Result<u64> {
        (&self.file).seek(SeekFrom::Start(u64::from(block) * BLOCK_BYTES as u64))
    }
}

/// Reads the frames of one call, one at a time.
struct FrameReader<R> {
    input: R,
    unread: u64,
    /// That of the present frame; `None` after the last.
    header: Option<[u64; 5]>,
    data: Vec<u8>,
}

impl<R: Read> FrameReader<R> {
    fn advance(&mut self) -> io::Result<()> {
        self.header = None;
        if self.unread > 0 {
            self.unread -= 1;
            let mut header = [[0; 8]; 5];
            self.input.read_exact(header.as_flattened_mut())?;
            let header @ [.., length] = header.map(u64::from_ne_bytes);
            self.data.resize(length as usize, 0);
            self.input.read_exact(&mut self.data)?;
            self.header = Some(header);
        }
        Ok(())
    }

    fn frame(&self) -> Option<Frame<'_>> {
        let [frame, time, link, wire_length, _] = self.header?;
        Some(Frame {
            stamp: Stamp {
                frame,
                time: Time(time),
            },
            link: LinkType(link as u16),
            data: &self.data,
            wire_length: wire_length as u32,
        })
    }
}

/// Reads one whole block at a time, so it needs a buffer of at least that size.
struct Blocks<'a> {
    spool: &'a Spool,
    rest: &'a [u32],
}

impl Read for Blocks<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(block) = self.rest.split_off_first() else {
            return Ok(0);
        };
        self.spool.seek(*block)?;
        (&self.spool.file).read_exact(
            buffer
                .get_mut(..BLOCK_BYTES)
                .ok_or(io::ErrorKind::InvalidInput)?,
        )?;
        Ok(BLOCK_BYTES)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interleaved_calls_come_back_whole_and_their_blocks_are_used_again() {
        let mut spool = Spool::new(tempfile::tempfile().unwrap());
        let lengths = [0, 1, 4056, 4096, 9000, 172];
        let mut sizes = Vec::new();
        for _ in 0..2 {
            let mut calls = [SpooledFrames::default(), SpooledFrames::default()];
            for length in lengths {
                for (fill, frames) in (1..).zip(&mut calls) {
                    let data = &vec![fill; length];
                    let frame = Frame {
                        stamp: Stamp::default(),
                        link: LinkType(1),
                        data,
                        wire_length: 0,
                    };
                    spool.push(frames, &frame).unwrap();
                }
            }
            for (fill, frames) in (1..).zip(calls) {
                let mut seen = Vec::new();
                let keep = |frame: &Frame<'_>| {
                    seen.push(frame.data.to_vec());
                    Ok(())
                };
                spool.replay([&frames], keep).unwrap();
                assert_eq!(seen, lengths.map(|length| vec![fill; length]));
                spool.release(frames);
            }
            sizes.push(spool.file.metadata().unwrap().len());
        }
        assert_eq!(sizes[0], sizes[1]);
    }
}
