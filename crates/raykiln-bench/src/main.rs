//! Measures raykiln side by side with its peers. The README gives the method of each case.

mod cases;
mod engine;
mod measure;
mod mesh;
mod options;
mod rays;
mod report;
mod sampling;
mod scene;
mod timing;

use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Parser;

use crate::options::Options;

fn main() -> ExitCode {
    let options = Options::parse();
    let outcome = match &options.chart {
        Some(chart) => report::publish(&options.from, chart),
        None => benchmark(&options),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn benchmark(options: &Options) -> Result<()> {
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build; pass --release to cargo for figures that mean something");
    }
    if let Some(json) = &options.json {
        report::check_destination(json)?;
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(options.threads.get())
        // Embree's builders recurse on the calling thread, and expect the stack of a main thread.
        .stack_size(16 << 20)
        .build()
        .context("cannot start the threads")?;
    let rows = pool.install(|| measure::run(options))?;
    print!("{}", report::summary(&rows));
    options.json.as_ref().map_or(Ok(()), |json| report::save(&rows, json))
}
