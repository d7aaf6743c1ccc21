//! Measures how fast mesh files load, and how time and memory grow with their size.
//!
//! Each load runs in a new process, so that it pays for fresh memory as a user's does, and so that its
//! peak is its own. The files have just been written, so they come from the system's cache.

mod files;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::{Parser, value_parser};
use files::{Format, Terrain};
use serde::{Deserialize, Serialize};

/// Measure the loading of generated mesh files, at one size and at ten times that size
#[derive(Parser)]
struct Options {
    /// Triangles in the smaller files
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = value_parser!(u32).range(1..=8_000_000))]
    triangles: u32,
    /// Take the best of this many loads
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u32).range(1..))]
    rounds: u32,
    /// Load this file once, and print the figures as JSON
    #[arg(long, value_name = "FILE")]
    once: Option<PathBuf>,
}

#[derive(Serialize, Deserialize)]
struct Figures {
    file_bytes: u64,
    triangles: u64,
    seconds: f64,
    /// How far the load raised the process's resident memory, where the system tells.
    peak_bytes: Option<u64>,
}

fn main() -> Result<()> {
    let options = Options::parse();
    if let Some(path) = &options.once {
        println!("{}", serde_json::to_string(&load(path)?)?);
        return Ok(());
    }
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build; pass --release to cargo for figures that mean something");
    }
    let small = Terrain::new(options.triangles);
    let large = Terrain::new(10 * small.triangle_count());
    println!("{} and {} triangles, on one thread\n", small.triangle_count(), large.triangle_count());
    println!("| Format | MB | MB/s | Peak MB | MB/s, large | Growth of size | Of time | Of peak memory |");
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    for format in Format::ALL {
        let (small, large) =
            (measure(&small, format, options.rounds)?, measure(&large, format, options.rounds)?);
        let megabytes = |bytes: u64| bytes as f64 / 1e6;
        let rate = |figures: &Figures| megabytes(figures.file_bytes) / figures.seconds;
        let known = |figure: Option<f64>| figure.map_or("-".into(), |figure| format!("{figure:.1}"));
        println!(
            "| {} | {:.1} | {:.0} | {} | {:.0} | {:.1} | {:.1} | {} |",
            format.name(),
            megabytes(small.file_bytes),
            rate(&small),
            known(small.peak_bytes.map(megabytes)),
            rate(&large),
            large.file_bytes as f64 / small.file_bytes as f64,
            large.seconds / small.seconds,
            known(large.peak_bytes.zip(small.peak_bytes).map(|(large, small)| large as f64 / small as f64)),
        );
    }
    Ok(())
}

/// The fastest of some loads.
fn measure(terrain: &Terrain, format: Format, rounds: u32) -> Result<Figures> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("terrain").with_extension(format.extension());
    terrain.write(format, &path).with_context(|| format!("cannot write {}", path.display()))?;
    let round = |_| {
        let output = Command::new(std::env::current_exe()?).arg("--once").arg(&path).output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let figures: Figures = serde_json::from_slice(&output.stdout)?;
        ensure!(figures.triangles == u64::from(terrain.triangle_count()), "{} was misread", format.name());
        Ok(figures)
    };
    let rounds = (0..rounds).map(round).collect::<Result<Vec<_>>>()?;
    rounds.into_iter().min_by(|a, b| a.seconds.total_cmp(&b.seconds)).context("there were no rounds")
}

fn load(path: &Path) -> Result<Figures> {
    let (before, start) = (peak_resident_bytes(), Instant::now());
    let scene = raykiln_scene::load(path)?;
    let seconds = start.elapsed().as_secs_f64();
    let peak_bytes = peak_resident_bytes().zip(before).map(|(after, before)| after.saturating_sub(before));
    Ok(Figures {
        file_bytes: fs::metadata(path)?.len(),
        triangles: scene.triangle_count(),
        seconds,
        peak_bytes,
    })
}

/// Only Linux has this file.
fn peak_resident_bytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
    Some(kibibytes.parse::<u64>().ok()? * 1024)
}
