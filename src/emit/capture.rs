//! Capture files.

use std::io::{self, Write};

use crate::base::{Stamp, Time};
use crate::capture::{Frame, LinkType, Writer};

/// A pcapng file of Ethernet frames.
pub struct Pcapng<W: Write>(Writer<W>);

impl<W: Write> Pcapng<W> {
    /// Writes the file's header.
    pub fn new(output: W) -> io::Result<Self> {
        Writer::new(output).map(Self)
    }

    /// Writes a whole frame.
    pub fn frame(&mut self, time: Time, frame: &[u8]) -> io::Result<()> {
        self.snapped_frame(time, frame, frame.len())
    }

    /// Writes at most `snap_length` bytes of a frame, and records its true length.
    pub fn snapped_frame(
        &mut self,
        time: Time,
        frame: &[u8],
        snap_length: usize,
    ) -> io::Result<()> {
        let frame = Frame {
            // The file does not store a frame's number.
            stamp: Stamp { frame: 0, time },
            link: LinkType::ETHERNET,
            data: &frame[..frame.len().min(snap_length)],
            wire_length: frame.len().try_into().map_err(io::Error::other)?,
        };
        self.0.frame(&frame, &[])
    }

    /// Flushes and returns the output.
    pub fn finish(self) -> io::Result<W> {
        self.0.finish()
    }
}
