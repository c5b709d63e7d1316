//! Addresses in a fixed-size form that is cheap to copy, compare and hash.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};

/// An IP address. IPv4 is held in its IPv6-mapped form.
///
/// An integer stays in registers where bytes would not, and packing keeps a [`Flow`] small.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(Rust, packed(2))]
pub struct Host(u128);

impl Host {
    /// 0.0.0.0, which stands for a host that is not known.
    pub const UNSPECIFIED: Self = Self(0xffff << 32);

    #[inline]
    pub fn v4(octets: [u8; 4]) -> Self {
        Self(0xffff << 32 | u128::from(u32::from_be_bytes(octets)))
    }

    #[inline]
    pub fn v6(octets: [u8; 16]) -> Self {
        Self(u128::from_be_bytes(octets))
    }

    #[inline]
    pub fn ip(self) -> IpAddr {
        Ipv6Addr::from(self.0).to_canonical()
    }
}

impl From<IpAddr> for Host {
    fn from(ip: IpAddr) -> Self {
        match ip {
            IpAddr::V4(ip) => Self::v4(ip.octets()),
            IpAddr::V6(ip) => Self::v6(ip.octets()),
        }
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ip().fmt(f)
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ip().fmt(f)
    }
}

/// An address and a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Endpoint {
    pub host: Host,
    pub port: u16,
}

impl Endpoint {
    #[inline]
    pub fn new(host: Host, port: u16) -> Self {
        Self { host, port }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        SocketAddr::new(self.host.ip(), self.port).fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(u8)]
pub enum Transport {
    Udp,
    Tcp,
    Sctp,
    /// One channel of an RTSP connection over TCP, which stands in for a pair of ports.
    Interleaved(u8),
}

impl Transport {
    /// Lower case, as in a Wireshark filter.
    pub fn name(self) -> &'static str {
        match self {
            Self::Udp => "udp",
            Self::Tcp | Self::Interleaved(_) => "tcp",
            Self::Sctp => "sctp",
        }
    }
}

/// A 5-tuple, in one direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Flow {
    pub source: Endpoint,
    pub destination: Endpoint,
    pub transport: Transport,
}

impl Flow {
    pub fn reversed(self) -> Self {
        Self {
            source: self.destination,
            destination: self.source,
            ..self
        }
    }
}

impl fmt::Display for Flow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} -> {}/{}",
            self.source,
            self.destination,
            self.transport.name()
        )
    }
}
