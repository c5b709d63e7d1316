//! The little of ICE that a lite agent needs: it answers connectivity checks (RFC 8445 §7.3).

use std::net::SocketAddr;

use super::random::Random;
use crate::emit::stun::{Attribute, Message, MessageType};

const HEADER_BYTES: usize = 20;
const TRANSACTION_BYTES: usize = 12;

/// The values of `a=ice-ufrag` and `a=ice-pwd`.
pub struct Credentials {
    pub username: String,
    pub password: String,
}

impl Credentials {
    pub fn new(random: &mut Random) -> Self {
        Self {
            username: hex::encode(random.bytes::<4>()),
            password: hex::encode(random.bytes::<12>()),
        }
    }
}

/// The response to a datagram, if it is a check that names one of these credentials.
pub fn respond(datagram: &[u8], from: SocketAddr, known: &[Credentials]) -> Option<Vec<u8>> {
    let (header, attributes) = datagram.split_first_chunk::<HEADER_BYTES>()?;
    if !header.starts_with(&MessageType::BINDING_REQUEST.0.to_be_bytes()) {
        return None;
    }
    let username = find_attribute(attributes, Attribute::USERNAME)?;
    let own = username.split(|byte| *byte == b':').next()?;
    let credentials = known
        .iter()
        .find(|known| known.username.as_bytes() == own)?;
    Message::new(
        MessageType::BINDING_SUCCESS,
        *header.last_chunk::<TRANSACTION_BYTES>()?,
    )
    .xor_address(Attribute::XOR_MAPPED_ADDRESS, from)
    .to_signed_bytes(&credentials.password)
    .ok()
}

fn find_attribute(mut attributes: &[u8], wanted: Attribute) -> Option<&[u8]> {
    loop {
        let (kind, rest) = attributes.split_first_chunk::<2>()?;
        let (length, rest) = rest.split_first_chunk::<2>()?;
        let length = usize::from(u16::from_be_bytes(*length));
        if u16::from_be_bytes(*kind) == wanted.0 {
            return rest.get(..length);
        }
        attributes = rest.get(length.next_multiple_of(4)..)?;
    }
}
