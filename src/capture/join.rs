//! Several capture files as one timeline.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::format::Record;
use super::limits::OPEN_FILES;
use super::reader::Reader;
use super::timeline::Timeline;
use super::{CaptureError, FrameSink, compression};
use crate::base::Time;

/// Merges the files by time and numbers their frames as `mergecap` does.
///
/// A file is open only while the timeline passes through it. `wrap` is given each file once, for
/// example to count its bytes. Returns the errors in the order of `paths`, each with the index of
/// its file; the other files are still read.
pub fn read_joined<'a, R: Read + Send + 'a>(
    paths: &[impl AsRef<Path>],
    mut wrap: impl FnMut(File) -> R,
    sink: &mut impl FrameSink,
) -> Vec<(usize, CaptureError)> {
    let mut waiting: Vec<_> = paths
        .iter()
        .map(|path| start_time(path.as_ref()))
        .zip(0..)
        .collect();
    waiting.sort_unstable();
    let mut waiting = waiting.into_iter().peekable();
    let mut merge = Merge {
        inputs: paths.iter().map(|_| None).collect(),
        next: BinaryHeap::new(),
        timeline: Timeline::default(),
        errors: Vec::new(),
    };
    let mut now = Time::default();
    let mut last_start = None;
    loop {
        // On a tie the file that is being read goes on, which keeps a ring buffer in order.
        while let Some((start, index)) = waiting.next_if(|&(start, _)| {
            let is_due = merge
                .next
                .peek()
                .is_none_or(|&(Reverse(next), _)| start < next);
            (is_due || last_start == Some(start)) && OPEN_FILES.admits(merge.next.len())
        }) {
            if merge.next.len() == OPEN_FILES.max - 1 && start <= now && !merge.timeline.is_empty()
            {
                let reason =
                    format!("files read out of time order, over the limit of {OPEN_FILES}");
                sink.skipped(&reason, 1);
            }
            last_start = Some(start);
            match File::open(&paths[index]).and_then(|file| compression::open(wrap(file))) {
                Ok(input) => merge.advance(index, Box::new(Reader::new(input)), sink),
                Err(error) => merge.errors.push((index, error.into())),
            }
        }
        let Some((Reverse(time), index)) = merge.next.pop() else {
            break;
        };
        let Some((mut reader, record)) = merge.inputs[index].take() else {
            break;
        };
        now = now.max(time);
        if reader
            .deliver(&record, index, &mut merge.timeline, sink)
            .is_break()
        {
            break;
        }
        merge.advance(index, reader, sink);
    }
    _ = merge.timeline.flush(sink);
    merge.errors.sort_by_key(|&(index, _)| index);
    merge.errors
}

type OpenFile<'a> = Box<Reader<compression::Unpacked<'a>>>;

struct Merge<'a> {
    /// The open files, each with its next packet.
    inputs: Vec<Option<(OpenFile<'a>, Record)>>,
    /// The earliest packet first; on a tie, that of the later file.
    next: BinaryHeap<(Reverse<Time>, usize)>,
    timeline: Timeline,
    errors: Vec<(usize, CaptureError)>,
}

impl<'a> Merge<'a> {
    /// Queues the file's next packet, or closes the file.
    fn advance(&mut self, index: usize, mut reader: OpenFile<'a>, sink: &mut impl FrameSink) {
        loop {
            match reader.next_record() {
                Ok(Some(Record::Packet(packet))) => {
                    self.next.push((Reverse(packet.time), index));
                    self.inputs[index] = Some((reader, Record::Packet(packet)));
                    return;
                }
                // Only a packet can make the sink stop.
                Ok(Some(record)) => _ = reader.deliver(&record, index, &mut self.timeline, sink),
                Ok(None) => return,
                Err(error) => return self.errors.push((index, error)),
            }
        }
    }
}

/// The time of the first packet. Zero for a pipe, which can be opened only once, and for a faulty
/// file, whose error comes up when it is read.
fn start_time(path: &Path) -> Time {
    let first_packet = || {
        if !path.is_file() {
            return None;
        }
        let file = File::open(path).ok()?;
        let mut reader = Reader::new(compression::open(file).ok()?);
        loop {
            if let Record::Packet(packet) = reader.next_record().ok()?? {
                return Some(packet.time);
            }
        }
    };
    first_packet().unwrap_or_default()
}
