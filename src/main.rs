fn main() -> std::process::ExitCode {
    mediaproof::cli::main()
}
