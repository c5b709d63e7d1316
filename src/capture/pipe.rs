//! Reads a pipe on a second thread, to notice when it is quiet.

use std::io::{self, ErrorKind, Read};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use super::reader::Reader;
use super::timeline::Timeline;
use super::window::{ByteSource, CHUNK_BYTES, Window, read_some};
use super::{CaptureError, FrameSink, compression};

/// Room before each chunk for the unfinished record of the chunk before it.
const HEADROOM_BYTES: usize = 4096;
const QUEUED_CHUNKS: usize = 8;
/// How often a quiet pipe is reported, and a request to stop is noticed.
const TICK: Duration = Duration::from_millis(100);
/// Capture tools hand packets over in batches, so this much silence does not mean a quiet link.
const DELIVERY_DELAY: Duration = Duration::from_secs(1);

/// Reads a capture that is still being written, until it ends or `stop` is set.
///
/// While the pipe is silent between two records, capture time runs on with the wall clock. A
/// producer that is merely slow, or that buffers its output, stalls within a record: then time
/// stands still. The thread that reads `input` ends with its next read, which may be after this
/// returns.
pub fn read_pipe(
    input: impl Read + Send + 'static,
    stop: &AtomicBool,
    sink: &mut impl FrameSink,
) -> Result<(), CaptureError> {
    let (producer, chunks) = channel(stop);
    thread::Builder::new().spawn(|| producer.run(compression::open(input)))?;
    let mut timeline = Timeline::default();
    let result = follow(Reader::new(chunks), &mut timeline, stop, sink);
    _ = timeline.flush(sink);
    result
}

/// Reads a pipe, and tells the sink whenever it is quiet.
fn follow(
    mut reader: Reader<Chunks<'_>>,
    timeline: &mut Timeline,
    stop: &AtomicBool,
    sink: &mut impl FrameSink,
) -> Result<(), CaptureError> {
    loop {
        match reader.deliver_available(timeline, sink) {
            Err(CaptureError::Io(error)) if is_pause(&error) => {}
            // The signal that set `stop` may have ended the producer too, in the middle of a
            // record.
            Err(CaptureError::CutShort { .. }) if stop.load(Ordering::Relaxed) => return Ok(()),
            result => return result,
        }
        if stop.load(Ordering::Relaxed) {
            return Ok(());
        }
        let quiet = reader
            .source()
            .waiting_since
            .and_then(|since| since.elapsed().checked_sub(DELIVERY_DELAY));
        if let Some((latest, quiet)) = reader.complete_until().zip(quiet)
            && (timeline.flush(sink).is_break() || sink.idle(latest + quiet).is_break())
        {
            return Ok(());
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the pipe has nothing to read yet")]
struct Pause;

fn is_pause(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|cause| cause.is::<Pause>())
}

/// A buffer, and how many bytes follow its headroom.
type FilledBuffer = (Vec<u8>, usize);

fn channel(stop: &AtomicBool) -> (Producer, Chunks<'_>) {
    let (send_filled, filled) = mpsc::sync_channel(QUEUED_CHUNKS);
    let (spare, receive_spare) = mpsc::channel();
    let chunks = Chunks {
        filled,
        spare,
        stop,
        waiting_since: None,
        read_after_stop: 0,
    };
    (
        Producer {
            filled: send_filled,
            spare: receive_spare,
        },
        chunks,
    )
}

/// The reading thread's end of the channel.
struct Producer {
    filled: SyncSender<io::Result<FilledBuffer>>,
    spare: Receiver<Vec<u8>>,
}

impl Producer {
    fn run(self, input: io::Result<impl Read>) {
        if let Err(error) = input.and_then(|input| self.forward(input)) {
            // If the consumer has gone, it no longer needs to know.
            self.filled.send(Err(error)).ok();
        }
    }

    fn forward(&self, mut input: impl Read) -> io::Result<()> {
        loop {
            let mut buffer = self.spare.try_recv().unwrap_or_default();
            buffer.resize(HEADROOM_BYTES + CHUNK_BYTES, 0);
            let count = read_some(&mut input, &mut buffer[HEADROOM_BYTES..])?;
            if count == 0 || self.filled.send(Ok((buffer, count))).is_err() {
                return Ok(());
            }
        }
    }
}

/// The parsing thread's end of the channel. It sends used buffers back.
struct Chunks<'a> {
    filled: Receiver<io::Result<FilledBuffer>>,
    spare: Sender<Vec<u8>>,
    stop: &'a AtomicBool,
    waiting_since: Option<Instant>,
    read_after_stop: usize,
}

impl ByteSource for Chunks<'_> {
    fn refill(&mut self, window: &mut Window) -> io::Result<bool> {
        let pause = || Err(io::Error::new(ErrorKind::WouldBlock, Pause));
        // What had arrived before the request to stop is still read.
        if self.stop.load(Ordering::Relaxed) {
            self.read_after_stop += 1;
            if self.read_after_stop > QUEUED_CHUNKS {
                return pause();
            }
        }
        self.waiting_since.get_or_insert_with(Instant::now);
        let (buffer, count) = match self.filled.recv_timeout(TICK) {
            Ok(chunk) => chunk?,
            Err(RecvTimeoutError::Disconnected) => return Ok(false),
            Err(RecvTimeoutError::Timeout) => return pause(),
        };
        self.waiting_since = None;
        self.spare
            .send(window.adopt(buffer, HEADROOM_BYTES, HEADROOM_BYTES + count))
            .ok();
        Ok(true)
    }
}
