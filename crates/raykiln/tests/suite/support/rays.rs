//! Sets of rays.

use fastrand::Rng;
use glam::{Vec2, Vec3, vec2};
use raykiln::Ray;

use super::random;
use super::scene::Scene;

/// A ray that reaches `target` at distance 1.
pub fn towards(origin: Vec3, target: Vec3) -> Ray {
    Ray::new(origin.into(), (target - origin).into())
}

/// A ray along +z that meets the plane z = 0 at distance 1.
pub fn upwards(x: f32, y: f32) -> Ray {
    Ray::new([x, y, -1.0], [0.0, 0.0, 1.0])
}

/// `side`² points from -1 up to 1, in tiles of 8 by 8, so that each run of 64 makes coherent rays.
pub fn tiles(side: u32) -> impl Iterator<Item = Vec2> {
    (0..side * side).map(move |i| {
        let (tile, across) = (i / 64, side / 8);
        let pixel = vec2((tile % across * 8 + i % 8) as f32, (tile / across * 8 + i / 8 % 8) as f32);
        2.0 * pixel / side as f32 - 1.0
    })
}

/// A pinhole camera that sees `radius` around `at`.
pub fn camera(eye: Vec3, at: Vec3, radius: f32, side: u32) -> Vec<Ray> {
    let (right, up) = (at - eye).normalize().any_orthonormal_pair();
    tiles(side).map(|p| towards(eye, at + radius * (p.x * right + p.y * up))).collect()
}

/// Parallel rays that cover `radius` around `at`, and pass it at distance 8.
pub fn parallel(direction: Vec3, at: Vec3, radius: f32, side: u32) -> Vec<Ray> {
    let (right, up) = direction.normalize().any_orthonormal_pair();
    let origins = tiles(side).map(|p| at - 8.0 * direction + radius * (p.x * right + p.y * up));
    origins.map(|origin| Ray::new(origin.into(), direction.into())).collect()
}

/// Unrelated rays, most of them aimed at a triangle, some at its corners and edges, some along an axis.
pub fn aimed(rng: &mut Rng, scene: &Scene, count: usize) -> Vec<Ray> {
    let mut triangles = scene.flattened();
    triangles.push([(); 3].map(|()| random::point(rng)));
    let ray = |_| {
        let [a, b, c] = random::pick(rng, &triangles);
        let target = match rng.u32(..8) {
            0 => a,
            1 => b.midpoint(c),
            _ => a.lerp(b, rng.f32()).lerp(c, rng.f32()),
        };
        let size = a.distance(b) + a.distance(c);
        let away = if random::one_in(rng, 6) { random::pick(rng, &Vec3::AXES) } else { random::point(rng) };
        towards(target + size * random::pick(rng, &[-4.0, -0.1, 1.0, 10.0]) * away, target)
    };
    (0..count).map(ray).collect()
}

/// Gives some of the rays other masks and ranges.
pub fn vary(rng: &mut Rng, rays: &mut [Ray]) {
    for ray in rays {
        ray.mask = random::mask(rng);
        let (near, length) = (1.5 * rng.f32(), 1.5 * rng.f32());
        match rng.u32(..8) {
            0 => ray.min_distance = near,
            1 => ray.max_distance = length,
            2 => *ray = ray.range(near, near + length),
            _ => {}
        }
    }
}

/// Every way to make a ray invalid.
pub fn spoiled(ray: Ray) -> Vec<Ray> {
    let (nan, infinity) = (f32::NAN, f32::INFINITY);
    let ranges =
        [(nan, infinity), (0.0, nan), (-1.0, infinity), (0.0, -1.0), (infinity, infinity), (1.5, 0.5)];
    let mut rays = ranges.map(|(min, max)| ray.range(min, max)).to_vec();
    rays.extend([[0.0; 3], [-0.0; 3]].map(|direction| Ray::new(ray.origin, direction)));
    for value in [nan, -nan, infinity, -infinity, 3e38] {
        for axis in 0..3 {
            let (mut bad_origin, mut bad_direction) = (ray, ray);
            bad_origin.origin[axis] = value;
            bad_direction.direction[axis] = value;
            rays.extend([bad_origin, bad_direction]);
        }
    }
    rays
}
