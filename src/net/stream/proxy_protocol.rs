//! The header of HAProxy's PROXY protocol, which a load balancer sends before its client's bytes.
//!
//! It is only passed over. Results name the hosts that the capture shows.

use crate::net::bytes::Bytes;

const VERSION_1_STARTS: [&[u8]; 3] = [b"PROXY TCP4 ", b"PROXY TCP6 ", b"PROXY UNKNOWN"];
/// The longest line, with its end.
const VERSION_1_BYTES: usize = 107;
const VERSION_2_SIGNATURE: &[u8] = b"\r\n\r\n\0\r\nQUIT\n";
/// After the signature, the command and the address family.
const VERSION_2_LENGTH_AT: usize = 14;
const VERSION_2_FIXED_BYTES: usize = 16;

/// The length of the header that a segment begins with. A sender writes the header all at once.
pub fn header_length(segment: &[u8]) -> Option<usize> {
    if segment.starts_with(VERSION_2_SIGNATURE) {
        let rest = Bytes::whole(segment).length(VERSION_2_LENGTH_AT)?;
        return Some(VERSION_2_FIXED_BYTES + rest);
    }
    if !VERSION_1_STARTS
        .iter()
        .any(|start| segment.starts_with(start))
    {
        return None;
    }
    let line = &segment[..segment.len().min(VERSION_1_BYTES)];
    memchr::memchr(b'\n', line).map(|line_feed| line_feed + 1)
}
