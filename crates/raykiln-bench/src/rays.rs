//! The sets of rays. Each is a function of the scene alone, so all runs trace the same ones.

use anyhow::{Result, ensure};
use fastrand::Rng;
use glam::Vec3;
use raykiln::Ray;

use crate::sampling::unit_vector;
use crate::scene::{Camera, View};

pub const IMAGE_SIDE: usize = 1024;
const TILE_SIDE: usize = 4;
const SECONDARY_RAYS: usize = 1 << 18;

/// Where a ray ends that has no end of its own. Most callers give such a number, and not infinity.
const FAR: f32 = 1e30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Primary,
    Diffuse,
    Shuffled,
    Shadow,
}

/// Which hit is wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Query {
    Closest,
    Any,
}

/// Rays, and what is asked of them.
pub struct RaySet {
    pub rays: Vec<Ray>,
    pub query: Query,
}

impl RaySet {
    pub fn closest(rays: Vec<Ray>) -> Self {
        Self { rays, query: Query::Closest }
    }
}

/// Where a primary ray landed.
pub struct Landing {
    /// Just clear of the surface.
    point: Vec3,
    /// Of unit length, on the side that the ray came from.
    normal: Vec3,
    time: f32,
}

impl Landing {
    pub fn new(ray: &Ray, distance: f32, normal: Vec3, view: &View) -> Self {
        let direction = Vec3::from(ray.direction);
        let normal = normal.normalize_or(-direction);
        let normal = if normal.dot(direction) > 0.0 { -normal } else { normal };
        let point = Vec3::from(ray.origin) + distance * direction;
        // The second term outgrows rounding in scenes that are far from the origin.
        let clearance = 1e-4 * view.size + 1e-6 * point.abs().max_element();
        Self { point: point + clearance * normal, normal, time: ray.time }
    }
}

/// A square image of `side` pixels, a multiple of 4, in tiles of 4 × 4. Each ray has a random time.
pub fn primary(camera: &Camera, side: usize) -> RaySet {
    let forward = (camera.target - camera.eye).normalize();
    let right = forward.cross(Vec3::Y).normalize_or(Vec3::X);
    let down = forward.cross(right);
    let half_width = (camera.degrees.to_radians() / 2.0).tan();
    let offset = |pixel: usize| ((2 * pixel + 1) as f32 / side as f32 - 1.0) * half_width;
    let tiles_across = side / TILE_SIDE;
    let mut random = Rng::with_seed(3);
    let ray = |index: usize| {
        let (tile, pixel) = (index / TILE_SIDE.pow(2), index % TILE_SIDE.pow(2));
        let x = tile % tiles_across * TILE_SIDE + pixel % TILE_SIDE;
        let y = tile / tiles_across * TILE_SIDE + pixel / TILE_SIDE;
        Ray::new(camera.eye.into(), (forward + offset(x) * right + offset(y) * down).normalize().into())
            .range(0.0, FAR)
            .time(random.f32())
    };
    RaySet::closest((0..side * side).map(ray).collect())
}

/// Cosine-weighted bounces.
pub fn diffuse(landings: &[Landing]) -> Result<RaySet> {
    let rays = secondary(landings, |landing, random| {
        let direction = (landing.normal + unit_vector(random)).normalize_or(landing.normal);
        Ray::new(landing.point.into(), direction.into()).range(0.0, FAR).time(landing.time)
    })?;
    Ok(RaySet::closest(rays))
}

/// The same rays in random order.
pub fn shuffled(mut set: RaySet) -> RaySet {
    Rng::with_seed(2).shuffle(&mut set.rays);
    set
}

/// Rays that end on a level, square light, a tenth of the scene's size across.
pub fn shadow(landings: &[Landing], view: &View) -> Result<RaySet> {
    let rays = secondary(landings, |landing, random| {
        let on_light = view.light + 0.1 * view.size * Vec3::new(random.f32() - 0.5, 0.0, random.f32() - 0.5);
        let (direction, distance) = (on_light - landing.point).normalize_and_length();
        Ray::new(landing.point.into(), direction.into()).range(0.0, distance).time(landing.time)
    })?;
    Ok(RaySet { rays, query: Query::Any })
}

/// A fixed number of rays, spread evenly over the landings and in their order.
fn secondary(landings: &[Landing], ray: impl Fn(&Landing, &mut Rng) -> Ray) -> Result<Vec<Ray>> {
    ensure!(!landings.is_empty(), "the camera sees nothing; give another as FILE@EX,EY,EZ:AX,AY,AZ:FOV");
    let mut random = Rng::with_seed(1);
    let landing = |index: usize| (index as u64 * landings.len() as u64 / SECONDARY_RAYS as u64) as usize;
    Ok((0..SECONDARY_RAYS).map(|index| ray(&landings[landing(index)], &mut random)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    const CAMERA: Camera = Camera { eye: Vec3::Z, target: Vec3::ZERO, degrees: 90.0 };
    const VIEW: View = View { camera: CAMERA, light: Vec3::new(0.0, 5.0, 3.0), size: 1.0 };

    /// On the plane z = 0, whose normal points away from the camera.
    fn landings() -> Vec<Landing> {
        let land = |ray: &Ray| Landing::new(ray, -1.0 / ray.direction[2], Vec3::Z * -7.0, &VIEW);
        primary(&CAMERA, 8).rays.iter().map(land).collect()
    }

    #[test]
    fn primary_rays_cover_the_view_in_tiles() {
        let pixel =
            |landing: &Landing| [4.0 + 4.0 * landing.point.x, 4.0 - 4.0 * landing.point.y].map(|c| c as u8);
        let pixels: Vec<_> = landings().iter().map(pixel).collect();
        assert_eq!(pixels.len(), 64);
        assert_eq!(
            [0, 3, 4, 16, 32, 63].map(|ray| pixels[ray]),
            [[0, 0], [3, 0], [0, 1], [4, 0], [0, 4], [7, 7]]
        );
    }

    #[test]
    fn bounces_leave_the_seen_side_weighted_by_cosine() {
        let rays = diffuse(&landings()).unwrap().rays;
        assert_eq!(rays.len(), SECONDARY_RAYS);
        assert!(rays.iter().all(|ray| ray.origin[2] > 0.0 && ray.direction[2] >= 0.0));
        let mean_cosine = rays.iter().map(|ray| f64::from(ray.direction[2])).sum::<f64>() / rays.len() as f64;
        assert!((mean_cosine - 2.0 / 3.0).abs() < 0.005, "{mean_cosine}");
    }

    #[test]
    fn shadow_rays_end_on_the_light() {
        let set = shadow(&landings(), &VIEW).unwrap();
        assert_eq!(set.query, Query::Any);
        for ray in set.rays {
            let end = Vec3::from(ray.origin) + ray.max_distance * Vec3::from(ray.direction);
            assert!((end - VIEW.light).abs().cmple(Vec3::new(0.051, 1e-4, 0.051)).all(), "{end}");
        }
    }

    #[test]
    fn a_camera_that_sees_nothing_is_an_error() {
        assert!(diffuse(&[]).is_err());
    }
}
