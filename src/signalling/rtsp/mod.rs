//! RTSP 1.0 and 2.0 (RFC 2326, RFC 7826).
//!
//! ```text
//! client                       server
//!   |-- DESCRIBE --------------->|   or ANNOUNCE with the SDP, if the client is to send
//!   |<-------------- 200 + SDP --|   m-lines with port 0, each with an a=control URL
//!   |-- SETUP control URL ------>|   one for each m-line that the client wants
//!   |<-------- 200 + Transport --|   the ports, the multicast group, or the channels
//!   |-- PLAY or RECORD --------->|
//!   |-- TEARDOWN --------------->|
//! ```
//!
//! URLs may hold passwords and tokens. They are compared, and reach neither the finished call nor
//! an evidence file.

mod evidence;
mod log;
mod message;
mod transport;
mod url;

pub use log::Log;
pub use message::Message;
