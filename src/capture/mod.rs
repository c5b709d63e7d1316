//! Files, pipes and interfaces, turned into frames.

mod ahead;
mod compression;
mod error;
mod format;
mod join;
pub mod limits;
mod link_type;
#[cfg(feature = "live")]
pub mod live;
#[cfg(feature = "live")]
mod live_plan;
mod pcap;
mod pcapng;
mod pipe;
mod reader;
#[cfg(test)]
mod tests;
mod timeline;
mod window;
mod writer;

use std::io::Read;
use std::ops::ControlFlow;

use crate::base::{Span, Stamp, Time};

pub use ahead::{DecodingSink, read_ahead};
pub use error::CaptureError;
pub use join::read_joined;
pub use link_type::LinkType;
pub use pipe::read_pipe;
pub use writer::Writer;

/// One captured frame, from its link header on.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    pub stamp: Stamp,
    pub link: LinkType,
    pub data: &'a [u8],
    /// The length on the wire; more than `data` holds when a snap length cut the frame.
    pub wire_length: u32,
}

/// The receiver of what a file, a pipe or an interface yields.
pub trait FrameSink {
    /// Takes the next frame. `Break` stops the reading, without an error.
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

/// Reads one capture, in any supported format and compression.
///
/// Everything before an error has been delivered when the error is returned.
pub fn read(input: impl Read + Send, sink: &mut impl FrameSink) -> Result<(), CaptureError> {
    reader::Reader::new(compression::open(input)?).deliver_all(sink)
}
