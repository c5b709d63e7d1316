//! Files, pipes and interfaces, turned into frames.

use std::io::Read;
use std::ops::ControlFlow;

use crate::base::{Span, Stamp, Time};

/// A LINKTYPE_ number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LinkType(pub u16);

#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    pub stamp: Stamp,
    pub link: LinkType,
    pub data: &'a [u8],
    /// The length on the wire; more than `data` holds when a snap length cut the frame.
    pub wire_length: u32,
}

/// What a source of frames feeds.
pub trait FrameSink {
    /// `Break` stops the reading, without an error.
    fn frame(&mut self, frame: &Frame<'_>) -> ControlFlow<()>;
    /// A TLS key log from a pcapng secrets block.
    fn tls_secrets(&mut self, key_log: &[u8]);
    /// The capture lost `count` packets during `span`.
    fn dropped(&mut self, count: u64, span: Span);
    /// Something in the file that is not analysed, under a [`crate::base::Skipped`] reason.
    fn skipped(&mut self, reason: &str, count: u64);
    /// A pipe or an interface is quiet, and capture time has reached `now`.
    fn idle(&mut self, now: Time) -> ControlFlow<()>;
}

/// Why a capture could not be read to its end. The caller names the file.
#[derive(Debug, thiserror::Error)]
pub enum CaptureError {
    #[error("not a capture file")]
    NotACapture,
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

/// Reads one capture, in any supported format and compression.
pub fn read(_input: impl Read + Send, _sink: &mut impl FrameSink) -> Result<(), CaptureError> {
    Err(CaptureError::NotACapture)
}
