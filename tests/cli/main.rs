//! The command line and its reports, tested through the binary.

#[path = "../support/mod.rs"]
mod support;

mod calls;
mod check;
mod device;
mod evidence;
#[cfg(target_os = "linux")]
mod file_system;
mod html;
mod jobs;
mod junit;
mod library;
mod manual;
#[cfg(unix)]
mod pipes;
mod probe;
mod safe_output;
mod sandbox;
mod saved;
mod sdp;
mod summary;
mod waivers;
