//! Measures the queries that give many answers, on primitives that all overlap against as many that lie apart.

use std::hint::black_box;
use std::time::Instant;

use anyhow::{Result, ensure};
use raykiln::{AccelerationStructure, BoundingBoxes, Ray, Tracer, Triangles};

fn main() -> Result<()> {
    println!("| Query | Answers | Apart, ms | Overlapping, ms |\n|---|--:|--:|--:|");
    let listed = |tracer: &Tracer, ray| tracer.all_hits(ray).len();
    let queried = |tracer: &Tracer, ray| {
        let mut query = tracer.query(ray);
        std::iter::from_fn(|| query.next_candidate()).count()
    };
    for count in [10_000, 100_000] {
        row("`all_hits`, inside triangles", count, squares, [0.7, 0.2], listed)?;
        row("`all_hits`, through seams", count, squares, [0.5, 0.5], listed)?;
        row("Ray query, through boxes", count, boxes, [0.5, 0.5], queried)?;
    }
    Ok(())
}

/// Unit squares at these heights.
fn squares(heights: &[f32]) -> raykiln::Result<AccelerationStructure> {
    let corners = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    let positions: Vec<_> = heights.iter().flat_map(|&z| corners.map(|[x, y]| [x, y, z])).collect();
    AccelerationStructure::new(&Triangles::unindexed(&positions).into())
}

fn boxes(heights: &[f32]) -> raykiln::Result<AccelerationStructure> {
    let boxes: Vec<_> = heights.iter().map(|&z| [[0.0, 0.0, z], [1.0, 1.0, z + 0.005]]).collect();
    AccelerationStructure::new(&BoundingBoxes::new(&boxes).into())
}

fn row(
    name: &str,
    count: usize,
    build: fn(&[f32]) -> raykiln::Result<AccelerationStructure>,
    [x, y]: [f32; 2],
    ask: impl Fn(&Tracer, Ray) -> usize,
) -> Result<()> {
    let mut best = [f64::INFINITY; 2];
    for (best, spacing) in best.iter_mut().zip([0.01, 0.0]) {
        let tracer =
            build(&(0..count).map(|number| spacing * number as f32).collect::<Vec<_>>())?.tracer()?;
        for _ in 0..5 {
            let start = Instant::now();
            let answers = ask(&tracer, black_box(Ray::new([x, y, -1.0], [0.0, 0.0, 1.0])));
            *best = best.min(1e3 * start.elapsed().as_secs_f64());
            ensure!(answers == count, "{name} gave {answers} answers for {count}");
        }
    }
    println!("| {name} | {count} | {:.1} | {:.1} |", best[0], best[1]);
    Ok(())
}
