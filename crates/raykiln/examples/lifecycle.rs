//! The life of a structure in memory that you size yourself: build, compact, then refit as the mesh moves.

use raykiln::{AccelerationStructure, PrimitiveDescriptor, Ray, Triangles, Usage};

/// Vertices along each side of the sheet.
const SIDE: u32 = 64;

fn main() -> raykiln::Result<()> {
    let (positions, indices) = (wave(0.0), grid_indices());
    let descriptor = PrimitiveDescriptor::new([Triangles::new(&positions, &indices)]).usage(Usage::REFIT);

    // The sizes follow from the counts alone, so they can be asked for before the vertices are known.
    let sizes = descriptor.sizes()?;
    let mut scratch = vec![0; sizes.build_scratch.max(sizes.refit_scratch)];
    let built = AccelerationStructure::with_capacity(sizes.structure)?;
    built.build(&descriptor, &mut scratch)?;

    // They allow for the worst case. Compaction gives back what this mesh did not need.
    let sheet = AccelerationStructure::with_capacity(built.compacted_size()?)?;
    built.copy_and_compact(&sheet)?;
    drop(built);
    println!("{} triangles: {} bytes reserved, {} kept", indices.len(), sizes.structure, sheet.capacity());
    assert!(sheet.capacity() < sizes.structure);

    for frame in 1..=4 {
        // A refit moves the triangles and keeps the tree. Build again once the degradation is too much.
        let positions = wave(frame as f32);
        let moved = PrimitiveDescriptor::new([Triangles::new(&positions, &indices)]).usage(Usage::REFIT);
        let report = sheet.refit(&moved, &mut scratch)?;

        // A tracer pins its structure, so this one must be gone before the next refit.
        let tracer = sheet.tracer()?;
        let [x, y, z] = positions[(20 * SIDE + 30) as usize];
        let hit =
            tracer.closest_hit(Ray::new([x, y, 10.0], [0.0, 0.0, -1.0])).expect("the sheet has no gaps");
        let height = 10.0 - hit.distance();
        println!("frame {frame}: height {height:+.3}, tracing costs {:.2} times as much", report.degradation);
        assert!((height - z).abs() < 1e-4);
    }
    Ok(())
}

/// A sheet whose ripples grow with time.
fn wave(time: f32) -> Vec<[f32; 3]> {
    let points = (0..SIDE * SIDE).map(|i| ((i % SIDE) as f32, (i / SIDE) as f32));
    points.map(|(x, y)| [x, y, time * (0.2 * (x + y) + time).sin()]).collect()
}

fn grid_indices() -> Vec<[u32; 3]> {
    let corners = (0..SIDE * (SIDE - 1)).filter(|i| i % SIDE != SIDE - 1);
    corners.flat_map(|i| [[i, i + 1, i + SIDE + 1], [i, i + SIDE + 1, i + SIDE]]).collect()
}
