//! IPsec ESP with null encryption, as IMS labs use it. Nothing marks it: see RFC 5879.

use etherparse::IpNumber;

use super::{NextLayer, Skip, Unwrapped, is_ip};
use crate::net::bytes::Bytes;

/// The lengths of the initialisation vector and of the integrity check, for HMAC, XCBC and GMAC.
const LAYOUTS: [(usize, usize); 6] = [(0, 12), (0, 16), (0, 24), (0, 32), (8, 16), (0, 0)];
/// The trailer and the longest integrity check, with padding to 16 bytes.
const MAX_TRAILER_BYTES: usize = 2 + 32 + 15;
/// The security parameters index and the sequence number.
const HEADER_BYTES: usize = 8;
const UDP_LENGTH_AT: usize = 4;
const UDP_HEADER_BYTES: usize = 8;

/// Takes off the ESP header and trailer, if what lies between is not encrypted.
pub fn unwrap(bytes: Bytes<'_>) -> Unwrapped<'_> {
    let body = bytes.skip(HEADER_BYTES);
    let inner = if body.missing == 0 {
        LAYOUTS
            .iter()
            .find_map(|&(vector, check)| by_trailer(body.data.get(vector..)?, check))
    } else {
        without_trailer(body)
    };
    inner.ok_or(Skip::because("encrypted IPsec (ESP) packets"))
}

/// Finds the payload, if a plausible trailer stands before an integrity check of this length.
fn by_trailer(body: &[u8], check_length: usize) -> Option<(NextLayer, Bytes<'_>)> {
    let (padded, &[padding_length, protocol]) =
        body[..body.len().checked_sub(check_length)?].split_last_chunk()?;
    let (payload, padding) = padded.split_at(padded.len().checked_sub(padding_length.into())?);
    let payload = Bytes::whole(payload);
    let protocol = IpNumber(protocol);
    let is_plausible = match protocol {
        IpNumber::IPV4 | IpNumber::IPV6 => is_ip(payload, 0),
        IpNumber::UDP => payload.length(UDP_LENGTH_AT) == Some(payload.data.len()),
        IpNumber::TCP => is_tcp(payload),
        // GRE, ICMP and SCTP have nothing that is quick to check, so they need padding to show.
        IpNumber::ICMP | IpNumber::GRE | IpNumber::IPV6_ICMP | IpNumber::SCTP => padding.len() >= 2,
        _ => false,
    };
    let counts_up =
        padding.iter().copied().eq(1..=padding_length) || padding.iter().all(|&byte| byte == 0);
    (is_plausible && counts_up).then_some((NextLayer::Protocol(protocol), payload))
}

/// Finds the payload when a snap length has cut the trailer off. A length inside must then account
/// for the packet.
fn without_trailer(body: Bytes<'_>) -> Option<(NextLayer, Bytes<'_>)> {
    if is_ip(body, MAX_TRAILER_BYTES) {
        return Some((NextLayer::Ip, body));
    }
    let length = body.length(UDP_LENGTH_AT)?;
    let trailer = body.wire_length().checked_sub(length)?;
    let is_udp = (2..=MAX_TRAILER_BYTES).contains(&trailer) && body.wire_length().is_multiple_of(4);
    // Ciphertext has such a length now and then, but seldom RTP or text after it as well.
    let is_readable = body.array::<3>(UDP_HEADER_BYTES).is_some_and(|start| {
        matches!(start[0], 0x80 | 0x81 | 0x90) || start.iter().all(u8::is_ascii_uppercase)
    });
    (is_udp && is_readable).then_some((NextLayer::Protocol(IpNumber::UDP), body.first(length)))
}

fn is_tcp(segment: Bytes<'_>) -> bool {
    const DATA_OFFSET_AT: usize = 12;
    const URGENT_POINTER_AT: usize = 18;
    let fits = |offset: u8| {
        offset & 0x0e == 0 && (20..=segment.data.len()).contains(&usize::from(offset >> 4 << 2))
    };
    let no_urgent_pointer = segment.u16(URGENT_POINTER_AT) == Some(0);
    segment.u8(DATA_OFFSET_AT).is_some_and(fits) && no_urgent_pointer
}
