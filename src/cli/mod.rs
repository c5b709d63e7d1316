//! Arguments, the fan-out over files, and the exit status.

pub fn main() -> std::process::ExitCode {
    std::process::ExitCode::from(2)
}
