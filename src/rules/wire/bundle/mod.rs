//! The wire rules of BUNDLE groups.

pub mod identity;
pub mod paths;
pub mod security;
pub mod transport;
