//! The `kebab-stream` program.

mod allocator;

#[global_allocator]
static ALLOCATOR: allocator::ExitWhenFull = allocator::ExitWhenFull;

fn main() -> std::process::ExitCode {
    kebab_stream::run(std::env::args_os().skip(1))
}
