//! The multiplexing categories of RFC 8859, for sections that are bundled together.

pub mod advice;
pub mod configurations;
mod meaning;
pub mod per_payload_type;
pub mod shared;
