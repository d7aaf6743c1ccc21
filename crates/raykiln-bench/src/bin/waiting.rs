//! Measures what small batches gain from idle threads, and how long they take while another thread builds.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Parser;
use fastrand::Rng;
use raykiln::{AccelerationStructure, Ray, Tracer, Triangles};

/// Measures batches of a few thousand rays, called from outside any pool. RAYON_NUM_THREADS sets the threads.
#[derive(Parser)]
struct Options {
    /// Time this many batches of each kind
    #[arg(long, value_name = "N", default_value = "500")]
    rounds: NonZeroUsize,
}

fn main() -> Result<()> {
    let rounds = Options::parse().rounds.get();
    let rng = &mut Rng::with_seed(1);
    let (small, large) = (confetti(rng, 20_000), confetti(rng, 2_000_000));
    let tracer = AccelerationStructure::new(&Triangles::unindexed(&small).into())?.tracer()?;
    let rays: Vec<_> = (0..4096).map(|_| Ray::new([0.0; 3], point(rng, 1.0))).collect();

    println!("Median and worst times of a batch, in ms:\n");
    println!("| Rays | On one thread | With idle threads | Beside a build |\n|---|--:|--:|--:|");
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    for count in [256, 1024, 4096] {
        let time = || time_batches(&tracer, &rays[..count], rounds);
        let (alone, shared, is_done) = (one_thread.install(time)?, time()?, AtomicBool::new(false));
        let beside = std::thread::scope(|scope| {
            scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    AccelerationStructure::new(&Triangles::unindexed(&large).into())
                        .expect("there is memory");
                }
            });
            let times = time();
            is_done.store(true, Ordering::Relaxed);
            times
        })?;
        println!("| {count} | {alone} | {shared} | {beside} |");
    }
    Ok(())
}

fn point(rng: &mut Rng, reach: f32) -> [f32; 3] {
    [(); 3].map(|()| reach * (2.0 * rng.f32() - 1.0))
}

/// The corners of small triangles that are strewn through a cube.
fn confetti(rng: &mut Rng, triangles: usize) -> Vec<[f32; 3]> {
    let triangle = |_| {
        let centre = glam::Vec3::from(point(rng, 1.0));
        [(); 3].map(|()| (centre + glam::Vec3::from(point(rng, 0.02))).to_array())
    };
    (0..triangles).flat_map(triangle).collect()
}

/// There is a pause before each batch, as between an engine's frames, in which idle threads fall asleep.
fn time_batches(tracer: &Tracer, rays: &[Ray], rounds: usize) -> Result<String> {
    let (mut hits, mut times) = (vec![None; rays.len()], Vec::new());
    for _ in 0..rounds {
        std::thread::sleep(Duration::from_millis(2));
        let start = Instant::now();
        tracer.closest_hits(rays, &mut hits)?;
        times.push(start.elapsed().as_secs_f64() * 1e3);
    }
    times.sort_by(f64::total_cmp);
    Ok(format!("{:.2}, {:.2}", times[rounds / 2], times[rounds - 1]))
}
