//! Builds a structure over a square, and traces a ray against it.

use raykiln::{AccelerationStructure, Ray, Triangles};

fn main() -> raykiln::Result<()> {
    let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]];
    let indices: [[u32; 3]; 2] = [[0, 1, 2], [0, 2, 3]];
    let square = AccelerationStructure::new(&Triangles::new(&positions, &indices).into())?;

    // Make a tracer once, and use it for any number of rays on any number of threads.
    let tracer = square.tracer()?;
    let ray = Ray::new([0.25, 0.75, 2.0], [0.0, 0.0, -1.0]);
    let hit = tracer.closest_hit(ray).expect("the ray points at the square");
    println!("hit triangle {} at distance {}, normal {:?}", hit.primitive(), hit.distance(), hit.normal());
    assert_eq!((hit.primitive(), hit.distance(), hit.normal()), (1, 2.0, [0.0, 0.0, 1.0]));

    // A shadow ray only asks whether anything lies within its range.
    assert!(!tracer.any_hit(ray.range(0.0, 1.5)));
    Ok(())
}
