//! Drives a search by hand: light goes through two tinted panes, and ends on a ball or on the wall behind it.

use raykiln::{
    AccelerationStructure, BoundingBoxes, Geometry, PrimitiveDescriptor, PrimitiveKind, Ray, Tracer,
    Triangles,
};

const BALL_DEPTH: f32 = 5.0;

/// The share of light that is left, and the geometry on which it ends, for a ray along z.
fn shine(tracer: &Tracer, x: f32) -> raykiln::Result<(f32, Option<u32>)> {
    let (mut query, mut light) = (tracer.query(Ray::new([x, 0.0, 0.0], [0.0, 0.0, 1.0])), 1.0);
    // Candidates come nearest first, and each once. The wall is opaque, so it commits by itself.
    while let Some(candidate) = query.next_candidate() {
        println!("  {:?} at {}", candidate.kind(), candidate.distance());
        if candidate.kind() == PrimitiveKind::Triangle {
            // A candidate that is not committed is passed through.
            light *= bytemuck::from_bytes::<f32>(candidate.primitive_data());
        } else if x * x <= 1.0 {
            query.commit_at(BALL_DEPTH - (1.0 - x * x).sqrt())?;
        }
        if light < 0.01 {
            query.abort();
        }
    }
    Ok((light, query.committed().map(|hit| hit.geometry())))
}

fn main() -> raykiln::Result<()> {
    let sheet = |z| [[-9.0, -9.0, z], [9.0, -9.0, z], [0.0, 9.0, z]];
    let (panes, tints) = ([sheet(2.0), sheet(1.0), sheet(7.0)], [0.5_f32, 0.75, 0.25]);
    let (ball, wall) = ([[[-1.0, -1.0, BALL_DEPTH - 1.0], [1.0, 1.0, BALL_DEPTH + 1.0]]], sheet(8.0));
    let geometries: [Geometry<_>; 3] = [
        Triangles::unindexed(panes.as_flattened()).primitive_data(bytemuck::cast_slice(&tints), 4, 0).into(),
        BoundingBoxes::new(&ball).into(),
        Triangles::unindexed(&wall).opaque(true).into(),
    ];
    let tracer = AccelerationStructure::new(&PrimitiveDescriptor::new(geometries))?.tracer()?;

    println!("at the ball, which hides the third pane:");
    assert_eq!(shine(&tracer, 0.5)?, (0.375, Some(1)));
    println!("past the ball:");
    assert_eq!(shine(&tracer, 2.0)?, (0.09375, Some(2)));
    Ok(())
}
