//! Whole calls, played through the program.

#[path = "../support/mod.rs"]
mod support;

mod assertions;
mod bundle;
mod dialogs;
mod dtls_srtp;
mod dup;
mod dup_packets;
mod fid;
mod hops;
mod ice;
mod imperfect;
mod limits;
mod ls;
mod ports;
mod properties;
mod rtp_and_rtcp;
mod rtsp;
mod sap;
mod security;
mod sip_variants;
mod supplied;
mod whole_call;
mod wire_rules;
mod wrapped;
