//! What the probe needs of a network. Sockets provide it, and so does the simulation in the tests.

use std::io;
use std::net::SocketAddr;

use crate::base::{Time, Transport};

/// A datagram, or a piece of a TCP stream.
#[derive(Clone, Debug)]
pub struct Packet {
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub transport: Transport,
    pub bytes: Vec<u8>,
}

/// Something that happened on the network.
#[derive(Debug)]
pub enum Event {
    /// A TCP connection was opened, by either end.
    Connected {
        client: SocketAddr,
        server: SocketAddr,
    },
    /// The TCP connection with this peer has ended.
    Closed {
        peer: SocketAddr,
    },
    Sent(Packet),
    Received(Packet),
}

/// A clock, a SIP transport and UDP ports for media.
pub trait Network {
    /// The time, which never goes back.
    fn now(&self) -> Time;

    /// Binds `count` even ports, each with the odd port above it, and returns the even ones.
    fn bind_media(&mut self, count: usize) -> io::Result<Vec<u16>>;

    /// Closes ports that [`Self::bind_media`] returned.
    fn release_media(&mut self, ports: &[u16]);

    /// Sends a packet, which the next [`Self::wait`] reports as it went out.
    fn send(&mut self, packet: Packet) -> io::Result<()>;

    /// Waits until a packet comes or `deadline` passes, and returns all that has happened.
    fn wait(&mut self, deadline: Time) -> io::Result<Vec<(Time, Event)>>;
}

impl Packet {
    pub fn udp(from: SocketAddr, to: SocketAddr, bytes: Vec<u8>) -> Self {
        Self {
            from,
            to,
            transport: Transport::Udp,
            bytes,
        }
    }
}
