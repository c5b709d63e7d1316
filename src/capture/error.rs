//! Why a capture could not be read.

use std::io;

use super::limits::BLOCK_BYTES;

/// Why a capture could not be read to its end. The caller names the file.
#[derive(Debug, thiserror::Error)]
pub enum CaptureError {
    #[error("the file is empty")]
    Empty,
    #[error("not a capture file (pcap or pcapng, plain or compressed with gzip, zstd or lz4)")]
    NotACapture,
    #[error(
        "the capture is in the format of {format}; convert it with \
         `editcap -F pcapng FILE converted.pcapng`"
    )]
    OtherFormat { format: &'static str },
    #[error(
        "compressed with {tool}, which is not read; unpack it, or pipe it in with `{tool} -dc FILE`"
    )]
    OtherCompression { tool: &'static str },
    #[error("the capture is cut short after {frames} complete frames")]
    CutShort { frames: u64 },
    #[error("the capture is corrupt after {frames} frames: {cause}")]
    Corrupt { frames: u64, cause: String },
    #[error(
        "a block of {length} bytes after frame {frames} is over the limit of {BLOCK_BYTES}; \
         the capture may be corrupt"
    )]
    BlockTooLarge { frames: u64, length: u64 },
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl CaptureError {
    /// Whether the input is some other kind of file, which a search of a folder passes over.
    pub fn is_not_a_capture(&self) -> bool {
        matches!(
            self,
            Self::Empty | Self::NotACapture | Self::OtherCompression { .. }
        )
    }
}
