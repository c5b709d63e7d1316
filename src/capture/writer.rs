//! Writes pcapng.

use std::io::{self, Write};

use super::pcapng::{
    BYTE_ORDER_MAGIC, ENHANCED_PACKET, INTERFACE, OPTION_RESOLUTION, OPTION_SYSTEM_DROPS, SECRETS,
    SECTION_HEADER, STATISTICS, TLS_KEY_LOG,
};
use super::{Frame, LinkType};
use crate::base::{Span, Time};

const OPTION_COMMENT: u16 = 1;
const OPTION_APPLICATION: u16 = 4;
const NANOSECONDS: u8 = 9;

/// A pcapng file with nanosecond times and one interface for each link type.
///
/// Every block is one `write_all`, so give it a buffered output.
pub struct Writer<W: Write> {
    output: W,
    links: Vec<LinkType>,
    total_drops: u64,
    /// The total at these times, still to be written.
    drop_counts: Vec<(Time, u64)>,
    block: BlockBuffer,
}

impl<W: Write> Writer<W> {
    /// Writes the section header.
    pub fn new(output: W) -> io::Result<Self> {
        let mut writer = Self {
            output,
            links: Vec::new(),
            total_drops: 0,
            drop_counts: Vec::new(),
            block: BlockBuffer::default(),
        };
        let version = 1;
        let unknown_length = u32::MAX;
        writer.block.begin(
            SECTION_HEADER,
            &[BYTE_ORDER_MAGIC, version, unknown_length, unknown_length],
        );
        let application = concat!(env!("CARGO_PKG_NAME"), " ", env!("CARGO_PKG_VERSION"));
        writer
            .block
            .option(OPTION_APPLICATION, application.as_bytes());
        writer.block.write_to(&mut writer.output)?;
        Ok(writer)
    }

    /// Writes a frame, with comments that Wireshark shows beside it.
    pub fn frame(&mut self, frame: &Frame<'_>, comments: &[&str]) -> io::Result<()> {
        let interface = self.interface(frame.link)?;
        self.write_drop_counts()?;
        let time = frame.stamp.time.0;
        let length = length_field(frame.data)?;
        let fields = [
            interface,
            (time >> 32) as u32,
            time as u32,
            length,
            frame.wire_length.max(length),
        ];
        self.block.begin(ENHANCED_PACKET, &fields);
        self.block.padded(frame.data);
        for comment in comments {
            let fitting = (0..=comment.len().min(u16::MAX.into()))
                .rfind(|&end| comment.is_char_boundary(end));
            self.block
                .option(OPTION_COMMENT, &comment.as_bytes()[..fitting.unwrap_or(0)]);
        }
        self.block.write_to(&mut self.output)
    }

    /// Writes a key log as a secrets block, which Wireshark reads too.
    pub fn tls_secrets(&mut self, key_log: &[u8]) -> io::Result<()> {
        self.block
            .begin(SECRETS, &[TLS_KEY_LOG, length_field(key_log)?]);
        self.block.padded(key_log);
        self.block.write_to(&mut self.output)
    }

    /// Notes that the capture lost `count` packets, as the interface's statistics at both ends of
    /// `span`.
    pub fn dropped(&mut self, count: u64, span: Span) {
        let before = self.total_drops;
        self.total_drops = before.saturating_add(count);
        self.drop_counts
            .extend([(span.start, before), (span.end, self.total_drops)]);
    }

    /// Writes the pending drop counts, and flushes the output.
    pub fn flush(&mut self) -> io::Result<()> {
        if !self.links.is_empty() {
            self.write_drop_counts()?;
        }
        self.output.flush()
    }

    /// Flushes and returns the output.
    pub fn finish(mut self) -> io::Result<W> {
        // libpcap refuses a file that describes no interface.
        if self.links.is_empty() {
            self.interface(LinkType::ETHERNET)?;
        }
        self.flush()?;
        Ok(self.output)
    }

    fn write_drop_counts(&mut self) -> io::Result<()> {
        for (Time(time), total) in self.drop_counts.drain(..) {
            self.block
                .begin(STATISTICS, &[0, (time >> 32) as u32, time as u32]);
            self.block.option(OPTION_SYSTEM_DROPS, &total.to_le_bytes());
            self.block.write_to(&mut self.output)?;
        }
        Ok(())
    }

    fn interface(&mut self, link: LinkType) -> io::Result<u32> {
        if let Some(index) = self.links.iter().position(|&known| known == link) {
            return Ok(index as u32);
        }
        let no_snap_length = 0;
        self.block
            .begin(INTERFACE, &[link.0.into(), no_snap_length]);
        self.block.option(OPTION_RESOLUTION, &[NANOSECONDS]);
        self.block.write_to(&mut self.output)?;
        self.links.push(link);
        Ok(self.links.len() as u32 - 1)
    }
}

/// The block that is being put together.
#[derive(Default)]
struct BlockBuffer {
    bytes: Vec<u8>,
    has_options: bool,
}

impl BlockBuffer {
    fn begin(&mut self, kind: u32, fields: &[u32]) {
        self.bytes.clear();
        self.has_options = false;
        self.bytes.extend(
            [kind, 0]
                .iter()
                .chain(fields)
                .flat_map(|field| field.to_le_bytes()),
        );
    }

    fn padded(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
    }

    fn option(&mut self, code: u16, value: &[u8]) {
        self.has_options = true;
        self.bytes.extend(
            [code, value.len() as u16]
                .map(u16::to_le_bytes)
                .as_flattened(),
        );
        self.padded(value);
    }

    fn write_to(&mut self, output: &mut impl Write) -> io::Result<()> {
        if self.has_options {
            self.option(0, &[]);
        }
        let length = length_field(&self.bytes)?.saturating_add(4).to_le_bytes();
        self.bytes[4..8].copy_from_slice(&length);
        self.bytes.extend(length);
        output.write_all(&self.bytes)
    }
}

fn length_field(bytes: &[u8]) -> io::Result<u32> {
    u32::try_from(bytes.len()).map_err(|_| io::Error::other("a block is too large for pcapng"))
}
