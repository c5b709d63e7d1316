//! The bounds on what reading a capture may hold in memory.

/// One pcap record or pcapng block. The largest real packets, from BIG TCP, have 512 KiB.
pub const MAX_BLOCK_BYTES: usize = 16 << 20;
/// Interfaces in one pcapng section.
pub const MAX_INTERFACES: usize = 65_536;
/// Joined files that are open at once. macOS allows a process 256 descriptors.
pub const MAX_OPEN_FILES: usize = 200;
/// The history of a zstd stream, as much as `zstd --long` asks for.
pub const MAX_ZSTD_WINDOW_BYTES: u64 = 128 << 20;
/// One read: large enough to hide the system call, small enough to stay in the processor's cache.
pub const CHUNK_BYTES: usize = 128 << 10;

crate::base::limits! {}
