//! The `mediaproof` command.

/// Calls are allocated on the reading thread and freed on the judging one, for which glibc takes a lock.
#[cfg(feature = "mimalloc")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    mediaproof::cli::main()
}
