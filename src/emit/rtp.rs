//! RTP packets (RFC 3550 §5.1), with header extensions (RFC 8285).

use std::ops::RangeInclusive;

use super::{Error, PayloadType, Ssrc, WORD, bit_field, field, pad_to_word};

/// Version 2, in its place in the first byte. RTCP has it too.
pub(super) const VERSION: u8 = 2 << 6;
const HAS_EXTENSION: u8 = 0x10;
const MARKER: u8 = 0x80;
const ONE_BYTE_PROFILE: u16 = 0xbede;
const TWO_BYTE_PROFILE: u16 = 0x1000;
const ONE_BYTE_IDS: RangeInclusive<u8> = 1..=14;
const ONE_BYTE_LENGTHS: RangeInclusive<usize> = 1..=16;

/// An RTP packet.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Packet {
    pub marker: bool,
    pub payload_type: PayloadType,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: Ssrc,
    /// The sources that a mixer combined.
    pub csrcs: Vec<Ssrc>,
    /// They take the one-byte form if all of them fit it, and otherwise the two-byte form.
    pub extensions: Vec<Extension>,
    pub payload: Vec<u8>,
}

/// One element of the header extension.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extension {
    /// The number that `a=extmap` gives it.
    pub id: u8,
    pub value: Vec<u8>,
}

impl Extension {
    fn fits_one_byte_form(&self) -> bool {
        ONE_BYTE_IDS.contains(&self.id) && ONE_BYTE_LENGTHS.contains(&self.value.len())
    }
}

impl Packet {
    /// The packet as it is sent.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let mut first = VERSION | bit_field(self.csrcs.len(), 4, "the number of CSRCs")?;
        if !self.extensions.is_empty() {
            first |= HAS_EXTENSION;
        }
        let mut second = bit_field(self.payload_type.0.into(), 7, "the payload type")?;
        if self.marker {
            second |= MARKER;
        }
        let mut bytes = vec![first, second];
        bytes.extend(self.sequence.to_be_bytes());
        bytes.extend(self.timestamp.to_be_bytes());
        bytes.extend(self.ssrc.0.to_be_bytes());
        for csrc in &self.csrcs {
            bytes.extend(csrc.0.to_be_bytes());
        }
        if !self.extensions.is_empty() {
            self.write_extensions(&mut bytes)?;
        }
        bytes.extend_from_slice(&self.payload);
        Ok(bytes)
    }

    fn write_extensions(&self, bytes: &mut Vec<u8>) -> Result<(), Error> {
        let is_one_byte = self.extensions.iter().all(Extension::fits_one_byte_form);
        let mut elements = Vec::new();
        for Extension { id, value } in &self.extensions {
            let length: u8 = field(value.len(), "the length of a header extension")?;
            if is_one_byte {
                elements.push(id << 4 | (length - 1));
            } else {
                elements.extend([*id, length]);
            }
            elements.extend_from_slice(value);
        }
        pad_to_word(&mut elements);
        let profile = if is_one_byte {
            ONE_BYTE_PROFILE
        } else {
            TWO_BYTE_PROFILE
        };
        let words: u16 = field(elements.len() / WORD, "the length of all header extensions")?;
        bytes.extend(profile.to_be_bytes());
        bytes.extend(words.to_be_bytes());
        bytes.extend(elements);
        Ok(())
    }
}
