//! The real network. This is the only part of the probe that does I/O.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::{Duration, Instant, SystemTime};

use mio::net::{TcpListener, TcpStream, UdpSocket};
use mio::{Events, Interest, Poll, Token};

use super::limits::CONNECTIONS;
use super::network::{Event, Network, Packet};
use crate::base::{Set, Time, Transport};

/// The token of the SIP sockets. That of a media socket is its port, which is never 0.
const SIGNALLING: Token = Token(0);
/// The largest datagram, and the most of a TCP stream that goes into one frame.
const BUFFER_BYTES: usize = 65_535;
const SEGMENT_BYTES: usize = 16 << 10;
/// How many reads a socket gets in one turn, so that a flood cannot keep the timers from running.
const READS_PER_TURN: usize = 512;
const EVENTS_PER_TURN: usize = 256;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
/// How often the system is asked for a port before no free pair is taken to exist.
const BIND_ATTEMPTS: usize = 200;

/// The sockets of a run.
pub struct Sockets {
    poll: Poll,
    /// Where SIP is received.
    local: SocketAddr,
    next_hop: SocketAddr,
    /// The hosts that may open a TCP connection.
    peers: Vec<IpAddr>,
    /// The media sockets by port and, unless SIP goes over TCP, the SIP socket.
    udp: BTreeMap<u16, UdpSocket>,
    /// The UDP ports that may have datagrams waiting.
    readable: Vec<u16>,
    /// Every media port so far. None is used twice, so late packets never reach another test.
    used_ports: Set<u16>,
    listener: Option<TcpListener>,
    /// By their far ends.
    connections: BTreeMap<SocketAddr, TcpStream>,
    events: Vec<(Time, Event)>,
    buffer: Vec<u8>,
    /// The wall clock is read once, so that setting it cannot disturb a run.
    start: (Instant, Time),
}

/// The local address from which the system reaches `peer`. Nothing is sent.
pub fn address_towards(peer: SocketAddr) -> io::Result<IpAddr> {
    let any: IpAddr = match peer {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let socket = std::net::UdpSocket::bind((any, 0))?;
    socket.connect(peer)?;
    Ok(socket.local_addr()?.ip())
}

impl Sockets {
    /// Opens the SIP port. Port 0 in `local` leaves the choice to the system.
    pub fn open(
        local: SocketAddr,
        transport: Transport,
        next_hop: SocketAddr,
        target: Option<IpAddr>,
    ) -> io::Result<Self> {
        let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let mut sockets = Self {
            poll: Poll::new()?,
            local,
            next_hop,
            peers: target.into_iter().chain([next_hop.ip()]).collect(),
            udp: BTreeMap::new(),
            readable: Vec::new(),
            used_ports: Set::default(),
            listener: None,
            connections: BTreeMap::new(),
            events: Vec::new(),
            buffer: vec![0; BUFFER_BYTES],
            start: (Instant::now(), Time::default() + since_1970),
        };
        if transport == Transport::Tcp {
            let mut listener = TcpListener::bind(local)?;
            sockets.local = listener.local_addr()?;
            sockets
                .poll
                .registry()
                .register(&mut listener, SIGNALLING, Interest::READABLE)?;
            sockets.listener = Some(listener);
        } else {
            let socket = UdpSocket::bind(local)?;
            sockets.local = socket.local_addr()?;
            sockets.add_udp(socket)?;
        }
        Ok(sockets)
    }

    /// Where SIP is received.
    pub fn local(&self) -> SocketAddr {
        self.local
    }

    fn on_port(&self, port: u16) -> SocketAddr {
        SocketAddr::new(self.local.ip(), port)
    }

    fn add_udp(&mut self, mut socket: UdpSocket) -> io::Result<()> {
        let port = socket.local_addr()?.port();
        self.poll
            .registry()
            .register(&mut socket, Token(port.into()), Interest::READABLE)?;
        self.udp.insert(port, socket);
        Ok(())
    }

    /// Binds an even port and the one above it, and returns the even one.
    fn bind_pair(&mut self) -> io::Result<u16> {
        for _ in 0..BIND_ATTEMPTS {
            let first = UdpSocket::bind(self.on_port(0))?;
            let port = first.local_addr()?.port();
            let even = port & !1;
            if even != self.local.port() & !1
                && let Ok(second) = UdpSocket::bind(self.on_port(port ^ 1))
                && self.used_ports.insert(even)
            {
                self.add_udp(first)?;
                self.add_udp(second)?;
                return Ok(even);
            }
        }
        Err(io::Error::other("no two neighbouring ports are free"))
    }

    fn note(&mut self, event: Event) {
        self.events.push((self.now(), event));
    }

    fn add_connection(&mut self, peer: SocketAddr, mut stream: TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        self.poll
            .registry()
            .register(&mut stream, SIGNALLING, Interest::READABLE)?;
        self.connections.insert(peer, stream);
        Ok(())
    }

    /// Connects to the next hop, from the local address.
    fn connect(&mut self) -> io::Result<()> {
        let server = self.next_hop;
        let domain = socket2::Domain::for_address(server);
        let socket = socket2::Socket::new(domain, socket2::Type::STREAM, None)?;
        socket.bind(&self.on_port(0).into())?;
        socket.connect_timeout(&server.into(), CONNECT_TIMEOUT)?;
        socket.set_nonblocking(true)?;
        let stream = TcpStream::from_std(socket.into());
        let client = stream.local_addr()?;
        self.note(Event::Connected { client, server });
        self.add_connection(server, stream)
    }

    fn send_on_connection(&mut self, packet: &mut Packet) -> io::Result<()> {
        if packet.to == self.next_hop && !self.connections.contains_key(&packet.to) {
            self.connect()?;
        }
        let stream = self
            .connections
            .get_mut(&packet.to)
            .ok_or(ErrorKind::NotConnected)?;
        packet.from = stream.local_addr()?;
        // A peer that leaves a whole send buffer unread has stopped working.
        stream
            .write_all(&packet.bytes)
            .inspect_err(|_| self.close(packet.to))
    }

    fn close(&mut self, peer: SocketAddr) {
        self.connections.remove(&peer);
        self.note(Event::Closed { peer });
    }

    fn accept_connections(&mut self) {
        let server = self.local;
        while let Some(Ok((stream, client))) = self.listener.as_ref().map(TcpListener::accept) {
            if self.peers.contains(&client.ip())
                && CONNECTIONS.admits(self.connections.len())
                && self.add_connection(client, stream).is_ok()
            {
                self.note(Event::Connected { client, server });
            }
        }
    }

    fn read_connection(&mut self, peer: SocketAddr) {
        for _ in 0..READS_PER_TURN {
            let Some(stream) = self.connections.get_mut(&peer) else {
                return;
            };
            match (
                stream.read(&mut self.buffer[..SEGMENT_BYTES]),
                stream.local_addr(),
            ) {
                (Ok(length @ 1..), Ok(to)) => self.note(Event::Received(Packet {
                    from: peer,
                    to,
                    transport: Transport::Tcp,
                    bytes: self.buffer[..length].to_vec(),
                })),
                (Err(error), _) if error.kind() == ErrorKind::WouldBlock => return,
                (Err(error), _) if error.kind() == ErrorKind::Interrupted => {}
                _ => return self.close(peer),
            }
        }
    }

    /// Reads one datagram, and returns whether more may be waiting.
    fn read_datagram(&mut self, port: u16) -> bool {
        let Some(socket) = self.udp.get(&port) else {
            return false;
        };
        match socket.recv_from(&mut self.buffer) {
            Ok((length, from)) => {
                let bytes = self.buffer[..length].to_vec();
                self.note(Event::Received(Packet::udp(
                    from,
                    self.on_port(port),
                    bytes,
                )));
                true
            }
            // Some systems report here that an earlier datagram was refused.
            Err(error) => error.kind() != ErrorKind::WouldBlock,
        }
    }
}

impl Network for Sockets {
    fn now(&self) -> Time {
        let (instant, time) = self.start;
        time + instant.elapsed()
    }

    fn bind_media(&mut self, count: usize) -> io::Result<Vec<u16>> {
        (0..count).map(|_| self.bind_pair()).collect()
    }

    fn release_media(&mut self, ports: &[u16]) {
        for port in ports {
            self.udp.remove(port);
            self.udp.remove(&(port + 1));
        }
    }

    fn send(&mut self, mut packet: Packet) -> io::Result<()> {
        if packet.transport == Transport::Tcp {
            self.send_on_connection(&mut packet)?;
        } else {
            let socket = self
                .udp
                .get(&packet.from.port())
                .ok_or(ErrorKind::AddrNotAvailable)?;
            socket.send_to(&packet.bytes, packet.to)?;
        }
        self.note(Event::Sent(packet));
        Ok(())
    }

    fn wait(&mut self, deadline: Time) -> io::Result<Vec<(Time, Event)>> {
        let mut ready = Events::with_capacity(EVENTS_PER_TURN);
        match self.poll.poll(&mut ready, Some(deadline.since(self.now()))) {
            Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error),
            _ => {}
        }
        for token in ready.iter().map(mio::event::Event::token) {
            let port = token.0 as u16;
            if token != SIGNALLING && !self.readable.contains(&port) {
                self.readable.push(port);
            }
        }
        // The ports take turns, which keeps a backlog near the order in which it arrived.
        let mut readable = std::mem::take(&mut self.readable);
        for _ in 0..READS_PER_TURN {
            readable.retain(|port| self.read_datagram(*port));
        }
        self.readable = readable;
        self.accept_connections();
        for peer in Vec::from_iter(self.connections.keys().copied()) {
            self.read_connection(peer);
        }
        Ok(std::mem::take(&mut self.events))
    }
}
