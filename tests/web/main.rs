//! Sessions that are signalled by WHIP or by JSON, played through the program.

#[path = "../support/mod.rs"]
mod support;

mod damage;
mod json;
mod reports;
mod session;
mod traffic;
mod whip;
