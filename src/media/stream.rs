//! The summary of one RTP stream. Adding a packet is the hottest path of the program.

use super::content::{Content, Contents, Samples};
use super::runs::{RUN_GAP, Runs};
use super::sequence::{Arrival, Sequence};
use super::{Rtp, Run, Sample};
use crate::base::{Flow, Host, PayloadType, Ssrc, Stamp, Text, Time};
use crate::sdp::PayloadTypes;

const MAX_MID_VALUES: usize = 8;
/// A silence over which this many packets went missing was a hole in the capture or the network.
const BURST_LOSS: u16 = 10;

/// What a call's SDP makes worth reading beyond the fixed header.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Inspect {
    /// The IDs of the MID header extension; 0 where there is none.
    pub mid_ids: [u8; 4],
    /// For FID copies.
    pub content: bool,
    /// For DUP legs.
    pub samples: bool,
}

/// What one SSRC sent on one 5-tuple.
#[derive(Clone, Debug)]
pub struct RtpStream {
    /// With TURN unwrapped: from the relayed address to the peer, or the reverse.
    pub flow: Flow,
    pub ssrc: Ssrc,
    pub first: Stamp,
    pub last: Stamp,
    /// Without duplicates.
    pub packets: u64,
    pub inspect: Inspect,
    /// The 5-tuple between a TURN client and its server, if that is where the stream was seen.
    pub tunnel: Option<Flow>,
    /// Some packet listed contributing sources, as a mixer's do.
    pub is_mixed: bool,
    /// Some header extension was encrypted or cut off.
    pub hides_extension: bool,
    pub mids: smallvec::SmallVec<[MidSighting; 1]>,
    sequence: Sequence,
    runs: Runs,
    contents: Contents,
    samples: Samples,
}

/// A value of a header extension that some SDP of the call maps to MID.
#[derive(Clone, Debug)]
pub struct MidSighting {
    pub id: u8,
    pub value: Text,
    pub first: Stamp,
    pub last: Time,
}

impl RtpStream {
    pub fn new(flow: Flow, rtp: Rtp<'_>, stamp: Stamp, length: usize, inspect: Inspect) -> Self {
        let mut stream = Self {
            flow,
            ssrc: rtp.ssrc(),
            first: stamp,
            last: stamp,
            packets: 1,
            inspect,
            tunnel: None,
            is_mixed: rtp.contributors() > 0,
            hides_extension: false,
            mids: Default::default(),
            sequence: Sequence::new(rtp.sequence(), rtp.timestamp()),
            runs: Runs::new(rtp.payload_type(), stamp, length as u64),
            contents: Contents::default(),
            samples: Samples::default(),
        };
        stream.read_beyond_header(rtp, stamp);
        stream
    }

    /// Whether a packet at this time carries on without a break.
    #[inline]
    pub fn continues_at(&self, time: Time) -> bool {
        time.is_within(RUN_GAP, self.last.time)
    }

    /// Returns false for a packet that was seen before.
    #[inline]
    pub fn add(&mut self, rtp: Rtp<'_>, stamp: Stamp, length: usize) -> bool {
        let follows_pause = !self.continues_at(stamp.time);
        let Arrival::New { skipped } =
            self.sequence
                .arrive(rtp.sequence(), rtp.timestamp(), follows_pause)
        else {
            return false;
        };
        self.packets += 1;
        self.last = stamp;
        self.is_mixed |= rtp.contributors() > 0;
        self.runs.add(
            rtp.payload_type(),
            stamp,
            length as u64,
            skipped >= BURST_LOSS,
        );
        if self.inspect != Inspect::default() {
            self.read_beyond_header(rtp, stamp);
        }
        true
    }

    fn read_beyond_header(&mut self, rtp: Rtp<'_>, stamp: Stamp) {
        if self.inspect.mid_ids[0] != 0 && rtp.has_extension() {
            self.read_mid(rtp, stamp);
        }
        if self.inspect.content {
            self.contents.add(rtp, stamp.time);
        }
        if self.inspect.samples {
            self.samples.add(rtp, stamp.time);
        }
    }

    fn read_mid(&mut self, rtp: Rtp<'_>, stamp: Stamp) {
        let Ok(elements) = rtp.extensions() else {
            self.hides_extension = true;
            return;
        };
        for (id, value) in elements.filter(|(id, _)| self.inspect.mid_ids.contains(id)) {
            if let Some(known) = self
                .mids
                .iter_mut()
                .find(|known| known.id == id && known.value.as_bytes() == value)
            {
                known.last = stamp.time;
            } else if self.mids.len() < MAX_MID_VALUES {
                self.mids.push(MidSighting {
                    id,
                    value: crate::base::text::from_wire(value).into(),
                    first: stamp,
                    last: stamp.time,
                });
            }
        }
    }

    /// The sending host. What a TURN client sends is its own, although the server's address is on it.
    pub fn origin(&self) -> Host {
        let from_client = self
            .tunnel
            .filter(|tunnel| tunnel.destination.host == self.flow.source.host);
        from_client.unwrap_or(self.flow).source.host
    }

    pub fn finish(&mut self) {
        self.runs.finish();
    }

    pub fn lost(&self) -> u64 {
        self.sequence.expected.saturating_sub(self.packets)
    }

    /// Many protocols begin with RTP's version bits; few also count up from packet to packet.
    pub fn is_plausible(&self) -> bool {
        self.packets >= 4
            && self.lost() <= self.packets
            && self.sequence.expected * 2 > self.packets
            && self.runs().len() as u64 * 2 <= self.packets
    }

    /// In order of their start. Runs of different payload types may overlap.
    pub fn runs(&self) -> &[Run] {
        self.runs.as_slice()
    }

    /// Each payload type once, in order of appearance.
    pub fn payload_types(&self) -> impl Iterator<Item = PayloadType> + Clone {
        let mut seen = PayloadTypes::default();
        self.runs()
            .iter()
            .map(|run| run.payload_type)
            .filter(move |number| seen.insert(*number))
    }

    pub fn content(&self, payload_type: PayloadType) -> Option<&Content> {
        self.contents.of(payload_type)
    }

    pub fn samples(&self) -> &[Sample] {
        &self.samples.kept
    }
}
