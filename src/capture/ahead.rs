//! Reads a file on a second core, while the first analyses what has been read.
//!
//! The second thread copies or decompresses a block of the file, and finds the records in it. Each
//! record's place follows from the one before, so finding them on the first core would wait for
//! the other's cache once a packet. With the places known, many packets are fetched at once.

use std::hint::black_box;
use std::io::{self, ErrorKind, Read};
use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::{mem, panic, thread};

use super::format::Record;
use super::reader::{self, Reader};
use super::timeline::Timeline;
use super::window::{ByteSource, Window};
use super::{CaptureError, FrameSink, compression};

/// Waking the other thread for less than this would cost more than the reading.
const BLOCK_BYTES: usize = 512 << 10;
const QUEUED_BLOCKS: usize = 2;
/// How many records have their headers fetched together.
const FETCHED_RECORDS: usize = 16;
/// Where RTP in UDP in IPv4 in Ethernet ends its header.
const USUAL_HEADER_BYTES: usize = 54;

/// A part of the file, and each record that begins in it, with its position.
#[derive(Default)]
struct Block {
    bytes: Vec<u8>,
    records: Vec<(usize, Record)>,
}

/// Like [`read`](super::read), on two threads.
pub fn read_ahead(input: impl Read + Send, sink: &mut impl FrameSink) -> Result<(), CaptureError> {
    let (send_filled, filled) = mpsc::sync_channel(QUEUED_BLOCKS);
    let (spare, receive_spare) = mpsc::channel();
    let reader = Reader::new(BlockSource {
        input: compression::open(input)?,
        records: Vec::new(),
        filled: send_filled,
        spare: receive_spare,
    });
    thread::scope(|scope| {
        let parser = thread::Builder::new().spawn_scoped(scope, || parse(reader))?;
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
fn parse(mut reader: Reader<BlockSource<impl Read>>) -> Result<(), CaptureError> {
    let result = loop {
        match reader.next_record() {
            Ok(Some(record)) => {
                let start = reader.record_start();
                reader.source_mut().records.push((start, record));
            }
            end => break end.map(drop),
        }
    };
    let (mut source, mut window) = reader.into_parts();
    source.hand_over(&mut window)?;
    result
}

fn deliver_blocks(
    filled: Receiver<Block>,
    spare: &Sender<Block>,
    timeline: &mut Timeline,
    sink: &mut impl FrameSink,
) -> ControlFlow<()> {
    for mut block in filled {
        for records in block.records.chunks(FETCHED_RECORDS) {
            fetch_headers(&block.bytes, records);
            for (start, record) in records {
                let bytes = block.bytes.get(*start..).unwrap_or_default();
                reader::deliver(record, bytes, 0, timeline, sink)?;
            }
        }
        block.records.clear();
        // A buffer that has grown for one huge record is not kept.
        if block.bytes.len() <= 2 * BLOCK_BYTES {
            spare.send(block).ok();
        }
    }
    ControlFlow::Continue(())
}

/// Brings the headers of these packets into this core's cache, by reads that overlap in time.
#[inline]
fn fetch_headers(bytes: &[u8], records: &[(usize, Record)]) {
    let mut sum = 0;
    for (start, record) in records {
        if let Record::Packet(packet) = record {
            let first = start + packet.data.offset;
            for position in [first, first + USUAL_HEADER_BYTES] {
                sum ^= bytes.get(position).unwrap_or(&0);
            }
        }
    }
    black_box(sum);
}

/// An input that sends off the records found so far whenever it is asked for more bytes.
struct BlockSource<R> {
    input: R,
    records: Vec<(usize, Record)>,
    filled: SyncSender<Block>,
    spare: Receiver<Block>,
}

impl<R> BlockSource<R> {
    /// Fails if the first thread has stopped.
    fn hand_over(&mut self, window: &mut Window) -> io::Result<()> {
        if self.records.is_empty() {
            return Ok(());
        }
        let spare = self.spare.try_recv().unwrap_or_default();
        let block = Block {
            bytes: window.swap_buffer(spare.bytes, BLOCK_BYTES),
            records: mem::replace(&mut self.records, spare.records),
        };
        let sent = self.filled.send(block);
        sent.map_err(|_| ErrorKind::BrokenPipe.into())
    }
}

impl<R: Read> ByteSource for BlockSource<R> {
    fn refill(&mut self, window: &mut Window) -> io::Result<bool> {
        self.hand_over(window)?;
        window.read_from(&mut self.input, BLOCK_BYTES)
    }
}
