//! The EtherTypes that `etherparse` does not name.

use etherparse::EtherType;

/// ERSPAN type III, in GRE.
pub const ERSPAN_3: EtherType = EtherType(0x22eb);
/// A whole Ethernet frame, in a tunnel.
pub const BRIDGED_ETHERNET: EtherType = EtherType(0x6558);
/// PPP, in the GRE of PPTP.
pub const PPP: EtherType = EtherType(0x880b);
/// Unicast MPLS.
pub const MPLS: EtherType = EtherType(0x8847);
/// Multicast MPLS.
pub const MPLS_MULTICAST: EtherType = EtherType(0x8848);
/// The session stage of PPPoE.
pub const PPPOE_SESSION: EtherType = EtherType(0x8864);
/// ERSPAN types I and II, in GRE.
pub const ERSPAN: EtherType = EtherType(0x88be);
/// Provider backbone bridging (802.1ah).
pub const BACKBONE_BRIDGING: EtherType = EtherType(0x88e7);
/// Cisco's metadata tag.
pub const CISCO_METADATA: EtherType = EtherType(0x8909);
/// Cisco's port tag.
pub const VN_TAG: EtherType = EtherType(0x8926);
/// The port tag of 802.1BR.
pub const PORT_EXTENSION: EtherType = EtherType(0x893f);

/// Whether the type is VLAN, or one of the numbers in use for its outer tag.
pub fn is_vlan(ether_type: EtherType) -> bool {
    matches!(
        ether_type,
        EtherType::VLAN_TAGGED_FRAME
            | EtherType::PROVIDER_BRIDGING
            | EtherType::VLAN_DOUBLE_TAGGED_FRAME
            | EtherType(0x9200 | 0x9300)
    )
}

/// Whether the field is the length of an IEEE 802.3 frame, and no type.
pub fn is_length(field: EtherType) -> bool {
    const MAX_PAYLOAD_BYTES: u16 = 1500;
    field.0 <= MAX_PAYLOAD_BYTES
}

/// Whether frames of the type only manage the link.
pub fn is_link_control(ether_type: EtherType) -> bool {
    const TYPES: [EtherType; 8] = [
        EtherType::ARP,
        EtherType(0x8035), // Reverse ARP
        EtherType(0x8809), // LACP and other slow protocols
        EtherType(0x8863), // PPPoE discovery
        EtherType(0x888e), // 802.1X
        EtherType(0x88cc), // LLDP
        EtherType(0x88f7), // PTP
        EtherType(0x9000), // Loopback test
    ];
    is_length(ether_type) || TYPES.contains(&ether_type)
}
