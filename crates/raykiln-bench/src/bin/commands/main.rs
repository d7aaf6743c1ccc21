//! Measures command buffers: how they scale with threads and with commands, and what a command costs.

mod workloads;

use std::num::NonZeroUsize;

use anyhow::Result;
use clap::Parser;

use crate::workloads::{Builds, Shape};

/// Measures raykiln's command buffers. Each time runs from the first call of the encoder until the wait returns.
#[derive(Parser)]
struct Options {
    /// The threads to compare with one
    #[arg(long, value_name = "N", default_value = "2")]
    threads: NonZeroUsize,

    /// Keep the best of this many timings
    #[arg(long, value_name = "N", default_value = "7")]
    rounds: NonZeroUsize,
}

fn main() -> Result<()> {
    let Options { threads, rounds } = Options::parse();
    let (threads, rounds) = (threads.get(), rounds.get());
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build; pass --release to cargo for figures that mean something");
    }

    println!("| Builds in one command buffer | 1 thread | {threads} threads | Speed-up |\n|---|--:|--:|--:|");
    for (meshes, triangles) in [(10_000, 100), (1, 1_000_000)] {
        let builds = |threads| Builds::new(threads, Shape::Independent, meshes, triangles);
        let [one, many] = seconds(&[builds(1)?, builds(threads)?], rounds)?;
        println!(
            "| {meshes} of {triangles} triangles | {:.1} ms | {:.1} ms | {:.2} |",
            one * 1e3,
            many * 1e3,
            one / many
        );
    }

    println!("\nBuilds of one triangle on one thread, and their cost beyond the same direct calls:\n");
    println!("| Order | Each of 10,000 | Each of 100,000 | Time of 100,000 over 10,000 |\n|---|--:|--:|--:|");
    for (shape, name) in Shape::ALL {
        let mut recorded = Vec::new();
        print!("| {name} |");
        for count in [10_000, 100_000] {
            let times = Builds::new(1, shape, count, 1)?.time_against_direct(rounds)?;
            let [own, direct] = times.map(|time| time.as_secs_f64());
            print!(" {:.2} µs |", (own - direct) * 1e6 / count as f64);
            recorded.push(own);
        }
        println!(" {:.1} |", recorded[1] / recorded[0]);
    }
    Ok(())
}

/// The least time of each, after a round that touches their memory. They take turns.
fn seconds(sides: &[Builds; 2], rounds: usize) -> Result<[f64; 2]> {
    let mut bests = [f64::INFINITY; 2];
    for _ in 0..=rounds {
        for (side, best) in sides.iter().zip(&mut bests) {
            *best = best.min(side.time_recorded()?.as_secs_f64());
        }
    }
    Ok(bests)
}
