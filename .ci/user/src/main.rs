//! A user's program, which `.ci/install` builds outside the checkout. It casts one ray down at a mesh file.

use raykiln::{Ray, Usage};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("name a mesh file")?;
    let tracer = raykiln_scene::load(path)?.build(Usage::empty())?.root.tracer()?;
    let hit = tracer.closest_hit(Ray::new([1.0, 1.0, 10.0], [0.0, 0.0, -1.0])).ok_or("the ray missed")?;
    println!("triangle {} at {}", hit.primitive(), hit.distance());
    Ok(())
}
