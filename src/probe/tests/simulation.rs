//! A network with nothing on it but the probe and the simulated device.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::Setup;
use super::device::Device;
use crate::base::{Set, Time, Transport};
use crate::probe::network::{Event, Network, Packet};

const START: Time = Time(1_800_000_000_000_000_000);
const FIRST_PORT: u16 = 30_000;
const STALL_LENGTH: Duration = Duration::from_secs(5);
/// The size of the pieces in which the device's TCP stream arrives.
const SEGMENT_BYTES: usize = 200;

pub struct Simulation {
    pub device: Device,
    /// All that the probe sent.
    pub sent: Vec<Packet>,
    now: Time,
    events: Vec<(Time, Event)>,
    /// What the device has sent and the probe has not read yet.
    in_flight: Vec<Packet>,
    next_port: u16,
    bound: Set<u16>,
    probe: Option<SocketAddr>,
    stop: Arc<AtomicBool>,
    interrupt: Option<Duration>,
    stall: Option<Duration>,
}

impl Simulation {
    pub fn new(setup: &Setup, device_address: SocketAddr) -> Self {
        Self {
            device: Device::new(setup.device.clone(), device_address),
            sent: Vec::new(),
            now: START,
            events: Vec::new(),
            in_flight: Vec::new(),
            next_port: FIRST_PORT,
            bound: Set::default(),
            probe: None,
            stop: Arc::default(),
            interrupt: setup.interrupt,
            stall: setup.stall,
        }
    }

    /// What Ctrl-C sets.
    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.stop)
    }

    pub fn elapsed(&self) -> Duration {
        self.now.since(START)
    }

    /// Lets the device run on while the probe does not, and loses its packets.
    fn stall(&mut self) {
        let end = self.now + STALL_LENGTH;
        while self.now < end {
            self.now = self.now + Duration::from_millis(10);
            self.device.tick(self.now, &mut Vec::new());
        }
    }

    fn deliver(&mut self, packet: Packet) {
        if packet.transport == Transport::Tcp {
            for segment in packet.bytes.chunks(SEGMENT_BYTES) {
                let segment = Packet {
                    bytes: segment.to_vec(),
                    ..packet.clone()
                };
                self.events.push((self.now, Event::Received(segment)));
            }
        } else if Some(packet.to) == self.probe || self.bound.contains(&(packet.to.port() & !1)) {
            self.events.push((self.now, Event::Received(packet)));
        }
    }
}

impl Network for Simulation {
    fn now(&self) -> Time {
        self.now
    }

    fn bind_media(&mut self, count: usize) -> io::Result<Vec<u16>> {
        let ports: Vec<_> = (self.next_port..).step_by(2).take(count).collect();
        self.next_port += 2 * count as u16;
        self.bound.extend(&ports);
        Ok(ports)
    }

    fn release_media(&mut self, ports: &[u16]) {
        self.bound.retain(|port| !ports.contains(port));
    }

    fn send(&mut self, packet: Packet) -> io::Result<()> {
        if self.probe.is_none() && packet.transport == Transport::Tcp {
            let connected = Event::Connected {
                client: packet.from,
                server: packet.to,
            };
            self.events.push((self.now, connected));
        }
        self.probe.get_or_insert(packet.from);
        self.device.handle(self.now, &packet, &mut self.in_flight);
        self.sent.push(packet.clone());
        self.events.push((self.now, Event::Sent(packet)));
        Ok(())
    }

    fn wait(&mut self, deadline: Time) -> io::Result<Vec<(Time, Event)>> {
        let elapsed = self.elapsed();
        assert!(elapsed < Duration::from_secs(3600), "the run does not end");
        if self.interrupt.is_some_and(|time| elapsed >= time) {
            self.stop.store(true, Ordering::Relaxed);
        }
        self.now = deadline;
        if self.stall.take_if(|time| elapsed >= *time).is_some() {
            self.stall();
        }
        self.device.tick(self.now, &mut self.in_flight);
        for packet in std::mem::take(&mut self.in_flight) {
            self.deliver(packet);
        }
        Ok(std::mem::take(&mut self.events))
    }
}
