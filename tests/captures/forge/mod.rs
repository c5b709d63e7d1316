//! Builds traffic byte by byte, with none of the product's code. The unit tests of capture and net use it too.

pub mod carriers;
pub mod files;
pub mod packets;
pub mod streams;
pub mod tls;
pub mod wrappings;
