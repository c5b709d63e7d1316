//! STUN messages (RFC 8489), and what TURN adds to them (RFC 8656).

use std::net::{IpAddr, SocketAddr};

use super::srtp::hmac_sha1;
use super::{Error, field, pad_to_word};

const MAGIC_COOKIE: [u8; 4] = [0x21, 0x12, 0xa4, 0x42];
/// What the checksum of FINGERPRINT is masked with: `STUN` in ASCII.
const FINGERPRINT_MASK: u32 = 0x5354_554e;
const ATTRIBUTE_HEADER_BYTES: usize = 4;
const FAMILY_IPV4: u8 = 1;
const FAMILY_IPV6: u8 = 2;

/// A method and a class, as the first two bytes of a message hold them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MessageType(pub u16);

impl MessageType {
    pub const BINDING_REQUEST: Self = Self(0x0001);
    pub const BINDING_SUCCESS: Self = Self(0x0101);
    pub const ALLOCATE_SUCCESS: Self = Self(0x0103);
    pub const CHANNEL_BIND_REQUEST: Self = Self(0x0009);
    pub const SEND_INDICATION: Self = Self(0x0016);
}

/// The type of an attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attribute(pub u16);

impl Attribute {
    pub const USERNAME: Self = Self(0x0006);
    pub const MESSAGE_INTEGRITY: Self = Self(0x0008);
    pub const CHANNEL_NUMBER: Self = Self(0x000c);
    pub const XOR_PEER_ADDRESS: Self = Self(0x0012);
    pub const DATA: Self = Self(0x0013);
    pub const XOR_RELAYED_ADDRESS: Self = Self(0x0016);
    pub const XOR_MAPPED_ADDRESS: Self = Self(0x0020);
    pub const FINGERPRINT: Self = Self(0x8028);
}

/// A STUN message. Its attributes are written in the order in which they are added.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    message_type: MessageType,
    transaction: [u8; 12],
    attributes: Vec<(Attribute, Vec<u8>)>,
}

impl Message {
    /// A message with no attributes yet.
    pub fn new(message_type: MessageType, transaction: [u8; 12]) -> Self {
        Self {
            message_type,
            transaction,
            attributes: Vec::new(),
        }
    }

    /// Adds an attribute with any value.
    pub fn attribute(mut self, attribute: Attribute, value: impl Into<Vec<u8>>) -> Self {
        self.attributes.push((attribute, value.into()));
        self
    }

    /// Adds an address, masked with the cookie and the transaction ID.
    pub fn xor_address(self, attribute: Attribute, address: SocketAddr) -> Self {
        let mask = [&MAGIC_COOKIE[..], &self.transaction].concat();
        let masked = |bytes: &[u8]| -> Vec<u8> {
            let pairs = bytes.iter().zip(&mask);
            pairs.map(|(byte, mask)| byte ^ mask).collect()
        };
        let (family, host) = match address.ip() {
            IpAddr::V4(host) => (FAMILY_IPV4, masked(&host.octets())),
            IpAddr::V6(host) => (FAMILY_IPV6, masked(&host.octets())),
        };
        let port = masked(&address.port().to_be_bytes());
        self.attribute(attribute, [vec![0, family], port, host].concat())
    }

    /// The message as ICE sends it: signed with a short-term password, and with a fingerprint.
    pub fn to_signed_bytes(self, password: &str) -> Result<Vec<u8>, Error> {
        let sign = |covered: &[u8]| hmac_sha1(password.as_bytes(), covered);
        let fingerprint = |covered: &[u8]| {
            let mut checksum = flate2::Crc::new();
            checksum.update(covered);
            (checksum.sum() ^ FINGERPRINT_MASK).to_be_bytes().to_vec()
        };
        self.sealed(Attribute::MESSAGE_INTEGRITY, sign)?
            .sealed(Attribute::FINGERPRINT, fingerprint)?
            .to_bytes()
    }

    /// Adds an attribute that `seal` computes from all before it. The length in the header that
    /// it covers already counts the attribute (RFC 8489 §14.5).
    fn sealed(self, attribute: Attribute, seal: impl Fn(&[u8]) -> Vec<u8>) -> Result<Self, Error> {
        let placeholder = seal(&[]);
        let added = ATTRIBUTE_HEADER_BYTES + placeholder.len();
        let bytes = self.clone().attribute(attribute, placeholder).to_bytes()?;
        Ok(self.attribute(attribute, seal(&bytes[..bytes.len() - added])))
    }

    /// The message as it is sent.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let mut body = Vec::new();
        for (attribute, value) in &self.attributes {
            let length: u16 = field(value.len(), "the length of a STUN attribute")?;
            body.extend(attribute.0.to_be_bytes());
            body.extend(length.to_be_bytes());
            body.extend_from_slice(value);
            pad_to_word(&mut body);
        }
        let length: u16 = field(body.len(), "the length of a STUN message")?;
        let mut bytes = self.message_type.0.to_be_bytes().to_vec();
        bytes.extend(length.to_be_bytes());
        bytes.extend(MAGIC_COOKIE);
        bytes.extend(self.transaction);
        bytes.extend(body);
        Ok(bytes)
    }
}

/// TURN's ChannelData message, without the padding that only a byte stream needs.
pub fn channel_data(channel: u16, data: &[u8]) -> Result<Vec<u8>, Error> {
    let length: u16 = field(data.len(), "the length of channel data")?;
    Ok([&channel.to_be_bytes()[..], &length.to_be_bytes(), data].concat())
}
