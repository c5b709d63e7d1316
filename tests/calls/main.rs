//! Whole calls, played through the program.

#[path = "../support/mod.rs"]
mod support;

mod ls;
