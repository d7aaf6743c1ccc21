//! Measures the loading of saved structures against building them.
//!
//! The files have just been written, so they come from the system's cache. Each side allocates its result,
//! and neither is timed while it drops that.

use std::fs::{self, File};
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::{Parser, value_parser};
use raykiln::{AccelerationStructure, Triangles};
use raykiln_scene::TriangleMesh;

/// Compare each way of loading an .rkas file with the build of the same structure
#[derive(Parser)]
struct Options {
    /// Mesh files, measured after a generated terrain
    files: Vec<PathBuf>,
    /// About this many triangles in the terrain
    #[arg(long, value_name = "N", default_value_t = 2_000_000, value_parser = value_parser!(u32).range(2..=30_000_000))]
    triangles: u32,
    /// How many threads each side may use
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u16).range(1..))]
    threads: u16,
    /// Take the best of this many rounds
    #[arg(long, value_name = "N", default_value_t = 9, value_parser = value_parser!(u32).range(1..))]
    rounds: u32,
}

fn main() -> Result<()> {
    let options = Options::parse();
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build; pass --release to cargo for figures that mean something");
    }
    println!("Times as fast as the build, with {} threads\n", options.threads);
    println!("| Scene | Triangles | MB | Build, ms | `load` | `map` | `from_bytes` | `read_from` |");
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    rayon::ThreadPoolBuilder::new().num_threads(options.threads.into()).build()?.install(|| {
        measure("terrain", &terrain(options.triangles), options.rounds)?;
        options.files.iter().try_for_each(|path| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            measure(&name, &raykiln_scene::load(path)?.flatten()?, options.rounds)
        })
    })
}

fn terrain(triangles: u32) -> TriangleMesh {
    let side = (triangles / 2).isqrt() + 1;
    let point = |x: f32, y: f32| [x, y, 9.0 * (0.05 * x).sin() * (0.07 * y).cos()];
    let corners = (0..side * (side - 1)).filter(|corner| corner % side < side - 1);
    TriangleMesh {
        positions: (0..side * side).map(|n| point((n % side) as f32, (n / side) as f32)).collect(),
        indices: corners.flat_map(|n| [[n, n + 1, n + side + 1], [n, n + side + 1, n + side]]).collect(),
    }
}

/// Prints a row of the table.
fn measure(name: &str, mesh: &TriangleMesh, rounds: u32) -> Result<()> {
    let build = || AccelerationStructure::new(&Triangles::new(&mesh.positions, &mesh.indices).into());
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("mesh.rkas");
    build()?.save(&path)?;
    let bytes = fs::read(&path)?;
    let ways: [&dyn Fn() -> Result<AccelerationStructure>; 5] = [
        &|| Ok(build()?),
        &|| Ok(AccelerationStructure::load(&path)?),
        // SAFETY: the file is in a folder of this process's own, and is not written again.
        &|| Ok(unsafe { AccelerationStructure::map(&path) }?),
        &|| Ok(AccelerationStructure::from_bytes(&bytes)?),
        &|| Ok(AccelerationStructure::read_from(File::open(&path)?)?),
    ];
    let mut best = [f64::INFINITY; 5];
    for round in 0..rounds {
        for (way, best) in ways.iter().zip(&mut best) {
            let start = Instant::now();
            let structure = way()?;
            *best = best.min(start.elapsed().as_secs_f64());
            ensure!(round > 0 || structure.to_bytes()? == bytes, "{name} came back changed");
        }
    }
    let [build, loads @ ..] = best;
    let (ratios, megabytes) = (loads.map(|load| format!("{:.1}", build / load)), bytes.len() as f64 / 1e6);
    println!(
        "| {name} | {} | {megabytes:.1} | {:.1} | {} |",
        mesh.indices.len(),
        build * 1e3,
        ratios.join(" | ")
    );
    Ok(())
}
