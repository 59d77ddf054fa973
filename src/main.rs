fn main() -> std::process::ExitCode {
    referrald::cli::main()
}
