//! Takes the records of one capture from its bytes, one at a time.

use std::io::{self, ErrorKind};
use std::ops::ControlFlow;

use super::format::{self, Parsed, Record};
use super::limits::BLOCK_BYTES;
use super::pcap::Pcap;
use super::pcapng::Pcapng;
use super::timeline::{InterfaceId, Timeline};
use super::window::{ByteSource, Window};
use super::{CaptureError, Frame, FrameSink};
use crate::base::{Stamp, Time};

enum FileFormat {
    Unknown,
    Pcap(Pcap),
    Pcapng(Pcapng),
}

impl FileFormat {
    fn recognise(start: &[u8]) -> Result<Self, CaptureError> {
        match Pcap::recognise(start) {
            Some(pcap) if pcap.is_vendor_variant(start) => Err(CaptureError::OtherFormat {
                format: "Nokia, Red Hat or SuSE tcpdump",
            }),
            Some(pcap) => Ok(Self::Pcap(pcap)),
            None => Pcapng::recognise(start)
                .map(Self::Pcapng)
                .ok_or_else(|| format::refuse(start)),
        }
    }
}

/// Reads the records of one pcap or pcapng capture.
///
/// After an I/O error nothing is lost, so a source that has only timed out can be read again.
pub struct Reader<S> {
    source: S,
    window: Window,
    format: FileFormat,
    /// Where in the window the last record begins.
    record_start: usize,
    frames: u64,
    latest: Option<Time>,
    /// What is left of a block that is over the limit.
    to_discard: u64,
    /// The first block over the limit. It is reported when the rest has been read.
    oversized: Option<CaptureError>,
}

impl<S: ByteSource> Reader<S> {
    /// Creates a reader, which learns the format from the first bytes.
    pub fn new(source: S) -> Self {
        Self {
            source,
            window: Window::default(),
            format: FileFormat::Unknown,
            record_start: 0,
            frames: 0,
            latest: None,
            to_discard: 0,
            oversized: None,
        }
    }

    /// The source of the bytes.
    pub fn source(&self) -> &S {
        &self.source
    }

    pub fn source_mut(&mut self) -> &mut S {
        &mut self.source
    }

    /// Where in the window's buffer the last record begins.
    pub fn record_start(&self) -> usize {
        self.record_start
    }

    /// The bytes from there on.
    #[inline]
    pub fn record_bytes(&self) -> &[u8] {
        self.window.consumed_from(self.record_start)
    }

    pub fn into_parts(self) -> (S, Window) {
        (self.source, self.window)
    }

    /// The time of the last packet, unless part of a later record has arrived.
    pub fn complete_until(&self) -> Option<Time> {
        if self.window.unread().is_empty() && self.to_discard == 0 {
            self.latest
        } else {
            None
        }
    }

    /// Reads until the input ends or the sink has had enough.
    pub fn deliver_all(mut self, sink: &mut impl FrameSink) -> Result<(), CaptureError> {
        let mut timeline = Timeline::default();
        let result = self.deliver_available(&mut timeline, sink);
        _ = timeline.flush(sink);
        result
    }

    /// Like [`Self::deliver_all`], but leaves in the timeline the frames that wait there.
    pub fn deliver_available(
        &mut self,
        timeline: &mut Timeline,
        sink: &mut impl FrameSink,
    ) -> Result<(), CaptureError> {
        while let Some(record) = self.next_record()? {
            if self.deliver(&record, 0, timeline, sink).is_break() {
                break;
            }
        }
        Ok(())
    }

    /// Parses the next record. Returns `None` at the end of the input.
    #[inline(always)]
    pub fn next_record(&mut self) -> Result<Option<Record>, CaptureError> {
        loop {
            let parsed = match &mut self.format {
                FileFormat::Pcap(pcap) => pcap.parse(self.window.unread()),
                FileFormat::Pcapng(pcapng) => pcapng.parse(self.window.unread()),
                FileFormat::Unknown => Parsed::Incomplete,
            };
            match parsed {
                Parsed::Record(length, record) => {
                    self.record_start = self.window.consume(length);
                    return Ok(Some(self.note(record)));
                }
                Parsed::Incomplete if self.refill()? => {}
                Parsed::Incomplete => return self.oversized.take().map_or(Ok(None), Err),
                Parsed::TooLarge(length) => return self.pass_over(length).map(Some),
                Parsed::Corrupt(cause) => return Err(self.corrupt(cause.to_owned())),
            }
        }
    }

    /// Hands over the record that `next_record` returned last. `file` is this reader's position
    /// among those that feed the timeline.
    #[inline(always)]
    pub fn deliver(
        &mut self,
        record: &Record,
        file: usize,
        timeline: &mut Timeline,
        sink: &mut impl FrameSink,
    ) -> ControlFlow<()> {
        deliver(record, self.record_bytes(), file, timeline, sink)
    }

    /// Counts a record that has been parsed, and adds what only the parser knows.
    #[inline(always)]
    fn note(&mut self, record: Record) -> Record {
        match (&record, &self.format) {
            (Record::Packet(packet), _) => {
                self.frames += 1;
                self.latest = Some(packet.time);
            }
            (Record::SkippedFrame(_) | Record::FrameOverLimit(..), _) => self.frames += 1,
            (Record::Metadata, FileFormat::Pcapng(pcapng)) if pcapng.has_several_interfaces() => {
                return Record::SeveralInterfaces;
            }
            _ => {}
        }
        record
    }

    /// Reads more bytes. Returns false at the proper end of the input.
    #[cold]
    fn refill(&mut self) -> Result<bool, CaptureError> {
        let more = self
            .source
            .refill(&mut self.window)
            .map_err(|error| self.explain(error))?;
        self.discard();
        if matches!(self.format, FileFormat::Unknown) {
            let start = self.window.unread();
            if !more || start.len() >= format::SIGNATURE_BYTES {
                self.format = FileFormat::recognise(start)?;
            }
            return Ok(true);
        }
        if more || self.window.unread().is_empty() {
            return Ok(more);
        }
        Err(self.oversized.take().unwrap_or(CaptureError::CutShort {
            frames: self.frames,
        }))
    }

    /// Skips a block that is over the limit. That works only in pcapng, where the blocks that
    /// follow show that the length was right.
    #[cold]
    fn pass_over(&mut self, length: u64) -> Result<Record, CaptureError> {
        let error = CaptureError::BlockTooLarge {
            frames: self.frames,
            length,
        };
        if matches!(self.format, FileFormat::Pcap(_)) {
            return Err(error);
        }
        self.oversized.get_or_insert(error);
        self.to_discard = length.next_multiple_of(4);
        self.discard();
        Ok(self.note(Record::FrameOverLimit("blocks", &BLOCK_BYTES)))
    }

    fn discard(&mut self) {
        let length = self.to_discard.min(self.window.unread().len() as u64);
        self.window.consume(length as usize);
        self.to_discard -= length;
    }

    fn explain(&mut self, error: io::Error) -> CaptureError {
        match error.kind() {
            ErrorKind::UnexpectedEof => CaptureError::CutShort {
                frames: self.frames,
            },
            ErrorKind::InvalidData => self.corrupt(error.to_string()),
            _ => CaptureError::Io(error),
        }
    }

    #[cold]
    fn corrupt(&mut self, cause: String) -> CaptureError {
        self.oversized.take().unwrap_or(CaptureError::Corrupt {
            frames: self.frames,
            cause,
        })
    }
}

/// Hands a record to the sink. `bytes` begin where the record does.
#[inline(always)]
pub fn deliver(
    record: &Record,
    bytes: &[u8],
    file: usize,
    timeline: &mut Timeline,
    sink: &mut impl FrameSink,
) -> ControlFlow<()> {
    let part = |extent: format::Extent| &bytes[extent.offset..][..extent.length];
    match *record {
        Record::Packet(packet) => {
            let frame = Frame {
                stamp: Stamp {
                    frame: timeline.next_number(),
                    time: packet.time,
                },
                link: packet.link,
                data: part(packet.data),
                wire_length: packet.wire_length,
            };
            let interface = InterfaceId {
                file,
                index: packet.interface,
            };
            return timeline.frame(interface, &frame, sink);
        }
        Record::TlsSecrets(key_log) => sink.tls_secrets(part(key_log)),
        Record::Dropped(count, span) => sink.dropped(count, span),
        Record::SkippedFrame(reason) => {
            timeline.next_number();
            sink.skipped(reason, 1);
        }
        Record::FrameOverLimit(things, limit) => {
            timeline.next_number();
            sink.skipped(&format!("{things} over the limit of {limit}"), 1);
        }
        Record::SeveralInterfaces => timeline.begin_merging(),
        Record::Metadata => {}
    }
    ControlFlow::Continue(())
}
