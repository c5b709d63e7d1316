//! Live capture with real parts, each test in a network namespace of its own.

#![cfg(all(feature = "live", target_os = "linux"))]

mod key_log;
mod lab;
mod real_stack;
mod refusals;
mod replay;
