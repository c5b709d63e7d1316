//! Keeps the packets of open calls on disk, in blocks that are used again when their call ends.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use crate::base::{Stamp, Time};
use crate::capture::{Frame, LinkType};

/// Also the most memory that one open call holds.
const BLOCK_BYTES: usize = 4096;

pub struct Spool {
    file: File,
    blocks: u32,
    free: Vec<u32>,
}

/// The frames of one call.
#[derive(Default)]
pub struct Track {
    blocks: Vec<u32>,
    tail: Vec<u8>,
    frames: u64,
}

impl Spool {
    pub fn new(file: File) -> Self {
        Self {
            file,
            blocks: 0,
            free: Vec::new(),
        }
    }

    pub fn push(&mut self, track: &mut Track, frame: &Frame<'_>) -> io::Result<()> {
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
        track.frames += 1;
        self.append(track, header.map(u64::to_ne_bytes).as_flattened())?;
        self.append(track, data)
    }

    fn append(&mut self, track: &mut Track, mut bytes: &[u8]) -> io::Result<()> {
        track.tail.reserve_exact(BLOCK_BYTES - track.tail.len());
        while let Some((fitting, rest)) = bytes.split_at_checked(BLOCK_BYTES - track.tail.len()) {
            track.tail.extend_from_slice(fitting);
            let block = self.free.pop().unwrap_or(self.blocks);
            self.blocks = self.blocks.max(block + 1);
            self.seek(block)?;
            self.file.write_all(&track.tail)?;
            track.blocks.push(block);
            track.tail.clear();
            bytes = rest;
        }
        track.tail.extend_from_slice(bytes);
        Ok(())
    }

    pub fn replay(
        &self,
        track: &Track,
        mut take: impl FnMut(&Frame<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let blocks = Blocks {
            spool: self,
            rest: &track.blocks,
        };
        let mut input = io::BufReader::with_capacity(BLOCK_BYTES, blocks).chain(&track.tail[..]);
        let mut data = Vec::new();
        for _ in 0..track.frames {
            let mut header = [[0; 8]; 5];
            input.read_exact(header.as_flattened_mut())?;
            let [frame, time, link, wire_length, length] = header.map(u64::from_ne_bytes);
            data.resize(length as usize, 0);
            input.read_exact(&mut data)?;
            let stamp = Stamp {
                frame,
                time: Time(time),
            };
            take(&Frame {
                stamp,
                link: LinkType(link as u16),
                data: &data,
                wire_length: wire_length as u32,
            })?;
        }
        Ok(())
    }

    pub fn release(&mut self, track: Track) {
        self.free.extend(track.blocks);
    }

    fn seek(&self, block: u32) -> io::Result<u64> {
        (&self.file).seek(SeekFrom::Start(u64::from(block) * BLOCK_BYTES as u64))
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
            let mut tracks = [Track::default(), Track::default()];
            for length in lengths {
                for (fill, track) in (1..).zip(&mut tracks) {
                    let data = &vec![fill; length];
                    let frame = Frame {
                        stamp: Stamp::default(),
                        link: LinkType(1),
                        data,
                        wire_length: 0,
                    };
                    spool.push(track, &frame).unwrap();
                }
            }
            for (fill, track) in (1..).zip(tracks) {
                let mut seen = Vec::new();
                let keep = |frame: &Frame<'_>| {
                    seen.push(frame.data.to_vec());
                    Ok(())
                };
                spool.replay(&track, keep).unwrap();
                assert_eq!(seen, lengths.map(|length| vec![fill; length]));
                spool.release(track);
            }
            sizes.push(spool.file.metadata().unwrap().len());
        }
        assert_eq!(sizes[0], sizes[1]);
    }
}
