//! The numbers that say which header a frame begins with.

/// A `LINKTYPE_` number, as capture files store it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LinkType(pub u16);

impl LinkType {
    /// An address family in the host's byte order, then IP.
    pub const BSD_LOOPBACK: Self = Self(0);
    /// Ethernet II or IEEE 802.3.
    pub const ETHERNET: Self = Self(1);
    /// PPP, with or without its address and control bytes.
    pub const PPP: Self = Self(9);
    /// PPP in HDLC framing.
    pub const PPP_HDLC: Self = Self(50);
    /// A PPPoE session header.
    pub const PPPOE: Self = Self(51);
    /// IP of either version.
    pub const RAW_IP: Self = Self(101);
    /// Cisco's HDLC framing.
    pub const CISCO_HDLC: Self = Self(104);
    /// An address family in network byte order, then IP.
    pub const OPENBSD_LOOPBACK: Self = Self(108);
    /// Version 1 of the header of Linux's `any` interface.
    pub const LINUX_COOKED: Self = Self(113);
    /// IPv4 alone.
    pub const IPV4: Self = Self(228);
    /// IPv6 alone.
    pub const IPV6: Self = Self(229);
    /// The packet log of Linux's netfilter.
    pub const NFLOG: Self = Self(239);
    /// Wireshark's "Exported PDU".
    pub const EXPORTED_PDU: Self = Self(252);
    /// Version 2 of the Linux header, which names the interface of each packet.
    pub const LINUX_COOKED_V2: Self = Self(276);

    /// Whether this is raw IP, under its number in files or one that a system uses for it.
    pub fn is_raw_ip(self) -> bool {
        matches!(self, Self::RAW_IP | Self(12 | 14))
    }
}
