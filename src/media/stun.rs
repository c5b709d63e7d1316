//! A view of one STUN message (RFC 8489), as ICE and TURN use it.

use super::{u16_at, u32_at};
use crate::base::{Endpoint, Host};

const MAGIC_COOKIE: u32 = 0x2112_a442;
const HEADER_BYTES: usize = 20;
const BINDING_REQUEST: u16 = 0x0001;
const BINDING_SUCCESS: u16 = 0x0101;
const USERNAME: u16 = 0x0006;

#[derive(Clone, Copy)]
pub struct Stun<'a> {
    /// The method and the class.
    pub kind: u16,
    /// The cookie and the transaction ID, which mask addresses.
    mask: &'a [u8],
    attributes: &'a [u8],
}

impl<'a> Stun<'a> {
    pub fn parse(datagram: &'a [u8]) -> Option<Self> {
        let (header, attributes) = datagram.split_at_checked(HEADER_BYTES)?;
        (u32_at(header, 4)? == MAGIC_COOKIE).then_some(Self {
            kind: u16_at(header, 0)?,
            mask: &header[4..],
            attributes,
        })
    }

    /// As much of the value as was captured, and its whole length.
    pub fn attribute(self, wanted: u16) -> Option<(&'a [u8], usize)> {
        let mut rest = self.attributes;
        loop {
            let length = usize::from(u16_at(rest, 2)?);
            if u16_at(rest, 0)? == wanted {
                return Some((&rest[4..rest.len().min(4 + length)], length));
            }
            rest = rest.get(4 + length.next_multiple_of(4)..)?;
        }
    }

    /// The value of an XOR-…-ADDRESS attribute.
    pub fn address(self, attribute: u16) -> Option<Endpoint> {
        fn unmasked<const N: usize>(bytes: &[u8], mask: &[u8]) -> Option<[u8; N]> {
            let bytes: [u8; N] = bytes.try_into().ok()?;
            Some(std::array::from_fn(|index| bytes[index] ^ mask[index]))
        }
        let (value, _) = self.attribute(attribute)?;
        let host = match *value.get(1)? {
            1 => Host::v4(unmasked(value.get(4..)?, self.mask)?),
            _ => Host::v6(unmasked(value.get(4..)?, self.mask)?),
        };
        Some(Endpoint::new(
            host,
            u16_at(value, 2)? ^ u16_at(self.mask, 0)?,
        ))
    }

    /// Whether it answers a check or a keep-alive with success.
    pub fn is_binding_success(self) -> bool {
        self.kind == BINDING_SUCCESS
    }

    /// For an ICE check, the ufrag of its receiver and that of its sender (RFC 8445 §7.2.2).
    pub fn ice_ufrags(self) -> Option<(&'a str, &'a str)> {
        let (username, _) = self
            .attribute(USERNAME)
            .filter(|(value, length)| self.kind == BINDING_REQUEST && value.len() == *length)?;
        str::from_utf8(username).ok()?.split_once(':')
    }
}
