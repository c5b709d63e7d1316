//! GRE, and the ERSPAN mirror sessions that it carries.

use etherparse::EtherType;

use super::ether_types::{BRIDGED_ETHERNET, ERSPAN, ERSPAN_3, MPLS, PPP};
use super::link::{self, ETHER_TYPE_AT};
use super::{NextLayer, Skip, Unwrapped, inside, need};
use crate::net::bytes::Bytes;

const CHECKSUM: u16 = 0x8000;
const ROUTING: u16 = 0x4000;
const KEY: u16 = 0x2000;
const SEQUENCE: u16 = 0x1000;
/// Only in the version of PPTP.
const ACKNOWLEDGEMENT: u16 = 0x0080;

/// Takes off a GRE header, and the ERSPAN header after it if there is one.
pub fn unwrap(bytes: Bytes<'_>) -> Unwrapped<'_> {
    let flags = need(bytes.u16(0))?;
    let protocol = EtherType(need(bytes.u16(2))?);
    if flags & ROUTING != 0 {
        return Err(Skip::because("source-routed GRE packets"));
    }
    let optional_fields =
        (flags & (CHECKSUM | KEY | SEQUENCE | ACKNOWLEDGEMENT)).count_ones() as usize;
    let payload = need(bytes.after(4 + 4 * optional_fields))?;
    match protocol {
        _ if payload.wire_length() == 0 => Err(Skip::because("empty GRE packets")),
        EtherType::IPV4 | EtherType::IPV6 | MPLS | BRIDGED_ETHERNET => {
            Ok((NextLayer::EtherType(protocol), payload))
        }
        PPP => Ok((NextLayer::Ppp, payload)),
        // ERSPAN I has neither a sequence number nor a header. Some senders omit only the number.
        ERSPAN if flags & SEQUENCE == 0 && !is_erspan_2(payload) => {
            Ok((NextLayer::Ethernet, payload))
        }
        ERSPAN => inside(payload, 8, NextLayer::Ethernet),
        ERSPAN_3 => erspan_3(payload),
        EtherType(other) => Err(Skip::because(format!(
            "GRE packets of protocol {other:#06x}"
        ))),
    }
}

fn is_erspan_2(bytes: Bytes<'_>) -> bool {
    bytes.u8(0).is_some_and(|first| first >> 4 == 1) && !link::has_usual_type(bytes, ETHER_TYPE_AT)
}

fn erspan_3(bytes: Bytes<'_>) -> Unwrapped<'_> {
    const IP_FRAME: u16 = 2;
    let flags = need(bytes.u16(10))?;
    let frame_type = flags >> 10 & 0x1f;
    let has_platform_header = flags & 1 == 1;
    let layer = if frame_type == IP_FRAME {
        NextLayer::Ip
    } else {
        NextLayer::Ethernet
    };
    inside(bytes, if has_platform_header { 20 } else { 12 }, layer)
}
