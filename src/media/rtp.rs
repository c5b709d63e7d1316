//! A view of one RTP or SRTP packet. Padding is not checked, because SRTP hides it.

use super::u16_at;
use crate::base::{PayloadType, Ssrc};

#[derive(Clone, Copy)]
pub struct Rtp<'a> {
    header: &'a [u8; 12],
    rest: &'a [u8],
}

/// The header extension is encrypted, or was cut off by the snap length.
pub struct Unreadable;

impl<'a> Rtp<'a> {
    #[inline]
    pub fn parse(datagram: &'a [u8]) -> Option<Self> {
        datagram
            .split_first_chunk()
            .map(|(header, rest)| Self { header, rest })
    }

    /// The same, with a copy of the datagram's header that is quicker to reach.
    #[inline]
    pub fn with_header(header: &'a [u8; 12], datagram: &'a [u8]) -> Self {
        let rest = datagram.get(header.len()..).unwrap_or_default();
        Self { header, rest }
    }

    #[inline]
    pub fn payload_type(self) -> PayloadType {
        PayloadType(self.header[1] & 0x7f)
    }

    #[inline]
    pub fn sequence(self) -> u16 {
        u16::from_be_bytes([self.header[2], self.header[3]])
    }

    #[inline]
    pub fn timestamp(self) -> u32 {
        u32::from_be_bytes([
            self.header[4],
            self.header[5],
            self.header[6],
            self.header[7],
        ])
    }

    #[inline]
    pub fn ssrc(self) -> Ssrc {
        Ssrc(u32::from_be_bytes([
            self.header[8],
            self.header[9],
            self.header[10],
            self.header[11],
        ]))
    }

    #[inline]
    pub fn contributors(self) -> usize {
        usize::from(self.header[0] & 0x0f)
    }

    #[inline]
    pub fn has_extension(self) -> bool {
        self.header[0] & 0x10 != 0
    }

    /// The extension's profile and bytes, and what follows it.
    fn split_extension(self) -> Option<(u16, &'a [u8], &'a [u8])> {
        let rest = self.rest.get(4 * self.contributors()..)?;
        if !self.has_extension() {
            return Some((0, &[], rest));
        }
        let (elements, payload) = rest
            .get(4..)?
            .split_at_checked(4 * usize::from(u16_at(rest, 2)?))?;
        Some((u16_at(rest, 0)?, elements, payload))
    }

    pub fn captured_length(self) -> usize {
        self.header.len() + self.rest.len()
    }

    /// As much of the payload as was captured.
    pub fn payload(self) -> &'a [u8] {
        self.split_extension()
            .map_or(&[], |(_, _, payload)| payload)
    }

    /// The ID and value of each element of the header extension (RFC 8285 §4).
    pub fn extensions(self) -> Result<impl Iterator<Item = (u8, &'a [u8])>, Unreadable> {
        let (profile, elements, _) = self.split_extension().ok_or(Unreadable)?;
        let (mut rest, is_short) = match profile {
            0xbede => (elements, true),
            0x1000..=0x100f => (elements, false),
            0xc0de | 0xc2de => return Err(Unreadable),
            _ => (&elements[..0], true),
        };
        Ok(std::iter::from_fn(move || {
            while let [0, after_padding @ ..] = rest {
                rest = after_padding;
            }
            let (id, length, after) = match (is_short, rest) {
                (true, [first, after @ ..]) if first >> 4 != 15 => {
                    (first >> 4, (first & 0x0f) + 1, after)
                }
                (false, [id, length, after @ ..]) => (*id, *length, after),
                _ => return None,
            };
            let value;
            (value, rest) = after.split_at_checked(length.into())?;
            Some((id, value))
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packet(extension: &[u8]) -> Vec<u8> {
        [
            &[0x91, 96, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3, 9, 9, 9, 9],
            extension,
            b"media",
        ]
        .concat()
    }

    #[test]
    fn reads_both_forms_of_header_extension() {
        for extension in [
            &[0xbe, 0xde, 0, 2, 0x10, 7, 0, 0x41, b'v', b'1', 0, 0],
            &[0x10, 0, 0, 2, 1, 1, 7, 0, 4, 2, b'v', b'1'],
        ] {
            let bytes = packet(extension);
            let rtp = Rtp::parse(&bytes).unwrap();
            assert_eq!(
                rtp.extensions().ok().unwrap().collect::<Vec<_>>(),
                [(1, &[7][..]), (4, b"v1")]
            );
            assert_eq!(rtp.payload(), b"media");
        }
    }

    #[test]
    fn an_encrypted_or_cut_extension_is_unreadable() {
        for extension in [
            &[0xc0, 0xde, 0, 1, 0x10, 7, 0, 0],
            &[0xbe, 0xde, 0, 9, 0x10, 7, 0, 0],
        ] {
            assert!(
                Rtp::parse(&packet(extension))
                    .unwrap()
                    .extensions()
                    .is_err()
            );
        }
    }
}
