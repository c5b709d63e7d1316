//! Tells apart the protocols that share a media port by their first bytes, as RFC 7983 does.

/// The magic cookie, which every STUN message has at [`STUN_COOKIE_AT`].
pub const STUN_COOKIE: u32 = 0x2112_a442;
/// The offset of the magic cookie in a STUN message.
pub const STUN_COOKIE_AT: usize = 4;

/// Whether a first byte is that of STUN.
pub fn is_stun(first: u8) -> bool {
    first <= 3
}

/// Whether a first byte is that of ChannelData. RFC 5766 allowed more channels than RFC 8656 does.
pub fn is_channel_data(first: u8) -> bool {
    first >> 6 == 1
}

/// Whether a first byte is that of RTP or RTCP, which both have version 2.
#[inline(always)]
pub fn is_rtp(first: u8) -> bool {
    first >> 6 == 2
}

/// Whether the second byte of such a packet is an RTCP packet type.
pub fn is_rtcp_type(second: u8) -> bool {
    matches!(second, 192..=223)
}

/// Whether two bytes are a DTLS content type and the start of a DTLS version.
pub fn is_dtls(first: u8, second: u8) -> bool {
    matches!((first, second), (20..=25, 0xfe))
}
