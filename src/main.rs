use smrd_allocator as _;

fn main() -> std::process::ExitCode {
    smrd::run_command_line()
}
