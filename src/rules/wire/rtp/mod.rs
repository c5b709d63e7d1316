//! What any RTP of a judged call must keep to, whether or not its m-line is in a group.

pub mod destination;
pub mod payload_types;
pub mod rejected;
pub mod retransmissions;
pub mod signalled_ssrc;
