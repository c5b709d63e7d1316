//! The wire rules of BUNDLE groups.

pub mod identity;
pub mod mids;
mod path_use;
pub mod rate;
pub mod rtcp_muxed;
pub mod security;
mod splits;
pub mod symmetry;
pub mod transport;
