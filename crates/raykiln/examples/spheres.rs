//! Exact spheres from bounding boxes and an intersection function. Writes a picture.

mod support;

use fastrand::Rng;
use glam::{Vec2, Vec3, Vec4, Vec4Swizzles, vec3};
use raykiln::{AccelerationStructure, BoundingBoxes, Candidate, Hit, Ray, Tracer};
use support::{Camera, Scene, Surface, palette};

/// The centre and the radius, which the structure keeps as the box's primitive data.
fn sphere_of(hit: &Hit) -> Vec4 {
    Vec4::from_slice(bytemuck::cast_slice(hit.primitive_data()))
}

/// The intersection function: where the ray enters the sphere, if it does. raykiln checks the range.
fn intersect(candidate: &Candidate) -> Option<f32> {
    let (sphere, ray) = (sphere_of(candidate), candidate.object_ray());
    let (to_centre, direction) = (sphere.xyz() - Vec3::from(ray.origin), Vec3::from(ray.direction));
    let nearest = to_centre.dot(direction) / direction.length_squared();
    let squared_depth = sphere.w * sphere.w - to_centre.distance_squared(nearest * direction);
    (squared_depth >= 0.0).then(|| nearest - (squared_depth / direction.length_squared()).sqrt())
}

struct Marbles(Tracer);

impl Scene for Marbles {
    const SAMPLES: u32 = 32;

    fn surface(&self, ray: Ray) -> Option<Surface> {
        let hit = self.0.closest_hit_with(ray, intersect)?;
        let (centre, distance) = (sphere_of(&hit).xyz(), hit.distance());
        let normal = (Vec3::from(ray.origin) + distance * Vec3::from(ray.direction) - centre).normalize();
        let (colour, gloss) = match hit.primitive() {
            0 => (vec3(0.9, 0.88, 0.85), 1.0),
            number if number % 13 == 0 => (vec3(0.95, 0.7, 0.3), 1.0),
            _ => (palette(1.25 - centre.length() / 4.0), 0.05),
        };
        Some(Surface { distance, normal, colour, gloss })
    }

    fn blocks(&self, ray: Ray) -> bool {
        self.0.any_hit_with(ray, intersect)
    }
}

fn main() -> support::Result<()> {
    // Ever smaller spheres drop on the floor wherever there is room.
    let (rng, mut spheres) = (&mut Rng::with_seed(4), vec![[0.0_f32, 1.0, 0.0, 1.0]]);
    for attempt in 0..9000 {
        let radius = 0.05 + 0.5 / (1.0 + attempt as f32 / 14.0).powf(0.8);
        let place = Vec2::from_angle(6.3 * rng.f32()) * (5.2 - 4.0 * radius) * rng.f32().sqrt();
        let centre = vec3(place.x, radius, place.y);
        if spheres.iter().all(|&[x, y, z, other]| centre.distance(vec3(x, y, z)) > radius + other) {
            spheres.push(centre.extend(radius).into());
        }
    }
    let boxes: Vec<_> =
        spheres.iter().map(|&[x, y, z, r]| [[x - r, y - r, z - r], [x + r, y + r, z + r]]).collect();
    let geometry = BoundingBoxes::new(&boxes).primitive_data(bytemuck::cast_slice(&spheres), 16, 0);
    let scene = Marbles(AccelerationStructure::new(&geometry.into())?.tracer()?);
    println!("{} spheres", spheres.len());
    support::render(
        "spheres",
        &scene,
        &Camera { eye: vec3(0.0, 3.6, 8.5), target: vec3(0.0, 0.45, 0.3), radius: 2.2 },
    )
}
