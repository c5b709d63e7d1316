//! The wire rules of lip sync groups.

pub mod identity;
pub mod reports;
