//! Ethernet, IP, UDP and TCP headers, with correct lengths and checksums.

use std::net::{IpAddr, SocketAddr};

use etherparse::{
    EtherType, Ethernet2Header, IpHeaders, Ipv4Header, Ipv6Header, PacketBuilder,
    PacketBuilderStep, TcpHeader,
};

pub use etherparse::IpNumber;

use super::Error;

const HOP_LIMIT: u8 = 64;
const TOO_LONG: Error = Error::DoesNotFit("the length of an IP packet");
/// Locally administered addresses, which belong to no vendor.
const SOURCE_MAC: [u8; 6] = [2, 0, 0, 0, 0, 1];
const DESTINATION_MAC: [u8; 6] = [2, 0, 0, 0, 0, 2];

/// An IP packet with any protocol in it.
#[derive(Clone, Copy, Debug)]
pub struct Ip {
    pub from: IpAddr,
    pub to: IpAddr,
    /// Tells a packet that was sent twice from one that was captured twice. IPv6 has none.
    pub identification: u16,
}

impl Ip {
    /// The packet that carries `payload`.
    pub fn packet(self, protocol: IpNumber, payload: &[u8]) -> Result<Vec<u8>, Error> {
        let mut packet = Vec::new();
        self.builder()?
            .write_to_vec(&mut packet, protocol, payload)
            .map_err(|_| TOO_LONG)?;
        Ok(packet)
    }

    fn builder(self) -> Result<PacketBuilderStep<IpHeaders>, Error> {
        let headers = match (self.from, self.to) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                let header = Ipv4Header {
                    source: from.octets(),
                    destination: to.octets(),
                    identification: self.identification,
                    time_to_live: HOP_LIMIT,
                    dont_fragment: false,
                    ..Ipv4Header::default()
                };
                IpHeaders::Ipv4(header, Default::default())
            }
            (IpAddr::V6(from), IpAddr::V6(to)) => {
                let header = Ipv6Header {
                    source: from.octets(),
                    destination: to.octets(),
                    hop_limit: HOP_LIMIT,
                    ..Ipv6Header::default()
                };
                IpHeaders::Ipv6(header, Default::default())
            }
            _ => return Err(Error::MixedAddressFamilies),
        };
        Ok(PacketBuilder::ip(headers))
    }
}

/// A UDP datagram.
#[derive(Clone, Copy, Debug)]
pub struct Udp {
    pub from: SocketAddr,
    pub to: SocketAddr,
    /// See [`Ip::identification`].
    pub identification: u16,
}

impl Udp {
    /// The IP packet that carries `payload`.
    pub fn packet(self, payload: &[u8]) -> Result<Vec<u8>, Error> {
        let ip = Ip {
            from: self.from.ip(),
            to: self.to.ip(),
            identification: self.identification,
        };
        let mut packet = Vec::new();
        ip.builder()?
            .udp(self.from.port(), self.to.port())
            .write_to_vec(&mut packet, payload)
            .map_err(|_| TOO_LONG)?;
        Ok(packet)
    }
}

/// A TCP segment.
#[derive(Clone, Copy, Debug)]
pub struct Tcp<'a> {
    pub from: SocketAddr,
    pub to: SocketAddr,
    /// See [`Ip::identification`].
    pub identification: u16,
    pub is_syn: bool,
    pub sequence: u32,
    /// `None` clears the ACK flag, as in the first segment of a connection.
    pub acknowledgment: Option<u32>,
    /// The options, already encoded.
    pub options: &'a [u8],
}

impl Tcp<'_> {
    /// The IP packet that carries `payload`.
    pub fn packet(self, payload: &[u8]) -> Result<Vec<u8>, Error> {
        let ip = Ip {
            from: self.from.ip(),
            to: self.to.ip(),
            identification: self.identification,
        };
        let window = u16::MAX;
        let mut header = TcpHeader::new(self.from.port(), self.to.port(), self.sequence, window);
        header.syn = self.is_syn;
        header.ack = self.acknowledgment.is_some();
        header.acknowledgment_number = self.acknowledgment.unwrap_or(0);
        header
            .set_options_raw(self.options)
            .map_err(|_| Error::DoesNotFit("the length of the TCP options"))?;
        let mut packet = Vec::new();
        ip.builder()?
            .tcp_header(header)
            .write_to_vec(&mut packet, payload)
            .map_err(|_| TOO_LONG)?;
        Ok(packet)
    }
}

/// The Ethernet frame that carries an IP packet of either version.
pub fn ethernet(packet: &[u8]) -> Vec<u8> {
    let ether_type = match packet.first().map(|first| first >> 4) {
        Some(6) => EtherType::IPV6,
        _ => EtherType::IPV4,
    };
    let header = Ethernet2Header {
        source: SOURCE_MAC,
        destination: DESTINATION_MAC,
        ether_type,
    };
    [&header.to_bytes(), packet].concat()
}
