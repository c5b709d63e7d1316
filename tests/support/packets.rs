//! Datagrams, and the frames and files that carry them.

use std::net::SocketAddr;

use mediaproof::emit::capture::Pcapng;
use mediaproof::emit::{Time, frame, stun};

/// 2026-01-01, in microseconds.
const EPOCH: u64 = 1_767_225_600_000_000;

/// The capture time of a moment in a scenario, to the microsecond.
pub fn capture_time(seconds: f64) -> Time {
    Time(EPOCH.saturating_add_signed((seconds * 1e6).round() as i64) * 1000)
}

/// A UDP datagram of a scenario.
#[derive(Clone, Debug)]
pub struct Datagram {
    /// Seconds from the start of the scenario.
    pub time: f64,
    pub from: SocketAddr,
    pub to: SocketAddr,
    pub payload: Vec<u8>,
    pub is_sip: bool,
}

impl Datagram {
    /// The Ethernet frame that carries it, with this IPv4 identification.
    pub fn frame(&self, identification: u16) -> Vec<u8> {
        let udp = frame::Udp {
            from: self.from,
            to: self.to,
            identification,
        };
        frame::ethernet(&udp.packet(&self.payload).unwrap())
    }
}

/// A capture file of the datagrams, in the order given.
pub fn pcap(datagrams: &[Datagram]) -> Vec<u8> {
    let frames = datagrams
        .iter()
        .enumerate()
        .map(|(index, datagram)| (datagram.time, datagram.frame(index as u16), usize::MAX));
    pcap_of_frames(frames)
}

/// A capture file of Ethernet frames, each with its time and the snap length that cuts it.
pub fn pcap_of_frames(frames: impl IntoIterator<Item = (f64, Vec<u8>, usize)>) -> Vec<u8> {
    let mut file = Pcapng::new(Vec::new()).unwrap();
    for (time, frame, snap_length) in frames {
        file.snapped_frame(capture_time(time), &frame, snap_length)
            .unwrap();
    }
    file.finish().unwrap()
}

/// A STUN message of this type, with no attributes yet.
pub fn stun_message(message_type: stun::MessageType) -> stun::Message {
    stun::Message::new(message_type, [0; 12])
}
