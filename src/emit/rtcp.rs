//! RTCP packets (RFC 3550 §6). A compound packet is several of them, one after another.

use super::rtp::VERSION;
use super::{Error, Ssrc, Time, WORD, bit_field, field, pad_to_word};

const SENDER_REPORT: u8 = 200;
const RECEIVER_REPORT: u8 = 201;
const SOURCE_DESCRIPTION: u8 = 202;
const GOODBYE: u8 = 203;
const PAYLOAD_FEEDBACK: u8 = 206;
/// The feedback format of a picture loss indication (RFC 4585 §6.3.1).
const PICTURE_LOSS: usize = 1;

const END_OF_ITEMS: u8 = 0;
const CNAME_ITEM: u8 = 1;
const MID_ITEM: u8 = 15;

/// Seconds since 1900 in the high 32 bits, and their fraction in the low 32.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NtpTime(pub u64);

impl From<Time> for NtpTime {
    fn from(time: Time) -> Self {
        const SECONDS_FROM_1900_TO_1970: u64 = 2_208_988_800;
        const NANOSECONDS: u64 = 1_000_000_000;
        let seconds = time.0 / NANOSECONDS + SECONDS_FROM_1900_TO_1970;
        let fraction = ((time.0 % NANOSECONDS) << 32) / NANOSECONDS;
        // The shift drops the era, as NTP does in 2036.
        Self(seconds << 32 | fraction)
    }
}

/// What a report says about one source that its sender receives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReportBlock {
    pub source: Ssrc,
    /// In 256ths, since the last report.
    pub fraction_lost: u8,
    /// It is clamped to the 24 bits of its field.
    pub total_lost: i32,
    /// The count of wraps is in the high 16 bits.
    pub highest_sequence: u32,
    pub jitter: u32,
    /// The middle 32 bits of the NTP time in the source's last SR.
    pub last_report: u32,
    /// The time since that SR arrived, in 65,536ths of a second.
    pub delay_since_last_report: u32,
}

impl ReportBlock {
    fn write(&self, body: &mut Vec<u8>) {
        const MOST_LOST: i32 = (1 << 23) - 1;
        let mut loss = self
            .total_lost
            .clamp(-MOST_LOST - 1, MOST_LOST)
            .to_be_bytes();
        loss[0] = self.fraction_lost;
        body.extend(self.source.0.to_be_bytes());
        body.extend(loss);
        body.extend(self.highest_sequence.to_be_bytes());
        body.extend(self.jitter.to_be_bytes());
        body.extend(self.last_report.to_be_bytes());
        body.extend(self.delay_since_last_report.to_be_bytes());
    }
}

/// An SR, which ties a stream's RTP timestamps to its sender's wall clock.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SenderReport {
    pub ssrc: Ssrc,
    pub ntp_time: NtpTime,
    /// The same instant as `ntp_time`, on the stream's RTP clock.
    pub rtp_timestamp: u32,
    pub packets: u32,
    /// Only payload bytes count.
    pub octets: u32,
    pub blocks: Vec<ReportBlock>,
}

impl SenderReport {
    /// The packet as it is sent.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let mut body = self.ssrc.0.to_be_bytes().to_vec();
        body.extend(self.ntp_time.0.to_be_bytes());
        body.extend(self.rtp_timestamp.to_be_bytes());
        body.extend(self.packets.to_be_bytes());
        body.extend(self.octets.to_be_bytes());
        for block in &self.blocks {
            block.write(&mut body);
        }
        packet(SENDER_REPORT, self.blocks.len(), body)
    }
}

/// An RR, the report of a source that sends no media.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ReceiverReport {
    pub ssrc: Ssrc,
    pub blocks: Vec<ReportBlock>,
}

impl ReceiverReport {
    /// The packet as it is sent.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let mut body = self.ssrc.0.to_be_bytes().to_vec();
        for block in &self.blocks {
            block.write(&mut body);
        }
        packet(RECEIVER_REPORT, self.blocks.len(), body)
    }
}

/// An SDES packet about one source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SourceDescription<'a> {
    pub ssrc: Ssrc,
    pub cname: Option<&'a str>,
    /// The mid of the source's m-line in a BUNDLE group.
    pub mid: Option<&'a str>,
}

impl SourceDescription<'_> {
    /// The packet as it is sent.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let mut chunk = self.ssrc.0.to_be_bytes().to_vec();
        for (item, text) in [(CNAME_ITEM, self.cname), (MID_ITEM, self.mid)] {
            if let Some(text) = text {
                chunk.extend([item, field(text.len(), "the length of an SDES item")?]);
                chunk.extend_from_slice(text.as_bytes());
            }
        }
        chunk.push(END_OF_ITEMS);
        packet(SOURCE_DESCRIPTION, 1, chunk)
    }
}

/// A BYE, with which these sources leave.
pub fn goodbye(sources: &[Ssrc]) -> Result<Vec<u8>, Error> {
    packet(GOODBYE, sources.len(), ssrc_list(sources))
}

/// A PLI, with which `sender` asks `source` for a key frame.
pub fn picture_loss(sender: Ssrc, source: Ssrc) -> Result<Vec<u8>, Error> {
    packet(PAYLOAD_FEEDBACK, PICTURE_LOSS, ssrc_list(&[sender, source]))
}

/// A packet of any type. `count` is the header's five-bit field, and the body is padded.
pub fn packet(packet_type: u8, count: usize, mut body: Vec<u8>) -> Result<Vec<u8>, Error> {
    pad_to_word(&mut body);
    let count = bit_field(count, 5, "the count of an RTCP packet")?;
    let words: u16 = field(body.len() / WORD, "the length of an RTCP packet")?;
    let mut bytes = vec![VERSION | count, packet_type];
    bytes.extend(words.to_be_bytes());
    bytes.extend(body);
    Ok(bytes)
}

fn ssrc_list(ssrcs: &[Ssrc]) -> Vec<u8> {
    ssrcs.iter().flat_map(|ssrc| ssrc.0.to_be_bytes()).collect()
}
