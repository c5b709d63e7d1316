//! `mediaproof live`: the same checks on an interface.

#[cfg(feature = "live")]
mod interface;

#[cfg(feature = "live")]
pub use interface::run;

#[cfg(not(feature = "live"))]
pub fn run(args: &super::args::LiveArgs) -> super::CommandResult {
    let interface = args.interface.as_deref().unwrap_or("INTERFACE");
    Err(format!(
        "this build cannot capture; install libpcap (Debian: libpcap-dev) and build with \
         `--features live`, or pipe a capture in: \
         `dumpcap -i {interface} -w - | mediaproof check -`"
    ))
}
