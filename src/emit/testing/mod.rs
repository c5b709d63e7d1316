//! The tunnels, transports and file formats that only tests need to write.
//!
//! Nothing here uses the product's readers, so that a mistake in one cannot hide in the other.
//! A value that does not fit is a mistake in a test, and panics.

pub mod carriers;
pub mod files;
pub mod http;
pub mod packets;
pub mod streams;
pub mod tls;
pub mod wrappings;
