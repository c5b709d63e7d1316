//! Builds calls packet by packet, runs the program on them, and reads its reports.

// Each test binary uses its own part of this.
#![allow(dead_code, unused_imports)]

mod calls;
mod packets;
mod results;
mod scenario;
mod stream;

pub use calls::*;
pub use packets::{Datagram, pcap, pcap_of_frames, stun, xor_address};
pub use results::{Results, Row, check_bytes};
pub use scenario::{ALICE, BOB, Device, PROXY, RECORDER, Scenario, Sip, sdp};
pub use stream::{Stream, receiver_report, rtp, sender_report, source_description};
