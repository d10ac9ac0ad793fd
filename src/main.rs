fn main() -> std::process::ExitCode {
    relc::run_command_line()
}
