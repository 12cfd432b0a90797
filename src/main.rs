//! The program `pipe`.

fn main() -> std::process::ExitCode {
    thermopipe::run_command_line(std::env::args_os(), &thermopipe::Registry::builtin())
}
