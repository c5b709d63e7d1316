//! Reads a file on a second core, while the first analyses what has been read.
//!
//! The second thread copies or decompresses a block of the file, finds the records in it, and
//! decodes the headers of the usual frames. Only those few bytes cross to the other core. The rest
//! of a frame follows if the sink reads it.

use std::io::{self, ErrorKind, Read};
use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::{mem, panic, thread};

use super::format::Record;
use super::reader::{self, Reader};
use super::timeline::{InterfaceId, Timeline};
use super::window::{ByteSource, CHUNK_BYTES, Window};
use super::{CaptureError, Frame, FrameSink, LinkType, compression};
use crate::base::{Stamp, Time};

/// Waking the other thread for less than this would cost more than the reading.
const BLOCK_BYTES: usize = 4 * CHUNK_BYTES;
const QUEUED_BLOCKS: usize = 2;
/// How many frames the sink prepares for at once, so that its waits for memory overlap.
const PREFETCHED_FRAMES: usize = 32;

/// A sink that can have the headers of most frames decoded by the reading thread.
pub trait DecodingSink: FrameSink {
    type Headers: Send + 'static;
    /// What it finds out while it prepares for a frame.
    type Hint: Copy + Default;

    /// Runs on the reading thread, before the frame has its number. `None` for an unusual frame.
    fn decode(frame: &Frame<'_>) -> Option<Self::Headers>;
    /// Prepares for the frames with these bytes, which will soon come, and notes a hint for each.
    fn prefetch<'a>(
        &self,
        frames: impl Iterator<Item = (&'a [u8], &'a Self::Headers)> + Clone,
        hints: &mut [Self::Hint],
    );
    /// Does what [`FrameSink::frame`] would.
    fn decoded_frame(
        &mut self,
        frame: &Frame<'_>,
        headers: &Self::Headers,
        hint: Self::Hint,
    ) -> ControlFlow<()>;
}

/// A part of the file, and each record that begins in it.
struct Block<H> {
    bytes: Vec<u8>,
    items: Vec<Item<H>>,
}

enum Item<H> {
    Decoded(FramePlace, H),
    /// Any other record, with its position in the block.
    Other(usize, Record),
}

/// A frame, with its bytes given by their position in the block.
struct FramePlace {
    time: Time,
    start: u32,
    length: u32,
    wire_length: u32,
    interface: u32,
    link: LinkType,
}

impl FramePlace {
    #[inline(always)]
    fn frame<'a>(&self, number: u64, block: &'a [u8]) -> Frame<'a> {
        Frame {
            stamp: Stamp {
                frame: number,
                time: self.time,
            },
            link: self.link,
            data: &block[self.start as usize..][..self.length as usize],
            wire_length: self.wire_length,
        }
    }
}

/// Like [`read`](super::read), on two threads.
pub fn read_ahead<S: DecodingSink>(
    input: impl Read + Send,
    sink: &mut S,
) -> Result<(), CaptureError> {
    let (send_filled, filled) = mpsc::sync_channel(QUEUED_BLOCKS);
    let (spare, receive_spare) = mpsc::channel();
    let reader = Reader::new(BlockSource {
        input: compression::open(input)?,
        items: Vec::new(),
        filled: send_filled,
        spare: receive_spare,
    });
    let decode = S::decode;
    thread::scope(|scope| {
        let parser = thread::Builder::new().spawn_scoped(scope, move || parse(reader, decode))?;
        let mut timeline = Timeline::default();
        let delivery = deliver_blocks(filled, &spare, &mut timeline, sink);
        _ = timeline.flush(sink);
        let result = parser
            .join()
            .unwrap_or_else(|cause| panic::resume_unwind(cause));
        // A sink that has had enough does not hear of damage further on.
        if delivery.is_break() { Ok(()) } else { result }
    })
}

/// The work of the second thread.
fn parse<H>(
    mut reader: Reader<BlockSource<impl Read, H>>,
    decode: impl Fn(&Frame<'_>) -> Option<H>,
) -> Result<(), CaptureError> {
    let result = loop {
        match reader.next_record() {
            Ok(Some(record)) => {
                let start = reader.record_start();
                let item = decoded(&record, start, reader.record_bytes(), &decode);
                let item = item.unwrap_or(Item::Other(start, record));
                reader.source_mut().items.push(item);
            }
            end => break end.map(drop),
        }
    };
    let (mut source, mut window) = reader.into_parts();
    source.hand_over(&mut window)?;
    result
}

/// The item of a usual frame. `bytes` begin where its record does, which is at `start` in the block.
#[inline(always)]
fn decoded<H>(
    record: &Record,
    start: usize,
    bytes: &[u8],
    decode: impl Fn(&Frame<'_>) -> Option<H>,
) -> Option<Item<H>> {
    let Record::Packet(packet) = record else {
        return None;
    };
    let mut place = FramePlace {
        time: packet.time,
        start: packet.data.offset.try_into().ok()?,
        length: packet.data.length.try_into().ok()?,
        wire_length: packet.wire_length,
        interface: packet.interface,
        link: packet.link,
    };
    let headers = decode(&place.frame(0, bytes))?;
    place.start = (start + packet.data.offset).try_into().ok()?;
    Some(Item::Decoded(place, headers))
}

fn deliver_blocks<S: DecodingSink>(
    filled: Receiver<Block<S::Headers>>,
    spare: &Sender<Block<S::Headers>>,
    timeline: &mut Timeline,
    sink: &mut S,
) -> ControlFlow<()> {
    for mut block in filled {
        for items in block.items.chunks(PREFETCHED_FRAMES) {
            deliver(items, &block.bytes, timeline, sink)?;
        }
        block.items.clear();
        // A buffer that has grown for one huge record is not kept.
        if block.bytes.len() <= 2 * BLOCK_BYTES {
            spare.send(block).ok();
        }
    }
    ControlFlow::Continue(())
}

#[inline(never)]
fn deliver<S: DecodingSink>(
    items: &[Item<S::Headers>],
    block: &[u8],
    timeline: &mut Timeline,
    sink: &mut S,
) -> ControlFlow<()> {
    let mut hints = [S::Hint::default(); PREFETCHED_FRAMES];
    let decoded = items.iter().filter_map(|item| match item {
        Item::Decoded(place, headers) => Some((place.frame(0, block).data, headers)),
        Item::Other(..) => None,
    });
    sink.prefetch(decoded, &mut hints);
    let mut hints = hints.into_iter();
    for item in items {
        match item {
            Item::Decoded(place, _) if timeline.is_merging() => {
                let frame = place.frame(timeline.next_number(), block);
                let index = place.interface;
                timeline.frame(InterfaceId { file: 0, index }, &frame, sink)?;
            }
            Item::Decoded(place, headers) => {
                let hint = hints.next().unwrap_or_default();
                sink.decoded_frame(&place.frame(timeline.next_number(), block), headers, hint)?;
            }
            Item::Other(start, record) => {
                let bytes = block.get(*start..).unwrap_or_default();
                reader::deliver(record, bytes, 0, timeline, sink)?;
            }
        }
    }
    ControlFlow::Continue(())
}

/// An input that fills a block, and sends it off with its items when it is asked for more bytes.
struct BlockSource<R, H> {
    input: R,
    items: Vec<Item<H>>,
    filled: SyncSender<Block<H>>,
    spare: Receiver<Block<H>>,
}

impl<R, H> BlockSource<R, H> {
    /// Fails if the first thread has stopped.
    fn hand_over(&mut self, window: &mut Window) -> io::Result<()> {
        if self.items.is_empty() {
            return Ok(());
        }
        let spare = self.spare.try_recv();
        let (bytes, items) = spare.map(|own| (own.bytes, own.items)).unwrap_or_default();
        let block = Block {
            bytes: window.swap_buffer(bytes, BLOCK_BYTES),
            items: mem::replace(&mut self.items, items),
        };
        let sent = self.filled.send(block);
        sent.map_err(|_| ErrorKind::BrokenPipe.into())
    }
}

/// A block is read in chunks, each of which is decoded while it is still in the cache.
impl<R: Read, H> ByteSource for BlockSource<R, H> {
    fn refill(&mut self, window: &mut Window) -> io::Result<bool> {
        if let Some(result) = window.append_from(&mut self.input, CHUNK_BYTES) {
            return result;
        }
        self.hand_over(window)?;
        window.read_from(&mut self.input, CHUNK_BYTES)
    }
}
