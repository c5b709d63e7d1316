//! IPsec ESP with null encryption, as IMS labs use it. Nothing marks it: see RFC 5879.

use super::{Layer, Skip, Unwrapped, is_ip};
use crate::net::bytes::Bytes;

/// The lengths of the initialisation vector and of the integrity check, for HMAC, XCBC and GMAC.
const LAYOUTS: [(usize, usize); 6] = [(0, 12), (0, 16), (0, 24), (0, 32), (8, 16), (0, 0)];
/// The trailer and the longest integrity check, with padding to 16 bytes.
const MAX_TRAILER_BYTES: usize = 2 + 32 + 15;

pub fn unwrap(bytes: Bytes<'_>) -> Unwrapped<'_> {
    let body = bytes.skip(8);
    let inner = if body.missing == 0 {
        LAYOUTS
            .iter()
            .find_map(|&(vector, check)| by_trailer(body.data.get(vector..)?, check))
    } else {
        without_trailer(body)
    };
    inner.ok_or(Skip::because("encrypted IPsec (ESP) packets"))
}

fn by_trailer(body: &[u8], check_length: usize) -> Option<(Layer, Bytes<'_>)> {
    let (padded, &[padding_length, protocol]) =
        body[..body.len().checked_sub(check_length)?].split_last_chunk()?;
    let (payload, padding) = padded.split_at(padded.len().checked_sub(padding_length.into())?);
    let payload = Bytes::whole(payload);
    let is_plausible = match protocol {
        4 | 41 => is_ip(payload, 0),
        17 => payload.length(4) == Some(payload.data.len()),
        6 => is_tcp(payload),
        // GRE, ICMP and SCTP have nothing that is quick to check, so they need padding to show.
        1 | 47 | 58 | 132 => padding.len() >= 2,
        _ => false,
    };
    let counts_up =
        padding.iter().copied().eq(1..=padding_length) || padding.iter().all(|&byte| byte == 0);
    (is_plausible && counts_up).then_some((Layer::Protocol(protocol), payload))
}

/// When a snap length has cut the trailer off, a length inside must account for the packet.
fn without_trailer(body: Bytes<'_>) -> Option<(Layer, Bytes<'_>)> {
    if is_ip(body, MAX_TRAILER_BYTES) {
        return Some((Layer::Ip, body));
    }
    let length = body.length(4)?;
    let trailer = body.wire_length().checked_sub(length)?;
    let is_udp = (2..=MAX_TRAILER_BYTES).contains(&trailer) && body.wire_length().is_multiple_of(4);
    // Ciphertext has such a length now and then, but seldom RTP or text after it as well.
    let is_readable = body.array::<3>(8).is_some_and(|start| {
        matches!(start[0], 0x80 | 0x81 | 0x90) || start.iter().all(u8::is_ascii_uppercase)
    });
    (is_udp && is_readable).then_some((Layer::Protocol(17), body.first(length)))
}

fn is_tcp(segment: Bytes<'_>) -> bool {
    let fits = |offset: u8| {
        offset & 0x0e == 0 && (20..=segment.data.len()).contains(&usize::from(offset >> 4 << 2))
    };
    let no_urgent_pointer = segment.u16(18) == Some(0);
    segment.u8(12).is_some_and(fits) && no_urgent_pointer
}
