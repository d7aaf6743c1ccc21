//! Bakes the light of the sky and the sun into a lightmap of a floor under two awnings, with batches of rays.

use std::error::Error;
use std::f32::consts::{PI, TAU};
use std::{fs::File, path::PathBuf};

use glam::{Affine3A, Quat, Vec2, Vec3, Vec3Swizzles, vec2, vec3};
use raykiln::{AccelerationStructure, Instance, InstanceDescriptor, Ray, Triangles};

const SIDE: u32 = 32;
const SKY_RAYS: usize = 256;
const TO_SUN: Vec3 = vec3(0.5, 0.25, 1.0);
/// The low and the high corner of each awning. Up is z, and all are at `HEIGHT`.
const AWNINGS: [(Vec2, Vec2); 2] = [(vec2(-2.5, -2.0), vec2(0.0, 2.5)), (vec2(1.0, -1.5), vec2(3.0, 0.5))];
const HEIGHT: f32 = 1.0;
const FLOOR_MASK: u32 = 1;
const AWNING_MASK: u32 = 2;

/// An instance of the unit square, as a level rectangle.
fn rectangle(low: Vec2, high: Vec2, z: f32) -> Instance {
    let place =
        Affine3A::from_scale_rotation_translation((high - low).extend(1.0), Quat::IDENTITY, low.extend(z));
    Instance::new(0).transform(place.to_cols_array_2d())
}

/// A spiral of directions around z, as dense as their cosine, so that each carries the same light.
fn sky_direction(index: usize) -> [f32; 3] {
    let (area, angle) = ((index as f32 + 0.5) / SKY_RAYS as f32, index as f32 * PI * (3.0 - 5_f32.sqrt()));
    (Vec2::from_angle(angle) * area.sqrt()).extend((1.0 - area).sqrt()).into()
}

/// The share of the sky's light that reaches a point of the floor, by the form factor of a parallel rectangle.
fn exact_sky(point: Vec2) -> f32 {
    let edge = |a: f32, b: f32| a / a.hypot(HEIGHT) * (b / a.hypot(HEIGHT)).atan();
    let corner = |x: f32, y: f32| (edge(x, y) + edge(y, x)) / TAU;
    let hidden = |a: Vec2, b: Vec2| corner(b.x, b.y) - corner(a.x, b.y) - corner(b.x, a.y) + corner(a.x, a.y);
    1.0 - AWNINGS.iter().map(|&(low, high)| hidden(low - point, high - point)).sum::<f32>()
}

fn exact_shadow(point: Vec2) -> bool {
    let above = point + TO_SUN.xy() * HEIGHT / TO_SUN.z;
    AWNINGS.iter().any(|&(low, high)| above.clamp(low, high) == above)
}

fn main() -> Result<(), Box<dyn Error>> {
    let corners = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]];
    let square = AccelerationStructure::new(&Triangles::new(&corners, &[0_u32, 1, 2, 0, 2, 3]).into())?;
    let mut instances = vec![rectangle(Vec2::splat(-4.0), Vec2::splat(4.0), 0.0).mask(FLOOR_MASK)];
    instances.extend(AWNINGS.map(|(low, high)| rectangle(low, high, HEIGHT).mask(AWNING_MASK)));
    let tracer = AccelerationStructure::new(&InstanceDescriptor::new([&square], &instances))?.tracer()?;

    // Find each texel on the floor. The mask lets these rays through the awnings.
    let texels: Vec<_> = (0..SIDE * SIDE)
        .map(|texel| (vec2((texel % SIDE) as f32, (texel / SIDE) as f32) + 0.5) * 8.0 / SIDE as f32 - 4.0)
        .collect();
    let down = |texel: &Vec2| Ray::new([texel.x, texel.y, 5.0], [0.0, 0.0, -1.0]).mask(FLOOR_MASK);
    let probes: Vec<_> = texels.iter().map(down).collect();
    let mut hits = vec![None; probes.len()];
    tracer.closest_hits(&probes, &mut hits)?;

    // One origin serves a texel's whole hemisphere, and needs no epsilon to clear the floor.
    let mut rays = Vec::new();
    for (&probe, hit) in probes.iter().zip(hits) {
        let hit = hit.ok_or("a texel is off the floor")?;
        let origin = hit.secondary_origin(probe, hit.normal());
        rays.push(Ray::new(origin, TO_SUN.into()));
        rays.extend((0..SKY_RAYS).map(|index| Ray::new(origin, sky_direction(index))));
    }
    let mut blocked = vec![false; rays.len()];
    tracer.any_hits(&rays, &mut blocked)?;

    let mut lightmap = Vec::new();
    for (&texel, blocked) in texels.iter().zip(blocked.chunks(1 + SKY_RAYS)) {
        let is_shadowed = blocked[0];
        let sky = blocked[1..].iter().filter(|&&is_blocked| !is_blocked).count() as f32 / SKY_RAYS as f32;
        assert_eq!(is_shadowed, exact_shadow(texel), "the shadow at {texel}");
        assert!(
            (sky - exact_sky(texel)).abs() < 0.03,
            "the sky at {texel} is {sky}, not {}",
            exact_sky(texel)
        );
        let light = 0.5 * sky + if is_shadowed { 0.0 } else { 0.5 };
        lightmap.push((light.powf(1.0 / 2.2) * 255.0).round() as u8);
    }

    let path = std::env::args_os().nth(1).map_or(std::env::temp_dir().join("light_baker.png"), PathBuf::from);
    let mut png = png::Encoder::new(File::create(&path)?, SIDE, SIDE).write_header()?;
    png.write_image_data(&lightmap)?;
    png.finish()?;
    println!("{} rays agree with the formulas; wrote {}", rays.len(), path.display());
    Ok(())
}
