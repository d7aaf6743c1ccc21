//! Measures what the C functions cost beyond the Rust calls, on one thread:
//! `cargo run --release -p raykiln-c --example overhead`.

use std::hint::black_box;
use std::mem::zeroed;
use std::ptr::{null, null_mut};
use std::time::Instant;

use raykiln::{AccelerationStructure, Ray, Triangles};
use raykiln_c::boundary::status::raykiln_status;
use raykiln_c::file::raykiln_structure_load_bytes_sized;
use raykiln_c::threads::raykiln_set_thread_count;
use raykiln_c::trace::hit::{raykiln_hit, raykiln_hit_record};
use raykiln_c::trace::tracer::*;

/// The squares along each side of the terrain, and the pixels along each side of the picture.
const SIDE: u32 = 512;
const ROUNDS: usize = 30;

fn terrain() -> raykiln::Result<AccelerationStructure> {
    let vertex = |x: u32, y: u32| {
        let [x, y] = [x, y].map(|at| at as f32 / SIDE as f32);
        [x, y, 0.05 * (40.0 * x).sin() * (31.0 * y).cos()]
    };
    let corners = [(0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1)];
    let square = |n| corners.map(|(x, y)| vertex(n % SIDE + x, n / SIDE + y));
    let positions: Vec<_> = (0..SIDE * SIDE).flat_map(square).collect();
    AccelerationStructure::new(&Triangles::unindexed(&positions).into())
}

/// In tiles of 4 by 4 pixels.
fn camera_rays() -> Vec<Ray> {
    let pixel = |n: u32| [n / 16 % (SIDE / 4) * 4 + n % 4, n / 16 / (SIDE / 4) * 4 + n / 4 % 4];
    let targets = (0..SIDE * SIDE).map(|n| pixel(n).map(|at| at as f32 / SIDE as f32));
    targets.map(|[x, y]| Ray::new([0.5, -0.5, 0.7], [x - 0.5, y + 0.5, -0.7])).collect()
}

/// Prints the best time of each, which take turns so that both meet the same load.
fn compare(name: &str, mut rust: impl FnMut(), mut c: impl FnMut()) {
    let mut best = [f64::INFINITY; 2];
    for _ in 0..ROUNDS {
        for (best, work) in best.iter_mut().zip([&mut rust as &mut dyn FnMut(), &mut c]) {
            let start = Instant::now();
            work();
            *best = best.min(start.elapsed().as_secs_f64() * 1e9 / f64::from(SIDE * SIDE));
        }
    }
    println!(
        "  {name:<20} Rust {:6.1} ns, C {:6.1} ns, {:+.1} ns a ray",
        best[0],
        best[1],
        best[1] - best[0]
    );
}

fn main() -> raykiln::Result<()> {
    let ok = |status| assert_eq!(status, raykiln_status::Ok);
    ok(raykiln_set_thread_count(1));
    let mesh = terrain()?;
    let (tracer, bytes, coherent) = (mesh.tracer()?, mesh.to_bytes()?, camera_rays());
    let count = coherent.len();
    let shuffled: Vec<_> = (0..count).map(|n| coherent[n.wrapping_mul(100_003) % count]).collect();

    // SAFETY: every pointer is to a live value of the right layout, and zeros make valid hits.
    unsafe {
        let (mut structure, mut handle, hit_size) = (null_mut(), null_mut(), size_of::<raykiln_hit>());
        ok(raykiln_structure_load_bytes_sized(bytes.as_ptr().cast(), bytes.len(), null(), &mut structure, 0));
        ok(raykiln_tracer_create_sized(structure, null(), &mut handle, 0));
        let mut hits: Vec<raykiln_hit> = (0..count).map(|_| zeroed()).collect();
        let mut records: Vec<raykiln_hit_record> = (0..count).map(|_| zeroed()).collect();
        let (mut rust_hits, mut rust_flags, mut flags) =
            (vec![None; count], vec![false; count], vec![false; count]);
        let (closest_hit, any_hit) = (raykiln_tracer_closest_hit_sized, raykiln_tracer_any_hit);

        for (name, rays) in [("camera rays", &coherent), ("the same, shuffled", &shuffled)] {
            let (first, none) = (rays.as_ptr().cast(), null_mut());
            let each = || rays.iter().map(|ray| std::ptr::from_ref(ray).cast());
            println!("{name}");
            compare(
                "closest_hit",
                || rays.iter().for_each(|&ray| _ = black_box(tracer.closest_hit(ray))),
                || each().for_each(|ray| ok(closest_hit(handle, ray, none, hits.as_mut_ptr(), hit_size))),
            );
            compare(
                "any_hit",
                || rays.iter().for_each(|&ray| _ = black_box(tracer.any_hit(ray))),
                || each().for_each(|ray| ok(any_hit(handle, ray, none, flags.as_mut_ptr()))),
            );
            let mut in_rust = || tracer.closest_hits(rays, &mut rust_hits).unwrap();
            compare("closest_hits", &mut in_rust, || {
                ok(raykiln_tracer_closest_hits_sized(handle, first, count, none, hits.as_mut_ptr(), hit_size))
            });
            compare("closest_hit_records", &mut in_rust, || {
                ok(raykiln_tracer_closest_hit_records(handle, first, count, none, records.as_mut_ptr()))
            });
            compare(
                "any_hits",
                || tracer.any_hits(rays, &mut rust_flags).unwrap(),
                || ok(raykiln_tracer_any_hits(handle, first, count, none, flags.as_mut_ptr())),
            );
            let distances = rust_hits.iter().map(|hit| hit.map_or(f32::INFINITY, |hit| hit.distance()));
            assert!(flags == rust_flags && distances.eq(records.iter().map(|record| record.distance)));
        }
    }
    Ok(())
}
