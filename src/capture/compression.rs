//! gzip, zstd and lz4, known by their first bytes.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};

use flate2::bufread::GzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::limits::ZSTD_WINDOW_BYTES;

/// An input without its compression. Reading fails with `UnexpectedEof` where compressed data is
/// cut short, and with `InvalidData` where it is damaged.
pub struct Unpacked<'a> {
    bytes: Box<dyn Read + Send + 'a>,
    is_compressed: bool,
}

/// Wraps an input in the decompressor that its first bytes call for, if any.
pub fn open<'a>(mut input: impl Read + Send + 'a) -> io::Result<Unpacked<'a>> {
    let mut magic = Vec::new();
    input.by_ref().take(4).read_to_end(&mut magic)?;
    let input = Cursor::new(magic.clone()).chain(input);
    let bytes: Box<dyn Read + Send> = match magic[..] {
        [0x1f, 0x8b, ..] => Box::new(Gzip(Some(GzDecoder::new(BufReader::new(input))))),
        // A zstd frame, or a skippable frame before one.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => Box::new(Zstd::new(input)),
        // An lz4 frame, in the current format or the legacy one.
        [0x04, 0x22, 0x4d, 0x18] | [0x02, 0x21, 0x4c, 0x18] => Box::new(Lz4(
            lz4_flex::frame::FrameDecoder::new(BufReader::new(input)),
        )),
        _ => {
            return Ok(Unpacked {
                bytes: Box::new(input),
                is_compressed: false,
            });
        }
    };
    Ok(Unpacked {
        bytes,
        is_compressed: true,
    })
}

impl Read for Unpacked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(buffer).map_err(|error| {
            let is_damage =
                error.raw_os_error().is_none() && error.kind() != ErrorKind::UnexpectedEof;
            if self.is_compressed && is_damage {
                return io::Error::new(
                    ErrorKind::InvalidData,
                    format!("it cannot be decompressed ({error})"),
                );
            }
            error
        })
    }
}

/// Any number of gzip members, with the zeros that tapes and block devices pad them with.
///
/// It holds the decoder of the current member, and nothing after the last.
struct Gzip<R>(Option<GzDecoder<BufReader<R>>>);

impl<R: Read> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let has_more = skip_zeros(member.get_mut())?;
            if let Some(ended) = self.0.take()
                && has_more
            {
                self.0 = Some(GzDecoder::new(ended.into_inner()));
            }
        }
        Ok(0)
    }
}

/// Passes over zero bytes, and returns whether anything follows them.
fn skip_zeros(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let bytes = input.fill_buf()?;
        let zeros = bytes.iter().take_while(|byte| **byte == 0).count();
        if zeros == 0 {
            return Ok(!bytes.is_empty());
        }
        input.consume(zeros);
    }
}

/// Reads on where the decoder stops, at the end of each frame.
struct Lz4<R: Read>(lz4_flex::frame::FrameDecoder<BufReader<R>>);

impl<R: Read> Read for Lz4<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.0.read(buffer)?;
            if count > 0 || self.0.get_mut().fill_buf()?.is_empty() {
                return Ok(count);
            }
        }
    }
}

/// Any number of zstd frames, with the skippable frames that `pzstd` puts between them.
struct Zstd<R> {
    input: BufReader<R>,
    decoder: FrameDecoder,
    cut_short: bool,
}

impl<R: Read> Zstd<R> {
    fn new(input: R) -> Self {
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(ZSTD_WINDOW_BYTES.max as u64);
        Self {
            input: BufReader::new(input),
            decoder,
            cut_short: false,
        }
    }

    fn decode_more(&mut self) -> io::Result<()> {
        const ONE_BLOCK: BlockDecodingStrategy = BlockDecodingStrategy::UptoBlocks(1);
        /// An empty last block, and room for a checksum.
        const END_OF_FRAME: &[u8] = &[1, 0, 0, 0, 0, 0, 0];

        let result = if self.decoder.is_finished() {
            self.decoder.reset(&mut self.input)
        } else {
            self.decoder
                .decode_blocks(&mut self.input, ONE_BLOCK)
                .map(drop)
        };
        match result {
            Ok(()) => Ok(()),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => io::copy(
                &mut self.input.by_ref().take(length.into()),
                &mut io::sink(),
            )
            .map(drop),
            Err(_) if self.input.fill_buf()?.is_empty() => {
                // The decoder keeps a window of output to itself until its frame ends.
                self.cut_short = true;
                if !self.decoder.is_finished() {
                    self.decoder
                        .decode_blocks(END_OF_FRAME, ONE_BLOCK)
                        .map_err(io::Error::other)?;
                }
                Ok(())
            }
            Err(FrameDecoderError::WindowSizeTooBig { .. }) => {
                let cause = format!("it is over the limit of {ZSTD_WINDOW_BYTES}");
                Err(io::Error::other(cause))
            }
            Err(error) => Err(io::Error::other(error)),
        }
    }

    fn checksum_fails(&self) -> bool {
        let stored = self.decoder.get_checksum_from_data();
        stored.is_some() && stored != self.decoder.get_calculated_checksum()
    }
}

impl<R: Read> Read for Zstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 {
            if self.cut_short {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            if self.decoder.is_finished() {
                if self.checksum_fails() {
                    return Err(io::Error::other("wrong checksum"));
                }
                if self.input.fill_buf()?.is_empty() {
                    return Ok(0);
                }
            }
            self.decode_more()?;
        }
        self.decoder.read(buffer)
    }
}
