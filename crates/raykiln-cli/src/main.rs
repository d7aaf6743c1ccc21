//! The `raykiln` program.

mod arguments;
mod batch;
mod build;
mod cast;
mod census;
mod demo;
mod info;
mod input;
mod memory;
mod model;
mod output;
mod picture;
mod points;
mod progress;
mod rays;
mod render;
mod view;

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::mpsc;
use std::thread;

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
    pool.use_current_thread()
        .spawn_handler(start_thread)
        .build_global()
        .context("cannot start the threads")?;
    match &arguments.command {
        Command::Demo(options) => demo::run(options, usage),
        Command::Build(options) => build::run(options, usage),
        Command::Info(options) => info::run(options, usage),
        Command::Render(options) => render::run(options, usage),
        Command::View(options) => view::run(options, usage),
        Command::Cast(options) => cast::run(options, usage),
    }
}

/// A thread that gets its stack but not the few pages beyond aborts the process. So there must be room for
/// both, and each has started before the next does.
fn start_thread(worker: rayon::ThreadBuilder) -> io::Result<()> {
    const STACK: usize = 2 << 20;
    drop(memmap2::MmapMut::map_anon(STACK + (1 << 20))?);
    let (sender, has_started) = mpsc::sync_channel(1);
    thread::Builder::new().stack_size(STACK).spawn(move || {
        _ = sender.send(());
        worker.run();
    })?;
    has_started.recv().map_err(io::Error::other)
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>());
    causes.any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
