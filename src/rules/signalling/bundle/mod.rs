//! The rules of BUNDLE, RFC 9143 and RFC 8843.

pub mod address;
pub mod attributes;
pub mod extensions;
pub mod membership;
mod model;
pub mod rtcp;
pub mod rtp;
pub mod tags;

pub use model::{Bundle, Item, Stage};
