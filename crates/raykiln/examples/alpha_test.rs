//! Ferns whose fronds are plain strips, cut to shape by an alpha test in a function table. Writes a picture.

mod support;

use fastrand::Rng;
use glam::{Quat, Vec2, Vec3, vec2, vec3};
use raykiln::{AccelerationStructure, FunctionTable, Hit, PrimitiveKind, Ray, Tracer, Triangles};
use support::{Camera, Scene, Surface, palette};

const QUADS_PER_FROND: u32 = 12;

/// The texture coordinates of a hit, from those of the corners in the primitive data.
fn texture_coordinates(hit: &Hit) -> Vec2 {
    let ([a, b, c], [u, v]) =
        (*bytemuck::from_bytes::<[[f32; 2]; 3]>(hit.primitive_data()), hit.barycentrics());
    (1.0 - u - v) * Vec2::from(a) + u * Vec2::from(b) + v * Vec2::from(c)
}

/// Stands for an alpha texture: a stem, with toothed leaflets on both sides. x runs across, from -1 to 1.
fn is_leaf(place: Vec2) -> bool {
    let (across, along) = (place.x.abs(), place.y);
    let outward = across / (1.9 * (along - 0.1).max(0.0).sqrt() * (1.0 - along) + 0.01).min(1.0);
    let off_leaflet = ((22.0 * along - 1.2 * across).rem_euclid(1.0) - 0.5).abs();
    let teeth = 0.7 + 0.3 * (45.0 * across).sin().abs();
    across < 0.03 || (along > 0.1 && off_leaflet < 0.46 * (1.0 - outward * outward) * teeth)
}

struct Ferns {
    tracer: Tracer,
    /// The payload of a ray counts the holes that it goes through.
    table: FunctionTable<'static, u32>,
}

impl Scene for Ferns {
    const SAMPLES: u32 = 20;

    fn surface(&self, ray: Ray) -> Option<Surface> {
        let hit = self.table.closest_hit(&self.tracer, ray, &mut 0).expect("the table fits the scene")?;
        let colour = vec3(0.4, 0.8, 0.25) * palette(0.2 + 0.45 * texture_coordinates(&hit).y);
        Some(Surface { distance: hit.distance(), normal: hit.normal().into(), colour, gloss: 0.01 })
    }

    fn blocks(&self, ray: Ray) -> bool {
        self.table.any_hit(&self.tracer, ray, &mut 0).expect("the table fits the scene")
    }
}

fn main() -> support::Result<()> {
    let (rng, mut corners, mut coordinates) = (&mut Rng::with_seed(2), Vec::new(), Vec::new());
    for (root, size, fronds) in
        [(Vec3::ZERO, 2.6, 17), (vec3(-2.7, 0.0, -0.9), 1.5, 10), (vec3(2.4, 0.0, -1.8), 1.6, 11)]
    {
        for frond in 0..fronds {
            let (turn, rise) =
                (Quat::from_rotation_y(2.4 * frond as f32 + 0.4 * rng.f32()), frond as f32 / fronds as f32);
            let place = |at: Vec2| {
                let height = at.y * (0.9 + 0.6 * rise - 0.75 * at.y);
                root + size * (turn * vec3(at.y * (1.0 - 0.55 * rise), height, 0.2 * at.x))
            };
            for quad in 0..QUADS_PER_FROND {
                let [near, far] = [quad, quad + 1].map(|edge| edge as f32 / QUADS_PER_FROND as f32);
                for at in [(-1.0, near), (1.0, near), (1.0, far), (-1.0, near), (1.0, far), (-1.0, far)] {
                    corners.push(place(vec2(at.0, at.1)).to_array());
                    coordinates.push([at.0, at.1]);
                }
            }
        }
    }
    // Geometry is not opaque unless it says so, and so each hit calls the function at its offset.
    let strips = Triangles::unindexed(&corners).primitive_data(bytemuck::cast_slice(&coordinates), 24, 0);
    let tracer = AccelerationStructure::new(&strips.function_offset(0).into())?.tracer()?;
    let mut table = FunctionTable::new(1);
    table.set(0, PrimitiveKind::Triangle, |candidate, holes: &mut u32| {
        let is_solid = is_leaf(texture_coordinates(candidate));
        *holes += u32::from(!is_solid);
        is_solid
    })?;

    let (camera, mut holes) =
        (Camera { eye: vec3(0.0, 6.0, 7.0), target: vec3(0.1, 0.45, -0.2), radius: 2.25 }, 0);
    table.closest_hit(
        &tracer,
        Ray::new(camera.eye.into(), (vec3(0.5, 0.0, -0.5) - camera.eye).into()),
        &mut holes,
    )?;
    println!("{} triangles; a ray into the middle fern goes through {holes} holes", corners.len() / 3);
    support::render("alpha_test", &Ferns { tracer, table }, &camera)
}
