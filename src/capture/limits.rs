//! The caps on what reading a capture may hold.

use crate::base::{Limit, limits};

limits! {
    /// The largest real packets, from BIG TCP, have 512 KiB.
    BLOCK_BYTES = Limit::bytes(16 << 20, "for one pcapng block or pcap record")
        .beyond("The exit status is 2, and a pcap file cannot be read further.");
    INTERFACES = Limit::count(65_536, "interfaces in a pcapng section")
        .beyond("The packets of further interfaces are not read.");
    /// This is as much history as `zstd --long` asks for.
    ZSTD_WINDOW_BYTES = Limit::bytes(128 << 20, "for a zstd window")
        .beyond("A file that needs more is refused.");
    /// These are open at once, and macOS allows a process 256 descriptors.
    OPEN_FILES = Limit::count(200, "joined files that overlap in time")
        .beyond("Further ones are read when another ends.");
}
