//! The Transport header, which says where the media of one m-line goes.

use std::net::{IpAddr, SocketAddr};

use crate::base::{Endpoint, Flow, Host, text};
use crate::negotiation::Side;
use crate::sdp::{Direction, Placement, Section};

/// Stands in for the port of an end that has none of its own, or does not tell it.
const DISCARD_PORT: u16 = 9;

/// The parameters of one transport. Each pair of numbers is for RTP and for RTCP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Transport {
    is_multicast: bool,
    has_rtcp_mux: bool,
    channels: Option<[u8; 2]>,
    destination: Option<Host>,
    client_ports: Option<[u16; 2]>,
    server_ports: Option<[u16; 2]>,
    group_ports: Option<[u16; 2]>,
}

impl Transport {
    /// Reads the first transport of a header. A response has only the one that the server chose.
    pub fn parse(header: &[u8]) -> Self {
        let header = text::from_wire(header).to_ascii_lowercase();
        let mut transport = Self::default();
        for parameter in header.split(',').next().unwrap_or_default().split(';') {
            let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            let value = value.trim();
            match name.trim() {
                "multicast" => transport.is_multicast = true,
                "rtcp-mux" => transport.has_rtcp_mux = true,
                "interleaved" => transport.channels = channels(value),
                "destination" => transport.destination = host(value),
                "client_port" => transport.client_ports = range(value),
                "server_port" => transport.server_ports = range(value),
                "port" => transport.group_ports = range(value),
                "dest_addr" => (transport.destination, transport.client_ports) = addresses(value),
                "src_addr" => transport.server_ports = addresses(value).1,
                _ => {}
            }
        }
        transport
    }

    /// This response, with what it leaves out taken from the request.
    pub fn completed_by(self, asked: Self) -> Self {
        let is_group = |host: Host| host.ip().is_multicast();
        let is_multicast = self.is_multicast || self.destination.is_some_and(is_group);
        let has_ports = is_multicast || self.client_ports.or(self.server_ports).is_some();
        Self {
            is_multicast,
            // A server repeats the client's address as it sees it, which a NAT may have changed.
            destination: if is_multicast {
                self.destination.or(asked.destination)
            } else {
                asked.destination
            },
            channels: self
                .channels
                .or(if has_ports { None } else { asked.channels }),
            client_ports: self.client_ports.or(asked.client_ports),
            ..self
        }
    }

    /// Where a side has the m-line. `connection` runs from the client to the server.
    pub fn placement(
        self,
        section: Section<'_>,
        connection: Flow,
        side: Side,
        sender: Side,
    ) -> Placement {
        let direction = if side == sender {
            Direction::SendOnly
        } else {
            Direction::ReceiveOnly
        };
        let own = [connection.source, connection.destination][side];
        let (host, ports) = if self.channels.is_some() {
            (Some(own.host), Some([own.port; 2]))
        } else if self.is_multicast && side == sender {
            (None, None)
        } else if self.is_multicast {
            let of_sdp = range(&section.port().to_string());
            let ports = self.group_ports.or(self.client_ports).or(self.server_ports);
            (self.destination.or(section.host()), ports.or(of_sdp))
        } else if side == Side::Caller {
            (self.destination.or(Some(own.host)), self.client_ports)
        } else {
            (Some(own.host), self.server_ports)
        };
        let (host, [rtp, rtcp]) = host
            .zip(ports)
            .unwrap_or((Host::UNSPECIFIED, [DISCARD_PORT; 2]));
        Placement {
            rtp: Some(Endpoint::new(host, rtp)),
            rtcp: Some(Endpoint::new(
                host,
                if self.has_rtcp_mux { rtp } else { rtcp },
            )),
            channels: self.channels,
            direction,
        }
    }
}

/// `5000-5001`, or `5000` and the next.
fn pair(value: &str) -> Option<[u16; 2]> {
    let mut numbers = value.split('-').map(|number| number.trim().parse().ok());
    let first: u16 = numbers.next()??;
    Some([first, numbers.next().flatten().or(first.checked_add(1))?])
}

fn range(value: &str) -> Option<[u16; 2]> {
    pair(value).filter(|[rtp, _]| *rtp != 0)
}

fn channels(value: &str) -> Option<[u8; 2]> {
    let [rtp, rtcp] = pair(value)?;
    Some([rtp.try_into().ok()?, rtcp.try_into().ok()?])
}

fn host(value: &str) -> Option<Host> {
    let ip: IpAddr = value.trim_matches(['"', '[', ']']).parse().ok()?;
    (!ip.is_unspecified()).then(|| ip.into())
}

/// `"192.0.2.1:5000"/"192.0.2.1:5001"` or `":5000"/":5001"`, as RTSP 2.0 writes them.
fn addresses(value: &str) -> (Option<Host>, Option<[u16; 2]>) {
    let entries = value.split('/').map(|entry| entry.trim_matches(['"', ' ']));
    let first = entries.clone().next().unwrap_or_default();
    let ports: Vec<&str> = entries
        .filter_map(|entry| entry.rsplit(':').next())
        .collect();
    let address = first
        .parse::<SocketAddr>()
        .map(|address| address.ip().into());
    (address.ok().or(host(first)), range(&ports.join("-")))
}
