//! Builds calls packet by packet, runs the program on them, and reads its reports.

// Each test binary uses its own part of this.
#![allow(dead_code, unused_imports)]

mod calls;
mod packets;
mod pipe;
mod results;
mod scenario;
mod signalling;
mod stream;

pub use calls::*;
pub use packets::{Datagram, capture_time, pcap, pcap_of_frames, stun_message};
pub use pipe::assert_pipe_equals_file;
pub use results::{Results, Row, check_bytes, rules_of_layer};
pub use scenario::Scenario;
pub use signalling::{ALICE, BOB, Device, PROXY, RECORDER, Sip, sdp};
pub use stream::{Stream, receiver_report, rtp, sender_report, source_description};
