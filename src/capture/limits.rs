//! The caps on what reading a capture may hold.

use crate::base::{Limit, limits};

limits! {
    /// The largest real packets, from BIG TCP, have 512 KiB.
    BLOCK_BYTES = Limit::bytes(16 << 20, "for one pcapng block or pcap record")
        .beyond("The exit status is 2, and a pcap file cannot be read further.");
    INTERFACES = Limit::count(65_536, "interfaces in a pcapng section")
        .beyond("The packets of further interfaces are not read.");
    /// This is a turn of 250 ms at 270 Mbit/s.
    MERGED_BYTES = Limit::bytes(8 << 20, "of frames that wait for those of other interfaces")
        .beyond("The earliest is read at once. No frame is lost, so nothing is counted.");
    MERGED_INTERFACES = Limit::count(16, "interfaces with frames that wait")
        .beyond("All that wait are read at once. No frame is lost, so nothing is counted.");
    /// This is as much history as `zstd --long` asks for.
    ZSTD_WINDOW_BYTES = Limit::bytes(128 << 20, "for a zstd window")
        .beyond("A file that needs more is refused.");
    /// These are open at once, and macOS allows a process 256 descriptors.
    OPEN_FILES = Limit::count(200, "joined files that overlap in time")
        .beyond("Further ones are read when another ends.");
}
