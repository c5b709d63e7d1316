//! Addresses in a fixed-size form that is cheap to copy, compare and hash.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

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

/// Every row of a report names hosts, and the standard library formats each octet by itself.
impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let IpAddr::V4(ip) = self.ip() else {
            return self.ip().fmt(f);
        };
        let mut text = [b'.'; "255.255.255.255.".len()];
        let mut length = 0;
        for octet in ip.octets() {
            for place in [100, 10, 1] {
                if octet >= place || place == 1 {
                    text[length] = b'0' + octet / place % 10;
                    length += 1;
                }
            }
            length += ".".len();
        }
        f.pad(str::from_utf8(&text[..length - 1]).map_err(|_| fmt::Error)?)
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
        if self.host.ip().is_ipv4() {
            write!(f, "{}:{}", self.host, self.port)
        } else {
            write!(f, "[{}]:{}", self.host, self.port)
        }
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

#[cfg(test)]
mod tests {
    use std::net::SocketAddr;

    use super::*;

    #[test]
    fn addresses_are_written_as_the_standard_library_writes_them() {
        let v4 = (0..=255).map(|octet| IpAddr::from([octet, 0, 255 - octet, octet / 2]));
        for ip in v4.chain(["2001:db8::1", "255.255.255.255"].map(|ip| ip.parse().unwrap())) {
            let endpoint = Endpoint::new(ip.into(), 5004);
            assert_eq!(endpoint.to_string(), SocketAddr::new(ip, 5004).to_string());
        }
    }
}
