//! The `raykiln` program.

mod arguments;
mod batch;
mod build;
mod cast;
mod census;
mod demo;
mod info;
mod model;
mod output;
mod picture;
mod progress;
mod rays;
mod render;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Context, Result};
use arguments::{Arguments, Command};

fn main() -> ExitCode {
    match run(Arguments::from_command_line()) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has all that it wants, as in `raykiln cast ... | head`.
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            // If stderr is closed too, only the status is left to tell.
            _ = writeln!(io::stderr(), "error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: Arguments) -> Result<()> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.map_or(0, usize::from));
    let usage = arguments.usage();
    // This thread is one of them, so with one asked for, none is started.
    pool.use_current_thread().build_global().context("cannot start the threads")?;
    match &arguments.command {
        Command::Demo(options) => demo::run(options, usage),
        Command::Build(options) => build::run(options, usage),
        Command::Info(options) => info::run(options, usage),
        Command::Render(options) => render::run(options, usage),
        Command::Cast(options) => cast::run(options, usage),
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>());
    causes.any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
