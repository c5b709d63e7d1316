//! The carriers of SDP. Each turns its messages into dialogs and their exchanges.

pub mod limits;
pub mod sip;
