//! Live capture and the probe with real parts, each test in a network namespace of its own.

#![cfg(all(feature = "live", target_os = "linux"))]

mod key_log;
mod lab;
mod phones;
mod probe;
mod real_stack;
mod refusals;
mod replay;
