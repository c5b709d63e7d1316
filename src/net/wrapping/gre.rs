//! GRE, and the ERSPAN mirror sessions that it carries.

use super::link::{BRIDGED_ETHERNET, IPV4, IPV6, MPLS};
use super::{Layer, Skip, Unwrapped, inside, need};
use crate::net::bytes::Bytes;

const CHECKSUM: u16 = 0x8000;
const ROUTING: u16 = 0x4000;
const KEY: u16 = 0x2000;
const SEQUENCE: u16 = 0x1000;
/// Only in the version of PPTP.
const ACKNOWLEDGEMENT: u16 = 0x0080;

pub fn unwrap(bytes: Bytes<'_>) -> Unwrapped<'_> {
    let (flags, protocol) = (need(bytes.u16(0))?, need(bytes.u16(2))?);
    if flags & ROUTING != 0 {
        return Err(Skip::because("source-routed GRE packets"));
    }
    let optional_fields =
        (flags & (CHECKSUM | KEY | SEQUENCE | ACKNOWLEDGEMENT)).count_ones() as usize;
    let payload = need(bytes.after(4 + 4 * optional_fields))?;
    match protocol {
        _ if payload.wire_length() == 0 => Err(Skip::because("empty GRE packets")),
        IPV4 | IPV6 | MPLS | BRIDGED_ETHERNET => Ok((Layer::EtherType(protocol), payload)),
        0x880b => Ok((Layer::Ppp, payload)),
        // ERSPAN I has neither a sequence number nor a header. Some senders omit only the number.
        0x88be if flags & SEQUENCE == 0 && !is_erspan_2(payload) => Ok((Layer::Ethernet, payload)),
        0x88be => inside(payload, 8, Layer::Ethernet),
        0x22eb => erspan_3(payload),
        _ => Err(Skip::because(format!(
            "GRE packets of protocol {protocol:#06x}"
        ))),
    }
}

fn is_erspan_2(bytes: Bytes<'_>) -> bool {
    let has_ip_type = |at| matches!(bytes.u16(at), Some(IPV4 | IPV6 | 0x8100));
    bytes.u8(0).is_some_and(|first| first >> 4 == 1) && !has_ip_type(12)
}

fn erspan_3(bytes: Bytes<'_>) -> Unwrapped<'_> {
    let flags = need(bytes.u16(10))?;
    let has_platform_header = flags & 1 == 1;
    let layer = if flags >> 10 & 0x1f == 2 {
        Layer::Ip
    } else {
        Layer::Ethernet
    };
    inside(bytes, if has_platform_header { 20 } else { 12 }, layer)
}
